"""What each frame of a recording shows: locomotion in some style, an action, or nothing of use.

Lengths are in leg lengths, and times in seconds.
"""

from enum import IntEnum

import numpy as np
import scipy

from conceptors._arrays import Doubles, Indices, Mask
from conceptors._locomotion.analysis.movement import MOVING, Movement, runs
from conceptors._locomotion.analysis.roles import standing_still


class Label(IntEnum):
    """Where two apply, the later one holds. The first four are the styles of locomotion."""

    PLAIN = 0
    SKIP = 1
    CROUCH = 2
    LOW = 3  # it sits, lies or crawls
    ACTION = 4
    JUMP = 5
    OTHER_LEVEL = 6  # it stands above or below the floor of the other frames
    T_POSE = 7
    GLITCH = 8

    @property
    def word(self) -> str:
        return "T-pose" if self is Label.T_POSE else self.name.lower().replace("_", " ")


STYLES = (Label.PLAIN, Label.SKIP, Label.CROUCH, Label.LOW)

# Stature is the height of the head, as a share of its height in an upright pose. A body crouches
# below `_CROUCHED`. Runners lean and sink too, so that limit falls with each leg length a second.
_CROUCHED, _SINKING_WITH_SPEED = 0.89, 0.02
# A body whose head is low while it stands on legs as straight as this is bending over.
_STRAIGHT_LEGS = 0.88
# It is low below this stature, or on four legs if a hip stays below this share of its leg's length.
_LOW, _LOW_ON_FOUR = 0.6, 0.4
# How long a posture must be held to count as a style, and how long it takes to enter or leave it.
_HELD, _POSTURE_CHANGE = 1.0, 0.3
# No step of a sprint or a gallop is off the floor for this long and this high.
_JUMP_FLIGHT, _JUMP_HEIGHT = 0.25, 0.1
# The time that an action takes to wind up, and to recover from.
_WIND_UP = 0.5
# A skipping gait has at least so many hops, at most so many seconds apart. A hop clears the floor
# by `_HOP_HEIGHT`, which a foot that only slips does not.
_FEWEST_HOPS, _HOP_INTERVAL, _HOP_HEIGHT = 3, 1.0, 0.02
# In a gesture a joint is `_GESTURE` away from its usual place. Limbs swing further in a run, so
# that limit grows with each leg length a second.
_GESTURE, _SWING_WITH_SPEED = 0.6, 0.15
# A foot that stays up this long takes no step.
_LONGEST_SWING = 2.0
# The trunk of a human, from the hips to the head. A longer one comes with longer arms.
_HUMAN_TRUNK = 0.85
# In a T-pose both hands are this far out and this far up, as shares of the trunk. They are still on
# their way there or back while they are further out than `_ARMS_LEAVING`.
_ARMS_OUT, _ARMS_UP, _ARMS_LEAVING = 0.8, 0.45, 0.6
# In a glitch a joint leaves its course by this much within a thirtieth of a second, plus so many
# times what joints do in the second around it. Frames this near to it are spoilt too.
_GLITCH, _GLITCH_OVER_USUAL, _GLITCH_REACH = 0.2, 4.0, 0.2
# Less locomotion than this between two other things is a part of them.
_SHORTEST_LOCOMOTION = 0.5


def label_frames(movement: Movement) -> Indices:
    """A `Label` for each frame."""
    pace = scipy.ndimage.gaussian_filter1d(movement.speeds, movement.frames_in(_POSTURE_CHANGE))
    labels = _styles(movement, pace)
    jumps, aloft = _flights(movement), ~movement.down
    levels = np.abs(movement.floors - np.median(movement.floors, axis=0)).max(axis=(1, 2)) > 1e-3
    found = {Label.JUMP: jumps, Label.OTHER_LEVEL: levels}
    found[Label.ACTION] = np.any([_lasting(movement, x, _LONGEST_SWING) for x in aloft.T], axis=0)
    if movement.on_two_legs:
        straight = movement.straightness.min(axis=1) > _STRAIGHT_LEGS
        bows = (labels >= Label.CROUCH) & straight & (pace < MOVING)
        found[Label.ACTION] |= _lasting(movement, bows, _HELD / 2)
        found[Label.ACTION] |= _gestures(movement, labels, pace)
        found[Label.T_POSE] = _t_poses(movement)
    # An event is all that happens without a pause, such as a crouch, a jump and its landing.
    events = _widened(movement, np.any(list(found.values()), axis=0), _WIND_UP)
    for event in runs(~_lasting(movement, ~events, _SHORTEST_LOCOMOTION) & events.any()):
        labels[event] = max(label for label, mask in found.items() if mask[event].any())
    labels[_widened(movement, _glitches(movement), _GLITCH_REACH)] = Label.GLITCH
    return labels


