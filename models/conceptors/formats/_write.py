"""Stream frames out as a file."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from conceptors._arrays import Doubles
from conceptors._errors import FormatError

if TYPE_CHECKING:
    from conceptors.motion import Skeleton


def write(
    format: Literal["csv", "npy", "bvh", "amc"],
    chunks: Iterable[Doubles],
    *,
    frames: int,
    channels: Sequence[str],
    frame_rate: float | None = None,
    skeleton: Skeleton | None = None,
) -> Iterator[bytes]:
    if format == "csv":
        return _csv(chunks, channels)
    if format == "npy":
        return _npy(chunks, frames, len(channels))
    if format == "amc":
        from conceptors.formats._amc import write_amc

        return write_amc(chunks, channels, skeleton)
    if format == "bvh" and skeleton is not None:
        from conceptors.formats._bvh import write_bvh

        return write_bvh(chunks, frames, frame_rate, skeleton)
    raise FormatError(f"These frames cannot be written as {format}. Use csv or npy.")


def _csv(chunks: Iterable[Doubles], channels: Sequence[str]) -> Iterator[bytes]:
    yield (",".join(channels) + "\n").encode()
    for chunk in chunks:
        yield "".join(",".join(map(repr, row)) + "\n" for row in chunk.tolist()).encode()


def _npy(chunks: Iterable[Doubles], frames: int, width: int) -> Iterator[bytes]:
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (frames, width)}
    )
    yield header.getvalue()
    for chunk in chunks:
        yield np.asarray(chunk, "<f8").tobytes()
