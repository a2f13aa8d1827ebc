"""Runs a request's heavy part in a worker process, a few at a time and each with a deadline."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import anyio

from conceptor_service.config import MIB, Config
from conceptor_service.errors import ServiceError, shutting_down
from conceptor_service.storage import files
from conceptor_service.work import intake
from conceptor_service.work.pool import WorkerDiedError, WorkerPool

T = TypeVar("T")

# Several times what the slowest text reader takes, so that only a hang reaches the deadline.
SECONDS_A_MIB = 2


class ReadingPool:
    def __init__(self, workers: WorkerPool, config: Config) -> None:
        self._workers = workers
        self._seconds = config.read_seconds
        self._turns = anyio.CapacityLimiter(config.reading_workers)
        self._closed = False

    async def run(self, task: Callable[[], T], size: int) -> T:
        """`size` is that of the input, in bytes."""
        return await anyio.to_thread.run_sync(self._run, task, size, limiter=self._turns)

    async def make(self, task: intake.Task, size: int, target: Path) -> tuple[intake.Facts, str]:
        """The facts and the checksum of the durable file that the task writes."""
        facts = await self.run(partial(task, target), size)
        return facts, await anyio.to_thread.run_sync(files.seal, target)

    def close(self) -> None:
        self._closed = True

    def _run(self, task: Callable[[], T], size: int) -> T:
        seconds = self._seconds + SECONDS_A_MIB * size / MIB
        deadline = time.monotonic() + seconds

        def watch() -> None:
            if self._closed:
                raise shutting_down()
            if time.monotonic() > deadline:
                raise ServiceError(
                    "invalid_file",
                    f"Reading was stopped after {seconds:.0f} s (CONCEPTORS_READ_SECONDS). "
                    "The file may be damaged; export it again, or in smaller parts.",
                )

        try:
            return self._workers.run(task, watch)
        except WorkerDiedError:
            pass  # Perhaps not the input's fault: the system kills processes when memory is short.
        try:
            return self._workers.run(task, watch)
        except WorkerDiedError as error:
            raise ServiceError(
                "invalid_file",
                f"Reading crashed its process twice ({error}). The file is damaged, or too large "
                "for the server's memory. Export it again, or in smaller parts.",
            ) from None
