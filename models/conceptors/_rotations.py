"""The mathematics of rotations. Vectors are columns, and a quaternion is (x, y, z, w).

The first half works on NumPy arrays, whole recordings at a time, and serves training and reading.
The second half works on tuples, one joint at a time, and serves the compiled run-time.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from conceptors._arrays import Doubles
from conceptors._compiled import inlined, lean

# For each up axis, the quarter turn that makes it y.
TO_Y_UP = np.array(
    [[[0, -1, 0], [1, 0, 0], [0, 0, 1]], np.eye(3), [[1, 0, 0], [0, 0, 1], [0, -1, 0]]], float
)
# A quaternion this short is no rotation: trackers write zeros where they have lost a body.
SHORTEST_QUATERNION = 1e-6
# Within 3° of gimbal lock the outer angles may whirl while the joint hardly moves. There they
# are held to a calm pace, as far as a tolerance for the joint's rotation allows.
_NEAR_LOCK = math.sin(math.radians(3))
_CALM_STEP = math.radians(10)
# That tolerance, where a rotation is only written in another form.
CONVERSION_TOLERANCE = math.radians(0.01)
_ROWS, _COLUMNS = np.triu_indices(4)
PRODUCTS = len(_ROWS)
# `nearest_quaternion` stops squaring its matrix once the lesser eigenvalues sum to less than this,
# since their squares are then lost in rounding.
_SETTLED = 1e-8
# So many squarings tell apart any two eigenvalues that differ at all.
_MOST_SQUARINGS = 64
# Taylor series in the square of an angle of up to π/2, with the highest power first.
_SINE = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(11))])
_COSINE = np.array([(-1) ** k / math.factorial(2 * k) for k in reversed(range(11))])
_SIGNS_OF_CROSS = np.array([[0, -1, 1], [1, 0, -1], [-1, 1, 0]])


def dot(first: Doubles, second: Doubles) -> Doubles:
    """Of vectors (..., 3). It has the shape (..., 1), so that it scales vectors."""
    return (first * second).sum(axis=-1, keepdims=True)


def length(vectors: Doubles) -> Doubles:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Doubles) -> Doubles:
    return vectors / np.maximum(length(vectors), 1e-30)


def across(vectors: Doubles, axis: Doubles) -> Doubles:
    """The part of each vector that is square to a unit `axis`."""
    return vectors - dot(vectors, axis) * axis


def turned(matrices: Doubles, vectors: Doubles) -> Doubles:
    """Each vector (..., 3) times its matrix (..., 3, 3)."""
    return (matrices @ vectors[..., None])[..., 0]


def angle_between(first: Doubles, second: Doubles) -> Doubles:
    """The angle, in radians, from each matrix of `first` to the same one of `second`."""
    distance = np.linalg.norm(first - second, axis=(-2, -1))
    return 2 * np.arcsin(np.minimum(distance / np.sqrt(8), 1.0))


def _scipy_rotation() -> Any:
    """SciPy is slow to import, and playback does without it."""
    from scipy.spatial.transform import Rotation

    return Rotation


def from_vector(vectors: ArrayLike) -> Doubles:
    """The matrices (..., 3, 3) of rotation vectors (..., 3)."""
    return _scipy_rotation().from_rotvec(np.array(vectors, dtype=np.float64)).as_matrix()


def to_vector(matrices: Doubles) -> Doubles:
    """The rotation vectors (..., 3), at most π long, of matrices (..., 3, 3)."""
    return _scipy_rotation().from_matrix(matrices).as_rotvec()


def from_quaternion(quaternions: Doubles) -> Doubles:
    """The matrices (..., 3, 3) of quaternions (..., 4) of any length, or of none."""
    squares = (quaternions**2).sum(axis=-1)[..., None, None]
    skew = quaternions[..., [[0, 2, 1], [2, 0, 0], [1, 0, 0]]] * _SIGNS_OF_CROSS
    turn = quaternions[..., 3, None, None] * skew + skew @ skew
    return np.eye(3) + 2 * turn / np.where(squares > 0, squares, 1)


def to_quaternion(matrices: Doubles) -> Doubles:
    """The quaternions (..., 4) of matrices (..., 3, 3)."""
    quaternions = _scipy_rotation().from_matrix(matrices.reshape(-1, 3, 3)).as_quat()
    return quaternions.reshape(*matrices.shape[:-2], 4)


def from_euler(angles: Doubles, axes: Sequence[int]) -> Doubles:
    """The product (frames, 3, 3) of turns about `axes` by `angles` (frames, axes), in radians."""
    matrices = np.tile(np.eye(3), (len(angles), 1, 1))
    for angle, axis in zip(angles.T, axes, strict=True):
        cos, sin = np.cos(angle)[:, None], np.sin(angle)[:, None]
        first, second = matrices[:, :, (axis + 1) % 3], matrices[:, :, (axis + 2) % 3]
        first[:], second[:] = cos * first + sin * second, cos * second - sin * first
    return matrices


def to_euler(matrices: Doubles, axes: Sequence[int]) -> Doubles:
    """Angles (frames, 3) in radians, each row the nearest to the one before that fits."""
    angles = np.zeros((len(matrices) + 1, 3))
    _continue_angles(np.array(matrices, order="C"), axes[0], axes[1], angles)
    return angles[1:]


def normalised(quaternions: Doubles) -> Doubles:
    """Quaternions (..., 4) at length 1. One without a length becomes no rotation."""
    size = length(quaternions)
    scaled = quaternions / np.maximum(size, SHORTEST_QUATERNION)
    return np.where(size <= SHORTEST_QUATERNION, UNTURNED, scaled)


def without_flips(quaternions: Doubles) -> Doubles:
    """Quaternions (frames, ..., 4), each as q or −q, whichever is nearer to the frame before."""
    signs = np.cumprod(np.where(dot(quaternions[1:], quaternions[:-1]) < 0, -1.0, 1.0), axis=0)
    return np.concatenate([quaternions[:1], quaternions[1:] * signs])


def slerp(first: Doubles, second: Doubles, along: Doubles) -> Doubles:
    """Spherical interpolation between unit quaternions (..., 4): the short way, at an even pace."""
    cosine, rest = dot(first, second), 1 - along
    arc = np.arccos(np.abs(cosine).clip(0, 1)) / np.pi
    second = np.where(cosine < 0, -second, second)
    # Normalising replaces the usual division by the arc's sine, which fails at an arc of 0.
    return normalised(first * rest * np.sinc(rest * arc) + second * along * np.sinc(along * arc))


def yawed(quaternions: Doubles, angles: Any, up: int) -> Doubles:
    """Quaternions (frames, n, 4), turned by `angles` (frames,) about the world's axis `up`."""
    yaw = about_by_series(unit_vector(up), angles[:, None])
    return np.stack(product(yaw, tuple(np.moveaxis(quaternions, -1, 0))), axis=-1)


