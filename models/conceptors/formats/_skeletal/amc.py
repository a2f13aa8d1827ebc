"""AMC: frames of bone angles, with or without the ASF skeleton that explains them."""

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from conceptors._arrays import MIN_FRAMES, Floats
from conceptors._errors import FormatError
from conceptors._pattern import Pattern
from conceptors._resampling import fill_frames
from conceptors.formats._output import Output
from conceptors.formats._skeletal.asf import looks_like_asf, read_asf
from conceptors.formats._skeletal.clip import make_clip
from conceptors.formats._skeletal.decimals import RowWriter
from conceptors.formats._skeletal.text import TRUNCATED, Text, split
from conceptors.formats._source import Source
from conceptors.formats._table import RigMotion
from conceptors.formats._text import decode, quoted
from conceptors.motion._rig.channels import MOST_DOFS, bare_channels, bare_rig
from conceptors.motion._rig.joints import Rig, is_joint_name
from conceptors.motion._rig.skeleton import Skeleton, rig_in

# Few files state a rate. This is that of the CMU and HDM05 collections.
USUAL_RATE = 120.0

_SIGNS = re.compile(
    r"(?<![^\r\n\ufeff])[ \t]*+"
    r"(?::(?:FULLY-SPECIFIED|DEGREES|RADIANS)\b|\d++[ \t]*+[\r\n]\s*+root[ \t]++[-+.\d])",
    re.IGNORECASE,
)
_OTHER_SKELETON = "Upload the ASF file of the same subject and session."

_LOST = "Restore the line or export the file again."

# A file may leave out bones that did not move, but this many values for each one given, beyond a
# small allowance, would let a small file take a great deal of memory.
_MOST_FILLED, _FILL_ALLOWANCE = 4, 10_000


class _BoneColumns(NamedTuple):
    name: str
    column: int
    dofs: int
    line: int


@dataclass
class _Frames:
    """`bones` are those of the first frame, by their names in lower case."""

    radians: bool | None = None
    frame_rate: float | None = None
    fully_specified: bool = False
    bones: dict[str, _BoneColumns] = field(default_factory=dict)
    width: int = 0
    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    values: "array[float]" = field(default_factory=lambda: array("d"))


def is_amc(source: Source) -> bool:
    return _SIGNS.search(source.text[:65536]) is not None


def read_amc(source: Source) -> RigMotion:
    asf = _take_asf(source)
    text = Text(source.text, f'"{source.name}"')
    frames = _read_frames(text, source)
    values = np.frombuffer(frames.values).reshape(-1, frames.width)
    if asf is None:
        rig = _bare(text, frames)
        source.warn(
            "No ASF skeleton came with this clip, so it can be written as AMC, CSV or NPY but not "
            "as BVH or joint positions."
        )
        if frames.radians:
            angles = [column for turns in rig.rotations for column in turns.columns]
            values[:, angles] *= 180 / np.pi
            source.warn("The angles were converted from radians to degrees.")
    else:
        rig = _as_used(text, frames, read_asf(asf, source), source)
    clip = make_clip(source, rig, values, frames.frame_rate or USUAL_RATE)
    if len(clip.values) < MIN_FRAMES:  # `finish_clip` refuses it as too short.
        return clip
    return _evened(clip, np.frombuffer(frames.numbers)[-len(clip.values) :], source)


def write_amc(output: Output) -> Iterator[bytes]:
    channels, skeleton, frame_rate = output.channels, output.skeleton, output.frame_rate
    rig = bare_rig(channels) if skeleton is None else rig_in(skeleton)
    if rig is None or rig.family == "bvh":
        raise FormatError(
            "AMC can only be written from whole AMC clips, since its numbers mean nothing "
            f"without their ASF skeleton. Ask for {'BVH, ' if rig else ''}CSV or NPY."
        )
    # Many readers skip exactly three lines, so the usual rate goes without saying.
    header = ["# Written by conceptors", ":FULLY-SPECIFIED"]
    if frame_rate not in (None, USUAL_RATE):
        header.append(f":SAMPLES-PER-SECOND {frame_rate:.12g}")
    header.append(":RADIANS\n" if rig.radians else ":DEGREES\n")
    labels = [""]  # of the frame's number
    for bone in (rig.joints[index] for index in rig.layout):
        labels += [f"\n{bone.name} ", *[" "] * (len(bone.channels) - 1)]

    def frames() -> Iterator[bytes]:
        rows, first = RowWriter(labels, whole=1), 1
        for chunk in output.chunks:
            yield rows(np.column_stack([first + np.arange(len(chunk)), chunk]))
            first += len(chunk)

    return chain(["\n".join(header).encode()], frames())


