"""A run that is steered over a WebSocket while it plays."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial

from starlette.websockets import WebSocket, WebSocketDisconnect

from conceptor_service.config import Config
from conceptor_service.errors import ServiceError, shutting_down
from conceptor_service.schemas.playback import Generate, LiveMessage, LiveQuery
from conceptor_service.streams.cost import Cost
from conceptor_service.streams.encodings import JSON_LINES
from conceptor_service.streams.playhead import Playhead, Starter
from conceptor_service.streams.registry import Stream, Streams
from conceptor_service.web.bodies import parse
from conceptor_service.web.problems import reported

# What has been sent cannot be steered, so a chunk's length bounds how long a change takes to show.
# The longest is the time between two choices of motion matching, so it is stepped in one piece.
SHORTEST_CHUNK_SECONDS, LONGEST_CHUNK_SECONDS = 0.02, 0.1
# A chunk costs much the same whatever its length. So chunks grow with the number of streams, to
# keep them all to this many a second.
CHUNKS_A_SECOND = 800
# In a crowd, the runs that fall due within a round are stepped together at its start. Code that is
# run many times in a row stays in the processor's caches.
CROWD, ROUND_SECONDS = 100, 1 / 30
# A reader that stalled for longer than this gets no burst of stale frames: the clock is reset.
MOST_BEHIND_SECONDS = 0.25
SERVICE_RESTART = 1012
FIRST_MESSAGE_ONLY = ("state", "cue", "ending", "resume")


class LiveSession:
    _stream: Stream
    _starter: Starter

    def __init__(
        self, socket: WebSocket, streams: Streams, options: LiveQuery, config: Config
    ) -> None:
        self._socket = socket
        self._streams = streams
        self._options = options
        self._config = config
        # The listener steers the run and the pacer reads it, each in a task of its own. This is
        # held until an answer is sent, so the records leave in the order in which they were made.
        self._lock = asyncio.Lock()
        self._playhead: Playhead | None = None
        self._due = 0.0
        self._among: Sequence[str] | None = None  # of the `move` that it is carrying out

    async def play(self, load: Callable[[], Awaitable[Starter]]) -> None:
        """Returns when the server drains. Raises if the run diverges."""
        with self._streams.open() as self._stream:
            await self._play(load)

    async def _play(self, load: Callable[[], Awaitable[Starter]]) -> None:
        # At once, since loading may wait for the kernels, and an unread socket misses its pings.
        listener = asyncio.create_task(self._listen())
        try:
            async with self._lock:
                self._starter = await load()
            # In a task of its own, it is not resumed through every middleware for each chunk.
            await asyncio.create_task(self._pace())
            await self._lock.acquire()  # A steer that is under way belongs in the last token.
        finally:
            listener.cancel()
        if self._playhead is None:
            raise shutting_down()
        await self._send(JSON_LINES.record(self._playhead.end()))
        await self._socket.close(SERVICE_RESTART)

    async def _pace(self) -> None:
        while not self._stream.stopped:
            # Timers are rounded to the millisecond, and so can be that much early.
            if self._playhead and time.monotonic() + 0.001 >= self._next_round():
                async with self._lock:
                    await self._send_frames(self._playhead)
            await self._stream.sleep(self._next_round() - time.monotonic())

    def _next_round(self) -> float:
        """When the next chunk is stepped: when it is due, or in a crowd a little sooner."""
        if not self._playhead:
            return math.inf
        return self._due - self._due % ROUND_SECONDS * (self._streams.count >= CROWD)

    async def _listen(self) -> None:
        """The socket is not read while a message is handled, which holds back a flood of them."""
        while True:
            message = await self._socket.receive()
            if not self._playhead:  # A run's time counts from its request, even if it begins late.
                self._due = time.monotonic()
            async with self._lock:
                with suppress(WebSocketDisconnect):  # `Attendance` is about to end the session.
                    await self._handle(message.get("bytes") or (message.get("text") or "").encode())

    async def _handle(self, text: bytes) -> None:
        try:
            message = await parse(self._socket, text, self._config, LiveMessage)
            answer = await (
                self._steer(self._playhead, message) if self._playhead else self._begin(message)
            )
        except Exception as error:
            answer = JSON_LINES.error(reported(error))
        await self._send(answer)

    async def _begin(self, message: LiveMessage) -> bytes:
        given = {name: value for name, value in message if value is not None}
        given = {name: given[name] for name in given.keys() - {"once", "cancel"}}
        begin = self._starter.generate
        if message.resume is not None:
            given, begin = {"state": message.resume}, self._starter.resume
        playhead = await begin(
            Generate.model_construct(**given, **dict(self._options), realtime=True)
        )
        if message.once is not None:
            playhead.warnings += await playhead.cost.set_up(
                partial(playhead.run.steer, once=message.once)
            )
        self._playhead, self._among = playhead, _among_of(message)
        self._stream.wake()
        return JSON_LINES.record(self._playhead.header())

    async def _steer(self, playhead: Playhead, message: LiveMessage) -> bytes:
        arguments = message.arguments()
        for name in FIRST_MESSAGE_ONLY:
            if arguments.pop(name) is not None:
                raise ServiceError("invalid_request", f'Only the first message can have "{name}".')
        is_empty = (message.speed, message.layers, message.once) == (None,) * 3
        if is_empty and not (message.is_chosen or message.cancel):
            raise ServiceError(
                "invalid_request",
                'Give "pattern", "mix", "move", "layers", "once", "cancel" or "speed".',
            )
        cost = playhead.cost
        if played := message.played:
            # What played before is heard for a while yet, so a run never gets lighter.
            cost |= Cost.of(playhead.model, [played], None, nudges=message.method == "nudge")
        # A stick sends one move after another, and all that they need was set up for the first.
        among = _among_of(message)
        do = cost.step if among is not None and among == self._among else cost.set_up
        warnings = await do(partial(playhead.run.steer, **arguments))
        self._among = among if message.is_chosen else self._among
        playhead.cost = cost
        if self._options.checkpoints:  # An older token would resume without this change.
            playhead.next_checkpoint = 0.0
        return JSON_LINES.record(
            {"type": "steered", "start": playhead.position, "warnings": warnings}
        )

    async def _send_frames(self, playhead: Playhead) -> None:
        assert playhead.pace is not None
        seconds = max(SHORTEST_CHUNK_SECONDS, self._streams.count / CHUNKS_A_SECOND)
        count = playhead.frames_in(min(seconds, LONGEST_CHUNK_SECONDS))
        # Chunks that are overdue go as one, which helps a busy server to catch up.
        behind = time.monotonic() - self._due
        overdue = int(behind * playhead.pace) // count if 0 < behind <= MOST_BEHIND_SECONDS else 0
        # A chunk ends on a multiple of its length, since motion matching chooses on such frames.
        count = min(count * (1 + overdue) - playhead.position % count, playhead.chunk)
        chunk = await playhead.cost.step(partial(playhead.read, count))
        await asyncio.sleep(0)  # The others of its round are stepped before any of them is sent.
        behind = max(time.monotonic() - self._due, 0)
        self._streams.metrics.lateness.observe(behind)
        self._due += len(chunk.values) / playhead.pace + (
            behind if behind > MOST_BEHIND_SECONDS else 0
        )
        await self._send(JSON_LINES.frames(chunk))

    async def _send(self, line: bytes) -> None:
        try:
            await self._socket.send_text(line[:-1].decode())
        except RuntimeError:  # uvicorn has closed it, as it does when pings go unanswered.
            raise WebSocketDisconnect from None


def _among_of(message: LiveMessage) -> Sequence[str] | None:
    """What its `move` may use: () for the whole model, and None if it has no `move`."""
    return None if message.move is None else message.move.get("among") or ()