def mean_rotation(matrices: Doubles) -> Doubles:
    """The rotation (..., 3, 3) that is nearest to all of `matrices` (..., frames, 3, 3)."""
    left, _, right = np.linalg.svd(matrices.mean(axis=-3))
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right


def to_products(quaternions: Doubles) -> Doubles:
    """The ten distinct entries of q qᵀ, which are the same for q and −q."""
    return quaternions[..., _ROWS] * quaternions[..., _COLUMNS]


def from_products(products: Doubles) -> Doubles:
    """`nearest_quaternion` for products (..., 10)."""
    matrices = np.zeros((*products.shape[:-1], 4, 4))
    matrices[..., _ROWS, _COLUMNS] = products
    return np.linalg.eigh(matrices, "U").eigenvectors[..., -1]


def floor_axes(up: int) -> tuple[int, int]:
    """The other two axes, in the order in which a left turn leads from one to the other."""
    return (up + 1) % 3, (up + 2) % 3


# From here on, everything is for compiled code, which keeps tuples in registers.

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]  # its rows
Quaternion = tuple[float, float, float, float]
UNTURNED = (0.0, 0.0, 0.0, 1.0)
Y_AXIS = (0.0, 1.0, 0.0)


@inlined
def vector(a: Doubles) -> Vector:
    return a[0], a[1], a[2]


@inlined
def store(a: Doubles, v: Vector) -> None:
    a[0], a[1], a[2] = v


@inlined
def quaternion(a: Doubles) -> Quaternion:
    return a[0], a[1], a[2], a[3]


@inlined
def unit_vector(axis: int) -> Vector:
    return 1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)


@inlined
def plus(a: Vector, b: Vector, factor: float) -> Vector:
    """a + factor · b"""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inlined
