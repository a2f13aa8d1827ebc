"""The clips of one model on one skeleton, with one up axis.

A clip with the same joints is *conformed*: it keeps its angles, whatever its bones and channels.
Any other must be a humanoid, and is retargeted.
"""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles
from conceptors._errors import PatternError
from conceptors.motion._retarget.rig_matching import retarget_clips
from conceptors.motion._retarget.same import differs, is_same_build
from conceptors.motion._rig.anatomy import find_lowest_limb, limb_length, trunk
from conceptors.motion._rig.channels import by_name, channel_kinds, channel_translation, with_kinds
from conceptors.motion._rig.conventions import (
    clear_up_axis,
    doubt_about_up,
    judge_up_axis,
    up_evidence,
)
from conceptors.motion._rig.joints import Joint, Rig, above
from conceptors.motion._rig.posing import Poser, joint_pose, set_joint_pose, world_pose
from conceptors.motion._rig.skeleton import Recording, rig_of

# A joint that moves by less than this share of a leg stands still.
_STILL = 1e-3
# A position channel that strays less from the offset, plus this share of it, is only rounded.
_ROUNDING, _RELATIVE_ROUNDING = 1e-4, 1e-3
# What is worth a warning: a difference in leg length, and the angle between two rest poses at a
# bone that is at least this share of a leg.
_OTHER_SIZE, _OTHER_POSE, _LONG_BONE = 0.01, math.radians(30), 0.2
_REMEDY = "Clips in one model need the same joints, unless they are humanoids."


class Shared(NamedTuple):
    rig: Rig  # the first clip's, with any channels that the others need
    limb: tuple[int, int]  # the hips and the lowest joint, by which travel is scaled
    values: list[Doubles]  # of each clip, in the rig's channels
    warnings: list[str]


def _rig_for(clip: Recording) -> Rig:
    if (rig := rig_of(clip)) is None:
        raise PatternError(
            f'"{clip.name}" has no skeleton, so it cannot share a model with motion clips.'
        )
    return rig


def on_one_rig(clips: Sequence[Recording], frame_rate: float) -> Shared:
    first, warnings = clips[0], list[str]()
    rigs, values = [_rig_for(clip) for clip in clips], [clip.values for clip in clips]
    own, *others = kinds = _by_skeleton(rigs)
    for kind in kinds:
        up = _up_axis([clips[i] for i in kind], [rigs[i] for i in kind], warnings)
        for index in kind:
            rigs[index] = rigs[index] if rigs[index].up == up else rigs[index].changed(up=up)
    targets, waiting = [values[i] for i in own if rigs[i] == rigs[0]], list(chain(*others))
    while waiting:
        source, name = rigs[waiting[0]], clips[waiting[0]].name
        like = [i for i in waiting if rigs[i] == source]
        waiting = [i for i in waiting if i not in like]
        try:
            rig, moved = retarget_clips(
                source, [values[i] for i in like], frame_rate, rigs[0], targets, (name, first.name)
            )
        except PatternError as cause:
            if clash := _clash(rigs[0], first.name, source, name):
                raise PatternError(f"{clash} {cause}") from None
            continue  # It is no humanoid, so its angles are all that can be kept.
        for i, frames in zip(like, moved, strict=True):
            rigs[i], values[i] = rig, frames
        if not is_same_build(source, rigs[0]):
            onto = f'was retargeted onto the skeleton of "{first.name}".'
            warnings += [f'"{clips[i].name}" {onto}' for i in like]

    rig, limb = rigs[0], find_lowest_limb(rigs[0], first.values)
    for clip, other, frames in zip(clips, rigs, values, strict=True):
        if clash := _clash(rigs[0], first.name, other, clip.name):
            raise PatternError(clash)
        if other != rigs[0]:
            rig = _widened(rig, other, frames)
    if added := [channel for channel in rig.channels if channel not in first.channels]:
        warnings.append(
            f'The output has {len(added)} channel(s) that "{first.name}" lacks and other '
            f'clips need, "{added[0]}" first.'
        )
    for clip, other in zip(clips[1:], rigs[1:], strict=True):
        warnings += _differences(rig, first.name, other, clip.name, limb)
    values = [conformed(rig, limb, *pair) for pair in zip(rigs, values, strict=True)]
    if (joint := _lower_traveller(rig, limb, values)) is not None:
        values = [_folded(rig, joint, frames, values[0][0]) for frames in values]
        warnings.append(
            f'The travel is on "{rig.joints[joint].name}" in some clips and on a joint above it in '
            "others. The output has it all on that joint."
        )
    return Shared(rig, limb, values, warnings)


