"""The best single cycle of a repetitive signal, and one phase for several cycles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from conceptors._arrays import MIN_FRAMES, Doubles, running_sums
from conceptors._errors import PatternError
from conceptors._signals.periods import principal_components

# Enough principal components for a whole body.
_COMPONENTS = 12
# Cycles are aligned by their first harmonics, to one of so many phases.
_HARMONICS, _PHASES = 8, 256
# Lags are tried in steps of 1%, up to four fifths of the clip, and then refined within a step.
_LAG_STEP, _LONGEST_LAG, _REFINEMENTS = 0.01, 0.8, 21
# The best lag may be up to so many periods. A shorter one is as good if it is within this factor
# of it, plus this many times what rounding its length costs.
_MOST_PERIODS, _RIVAL, _ROUNDINGS = 12, 3, 1.5
# Lags within this factor of the shortest good one are the same period.
_SAME_PERIOD = 1.5
# Mismatch is 0 for an exact repeat and about 1 for unrelated stretches.
_WORST_MISMATCH = 0.5
# A match between fewer independent numbers than this may be chance.
_LEAST_EVIDENCE = 48
# Counts against stretches that move little: this share of the clip's variance is added to
# every squared difference.
_STILLNESS = 0.04
# A clip that closes on itself is the cycle, unless it holds a good repeat twice. A poor one
# may be the second step of a single stride, and a long one a likeness of the two ends.
_POOR_MISMATCH, _MOST_OF = 0.3, 0.6
# Ends that are this share of the clip's size apart can be eased together unseen.
_NEARLY = 0.5
# A clip of fewer frames could close by chance.
_SHORTEST_SINGLE = 8
# A clip rests at its ends if, for an eighth of it each way, it stays within this share of its size.
_NEAR_THE_ENDS, _AT_REST = 8, 0.1
# A seam may step and bend by this much more than the clip itself does.
_SEAM_SLACK = 1.5
# A last frame that is nearer to the first than this share of a step is a repeat of it.
_REPEATED = 0.25


class Cycle(NamedTuple):
    """`values` (length, width) lead from their last row into their first."""

    values: Doubles
    first_frame: int


class _Repeat(NamedTuple):
    """The `span` frames from `start` come again `lag` frames later."""

    cost: float
    mismatch: float
    rounding: float  # the mismatch that half a frame's error in the lag would cause
    lag: int
    start: int
    span: int

    @property
    def is_true(self) -> bool:
        return self.mismatch + self.rounding < _WORST_MISMATCH


def find_cycle(encoded: Doubles, weights: Doubles, frame_rate: float | None, name: str) -> Cycle:
    """One period from where `encoded` (frames, width) repeats best while it really moves."""
    repeat = _best_repeat(signal := principal_components(encoded * weights, _COMPONENTS))
    if repeat is None or repeat.mismatch > _POOR_MISMATCH or repeat.lag > _MOST_OF * len(signal):
        if (period := single_cycle(signal)) == len(signal):
            return Cycle(encoded, 0)
        if period or (repeat is None and _nearly_closes(signal)):
            return Cycle(_closed(encoded[:-1], encoded[-1]), 0)
    if repeat is None:
        length = f"{len(encoded) / frame_rate:.3g} s" if frame_rate else f"{len(encoded)} frames"
        raise PatternError(
            f'Nothing repeats in the {length} of "{name}", so it has no cycle. Leave it out of '
            '"cycles", or upload a range of frames that holds the movement exactly once or at '
            "least twice."
        )
    lag = repeat.lag
    gap = signal[lag:] - signal[:-lag]
    # A good seam matches in place and in speed, here over a radian of the cycle.
    roughness = _squares(gap[:-1]) + _squares(np.diff(gap, axis=0)) * (lag / (2 * np.pi)) ** 2
    start = repeat.start + int(np.argmin(roughness[repeat.start : repeat.start + repeat.span]))
    return Cycle(_closed(encoded[start : start + lag], encoded[start + lag]), start)


def _closed(cycle: Doubles, following: Doubles) -> Doubles:
    """With the seam closed, given the frame that follows in place of the first.

    Each end gives way by half, over a quarter of the cycle; the mean stays as it was.
    """
    nearness = np.clip(1 - 4 * np.arange(len(cycle) + 1) / len(cycle), 0, 1)
    ease = nearness**2 * (3 - 2 * nearness)
    return cycle + (ease - ease[::-1])[:-1, None] / 2 * (following - cycle[0])


def single_cycle(signal: Doubles) -> int | None:
    """The period of a signal (frames, width) that is exactly one cycle, as a game's loop is.

    That is its length, or one less if its last frame repeats the first.
    """
    if not _could_be_single(signal):
        return None
    frames, steps = len(signal), _differences(signal, 1)
    gap = np.linalg.norm(signal[-1] - signal[0])
    if gap < _REPEATED * (steps[0] + steps[-1]) / 2:
        return frames - 1
    for order in (1, 2):
        seam = _differences(np.vstack([signal[-order:], signal[:order]]), order)
        if seam.max() > _SEAM_SLACK * _differences(signal, order).max():
            return None
    return frames if gap < _size(signal) else None


def _nearly_closes(signal: Doubles) -> bool:
    """Whether it ends near where it began, and going the same way, as a loop cut by eye does."""
    is_near = np.linalg.norm(signal[-1] - signal[0]) < _NEARLY * _size(signal)
    goes_on = (signal[-1] - signal[-2]) @ (signal[1] - signal[0]) > 0
    return bool(is_near and goes_on) and _could_be_single(signal)


def _could_be_single(signal: Doubles) -> bool:
    """Noise and a clip that rests at both ends also close on themselves, but are no cycles."""
    reach = len(signal) // _NEAR_THE_ENDS + 1
    near = np.vstack([signal[-reach:], signal[:reach]])
    moves = np.linalg.norm(near - signal[0], axis=1).max() >= _AT_REST * _size(signal)
    is_smooth = _differences(signal, 1).mean() < _size(signal)
    return bool(len(signal) >= _SHORTEST_SINGLE and moves and is_smooth)


def _size(signal: Doubles) -> float:
    return float(np.sqrt(signal.var(axis=0).sum()))


def _differences(signal: Doubles, order: int) -> Doubles:
    return np.linalg.norm(np.diff(signal, order, axis=0), axis=1)


def align_cycles(cycles: Sequence[Cycle], weights: Doubles) -> list[Cycle]:
    """Roll the cycles so that like poses fall at like fractions of each; the first stays.

    Each is aligned with the most similar one that is already placed, so a wave among the cycles
    does not come between a walk and a run.
    """
    if not cycles:
        return []
    spectra = np.array([_spectrum(cycle.values * weights) for cycle in cycles])
    likeness, phases = np.full(len(cycles), -np.inf), np.zeros(len(cycles))
    waiting, newest = set(range(1, len(cycles))), 0
    while waiting:
        for index in waiting:
            products = (spectra[index] * spectra[newest].conj()).sum(axis=1)
            correlation = np.fft.irfft(products, _PHASES)
            if correlation.max() > likeness[index]:
                likeness[index] = correlation.max()
                phases[index] = phases[newest] + np.argmax(correlation) / _PHASES
        newest = max(sorted(waiting), key=lambda index: likeness[index])
        waiting.remove(newest)
    aligned = []
    for cycle, phase in zip(cycles, phases, strict=True):
        shift = round(phase * len(cycle.values)) % len(cycle.values)
        aligned.append(Cycle(np.roll(cycle.values, -shift, axis=0), cycle.first_frame + shift))
    return aligned


def _spectrum(cycle: Doubles) -> Doubles:
    """The first harmonics (_HARMONICS, width), of unit energy."""
    spectrum = np.zeros((_HARMONICS, cycle.shape[1]), dtype=complex)
    found = np.fft.rfft(cycle, axis=0)[1:_HARMONICS]
    spectrum[1 : 1 + len(found)] = found
    return spectrum / (np.linalg.norm(spectrum) or 1.0)


def _squares(rows: Doubles) -> Doubles:
    return np.einsum("ij,ij->i", rows, rows)


def _best_repeat(signal: Doubles) -> _Repeat | None:
    longest = min(int(len(signal) * _LONGEST_LAG + 1e-9), len(signal) - 3)
    if longest < MIN_FRAMES:
        return None
    search = _LagSearch(signal)
    count = int(np.log(longest / MIN_FRAMES) / _LAG_STEP) + 2
    lags = np.unique(np.rint(np.geomspace(MIN_FRAMES, longest, count)).astype(int))
    repeats = [search.at(int(lag)) for lag in lags]
    dips = [
        repeat
        for index, repeat in enumerate(repeats)
        if repeat.is_true and repeat == min(repeats[max(0, index - 2) : index + 3])
    ]
    if not dips:
        return None
    # Several periods match as well as one, and better when the period is not a whole number.
    best = min(dips)
    fractions = {round(best.lag / count) for count in range(2, _MOST_PERIODS + 1)}
    dips += [search.at(lag) for lag in fractions if lag >= MIN_FRAMES]
    rivals = [
        dip
        for dip in sorted(dips, key=lambda dip: dip.lag)
        if dip.is_true
        and dip.mismatch <= _RIVAL * best.mismatch + _ROUNDINGS * dip.rounding
        and dip.cost <= _RIVAL * best.cost + _ROUNDINGS * dip.rounding
    ]
    single = min(dip for dip in rivals if dip.lag < _SAME_PERIOD * rivals[0].lag)
    reach = int(single.lag * _LAG_STEP + 1e-9)
    nearby = np.linspace(single.lag - reach, min(single.lag + reach, longest), _REFINEMENTS)
    return min(map(search.at, set(map(round, nearby))), key=lambda repeat: repeat.mismatch)


class _LagSearch:
    """Running sums, with which one lag is tried everywhere in one pass."""

    def __init__(self, signal: Doubles) -> None:
        self._signal = signal
        self._sums = running_sums(signal)
        self._energy = running_sums(_squares(signal))
        # One over this is the number of channels that move independently.
        concentration = float(np.sum((signal.T @ signal / len(signal)) ** 2))
        self._shortest_span = round(_LEAST_EVIDENCE * concentration)
        self._motion = running_sums(_squares(np.diff(signal, axis=0)))

    def at(self, lag: int) -> _Repeat:
        """The best place for a period of `lag`, judged over a whole period where there is room."""
        signal = self._signal
        span = min(max(lag, self._shortest_span), len(signal) - lag)
        difference = _means(running_sums(_squares(signal[lag:] - signal[:-lag])), span)
        # Only what varies within a period counts, or a slow drift would pass for a repeat.
        period = min(lag, span)
        variance = _means(self._energy, period) - _squares(_means(self._sums, period))
        variance = _means(running_sums(variance), span - period + 1)
        spread = np.maximum(variance[lag:] + variance[:-lag], 1e-12)
        cost = (difference + _STILLNESS) / spread
        start = int(np.argmin(cost))
        speed = (self._motion[start + span] - self._motion[start]) / span
        mismatch = (difference[start] + 1e-9) / spread[start]
        return _Repeat(cost[start], mismatch, speed / 4 / spread[start], lag, start, span)


def _means(sums: Doubles, span: int) -> Doubles:
    return (sums[span:] - sums[:-span]) / span