def dot3(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def size3(a: Vector) -> float:
    return math.sqrt(dot3(a, a))


@inlined
def unit3(a: Vector) -> Vector:
    return plus((0.0, 0.0, 0.0), a, 1 / max(size3(a), 1e-30))


@inlined
def cross3(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def about(axis: Vector, angle: float) -> Quaternion:
    """The turn about a unit axis."""
    sine = math.sin(angle / 2)
    return axis[0] * sine, axis[1] * sine, axis[2] * sine, math.cos(angle / 2)


@inlined
def about_by_series(axis: Vector, angle: float) -> Quaternion:
    """As `about`, to the last few bits, for arrays and for a loop that is to be vectorised.

    A call of `sin` would prevent that, and forward kinematics would take several times as long.
    """
    turns = angle * (1 / math.tau)
    half, sine, cosine = math.pi * (turns - np.rint(turns)), _SINE[0], _COSINE[0]
    for k in range(1, len(_SINE)):
        sine, cosine = sine * (half * half) + _SINE[k], cosine * (half * half) + _COSINE[k]
    sine *= half
    return axis[0] * sine, axis[1] * sine, axis[2] * sine, cosine


@inlined
def from_rotation_vector(v: Vector) -> Quaternion:
    angle = size3(v)
    factor = math.sin(angle / 2) / angle if angle > 1e-12 else 0.5
    return v[0] * factor, v[1] * factor, v[2] * factor, math.cos(angle / 2)


@inlined
def as_rotation_vector(q: Quaternion) -> Vector:
    """The one that is at most π long."""
    sine = math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2])
    factor = 2 * math.atan2(sine, abs(q[3])) / sine if sine > 1e-12 else 2.0
    factor = math.copysign(factor, q[3])
    return q[0] * factor, q[1] * factor, q[2] * factor


@inlined
def versor(x: float, y: float, z: float, w: float) -> Quaternion:
    """The quaternion at length 1. One without a length becomes no rotation."""
    size = math.sqrt(x * x + y * y + z * z + w * w)
    return (x / size, y / size, z / size, w / size) if size > 1e-150 else UNTURNED


@inlined
def dot4(p: Quaternion, q: Quaternion) -> float:
    return p[0] * q[0] + p[1] * q[1] + p[2] * q[2] + p[3] * q[3]


@inlined
def signed_like(q: Quaternion, before: Quaternion) -> Quaternion:
    """q and −q are one rotation, but whoever interpolates would take the long way between them."""
    return (-q[0], -q[1], -q[2], -q[3]) if dot4(q, before) < 0 else q


@inlined
def nlerp(p: Quaternion, q: Quaternion, share: float) -> Quaternion:
    """A `share` of the short way from p to q."""
    (a, b, c, d), (x, y, z, w), s, t = p, signed_like(q, p), 1 - share, share
    return versor(s * a + t * x, s * b + t * y, s * c + t * z, s * d + t * w)


@inlined
def arc(source: Vector, target: Vector) -> Quaternion:
    """The least turn from one direction to another, or none if they are opposite."""
    x, y, z = cross3(source, target)
    sizes = math.sqrt(dot3(source, source) * dot3(target, target))
    return versor(x, y, z, sizes + dot3(source, target))


@inlined
def from_columns(first: Vector, second: Vector) -> Quaternion:
    """The rotation that takes x along `first`, and y towards `second`, as by Gram-Schmidt.

    Columns that show no direction, as in a blend of opposite rotations, give no rotation.
    """
    size, normal = math.sqrt(dot3(first, first)), cross3(first, second)
    if not (size > 1e-9 and dot3(normal, normal) > 1e-18 * size * size):
        return UNTURNED
    # Half a turn about z first keeps the arc away from its break at opposite directions.
    half = (0.0, 0.0, 1.0, 0.0) if first[0] < 0 else UNTURNED
    aimed = product(arc((-1.0 if first[0] < 0 else 1.0, 0.0, 0.0), first), half)
    _, y, z = rotated(inverse(aimed), second)
    return product(aimed, about((1.0, 0.0, 0.0), math.atan2(z, y)))


@inlined
def nearest_quaternion(products: Doubles) -> Quaternion:
    """The unit quaternion, of either sign, whose products are nearest to the first ten numbers.

    It is the leading eigenvector. For a mix of products that is the mean rotation of Markley,
    Cheng, Crassidis and Oshman (2007), which lies on the short way between two rotations. A matrix
    without negative eigenvalues, squared again and again, tends to a multiple of q qᵀ.
    """
    p, size = products, 1e-300
    for k in range(PRODUCTS):
        size += abs(p[k])
    # The rows of the matrix. Adding `size` to its diagonal leaves it no negative eigenvalue.
    x, y = (p[0] + size, p[1], p[2], p[3]), (p[1], p[4] + size, p[5], p[6])
    z, w = (p[2], p[5], p[7] + size, p[8]), (p[3], p[6], p[8], p[9] + size)
    for _ in range(_MOST_SQUARINGS):
        rows, scale = (x, y, z, w), 1 / (x[0] + y[1] + z[2] + w[3])
        x, y = _times(rows, x, scale), _times(rows, y, scale)
        z, w = _times(rows, z, scale), _times(rows, w, scale)
        if x[0] + y[1] + z[2] + w[3] > 1 - _SETTLED:
            break
    rows, best = (x, y, z, w), 3
    for row in range(3):
        best = row if rows[row][row] > rows[best][best] else best
    return versor(*rows[best])