def _lower_traveller(rig: Rig, limb: tuple[int, int], clips: Sequence[Doubles]) -> int | None:
    """A joint of the trunk that travels by over a leg's length, although one above it moves too."""
    ranges, moved = np.max([np.ptp(values, axis=0) for values in clips], axis=0), False
    for index in trunk(rig):
        moves, turns = rig.translations[index].columns, rig.rotations[index].columns
        whole = len(moves) == len(turns) == 3 and rig.joints[index].placement != "world"
        if moved and whole and ranges[moves].max() > limb_length(rig, *limb):
            return index
        moved |= bool((ranges[moves] > _STILL * limb_length(rig, *limb)).any())
    return None


def _folded(rig: Rig, joint: int, values: Doubles, rest: Doubles) -> Doubles:
    """The same poses, with the joints above `joint` standing as in the frame `rest`."""
    result, parent = values.copy(), rig.joints[joint].parent
    for index in above(rig, joint)[:-1]:
        columns = rig.translations[index].columns + rig.rotations[index].columns
        result[:, columns] = rest[columns]
    if np.array_equal(result, values):
        return values
    positions, rotations = world_pose(rig, values)
    origin, axes = (array[parent, 0] for array in world_pose(rig, rest[None]))
    places, turns = (positions[joint] - origin) @ axes, axes.T @ rotations[joint]
    set_joint_pose(rig, result, joint, places, turns, near=values[0])
    return result


def _by_skeleton(rigs: Sequence[Rig]) -> list[list[int]]:
    """The places of the clips, in groups within which the same angles give the same pose."""
    kinds: dict[int, list[int]] = {}
    for index, rig in enumerate(rigs):
        first = next((known for known in kinds if not differs(rigs[known], rig)), index)
        kinds.setdefault(first, []).append(index)
    return list(kinds.values())


def _up_axis(clips: Sequence[Recording], rigs: Sequence[Rig], warnings: list[str]) -> int:
    """Stated axes decide. Any other is judged anew, since an earlier release may have erred."""
    evidence = [up_evidence(rig, clip.values) for clip, rig in zip(clips, rigs, strict=True)]
    stated = Counter(rig.up for rig in rigs if rig.up_stated)
    up, in_doubt = (stated.most_common(1)[0][0], False) if stated else judge_up_axis(evidence)
    if in_doubt and rigs[0].family != "bare":
        warnings.append(doubt_about_up(clips[0].name, up))
    for clip, rig, cues in zip(clips, rigs, evidence, strict=True):
        if (own := rig.up if rig.up_stated else clear_up_axis(cues, up)) != up:
            warnings.append(
                f'"{clip.name}" seems to have {"xyz"[own]} up, but the model has {"xyz"[up]} '
                "up, so its loops may leave the floor. Export the clips with one up axis."
            )
    return up


def _clash(first: Rig, first_name: str, other: Rig, name: str) -> str | None:
    """Why `other` cannot be conformed to `first`, or None if it can."""
    if (first.family == "bare") != (other.family == "bare"):
        bare, whole = (first_name, name) if first.family == "bare" else (name, first_name)
        return f'"{whole}" has a skeleton but "{bare}" has none. Upload "{bare}" with its ASF file.'
    ours, theirs = _parents(first), _parents(other)
    for joint in {**ours, **theirs}:
        if joint not in ours or joint not in theirs:
            has, lacks = (first_name, name) if joint in ours else (name, first_name)
            return (
                f'"{name}" has {len(other.channels)} channels and "{first_name}" has '
                f'{len(first.channels)}, on other joints: "{joint}" is in "{has}" but not in '
                f'"{lacks}". {_REMEDY}'
            )
        if ours[joint] != theirs[joint]:
            return (
                f'The joint "{joint}" hangs from "{ours[joint]}" in "{first_name}" but from '
                f'"{theirs[joint]}" in "{name}". {_REMEDY}'
            )
    if first.family == "bare" and (odd := set(first.channels) ^ set(other.channels)):
        return (
            f'Only one of "{first_name}" and "{name}" has the channel "{min(odd)}". '
            "Upload both with their ASF files."
        )
    return None


def _matching_joints(rig: Rig, other: Rig) -> dict[int, int]:
    """For each joint of `rig` but the end sites, its index in `other`."""
    return {index: other.indices[name] for name, index in rig.indices.items()}


