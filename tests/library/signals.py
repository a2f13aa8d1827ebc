"""Signals for the tests, and measures written apart from the library's."""

import numpy as np

from conceptors import Pattern


def smooth_clips(seed, lengths, channels):
    """Clips that neither repeat nor end where they began."""
    rng = np.random.default_rng(seed)
    clips = []
    for index, length in enumerate(lengths):
        times = np.linspace(0, 1, length)[:, None, None]
        rates, phases = rng.uniform(1, 25, (channels, 4)), rng.uniform(0, 7, (channels, 4))
        clips.append(Pattern(f"clip{index}", np.sin(rates * times + phases).sum(axis=2)))
    return clips


def error(observed, target):
    return np.mean(np.sqrt(np.mean((observed - target) ** 2, axis=0)) / target.std(axis=0))


def largest_step(*series):
    return max(np.linalg.norm(np.diff(values, axis=0), axis=1).max() for values in series)


def period(signal):
    """From the first and the last upward crossing of zero."""
    y = signal.ravel()
    ups = np.flatnonzero((y[:-1] <= 0) & (y[1:] > 0))
    crossings = ups + y[ups] / (y[ups] - y[ups + 1])
    return (crossings[-1] - crossings[0]) / (len(ups) - 1)
