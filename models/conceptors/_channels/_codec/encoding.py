"""Frames as the network learns them: rotations without wraps or signs, and travel as velocity."""

import math

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels._codec.plan import Layout
from conceptors._channels.travel import comes_back
from conceptors._locomotion.root_motion import (
    Travel,
    as_complex,
    as_vectors,
    correction_shares,
    facings,
    heading_of,
    remove_drift,
    slight_turn,
    smoothed,
)
from conceptors._rotations import (
    PRODUCTS,
    from_products,
    from_quaternion,
    normalised,
    slerp,
    to_products,
    without_flips,
    yawed,
)
from conceptors._signals import loops

# Rounding to so many digits makes a channel that is constant in theory constant in fact.
_DIGITS = 11
# A loop was meant to go straight if it turns by little more than it sways, up to a bound.
_SLIGHT_TURN = np.radians([3, 25])
# A last frame that is nearer to the first than this share of a step is a repeat of it.
_REPEAT = 0.25
# The last frame may turn by this much more than any recorded one; more is seen as a jerk.
_SEAM_TURN = 1.5
# Errors in a step add up, and a network cannot learn every tremor of so many frames. So a long path
# is smoothed over a fraction of its length, which leaves the tremor to the offsets and rotations.
_LONG, _PATH_DETAIL = 5000, 1000
# The share of a bridge in which a rotation gets up to speed, and again in which it slows down.
_RAMP = 0.1
# A path is straight if it bends by less than this share of what the body turns, or of a radian.
# Each half of it must be this share of the body's size long, to have a direction.
_STRAIGHT, _LEAST_WAY = 0.5, 0.2


def encode(layout: Layout, values: Doubles) -> Doubles:
    way = travel_of(layout, values)
    rotations, encoded = layout.rotations, np.empty((len(values), layout.width))
    encoded[:, layout.as_is] = values[:, layout.plain]
    angles = values[:, rotations.angles] * (math.tau / rotations.turns)
    angles -= way.heading[:, None] * layout.turning_angles
    quaternions, turned = normalised(values[:, rotations.quaternions]), layout.turning_quaternions
    quaternions[:, turned] = yawed(quaternions[:, turned], -way.heading, layout.plan.up)
    _put_rotations(layout, encoded, angles, quaternions)
    if len(layout.points):
        (turns, steps), axes = way.turns_and_steps(), layout.floor.shape[1]
        offsets = as_vectors(way.seen(as_complex(values[:, layout.floor])), axes)
        scale = np.abs(values[:, layout.floor]).max() or 1.0
        encoded[:, layout.offsets] = _rounded(offsets.reshape(len(values), -1), scale)
        encoded[:, layout.step] = _rounded(as_vectors(steps, axes), scale)
        encoded[:, layout.turn] = _rounded(turns[:, None])
        _go_on(layout, encoded)
    return encoded


def travel_of(layout: Layout, values: Doubles) -> Travel:
    """The travel of the points' centre. A table without points stays at the origin."""
    plan, points, heading = layout.plan, as_complex(values[:, layout.floor]), np.zeros(len(values))
    centre = points @ plan.shares
    if len(layout.leader) == 4:
        rotations = from_quaternion(values[:, layout.leader])
        heading = heading_of(rotations, plan.stance, np.eye(3)[plan.up])
    elif layout.leader:
        [turn] = layout.rotations.turns[layout.rotations.angles == layout.leader[0]]
        heading = np.unwrap(values[:, layout.leader[0]] * (math.tau / turn))
    elif plan.shape:
        # The turn that lays the usual shape best onto the cloud.
        usual = as_complex(np.array(plan.shape)).conj() * plan.shares
        heading = np.unwrap(np.angle((points - centre[:, None]) @ usual))
    if len(layout.points) and len(values) >= _LONG:
        return Travel(*(smoothed(x, len(values) / _PATH_DETAIL) for x in (heading, centre)))
    return Travel(heading, centre)


def _get_rotations(layout: Layout, encoded: Doubles) -> tuple[Doubles, Doubles]:
    """Angles (frames, angles) in radians, and quaternions (frames, quaternions, 4)."""
    cosines, sines = np.hsplit(encoded[:, layout.angles], 2)
    shape = len(encoded), len(layout.rotations.quaternions), PRODUCTS
    return np.arctan2(sines, cosines), from_products(encoded[:, layout.products].reshape(shape))


def _put_rotations(layout: Layout, encoded: Doubles, angles: Doubles, quaternions: Doubles) -> None:
    encoded[:, layout.angles] = _rounded(np.hstack([np.cos(angles), np.sin(angles)]))
    encoded[:, layout.products] = _rounded(to_products(quaternions).reshape(len(encoded), -1))


