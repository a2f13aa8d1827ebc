"""Closing an encoded loop, so that its repeats neither drift nor swing round."""

import math

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels._codec.decoding import get_rotations
from conceptors._channels._codec.encoding import as_complex, put_rotations, rotated, slight_turn
from conceptors._channels._codec.plan import Layout
from conceptors._channels.travel import comes_back
from conceptors._rotations import normalised, slerp, without_flips
from conceptors._signals import loops

# The share of a bridge in which a rotation gets up to speed, and again in which it slows down.
_RAMP = 0.1
# A path is straight if it bends by less than this share of what the body turns, or of a radian.
# Each half of it must be this share of the body's size long, to have a direction.
_STRAIGHT, _LEAST_WAY = 0.5, 0.2


def steady(layout: Layout, loop: Doubles, bridge: int) -> Doubles:
    loop, share = loop.copy(), np.ones(len(loop))
    if bridge:
        _bridge_rotations(layout, loop, bridge)
        share[:-bridge], share[-bridge:] = 0, np.hanning(bridge + 2)[1:-1]
    if not len(layout.points):
        return loop
    share /= share.sum()
    turns, recorded = loop[:, layout.turn.start], loop[: len(loop) - bridge, layout.turn.start]
    if bridge:
        # Velocities are too noisy to coast on, so the bridge only eases from one to the other.
        # Each is the mean of two steps, since some files hold every frame twice.
        last, first = loop[[[-bridge - 3, -bridge - 2], [0, 1]], layout.travel].mean(axis=1)
        loop[-bridge:, layout.travel] = last + np.outer(np.cumsum(share)[-bridge:], first - last)
    excess = slight_turn(recorded)
    if excess is None and _goes_straight(layout, loop[: len(recorded)]):
        excess = math.remainder(recorded.sum(), math.tau)
    if excess is None:
        turns += (recorded.mean() - turns.mean()) * len(turns) * share
        return loop
    turns -= (excess + turns.sum() - recorded.sum()) * share
    heading = np.cumsum(turns) - turns
    path = np.cumsum(rotated(loop[:, layout.step], heading), axis=0)
    if comes_back(path[-1], float(np.linalg.norm(np.ptp(path, axis=0))), layout.plan.size):
        loop[:, layout.step] -= rotated(share[:, None] * path[-1], -heading)
    return loop


def _goes_straight(layout: Layout, clip: Doubles) -> bool:
    """Whether a body that ends facing another way has kept its course, as in half a stride."""
    turns = clip[:, layout.turn.start]
    steps = as_complex(rotated(clip[:, layout.step], np.cumsum(turns) - turns))
    first, second = (half.sum() for half in np.array_split(steps, 2))
    # The halves of an arc differ in direction by half of its turn.
    is_unbent = abs(np.angle(second * first.conjugate())) < _STRAIGHT * min(abs(turns.sum()), 1) / 2
    return bool(is_unbent and min(abs(first), abs(second)) > _LEAST_WAY * layout.plan.size)


def _bridge_rotations(layout: Layout, loop: Doubles, bridge: int) -> None:
    """Lead each rotation back along its arc, at an even pace between two short ramps.

    A straight line between the encodings of distant rotations would swing round all at once.
    The bridge is as long as that line needs, and the even pace makes up for the longer arc.
    """
    angles, quaternions = get_rotations(layout, loop[[-bridge - 2, -bridge - 1, 0, 1]])
    angles, quaternions = np.unwrap(angles, axis=0), without_flips(quaternions)
    time = np.arange(bridge + 1) + 0.5
    pace = np.minimum(np.minimum(time, time[::-1]), _RAMP * len(time))
    along = (np.cumsum(pace) / pace.sum())[:-1, None]

    all_angles, all_quaternions = get_rotations(layout, loop[:-bridge])

    def coasting(clip: Doubles, ends: Doubles) -> Doubles:
        leaving, arriving = (ends[1] - ends[0]).ravel(), (ends[3] - ends[2]).ravel()
        added = loops.coasting(clip.reshape(len(clip), -1), leaving, arriving, bridge)
        return added.reshape(bridge, *ends.shape[1:])

    turning = coasting(np.unwrap(all_angles, axis=0), angles)
    swinging = coasting(without_flips(all_quaternions), quaternions)
    put_rotations(
        layout,
        loop[-bridge:],
        angles[1] + along * (angles[2] - angles[1]) + turning,
        normalised(slerp(quaternions[1], quaternions[2], along[..., None]) + swinging),
    )
