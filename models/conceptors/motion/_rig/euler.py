"""Euler angles that stay continuous in time, compiled since each frame needs the last."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from conceptors._arrays import Doubles
from conceptors._compiled import compiled, inlined
from conceptors.motion._rig.vectors import Matrix, matrix, transposed

# Within 3° of gimbal lock the outer angles may whirl while the joint hardly moves. There they
# are held to a calm pace, as far as a tolerance for the joint's rotation allows.
_NEAR_LOCK = math.sin(math.radians(3))
_CALM_STEP = math.radians(10)
_CONVERSION_TOLERANCE = math.radians(0.01)

Angles = tuple[float, float, float]


def to_euler(matrices: Doubles, axes: Sequence[int], previous: Doubles | None = None) -> Doubles:
    """Angles (frames, 3) in radians, each row the nearest to the one before that fits."""
    start = np.zeros(3) if previous is None else np.array(previous, dtype=np.float64)
    return _series(np.array(matrices, order="C"), axes[0], axes[1], start)


@inlined
def nearest_turn(angle: float, previous: float) -> float:
    """The angle plus the whole turns that bring it nearest to `previous`."""
    return angle + math.tau * np.rint((previous - angle) / math.tau)


@inlined
def nearest_euler(
    m: Matrix,
    i: int,
    j: int,
    previous: Angles,
    tolerance: float,
    atan2: Callable[[float, float], float],
) -> Angles:
    """The (a, b, c) nearest to `previous` with m = Rᵢ(a) Rⱼ(b) Rₖ(c)."""
    m = transposed(_in_order(transposed(_in_order(m, i, j)), i, j))
    sign = 1.0 if j - i == 1 or j - i == -2 else -1.0
    last_a, last_b, last_c = previous
    cos_b = math.sqrt(m[1][2] ** 2 + m[2][2] ** 2)
    a = atan2(-sign * m[1][2], m[2][2]) if cos_b > 1e-9 else last_a
    if cos_b < _NEAR_LOCK:
        step = nearest_turn(2 * (a - last_a), 0.0) / 2  # either branch will do
        slack = math.asin(min(1.0, tolerance / max(cos_b, 1e-9)))
        calm = min(abs(step), _CALM_STEP * math.cos(slack))
        a = last_a + math.copysign(max(abs(step) - slack, calm), step)
        # Whatever a is, b and c follow from Rᵢ(−a) m.
        cos, sin = math.cos(a), sign * math.sin(a)
        b = atan2(sign * m[0][2], cos * m[2][2] - sin * m[1][2])
        c = atan2(sign * (cos * m[1][0] + sin * m[2][0]), cos * m[1][1] + sin * m[2][1])
        return a, nearest_turn(b, last_b), nearest_turn(c, last_c)

    b = atan2(sign * m[0][2], cos_b)
    c = atan2(-sign * m[0][1], m[0][0])
    a, b, c = nearest_turn(a, last_a), nearest_turn(b, last_b), nearest_turn(c, last_c)
    distance = abs(a - last_a) + abs(b - last_b) + abs(c - last_c)
    if distance < math.pi:  # The other branch is half a turn away in both a and c.
        return a, b, c
    other_a, other_b = nearest_turn(a + math.pi, last_a), nearest_turn(math.pi - b, last_b)
    other_c = nearest_turn(c + math.pi, last_c)
    if abs(other_a - last_a) + abs(other_b - last_b) + abs(other_c - last_c) < distance:
        return other_a, other_b, other_c
    return a, b, c


@inlined
def _in_order(m: Matrix, i: int, j: int) -> Matrix:
    """The rows i, j and k. An index that is not a constant would take a tuple out of registers."""
    x, y, z = m
    if i == 0:
        return (x, y, z) if j == 1 else (x, z, y)
    if i == 1:
        return (y, z, x) if j == 2 else (y, x, z)
    return (z, x, y) if j == 0 else (z, y, x)


@compiled
def _series(matrices: Doubles, i: int, j: int, start: Doubles) -> Doubles:
    angles = np.empty((len(matrices), 3))
    last = (start[0], start[1], start[2])
    for frame in range(len(matrices)):
        last = nearest_euler(matrix(matrices[frame]), i, j, last, _CONVERSION_TOLERANCE, math.atan2)
        angles[frame, 0], angles[frame, 1], angles[frame, 2] = last
    return angles
