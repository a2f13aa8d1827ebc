"""Euler angles that stay continuous in time, compiled since each frame needs the last."""

import math
from collections.abc import Sequence

import numpy as np

from conceptors._arrays import Doubles
from conceptors._compiled import compiled, inlined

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
def nearest_euler(m: Doubles, i: int, j: int, previous: Angles, tolerance: float) -> Angles:
    """The (a, b, c) nearest to `previous` with m = Rᵢ(a) Rⱼ(b) Rₖ(c)."""
    k = 3 - i - j
    sign = 1.0 if j == (i + 1) % 3 else -1.0
    last_a, last_b, last_c = previous
    cos_b = math.sqrt(m[j, k] ** 2 + m[k, k] ** 2)
    a = math.atan2(-sign * m[j, k], m[k, k]) if cos_b > 1e-9 else last_a
    if cos_b < _NEAR_LOCK:
        step = nearest_turn(2 * (a - last_a), 0.0) / 2  # either branch will do
        slack = math.asin(min(1.0, tolerance / max(cos_b, 1e-9)))
        calm = min(abs(step), _CALM_STEP * math.cos(slack))
        a = last_a + math.copysign(max(abs(step) - slack, calm), step)
        # Whatever a is, b and c follow from Rᵢ(−a) m.
        cos, sin = math.cos(a), sign * math.sin(a)
        b = math.atan2(sign * m[i, k], cos * m[k, k] - sin * m[j, k])
        c = math.atan2(sign * (cos * m[j, i] + sin * m[k, i]), cos * m[j, j] + sin * m[k, j])
        return a, nearest_turn(b, last_b), nearest_turn(c, last_c)

    b = math.atan2(sign * m[i, k], cos_b)
    c = math.atan2(-sign * m[i, j], m[i, i])
    a, b, c = nearest_turn(a, last_a), nearest_turn(b, last_b), nearest_turn(c, last_c)
    other_a, other_b = nearest_turn(a + math.pi, last_a), nearest_turn(math.pi - b, last_b)
    other_c = nearest_turn(c + math.pi, last_c)
    distance = abs(a - last_a) + abs(b - last_b) + abs(c - last_c)
    if abs(other_a - last_a) + abs(other_b - last_b) + abs(other_c - last_c) < distance:
        return other_a, other_b, other_c
    return a, b, c


@compiled
def _series(matrices: Doubles, i: int, j: int, start: Doubles) -> Doubles:
    angles = np.empty((len(matrices), 3))
    last = (start[0], start[1], start[2])
    for frame in range(len(matrices)):
        last = nearest_euler(matrices[frame], i, j, last, _CONVERSION_TOLERANCE)
        angles[frame, 0], angles[frame, 1], angles[frame, 2] = last
    return angles