def _take_asf(source: Source) -> str | None:
    data, source.skeleton = source.skeleton, None
    if data is None:
        return None
    text = decode(data, f"the skeleton of {source.name}", source.options.encoding, source.warnings)
    if not looks_like_asf(text):
        raise FormatError(f'The skeleton given with "{source.name}" is not an ASF file.')
    return text


def _bare(text: Text, frames: _Frames) -> Rig:
    channels = []
    for bone in frames.bones.values():
        if bone.dofs > MOST_DOFS or not is_joint_name(bone.name, "bare"):
            cause = f"{quoted(bone.name)} is not a bone's name followed by 1 to {MOST_DOFS} values."
            raise text.error(bone.line, cause)
        channels += [f"{bone.name}.{kind}" for kind in bare_channels(bone.name, bone.dofs)]
    rig = bare_rig(channels)
    assert rig is not None
    return rig


def _as_used(text: Text, frames: _Frames, rig: Rig, source: Source) -> Rig:
    """The skeleton with the bones, the order and the unit that the clip has."""
    indices = {j.name.lower(): index for index, j in enumerate(rig.joints) if not j.end_site}
    for key, bone in frames.bones.items():
        if key not in indices:
            cause = f"the skeleton has no bone {quoted(bone.name)}."
            raise text.error(bone.line, f"{cause} {_OTHER_SKELETON}")
        if bone.dofs != (dofs := len(rig.joints[indices[key]].channels)):
            cause = f"{quoted(bone.name)} has {bone.dofs} values, but {dofs} in the skeleton."
            raise text.error(bone.line, f"{cause} {_OTHER_SKELETON}")
    layout, joints = [indices[key] for key in frames.bones], list(rig.joints)
    if unused := sorted(set(rig.layout) - set(layout)):
        for index in unused:
            joints[index] = joints[index].model_copy(update={"channels": ()})
        source.warn(
            f'{len(unused)} bone(s) of the skeleton, "{joints[unused[0]].name}" first, are not '
            "in the clip and stay at rest."
        )
    if any("l" in joint.channels for joint in joints):
        source.warn('Channels "l" are kept, but 3-D joint positions do not stretch the bones.')
    radians = rig.radians if frames.radians is None else frames.radians
    return rig.changed(joints=joints, layout=layout, radians=radians)


def _evened(clip: RigMotion, numbers: Floats, source: Source) -> RigMotion:
    """Allow for frame numbers that skip: regularly in a thinned clip, or where frames are lost."""
    steps = np.diff(numbers).astype(np.int64)
    if steps.max() == 1:
        return clip
    rig, values, rate = clip
    stride = int(np.gcd.reduce(steps))
    rate = (rate or USUAL_RATE) / stride
    if stride > 1:
        source.warn(f"The frame numbers rise by {stride}, so the frame rate is {rate:g}.")
    if lost := int(steps.sum()) // stride - len(steps):
        place = f"the longest gap following frame {numbers[np.argmax(steps)]:.0f}"
        if lost > len(values):
            raise source.error(
                f"lacks {lost} of its frames, {place}. "
                "Upload the parts one by one, or renumber the frames."
            )
        source.check_shape(len(values) + lost, len(rig.channels))
        skeleton = None if rig.family == "bare" else Skeleton(rig)
        known = Pattern(source.name, values, rig.channels, rate, skeleton)
        values = fill_frames(known, (numbers - numbers[0]).astype(np.float64) / stride).values
        source.warn(f"{lost} missing frame(s) were interpolated, {place}.")
    return RigMotion(rig, values, rate)


