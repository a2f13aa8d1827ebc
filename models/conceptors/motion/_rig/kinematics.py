"""Rotations as matrices, and what one joint's channels say, in NumPy. Vectors are columns."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from conceptors._arrays import Doubles
from conceptors.motion._rig.joints import ZERO, Rig

# The cross product with each axis, as a matrix.
_CROSS = -np.cross(np.eye(3)[:, None], np.eye(3))
# For each up axis, the quarter turn that makes it y.
TO_Y_UP = np.array(
    [[[0, -1, 0], [1, 0, 0], [0, 0, 1]], np.eye(3), [[1, 0, 0], [0, 0, 1], [0, -1, 0]]], float
)


def from_vector(vectors: ArrayLike) -> Doubles:
    """The matrices (..., 3, 3) of rotation vectors (..., 3)."""
    from scipy.spatial.transform import Rotation

    return Rotation.from_rotvec(np.array(vectors, dtype=np.float64)).as_matrix()


def to_vector(matrices: Doubles) -> Doubles:
    """The rotation vectors (..., 3), at most π long, of matrices (..., 3, 3)."""
    from scipy.spatial.transform import Rotation

    return Rotation.from_matrix(matrices).as_rotvec()


def from_quaternion(quaternions: Doubles) -> Doubles:
    """The matrices (..., 3, 3) of quaternions (..., 4) as x, y, z, w, of any length or none."""
    squares = (quaternions**2).sum(axis=-1)[..., None, None]
    cross = quaternions[..., [[0, 2, 1], [2, 0, 0], [1, 0, 0]]] * _CROSS.sum(axis=0)
    turn = quaternions[..., 3, None, None] * cross + cross @ cross
    return np.eye(3) + 2 * turn / np.where(squares > 0, squares, 1)


def to_quaternion(matrices: Doubles) -> Doubles:
    """The quaternions (..., 4), as x, y, z, w, of matrices (..., 3, 3)."""
    from scipy.spatial.transform import Rotation

    quaternions = Rotation.from_matrix(matrices.reshape(-1, 3, 3)).as_quat()
    return quaternions.reshape(*matrices.shape[:-2], 4)


def turned(matrices: Doubles, vectors: Doubles) -> Doubles:
    """Each vector (..., 3) times its matrix (..., 3, 3)."""
    return (matrices @ vectors[..., None])[..., 0]


def from_euler(angles: Doubles, axes: Sequence[int]) -> Doubles:
    """The product (frames, 3, 3) of turns about `axes` by `angles` (frames, axes), in radians."""
    product = np.tile(np.eye(3), (len(angles), 1, 1))
    for angle, axis in zip(angles.T, axes, strict=True):
        cos, sin = np.cos(angle)[:, None], np.sin(angle)[:, None]
        first, second = product[:, :, (axis + 1) % 3], product[:, :, (axis + 2) % 3]
        first[:], second[:] = cos * first + sin * second, cos * second - sin * first
    return product


def angle_between(first: Doubles, second: Doubles) -> Doubles:
    """The angle, in radians, from each matrix of `first` to the same one of `second`."""
    distance = np.linalg.norm(first - second, axis=(-2, -1))
    return 2 * np.arcsin(np.minimum(distance / np.sqrt(8), 1.0))


def channel_rotation(rig: Rig, values: Doubles, index: int) -> Doubles:
    """The rotation (frames, 3, 3) that a joint's channels spell."""
    columns, axes = rig.rotations[index]
    return from_euler(values[:, columns] * rig.radians_per_unit, axes)


def local_rotation(rig: Rig, values: Doubles, index: int) -> Doubles:
    """A joint's rotation (frames, 3, 3) from its rest pose, in its parent's frame."""
    joint, rotation = rig.joints[index], channel_rotation(rig, values, index)
    if joint.before == joint.after == ZERO:
        return rotation
    return from_vector(joint.before) @ rotation @ from_vector(joint.after)


def channel_translation(rig: Rig, values: Doubles, index: int) -> Doubles:
    """A joint's position channels as (frames, 3); an axis without a channel stays at rest."""
    joint, (columns, axes) = rig.joints[index], rig.translations[index]
    translation = np.tile(ZERO if joint.placement == "add" else joint.offset, (len(values), 1))
    translation[:, axes] = values[:, columns]
    return translation


def local_translation(rig: Rig, values: Doubles, index: int) -> Doubles:
    """A joint's place (frames, 3) in its parent's frame, or the world's if it is placed there."""
    joint, translation = rig.joints[index], channel_translation(rig, values, index)
    if joint.placement != "add":
        return translation
    if joint.before != ZERO:
        translation = translation @ from_vector(joint.before).T
    return translation + joint.offset


def rest_positions(rig: Rig) -> Doubles:
    """Positions (joints, 3) with every channel at rest and each root at the origin."""
    positions = np.zeros((len(rig.joints), 3))
    for index, joint in enumerate(rig.joints):
        if joint.parent is not None:
            positions[index] = positions[joint.parent] + joint.offset
    return positions


def sampled(values: Doubles, count: int = 100) -> Doubles:
    """At most `count` frames, spread over the clip."""
    return values[:: -(-len(values) // count)]


def in_parents(rig: Rig, positions: Doubles, rotations: Doubles) -> tuple[Doubles, Doubles]:
    """A world pose, with each joint in its parent's frame instead. Roots stay as they are."""
    joints = [index for index, joint in enumerate(rig.joints) if joint.parent is not None]
    parents = [joint.parent for joint in rig.joints if joint.parent is not None]
    places, turns, back = positions.copy(), rotations.copy(), rotations[parents].swapaxes(2, 3)
    places[joints] = turned(back, positions[joints] - positions[parents])
    turns[joints] = back @ rotations[joints]
    return places, turns
