"""`Scaling.undo` for playback: compiled, in place where it can be, and watching for divergence."""

from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles, Indices
from conceptors._compiled import vectorised
from conceptors._core.scaling import Scaling
from conceptors._errors import DivergedError

# The patterns have a standard deviation of 0.5 in the network's units.
_DIVERGED = 1e7


class Diverged(DivergedError):
    """Raised with the row of a chunk, which the run turns into the number of a frame."""


class Constants(NamedTuple):
    """Encoded channels that are given exact values, in place of what the network says."""

    columns: Indices = np.zeros(0, np.int64)
    values: Doubles = np.zeros(0)


def unscaled(outputs: Doubles, scaling: Scaling, constants: Constants) -> Doubles:
    """The encoded frames of the network's outputs, which are overwritten."""
    row = _unscale(outputs, scaling.columns, scaling.centre, scaling.spread)
    if row >= 0:
        raise Diverged(row)
    if len(scaling.columns) < len(scaling.centre):
        outputs = _widened(outputs, scaling.columns, scaling.centre)
    if len(constants.columns):
        _fill(outputs, *constants)
    return outputs


def warm_up() -> None:
    first = np.zeros(1, np.int64)
    scaling = Scaling(first, np.zeros(2), np.ones(1))
    unscaled(np.zeros((1, 1)), scaling, Constants(first, np.zeros(1)))


@vectorised
def _unscale(outputs: Doubles, columns: Indices, centre: Doubles, spread: Doubles) -> int:
    """Returns the first row that has diverged, or −1."""
    origin = centre[columns]
    for step in range(len(outputs)):
        beyond = 0
        for c in range(len(origin)):
            beyond += not abs(outputs[step, c]) < _DIVERGED
            outputs[step, c] = origin[c] + spread[c] * outputs[step, c]
        if beyond:
            return step
    return -1


@vectorised
def _widened(moving: Doubles, columns: Indices, centre: Doubles) -> Doubles:
    frames = np.empty((len(moving), len(centre)))
    for step in range(len(frames)):
        for c in range(len(centre)):
            frames[step, c] = centre[c]
        for c in range(len(columns)):
            frames[step, np.uintp(columns[c])] = moving[step, c]  # unsigned spares a test of sign
    return frames


@vectorised
def _fill(frames: Doubles, columns: Indices, values: Doubles) -> None:
    for step in range(len(frames)):
        for c in range(len(columns)):
            frames[step, np.uintp(columns[c])] = values[c]
