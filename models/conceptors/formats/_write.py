"""Stream frames out as a file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from conceptors._arrays import Doubles, Floats
from conceptors._errors import FormatError
from conceptors.formats._amc import write_amc
from conceptors.formats._bvh_writer import write_bvh
from conceptors.formats._delimited import write_csv
from conceptors.formats._npy import write_npy

if TYPE_CHECKING:
    from conceptors.motion import Skeleton


def write(
    format: Literal["csv", "npy", "bvh", "amc"],
    chunks: Iterable[Floats],
    *,
    frames: int,
    channels: Sequence[str],
    frame_rate: float | None = None,
    skeleton: Skeleton | None = None,
) -> Iterator[bytes]:
    """The bytes of a file, piece by piece, from chunks of shape (n, channels) with `frames` in all.

    What the format cannot hold raises FormatError here, before any chunk is drawn.
    """
    if frames < 0 or not channels:
        raise FormatError(f"A file cannot have {frames} frames of {len(channels)} channels.")
    checked = _checked(chunks, frames, len(channels))
    if format == "csv":
        return write_csv(checked, channels)
    if format == "npy":
        return write_npy(checked, frames, len(channels))
    if format not in ("bvh", "amc"):
        raise FormatError(f'"{format}" is not a format to write. Use csv, npy, bvh or amc.')
    if skeleton is not None and tuple(channels) != tuple(skeleton.channels):
        raise FormatError(
            f"{format.upper()} holds a skeleton's joint channels, and these are others. "
            "Use csv or npy."
        )
    if format == "amc":
        return write_amc(checked, channels, skeleton, frame_rate)
    return write_bvh(checked, frames, frame_rate, skeleton)


def _checked(chunks: Iterable[Floats], frames: int, width: int) -> Iterator[Doubles]:
    """Headers state the shape in advance, so a file that would belie its own is not finished."""
    written = 0
    for chunk in chunks:
        if chunk.ndim != 2 or chunk.shape[1] != width:
            raise FormatError(f"A chunk of shape {chunk.shape} does not fit {width} channels.")
        if not np.isfinite(chunk).all():
            raise FormatError(f"A value after frame {written} is not finite.")
        written += len(chunk)
        if written > frames:
            raise FormatError(f"The file was to have {frames} frames, but more came.")
        if len(chunk):
            yield np.ascontiguousarray(chunk, dtype=np.float64)
    if written < frames:
        raise FormatError(f"The file was to have {frames} frames, but only {written} came.")
