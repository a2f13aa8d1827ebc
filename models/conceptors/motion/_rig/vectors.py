"""Vectors, matrices and quaternions (x, y, z, w) as tuples, for compiled code's registers."""

import math

import numpy as np

from conceptors._arrays import Doubles
from conceptors._compiled import inlined
from conceptors.motion._rig.trigonometry import half_angle

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]  # its rows
Quaternion = tuple[float, float, float, float]
UNTURNED = (0.0, 0.0, 0.0, 1.0)


@inlined
def vector(a: Doubles) -> Vector:
    return a[0], a[1], a[2]


@inlined
def row_of(a: Doubles, row: int) -> Vector:
    return a[row, 0], a[row, 1], a[row, 2]


@inlined
def matrix(a: Doubles) -> Matrix:
    return row_of(a, 0), row_of(a, 1), row_of(a, 2)


@inlined
def vector_at(a: Doubles, frame: int, row: int) -> Vector:
    n, k = np.uint64(frame), np.uint64(row)  # An index with a sign might count from the end.
    return a[n, k, 0], a[n, k, 1], a[n, k, 2]


@inlined
def rotation_at(a: Doubles, frame: int, row: int) -> Quaternion:
    n, k = np.uint64(frame), np.uint64(row)
    return a[n, k, 0], a[n, k, 1], a[n, k, 2], a[n, k, 3]


@inlined
def quaternion(a: Doubles) -> Quaternion:
    return a[0], a[1], a[2], a[3]


@inlined
def unit_vector(axis: int) -> Vector:
    return 1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)


@inlined
def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def about(axis: Vector, angle: float) -> Quaternion:
    sine, cosine = half_angle(angle * (1 / math.tau))
    x, y, z = scaled(axis, sine)
    return x, y, z, cosine


@inlined
def then_about(q: Quaternion, axis: int, sine: float, cosine: float) -> Quaternion:
    """The product of `q` and a turn about x, y or z, given the sine and cosine of its half."""
    (x, y, z, w), s, c = q, sine, cosine
    if axis == 0:
        return c * x + s * w, c * y + s * z, c * z - s * y, c * w - s * x
    if axis == 1:
        return c * x - s * z, c * y + s * w, c * z + s * x, c * w - s * y
    return c * x + s * y, c * y - s * x, c * z + s * w, c * w - s * z


@inlined
def arc(source: Vector, target: Vector) -> Quaternion:
    """The least turn from one direction to another, or none if they are opposite."""
    x, y, z = cross(source, target)
    w = math.sqrt(dot(source, source) * dot(target, target)) + dot(source, target)
    size = math.sqrt(x * x + y * y + z * z + w * w)
    return (x / size, y / size, z / size, w / size) if size > 1e-150 else UNTURNED


@inlined
def inverse(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


@inlined
def product(p: Quaternion, q: Quaternion) -> Quaternion:
    a, b = (p[0], p[1], p[2]), (q[0], q[1], q[2])
    x, y, z = plus(plus(scaled(b, p[3]), scaled(a, q[3])), cross(a, b))
    return x, y, z, p[3] * q[3] - dot(a, b)


@inlined
def rotated(q: Quaternion, v: Vector) -> Vector:
    axis = (q[0], q[1], q[2])
    twice = scaled(cross(axis, v), 2.0)
    return plus(plus(v, scaled(twice, q[3])), cross(axis, twice))


@inlined
def from_rotation_vector(v: Vector) -> Quaternion:
    angle = math.sqrt(dot(v, v))
    x, y, z = scaled(v, math.sin(angle / 2) / angle if angle > 1e-12 else 0.5)
    return x, y, z, math.cos(angle / 2)


@inlined
def as_rotation_vector(q: Quaternion) -> Vector:
    """The one that is at most π long."""
    axis = (q[0], q[1], q[2])
    sine = math.sqrt(dot(axis, axis))
    factor = 2 * math.atan2(sine, abs(q[3])) / sine if sine > 1e-12 else 2.0
    return scaled(axis, math.copysign(factor, q[3]))


@inlined
def as_matrix(q: Quaternion) -> Matrix:
    x, y, z, w = q
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
        (2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
        (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
    )


@inlined
def transposed(m: Matrix) -> Matrix:
    return (m[0][0], m[1][0], m[2][0]), (m[0][1], m[1][1], m[2][1]), (m[0][2], m[1][2], m[2][2])


@inlined
def times(left: Matrix, right: Matrix) -> Matrix:
    return _row_times(left[0], right), _row_times(left[1], right), _row_times(left[2], right)


@inlined
def _row_times(row: Vector, m: Matrix) -> Vector:
    return plus(plus(scaled(m[0], row[0]), scaled(m[1], row[1])), scaled(m[2], row[2]))
