"""How the library compiles its functions with Numba."""

import hashlib
import pickle
import re
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from enum import Enum
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import register_jitable

_F = TypeVar("_F", bound=Callable[..., Any])
_CHECKSUM_BYTES = 4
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
    return _compile(function, error_model="numpy", fastmath={"reassoc", "contract", "nsz"})


def _compile(function: _F, **options: Any) -> _F:
    dispatcher = numba.njit(nogil=True, **options)(function)
    # With no folder to write to, or no source to read, each process compiles for itself.
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _Cache(function)  # What `cache=True` does, with Numba's own class.
    return cast(_F, dispatcher)


class _Cache(FunctionCache):
    """A cache that can only save time: what cannot be read is compiled, and written if it can be.

    Numba's own raises on a damaged file or a full disk, and would run damaged machine code.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _stamp(sys.modules[function.__module__])
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # It reads the index first, which may be damaged and read-only.
            super().save_overload(sig, data)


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


class _CheckedFiles(IndexDataCacheFile):
    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(content + _checksum(content))

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        content, checksum = stored[:-_CHECKSUM_BYTES], stored[-_CHECKSUM_BYTES:]
        return pickle.loads(content) if checksum == _checksum(content) else None


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)
