"""From a skeleton's channels to the smooth channels that a network learns."""

import numpy as np

from conceptors._arrays import Doubles
from conceptors.motion._codec.heading import heading_of, unturned
from conceptors.motion._codec.plan import Anchor, Plan
from conceptors.motion._rig.kinematics import (
    channel_rotation,
    channel_translation,
    from_vector,
    to_vector,
)

# A velocity counts as much as the distance that it covers in this many seconds.
_HORIZON = 0.1


def root_path(plan: Plan, values: Doubles) -> tuple[Doubles, Doubles]:
    """The heading (frames,), and the traveller's position (frames, 3): on the floor, then up."""
    rig = plan.rig
    heading = np.zeros(len(values))
    if plan.yaw:
        heading = np.unwrap(values[:, plan.yaw.column] * plan.yaw.sign * rig.radians_per_unit)
    elif plan.balls and (turner := plan.balls[0]).up:
        rotations = channel_rotation(rig, values, turner.joint) @ from_vector(turner.centre).T
        heading = heading_of(rotations, np.array(turner.up))
    if plan.traveller is None:
        return heading, np.zeros((len(values), 3))
    return heading, _located(plan, plan.traveller, values)


def encode(plan: Plan, values: Doubles) -> Doubles:
    """Frames (frames, width) in the order that `Plan` describes."""
    rig = plan.rig
    heading, position = root_path(plan, values)
    # Points on the floor are complex numbers, so that a turn is a product.
    facing = np.exp(1j * heading) * plan.leg_length
    floor = position[:, 0] + 1j * position[:, 1]
    step = _steps(floor) / facing
    step[-1] = step[-2]
    parts = [_steps(heading), step.real, step.imag, position[:, 2] / plan.leg_length]
    for follower in plan.followers:
        point = _located(plan, follower, values)
        beside = (point[:, 0] + 1j * point[:, 1] - floor) / facing
        parts += [beside.real, beside.imag, point[:, 2] / plan.leg_length]
    for ball in plan.balls:
        rotations = channel_rotation(rig, values, ball.joint) @ from_vector(ball.centre).T
        if ball.up:
            rotations = unturned(rotations, np.array(ball.up), heading)
        parts += [rotations[:, :, 0], rotations[:, :, 1]] if ball.wide else [to_vector(rotations)]
    for hinge in plan.hinges:
        point = np.exp(1j * (values[:, hinge.column] * rig.radians_per_unit - hinge.centre))
        parts += [point.real, point.imag] if hinge.wide else [np.angle(point)]
    parts += [values[:, slider.column] / slider.unit for slider in plan.sliders]
    # Rounding makes a channel that is constant in theory constant in fact.
    return np.column_stack(parts).round(11)


def channel_weights(plan: Plan) -> Doubles:
    """How much one unit of each encoded channel matters, a radian of one joint being 1."""
    weights = [_HORIZON * plan.frame_rate] * 3 + [1.0] * (1 + 3 * len(plan.followers))
    for ball in plan.balls:
        # A small turn θ moves two columns of a matrix by θ √(4/3), on average.
        weights += [np.sqrt(3 / 4)] * 6 if ball.wide else [1.0] * 3
    weights += [1.0] * (sum(1 + hinge.wide for hinge in plan.hinges) + len(plan.sliders))
    return np.array(weights)


def _located(plan: Plan, anchor: Anchor, values: Doubles) -> Doubles:
    translation = channel_translation(plan.rig, values, anchor.joint)
    return translation @ np.array(anchor.basis).T + anchor.origin


def _steps(series: Doubles) -> Doubles:
    """The change to the next frame; the last frame goes on as the one before it."""
    steps = np.diff(series)
    return np.append(steps, steps[-1])
