"""What motion files leave unsaid and a clip gives away: its up axis, a T-pose, its positions."""

from collections.abc import Sequence

import numpy as np

from conceptors._arrays import Doubles
from conceptors._rotations import angle_between
from conceptors.motion._rig.anatomy import find_hips
from conceptors.motion._rig.channels import channel_rotation, channel_translation, sampled
from conceptors.motion._rig.joints import Rig, below
from conceptors.motion._rig.posing import rest_positions, world_pose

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
# The weights of the cues to the vertical, from a logistic regression on some 600 public clips of
# people and a dog, as recorded and also moved off the floor and played in place. The body's lowest
# point lies at 0, and keeps one level; the body is long that way; it does not travel that way; and
# its hips turn about it.
_ON_FLOOR, _UNEVEN, _TALL, _TRAVELS, _TURNS_ABOUT = 2.5, 2.5, 4.5, 3.0, 2.5
# The lowest point is compared at two quantiles, which leave out jumps. Over the body's size: how
# near 0 it is on the floor, and how much its level may differ between them.
_LOW_QUANTILES, _NEAR_ZERO, _LEVEL = (0.05, 0.4), 0.1, 0.05
# A body may sit with its legs in the floor, by this share of its height. Along an axis on which it
# is merely centred, half of it is below 0.
_SUNK = 0.3
# Most programs have y up, some z, hardly any x. A smaller lead than `_DOUBTFUL` is worth a warning,
# and a larger one than `_CLEAR` was never wrong on those clips.
_CUSTOM, _DOUBTFUL, _CLEAR = np.array([0.0, 1.5, 0.75]), 1.5, 3.0
# If the cues alone give a smaller lead than this, it is custom that has decided.
_TIE = 0.5
# Without a skeleton, a root's height is positive and varies by less than this times its mean.
_HEIGHT_RANGE = 1.5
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


def judge_up_axis(evidence: Sequence[Doubles]) -> tuple[int, bool]:
    """The vertical axis of some clips together, and whether that is in doubt.

    In doubt it is the most usual of the axes that are in question.
    """
    cues = np.sum(evidence, axis=0)
    possible = _CUSTOM + cues > (_CUSTOM + cues).max() - _DOUBTFUL
    up = int(np.argmax(np.where(possible, _CUSTOM, -1)))
    return up, bool(possible.sum() > 1 or cues[up] - np.delete(cues, up).max() < _TIE)


def doubt_about_up(name: str, up: int) -> str:
    return (
        f'"{name}" does not show clearly which way is up, and {"xyz"[up]} was taken. '
        "If that is wrong, upload it with `up_axis`."
    )


def clear_up_axis(evidence: Doubles, up: int) -> int:
    """The axis that a clip's `up_evidence` clearly prefers to `up`, or else `up`."""
    return int(np.argmax(evidence)) if evidence.max() - evidence[up] > _CLEAR else up


def up_evidence(rig: Rig, values: Doubles) -> Doubles:
    """How much a clip speaks for x, y and z as the vertical, in log odds.

    Each cue alone fails on some rig or motion.
    """
    if rig.family == "bare":
        place = channel_translation(rig, values, 0)
        steady = np.ptp(place, axis=0) < _HEIGHT_RANGE * place.mean(axis=0)
        return _ON_FLOOR * ((place.min(axis=0) > 0) & steady & [False, True, True])
    hips = find_hips(rig)
    positions, rotations = world_pose(rig, sampled(values))
    body = positions[below(rig, hips)]
    extent = np.ptp(body, axis=0).mean(axis=0)
    size = extent.max() or 1.0
    lows = np.quantile(body.min(axis=0), _LOW_QUANTILES, axis=0) / size
    depth = np.maximum(_NEAR_ZERO, _SUNK * extent / size)
    return (
        _ON_FLOOR * ((lows.max(axis=0) < _NEAR_ZERO) & (lows.min(axis=0) > -depth))
        - _UNEVEN * np.minimum(np.ptp(lows, axis=0) / _LEVEL, 1)
        + _TALL * extent / size
        - _TRAVELS * np.minimum(np.ptp(body.mean(axis=0), axis=0) / size, 1)
        + _TURNS_ABOUT * np.linalg.norm(rotations[hips].mean(axis=0), axis=1)
    )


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
