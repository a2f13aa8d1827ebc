"""Observed frames of a skeleton, which may lack any channel: their features and their spelling."""

import math

import numpy as np

from conceptors._arrays import Doubles, Mask
from conceptors._memory.codec import Features, changes
from conceptors._rotations import from_euler
from conceptors.motion._codec.encoding import anchored
from conceptors.motion._codec.plan import HORIZON, RADIANS_PER_COLUMNS, MotionPlan
from conceptors.motion._rig.channels import channel_rotation

# The cosine of a middle angle that is near enough to gimbal lock to magnify errors tenfold.
_LOCKED = 0.1


def features(plan: MotionPlan, values: Doubles) -> Features:
    """In radians and leg lengths, and without the heading or the place on the floor."""
    rig, length = plan.rig, plan.leg_length
    angles, balls = values * rig.radians_per_unit, [b for b in plan.balls if not b.up]
    poses = [values[:, slider.column] / slider.unit for slider in plan.sliders]
    for hinge in plan.hinges:
        poses += [np.cos(angles[:, hinge.column]), np.sin(angles[:, hinge.column])]
    rates = []
    if plan.yaw:
        rates.append(np.sin(changes(angles[:, plan.yaw.column])) * plan.yaw.sign)
    for ball in plan.balls:
        if ball.up:
            rotations = channel_rotation(rig, values, ball.joint)
            # Up, as the body sees it, tells its tilt.
            poses.append(np.array(ball.up) @ rotations)
            rates.append(_spin(rotations) @ ball.up)
    if plan.traveller:
        floor, height = anchored(plan, plan.traveller, values)
        poses.append(height / length)
        rates.append(np.abs(changes(floor)) / length)
        for follower in plan.followers:
            beside, height = anchored(plan, follower, values)
            poses += [np.abs(beside - floor) / length, height / length]

    whole, singly, complete = _joints(plan, [ball.joint for ball in balls], values)
    moving = [HORIZON * plan.frame_rate * rate for rate in rates]
    table = np.column_stack([*moving, *poses, whole, singly])
    spare = np.zeros(table.shape, bool)
    spare[:, table.shape[1] - complete.shape[1] :] = complete
    return Features(table, np.arange(table.shape[1]) < len(rates), spare)


def respelled(plan: MotionPlan, values: Doubles, like: Doubles) -> Doubles:
    """The same poses, with the whole turns and the Euler branches that are nearest to `like`."""
    rig, values = plan.rig, values.copy()
    turn = math.tau / rig.radians_per_unit

    def nearest(angles: Doubles, wanted: Doubles) -> tuple[Doubles, Doubles]:
        angles = angles + turn * np.nan_to_num(np.rint((wanted - angles) / turn))
        return angles, np.nansum(np.abs(wanted - angles), axis=1, keepdims=True)

    for columns, _ in rig.rotations:
        values[:, columns], miss = nearest(values[:, columns], like[:, columns])
        if len(columns) == 3 and all(plan.constants[column] is None for column in columns):
            other, other_miss = nearest(
                values[:, columns] * (1, -1, 1) + turn / 2, like[:, columns]
            )
            values[:, columns] = np.where(other_miss < miss, other, values[:, columns])
    return values


def unlocked(plan: MotionPlan, values: Doubles, like: Doubles) -> Doubles:
    """The same poses within a degree, with angles at gimbal lock shared out as in `like`.

    There a joint's first and last angles turn about one axis, so only their sum has a meaning.
    """
    rig, values = plan.rig, values.copy()
    for columns, axes in (turns for turns in rig.rotations if len(turns.columns) == 3):
        first, middle, last = columns
        tilt, shift = values[:, middle] * rig.radians_per_unit, like[:, first] - values[:, first]
        harm = np.abs(shift * rig.radians_per_unit * np.cos(tilt))
        shift *= (np.abs(np.cos(tilt)) < _LOCKED) & (harm < math.radians(1))
        values[:, first] += shift
        values[:, last] -= (
            shift * np.sign(np.sin(tilt)) * (1 if (axes[1] - axes[0]) % 3 == 1 else -1)
        )
    return values


def _joints(plan: MotionPlan, joints: list[int], values: Doubles) -> tuple[Doubles, Doubles, Mask]:
    """Features of whole rotations, those of single angles, and where the latter are spare.

    The Euler angles (a, b, c) and (a + π, π − b, c + π) spell one rotation. So a single angle
    gives what both have in common: sin b, and the sine and cosine of 2 a or 2 c.
    """
    rig, frames = plan.rig, len(values)
    columns = np.array([rig.rotations[joint].columns for joint in joints], np.int64).reshape(-1, 3)
    axes = np.array([rig.rotations[joint].axes for joint in joints], np.int64).reshape(-1, 3)
    angles = values[:, columns] * rig.radians_per_unit
    (sin_a, sin_b, sin_c), (cos_a, _, cos_c) = np.sin(angles).T, np.cos(angles).T
    singly = np.array([sin_b, sin_a * cos_a, cos_a**2, sin_c * cos_c, cos_c**2]).T
    # Two columns of Rx(a) Ry(b) Rz(c). Other orders permute the axes, and half of them mirror.
    mirrored = np.where((axes[:, 1] - axes[:, 0]) % 3 == 1, 1, -1)[:, None]
    matrices = from_euler((angles * mirrored).reshape(-1, 3), (0, 1, 2))
    whole = matrices.mT[:, ::2].reshape(frames, len(joints), 6) * RADIANS_PER_COLUMNS
    complete = np.isfinite(angles).all(axis=2)
    whole[~complete] = np.nan
    spare = np.repeat(complete, singly.shape[2], axis=1)
    return whole.reshape(frames, -1), singly.reshape(frames, -1), spare


def _spin(rotations: Doubles) -> Doubles:
    """The small turn (frames, 3) since the frame before, as a rotation vector."""
    skew = changes(rotations) @ rotations.swapaxes(1, 2)
    return (skew - skew.swapaxes(1, 2))[:, (2, 0, 1), (1, 2, 0)] / 2