def _widened(rig: Rig, other: Rig, values: Doubles) -> Rig:
    """`rig`, with whatever channels it lacks to hold the motion `values` of `other`."""
    kinds, wanted = channel_kinds(rig), dict[int, list[str]]()
    for index, match in _matching_joints(rig, other).items():
        source, needed = other.joints[match], wanted.setdefault(index, [])
        if values[:, other.rotations[match].columns].any() and not _fits(rig, index, other, match):
            needed += kinds[3:6]
        rest = (0.0 if source.placement == "add" else 1.0) * np.array(source.offset)
        shift = np.abs(channel_translation(other, values, match) - rest).max(axis=0)
        rounding = _ROUNDING + _RELATIVE_ROUNDING * np.linalg.norm(source.offset)
        needed += [kinds[axis] for axis in range(3) if shift[axis] > rounding]
        if rig.family == other.family:
            needed += [kind for kind in source.channels if kind in kinds[6:]]
    return with_kinds(rig, wanted)


def conformed(rig: Rig, leg: tuple[int, int], other: Rig, values: Doubles) -> Doubles:
    """The motion `values` of `other`, in the channels of `rig`."""
    if (rig.joints, rig.layout, rig.radians) == (other.joints, other.layout, other.radians):
        return values
    scale, body, result = _travel_scale(rig, leg, other), trunk(rig), by_name(rig, other, values)
    for index, match in _matching_joints(rig, other).items():
        joint, (turns, axes) = rig.joints[index], rig.rotations[index]
        if _fits(rig, index, other, match):
            result[:, turns] *= other.radians_per_unit / rig.radians_per_unit
        elif len(axes) == 3:
            set_joint_pose(rig, result, index, rotations=joint_pose(other, values, match)[1])
        if rig.translations[index].columns:
            position = _position(joint, other, values, match) * scale
            if index not in body and joint.parent is not None and joint.placement != "world":
                position += np.array(joint.offset) - np.array(other.joints[match].offset) * scale
            set_joint_pose(rig, result, index, position)
    return result


def _differences(rig: Rig, first: str, other: Rig, name: str, leg: tuple[int, int]) -> list[str]:
    """Warnings for the clip `name`, which is conformed to the rig of the clip `first`."""
    warnings = []
    if abs((scale := _travel_scale(rig, leg, other)) - 1) > _OTHER_SIZE:
        warnings.append(
            f'"{name}" plays on the bones of "{first}", with its travel scaled by {scale:.3g} '
            "to suit the legs."
        )
    for index, match in _matching_joints(rig, other).items():
        ours, theirs = np.array(rig.joints[index].offset), np.array(other.joints[match].offset)
        lengths = np.linalg.norm(ours), np.linalg.norm(theirs)
        is_long = index > leg[0] and lengths[0] > _LONG_BONE * limb_length(rig, *leg)
        if is_long and ours @ theirs < math.cos(_OTHER_POSE) * lengths[0] * lengths[1]:
            warnings.append(
                f'"{name}" has another rest pose than "{first}" (see "{rig.joints[index].name}"), '
                "so its rotations will look different there. Only humanoids can be retargeted."
            )
            break
    return warnings


def _travel_scale(rig: Rig, leg: tuple[int, int], other: Rig) -> float:
    """Travel scales with the legs, or the feet would slide, float or sink."""
    matches = _matching_joints(rig, other)
    ours, theirs = limb_length(rig, *leg), limb_length(other, matches[leg[0]], matches[leg[1]])
    return ours / theirs if min(ours, theirs) > 1e-9 else 1.0


def _parents(rig: Rig) -> dict[str, str]:
    return {
        joint.name: "nothing" if joint.parent is None else rig.joints[joint.parent].name
        for joint in rig.joints
        if not joint.end_site
    }


def _fits(rig: Rig, index: int, other: Rig, match: int) -> bool:
    """Whether the angles of a joint of `other` mean the same in `rig`, as they are."""
    theirs = other.rotations[match].axes
    shared = [axis for axis in rig.rotations[index].axes if axis in theirs]
    return rig.family == other.family and shared == theirs


def _position(joint: Joint, other: Rig, values: Doubles, match: int) -> Doubles:
    """Where a joint of `other` is, in the world or its parent's frame as `joint` has it."""
    poser = Poser(other, above(other, match))
    seen = poser.in_world if joint.placement == "world" else poser.in_parents
    return seen(poser.read(values))[:, -1, :3]