def _styles(movement: Movement, pace: Doubles) -> Indices:
    labels, held = np.full(len(movement), Label.PLAIN), movement.frames_in(_HELD)
    if movement.on_two_legs:
        head, trunk = _head(movement)
        heights = movement.joints[:, head, 2] - movement.floors[:, :, 0].mean(axis=1)
        stature = scipy.ndimage.median_filter(heights / (1 + trunk), held, mode="nearest")
        crouches = stature < _CROUCHED - _SINKING_WITH_SPEED * pace
        styles = {Label.SKIP: _skips(movement), Label.CROUCH: crouches, Label.LOW: stature < _LOW}
    else:
        reach = scipy.ndimage.maximum_filter1d(movement.straightness, held, axis=0)
        styles = {Label.LOW: _widened(movement, reach.min(axis=1) < _LOW_ON_FOUR, _HELD / 2)}
    for label, mask in styles.items():
        labels[_widened(movement, _lasting(movement, mask, _HELD), _POSTURE_CHANGE)] = label
    return labels


def _head(movement: Movement) -> tuple[int, float]:
    """The joint that is highest as a rule, and its distance from the hips."""
    head = int(np.median(movement.poses[..., 2], axis=0).argmax())
    return head, float(np.median(np.linalg.norm(movement.poses[:, head], axis=1)))


def _skips(movement: Movement) -> Mask:
    """A runner lands on the other foot, and one who skips or hops on the same."""
    down, hops = movement.down, np.zeros(len(movement), bool)
    for flight in runs(_with_some(movement.support == 0, movement.clearance > _HOP_HEIGHT)):
        if flight.start > 0 and flight.stop < len(down):
            hops[flight.start] = (down[flight.start - 1] & down[flight.stop]).any()
    skips = np.zeros_like(hops)
    for series in runs(_widened(movement, hops, _HOP_INTERVAL / 2)):
        skips[series] = hops[series].sum() >= _FEWEST_HOPS
    return skips


def _flights(movement: Movement) -> Mask:
    flights = _lasting(movement, movement.support == 0, _JUMP_FLIGHT)
    return _with_some(flights, movement.clearance > _JUMP_HEIGHT)


def _gestures(movement: Movement, styles: Indices, pace: Doubles) -> Mask:
    strays = np.zeros(len(movement))
    for style in np.unique(styles):
        poses = movement.poses[styles == style]
        strays[styles == style] = np.linalg.norm(poses - np.median(poses, axis=0), axis=2).max(1)
    size = max(1, _head(movement)[1] / _HUMAN_TRUNK)
    return strays > size * _GESTURE + _SWING_WITH_SPEED * pace


def _t_poses(movement: Movement) -> Mask:
    poses, frames = movement.poses / _head(movement)[1], np.arange(len(movement))
    hands = np.array([poses[frames, (side * poses[..., 1]).argmax(axis=1)] for side in (1, -1)])
    out, up = np.abs(hands[..., 1]).min(axis=0), hands[..., 2].min(axis=0)
    held = standing_still(movement) & (out > _ARMS_OUT) & (up > _ARMS_UP)
    return _with_some(out > _ARMS_LEAVING, held)


def _glitches(movement: Movement) -> Mask:
    lag, places = movement.frames_in(1 / 30), movement.places
    if len(places) <= 2 * lag:
        return np.zeros(len(places), bool)
    bends = places[2 * lag :] - 2 * places[lag:-lag] + places[: -2 * lag]
    jolts = np.pad(np.linalg.norm(bends, axis=2).max(axis=1), lag)
    usual = scipy.ndimage.median_filter(jolts, movement.frames_in(1.0), mode="reflect")
    return jolts > _GLITCH + _GLITCH_OVER_USUAL * usual


def _widened(movement: Movement, mask: Mask, seconds: float) -> Mask:
    return scipy.ndimage.maximum_filter1d(mask, 2 * movement.frames_in(seconds) + 1)


def _lasting(movement: Movement, mask: Mask, seconds: float) -> Mask:
    """Without the stretches that are shorter. One that fills the whole recording stays."""
    kept = np.zeros_like(mask)
    for run in runs(mask):
        kept[run] = len(run) >= min(movement.frames_in(seconds), len(mask))
    return kept


def _with_some(mask: Mask, marked: Mask) -> Mask:
    """The stretches of `mask` that have a marked frame."""
    kept = np.zeros_like(mask)
    for run in runs(mask):
        kept[run] = marked[run].any()
    return kept
