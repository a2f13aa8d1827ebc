"""Whether a free run has the dynamics of a stationary recording.

No one measure tells. A closed curve can lie on the attractor, a run can visit all of it in the
wrong proportions, or at the wrong tempo. And a recording is only a sample, so each measure is
allowed at least what two parts of the recording score against each other.
"""

from typing import NamedTuple

import numpy as np
import scipy

from conceptors._arrays import Doubles, Indices
from conceptors._signals.periods import is_noise, self_mismatch

# Frames of a recording that are compared, and points of a series that cover an attractor.
_FRAMES, _POINTS = 20_000, 5000
# Cells of the grid along the attractor's longest axis.
_CELLS = 10
# Frames in a window of the spectrum, which tells sharp lines from broad ones, and the fewest
# windows in a recording.
_WINDOW, _FEWEST_WINDOWS = 1024, 4
# A run is compared with itself at least this much later, and on at least this share of its frames.
_LEAST_SHIFT, _LEAST_OVERLAP = 20, 0.3
# A series that varies by less than this share of the recording is at rest.
_AT_REST = 1e-3
# Beyond this novelty, what looks like noise may be the chaos of a map.
_NOISIEST_CYCLE = 0.5
# The recording is cut into so many pieces, which are dealt in turn into two parts. Two halves would
# not do: slow dynamics can spend each in another part of the attractor.
_PIECES = (4, 6, 10)
_LONGEST_LAG = 100


class Distances(NamedTuple):
    geometry: float  # `measures.attractor_distance`
    distribution: float  # the Jensen-Shannon divergence of the time spent in each cell, in bits
    spectrum: float  # the Hellinger distance of the power spectra, as a mean over the channels