def _read_frames(text: Text, source: Source) -> _Frames:
    frames = _Frames()
    lines = _after_header(text, frames)
    bones, values = frames.bones, frames.values
    seen: set[str] = set()
    row: list[float] = []
    line = start = given = 0
    words: list[str] = []
    earlier: list[str] = []

    def close(is_last: bool) -> None:
        if len(seen) < len(bones):
            lost = next(bone.name for key, bone in bones.items() if key not in seen)
            cause = f"frame {frames.numbers[-1]:.0f}, from line {start}, has no {quoted(lost)}."
            if is_last:
                raise text.error(line, f"{cause} {TRUNCATED}")
            if frames.fully_specified or len(values) > _MOST_FILLED * given + _FILL_ALLOWANCE:
                raise text.error(line, f"{cause} {_LOST}")
        elif not bones:
            raise text.error(start, f"the frame has no bones. {TRUNCATED if is_last else _LOST}")
        source.check_shape(len(frames.numbers), frames.width)
        values.extend(row)

    for line, content in lines:
        if not (words := split(content)):
            continue
        if len(words) == 1:
            if not _is_frame_number(words[0]):
                if words[0].lower() in bones or (len(frames.numbers) > 1 and not seen):
                    raise text.error(line, f"{quoted(words[0])} has no values. {TRUNCATED}")
                continue  # a bone that cannot move
            if frames.numbers:
                close(is_last=False)
                if int(words[0]) <= frames.numbers[-1]:
                    cause = f"frame {words[0]} comes after frame {frames.numbers[-1]:.0f}."
                    ended = text.body.endswith("\n" + content)
                    raise text.error(line, f"{cause} {TRUNCATED if ended else 'Renumber them.'}")
            frames.numbers.append(int(words[0]))
            start, row = line, [math.nan] * frames.width
            seen.clear()
            continue
        key, count = words[0].lower(), len(words) - 1
        if key in seen:
            raise text.error(
                line, f"{quoted(words[0])} comes twice in a frame. Is a frame number missing?"
            )
        if len(frames.numbers) == 1:
            bones[key] = _BoneColumns(words[0], frames.width, count, line)
            frames.width += count
            source.check_shape(1, frames.width)
            earlier += words[1:]
        if (bone := bones.get(key)) is None:
            raise text.error(line, f"the bone {quoted(words[0])} is not in the first frame.")
        if count != bone.dofs:
            raise text.error(
                line,
                f"{quoted(bone.name)} has {count} values, but {bone.dofs} on line {bone.line}. "
                + (TRUNCATED if text.body.rstrip().endswith(content.rstrip()) else _LOST),
            )
        row[bone.column : bone.column + count] = text.numbers(line, words[1:], gaps=True)
        seen.add(key)
        given += count
    close(is_last=True)
    if len(words) > 1:
        text.check_last_number(line, words[1:], earlier)
    return frames


def _is_frame_number(word: str) -> bool:
    return word.removeprefix("-").isdecimal() and len(word) < 13


def _after_header(text: Text, frames: _Frames) -> Iterator[tuple[int, str]]:
    """Note the header's keywords, and give the lines from the first frame's number on."""
    lines, line = text.lines(), 1
    for line, content in lines:
        key, *rest = split(content.lower()) or [":"]
        if _is_frame_number(key) and not rest:
            return chain([(line, content)], lines)
        if not key.startswith(":"):
            raise text.error(line, f"found {quoted(content.strip())}, not the number of a frame.")
        if key in (":degrees", ":radians"):
            frames.radians = key == ":radians"
        elif key == ":fully-specified":
            frames.fully_specified = True
        elif key == ":samples-per-second":
            frames.frame_rate = text.numbers(line, rest[:1] or [""])[0]
            if frames.frame_rate < 1e-9:
                raise text.error(line, "the samples per second must be above 0.")
    raise text.error(line, f"the file ends before its first frame. {TRUNCATED}")
