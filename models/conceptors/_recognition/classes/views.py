"""Three views of an example, each a vector whose length does not depend on the example's.

A bank of random neurons watches the frames. Each adds up nine taps, a fixed number of frames apart,
and fires if the sum is above its threshold. The views are how often each neuron fires, when it
fires, and the course of the channels themselves.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from conceptors._arrays import Doubles, Floats, Indices, Singles
from conceptors._compiled import vectorised

# The neurons of a group read the same taps. Twice as many groups classify no better.
_GROUPS, _NEURONS, _TAPS = 32, 64, 9
# This share of the neurons has weights that sum to 0, and so sees shapes whatever their level.
_LEVEL_BLIND = 0.75
# Firing is counted in equal stretches, which add up to overlapping windows.
_STRETCHES, _WINDOWS = 6, 4
# The channels are averaged in so many equal parts.
_PARTS = 16
# A threshold lies this far above a recorded sum, so that rounding decides nothing on flat signals.
_CLEARANCE = 1e-4


class Examples(NamedTuple):
    """Stretches of one table of frames, whose channels have been centred and scaled."""

    frames: Singles  # (frames, channels)
    spans: Indices  # (examples, 2) the start and the stop of each

    @classmethod
    def of(cls, series: Sequence[Floats]) -> Examples:
        edges = np.cumsum([0, *map(len, series)], dtype=np.int64)
        frames = np.ascontiguousarray(np.vstack(series), np.float32)
        return cls(frames, np.column_stack([edges[:-1], edges[1:]]))


class Neurons(NamedTuple):
    channels: Indices  # (groups, taps)
    lags: Indices  # (groups, taps)
    weights: Singles  # (groups, taps, neurons)
    thresholds: Singles  # (groups, neurons)

    @classmethod
    def drawn(cls, examples: Examples, rng: Generator) -> Neurons:
        """The taps of the groups span from nine frames up to a whole example."""
        frames, spans = examples
        widest = max(1, (np.median(np.diff(spans)) - 1) / (_TAPS - 1))
        lags = np.outer(np.geomspace(1, widest, _GROUPS), np.arange(_TAPS) - _TAPS // 2)
        lags = np.rint(lags).astype(np.int64)
        # A group reads a few channels, and those that move more are read more often.
        chances = frames.var(axis=0, dtype=np.float64) + np.finfo(np.float32).tiny
        counts = np.rint(_TAPS ** rng.random(_GROUPS)).astype(int)
        chosen = (rng.choice(len(chances), count, p=chances / chances.sum()) for count in counts)
        channels = np.array([rng.choice(few, _TAPS) for few in chosen], np.int64)

        weights = rng.standard_normal((_GROUPS, _TAPS, _NEURONS))
        same = channels[:, :, None] == channels[:, None, :]
        means = same / same.sum(axis=2, keepdims=True) @ weights
        weights -= means * (rng.random((_GROUPS, 1, _NEURONS)) < _LEVEL_BLIND)
        # Each neuron's threshold is its own sum at a random frame of a random example.
        starts, stops = spans.T[:, rng.integers(len(spans), size=(_GROUPS, 1, _NEURONS))]
        times = (rng.integers(starts, stops) + lags[:, :, None]).clip(starts, stops - 1)
        thresholds = np.sum(weights * frames[times, channels[:, :, None]], axis=1) + _CLEARANCE
        return cls(channels, lags, weights.astype(np.float32), thresholds.astype(np.float32))

    def views(self, examples: Examples) -> list[Singles]:
        """Each is (examples, features). A root evens out the noise of rare and common firing."""
        rates = firing_rates(*examples, self.channels, self.lags, self.weights, self.thresholds)
        views = np.sqrt(rates.sum(axis=1)), np.sqrt(rates, out=rates), _courses(examples)
        return [view.reshape(len(rates), -1).astype(np.float32, copy=False) for view in views]


def _courses(examples: Examples) -> Doubles:
    """The mean frame (examples, parts, channels) of each equal part of each example."""
    first, last = examples.spans.min(), examples.spans.max()
    frames, spans = examples.frames[first:last], examples.spans - first
    sums = np.cumsum(frames, axis=0, dtype=np.float64)
    edges = np.linspace(spans[:, 0], spans[:, 1], _PARTS + 1, axis=1)
    rows = np.minimum(edges.astype(np.int64), len(frames) - 1)
    before = sums[rows] - (rows + 1 - edges)[:, :, None] * frames[rows]
    return np.diff(before, axis=1) / np.diff(edges, axis=1)[:, :, None]


@vectorised
def firing_rates(
    frames: Singles,
    spans: Indices,
    channels: Indices,
    lags: Indices,
    weights: Singles,
    thresholds: Singles,
) -> Singles:
    """The share of an example's frames in which a neuron fires: (examples, windows, groups, n).

    Each stretch counts for the two windows nearest to it. Taps beyond an example read its end.
    """
    rates = np.zeros((len(spans), _WINDOWS, _GROUPS, _NEURONS), np.float32)
    counts = np.empty(_NEURONS, np.float32)
    for example in range(len(spans)):
        own = frames[spans[example, 0] : spans[example, 1]]
        length = len(own)
        taps = np.empty((_TAPS, length), np.float32)
        for group in range(_GROUPS):
            for i in range(_TAPS):
                lag, channel = lags[group, i], own[:, channels[group, i]]
                for t in range(length):
                    taps[i, t] = channel[min(max(t + lag, 0), length - 1)]
            for k in range(_STRETCHES):
                first, last = k * length // _STRETCHES, (k + 1) * length // _STRETCHES
                _count(weights[group], thresholds[group], taps, first, last, counts)
                window, late = divmod((k + 0.5) * (_WINDOWS - 1) / _STRETCHES, 1)
                for later, share in enumerate((1 - late, late)):
                    total = rates[example, int(window) + later, group]
                    for n in range(len(total)):
                        total[n] += np.float32(share / length) * counts[n]
    return rates


@vectorised
def _count(
    weights: Singles, thresholds: Singles, taps: Singles, first: int, last: int, counts: Singles
) -> None:
    """How often each neuron of a group fires from frame `first` up to `last`."""
    counts[:] = 0
    for t in range(first, last):
        for n in range(len(counts)):
            total = np.float32(0)
            for i in range(_TAPS):
                total += weights[i, n] * taps[i, t]
            counts[n] += np.float32(total > thresholds[n])
