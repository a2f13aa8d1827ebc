"""Evidence: a cue's features in the repertoire's units, and how far each can be trusted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from conceptors._arrays import Doubles, Indices, Mask
from conceptors._recognition.repertoire import Repertoire

# The share of the yardstick that is the patterns' variance. The rest is the frame's own.
_COMMON_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Evidence:
    """Only the features that the cue has in some frame."""

    features: Indices  # which of the repertoire's
    values: Doubles  # (frames, features), 0 in the gaps
    seen: Mask  # (frames, features)
    noise: Doubles  # (features,) its variance

    @classmethod
    def of(cls, repertoire: Repertoire, frames: Doubles, pace: float) -> Evidence:
        """`frames` are in the user's channels, `pace` of the model's frames apart."""
        values = repertoire.features(frames, pace)
        features = np.flatnonzero(np.isfinite(values).any(axis=0))
        values = values[:, features]
        seen = np.isfinite(values)
        return cls(features, np.where(seen, values, 0), seen, noise_of(values))


def yardstick(values: Doubles, variance: Doubles) -> Doubles:
    """The square distance (frames, features) that a misfit is judged against.

    It is mostly the frame's distance from the centre of all patterns. Any pattern comes near a
    bland pose, so that must fit closely, while a striking one may be performed more freely.
    """
    return _COMMON_SHARE * variance + (1 - _COMMON_SHARE) * values**2


def noise_of(series: Doubles) -> Doubles:
    """The variance of the white noise in each column, which may have gaps.

    The second difference of white noise has six times its variance, and that of a smooth signal is
    small. Over a gap the signal adds to it, so frames in a row are used where there are some.
    """
    bends = np.diff(series, 2, axis=0)
    for column in np.flatnonzero(np.isnan(bends).all(axis=0)):
        times = np.flatnonzero(np.isfinite(series[:, column]))
        values, before, after = series[times, column], np.diff(times)[:-1], np.diff(times)[1:]
        between = (after * values[:-2] + before * values[2:]) / (before + after)
        bends[: len(between), column] = 2 * (between - values[1:-1])
    return np.nansum(bends**2, axis=0) / (6 * np.isfinite(bends).sum(axis=0).clip(1))


def without_gaps(series: Doubles) -> Doubles:
    """Each column with straight lines across its gaps. It needs one value at least."""
    times = np.arange(len(series))
    pairs = zip(series.T, np.isfinite(series.T), strict=True)
    return np.column_stack([np.interp(times, times[seen], values[seen]) for values, seen in pairs])
