"""Answers that are one whole: an object or a file.

Each is written to a temporary file first. So a failure halfway is still a problem document, the
length is known, and a slow reader holds no more memory than a fast one.
"""

import os
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, Any
from urllib.parse import quote

import numpy as np
import orjson
from anyio import CancelScope
from anyio.to_thread import run_sync
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from conceptor_service.schemas.formats import FORMATS, JSON, FormatInfo
from conceptor_service.streams.cost import in_thread
from conceptor_service.streams.encodings import Frames, Outgoing, json_rows, rounded
from conceptor_service.streams.playhead import CHUNK_VALUES, Playhead
from conceptor_service.streams.registry import Streams
from conceptors import FormatError, Model, Pattern, formats

# Large enough that the hop to a thread for each block costs little.
BLOCK_BYTES = 2**18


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
            with self._streams.open():
                await send(
                    {"type": "http.response.start", "status": 200, "headers": self.raw_headers}
                )
                more = True
                while more:
                    block = await run_sync(self._file.read, BLOCK_BYTES)
                    self._left -= len(block)
                    more = bool(block) and self._left > 0
                    await send({"type": "http.response.body", "body": block, "more_body": more})
        finally:
            with CancelScope(shield=True):
                await run_sync(self._file.close)  # Deleting a temporary file can be slow.


async def render(
    streams: Streams, pieces: Iterator[bytes], media_type: str, headers: dict[str, str]
) -> FileDownload:
    """A piece for each hop to a thread, so that the GIL comes back to the event loop often."""

    def write_one() -> bool:
        piece = next(pieces, None)
        file.write(piece or b"")
        return piece is not None

    with ExitStack() as unless_sent, streams.open():
        file = unless_sent.enter_context(tempfile.SpooledTemporaryFile(4 * BLOCK_BYTES))
        while await in_thread(write_one):
            pass
        download = FileDownload(streams, file, media_type, headers)
        unless_sent.pop_all()
    return download


def trajectory_pieces(playhead: Playhead, format: FormatInfo) -> Iterator[bytes]:
    if format is JSON:
        return _trajectory_json(playhead)
    assert playhead.run.steps is not None
    chunks = _chunks(playhead, playhead.chunk)
    return formats.write(
        format.name,
        (np.hstack([chunk.values, *chunk.rows.values()]) for chunk in chunks),
        frames=playhead.run.steps,
        channels=playhead.columns,
        frame_rate=playhead.model.frame_rate,
        skeleton=playhead.run.skeleton,
        character=playhead.character,
    )


def formats_of(model: Model) -> list[FormatInfo]:
    def can_hold(name: str) -> bool:
        layout: dict[str, Any] = {"channels": model.channels, "frame_rate": model.frame_rate}
        try:  # A writer refuses before it draws any frame.
            formats.write(name, [], frames=1, skeleton=model.skeleton, **layout)
        except FormatError:
            return False
        return True

    return [format for format in FORMATS.values() if format is JSON or can_hold(format.name)]


def pattern_pieces(values: Frames, of: Pattern | Model, digits: int | None) -> Iterator[bytes]:
    """Frames as JSON, with the channels and the frame rate of their pattern or model."""
    count = max(1, CHUNK_VALUES // len(of.channels))
    chunks = (rounded(values[at : at + count], digits) for at in range(0, len(values), count))
    yield orjson.dumps({"channels": of.channels, "frame_rate": of.frame_rate})[:-1]
    yield from json_rows("values", chunks)
    yield b"}"


def attachment(name: str, extension: str) -> dict[str, str]:
    """RFC 6266: a plain name for every reader, and the full one for those that know UTF-8."""
    stem = re.sub(r"[^\w.-]+", "_", name[:80]).strip("._") or "download"
    plain = stem.encode("ascii", "replace").decode().replace("?", "_")
    value = f'attachment; filename="{plain}.{extension}"'
    if plain != stem:
        value += f"; filename*=UTF-8''{quote(stem)}.{extension}"
    return {"Content-Disposition": value}


def _chunks(playhead: Playhead, count: int) -> Iterator[Outgoing]:
    for change in playhead.changes:
        while not playhead.is_finished and (left := change.start - playhead.position) > 0:
            yield playhead.read(min(count, left))
        playhead.run.steer(move=change.move, once=change.once, cancel=change.cancel)
    while not playhead.is_finished:
        yield playhead.read(count)


def _trajectory_json(playhead: Playhead) -> Iterator[bytes]:
    header = playhead.header()
    del header["type"], header["steps"]
    others = defaultdict[str, list[Any]](list)

    def values() -> Iterator[Frames]:
        for chunk in _chunks(playhead, playhead.chunk):
            for name, rows in chunk.rows.items():
                others[name].append(rows)
            yield chunk.values

    yield orjson.dumps(header)[:-1]
    yield from json_rows("values", values())
    for name, blocks in others.items():
        yield from json_rows(name, blocks)
    yield b',"state":%b}' % orjson.dumps(playhead.run.state())