class Attractor:
    """A recording (frames, channels), every channel of which moves, ready to compare runs with."""

    def __init__(self, recording: Doubles, units: Doubles) -> None:
        self._recording, self._units = recording[-_FRAMES:], units
        self._centre, self._deviation = recording.mean(axis=0), recording.std(axis=0)
        self._range = recording.min(axis=0), recording.max(axis=0)
        self._lag = natural_lag(self._recording)
        self._window = min(_WINDOW, len(recording) // _FEWEST_WINDOWS)
        points = self._delayed(self._recording)
        self._axes = np.linalg.svd(points.T @ points)[0][:, :3]
        self._cell = np.ptp(points @ self._axes, axis=0).max() / _CELLS
        change = self._least_change(self._recording)
        self.own_novelty, self._noise = float(np.sqrt(np.mean(change**2))), np.zeros_like(units)
        if self.own_novelty < _NOISIEST_CYCLE and is_noise(change):
            # A cycle under noise. A true run is periodic then, and is compared under that noise.
            self.own_novelty, self._noise = 0.0, change.std(axis=0) * self._deviation / np.sqrt(2)

    def distances(self, run: Doubles) -> Distances:
        noise = self._noise * np.random.default_rng(0).standard_normal(run.shape)
        return self._between([run + noise], [self._recording])

    def scatter(self) -> Distances:
        """What one part of the recording scores against the rest: the median of a few cuts."""
        cuts = (np.array_split(self._recording, count) for count in _PIECES)
        return Distances(*np.median([self._between(cut[::2], cut[1::2]) for cut in cuts], axis=0))

    def overshoot(self, run: Doubles) -> float:
        """How far a run leaves the recorded range of a channel, as a share of that range."""
        low, high = self._range
        beyond = np.maximum(run.max(axis=0) - high, low - run.min(axis=0))
        return float(np.max(beyond / (high - low), initial=0))

    def novelty(self, run: Doubles) -> float:
        """The least NRMSE between a run and itself some time later."""
        if (run.std(axis=0) < _AT_REST * self._deviation).all():
            return 0.0
        return float(np.sqrt(np.mean(self._least_change(run) ** 2)))

    def _least_change(self, series: Doubles) -> Doubles:
        """How a series differs from itself at the shift where that is least, in its deviations."""
        y, count = (series - series.mean(axis=0)) / self._deviation, len(series)
        shifts = np.arange(_LEAST_SHIFT, int((1 - _LEAST_OVERLAP) * count))
        shift = shifts[np.argmin(self_mismatch(y, shifts))]
        return (y[shift:] - y[:-shift]) / np.sqrt(np.mean(y**2))

    def _between(self, ours: list[Doubles], theirs: list[Doubles]) -> Distances:
        spectra = np.linalg.norm(self._roots(ours) - self._roots(theirs), axis=0) / np.sqrt(2)
        geometry, distribution = self._geometry(ours, theirs), self._distribution(ours, theirs)
        return Distances(geometry, distribution, float(spectra.mean()))

    def _geometry(self, ours: list[Doubles], theirs: list[Doubles]) -> float:
        def points(pieces: list[Doubles]) -> Doubles:
            pairs = np.vstack([np.hstack([y[1:], y[:-1]]) for y in pieces])
            return pairs[:: max(1, round(len(pairs) / _POINTS))] * np.tile(self._units, 2)

        a, b = points(ours), points(theirs)
        size = np.sqrt(2) * np.linalg.norm(self._deviation * self._units)
        # Every third point gives the mean distance as well as all do. Where a run has collapsed,
        # its points nearly coincide, and a tree that splits them at their median would be slow.
        trees = (scipy.spatial.KDTree(x, balanced_tree=False, compact_nodes=False) for x in (b, a))
        means = (tree.query(x[::3])[0].mean() for tree, x in zip(trees, (a, b), strict=True))
        return float(max(means) / size)

    def _delayed(self, series: Doubles) -> Doubles:
        y, lag = (series - self._centre) / self._deviation, self._lag
        return np.hstack([y[2 * lag :], y[lag:-lag], y[: -2 * lag]])

    def _distribution(self, ours: list[Doubles], theirs: list[Doubles]) -> float:
        def counts(pieces: list[Doubles]) -> Indices:
            points = np.vstack([self._delayed(y) for y in pieces]) @ self._axes
            cells = np.floor(points / self._cell).clip(-_CELLS, _CELLS).astype(np.int64) + _CELLS
            shape = (2 * _CELLS + 1,) * 3
            return np.bincount(np.ravel_multi_index(tuple(cells.T), shape), None, np.prod(shape))

        return float(scipy.spatial.distance.jensenshannon(counts(ours), counts(theirs), 2) ** 2)

    def _roots(self, pieces: list[Doubles]) -> Doubles:
        """The root of each frequency's share of each channel's power, by Welch's method."""
        y, size = np.vstack(pieces), self._window
        y = y - y.mean(axis=0)
        firsts = np.linspace(0, len(y) - size, 2 * len(y) // size).astype(int)
        windows = np.stack([y[first : first + size] for first in firsts])
        power = (np.abs(np.fft.rfft(windows * np.hanning(size)[:, None], axis=1)) ** 2).sum(axis=0)
        for _ in range(2):  # a few windows leave each frequency too noisy by itself
            power = power[:-2] + 2 * power[1:-1] + power[2:]
        return np.sqrt(power / power.sum(axis=0).clip(np.finfo(float).tiny))


def natural_lag(values: Doubles) -> int:
    """Frames after which a signal has moved on enough to tell something new of its state.

    That is a sixth of a sine's period: its autocorrelation has then fallen to a half, and its
    second difference has a third of the power of its first. The second test finds the quick
    oscillation of a signal that also wanders slowly.
    """
    y = values[:_FRAMES, np.ptp(values[:_FRAMES], axis=0) > 0]
    y, smooth = (y - y.mean(axis=0)) / y.std(axis=0), False
    longest = max(1, min(_LONGEST_LAG, len(y) // 50)) if y.size else 1
    for lag in range(1, longest):
        later, middle, earlier = y[2 * lag :], y[lag:-lag], y[: -2 * lag]
        bent = 3 * np.mean((later - 2 * middle + earlier) ** 2) > np.mean((later - earlier) ** 2)
        if np.mean((later - middle) ** 2) > 1 or (bent and smooth):
            return lag
        smooth = smooth or not bent  # at the shortest lags, noise bends any signal
    return longest
