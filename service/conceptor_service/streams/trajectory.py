"""A trajectory as an HTTP stream: as fast as the reader takes it, or paced in real time."""

import time
from functools import partial

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from conceptor_service.streams.encodings import JsonLines
from conceptor_service.streams.read_ahead import ReadAhead
from conceptor_service.streams.registry import Stream, Streams
from conceptor_service.streams.source import Frames, Source
from conceptor_service.web.problems import reported

FIRST_FRAMES = 4
# In a crowd, paced streams get longer chunks: 200 of them then take a fifth less CPU.
PACED_CHUNK_SECONDS, CROWDED_CHUNK_SECONDS, CROWD = 0.1, 0.25, 32
CHECKPOINT_SECONDS = 1.0
# Proxies that buffer would hold a paced stream back.
UNBUFFERED = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}

Chunk = tuple[int, Frames, str | None]


class TrajectoryStream(Response):
    """`send` blocks while the socket is full, so a stalled reader costs a few chunks and no CPU."""

    def __init__(
        self, streams: Streams, source: Source, encoding: JsonLines, *, checkpoints: bool
    ) -> None:
        self.status_code, self.media_type, self.background = 200, encoding.media_type, None
        self.init_headers(
            UNBUFFERED if encoding.has_records else UNBUFFERED | source.http_headers()
        )
        self._streams = streams
        self._source = source
        self._encoding = encoding
        self._checkpoints = checkpoints
        self._next_checkpoint = 0.0
        self._unsent = encoding.record(source.header())
        self._started = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._send = send
        with self._streams.open(receive) as stream:
            try:
                await (self._pace if self._source.pace else self._hurry)(stream)
                if stream.hung_up:
                    return
                complete = self._source.is_spent
                last = self._encoding.record(self._source.end())
            except Exception as error:
                if not (self._started or self._encoding.has_records):
                    raise
                complete = False
                last = self._encoding.error(reported(error))
            # Without records, the only way to tell a reader is to cut the connection.
            await self._write(last, more=not (complete or self._encoding.has_records))

    async def _hurry(self, stream: Stream) -> None:
        source = self._source

        def step() -> Chunk | None:
            return None if source.is_spent or stream.stopped else self._step(source.chunk)

        if not source.is_spent:
            await self._write(await self._few(min(FIRST_FRAMES, source.chunk)))
        if source.is_spent:
            return
        chunks = ReadAhead(step)
        while chunk := await chunks.take():
            await self._streams.take_turn()
            await self._write(self._encoding.frames(*chunk))

    async def _pace(self, stream: Stream) -> None:
        """Each chunk leaves at the time of its first frame."""
        source = self._source
        assert source.pace is not None
        is_crowded = self._streams.count > CROWD
        count = source.frames_in(CROWDED_CHUNK_SECONDS if is_crowded else PACED_CHUNK_SECONDS)
        began = due = time.monotonic()
        while not (source.is_spent or stream.stopped):
            body = await self._few(count)
            self._streams.metrics.lateness.observe(time.monotonic() - due)
            await self._write(body)
            due = began + source.given / source.pace
            await stream.sleep(due - time.monotonic())

    async def _few(self, count: int) -> bytes:
        return self._encoding.frames(*await self._source.effort.step(partial(self._step, count)))

    def _step(self, count: int) -> Chunk:
        start, state = self._source.given, None
        values = self._source.read(count)
        if self._checkpoints and (now := time.monotonic()) >= self._next_checkpoint:
            state = self._source.run.state()
            self._next_checkpoint = now + CHECKPOINT_SECONDS
        return start, values, state

    async def _write(self, body: bytes, *, more: bool = True) -> None:
        if not self._started:
            self._started = True
            start = {"type": "http.response.start", "status": 200, "headers": self.raw_headers}
            await self._send(start)
            body, self._unsent = self._unsent + body, b""
        await self._send({"type": "http.response.body", "body": body, "more_body": more})
