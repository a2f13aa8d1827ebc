"""Sines, cosines and arctangents for compiled loops, right to a few units in the last place.

Those of `math` are calls into the C library, which take several times as long and keep a loop from
being vectorised. These are plain arithmetic, so they give the same bits in a vector as outside one.
"""

import math

import numpy as np

from conceptors._compiled import inlined

# Taylor series in the square of the argument, the highest power first. Each is as long as doubles
# need: the first two up to π/2, and the last up to half a step of the table.
_SINE = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(11))])
_COSINE = np.array([(-1) ** k / math.factorial(2 * k) for k in reversed(range(11))])
_ARCTANGENT = np.array([(-1) ** k / (2 * k + 1) for k in reversed(range(4))])
_STEPS = 64
_ARCTANGENTS = np.array([math.atan(k / _STEPS) for k in range(_STEPS + 1)])


@inlined
def half_angle(turns: float) -> tuple[float, float]:
    """The sine and cosine of half an angle, which is given in whole turns.

    Both may have the opposite sign, which is all the same to a quaternion.
    """
    half = math.pi * (turns - np.rint(turns))
    square, sine, cosine = half * half, _SINE[0], _COSINE[0]
    for k in range(1, len(_SINE)):
        sine, cosine = sine * square + _SINE[k], cosine * square + _COSINE[k]
    return sine * half, cosine


@inlined
def arctan2(y: float, x: float) -> float:
    """As `math.atan2`, for finite numbers."""
    steep = abs(y) > abs(x)
    small, large = (abs(x), abs(y)) if steep else (abs(y), abs(x))
    slope = small / large if large != 0 else 0.0
    # The nearest angle of the table, and then what is left. NaN must not become an index.
    step = np.rint(slope * _STEPS) if slope <= 1 else 0.0
    rest = (slope - step / _STEPS) / (1 + slope * (step / _STEPS))
    square, series = rest * rest, _ARCTANGENT[0]
    for k in range(1, len(_ARCTANGENT)):
        series = series * square + _ARCTANGENT[k]
    angle = _ARCTANGENTS[np.uint64(int(step))] + rest * series
    angle = math.pi / 2 - angle if steep else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)
