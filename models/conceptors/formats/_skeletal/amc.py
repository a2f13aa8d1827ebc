"""AMC: frames of bone angles, with or without the ASF skeleton that explains them."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NoReturn

import numpy as np

from conceptors._arrays import Floats
from conceptors._errors import FormatError
from conceptors._pattern import Pattern
from conceptors._resampling import fill_frames
from conceptors.formats._options import ReadLimits
from conceptors.formats._output import Output
from conceptors.formats._skeletal.amc_frames import Frames, read_frames
from conceptors.formats._skeletal.asf import looks_like_asf, read_asf
from conceptors.formats._skeletal.clip import make_clip
from conceptors.formats._skeletal.text import Text, quoted
from conceptors.formats._source import Source
from conceptors.formats._text import decode
from conceptors.motion._rig.bare import MOST_DOFS, bare_channels, bare_rig
from conceptors.motion._rig.joints import Rig, is_joint_name
from conceptors.motion._rig.skeleton import rig_in

# Few files state a rate. This is that of the CMU and HDM05 collections.
USUAL_RATE = 120.0

_SIGNS = re.compile(
    r"(?<![^\r\n\ufeff])[ \t]*+"
    r"(?::(?:FULLY-SPECIFIED|DEGREES|RADIANS)\b|\d++[ \t]*+[\r\n]\s*+root[ \t]++[-+.\d])",
    re.IGNORECASE,
)
_OTHER_SKELETON = "Upload the ASF file of the same subject and session."


def is_amc(source: Source) -> bool:
    return _SIGNS.search(source.text[:65536]) is not None


def is_asf(source: Source) -> bool:
    return looks_like_asf(source.text)


def refuse_asf(source: Source) -> NoReturn:
    raise FormatError(
        f'"{source.name}" is an ASF skeleton, which holds no motion. Give the AMC clip as the '
        "file, and this as its skeleton."
    )


def _take_asf(source: Source) -> str | None:
    data, source.skeleton = source.skeleton, None
    if data is None:
        return None
    label = f"the skeleton of {source.name}"
    text = decode(data, label, source.options.encoding, source.warnings)
    if not looks_like_asf(text):
        raise FormatError(f'The skeleton given with "{source.name}" is not an ASF file.')
    return text


def read_amc(file: Source) -> Pattern:
    text, name, limits, asf_text = file.text, file.name, file.limits, _take_asf(file)
    source = Text(text, f'"{name}"')
    frames = read_frames(source, name, limits)
    values = np.frombuffer(frames.values).reshape(-1, frames.width)
    if asf_text is None:
        rig, warnings = _bare(source, frames)
        if frames.radians:
            values[:, [column for turns in rig.rotations for column in turns.columns]] *= (
                180 / np.pi
            )
            warnings.append("The angles were converted from radians to degrees.")
    else:
        rig, warnings = read_asf(asf_text, name, limits)
        rig = _as_used(source, frames, rig, warnings)
    pattern = make_clip(name, rig, values, frames.frame_rate or USUAL_RATE, warnings)
    return _evened(pattern, np.frombuffer(frames.numbers)[-pattern.frames :], limits)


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
    bones = (rig.joints[index] for index in rig.layout)
    form = "%d\n" + "".join(
        bone.name.replace("%", "%%") + " %.6f" * len(bone.channels) + "\n" for bone in bones
    )

    def frames() -> Iterator[str]:
        first = 1
        for chunk in output.chunks:
            yield "".join(form % (n, *row) for n, row in enumerate(chunk.tolist(), first))
            first += len(chunk)

    return (text.encode() for text in chain(["\n".join(header)], frames()))


def _bare(source: Text, frames: Frames) -> tuple[Rig, list[str]]:
    channels = []
    for bone in frames.bones.values():
        if bone.dofs > MOST_DOFS or not is_joint_name(bone.name, "bare"):
            cause = f"{quoted(bone.name)} is not a bone's name followed by 1 to {MOST_DOFS} values."
            raise source.error(bone.line, cause)
        channels += [f"{bone.name}.{kind}" for kind in bare_channels(bone.name, bone.dofs)]
    rig = bare_rig(channels)
    assert rig is not None
    return rig, [
        "No ASF skeleton came with this clip, so it can be written as AMC, CSV or NPY but not "
        "as BVH or joint positions."
    ]


def _as_used(source: Text, frames: Frames, rig: Rig, warnings: list[str]) -> Rig:
    """The skeleton with the bones, the order and the unit that the clip has."""
    indices = {j.name.lower(): index for index, j in enumerate(rig.joints) if not j.end_site}
    for key, bone in frames.bones.items():
        if key not in indices:
            cause = f"the skeleton has no bone {quoted(bone.name)}."
            raise source.error(bone.line, f"{cause} {_OTHER_SKELETON}")
        if bone.dofs != (dofs := len(rig.joints[indices[key]].channels)):
            cause = f"{quoted(bone.name)} has {bone.dofs} values, but {dofs} in the skeleton."
            raise source.error(bone.line, f"{cause} {_OTHER_SKELETON}")
    layout, joints = [indices[key] for key in frames.bones], list(rig.joints)
    if unused := sorted(set(rig.layout) - set(layout)):
        for index in unused:
            joints[index] = joints[index].model_copy(update={"channels": ()})
        warnings.append(
            f'{len(unused)} bone(s) of the skeleton, "{joints[unused[0]].name}" first, are not '
            "in the clip and stay at rest."
        )
    if any("l" in joint.channels for joint in joints):
        warnings.append('Channels "l" are kept, but 3-D joint positions do not stretch the bones.')
    radians = rig.radians if frames.radians is None else frames.radians
    return rig.changed(joints=joints, layout=layout, radians=radians)


def _evened(pattern: Pattern, numbers: Floats, limits: ReadLimits) -> Pattern:
    """Allow for frame numbers that skip: regularly in a thinned clip, or where frames are lost."""
    steps = np.diff(numbers).astype(np.int64)
    if steps.max() == 1:
        return pattern
    assert pattern.frame_rate is not None
    stride = int(np.gcd.reduce(steps))
    rate, warnings = pattern.frame_rate / stride, list(pattern.warnings)
    if stride > 1:
        warnings.append(f"The frame numbers rise by {stride}, so the frame rate is {rate:g}.")
    if lost := int(steps.sum()) // stride - len(steps):
        place = f"the longest gap following frame {numbers[np.argmax(steps)]:.0f}"
        if lost > pattern.frames:
            raise FormatError(
                f'"{pattern.name}" lacks {lost} of its frames, {place}. '
                "Upload the parts one by one, or renumber the frames."
            )
        limits.check_shape(pattern.name, pattern.frames + lost, len(pattern.channels))
        pattern = fill_frames(pattern, (numbers - numbers[0]).astype(np.float64) / stride)
        warnings.append(f"{lost} missing frame(s) were interpolated, {place}.")
    return replace(pattern, frame_rate=rate, warnings=tuple(warnings))
