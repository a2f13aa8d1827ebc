"""Temporary files. Each server has a folder in tmp/, which others clear once it is dead."""

import re
import secrets
import socket
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

from anyio import CancelScope
from anyio.to_thread import run_sync

from conceptor_service.storage.files import remove

# Far longer than clocks differ, or than a network file system caches a folder's time.
SILENT_SECONDS = 600
_LOCK = "lock"
_STAGING = "new+"


class Scratch:
    """A server shows that it lives by holding a lock on a file, and by touching its folder.

    The lock tells at once, but not every shared file system carries locks between machines. So
    a server on another machine counts as dead only after `SILENT_SECONDS` without a touch.
    """

    def __init__(self, root: Path, *, one_machine: bool) -> None:
        self._root = root
        self._machine = re.sub(r"[^A-Za-z0-9.-]", "-", socket.gethostname())[:100]
        self._one_machine = one_machine
        self.folder = root / f"{self._machine}_{secrets.token_hex(6)}"
        self._lock = self._create()

    def touch(self) -> None:
        if not (self.folder / _LOCK).exists():
            self.close()
            self._lock = self._create()
        self.folder.touch()

    @contextmanager
    def workspace(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(dir=self.folder, ignore_cleanup_errors=True) as folder:
            yield Path(folder)

    @asynccontextmanager
    async def async_workspace(self) -> AsyncIterator[Path]:
        """Removing a large file takes tens of milliseconds, too long for the event loop."""
        folder = Path(await run_sync(partial(tempfile.mkdtemp, dir=self.folder)))
        try:
            yield folder
        finally:
            with CancelScope(shield=True):
                await run_sync(remove, folder)

    def abandoned(self) -> Iterator[Path]:
        for entry in self._root.iterdir():
            with suppress(FileNotFoundError):
                if entry != self.folder and self._is_dead(entry):
                    yield entry

    def close(self) -> None:
        if self._lock is not None:
            self._lock.close()
        remove(self.folder)

    def _create(self) -> BinaryIO | None:
        # The folder gets its name only once it is locked, or a peer could take it for dead.
        staging = self._root / f"{_STAGING}{self.folder.name}"
        staging.mkdir(parents=True, exist_ok=True)
        (staging / _LOCK).touch()
        lock = _try_lock(staging / _LOCK)
        staging.rename(self.folder)
        return lock

    def _is_dead(self, entry: Path) -> bool:
        silent = time.time() - entry.stat().st_mtime > SILENT_SECONDS
        if entry.name.startswith(_STAGING):
            return silent
        if not (entry / _LOCK).exists():
            return True
        nearby = self._one_machine or entry.name.rpartition("_")[0] == self._machine
        if not nearby or self._lock is None:
            return silent
        lock = _try_lock(entry / _LOCK)
        if lock is not None:
            lock.close()
        return lock is not None


def _try_lock(path: Path) -> BinaryIO | None:
    if sys.platform == "win32":
        return None
    import fcntl

    file = path.open("r+b")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        file.close()
        return None
    return file
