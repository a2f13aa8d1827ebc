"""A run in real time that can be steered while it plays."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal, Unpack

from conceptor_client._blocking import blocking
from conceptor_client._errors import ClientError, ServiceError, StreamError, TransportError, warn
from conceptor_client._feed import Feed, parse_record
from conceptor_client._playback import Output, OutputOptions, request_fields
from conceptor_client._recognition import Observed
from conceptor_client._resources import Array, ModelInfo, route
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

# Refusals that pass, each with the seconds that HTTP's Retry-After would give.
_PASSING = dict.fromkeys(
    ("too_many_streams", "too_much_waiting", "not_ready", "shutting_down", "catalog_unavailable"),
    1.0,
)
# The field of the query that asks for tokens. A service before 0.3 refuses it, and so plays runs
# that cannot be resumed.
_TOKENS = "checkpoints"


class LiveFeed(Feed):
    """Sorts a socket's records into frames, for the reader, and answers, for who steered.

    Either of them may be the one that receives, so they can be one thread or task, or two.
    """

    def __init__(self, model: ModelInfo, query: dict[str, str], first: dict[str, Any]) -> None:
        from conceptor_client._socket import Lock, Socket

        super().__init__(model._session)
        self._query, self._first = query | {_TOKENS: "true"}, first
        self._socket = Socket(model._session, route("models", model.id, "live"))
        self._receiving, self._steering, self._sending = (
            Lock(blocks=model._session.blocks) for _ in range(3)
        )
        self._frames: deque[dict[str, Any]] = deque()
        self._answer: dict[str, Any] = {}
        # The messages that await an answer, and those that were accepted after the last token.
        self._unanswered: deque[str] = deque()
        self._unsaved: list[str] = []

    async def start(self) -> dict[str, Any]:
        if self.header is not None:
            return self.header
        async with self._steering:
            try:
                return await super().start()
            except BaseException:
                await self.close()
                raise

    async def next(self) -> Array | None:
        await self.start()
        while not self._frames:
            try:
                async with self._receiving:
                    if not self._frames:
                        await self._receive()
            except StreamError:
                if self._closed:
                    return None
                await self._socket.close()
                raise
        return None if self._closed else self._hand_out(self._frames.popleft())

    async def steer(self, message: dict[str, Any]) -> int:
        await self.start()
        async with self._steering:
            text = to_json(message)
            async with self._sending:
                # Listed, because a steer that was interrupted leaves its answer still to come.
                self._unanswered.append(text)
                with suppress(TransportError):  # Receiving finds the break, and sends it again.
                    await self._socket.send(text)
            while self._unanswered:
                async with self._receiving:
                    if self._unanswered:
                        await self._receive()
            warn(_accepted(self._answer)["warnings"])
            return self._answer["start"]

    async def _hang_up(self) -> None:
        await self._socket.close()

    async def _connect(self) -> dict[str, Any]:
        try:
            return await self._open()
        except ServiceError as error:
            if self.header or f'"{_TOKENS}" is not a known field' not in error.detail:
                raise
        del self._query[_TOKENS]
        return await self._open()

    async def _open(self) -> dict[str, Any]:
        message = to_json({"resume": self._token} if self._token else self._first)
        await self._socket.close()
        await self._socket.open(self._query)
        # A server that refused at once has still said why.
        with suppress(TransportError, StreamError):
            await self._socket.send(message)
        return _accepted(parse_record(await self._socket.receive()))

    async def _receive(self) -> None:
        try:
            self._sort(parse_record(await self._socket.receive()))
        except TransportError as error:
            if error.code != "broken":
                raise
            async with self._sending:
                await self._resume(error)

    async def _resume(self, error: ClientError) -> None:
        while _TOKENS in self._query and not self._closed:
            try:
                await self.session.recover(error, self._backoff)
            except ClientError:
                break
            self._unanswered.extendleft(reversed(self._unsaved))
            self._unsaved.clear()
            try:
                await self._connect()
                self._offset = replayed = self._token_at
                # The frames since the token come again, and no change may begin among them.
                while replayed < self._received:
                    record = parse_record(await self._socket.receive())
                    replayed += len(record.get("values", ()))
                    self._sort(_accepted(record))
                for text in list(self._unanswered):
                    await self._socket.send(text)
            except ClientError as again:
                error = again
            else:
                if not self._closed:
                    return
        await self._socket.close()
        detail = f"The live run stopped after {self._received} frames and was not resumed."
        raise StreamError(f"{detail} {error.detail}", "incomplete") from error

    def _sort(self, record: dict[str, Any]) -> None:
        if record["type"] == "frames":
            if fresh := self._unseen(record):
                self._frames.append(fresh)
            if fresh and "state" in fresh:
                self._unsaved.clear()
                if not self._unanswered:
                    self._backoff.reset()
        elif record["type"] in ("steered", "error") and self._unanswered:
            if record["type"] == "steered":
                record["start"] += self._offset
                self._unsaved.append(self._unanswered[0])
            self._answer = record
            self._unanswered.popleft()
        elif record["type"] == "error":
            raise StreamError(record["detail"], record["code"])
        elif record["type"] == "end":
            self.state = record["state"]
            raise StreamError("The service shut down. Continue from `state`.", "shutdown")


def _accepted(record: dict[str, Any]) -> dict[str, Any]:
    if record["type"] == "error":
        error = ServiceError(record["detail"], record["code"])
        error.retry_after = _PASSING.get(error.code)
        raise error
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
    cancel: bool = False,
) -> int:
    """Change to `selection` or `move` over `transition` frames. What is left out stays.

    The pattern `once` is played one time, after which the run returns to what it was doing.
    `cancel` breaks it off. `layers` replaces the layers, and [] fades them out.

    Returns the number of the first frame that is affected. A refusal raises `ServiceError`, and
    the run goes on as it was.
    """
    message = selected(selection) | given(transition=transition, speed=speed, method=method)
    message |= given(move=move, layers=layers, once=once, cancel=cancel or None)
    return await self._feed.steer(message)


class Live(Chunks):
    """Arrays of shape (frames, channels) as their time comes. Any thread may steer."""

    _feed: LiveFeed
    steer = blocking(_steer)


class AsyncLive(AsyncChunks):
    """`Live` for `async with` and `async for`. Any task may steer."""

    _feed: LiveFeed
    steer = _steer