def _go_on(layout: Layout, encoded: Doubles) -> None:
    """Fill in the step and the turn of the last frame, which no recording gives."""
    travel, turns = layout.travel, encoded[:, layout.turn.start]
    poses = np.delete(encoded, travel, axis=1)
    if len(layout.weights):
        poses *= np.delete(layout.weights, travel)
    moves = np.linalg.norm(np.diff(poses, axis=0), axis=1)
    gap = np.linalg.norm(poses[-1] - poses[0])
    is_repeat = gap < _REPEAT * moves[0]
    encoded[-1, travel] = encoded[0 if is_repeat else -2, travel]
    # A clip that closes needs no bridge, so a slight turn is taken back here if it can be.
    if gap <= moves.max() and not is_repeat and (excess := slight_turn(turns, *_SLIGHT_TURN)):
        back = turns[-1] - excess
        turns[-1] = back if abs(back) <= _SEAM_TURN * np.abs(turns).max() else turns[-1]


def _rounded(values: Doubles, scale: float = 1.0) -> Doubles:
    return (values / scale).round(_DIGITS) * scale


def steady(layout: Layout, loop: Doubles, bridge: int) -> Doubles:
    """The loop with its ends closed, so that its repeats neither drift nor swing round."""
    loop, share = loop.copy(), correction_shares(len(loop), bridge)
    if bridge:
        _bridge_rotations(layout, loop, bridge)
    if not len(layout.points):
        return loop
    turns, recorded = loop[:, layout.turn.start], loop[: len(loop) - bridge, layout.turn.start]
    if bridge:
        # Velocities are too noisy to coast on, so the bridge only eases from one to the other.
        # Each is the mean of two steps, since some files hold every frame twice.
        last, first = loop[[[-bridge - 3, -bridge - 2], [0, 1]], layout.travel].mean(axis=1)
        loop[-bridge:, layout.travel] = last + np.outer(np.cumsum(share)[-bridge:], first - last)
    excess = slight_turn(recorded, *_SLIGHT_TURN)
    if excess is None and _goes_straight(layout, loop[: len(recorded)]):
        excess = math.remainder(recorded.sum(), math.tau)
    if excess is None:
        turns += (recorded.mean() - turns.mean()) * len(turns) * share
        return loop

    def is_creep(path: Doubles) -> bool:
        return comes_back(path[-1], float(np.linalg.norm(np.ptp(path, axis=0))), layout.plan.size)

    excess += turns.sum() - recorded.sum()
    remove_drift(turns, loop[:, layout.step], excess, share, is_creep)
    return loop


def _goes_straight(layout: Layout, clip: Doubles) -> bool:
    """Whether a body that ends facing another way has kept its course, as in half a stride."""
    turns = clip[:, layout.turn.start]
    steps = as_complex(clip[:, layout.step]) * facings(turns)
    first, second = (half.sum() for half in np.array_split(steps, 2))
    # The halves of an arc differ in direction by half of its turn.
    is_unbent = abs(np.angle(second * first.conjugate())) < _STRAIGHT * min(abs(turns.sum()), 1) / 2
    return bool(is_unbent and min(abs(first), abs(second)) > _LEAST_WAY * layout.plan.size)


def _bridge_rotations(layout: Layout, loop: Doubles, bridge: int) -> None:
    """Lead each rotation back along its arc, at an even pace between two short ramps.

    A straight line between the encodings of distant rotations would swing round all at once.
    The bridge is as long as that line needs, and the even pace makes up for the longer arc.
    """
    angles, quaternions = _get_rotations(layout, loop[[-bridge - 2, -bridge - 1, 0, 1]])
    angles, quaternions = np.unwrap(angles, axis=0), without_flips(quaternions)
    time = np.arange(bridge + 1) + 0.5
    pace = np.minimum(np.minimum(time, time[::-1]), _RAMP * len(time))
    along = (np.cumsum(pace) / pace.sum())[:-1, None]

    all_angles, all_quaternions = _get_rotations(layout, loop[:-bridge])

    def coasting(clip: Doubles, ends: Doubles) -> Doubles:
        leaving, arriving = (ends[1] - ends[0]).ravel(), (ends[3] - ends[2]).ravel()
        added = loops.coasting(clip.reshape(len(clip), -1), leaving, arriving, bridge)
        return added.reshape(bridge, *ends.shape[1:])

    turning = coasting(np.unwrap(all_angles, axis=0), angles)
    swinging = coasting(without_flips(all_quaternions), quaternions)
    _put_rotations(
        layout,
        loop[-bridge:],
        angles[1] + along * (angles[2] - angles[1]) + turning,
        normalised(slerp(quaternions[1], quaternions[2], along[..., None]) + swinging),
    )
