"""Compiled forward kinematics, one frame at a time, and its inverse. Nothing checks an index."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles
from conceptors._compiled import compiled, inlined
from conceptors.motion._edit.vectors import (
    Quaternion,
    Vector,
    as_matrix,
    inverse,
    minus,
    plus,
    product,
    quaternion,
    rotated,
    rotation_of,
    row_of,
    scaled,
    vector,
)
from conceptors.motion._rig.anatomy import above
from conceptors.motion._rig.euler import nearest_euler
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.kinematics import from_vector

Joints = NDArray[np.void]

# At gimbal lock, an error of so many radians is allowed for the sake of calm angles.
_EULER_TOLERANCE = 1e-4

# `parent` is a row, or −1. `moves` are position columns or −1, each along a row of `directions`.
# The first `count` of `turns` are rotation columns, about `axes`.
_JOINT = np.dtype(
    [
        *[("parent", "i8"), ("in_world", "i8"), ("offset", "f8", 3)],
        *[("moves", "i8", 3), ("directions", "f8", (3, 3))],
        *[("count", "i8"), ("turns", "i8", 3), ("axes", "i8", 3), ("radians", "f8")],
        *[("before", "f8", 4), ("after", "f8", 4)],
    ]
)


def tabulate(rig: Rig, joints: Sequence[int]) -> Joints:
    """Rows for some joints, in their order. The parent of each comes before it."""
    from scipy.spatial.transform import Rotation

    table, rows = np.zeros(len(joints), _JOINT), {index: row for row, index in enumerate(joints)}
    for row, index in zip(table, joints, strict=True):
        joint, moves, turns = rig.joints[index], rig.translations[index], rig.rotations[index]
        row["parent"] = -1 if joint.parent is None else rows[joint.parent]
        row["in_world"], row["offset"], row["moves"] = joint.placement == "world", joint.offset, -1
        row["moves"][moves.axes] = moves.columns
        if joint.placement == "add":
            row["directions"] = from_vector(joint.before).T
        else:
            row["directions"], row["offset"][moves.axes] = np.eye(3), 0
        row["count"] = count = len(turns.axes)
        row["turns"][:count], row["axes"][:count] = turns
        row["radians"] = rig.radians_per_unit
        row["before"], row["after"] = Rotation.from_rotvec([joint.before, joint.after]).as_quat()
    return table


def positions_of(rig: Rig, values: Doubles, wanted: Sequence[int]) -> Doubles:
    """World positions (frames, len(wanted), 3) of some joints. Only their ancestors are posed."""
    used = sorted({index for joint in wanted for index in above(rig, joint)})
    return posed(tabulate(rig, used), np.array(values, np.float64, order="C"))[
        :, [*map(used.index, wanted)]
    ]


@compiled
def posed(joints: Joints, values: Doubles) -> Doubles:
    """World positions (frames, joints, 3)."""
    result, rotations = np.empty((len(values), len(joints), 3)), np.empty((len(joints), 4))
    for n in range(len(values)):
        pose(joints, values[n], result[n], rotations)
    return result


@inlined
def pose(joints: Joints, frame: Doubles, positions: Doubles, rotations: Doubles) -> None:
    """Forward kinematics of one frame into `positions` (joints, 3) and `rotations` (joints, 4)."""
    for row in range(len(joints)):
        joint = joints[row]
        position, rotation = _local_pose(joint, frame)
        if joint["parent"] >= 0:
            parent = rotation_of(rotations, joint["parent"])
            rotation = product(parent, rotation)
            if not joint["in_world"]:
                position = plus(row_of(positions, joint["parent"]), rotated(parent, position))
        for axis in range(3):
            positions[row, axis] = position[axis]
        for part in range(4):
            rotations[row, part] = rotation[part]


@inlined
def _local_pose(joint: Any, frame: Doubles) -> tuple[Vector, Quaternion]:
    position = vector(joint["offset"])
    for axis in range(3):
        if joint["moves"][axis] >= 0:
            shift = scaled(row_of(joint["directions"], axis), frame[joint["moves"][axis]])
            position = plus(position, shift)
    rotation = product(quaternion(joint["before"]), from_angles(joint, frame))
    return position, product(rotation, quaternion(joint["after"]))


@compiled
def local_poses(joints: Joints, values: Doubles) -> Doubles:
    """Each joint's place and quaternion in its parent's frame: (joints, frames, 7)."""
    result, any_in_world = np.empty((len(joints), len(values), 7)), False
    positions, rotations = np.empty((len(joints), 3)), np.empty((len(joints), 4))
    for joint in joints:
        any_in_world = any_in_world or joint["in_world"] != 0
    for n in range(len(values)):
        frame = values[n]
        if any_in_world:
            pose(joints, frame, positions, rotations)
        for row in range(len(joints)):
            (place, rotation), parent = _local_pose(joints[row], frame), joints[row]["parent"]
            if joints[row]["in_world"] and parent >= 0:
                back = inverse(rotation_of(rotations, parent))
                place = rotated(back, minus(place, row_of(positions, parent)))
            for part, number in enumerate(place + rotation):
                result[row, n, part] = number
    return result


@compiled
def spelled(joints: Joints, poses: Doubles, last: Doubles) -> Doubles:
    """The inverse of `local_poses`, for BVH joints with three angles or none.

    The angles go on from those of the frame `last`, which is kept up to date.
    """
    values, matrix = np.empty((poses.shape[1], len(last))), np.empty((3, 3))
    for n in range(len(values)):
        for row in range(len(joints)):
            joint, own = joints[row], poses[row, n]
            for axis in range(3):
                if joint["moves"][axis] >= 0:
                    last[joint["moves"][axis]] = own[axis]
            if joint["count"] == 3:
                set_angles(joint, (own[3], own[4], own[5], own[6]), last, matrix)
        for column in range(len(last)):
            values[n, column] = last[column]
    return values


@inlined
def set_angles(joint: Any, rotation: Quaternion, frame: Doubles, matrix: Doubles) -> None:
    """Set a joint's three angles to the nearest that give `rotation`."""
    columns, axes, unit = joint["turns"], joint["axes"], joint["radians"]
    as_matrix(rotation, matrix)
    last = (frame[columns[0]] * unit, frame[columns[1]] * unit, frame[columns[2]] * unit)
    angles = nearest_euler(matrix, axes[0], axes[1], last, _EULER_TOLERANCE)
    for k in range(3):
        frame[columns[k]] = angles[k] / unit


@inlined
def from_angles(joint: Any, frame: Doubles) -> Quaternion:
    x, y, z, w = 0.0, 0.0, 0.0, 1.0
    for k in range(joint["count"]):
        half = frame[joint["turns"][k]] * joint["radians"] / 2
        s, c = math.sin(half), math.cos(half)
        if joint["axes"][k] == 0:
            x, y, z, w = c * x + s * w, c * y + s * z, c * z - s * y, c * w - s * x
        elif joint["axes"][k] == 1:
            x, y, z, w = c * x - s * z, c * y + s * w, c * z + s * x, c * w - s * y
        else:
            x, y, z, w = c * x + s * y, c * y - s * x, c * z + s * w, c * w - s * z
    return x, y, z, w
