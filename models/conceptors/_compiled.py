"""How the library compiles its functions with Numba."""

import gc
import hashlib
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import Enum
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numba.extending import register_jitable

_F = TypeVar("_F", bound=Callable[..., Any])
_REORDERING = {"reassoc", "contract", "nsz"}
_SEAL_BYTES = hashlib.sha256().digest_size
# `from package.module import names`, which is how the library's modules import each other.
_IMPORT = re.compile(r"^from ([\w.]+) import (\([^)]*|.*)", re.MULTILINE)


def compiled(function: _F) -> _F:
    """Compile with exact floating point. The GIL is released, and the code is cached on disk."""
    return _compile(function)


def inlined(function: _F) -> _F:
    """A helper of `compiled` code. It gets no entry from Python, which halves its compilation."""
    return register_jitable(forceinline=True)(function)


def vectorised(function: _F) -> _F:
    """As `compiled`, but sums may be reordered. Divisions stay exact and NaN stays NaN."""
    return _compile(function, error_model="numpy", fastmath=_REORDERING)


def lean(function: _F) -> _F:
    """As `compiled`, for code that makes no array.

    Without reference counts it compiles a fifth sooner and is quicker to call.
    """
    return _compile(function, error_model="numpy", _nrt=False)


def lean_vectorised(function: _F) -> _F:
    """Both `lean` and `vectorised`."""
    return _compile(function, error_model="numpy", fastmath=_REORDERING, _nrt=False)


def _compile(function: _F, **options: Any) -> _F:
    options |= {"nogil": True, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**options)(function)
    if dispatcher is function:  # NUMBA_DISABLE_JIT is set, for instance to debug a kernel.
        return function
    dispatcher.compile = _without_collecting()(dispatcher.compile)
    # With no folder to write to, or no source to read, each process compiles for itself.
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _Cache(function)  # What `cache=True` does, with Numba's own class.
    return cast(_F, dispatcher)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Looking for garbage among the compiler's many objects would take an eighth of its time.

    A thread that finds the collector off leaves it alone, since another may be turning it on.
    """
    if was_enabled := gc.isenabled():
        gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Cache(FunctionCache):
    """A cache that can only save time: what cannot be read is compiled, and written if it can be.

    Numba's own raises on a damaged file or a full disk, runs damaged machine code, and keeps a
    kernel whose helpers in other files have changed, as they do in an upgrade.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _stamp(sys.modules[function.__module__]) + numba.__version__.encode()
        self._cache_file: Any = _SealedFiles(Path(self.cache_path, self._impl.filename_base), stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # Unpickling can raise anything.
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _SealedFiles:
    """One file for each signature and processor, sealed by a digest of the source and of itself.

    There is no index that could point at the machine code of another release.
    """

    def __init__(self, stem: Path, stamp: bytes) -> None:
        self._stem, self._stamp = stem, stamp

    def load(self, key: object) -> Any:
        stored = self._path(key).read_bytes()
        seal, content = stored[:_SEAL_BYTES], stored[_SEAL_BYTES:]
        return pickle.loads(content) if seal == self._seal(key, content) else None

    def save(self, key: object, data: object) -> None:
        content, path = dumps(data), self._path(key)
        draft = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
        try:
            draft.write_bytes(self._seal(key, content) + content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        signature, processor, _ = key
        name = hashlib.sha256(repr((signature, processor)).encode()).hexdigest()[:16]
        return self._stem.with_name(f"{self._stem.name}.{name}.nbc")

    def _seal(self, key: object, content: bytes) -> bytes:
        return hashlib.sha256(self._stamp + repr(key).encode() + content).digest()


@cache
def _stamp(module: ModuleType) -> bytes:
    """A digest of a module's source, and of the package's files that it imports from, at any depth.

    Helpers and constants from other files are built into the machine code, while Numba's own stamp
    covers only the function's file.
    """
    source = Path(module.__file__ or "").read_text(encoding="utf-8")
    digest = hashlib.sha256(source.encode())
    package = module.__name__.partition(".")[0]
    for origin, names in _IMPORT.findall(source):
        if origin.partition(".")[0] != package:
            continue
        for name in re.findall(r"\w+", names):
            value = vars(module).get(name)
            if isinstance(value, ModuleType):
                digest.update(_stamp(value))
            elif name in vars(module) and not _is_python_only(value):
                digest.update(_stamp(sys.modules[origin]))
    return digest.digest()


def _is_python_only(value: object) -> bool:
    """Compiled code can use no class but a named tuple or an enum."""
    return isinstance(value, type) and not issubclass(value, tuple | Enum)
