"""Stream frames out as a file."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from conceptors._arrays import Doubles, Floats
from conceptors._errors import FormatError
from conceptors.formats._output import Output
from conceptors.formats._registry import OUTPUT_FORMATS
from conceptors.motion._rig.skeleton import Skeleton


def write(
    format: str,
    chunks: Iterable[Floats],
    *,
    frames: int,
    channels: Sequence[str],
    frame_rate: float | None = None,
    skeleton: Skeleton | None = None,
) -> Iterator[bytes]:
    """The bytes of a file, piece by piece, from chunks of shape (n, channels) with `frames` in all.

    `format` is a key of OUTPUT_FORMATS.
    What the format cannot hold raises FormatError here, before any chunk is drawn.
    """
    if frames < 0 or not channels:
        raise FormatError(f"A file cannot have {frames} frames of {len(channels)} channels.")
    if format not in OUTPUT_FORMATS:
        raise FormatError(f'"{format}" is not a format to write. Use {_either(OUTPUT_FORMATS)}.')
    row = OUTPUT_FORMATS[format]
    if row.joint_channels and skeleton is not None and tuple(channels) != tuple(skeleton.channels):
        plain = [name for name, other in OUTPUT_FORMATS.items() if not other.joint_channels]
        raise FormatError(
            f"{format.upper()} holds a skeleton's joint channels, and these are others. "
            f"Use {_either(plain)}."
        )
    checked = _checked(chunks, frames, len(channels))
    return row._write(Output(checked, frames, tuple(channels), frame_rate, skeleton))


def _either(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} or {last}"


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
