"""A pattern as one turn of a closed curve, which can be sampled at any phase."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles, Mask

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
        orders = np.arange(len(self.harmonics)) * (2j * np.pi / self.period)
        if self.period.is_integer() and len(self.harmonics) <= self.period / 2 + 1:
            offset = frames[0] % 1
            whole = np.rint(frames - offset)
            if np.allclose(frames - offset, whole, rtol=0, atol=1e-9):
                shifted, count = self.harmonics * np.exp(offset * orders)[:, None], int(self.period)
                return _synthesis(shifted, count)[whole.astype(np.int64) % count]
        pieces = np.array_split(frames, math.ceil(len(frames) * len(orders) / 1e6))
        return np.vstack([(np.exp(np.outer(p, orders)) @ self.harmonics).real for p in pieces])

    def misses(self, values: Doubles) -> Doubles:
        """What is left of a recording that begins at phase 0, once the loop is taken from it."""
        return values - self.at(np.arange(len(values), dtype=np.float64))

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


def _synthesis(harmonics: NDArray[np.complex128], count: int) -> Doubles:
    spectrum = harmonics * count
    spectrum[1 : (count + 1) // 2] /= 2
    return np.fft.irfft(spectrum, count, axis=0)


def step_sizes(values: Doubles, units: Doubles) -> Doubles:
    """Euclidean steps between frames, with channels weighed by `units`."""
    return np.linalg.norm(np.diff(values, axis=0) * units, axis=1)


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
