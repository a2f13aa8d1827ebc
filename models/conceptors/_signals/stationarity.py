"""Whether a recording looks like the output of a small dynamical system."""

import numpy as np
import scipy

from conceptors._arrays import Doubles, Indices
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
# From so many channels on, the frames of a true attractor lie further apart.
_WIDE, _MOST_WIDE_DISTANCE = 4, 0.35
# A signal that is this many times larger in one half is growing or dying away.
_MOST_GROWTH = 4
# The second test cuts a recording into so many parts. A random walk has twice this median error.
_PARTS, _USUAL_SURPRISE = 8, 0.03


def is_stationary(values: Doubles) -> bool:
    """Long, of few channels, returning to where it has been, and predictable a step ahead."""
    varying = np.ptp(values, axis=0) > 0
    if len(values) < _FEWEST_FRAMES or not 0 < varying.sum() <= _MOST_CHANNELS:
        return False
    series = values[:, varying]
    series = (series - series.mean(axis=0)) / series.std(axis=0)
    swings = np.count_nonzero(np.diff(np.sign(series), axis=0), axis=0).max()
    if swings < _FEWEST_CROSSINGS:
        return False
    half = min(len(series) // 2, _FRAMES_SEEN)
    early, late = series[:half], series[-half:]
    sizes = [np.linalg.norm(part.std(axis=0)) for part in (early, late)]
    if max(sizes) > _MOST_GROWTH * min(sizes):
        return False
    # Each three frames in a row, and the frame after them.
    seen = series[-_FRAMES_SEEN:]
    pasts, nexts = np.hstack([seen[:-3], seen[1:-2], seen[2:-1]]), seen[3:]
    most = _MOST_DISTANCE if series.shape[1] < _WIDE else _MOST_WIDE_DISTANCE
    if attractor_distance(early, late) < most:
        errors = _surprises(pasts, nexts, np.arange(len(pasts) // 2, len(pasts)), apart=0)
        if np.sqrt(np.mean(errors**2)) < _MOST_SURPRISE:
            return True
    # Slow dynamics show other parts of the attractor in each half, and rare bursts spoil a mean
    # square. But most frames of such a signal are followed by just what followed them elsewhere.
    parts = np.array_split(np.arange(len(pasts)), _PARTS)
    errors = np.concatenate([_surprises(pasts, nexts, part, apart=len(part)) for part in parts])
    return bool(np.median(errors) < _USUAL_SURPRISE and np.mean(errors) < _MOST_SURPRISE)


def _surprises(pasts: Doubles, nexts: Doubles, part: Indices, apart: int) -> Doubles:
    """The errors of predicting a stretch from the most similar pasts, `apart` or more from it."""
    others = np.r_[: max(0, part[0] - apart), part[-1] + 1 + apart : len(pasts)]
    nearest = others[scipy.spatial.KDTree(pasts[others]).query(pasts[part])[1]]
    return np.sqrt(np.mean((nexts[nearest] - nexts[part]) ** 2, axis=1))
