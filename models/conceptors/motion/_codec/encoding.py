"""From a skeleton's channels to the smooth channels that a network learns."""

from collections.abc import Collection, Sequence

import numpy as np

from conceptors._arrays import Doubles, Indices, Mask
from conceptors._locomotion.analysis.contacts import cyclic_signals, find_footing
from conceptors._locomotion.root_motion import (
    correction_shares,
    heading_of,
    remove_drift,
    slight_turn,
    turns_and_steps,
    unturned,
)
from conceptors._rotations import from_vector, to_vector
from conceptors._signals.cycles import single_cycle
from conceptors.motion._codec.plan import (
    BODY,
    HEIGHT,
    STEP,
    STEP_X,
    STEP_Y,
    TURN,
    Anchor,
    Ball,
    Plan,
)
from conceptors.motion._rig.anatomy import Leg
from conceptors.motion._rig.channels import channel_rotation, channel_translation
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.posing import positions_of

# A velocity counts as much as the distance that it covers in this many seconds.
HORIZON = 0.1
# A small turn θ moves two columns of a matrix by θ √(4/3), on average.
RADIANS_PER_COLUMNS = float(np.sqrt(3 / 4))
# A contact that comes 20 ms early or late counts as much as a joint that is half a degree off.
_CONTACT_WEIGHT = 0.5
# To tell the phase, a contact signal is scaled to sweep as far as a hip does.
_CONTACT_IN_STRIDE = 3.0
# What a loop may turn by accident, and the most that its sway adds to that, in radians.
_CYCLE_TURN, _CLIP_TURN = np.radians([(6, 35), (20, 0)])
# What it may travel by accident, in leg lengths.
_CREEP = 0.15


def root_path(plan: Plan, values: Doubles) -> tuple[Doubles, Doubles]:
    """The heading (frames,), and the traveller's position (frames, 3): on the floor, then up."""
    rig = plan.rig
    heading = np.zeros(len(values))
    if plan.yaw:
        heading = np.unwrap(values[:, plan.yaw.column] * plan.yaw.sign * rig.radians_per_unit)
    elif plan.balls and (first := plan.balls[0]).up:
        rotations = channel_rotation(rig, values, first.joint) @ from_vector(first.centre).T
        heading = heading_of(rotations, np.array(first.up))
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
        treadmill = footing.treadmill / plan.frame_rate * np.exp(-1j * heading)
        floors = footing.floors.reshape(len(values), -1)
        parts += [treadmill.real, treadmill.imag, floors, footing.contacts]
    _join_cycle(plan, encoded := np.column_stack(parts))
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
    treadmill = range(len(channel_weights(plan)))[plan.feet.treadmill if plan.feet else slice(0)]
    return np.array([TURN, STEP_X, STEP_Y, *treadmill], np.int64)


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
    """Each ankle and toe (frames, feet, 2, 3): on the floor, then up."""
    positions = positions_of(rig, values, [marker for leg in legs for marker in leg.markers])
    return np.roll(positions.reshape(-1, len(legs), 2, 3), 2 - rig.up, axis=-1)


def _located(plan: Plan, anchor: Anchor, values: Doubles) -> Doubles:
    translation = channel_translation(plan.rig, values, anchor.joint)
    return translation @ np.array(anchor.basis).T + anchor.origin


def _join_cycle(plan: Plan, encoded: Doubles) -> None:
    """If a clip is exactly one cycle, as a game's is, make its two ends agree, in place.

    The last frame's turn and step, and the contacts near the ends, are otherwise only guessed. The
    hips sway by degrees in a frame, so a wrong guess would set the body on another course for good.
    """
    poses = encoded[:, HEIGHT : encoded.shape[1] - (plan.feet.width if plan.feet else 0)]
    if (period := single_cycle(poses)) is None:
        return
    turns = encoded[:-1, TURN]
    if period < len(encoded):
        encoded[-1, :HEIGHT] = encoded[0, :HEIGHT]
    elif abs(turns.sum()) <= np.abs(turns).max():  # It goes straight.
        encoded[-1, TURN] = -turns.sum()
    if feet := plan.feet:
        contacts = cyclic_signals(encoded[:period, feet.contacts] > 0, plan.frame_rate)
        encoded[:, feet.contacts] = contacts[np.arange(len(encoded)) % period]


def steadied(loop: Doubles, bridge: int) -> Doubles:
    """An encoded loop without the slight turn and creep that would add up over its repeats."""
    loop, shares = loop.copy(), correction_shares(len(loop), bridge)
    excess = slight_turn(loop[:, TURN], *(_CLIP_TURN if bridge else _CYCLE_TURN)) or 0.0
    remove_drift(loop[:, TURN], loop[:, STEP], excess, shares, lambda x: np.hypot(*x[-1]) < _CREEP)
    return loop
