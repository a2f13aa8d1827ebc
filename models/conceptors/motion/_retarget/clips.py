"""Whole clips from one rig to another, so that they can share a model."""

import math
from collections.abc import Sequence

from conceptors._arrays import Doubles
from conceptors._rotations import dot, length
from conceptors.motion._retarget.matching import NamedRig, match
from conceptors.motion._retarget.same import bones, same_joints, same_zero_pose
from conceptors.motion._rig.joints import Rig

# Performers on one rig differ in the directions of their long bones by less than this. A T-pose
# and an A-pose differ by more.
_SAME_POSE = math.cos(math.radians(25))
# A bone is long if it is this share of the longest.
_LONG = 0.5


def differs(rig: Rig, other: Rig) -> bool:
    """Whether the same angles would not give the same pose: other joints, or another zero pose."""
    if rig.posed or other.posed:
        return not same_zero_pose(rig, other)
    pairs = same_joints(rig, other)
    if pairs is None or same_joints(other, rig) is None:
        return True
    first, second = bones(rig, other, pairs)
    sizes = length(first), length(second)
    is_long = (sizes[0] > _LONG * sizes[0].max()) & (sizes[1] > _LONG * sizes[1].max())
    return bool((is_long & (dot(first, second) < _SAME_POSE * sizes[0] * sizes[1])).any())


def retarget_clips(
    source: Rig,
    clips: Sequence[Doubles],
    frame_rate: float,
    target: Rig,
    target_clips: Sequence[Doubles],
    names: tuple[str, str],
) -> tuple[Rig, list[Doubles]]:
    """`target` with any channels that the motion needs, and `clips` in those, on its floor.

    `names` are those of a clip of the source and of the target. Raises PatternError.
    """
    rigs = NamedRig(f'"{names[0]}"', source, clips), NamedRig(f'"{names[1]}"', target, target_clips)
    transfer = match(*rigs, {}, frame_rate)
    results = []
    for clip in clips:
        transfer.state[:] = 0
        results.append(transfer.apply(clip))
    return transfer.rig, results
