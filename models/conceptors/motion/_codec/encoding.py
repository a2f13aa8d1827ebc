"""From a skeleton's channels to the smooth channels that a network learns."""

from collections.abc import Collection, Sequence

import numpy as np

from conceptors._arrays import Doubles, Indices, Mask
from conceptors._locomotion.analysis.contacts import find_footing
from conceptors._locomotion.root_motion import heading_of, turns_and_steps, unturned
from conceptors._rotations import from_vector, to_vector
from conceptors.motion._codec.drift import join_cycle
from conceptors.motion._codec.plan import BODY, STEP_X, STEP_Y, TURN, Anchor, Ball, Plan
from conceptors.motion._rig.anatomy import Leg
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.kinematics import channel_rotation, channel_translation
from conceptors.motion._rig.posing import positions_of

# A velocity counts as much as the distance that it covers in this many seconds.
HORIZON = 0.1
# A small turn θ moves two columns of a matrix by θ √(4/3), on average.
RADIANS_PER_COLUMNS = float(np.sqrt(3 / 4))
# A contact that comes 20 ms early or late counts as much as a joint that is half a degree off.
_CONTACT_WEIGHT = 0.5
# To tell the phase, a contact signal is scaled to sweep as far as a hip does.
_CONTACT_IN_STRIDE = 3.0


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
    facing = np.exp(1j * heading) * plan.leg_length
    floor = position[:, 0] + 1j * position[:, 1]
    turns, steps = turns_and_steps(heading, floor / plan.leg_length)
    parts = [turns, steps.real, steps.imag, position[:, 2] / plan.leg_length]
    for follower in plan.followers:
        point = _located(plan, follower, values)
        beside = (point[:, 0] + 1j * point[:, 1] - floor) / facing
        parts += [beside.real, beside.imag, point[:, 2] / plan.leg_length]
    for ball in plan.balls:
        parts += ball_channels(ball, off_centre(rig, ball, values, heading))
    for hinge in plan.hinges:
        point = np.exp(1j * (values[:, hinge.column] * rig.radians_per_unit - hinge.centre))
        parts += [point.real, point.imag] if hinge.wide else [np.unwrap(np.angle(point))]
    parts += [values[:, slider.column] / slider.unit for slider in plan.sliders]
    if feet := plan.feet:
        markers = marker_positions(rig, feet.legs, values) / plan.leg_length
        body = position[:, :2] / plan.leg_length
        footing = find_footing(markers, body, np.array(feet.floors), plan.frame_rate)
        belt = footing.belt / plan.frame_rate * np.exp(-1j * heading)
        floors = footing.floors.reshape(len(values), -1)
        parts += [belt.real, belt.imag, floors, footing.contacts]
    join_cycle(plan, encoded := np.column_stack(parts))
    # Rounding makes a channel that is constant in theory constant in fact.
    return encoded.round(11)


def ball_channels(ball: Ball, rotations: Doubles) -> list[Doubles]:
    """The encoded channels of a ball, in threes, for its rotations Q (frames, 3, 3)."""
    columns = [rotations[:, :, 0], rotations[:, :, 1]]
    if ball.wide:
        return columns
    return [np.zeros((len(rotations), 3)), *columns] if ball.widened else [to_vector(rotations)]


def off_centre(rig: Rig, ball: Ball, values: Doubles, heading: Doubles) -> Doubles:
    """The rotations Q (frames, 3, 3) of a ball."""
    rotations = channel_rotation(rig, values, ball.joint) @ from_vector(ball.centre).T
    return unturned(rotations, np.array(ball.up), heading) if ball.up else rotations


def channel_weights(plan: Plan) -> Doubles:
    """How much one unit of each encoded channel matters, a radian of one joint being 1."""
    weights = [HORIZON * plan.frame_rate] * 3 + [1.0] * (1 + 3 * len(plan.followers))
    for ball in plan.balls:
        weights += [1.0] * 3 * (not ball.wide)
        weights += [RADIANS_PER_COLUMNS] * 6 * (ball.wide or ball.widened)
    weights += [1.0] * (sum(1 + hinge.wide for hinge in plan.hinges) + len(plan.sliders))
    if plan.feet:
        legs = len(plan.feet.legs)
        weights += [HORIZON * plan.frame_rate] * 2 + [1.0] * 2 * legs + [_CONTACT_WEIGHT] * legs
    return np.array(weights)


def rate_columns(plan: Plan) -> Indices:
    """The encoded channels that are changes to the next frame."""
    belt = range(len(channel_weights(plan)))[plan.feet.belt if plan.feet else slice(0)]
    return np.array([TURN, STEP_X, STEP_Y, *belt], np.int64)


def joint_columns(plan: Plan, joints: Collection[int]) -> Mask:
    """The encoded channels (width,) of some joints, without the root's travel and height."""
    owners = plan.rig.owners
    of = [-1] * BODY + [follower.joint for follower in plan.followers for _ in range(3)]
    of += [ball.joint for ball in plan.balls for _ in range(ball.width)]
    of += [owners[hinge.column] for hinge in plan.hinges for _ in range(1 + hinge.wide)]
    of += [owners[slider.column] for slider in plan.sliders]
    if plan.feet:  # a foot's contact goes with its hip
        of += [-1] * (plan.feet.width - len(plan.feet.legs)) + [leg.hip for leg in plan.feet.legs]
    return np.isin(of, list(joints))


def stride_weights(plan: Plan) -> Doubles:
    """The phase of a stride shows in the legs and the contacts."""
    legs = plan.feet.legs if plan.feet else ()
    weights = joint_columns(plan, [j for leg in legs for j in (leg.hip, leg.knee)]).astype(float)
    if plan.feet:
        weights[plan.feet.contacts] = _CONTACT_IN_STRIDE
    return weights


def marker_positions(rig: Rig, legs: Sequence[Leg], values: Doubles) -> Doubles:
    """Each ankle and ball (frames, feet, 2, 3): on the floor, then up."""
    positions = positions_of(rig, values, [marker for leg in legs for marker in leg.markers])
    return np.roll(positions.reshape(-1, len(legs), 2, 3), 2 - rig.up, axis=-1)


def _located(plan: Plan, anchor: Anchor, values: Doubles) -> Doubles:
    translation = channel_translation(plan.rig, values, anchor.joint)
    return translation @ np.array(anchor.basis).T + anchor.origin
