"""Worker processes. Each runs one task at a time, so it can be killed or crash on its own."""

import ctypes
import os
import re
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from loky import BrokenProcessPool, ProcessPoolExecutor

from conceptor_service import machine
from conceptor_service.errors import ServiceError
from conceptors import ConceptorError

T = TypeVar("T")

# How soon a cancel or a deadline is noticed.
WATCH_SECONDS = 0.1
# An idle worker holds some 200 MB, and a new one takes a second or two to import the library.
IDLE_SECONDS = 300
_PR_SET_PDEATHSIG = 1


class WorkerDiedError(Exception):
    """The message is the signal or exit code."""


class WorkerPool:
    """Starts processes as they are needed, and keeps them for the next task."""

    def __init__(self, niceness: int) -> None:
        self._niceness = niceness
        self._idle: list[ProcessPoolExecutor] = []
        # Linux kills a worker when the *thread* that started it ends, so one thread starts all.
        self._starter = ThreadPoolExecutor(1, "worker-starter")

    def run(self, task: Callable[[], T], watch: Callable[[], None]) -> T:
        """Wait for a picklable task. `watch` is called meanwhile, and stops it by raising."""
        worker, future = self._starter.submit(self._start, task).result()
        sound = False
        try:
            while not wait([future], WATCH_SECONDS).done:
                watch()
            # After any error but a refusal, the process is in an unknown state.
            sound = isinstance(future.exception(), ConceptorError | ServiceError | None)
            return future.result()
        except BrokenProcessPool as error:
            cause = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))
            raise WorkerDiedError(cause[1] if cause else "cause unknown") from error
        finally:
            if sound:
                self._idle.append(worker)
            else:
                worker.shutdown(kill_workers=True)

    def prepare(self, task: Callable[[], None]) -> None:
        """Start a process ahead of need, and have it do `task` first."""
        self._starter.submit(lambda: self._idle.append(self._start(task)[0]))

    def close(self) -> None:
        self._starter.submit(self._kill_idle).result()
        self._starter.shutdown()

    def _kill_idle(self) -> None:
        while self._idle:
            self._idle.pop().shutdown(kill_workers=True)

    def _start(self, task: Callable[[], T]) -> tuple[ProcessPoolExecutor, Future[T]]:
        while self._idle:
            worker = self._idle.pop()
            try:
                return worker, worker.submit(task)
            except BrokenProcessPool:  # It died while idle, which is no fault of this task.
                worker.shutdown(kill_workers=True)
        worker = ProcessPoolExecutor(
            1,
            timeout=IDLE_SECONDS,
            initializer=_initialise,
            initargs=(os.getpid(), self._niceness),
            env=_environment(),
        )
        return worker, worker.submit(task)


def _environment() -> dict[str, str]:
    """BLAS counts the host's cores, and under a quota that many threads only get in the way."""
    limits = dict.fromkeys(("OMP_NUM_THREADS", "LOKY_MAX_CPU_COUNT"), str(machine.cores()))
    limits = {name: os.environ.get(name, count) for name, count in limits.items()}
    return limits | {"TMPDIR": tempfile.gettempdir()}


def _initialise(parent: int, niceness: int) -> None:
    # Ctrl+C reaches the whole process group; the server decides what becomes of its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        # The kernel's own guarantee, which holds even if native code hangs with the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        with suppress(OSError):  # When memory runs out, the worker is to be killed, not the server.
            Path("/proc/self/oom_score_adj").write_text("1000")
    if sys.platform != "win32":
        os.nice(niceness)
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