@inlined
def _times(rows: tuple[Quaternion, ...], q: Quaternion, s: float) -> Quaternion:
    """A matrix times a vector, each scaled by `s`."""
    q = q[0] * s, q[1] * s, q[2] * s, q[3] * s
    return dot4(rows[0], q) * s, dot4(rows[1], q) * s, dot4(rows[2], q) * s, dot4(rows[3], q) * s


@inlined
def inverse(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


@inlined
def product(p: Quaternion, q: Quaternion) -> Quaternion:
    (a, b, c, d), (x, y, z, w) = p, q
    return (
        d * x + a * w + b * z - c * y,
        d * y + b * w + c * x - a * z,
        d * z + c * w + a * y - b * x,
        d * w - a * x - b * y - c * z,
    )


@inlined
def rotated(q: Quaternion, v: Vector) -> Vector:
    axis = (q[0], q[1], q[2])
    normal = cross3(axis, v)
    return plus(plus(v, normal, 2 * q[3]), cross3(axis, normal), 2.0)


@inlined
def reordered(q: Quaternion, i: int, j: int) -> Matrix:
    """The matrix of q, with its rows and columns in the order of the axes i, j and the third."""
    parts = q[0], q[1], q[2]
    x, y, z = parts[i], parts[j], parts[3 - i - j]
    w = q[3] if j - i == 1 or j - i == -2 else -q[3]  # an odd order is a mirror image
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
        (2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
        (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
    )


@inlined
def nearest_turn(angle: float, previous: float) -> float:
    """The angle plus the whole turns that bring it nearest to `previous`."""
    return angle + math.tau * np.rint((previous - angle) / math.tau)


@inlined
def nearest_euler(m: Matrix, i: int, j: int, previous: Vector, tolerance: float) -> Vector:
    """The (a, b, c) nearest to `previous` whose Rᵢ(a) Rⱼ(b) Rₖ(c), `reordered`, is `m`."""
    sign = 1.0 if j - i == 1 or j - i == -2 else -1.0
    last_a, last_b, last_c = previous
    cos_b = math.sqrt(m[1][2] * m[1][2] + m[2][2] * m[2][2])
    a = math.atan2(-sign * m[1][2], m[2][2]) if cos_b > 1e-9 else last_a
    if cos_b < _NEAR_LOCK:
        step = nearest_turn(2 * (a - last_a), 0.0) / 2  # either branch will do
        slack = math.asin(min(1.0, tolerance / max(cos_b, 1e-9)))
        calm = min(abs(step), _CALM_STEP * math.cos(slack))
        a = last_a + math.copysign(max(abs(step) - slack, calm), step)
        # Whatever a is, b and c follow from Rᵢ(−a) m.
        cos, sin = math.cos(a), sign * math.sin(a)
        b = math.atan2(sign * m[0][2], cos * m[2][2] - sin * m[1][2])
        c = math.atan2(sign * (cos * m[1][0] + sin * m[2][0]), cos * m[1][1] + sin * m[2][1])
        return a, nearest_turn(b, last_b), nearest_turn(c, last_c)

    b = math.atan2(sign * m[0][2], cos_b)
    c = math.atan2(-sign * m[0][1], m[0][0])
    a, b, c = nearest_turn(a, last_a), nearest_turn(b, last_b), nearest_turn(c, last_c)
    distance = abs(a - last_a) + abs(b - last_b) + abs(c - last_c)
    if distance < math.pi:  # The other branch is half a turn away in both a and c.
        return a, b, c
    other_a, other_b = nearest_turn(a + math.pi, last_a), nearest_turn(math.pi - b, last_b)
    other_c = nearest_turn(c + math.pi, last_c)
    if abs(other_a - last_a) + abs(other_b - last_b) + abs(other_c - last_c) < distance:
        return other_a, other_b, other_c
    return a, b, c


@lean
def _continue_angles(matrices: Doubles, i: int, j: int, angles: Doubles) -> None:
    """Fill in all rows of `angles` but the first, each from a matrix and the row before."""
    k = 3 - i - j
    for n in range(len(matrices)):
        m = matrices[n]
        rows = (m[i, i], m[i, j], m[i, k]), (m[j, i], m[j, j], m[j, k]), (m[k, i], m[k, j], m[k, k])
        store(angles[n + 1], nearest_euler(rows, i, j, vector(angles[n]), CONVERSION_TOLERANCE))
