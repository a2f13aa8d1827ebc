"""Stepping in a thread while the event loop encodes.

The encoder holds the GIL, so a thread that is asked for the next chunk only then cannot begin
until the encoding is over. This one goes straight from one chunk into the next, whose kernel
runs without the GIL.
"""

import asyncio
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from conceptor_service.streams.cost import STEPPERS

T = TypeVar("T")

# One chunk to encode while the next is made. More would only hold memory for a stalled reader.
DEPTH = 2


class ReadAhead(Generic[T]):
    """What `make` gives, in order, until it gives None or raises. At most `DEPTH` are waiting."""

    def __init__(self, make: Callable[[], T | None]) -> None:
        self._make = make
        self._loop = asyncio.get_running_loop()
        self._made: asyncio.Queue[T | Exception | None] = asyncio.Queue()
        self._room = DEPTH
        self._counting = threading.Lock()
        STEPPERS.submit(self._make_one)

    async def take(self) -> T | None:
        item = await self._made.get()
        if isinstance(item, Exception):
            raise item
        if item is not None and self._change_room(+1) == 1:
            self._go_on()
        return item

    def _make_one(self) -> None:
        item: T | Exception | None
        try:
            item = self._make()
        except Exception as error:
            item = error
        # After the last one the room is left as it is, and so `take` never restarts the making.
        if item is None or isinstance(item, Exception):
            self._loop.call_soon_threadsafe(self._made.put_nowait, item)
            return
        has_room = self._change_room(-1) > 0
        self._loop.call_soon_threadsafe(self._made.put_nowait, item)
        if has_room:
            self._go_on()

    def _go_on(self) -> None:
        # Through the pool's queue each time, so that streams take turns.
        STEPPERS.submit(self._make_one)

    def _change_room(self, change: int) -> int:
        with self._counting:
            self._room += change
            return self._room
