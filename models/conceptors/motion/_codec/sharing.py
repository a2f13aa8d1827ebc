"""The clips of one model on one skeleton, with one up axis."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles
from conceptors._errors import PatternError
from conceptors.motion._codec.conform import check_joints, conformed, differences, widened
from conceptors.motion._retarget.matching import retarget_clips
from conceptors.motion._retarget.same import differs, is_same_build
from conceptors.motion._rig.anatomy import find_lowest_limb, limb_length, trunk
from conceptors.motion._rig.conventions import (
    clear_up_axis,
    doubt_about_up,
    judge_up_axis,
    up_evidence,
)
from conceptors.motion._rig.joints import Rig, above
from conceptors.motion._rig.posing import set_joint_pose, world_pose
from conceptors.motion._rig.skeleton import Clip, rig_of

# A joint that moves by less than this share of a leg stands still.
_STILL = 1e-3


class Shared(NamedTuple):
    rig: Rig  # the first clip's, with any channels that the others need
    limb: tuple[int, int]  # the hips and the lowest joint, by which travel is scaled
    values: list[Doubles]  # of each clip, in the rig's channels
    warnings: list[str]


def _rig_for(clip: Clip) -> Rig:
    if (rig := rig_of(clip)) is None:
        raise PatternError(
            f'"{clip.name}" has no skeleton, so it cannot share a model with motion clips.'
        )
    return rig


def on_one_rig(clips: Sequence[Clip], frame_rate: float) -> Shared:
    """Clips of the first one's joints keep their angles. Other humanoids are retargeted."""
    first, warnings = clips[0], list[str]()
    rigs, values = [_rig_for(clip) for clip in clips], [clip.values for clip in clips]
    own, *others = kinds = _by_skeleton(rigs)
    for kind in kinds:
        up = _up_axis([clips[i] for i in kind], [rigs[i] for i in kind], warnings)
        for index in kind:
            rigs[index] = rigs[index] if rigs[index].up == up else rigs[index].changed(up=up)
    for kind in others:
        while kind:
            index = kind[0]
            like = [i for i in kind if rigs[i] == rigs[index]]
            kind[:] = [i for i in kind if i not in like]
            names = clips[index].name, first.name
            try:
                targets = [values[i] for i in own if rigs[i] == rigs[0]]
                rig, moved = retarget_clips(
                    rigs[index], [values[i] for i in like], frame_rate, rigs[0], targets, names
                )
            except PatternError as cause:
                try:
                    check_joints(rigs[0], first.name, rigs[index], clips[index].name)
                except PatternError as clash:
                    raise PatternError(f"{clash} {cause}") from None
                continue  # no humanoid, so the angles are all that can be kept
            if not is_same_build(rigs[index], rigs[0]):
                onto = f'was retargeted onto the skeleton of "{first.name}".'
                warnings += [f'"{clips[i].name}" {onto}' for i in like]
            for i, frames in zip(like, moved, strict=True):
                rigs[i], values[i] = rig, frames

    rig, limb = rigs[0], find_lowest_limb(rigs[0], first.values)
    for clip, other, frames in zip(clips, rigs, values, strict=True):
        check_joints(rigs[0], first.name, other, clip.name)
        if other != rigs[0]:
            rig = widened(rig, other, frames)
    if added := [channel for channel in rig.channels if channel not in first.channels]:
        warnings.append(
            f'The output has {len(added)} channel(s) that "{first.name}" lacks and other '
            f'clips need, "{added[0]}" first.'
        )
    for clip, other in zip(clips[1:], rigs[1:], strict=True):
        warnings += differences(rig, first.name, other, clip.name, limb)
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
    kinds: list[list[int]] = []
    for index, rig in enumerate(rigs):
        for kind in kinds:
            known = rigs[kind[0]]
            if (
                "bare" in (rig.family, known.family)
                or rig.joints == known.joints
                or not differs(known, rig)
            ):
                kind.append(index)
                break
        else:
            kinds.append([index])
    return kinds


def _up_axis(clips: Sequence[Clip], rigs: Sequence[Rig], warnings: list[str]) -> int:
    """Stated axes decide. Any other is judged anew, since an earlier release may have erred."""
    if stated := Counter(rig.up for rig in rigs if rig.up_stated):
        up, in_doubt = stated.most_common(1)[0][0], False
    else:
        evidence = [up_evidence(rig, clip.values) for clip, rig in zip(clips, rigs, strict=True)]
        up, in_doubt = judge_up_axis(evidence)
    if in_doubt and rigs[0].family != "bare":
        warnings.append(doubt_about_up(clips[0].name, up))
    for clip, rig in zip(clips, rigs, strict=True):
        own = (
            rig.up
            if rig.up_stated
            else clear_up_axis(rig.model_copy(update={"up": up}), clip.values)
        )
        if own not in (None, up):
            warnings.append(
                f'"{clip.name}" seems to have {"xyz"[own or 0]} up, but the model has {"xyz"[up]} '
                "up, so its loops may leave the floor. Export the clips with one up axis."
            )
    return up
