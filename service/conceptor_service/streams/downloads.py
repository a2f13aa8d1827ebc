"""Answers that are one whole: an object or a file.

Each is written to a temporary file first. So a failure halfway is still a problem document, the
length is known, and a slow reader holds no more memory than a fast one.
"""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO
from urllib.parse import quote

import orjson
from anyio.to_thread import run_sync
from starlette.requests import ClientDisconnect
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from conceptor_service.schemas.playback import Format
from conceptor_service.streams.effort import in_thread
from conceptor_service.streams.encodings import json_values
from conceptor_service.streams.registry import Streams
from conceptor_service.streams.source import CHUNK_VALUES, Frames, Source
from conceptors import Pattern, formats

BLOCK_BYTES = 2**18
# Text formats are written by Python code, which is several times slower than orjson.
TEXT_SLOWNESS = 4

MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "csv": "text/csv",
    "npy": "application/x-npy",
    "bvh": "text/plain",
    "amc": "text/plain",
}


class FileDownload(Response):
    """Sends an open file and closes it. Deleting the file meanwhile does no harm."""

    def __init__(
        self, streams: Streams, file: IO[bytes], media_type: str, headers: dict[str, str]
    ) -> None:
        self._left = file.seek(0, os.SEEK_END)
        file.seek(0)
        super().__init__(None, 200, {**headers, "Content-Length": str(self._left)}, media_type)
        self._streams = streams
        self._file = file

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            with self._streams.open(receive) as stream:
                await send(
                    {"type": "http.response.start", "status": 200, "headers": self.raw_headers}
                )
                more = True
                while more and not stream.hung_up:
                    block = await run_sync(self._file.read, BLOCK_BYTES)
                    self._left -= len(block)
                    more = bool(block) and self._left > 0
                    await send({"type": "http.response.body", "body": block, "more_body": more})
        finally:
            await run_sync(self._file.close)  # This deletes a temporary file, which can be slow.


async def render(
    streams: Streams,
    receive: Receive,
    pieces: Iterator[bytes],
    media_type: str,
    headers: dict[str, str],
) -> FileDownload:
    """A piece for each hop to a thread, so that the GIL comes back to the event loop often."""

    def write_one() -> bool:
        piece = next(pieces, None)
        file.write(piece or b"")
        return piece is not None

    with ExitStack() as unless_sent, streams.open(receive) as stream:
        file = unless_sent.enter_context(tempfile.SpooledTemporaryFile(4 * BLOCK_BYTES))
        while await in_thread(write_one):
            if stream.hung_up:
                raise ClientDisconnect
        download = FileDownload(streams, file, media_type, headers)
        unless_sent.pop_all()
    return download


def trajectory_pieces(source: Source, format: Format) -> Iterator[bytes]:
    if format == "json":
        return _trajectory_json(source)
    assert source.run.steps is not None
    return formats.write(
        format,
        _chunks(source, source.chunk if format == "npy" else source.chunk // TEXT_SLOWNESS),
        frames=source.run.steps,
        channels=source.channels,
        frame_rate=source.model.frame_rate,
        skeleton=source.model.skeleton,
    )


def pattern_pieces(pattern: Pattern) -> Iterator[bytes]:
    count = max(1, CHUNK_VALUES // len(pattern.channels))
    chunks = (pattern.values[start : start + count] for start in range(0, pattern.frames, count))
    yield from json_values({"channels": pattern.channels, "frame_rate": pattern.frame_rate}, chunks)
    yield b"}"


def attachment(name: str, extension: str) -> dict[str, str]:
    """RFC 6266: a plain name for every reader, and the full one for those that know UTF-8."""
    stem = re.sub(r"[^\w.-]+", "_", name[:80]).strip("._") or "download"
    plain = stem.encode("ascii", "replace").decode().replace("?", "_")
    value = f'attachment; filename="{plain}.{extension}"'
    if plain != stem:
        value += f"; filename*=UTF-8''{quote(stem)}.{extension}"
    return {"Content-Disposition": value}


def _chunks(source: Source, count: int) -> Iterator[Frames]:
    while not source.is_spent:
        yield source.read(max(1, count))


def _trajectory_json(source: Source) -> Iterator[bytes]:
    header = source.header()
    del header["type"], header["steps"]
    yield from json_values(header, _chunks(source, source.chunk))
    yield b',"state":%b}' % orjson.dumps(source.run.state())
