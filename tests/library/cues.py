"""Observed frames for the tests."""

import numpy as np
from scipy.spatial.transform import Rotation


def excerpt(pattern, start, frames, speed=1.0):
    times, known = start + speed * np.arange(frames), np.arange(pattern.frames)
    return np.column_stack([np.interp(times, known, column) for column in pattern.values.T])


def noisy(values, pattern, rng, share=0.1):
    return values + share * pattern.values.std(axis=0) * rng.standard_normal(values.shape)


def moved(clip, degrees, shift):
    """The values of a BVH clip with y up, turned about the origin and then shifted."""
    values, turn = clip.values.copy(), Rotation.from_euler("y", degrees, degrees=True)
    order = "".join(name.split(".")[1][0] for name in clip.channels[3:6])
    values[:, :3] = turn.apply(values[:, :3]) + shift
    root = turn * Rotation.from_euler(order, values[:, 3:6], degrees=True)
    values[:, 3:6] = root.as_euler(order, degrees=True)
    return values
