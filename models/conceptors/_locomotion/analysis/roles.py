"""The role of a clip of a body with legs: a gait, a one-shot, an idle, or some other action."""

import cmath
import math

import numpy as np
import scipy

from conceptors._arrays import MIN_FRAMES, Doubles, Mask
from conceptors._locomotion.analysis import strides
from conceptors._locomotion.analysis.contacts import cyclic_signals, floor_of, velocity
from conceptors._locomotion.analysis.movement import MOVING, Movement
from conceptors._locomotion.analysis.strides import Window
from conceptors._memory.role import Finding, Gait, Role
from conceptors._signals.cycles import single_cycle
from conceptors._signals.loops import Loop

# How lively a body is: its fastest joint's speed in leg lengths a second, over so many seconds.
_LIVELINESS_SECONDS = 0.15
# It stands still below `_STILL`. It has come to rest below `_AT_REST`, or below the share
# `_CALMED` of its liveliest moment.
_STILL, _AT_REST, _CALMED = 0.5, 0.6, 0.3
# An idle may breathe and sway: none of its joints strays this far from its mean place.
_IDLE_RANGE = 0.2
# On straight legs, a hip is at least this share of thigh and shin above its ankle. Animals on
# four legs stand with theirs bent.
_UPRIGHT, _UPRIGHT_ON_FOUR = 0.8, 0.6
# A clip opens in its stride if it moves in its first so many seconds, and lifts a foot.
_OPENING_SECONDS = 0.4
# A body slows down for a sharp turn. Its stride is quickened to `_LEAST_SPEED` times the clip's
# speed, by a factor of at most `_MOST_HASTE`, so that the gait does not flag after its recording.
_LEAST_SPEED, _MOST_HASTE = 0.94, 1.3


def gait_with(movement: Movement, window: Window) -> Finding:
    """The gait that goes on with this stride."""
    stride, first = _stride(movement, window)
    return Finding(Role(kind="gait", gait=_gait(movement, stride), steps=True), stride, first)


def _stride(movement: Movement, window: Window) -> tuple[Doubles, int]:
    """The window as a cycle in the common phase, and the recording's frame nearest its start."""
    encoded, columns, speeds = movement.encoded, movement.columns, movement.speeds
    frames = slice(window.start, window.start + window.length)
    # A game's cycle is closed already. Bent at its seam, it would start out on another course.
    is_closed = single_cycle(movement.joints.reshape(len(movement), -1)) == window.length
    cycle = (
        encoded[frames].copy()
        if is_closed
        else strides.closed(encoded, window, movement.frame_rate)
    )
    cycle[:, columns.contacts] = cyclic_signals(movement.down[frames], movement.frame_rate)
    if not window.turning:
        cycle[:, columns.turn] -= cycle[:, columns.turn].mean()
    shift = strides.origin(cycle[:, columns.contacts]) * window.length
    haste = np.clip(_LEAST_SPEED * speeds.mean() / speeds[frames].mean(), 1, _MOST_HASTE)
    length = max(int(window.length / haste), MIN_FRAMES)
    stride = Loop.through(cycle).at(shift + np.arange(length) * (window.length / length))
    for rate in (columns.turn, columns.step, columns.treadmill):
        stride[:, rate] *= window.length / length
    still = np.ptp(encoded, axis=0) == 0
    stride[:, still] = encoded[0, still]
    # A captured floor may tilt, so the stride is set on that of the whole clip.
    stride[:, columns.height] -= floor_of(movement.markers[frames], movement.floors[window.start])
    return stride, window.start + round(shift) % window.length


def _gait(movement: Movement, stride: Doubles) -> Gait:
    columns, rate = movement.columns, movement.frame_rate
    turns = stride[:, columns.turn]
    # The heading sways with the hips. Steps are measured against its mean course.
    sway = np.cumsum(turns - turns.mean()) - turns
    course = np.exp(1j * (sway - sway.mean()))
    step, treadmill = (
        (stride[:, c] @ [1, 1j] * course).mean() for c in (columns.step, columns.treadmill)
    )
    return Gait(
        speed=abs(step + treadmill) * rate * movement.leg_length,
        turn=round(math.degrees(turns.mean()) * rate, 9) + 0.0,
        direction=math.degrees(cmath.phase((step + treadmill) * cmath.exp(-1j * movement.ahead))),
        stride_seconds=len(stride) / rate,
        footfalls=tuple(strides.footfalls(stride[:, columns.contacts]).round(3).tolist()),
        in_place=bool(abs(treadmill) > abs(step)),
    )


def liveliness(movement: Movement) -> Doubles:
    fastest = np.linalg.norm(velocity(movement.places, movement.frame_rate), axis=2).max(axis=1)
    window = movement.frames_in(_LIVELINESS_SECONDS)
    return scipy.ndimage.uniform_filter1d(fastest, window, mode="nearest")


def standing_still(movement: Movement) -> Mask:
    """The frames in which all feet are down and no joint moves much, in whatever posture."""
    # An animal that stands still wags its tail, so only its body counts.
    lively = liveliness(movement) if movement.on_two_legs else movement.speeds
    return (movement.support == 1) & (lively < _STILL)


def other_role(movement: Movement, posing: Mask) -> Role:
    """The role of a clip that is no gait. In the frames of `posing` it does not stand at ease."""
    down, lively, places = movement.support == 1, liveliness(movement), movement.places
    straight = _UPRIGHT if movement.on_two_legs else _UPRIGHT_ON_FOUR
    upright = down & ~posing & (movement.straightness.mean(axis=1) > straight)
    stands = upright & standing_still(movement)
    stands_at = next((frame for frame in (0, len(movement) - 1) if stands[frame]), None)
    opening = slice(movement.frames_in(_OPENING_SECONDS))
    role = Role(
        kind="action",
        stands_at=stands_at,
        opens_in_stride=bool(movement.speeds[opening].min() > MOVING and not down[opening].all()),
        steps=not down.all(),
    )
    if upright.all() and np.linalg.norm(places - places.mean(axis=0), axis=2).max() < _IDLE_RANGE:
        return role.model_copy(update={"kind": "idle", "stands_at": 0})
    if lively[-1] < max(_AT_REST, _CALMED * lively.max()) and movement.speeds[-1] < MOVING:
        return role.model_copy(update={"kind": "one-shot"})
    return role
