"""Values that move evenly along a transition."""

from typing import Any

import numpy as np

from conceptors._arrays import Doubles
from conceptors._compiled import compiled
from conceptors._core.kernel import Ramp

ZERO, ONE = Ramp(0.0, 0.0), Ramp(1.0, 1.0)


def at(ramp: Ramp, along: Doubles | float) -> Any:
    """The value at fractions of a transition."""
    return ramp.start + along * (ramp.end - ramp.start)


def held_at(ramp: Ramp, along: float) -> Ramp:
    value = at(ramp, along)
    return Ramp(value, value)


def floats(ramp: Ramp) -> Ramp:
    """With a whole number in it, a ramp would have the kernel compiled again."""
    return Ramp(float(ramp.start), float(ramp.end))


def sampled(ramp: Ramp, position: int, length: int, count: int) -> Doubles:
    """Its values in the `count` frames after `position`. Without a transition it is at its end."""
    values = np.empty(count)
    _sample(float(ramp.start), float(ramp.end), position, length, values)
    return values


@compiled
def _sample(start: float, end: float, position: int, length: int, out: Doubles) -> None:
    for step in range(len(out)):
        out[step] = start + (position + step + 1) / length * (end - start) if length else end
