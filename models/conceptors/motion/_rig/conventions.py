"""What motion files leave unsaid and a clip gives away: its up axis, a T-pose, its positions."""

import numpy as np

from conceptors._arrays import Doubles
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.kinematics import (
    angle_between,
    channel_rotation,
    channel_translation,
    rest_positions,
    sampled,
    world_pose,
)

_OPENING_FRAMES = 500
# A joint that turns less in a frame stands still, and an angle below this is at zero (radians).
_STILL_DEGREES, _ZERO_ANGLE = 0.01, 0.01
# The leap out of an added pose is compared with the steps of so many frames after it.
_NEARBY = 5
# From a pose at zero: the least mean leap in degrees, and over those steps. A single joint snaps
# out of it if it leaps this many degrees, and this many times its own steps.
_LEAP_FROM_ZERO, _OVER_NEARBY_FROM_ZERO, _SNAP = 3, 2.5, 10.0
# From any other pose: the same, and over the clip's fast steps, which are this quantile of all.
_LEAP, _OVER_NEARBY, _OVER_FAST, _FAST = 5.0, 6, 2, 0.98
# Position channels are in the world if they lie this share of the body from the offset. Either
# other reading of them must also fit this many times as well as the offset does.
_FAR, _BETTER_FIT = 0.3, 4


def starts_with_added_pose(rig: Rig, values: Doubles) -> bool:
    """Whether the first frame is a reference pose rather than the start of the motion."""
    opening = values[:_OPENING_FRAMES]
    if len(opening) < 4:
        return False
    turns, columns = [], []
    for index in rig.layout:
        rotation = channel_rotation(rig, opening, index)
        turn = np.degrees(angle_between(rotation[1:], rotation[:-1]))
        if turn.max() > _STILL_DEGREES:
            turns.append(turn)
            columns += rig.rotations[index].columns
    if not turns:
        return False
    steps = np.mean(turns, axis=0)
    leap, nearby = steps[0], steps[1 : 1 + _NEARBY].max()
    at_zero = (np.abs(opening[:2, columns]) * rig.radians_per_unit < _ZERO_ANGLE).mean(axis=1)
    if at_zero[0] > 0.5 and at_zero[0] > at_zero[1]:
        # A retargeting filter may ease the limbs out of the pose, and leave the leap to the root.
        snaps = any(turn[0] > _SNAP * max(1, turn[1 : 1 + _NEARBY].max()) for turn in turns)
        return bool(leap > _LEAP_FROM_ZERO and (snaps or leap > _OVER_NEARBY_FROM_ZERO * nearby))
    # On some rigs the T-pose is not at zero, and only the leap away from it tells.
    return bool(
        leap > max(_LEAP, _OVER_NEARBY * nearby, _OVER_FAST * np.quantile(steps[1:], _FAST))
    )


def find_up_axis(rig: Rig, values: Doubles) -> int:
    """The vertical axis, by a vote: each cue alone fails on some rig or motion."""
    if rig.family == "bare":
        place = channel_translation(rig, values, 0)
        like_height = (place.min(axis=0) > 0) & (np.ptp(place, axis=0) < 1.5 * place.mean(axis=0))
        return 2 if like_height[2] and not like_height[1] else 1
    positions, _ = world_pose(rig, sampled(values))
    lowest = positions.min(axis=0)
    extent = np.ptp(positions, axis=0).mean(axis=0)
    rest = np.ptp(rest_positions(rig), axis=0)
    size = extent.max()
    on_floor = np.abs(np.quantile(lowest, [0.05, 0.4], axis=0)).max(axis=0) < 0.1 * size
    votes = (
        np.array([0.0, 1.0, 0.5])  # custom
        + 2.5 * on_floor
        + 1.5 * (extent > 0.9 * size)  # people stand
        + 1.0 * (rest > 0.8 * rest.max())  # and so does their rest pose, arms spread
        - 3.0 * (np.ptp(lowest, axis=0) > 1.5 * size)  # travel is horizontal
    )
    return int(np.argmax(votes))


def find_placements(rig: Rig, values: Doubles) -> tuple[Rig, list[str]]:
    """Settle what the position channels below a BVH root mean, and say so if it is unusual.

    Most producers write the joint's place in its parent's frame. Some write its distance from
    the offset, and some its place in the world.
    """
    frames = sampled(values)
    placed = [
        index
        for index, joint in enumerate(rig.joints)
        if joint.parent is not None and len(rig.translations[index].axes) == 3
    ]
    if not placed:
        return rig, []
    given = {index: channel_translation(rig, frames, index) for index in placed}
    at_rest = frames.copy()
    for index in placed:
        columns, axes = rig.translations[index]
        at_rest[:, columns] = np.array(rig.joints[index].offset)[axes]
    expected, _ = world_pose(rig, at_rest)
    size = np.ptp(rest_positions(rig), axis=0).max()

    in_world, added = [], []
    for index in placed:
        offset = np.array(rig.joints[index].offset)
        from_offset = _typical_length(given[index] - offset)
        if from_offset > max(
            _FAR * size, _BETTER_FIT * _typical_length(given[index] - expected[index])
        ):
            in_world.append(index)
        elif offset.any():
            added.append(_typical_length(given[index]) < from_offset / _BETTER_FIT)

    joints, warnings = list(rig.joints), []
    if 2 * sum(added) > len(added):
        joints = [joint.model_copy(update={"placement": "add"}) for joint in joints]
        warnings.append("Position channels stay near 0, so they are taken to add to the offsets.")
    if in_world:
        for index in in_world:
            joints[index] = joints[index].model_copy(update={"placement": "world"})
        warnings.append(
            f'The position channels of {len(in_world)} joint(s), "{joints[in_world[0]].name}" '
            "first, follow the body through the room, so they are taken as world positions."
        )
    return rig.changed(joints=joints), warnings


def _typical_length(vectors: Doubles) -> float:
    return float(np.median(np.linalg.norm(vectors, axis=1)))
