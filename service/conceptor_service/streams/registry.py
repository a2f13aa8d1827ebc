"""The open streams: how many there may be, and how they learn that it is time to stop."""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from conceptor_service.errors import ServiceError, shutting_down
from conceptor_service.metrics import Metrics

# A timer that fires this late shows a busy event loop. An idle one is a millisecond off at most.
LATE_SECONDS = 0.01
_DRAIN_POLL_SECONDS = 0.02


class Stream:
    def __init__(self, on_late: Callable[[], None]) -> None:
        self._on_late = on_late
        self.stopped = False
        self._sleeper: asyncio.Future[None] | None = None

    def stop(self) -> None:
        self.stopped = True
        self.wake()

    def wake(self) -> None:
        if self._sleeper is not None and not self._sleeper.done():
            self._sleeper.set_result(None)

    async def sleep(self, seconds: float) -> None:
        """Ends early on `wake` or `stop`. Other tasks always get a turn."""
        if seconds <= 0 or self.stopped:
            await asyncio.sleep(0)
            return
        loop = asyncio.get_running_loop()
        late = time.monotonic() + seconds + LATE_SECONDS
        self._sleeper = loop.create_future()
        timer = loop.call_later(min(seconds, 10**6), self.wake)
        try:
            await self._sleeper
        finally:
            timer.cancel()
        if time.monotonic() > late:
            self._on_late()


class Streams:
    def __init__(self, limit: int, metrics: Metrics) -> None:
        self.draining = False
        self._turn = asyncio.Lock()
        self._is_behind = False
        self.metrics = metrics
        self._limit = limit
        self._open: set[Stream] = set()
        metrics.streams.set_function(lambda: self.count)

    @property
    def count(self) -> int:
        return len(self._open)

    @contextmanager
    def open(self) -> Iterator[Stream]:
        if self.draining:
            raise shutting_down()
        if self.count >= self._limit:
            raise ServiceError(
                "too_many_streams",
                f"This server is at its limit of {self._limit:,} open streams "
                "(CONCEPTORS_MAX_STREAMS). Close one, or try again in a moment.",
            )
        stream = Stream(self._note_lateness)
        self._open.add(stream)
        try:
            yield stream
        finally:
            self._open.discard(stream)

    async def take_turn(self) -> None:
        """Unpaced streams wait here before each chunk, so that paced ones keep their time: one
        passes in each round of the event loop, and after a late timer, only after a pause."""
        async with self._turn:
            pause, self._is_behind = 2 * LATE_SECONDS * self._is_behind, False
            await asyncio.sleep(pause)

    def _note_lateness(self) -> None:
        self._is_behind = True

    async def drain(self, seconds: float) -> None:
        """Have every stream send its last record, and wait a little for that."""
        self.draining = True
        for stream in self._open:
            stream.stop()
        for _ in range(round(seconds / _DRAIN_POLL_SECONDS)):
            if not self._open:
                break
            await asyncio.sleep(_DRAIN_POLL_SECONDS)
