"""How far each encoded channel moves the joints: a hip's angle far, and a finger's hardly."""

from collections.abc import Callable

import numpy as np

from conceptors._arrays import Doubles, Indices

# Poses in which the levers are measured, and a change that is small enough to be linear.
_POSES, _NUDGE = 4, 1e-4


def levers(encoded: Doubles, rates: Indices, positions: Callable[[Doubles], Doubles]) -> Doubles:
    """For a unit of each channel (width,), the furthest that a joint moves, as an RMS over poses.

    `positions` gives the joints (frames, joints, 3) of encoded frames. Rates get no lever.
    """
    width, squares = encoded.shape[1], []
    for pose in encoded[np.linspace(0, len(encoded) - 1, _POSES).astype(int)]:
        frames = pose + _NUDGE * np.eye(width + 1, width)
        frames[:, rates] = 0
        joints = positions(frames)
        squares.append(((joints[:-1] - joints[-1]) ** 2).sum(axis=2).max(axis=1))
    return np.sqrt(np.mean(squares, axis=0)) / _NUDGE
