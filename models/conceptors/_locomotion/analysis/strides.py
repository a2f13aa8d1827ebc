"""Whether a clip is a gait, and the stride that it goes on with. Lengths are in leg lengths."""

import math
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles, Indices, Mask, running_sums
from conceptors._locomotion.analysis.contacts import velocity
from conceptors._locomotion.analysis.movement import MOVING, Movement, window_means

# From a small animal's gallop to a slow sneak.
_SHORTEST_STRIDE, _LONGEST_STRIDE = 0.2, 3.0
# Poses are matched by where the feet are, and by where their speed takes them in this many seconds.
_LOOK_AHEAD = 0.1
# The squared distance between a stride's ends, over the mean one between two of its frames. It is
# about 0.01 in a steady walk, and 1 between unrelated frames.
_POOR_MISMATCH, _WORST_MISMATCH = 0.25, 0.5
# A stride that the clip's end cuts short may still match fairly well, so one that ends there must
# match well, unless it is the whole clip, as in a game's loop. The poses at the ends of such a loop
# agree this closely, whatever the speeds do.
_LOOP_MISMATCH, _SAME_POSE = 0.05, 1e-4
# The strides of one gait differ in length by less than this share.
_LIKE_LENGTH = 0.25
# Each end of a stride has at least this share of its mean speed, or it is a start or a stop.
_STEADY = 0.5
# Strides fill this share of the time in which a gait moves.
_LEAST_COVERAGE = 0.55
# A clip that comes to a stop is a gait only if it takes so many strides before.
_STRIDES_BEFORE_A_STOP = 2.5
# A gait turns if this share of its strides turn one way by this many degrees, more than
# a straight walk wavers by.
_TURNING_SHARE, _TURNING = 0.35, 7.0
# Its stride then turns at this share of the sharpest one's rate or more. A body slows down for a
# sharp corner, though, so the mean rate is enough if it is so many degrees a second.
_SHARPNESS, _CLEAR_TURN = 0.55, 30.0
# In all it must turn by this many degrees, more than the hips may differ from stride to stride.
_LEAST_TURN = 15.0
# What a stride's speed or turn that is not the clip's typical one costs, beside its mismatch: for
# the squared share of the speed, and for the square of a radian a second.
_ODD_SPEED, _ODD_TURN = 8.0, 0.2
# The seconds on either side of the seam in which a difference in velocity is made good.
_SEAM_SECONDS = 0.08


class Window(NamedTuple):
    """The frames of a stride: that at `start + length` is like that at `start`."""

    start: int
    length: int
    turning: bool


class Repeats(NamedTuple):
    """For each frame that begins a stride: that frame, the best length, and its mismatch."""

    starts: Indices
    lengths: Indices
    mismatches: Doubles

    def only(self, mask: Mask) -> "Repeats":
        return Repeats(self.starts[mask], self.lengths[mask], self.mismatches[mask])


def find_stride(movement: Movement) -> Window | None:
    """The stride that repeats best and is typical of the clip, or None if that is no gait."""
    # Each foot lands once in a stride, but twice in a skip, or where a keyframed foot slips.
    for landings in (1, 2):
        starts, lengths, mismatches = _of_usual_length(find_repeats(movement, landings))
        if len(starts) and _is_a_gait(movement, starts, lengths):
            window = _typical(movement, starts, lengths, mismatches)
            if landings == 1 or _is_one_stride(movement, window):
                return window
    return None


def _is_one_stride(movement: Movement, window: Window) -> bool:
    """Whether the feet swing to and fro once in these frames, however often they land."""
    spectrum = np.fft.rfft(movement.markers[window.start :][: window.length], axis=0)[1:]
    return bool((np.abs(spectrum) ** 2).sum(axis=(1, 2, 3)).argmax() == 0)


def _typical(movement: Movement, starts: Indices, lengths: Indices, mismatches: Doubles) -> Window:
    turns, speeds = (
        window_means(series, starts, lengths)
        for series in (movement.turns * movement.frame_rate, movement.speeds)
    )
    usual = max(np.median(speeds), movement.speeds[movement.speeds > MOVING].mean())
    cost = mismatches + _ODD_SPEED * (speeds / usual - 1) ** 2
    leftward = turns * math.copysign(1, turns.mean())
    seconds = (np.ptp(starts) + np.median(lengths)) / movement.frame_rate
    turning = bool(
        np.mean(leftward * lengths / movement.frame_rate > math.radians(_TURNING)) >= _TURNING_SHARE
        and leftward.mean() * seconds > math.radians(_LEAST_TURN)
    )
    if turning:
        enough = max(leftward.mean(), math.radians(_CLEAR_TURN))
        cost[leftward < min(_SHARPNESS * leftward.max(), enough)] = np.inf
    else:
        cost += _ODD_TURN * turns**2
    best = int(np.argmin(cost))
    return Window(int(starts[best]), int(lengths[best]), turning)


