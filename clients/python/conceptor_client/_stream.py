"""A trajectory as an iterator of arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

from conceptor_client._blocking import finish
from conceptor_client._recognition import Recognition

if TYPE_CHECKING:
    from conceptor_client._feed import Feed, HttpFeed
    from conceptor_client._resources import Array, Mask


class _Described:
    _feed: Feed

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of the columns."""
        return tuple(self._header["channels"])

    @property
    def frame_rate(self) -> float | None:
        """Frames a second, if the patterns had a rate."""
        return self._header["frame_rate"]

    @property
    def steps(self) -> int | None:
        """How many frames there will be in all; None for an endless run."""
        return self._header["steps"]

    @property
    def method(self) -> str:
        """How patterns are mixed or joined: what "auto" came to."""
        return self._header["method"]

    @property
    def warnings(self) -> tuple[str, ...]:
        """The service's reservations about the request."""
        return tuple(self._header["warnings"])

    @property
    def recognition(self) -> Recognition | None:
        """What the model made of the `cue`, if there was one."""
        found = self._header.get("recognition")
        return None if found is None else Recognition._from_json(found)

    @property
    def feet(self) -> tuple[str, ...]:
        """With `contacts=True`, the joint of each foot."""
        return tuple(self._header.get("feet", ()))

    @property
    def contacts(self) -> Mask | None:
        """With `contacts=True`, which feet are down in the frames read last: (frames, feet)."""
        return self._feed.record.get("contacts")

    @property
    def velocities(self) -> Array | None:
        """With `derivatives` 1 or 2, the change a second of the frames read last."""
        return self._feed.record.get("velocities")

    @property
    def accelerations(self) -> Array | None:
        """With `derivatives=2`, the change a second of their velocities."""
        return self._feed.record.get("accelerations")

    @property
    def phase(self) -> float | None:
        """How far the frame read last is into its turn, from 0 to 1, if the pattern has turns."""
        return self._feed.record.get("phase")

    @property
    def position(self) -> int:
        """How many frames have been handed out."""
        return self._feed.position

    @property
    def state(self) -> str | None:
        """The token that continues from `position`, if there is one. After the end there is."""
        return self._feed.state

    @property
    def _header(self) -> dict[str, Any]:
        if self._feed.header is None:
            raise RuntimeError("The stream is not open yet. Enter it with `async with`.")
        return self._feed.header


class Chunks(_Described):
    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        finish(feed.start())

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Array:
        frames = finish(self._feed.next())
        if frames is None:
            raise StopIteration
        return frames

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Hang up, which stops the work on the service."""
        finish(self._feed.close())


class AsyncChunks(_Described):
    def __init__(self, feed: Feed) -> None:
        self._feed = feed

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Array:
        frames = await self._feed.next()
        if frames is None:
            raise StopAsyncIteration
        return frames

    async def __aenter__(self) -> Self:
        await self._feed.start()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        """Hang up, which stops the work on the service."""
        await self._feed.close()


class Stream(Chunks):
    """Arrays of shape (frames, channels), resumed after a break with no gap and no repeat."""

    _feed: HttpFeed

    def read(self) -> Array:
        """All remaining frames as one array."""
        return finish(self._feed.read())


class AsyncStream(AsyncChunks):
    """`Stream` for `async for`. It connects on `async with`, or on the first read."""

    _feed: HttpFeed

    async def read(self) -> Array:
        """All remaining frames as one array."""
        return await self._feed.read()
