"""Writing BVH, from the channels of a BVH or an ASF skeleton."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from conceptors._arrays import Doubles
from conceptors._errors import FormatError
from conceptors._rotations import CONVERSION_TOLERANCE
from conceptors.formats._output import Output
from conceptors.formats._skeletal.decimals import RowWriter
from conceptors.motion._rig import posing
from conceptors.motion._rig.channels import usual_rotations
from conceptors.motion._rig.joints import BVH_CHANNELS, ZERO, Joint, Rig, animated

_DEEPEST_INDENT = 40


def write_bvh(output: Output) -> Iterator[bytes]:
    source, frame_rate = output.motion("BVH")
    rig = source
    tables: Iterable[Doubles] = output.chunks
    if source.family != "bvh":
        if stretched := [name for name in source.channels if name.endswith(".l")]:
            raise FormatError(
                f'"{stretched[0]}" stretches a bone, which BVH cannot hold. Ask for AMC or CSV.'
            )
        rig = _as_bvh(source)
        tables = _converted(source, rig, tables)
    timing = f"MOTION\nFrames: {output.frames}\nFrame Time: {_plain(1 / frame_rate)}\n"
    rows = RowWriter(["", *[" "] * (len(rig.channels) - 1)])
    return chain([(_hierarchy(rig) + timing).encode()], map(rows, tables))


def _plain(number: float) -> str:
    """Every digit and no exponent, which not all readers know."""
    return np.format_float_positional(number + 0.0, trim="0")


def _hierarchy(rig: Rig) -> str:
    lines = ["HIERARCHY"]
    unclosed: list[int] = []

    def add(line: str) -> None:
        lines.append("\t" * min(len(unclosed), _DEEPEST_INDENT) + line)

    def close_up_to(parent: int | None) -> None:
        while unclosed and unclosed[-1] != parent:
            unclosed.pop()
            add("}")

    for index, joint in enumerate(rig.joints):
        close_up_to(joint.parent)
        keyword = "ROOT" if joint.parent is None else "JOINT"
        add("End Site" if joint.end_site else f"{keyword} {joint.name}")
        add("{")
        unclosed.append(index)
        add("OFFSET " + " ".join(map(_plain, joint.offset)))
        if not joint.end_site:
            add(" ".join(["CHANNELS", str(len(joint.channels)), *joint.channels]))
    close_up_to(None)
    return "\n".join(lines) + "\n"


def _as_bvh(rig: Rig) -> Rig:
    """The same joints in the form that every tool reads: three angles each, and a moving root."""
    joints = []
    for index, joint in enumerate(rig.joints):
        has_bone = joint.parent is not None and rig.children[index]
        bone = rig.joints[rig.children[index][0]].offset if has_bone else None
        moves = joint.parent is None or rig.translations[index].axes
        channels = [*BVH_CHANNELS[: 3 if moves else 0], *usual_rotations(rig.up, bone)]
        joints.append(
            Joint(
                name=joint.name,
                parent=joint.parent,
                # Tools disagree on whether a root's offset counts; at zero they cannot.
                offset=ZERO if joint.parent is None else joint.offset,
                channels=() if joint.end_site else tuple(channels),
                end_site=joint.end_site,
            )
        )
    return rig.changed(family="bvh", joints=joints, layout=animated(joints), radians=False)


def _converted(source: Rig, rig: Rig, tables: Iterable[Doubles]) -> Iterator[Doubles]:
    poser, joints, last = posing.Poser(source), posing.tabulate(rig), np.zeros(len(rig.channels))
    for table in tables:
        values = np.empty((len(table), len(last)))
        posing.spell(
            joints, poser.in_parents(poser.read(table)), CONVERSION_TOLERANCE, last, values
        )
        yield values
