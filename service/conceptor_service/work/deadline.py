"""A deadline for a task in a worker process that counts only the task's own time.

Starting the process, compiling kernels and waiting for a core say nothing about the task's input.
The server keeps the deadline, because a worker that hangs in native code can do nothing.
"""

import json
import os
import secrets
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import psutil
from numba.core import event

T = TypeVar("T")

# A late task that neither runs nor waits for a core or the disk, so many looks in a row, hangs.
_IDLE_LOOKS = 10
_WORKING = (psutil.STATUS_RUNNING, psutil.STATUS_DISK_SLEEP)


class Deadline(event.Listener):
    """The worker calls `run`, and keeps a note of when its time began. The server reads that."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._note = Path(tempfile.gettempdir(), f"deadline-{secrets.token_hex(8)}")
        self._compilations = 0
        self._idle_looks = 0

    def run(self, task: Callable[[], T]) -> T:
        self._begin()
        with event.install_listener("numba:compiler_lock", self):
            return task()

    def on_start(self, _: event.Event) -> None:
        self._compilations += 1
        self.clear()

    def on_end(self, _: event.Event) -> None:
        self._compilations -= 1
        if not self._compilations:
            self._begin()

    def clear(self) -> None:
        self._note.unlink(missing_ok=True)

    def has_passed(self) -> bool:
        try:
            pid, began, used_before = json.loads(self._note.read_text())
            if time.time() < began + self.seconds:
                return False
            family = _family(pid)
            is_working = any(process.status() in _WORKING for process in family)
            used = _processor_seconds(family) - used_before
        except (OSError, ValueError, psutil.Error):
            return False
        self._idle_looks = 0 if is_working else self._idle_looks + 1
        return used > self.seconds or self._idle_looks >= _IDLE_LOOKS

    def _begin(self) -> None:
        note = [os.getpid(), time.time(), _processor_seconds(_family(os.getpid()))]
        with suppress(OSError):  # A full disk must not keep a stored character from loading.
            self._note.write_text(json.dumps(note))


def _family(pid: int) -> list[psutil.Process]:
    worker = psutil.Process(pid)
    return [worker, *worker.children(recursive=True)]


def _processor_seconds(family: list[psutil.Process]) -> float:
    seconds = 0.0
    for process in family:
        with suppress(psutil.Error):  # It has just ended, and its parent now has its time.
            times = process.cpu_times()
            seconds += times.user + times.system + times.children_user + times.children_system
    return seconds
