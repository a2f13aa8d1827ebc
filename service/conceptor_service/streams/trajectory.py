"""A trajectory as an HTTP stream: as fast as the reader takes it, or paced in real time."""

import time
from functools import partial

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from conceptor_service.streams.encodings import JsonLines, Outgoing
from conceptor_service.streams.playhead import Playhead
from conceptor_service.streams.read_ahead import ReadAhead
from conceptor_service.streams.registry import Stream, Streams
from conceptor_service.web.problems import reported

# The first chunk is this short so that it leaves at once.
FIRST_FRAMES = 4
# Among many streams, paced ones get longer chunks: 200 of them then take a fifth less CPU.
PACED_CHUNK_SECONDS, LONG_CHUNK_SECONDS, MANY_STREAMS = 0.1, 0.25, 32
# Proxies that buffer would hold a paced stream back.
UNBUFFERED = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}


class TrajectoryStream(Response):
    """`send` blocks while the socket is full, so a stalled reader costs a few chunks and no CPU."""

    def __init__(self, streams: Streams, playhead: Playhead, encoding: JsonLines) -> None:
        self.status_code, self.media_type, self.background = 200, encoding.media_type, None
        self.init_headers(
            UNBUFFERED if encoding.has_records else UNBUFFERED | playhead.http_headers()
        )
        self._streams = streams
        self._playhead = playhead
        self._encoding = encoding
        self._unsent = encoding.record(playhead.header())
        self._started = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._send = send
        with self._streams.open() as stream:
            try:
                await (self._send_paced if self._playhead.pace else self._send_unpaced)(stream)
                complete = self._playhead.is_finished
                last = self._encoding.record(self._playhead.end())
            except Exception as error:
                if not (self._started or self._encoding.has_records):
                    raise
                complete = False
                last = self._encoding.error(reported(error))
            # Without records, the only way to tell a reader is to cut the connection.
            await self._write(last, more=not (complete or self._encoding.has_records))

    async def _send_unpaced(self, stream: Stream) -> None:
        playhead = self._playhead

        def step() -> Outgoing | None:
            return None if playhead.is_finished or stream.stopped else playhead.read(playhead.chunk)

        if not playhead.is_finished:
            await self._write(await self._encode_next(min(FIRST_FRAMES, playhead.chunk)))
        if playhead.is_finished:
            return
        chunks = ReadAhead(step)
        while chunk := await chunks.take():
            await self._streams.take_turn()
            await self._write(self._encoding.frames(chunk))

    async def _send_paced(self, stream: Stream) -> None:
        """Each chunk leaves at the time of its first frame."""
        playhead = self._playhead
        assert playhead.pace is not None
        is_busy = self._streams.count > MANY_STREAMS
        count = playhead.frames_in(LONG_CHUNK_SECONDS if is_busy else PACED_CHUNK_SECONDS)
        began = due = time.monotonic()
        while not (playhead.is_finished or stream.stopped):
            body = await self._encode_next(count)
            self._streams.metrics.lateness.observe(time.monotonic() - due)
            await self._write(body)
            due = began + playhead.position / playhead.pace
            await stream.sleep(due - time.monotonic())

    async def _encode_next(self, count: int) -> bytes:
        playhead = self._playhead
        return self._encoding.frames(await playhead.cost.step(partial(playhead.read, count)))

    async def _write(self, body: bytes, *, more: bool = True) -> None:
        if not self._started:
            self._started = True
            start = {"type": "http.response.start", "status": 200, "headers": self.raw_headers}
            await self._send(start)
            body, self._unsent = self._unsent + body, b""
        await self._send({"type": "http.response.body", "body": body, "more_body": more})