def find_repeats(movement: Movement, most_landings: int) -> Repeats:
    """The strides in which each foot lands, and at most so many times."""
    rate, frames = movement.frame_rate, len(movement)
    feet = extended(movement.markers.reshape(frames, -1))
    poses = np.hstack([feet, _LOOK_AHEAD * velocity(feet, rate)])
    down = np.vstack([movement.down, movement.down[-1:]])
    landings = running_sums(down[1:] & ~down[:-1])
    sums, squares = running_sums(poses), running_sums((poses**2).sum(axis=1))
    speeds = np.append(movement.speeds, movement.speeds[-1])
    distances = running_sums(movement.steps * rate)
    best, lengths = np.full(frames, _WORST_MISMATCH), np.zeros(frames, np.int64)
    shortest, longest = max(4, round(_SHORTEST_STRIDE * rate)), round(_LONGEST_STRIDE * rate)
    for length in range(shortest, min(longest, frames) + 1):
        first = np.arange(frames - length + 1)
        last = first + length
        # The way from the last frame back to the first counts too.
        counts = landings[last - 1] - landings[first] + (down[first] & ~down[last - 1])
        speed = np.abs(distances[last] - distances[first]) / length
        ends = np.minimum(speeds[first], speeds[last])
        fits = ((counts > 0) & (counts <= most_landings)).all(axis=1)
        fits &= (speed > MOVING) & (ends > _STEADY * speed)
        first, last = first[fits], last[fits]
        means = (sums[last] - sums[first]) / length
        variance = (squares[last] - squares[first]) / length - (means**2).sum(axis=1)
        mismatch = ((poses[last] - poses[first]) ** 2).sum(axis=1) / (2 * variance + 1e-12)
        mismatch[((feet[last] - feet[first]) ** 2).sum(axis=1) < _SAME_POSE * variance] = 0
        # Two strides match as well as one, so only a poor match gives way to a much longer one.
        rival = (length < (1 + 2 * _LIKE_LENGTH) * lengths[first]) | (best[first] > _POOR_MISMATCH)
        better = (mismatch < best[first]) & rival
        best[first[better]], lengths[first[better]] = mismatch[better], length
    whole = (np.arange(frames) + lengths < frames - 1) | (best < _LOOP_MISMATCH)
    whole[0] |= best[0] < _POOR_MISMATCH
    starts = np.flatnonzero(whole & (lengths > 0))
    return Repeats(starts, lengths[starts], best[starts])


def _of_usual_length(found: Repeats) -> Repeats:
    if not len(found.starts):
        return found
    usual = np.median(found.lengths[found.mismatches <= np.median(found.mismatches)])
    return found.only(np.abs(found.lengths / usual - 1) < _LIKE_LENGTH)


def _is_a_gait(movement: Movement, starts: Indices, lengths: Indices) -> bool:
    moving = movement.speeds > MOVING
    changes = np.zeros(len(moving) + 1)
    np.add.at(changes, starts, 1)
    np.add.at(changes, starts + lengths, -1)
    covered: Mask = np.cumsum(changes)[:-1] > 0
    stops = movement.speeds[-1] < _STEADY * np.median(movement.speeds[covered])
    if stops and covered.sum() < _STRIDES_BEFORE_A_STOP * np.median(lengths):
        return False
    return bool(covered[moving].mean() >= _LEAST_COVERAGE)


def closed(series: Doubles, window: Window, frame_rate: float) -> Doubles:
    """The frames of a window, bent a little so that the last leads smoothly into the first."""
    start, length, _ = window
    frames = extended(series)[start : start + length + 1]
    along = np.arange(length)[:, None]
    cycle = frames[:-1] - (along / length - 0.5) * (frames[-1] - frames[0])
    # What is left is a kink. A bump with the opposite kink takes it out.
    slopes = velocity(extended(series), frame_rate)[[start, start + length]] / frame_rate
    width = min(_SEAM_SECONDS * frame_rate, length / 2)
    nearness = (1 - np.minimum(along, length - along) / width).clip(0)
    return cycle + (slopes[0] - slopes[1]) * width / 4 * nearness**2


def extended(series: Doubles) -> Doubles:
    """With one more frame, so that a clip of exactly one cycle meets its own first frame."""
    return np.vstack([series, 2 * series[-1] - series[-2]])


def footfalls(contacts: Doubles) -> Doubles:
    """The middle of each foot's stance, as a fraction of a stride with these contact signals."""
    return -np.angle(np.fft.rfft(contacts, axis=0)[1]) / math.tau % 1


def origin(contacts: Doubles) -> float:
    """Where every stride begins, as a fraction of this one: with the first foot in mid-stance.

    The second foot has a say, so that a limp or a turn does not put one side out of step.
    """
    first, second = np.exp(1j * math.tau * footfalls(contacts)[:2])
    alternate = (first * second.conjugate()).real < 0
    return float(np.angle(first - second if alternate else first + second) / math.tau % 1)
