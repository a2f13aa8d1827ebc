"""Vectors and quaternions (x, y, z, w) as tuples, which compiled code keeps in registers."""

import math

from conceptors._arrays import Doubles
from conceptors._compiled import inlined

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


@inlined
def vector(a: Doubles) -> Vector:
    return a[0], a[1], a[2]


@inlined
def row_of(a: Doubles, row: int) -> Vector:
    return a[row, 0], a[row, 1], a[row, 2]


@inlined
def rotation_of(a: Doubles, row: int) -> Quaternion:
    return a[row, 0], a[row, 1], a[row, 2], a[row, 3]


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
    x, y, z = scaled(axis, math.sin(angle / 2))
    return x, y, z, math.cos(angle / 2)


@inlined
def arc(source: Vector, target: Vector) -> Quaternion:
    """The least turn from one direction to another, or none if they are opposite."""
    x, y, z = cross(source, target)
    w = math.sqrt(dot(source, source) * dot(target, target)) + dot(source, target)
    size = math.sqrt(x * x + y * y + z * z + w * w)
    return (x / size, y / size, z / size, w / size) if size > 1e-150 else (0.0, 0.0, 0.0, 1.0)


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
def as_matrix(q: Quaternion, out: Doubles) -> None:
    for column in range(3):
        out[0, column], out[1, column], out[2, column] = rotated(q, unit_vector(column))
