"""Stream frames out as a file. A new format is one function and one row here."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from types import MappingProxyType

import numpy as np

from conceptors._arrays import Doubles, Floats
from conceptors._errors import FormatError
from conceptors.formats._arrays import npy
from conceptors.formats._output import Output, OutputFormat
from conceptors.formats._skeletal import amc, bvh, glb_writer
from conceptors.formats._tables import writer
from conceptors.motion._retarget.character import Character, has_joints_of, transfer_onto
from conceptors.motion._rig.skeleton import Skeleton, rig_in

# The frames from which retargeting learns the floor and the usual posture: several strides.
_OPENING_FRAMES = 2000

_OUTPUTS = (
    OutputFormat(
        "csv",
        "text/csv",
        "A line of channel names, then a line for each frame.",
        text=True,
        joint_channels=False,
        _write=writer.write_csv,
    ),
    OutputFormat(
        "npy",
        "application/x-npy",
        "A NumPy array of shape (frames, channels).",
        text=False,
        joint_channels=False,
        _write=npy.write_npy,
    ),
    OutputFormat(
        "bvh",
        "text/plain",
        "A skeleton and its motion, for animation tools.",
        text=True,
        joint_channels=True,
        _write=bvh.write_bvh,
    ),
    OutputFormat(
        "amc",
        "text/plain",
        "Motion for the ASF skeleton that the clips came with.",
        text=True,
        joint_channels=True,
        _write=amc.write_amc,
    ),
    OutputFormat(
        "glb",
        "model/gltf-binary",
        "A character, or else a plain figure, with the motion as a glTF animation.",
        text=False,
        joint_channels=True,
        _write=glb_writer.write_glb,
    ),
)
OUTPUT_FORMATS: Mapping[str, OutputFormat] = MappingProxyType({row.name: row for row in _OUTPUTS})
"""The formats that `write` knows, by name."""


def write(
    format: str,
    chunks: Iterable[Floats],
    *,
    frames: int,
    channels: Sequence[str],
    frame_rate: float | None = None,
    skeleton: Skeleton | None = None,
    character: Character | None = None,
) -> Iterator[bytes]:
    """The bytes of a file, piece by piece, from chunks of shape (n, channels) with `frames` in all.

    `format` is a key of OUTPUT_FORMATS.
    What the format cannot hold raises FormatError here, before any chunk is drawn.

    With a `character` the motion is put on it, unless it is there already, and GLB is its own file.
    That draws the first chunks here, to see how `skeleton` stands, and raises PatternError if the
    two do not match.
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
    output = Output(checked, frames, tuple(channels), frame_rate, skeleton)
    return row._write(output if character is None else _onto(character, output))


def _onto(character: Character, output: Output) -> Output:
    skeleton, rate = output.skeleton, output.frame_rate
    if skeleton is not None and has_joints_of(character, rig_in(skeleton)):
        return replace(output, character=character)
    if skeleton is None or output.channels != skeleton.channels or not (rate and rate > 0):
        raise FormatError(
            f'To put motion on "{character.name}", give the joint channels of a skeleton, that '
            "skeleton and the frame rate."
        )
    opening, count = [np.empty((0, len(output.channels)))], 0
    while count < _OPENING_FRAMES and (chunk := next(output.chunks, None)) is not None:
        opening.append(chunk)
        count += len(chunk)
    samples = [np.concatenate(opening)[:_OPENING_FRAMES]]
    transfer = transfer_onto(character, rig_in(skeleton), samples, rate)
    chunks = map(transfer.apply, chain(opening[1:], output.chunks))
    return Output(
        chunks, output.frames, transfer.rig.channels, rate, Skeleton(transfer.rig), character
    )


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
