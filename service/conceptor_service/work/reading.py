"""Runs a request's heavy part in a worker process, a few at a time and each with a deadline."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

import anyio
from anyio.from_thread import check_cancelled

from conceptor_service.config import MIB, Config
from conceptor_service.errors import ServiceError, shutting_down
from conceptor_service.work.deadline import Deadline
from conceptor_service.work.pool import WorkerDiedError, WorkerPool

T = TypeVar("T")

# Several times what the slowest text reader takes, so that only a hang reaches the deadline.
SECONDS_A_MIB = 2
# A new worker takes about this long to start, so an abandoned task gets as long to end by itself.
GRACE_SECONDS = 2


class ReadingPool:
    def __init__(self, workers: WorkerPool, config: Config) -> None:
        self._workers = workers
        self._seconds = config.read_seconds
        self._turns = anyio.CapacityLimiter(config.reading_workers)
        self._closed = False

    async def run(self, task: Callable[[], T], size: int) -> T:
        """`size` is that of the input, in bytes."""
        return await anyio.to_thread.run_sync(self._run, task, size, limiter=self._turns)

    def close(self) -> None:
        self._closed = True

    def _run(self, task: Callable[[], T], size: int) -> T:
        deadline = Deadline(self._seconds + SECONDS_A_MIB * size / MIB)
        end_of_grace = time.monotonic() + GRACE_SECONDS

        def watch() -> None:
            if self._closed:
                raise shutting_down()
            if time.monotonic() > end_of_grace:
                check_cancelled()
            if deadline.has_passed():
                raise ServiceError(
                    "invalid_file",
                    f"Reading was stopped after {deadline.seconds:.0f} s of work "
                    "(CONCEPTORS_READ_SECONDS). The file may be damaged; export it again, or in "
                    "smaller parts.",
                )

        def attempt() -> T:
            try:
                return self._workers.run(partial(deadline.run, task), watch)
            finally:
                deadline.clear()

        # One death may not be the input's fault: the system kills processes when memory is short.
        with suppress(WorkerDiedError):
            return attempt()
        try:
            return attempt()
        except WorkerDiedError as error:
            raise ServiceError(
                "invalid_file",
                f"Reading crashed its process twice ({error}). The file is damaged, or too large "
                "for the server's memory. Export it again, or in smaller parts.",
            ) from None
