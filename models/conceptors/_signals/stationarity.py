"""Whether a recording looks like the output of a small dynamical system."""

import numpy as np

from conceptors._arrays import Doubles
from conceptors.measures import attractor_distance

# Fewer frames, or more channels, do not cover an attractor well enough to learn it from.
_FEWEST_FRAMES, _MOST_CHANNELS = 800, 12
# Enough frames to judge by, and few enough for a quick neighbour search.
_FRAMES_SEEN = 6000
# Ten oscillations about the mean.
_FEWEST_CROSSINGS = 20
# In standard deviations: how far apart the two halves may lie, and the error of a prediction, which
# for noise is about 1.4.
_MOST_DISTANCE, _MOST_SURPRISE = 0.25, 0.35


def is_stationary(values: Doubles) -> bool:
    """Long, of few channels, returning to where it has been, and predictable a step ahead."""
    varying = np.ptp(values, axis=0) > 0
    if len(values) < _FEWEST_FRAMES or not 0 < varying.sum() <= _MOST_CHANNELS:
        return False
    series = values[:, varying]
    series = (series - series.mean(axis=0)) / series.std(axis=0)
    swings = np.count_nonzero(np.diff(np.sign(series), axis=0), axis=0).max()
    return (
        swings >= _FEWEST_CROSSINGS
        and self_distance(series) < _MOST_DISTANCE
        and _surprise(series) < _MOST_SURPRISE
    )


def self_distance(values: Doubles) -> float:
    """The attractor distance between the two halves of a recording."""
    half = min(len(values) // 2, _FRAMES_SEEN)
    early, late = values[:half], values[-half:]
    return attractor_distance(early, late) if np.ptp(late, axis=0).any() else np.inf


def _surprise(series: Doubles) -> float:
    """The error of predicting each late frame from the early one with the most similar past."""
    from scipy.spatial import KDTree

    series = series[-_FRAMES_SEEN:]
    pasts = np.hstack([series[:-3], series[1:-2], series[2:-1]])
    half = len(pasts) // 2
    nearest = KDTree(pasts[:half]).query(pasts[half:])[1]
    return float(np.sqrt(np.mean((series[3:][nearest] - series[3:][half:]) ** 2)))
