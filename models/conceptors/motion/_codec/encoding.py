"""From a skeleton's channels to the smooth channels that a network learns."""

from collections.abc import Sequence

import numpy as np

from conceptors._arrays import Doubles
from conceptors._locomotion.analysis.contacts import cyclic_signals, find_footing
from conceptors._locomotion.root_motion import (
    Travel,
    as_complex,
    as_vectors,
    correction_shares,
    heading_of,
    remove_drift,
    slight_turn,
    unturned,
)
from conceptors._rotations import from_vector, to_vector
from conceptors._signals.cycles import single_cycle
from conceptors.motion._codec.plan import (
    HEIGHT,
    STEP,
    TURN,
    Anchor,
    Ball,
    MotionPlan,
)
from conceptors.motion._rig.anatomy import Leg
from conceptors.motion._rig.channels import channel_rotation, channel_translation
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.posing import positions_of

# A gap (NaN) in a position channel is ignored where the anchor's basis weighs it by less than this.
_UNMIXED = 1e-6
# What a loop may turn by accident, and the most that its sway adds to that, in radians.
_CYCLE_TURN, _CLIP_TURN = np.radians([(6, 35), (20, 0)])
# What it may travel by accident, in leg lengths.
_CREEP = 0.15


def travel_of(plan: MotionPlan, values: Doubles) -> Travel:
    """The heading, and the traveller's place on the floor in the rig's unit of length."""
    rig, heading = plan.rig, np.zeros(len(values))
    if plan.yaw:
        heading = np.unwrap(values[:, plan.yaw.column] * plan.yaw.sign * rig.radians_per_unit)
    elif plan.balls and (first := plan.balls[0]).up:
        rotations = channel_rotation(rig, values, first.joint)
        heading = heading_of(rotations, first.centre, np.array(first.up))
    return Travel(heading, anchored(plan, plan.traveller, values)[0])


def anchored(
    plan: MotionPlan, anchor: Anchor | None, values: Doubles
) -> tuple[np.ndarray, Doubles]:
    """An anchor's place on the floor and its height. Each is NaN only if its own channels are."""
    points = np.zeros((len(values), 3))
    if anchor:
        terms = channel_translation(plan.rig, values, anchor.joint)[:, None] * anchor.basis
        terms[np.isnan(terms) & (np.abs(anchor.basis) <= _UNMIXED)] = 0
        points = terms.sum(axis=2) + anchor.origin
    return as_complex(points[:, :2]), points[:, 2]


def encode(plan: MotionPlan, values: Doubles) -> Doubles:
    """Frames (frames, width) in the order that `MotionPlan` describes."""
    rig, length, way = plan.rig, plan.leg_length, travel_of(plan, values)
    turns, steps = way.turns_and_steps()
    lengths = [steps.real, steps.imag, anchored(plan, plan.traveller, values)[1]]
    for follower in plan.followers:
        place, height = anchored(plan, follower, values)
        beside = way.seen(place[:, None])
        lengths += [beside.real, beside.imag, height]
    parts = [turns, np.column_stack(lengths) / length]
    for ball in plan.balls:
        parts += ball_channels(ball, off_centre(rig, ball, values, way.heading))
    for hinge in plan.hinges:
        point = np.exp(1j * (values[:, hinge.column] * rig.radians_per_unit - hinge.centre))
        parts += [point.real, point.imag] if hinge.wide else [np.unwrap(np.angle(point))]
    parts += [values[:, slider.column] / slider.unit for slider in plan.sliders]
    if feet := plan.feet:
        markers, body = (
            marker_positions(plan, feet.legs, values),
            as_vectors(way.place / length, 2),
        )
        footing = find_footing(markers, body, np.array(feet.floors), plan.frame_rate)
        treadmill = footing.treadmill / plan.frame_rate * np.exp(-1j * way.heading)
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


def located(plan: MotionPlan, values: Doubles, joints: Sequence[int]) -> Doubles:
    """Some joints (frames, joints, 3) in leg lengths: on the floor, then up."""
    return np.roll(positions_of(plan.rig, values, joints), 2 - plan.rig.up, -1) / plan.leg_length


def marker_positions(plan: MotionPlan, legs: Sequence[Leg], values: Doubles) -> Doubles:
    """Each ankle and toe (frames, feet, 2, 3), as `located` gives them."""
    markers = [marker for leg in legs for marker in leg.markers]
    return located(plan, values, markers).reshape(-1, len(legs), 2, 3)


def _join_cycle(plan: MotionPlan, encoded: Doubles) -> None:
    """If a clip is exactly one cycle, as a game's is, make its two ends agree, in place.

    The last frame's turn and step, and the contacts near the ends, are otherwise only guessed. The
    hips sway by degrees in a frame, so a wrong guess would set the body on another course for good.
    """
    poses = encoded[:, HEIGHT : plan.pose_width]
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
