"""A run in real time that can be steered while it plays."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import Any, Literal, Unpack

from conceptor_client._blocking import blocking
from conceptor_client._errors import ServiceError, StreamError, warn
from conceptor_client._playback import Output, OutputOptions, request_fields
from conceptor_client._recognition import Observed
from conceptor_client._records import parse_record
from conceptor_client._resources import Array, Mask, ModelInfo, route
from conceptor_client._selection import (
    Layer,
    Method,
    Move,
    Selection,
    as_text,
    given,
    selected,
    to_json,
)
from conceptor_client._stream import AsyncChunks, Chunks


class LiveFeed:
    """Sorts a socket's records into frames, for the reader, and answers, for who steered.

    Either of them may be the one that receives, so they can be one thread or task, or two.
    """

    def __init__(self, model: ModelInfo, query: dict[str, str], first: dict[str, Any]) -> None:
        from conceptor_client._socket import Lock, Socket

        self.header: dict[str, Any] | None = None
        self.position = 0
        self.contacts: Mask | None = None
        self.state: str | None = None
        self._session = model._session
        self._socket = Socket(model._session, route("models", model.id, "live"), query)
        self._first = first
        self._receiving = Lock(blocks=model._session.blocks)
        self._sending = Lock(blocks=model._session.blocks)
        self._frames: deque[dict[str, Any]] = deque()
        self._answer: dict[str, Any] = {}
        self._unanswered = 0
        self._closed = False

    async def start(self) -> dict[str, Any]:
        if self.header is not None:
            return self.header
        async with self._sending.take():
            if self.header is None:
                message = to_json(self._first)
                await self._session.retrying(self._socket.open)
                try:
                    await self._socket.send(message)
                    self.header = _accepted(parse_record(await self._socket.receive()))
                except BaseException:
                    await self.close()
                    raise
            return self.header

    async def next(self) -> Array | None:
        await self.start()
        while not self._frames:
            try:
                async with self._receiving.take():
                    if not self._frames:
                        await self._receive()
            except StreamError:
                if self._closed:
                    return None
                await self._socket.close()
                raise
        if self._closed:
            return None
        record = self._frames.popleft()
        self.position += len(record["values"])
        self.contacts = record.get("contacts")
        return record["values"]

    async def steer(self, message: dict[str, Any]) -> int:
        await self.start()
        async with self._sending.take():
            text = to_json(message)
            # Counted, because a steer that was interrupted leaves its answer still to come.
            self._unanswered += 1
            await self._socket.send(text)
            while self._unanswered:
                async with self._receiving.take():
                    if self._unanswered:
                        await self._receive()
            return _accepted(self._answer)["start"]

    async def close(self) -> None:
        self._closed = True
        await self._socket.close()

    async def _receive(self) -> None:
        record = parse_record(await self._socket.receive())
        if record["type"] == "frames":
            self._frames.append(record)
        elif record["type"] in ("steered", "error") and self._unanswered:
            self._answer = record
            self._unanswered -= 1
        elif record["type"] == "error":
            raise StreamError(record["detail"], record["code"])
        elif record["type"] == "end":
            self.state = record["state"]
            raise StreamError("The service shut down. Continue from `state`.", "shutdown")


def _accepted(record: dict[str, Any]) -> dict[str, Any]:
    if record["type"] == "error":
        raise ServiceError(record["detail"], record["code"])
    warn(record["warnings"])
    return record


def live(
    model: ModelInfo,
    selection: Selection | None = None,
    *,
    speed: float | None = None,
    method: Method | None = None,
    state: str | None = None,
    cue: Observed | None = None,
    move: Move | None = None,
    layers: Sequence[Layer] | None = None,
    ending: Literal["loop", "hold", "rest"] | None = None,
    output: Output = "channels",
    in_place: bool = False,
    **options: Unpack[OutputOptions],
) -> LiveFeed:
    """Start an endless run, paced at the model's frame rate, that `steer` can change."""
    query = as_text(request_fields({"output": output, "in_place": in_place, **options}))
    first = selected(selection) | given(speed=speed, method=method, state=state, ending=ending)
    first |= request_fields({"cue": cue, "move": move, "layers": layers})
    return LiveFeed(model, query, first)


async def _steer(
    self: Live | AsyncLive,
    selection: Selection | None = None,
    *,
    transition: int | None = None,
    speed: float | None = None,
    method: Method | None = None,
    move: Move | None = None,
    layers: Sequence[Layer] | None = None,
    once: str | None = None,
) -> int:
    """Change to `selection` or `move` over `transition` frames. What is left out stays.

    The pattern `once` is played one time, after which the run returns to what it was doing.
    `layers` replaces the layers, and [] fades them out.

    Returns the number of the first frame that is affected. A refusal raises `ServiceError`, and
    the run goes on as it was.
    """
    message = selected(selection) | given(transition=transition, speed=speed, method=method)
    return await self._feed.steer(message | given(move=move, layers=layers, once=once))


class Live(Chunks):
    """Arrays of shape (frames, channels) as their time comes. Any thread may steer."""

    _feed: LiveFeed
    steer = blocking(_steer)


class AsyncLive(AsyncChunks):
    """`Live` for `async with` and `async for`. Any task may steer."""

    _feed: LiveFeed
    steer = _steer
