"""A pattern as one turn of a closed curve, which can be sampled at any phase."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles, Mask

# A shorter bridge bends so sharply that it costs more harmonics than the clip.
_SHORTEST_BRIDGE = 12
# A clip needs no bridge if its seam bends at most this many times the 90th percentile of its bends.
_SEAM_BEND, _USUAL_BEND = 1.5, 0.9
# A smooth step peaks at 1.5 times its mean speed. Its pace is this quantile of the clip's steps, so
# that a spike does not set it, but brisk enough to take at most a third of the clip's length.
_PEAK_SPEED, _BRISK, _CLIP_OVER_BRIDGE, _SLOWEST = 1.5, 0.95, 3, 1e-3
# With the coasting at its ends, a bridge may step this many times as far as the clip does.
_LARGEST_STEP = 1.15
# The velocity at either end of a clip dies away within this many frames of its bridge. A channel
# that never brakes so hard gets longer, since a sharp bend would show in the clip beside it. But it
# gets at most this share of the clip's length, so as not to overshoot far.
_COASTING, _LONGEST_COASTING = 24, 0.1
# Coasting that would leave the range is shortened by this factor, again and again.
_SHORTENING = 0.85
# A bridge may pass a table's range by the first of these shares of it. A clip that ends on its
# extreme while it moves would have to stop dead, and the network would ring on both sides of that.
# So it gets up to the second share, to brake at most so many times as hard as it does elsewhere.
SLACK, _MOST_SLACK, _BRAKING = 0.002, 0.008, 4
# A bridge begins at the clip's own speed, and may always go this many times as fast as that.
_END_MARGIN = 1.02


@dataclass(frozen=True, eq=False)
class Loop:
    """y(φ) = Re Σₖ harmonics[k] e^{ikφ}, with φ = 2π · frame / period."""

    period: float
    harmonics: NDArray[np.complex128]  # (K + 1, channels)

    @classmethod
    def through(cls, turn: Doubles) -> Loop:
        """The smoothest loop through the frames of one turn."""
        harmonics = np.fft.rfft(turn, axis=0) / len(turn)
        harmonics[1 : (len(turn) + 1) // 2] *= 2
        return cls(float(len(turn)), harmonics)

    def at(self, frames: Doubles) -> Doubles:
        """Values (frames, channels) at times that may be fractional."""
        if self.period.is_integer() and len(self.harmonics) <= self.period / 2 + 1:
            offset = frames[0] % 1
            whole = np.rint(frames - offset)
            if np.allclose(frames - offset, whole, rtol=0, atol=1e-9):
                return self._shifted_turn(offset)[whole.astype(np.int64) % int(self.period)]
        orders = np.arange(len(self.harmonics)) * (2j * np.pi / self.period)
        pieces = np.array_split(frames, math.ceil(len(frames) * len(orders) / 1e6))
        return np.vstack([(np.exp(np.outer(p, orders)) @ self.harmonics).real for p in pieces])

    def grid(self, count: int) -> Doubles:
        """Values at `count` evenly spaced phases, without the harmonics too fine for them."""
        return _synthesis(self.harmonics[: (count + 1) // 2], count)

    def bandwidth(self, weights: Doubles, error: float) -> int:
        """The fewest harmonics that leave Σ weights · (RMS error of a channel) within `error`."""
        return max(1, int(np.count_nonzero(self._left_out() @ weights > error)))

    def bandwidth_of_each(self, weights: Doubles) -> int:
        """The fewest harmonics that leave weight · RMS error within 1 in every channel."""
        return int(np.count_nonzero((self._left_out() * weights).max(axis=1) > 1))

    def _left_out(self) -> Doubles:
        """The RMS error (K, channels) without the last harmonic, the last two, and so on."""
        return np.sqrt(np.cumsum(np.abs(self.harmonics[:0:-1]) ** 2 / 2, axis=0))

    def _shifted_turn(self, offset: float) -> Doubles:
        turn = np.exp(2j * np.pi * offset / self.period * np.arange(len(self.harmonics)))
        return _synthesis(self.harmonics * turn[:, None], int(self.period))


def _synthesis(harmonics: NDArray[np.complex128], count: int) -> Doubles:
    spectrum = harmonics * count
    spectrum[1 : (count + 1) // 2] /= 2
    return np.fft.irfft(spectrum, count, axis=0)


def step_sizes(values: Doubles, units: Doubles) -> Doubles:
    """Euclidean steps between frames, with channels weighed by `units`."""
    return np.linalg.norm(np.diff(values, axis=0) * units, axis=1)


def bridge_length(
    clip: Doubles, units: Doubles, shortest: int, ranged: Mask, smooth: Mask, largest_steps: Doubles
) -> int:
    """Frames that lead from a clip's last frame to its first, no faster than the clip moves.

    No channel passes its `largest_steps` either, unless the clip does so at its ends.
    """
    steps = step_sizes(clip, units)
    if steps.max() == 0:
        return 0
    seam = np.vstack([clip[-2:], clip[:2]])
    at_ends = np.abs(np.diff(seam, axis=0)[::2]).max(axis=0)
    largest_steps = np.maximum(largest_steps, _END_MARGIN * at_ends)

    def is_slow_enough(frames: Doubles) -> bool:
        way = np.vstack([clip[-1], frames, clip[0]])
        each = np.abs(np.diff(way, axis=0)) <= largest_steps
        return bool(each.all() and step_sizes(way, units).max() <= _LARGEST_STEP * steps.max())

    bends = step_sizes(np.diff(clip, axis=0), units)
    gap = step_sizes(seam, units)[1]
    seam_bend = step_sizes(np.diff(seam, axis=0), units).max()
    closes = gap <= steps.max() and seam_bend <= _SEAM_BEND * np.quantile(bends, _USUAL_BEND)
    if closes and is_slow_enough(clip[:0]):
        return 0
    brisk = float(np.quantile(steps, _BRISK))
    brisk = max(brisk, _CLIP_OVER_BRIDGE * gap / len(clip), _SLOWEST * steps.max())
    length = max(_SHORTEST_BRIDGE, shortest, math.ceil(_PEAK_SPEED * gap / min(brisk, steps.max())))
    while not is_slow_enough(bridge(clip, length, ranged, smooth)):
        length += length // 4
    return length


def bridge(clip: Doubles, length: int, ranged: Mask, smooth: Mask) -> Doubles:
    """Frames (length, channels) that join the clip's ends in position and in velocity.

    The `ranged` channels brake as hard as they must, to keep within the clip's range. The `smooth`
    ones coast for as much of the bridge as that allows.
    """
    along = np.arange(1.0, length + 1)[:, None] / (length + 1)
    easing = clip[-1] + (clip[0] - clip[-1]) * along**2 * (3 - 2 * along)
    leaving, arriving = clip[-1] - clip[-2], clip[1] - clip[0]
    low, high, outward = clip.min(axis=0), clip.max(axis=0), np.array([leaving, -arriving])
    stops = clip[[-1, 0]] + outward * np.abs(outward) / (2 * _BRAKING * _hardest_bend(clip))
    needed = np.array([low - stops.min(axis=0), stops.max(axis=0) - high])
    slack = np.where(ranged, needed.clip(SLACK * (high - low), _MOST_SLACK * (high - low)), np.inf)
    room = low - slack[0] - easing, high + slack[1] - easing
    return easing + coasting(
        clip, leaving, arriving, length, room, np.where(smooth, length + 1, _COASTING)
    )


def _hardest_bend(clip: Doubles) -> Doubles:
    return np.abs(np.diff(clip, 2, axis=0)).max(axis=0).clip(1e-200)


def coasting(
    clip: Doubles,
    leaving: Doubles,
    arriving: Doubles,
    length: int,
    room: tuple[Doubles | float, Doubles | float] = (-np.inf, np.inf),
    least: Doubles | float = _COASTING,
) -> Doubles:
    """What a clip's bridge (length, channels) adds, to leave and to arrive at these velocities.

    It adds no less and no more than there is `room` for. Where there is, it lasts `least` frames
    or more.
    """
    after = np.arange(1.0, length + 1)[:, None]
    # The first axis of these arrays counts the two ends.
    frames, velocity = np.stack([after, after[::-1]]), np.stack([leaving, -arriving])[:, None]
    # This curve brakes hardest at first, by four times the velocity over its length.
    gentle = np.minimum(4 * np.abs(velocity) / _hardest_bend(clip), _LONGEST_COASTING * len(clip))
    lasts = np.minimum(np.maximum(gentle, least), length + 1)
    while True:
        each = velocity * frames * (1 - frames / lasts).clip(0) ** 2
        added = each.sum(axis=0)
        goes_too_far = (np.sign(added - added.clip(*room)) * each > 0).any(axis=1, keepdims=True)
        if not goes_too_far.any():
            return added
        lasts = np.where(goes_too_far, _SHORTENING * lasts, lasts)
