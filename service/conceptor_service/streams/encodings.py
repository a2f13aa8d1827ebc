"""The three ways to put a stream's records on the wire, chosen by the Accept header."""

import io
import re
import sys
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from conceptor_service.errors import ServiceError

Frames = NDArray[np.float64]

# The network keeps its phase in single precision.
_PHASE_PLACES = 8
_LINE = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE
# For each number of decimal places, what a value is multiplied and divided by before it is rounded.
# Whole powers of ten are exact and their inverses are not.
_PLACES = np.arange(-sys.float_info.max_10_exp, sys.float_info.max_10_exp + 1)
_UP, _DOWN = 10.0 ** np.maximum(_PLACES, 0), 10.0 ** np.maximum(-_PLACES, 0)


class Outgoing(NamedTuple):
    """What one frames record holds."""

    start: int
    values: Frames
    rows: dict[str, NDArray[Any]]  # the further fields that have a row for each frame
    phase: float | None
    state: str | None = None


class JsonLines:
    media_type = "application/jsonl"
    has_records = True

    def record(self, record: dict[str, Any]) -> bytes:
        return orjson.dumps(record, option=_LINE)

    def frames(self, chunk: Outgoing) -> bytes:
        return self.record(_frames(chunk, values=chunk.values))

    def error(self, error: ServiceError) -> bytes:
        return self.record({"type": "error", "code": error.code, "detail": error.detail})


class NpyLines(JsonLines):
    media_type = "application/vnd.conceptors.npy-stream"

    def frames(self, chunk: Outgoing) -> bytes:
        values = chunk.values
        header = _npy_header(values.shape)
        line = self.record(_frames(chunk, bytes=len(header) + values.nbytes))
        return b"".join((line, header, values.astype("<f8", copy=False).data))


class BareFloats(JsonLines):
    media_type = "application/octet-stream"
    has_records = False

    def record(self, record: dict[str, Any]) -> bytes:
        return b""

    def frames(self, chunk: Outgoing) -> bytes:
        return chunk.values.astype("<f4").tobytes()


JSON_LINES = JsonLines()
_BY_TYPE = {encoding.media_type: encoding for encoding in (JSON_LINES, NpyLines(), BareFloats())}


@lru_cache(maxsize=64)
def negotiate(accept: str) -> JsonLines:
    """The encoding that the caller ranks highest by name; otherwise JSON Lines."""
    best, best_quality = JSON_LINES, 0.0
    for offer in accept.lower().split(","):
        media_type, _, parameters = offer.partition(";")
        stated = re.search(r"\bq=(\d(\.\d*)?)", parameters)
        quality = float(stated[1]) if stated else 1.0
        if media_type.strip() in _BY_TYPE and quality > best_quality:
            best, best_quality = _BY_TYPE[media_type.strip()], quality
    return best


def rounded(values: Frames, digits: int | None) -> Frames:
    """The doubles nearest to decimals of that many significant digits, which print that short."""
    if digits is None:
        return values
    exponents = np.floor(np.log10(np.maximum(np.abs(values), sys.float_info.min)))
    rows = (digits - 1 + sys.float_info.max_10_exp - exponents).astype(np.intp)
    up, down = _UP.take(rows, mode="clip"), _DOWN.take(rows, mode="clip")
    return np.rint(values * up / down) * down / up


def json_rows(name: str, blocks: Iterable[NDArray[Any]]) -> Iterator[bytes]:
    """One more field of a JSON object that has been begun: the rows of all the blocks."""
    yield b',"%b":[' % name.encode()
    for index, block in enumerate(blocks):
        yield b"," * (index > 0) + orjson.dumps(block, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
    yield b"]"


def _frames(chunk: Outgoing, **payload: Any) -> dict[str, Any]:
    record = {"type": "frames", "start": chunk.start, **payload, **chunk.rows}
    if chunk.phase is not None:
        record["phase"] = round(chunk.phase, _PHASE_PLACES)
    if chunk.state is not None:
        record["state"] = chunk.state
    return record


@lru_cache(maxsize=256)
def _npy_header(shape: tuple[int, ...]) -> bytes:
    file = io.BytesIO()
    description = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, description)
    return file.getvalue()
