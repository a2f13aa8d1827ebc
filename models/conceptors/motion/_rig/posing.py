"""Poses, and the ways between them, a rig's channels and the world.

A *pose* is an array (frames, joints, 7). It has each joint's place and then its quaternion, in its
parent's frame. The place of a joint that the rig puts in world space is in the world. The compiled
functions check no index, and take arrays of C-ordered doubles.
"""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles
from conceptors._compiled import inlined, lean
from conceptors._rotations import (
    UNTURNED,
    Quaternion,
    Vector,
    about,
    dot3,
    from_quaternion,
    from_rotation_vector,
    from_vector,
    inverse,
    nearest_euler,
    plus,
    product,
    quaternion,
    reordered,
    rotated,
    turned,
    unit_vector,
    vector,
)
from conceptors.motion._rig.joints import ZERO, Rig, above

Joints = NDArray[np.void]

NO_COLUMN = -1
# A long recording is posed in blocks of so many frames, which stay in the processor's cache.
_BLOCK = 256

# `parent` is a row, or −1. A joint's place is `offset`, plus each of the columns `moves` along one
# of the `directions`. Its rotation is `before`, the columns `turns` about `axes`, and `after`.
# A joint with fewer channels than three has NO_COLUMN for the others. The angles of a joint that
# `follows` are spelled nearest to the frame before, and otherwise nearest to those that are there.
_JOINT = np.dtype(
    [
        *[("parent", "i8"), ("in_world", "i8"), ("offset", "f8", 3)],
        *[("moves", "i8", 3), ("directions", "f8", (3, 3))],
        *[("turns", "i8", 3), ("axes", "i8", 3), ("radians", "f8"), ("follows", "i8")],
        *[("before", "f8", 4), ("after", "f8", 4)],
    ]
)


def tabulate(rig: Rig, indices: Sequence[int] | None = None) -> Joints:
    """Rows for all joints, or for some in their order. The parent of each comes before it."""
    indices = range(len(rig.joints)) if indices is None else indices
    rows = {index: row for row, index in enumerate(indices)}
    table = np.zeros(len(rows), _JOINT)
    table["radians"], table["follows"] = rig.radians_per_unit, True
    table["moves"], table["turns"] = NO_COLUMN, NO_COLUMN
    for row, index in zip(table, indices, strict=True):
        joint = rig.joints[index]
        row["parent"] = -1 if joint.parent is None else rows[joint.parent]
        row["in_world"], row["offset"] = joint.placement == "world", joint.offset
        row["before"], row["after"] = map(from_rotation_vector, (joint.before, joint.after))
        columns, axes = rig.rotations[index]
        order = [*axes, *(axis for axis in range(3) if axis not in axes)]
        if len(axes) == 2:  # With the missing angle in the middle, there is no gimbal lock.
            order[1:] = order[:0:-1]
        row["axes"], row["turns"][[order.index(axis) for axis in axes]] = order, columns
        columns, axes = rig.translations[index]
        is_framed = joint.placement == "add" and joint.before != ZERO
        row["directions"] = from_vector(joint.before).T if is_framed else np.eye(3)
        row["moves"][axes] = columns
        row["offset"][axes] *= joint.placement == "add"
    return table


def spelling_only(joints: Joints, turning: Collection[int], moving: Collection[int]) -> Joints:
    """A table with which `spell` writes only some joints' angles, and some joints' positions."""
    table, rows = joints.copy(), np.arange(len(joints))
    table["turns"][~np.isin(rows, list(turning))] = NO_COLUMN
    table["moves"][~np.isin(rows, list(moving))] = NO_COLUMN
    return table


class Poser:
    """Poses one rig, or some joints of it with all that they hang from, again and again."""

    def __init__(self, rig: Rig, wanted: Sequence[int] | None = None) -> None:
        self.used = None if wanted is None else carrying(rig, wanted)
        self.joints, self._width = tabulate(rig, self.used), len(rig.channels)
        self._loose = np.flatnonzero(self.joints["in_world"] & (self.joints["parent"] >= 0))

    def read(self, values: Doubles) -> Doubles:
        """The pose that frames (frames, channels) spell."""
        assert values.shape[1:] == (self._width,)
        pose = np.empty((len(values), len(self.joints), 7))
        _read(self.joints, np.require(values, np.float64, ["C", "W"]), pose)
        return pose

    def in_world(self, pose: Doubles) -> Doubles:
        """The same array, with each joint's place and quaternion in the world."""
        world = np.empty_like(pose)
        _hang_all(self.joints, pose, world)
        return world

    def in_parents(self, pose: Doubles) -> Doubles:
        """The pose, with the joints in world space in their parents' frames too."""
        if len(rows := self._loose):
            parents, pose = self.in_world(pose)[:, self.joints["parent"][rows]], pose.copy()
            back = from_quaternion(parents[..., 3:]).swapaxes(2, 3)
            pose[:, rows, :3] = turned(back, pose[:, rows, :3] - parents[..., :3])
        return pose

    def positions(self, values: Doubles) -> Doubles:
        """World positions (frames, joints, 3)."""
        positions = np.empty((len(values), len(self.joints), 3))
        for first in range(0, len(values), _BLOCK):
            frames = slice(first, first + _BLOCK)
            positions[frames] = self.in_world(self.read(values[frames]))[..., :3]
        return positions

    def pose(self, values: Doubles) -> tuple[Doubles, Doubles]:
        """World positions (joints, frames, 3) and rotation matrices (joints, frames, 3, 3)."""
        world = self.in_world(self.read(values)).swapaxes(0, 1)
        return world[..., :3], from_quaternion(world[..., 3:])

    def local_poses(self, values: Doubles) -> Doubles:
        """Each joint's place and quaternion in its parent's frame: (joints, frames, 7)."""
        return np.ascontiguousarray(self.in_parents(self.read(values)).swapaxes(0, 1))


def world_pose(rig: Rig, values: Doubles) -> tuple[Doubles, Doubles]:
    return Poser(rig).pose(values)


def positions_of(rig: Rig, values: Doubles, wanted: Sequence[int]) -> Doubles:
    """World positions (frames, len(wanted), 3) of some joints. Only their ancestors are posed."""
    poser = Poser(rig, wanted)
    return poser.positions(values)[:, np.searchsorted(poser.used or [], wanted)]


def carrying(rig: Rig, joints: Sequence[int]) -> list[int]:
    """Some joints and all that they hang from, parents first."""
    return sorted({index for joint in joints for index in above(rig, joint)})


@inlined
def place_at(pose: Doubles, n: int, row: int) -> Vector:
    return pose[n, row, 0], pose[n, row, 1], pose[n, row, 2]


@inlined
def between(pose: Doubles, n: int, start: int, end: int) -> Vector:
    """The way from one joint's place to another's."""
    return plus(place_at(pose, n, end), place_at(pose, n, start), -1.0)


@inlined
def turn_at(pose: Doubles, n: int, row: int) -> Quaternion:
    """The row −1, which is the parent of a root, has no rotation."""
    if row < 0:
        return UNTURNED
    return pose[n, row, 3], pose[n, row, 4], pose[n, row, 5], pose[n, row, 6]


@inlined
def put(pose: Doubles, n: int, row: int, place: Vector, turn: Quaternion) -> None:
    pose[n, row, 0], pose[n, row, 1], pose[n, row, 2] = place
    pose[n, row, 3], pose[n, row, 4], pose[n, row, 5], pose[n, row, 6] = turn


@inlined
def read_joint(joint: Any, values: Doubles, n: int) -> tuple[Vector, Quaternion]:
    """The place and the rotation that a joint's channels spell in frame `n`."""
    place, turn = vector(joint["offset"]), quaternion(joint["before"])
    for k in range(3):
        if joint["moves"][k] != NO_COLUMN:
            place = plus(place, vector(joint["directions"][k]), values[n, joint["moves"][k]])
        if joint["turns"][k] != NO_COLUMN:
            angle = values[n, joint["turns"][k]] * joint["radians"]
            turn = product(turn, about(unit_vector(joint["axes"][k]), angle))
    return place, product(turn, quaternion(joint["after"]))


@inlined
def hang(joint: Any, row: int, pose: Doubles, n: int, world: Doubles, m: int) -> None:
    """Put a joint of frame `n` of a pose into frame `m` of the `world`, which has its parent."""
    place, parent = place_at(pose, n, row), turn_at(world, m, joint["parent"])
    if joint["parent"] >= 0 and not joint["in_world"]:
        place = plus(place_at(world, m, joint["parent"]), rotated(parent, place), 1.0)
    put(world, m, row, place, product(parent, turn_at(pose, n, row)))


@inlined
def unframed(joint: Any, turn: Quaternion) -> Quaternion:
    """The part of a joint's rotation that its channels spell."""
    inner = product(turn, inverse(quaternion(joint["after"])))
    return product(inverse(quaternion(joint["before"])), inner)


@lean
def _read(joints: Joints, values: Doubles, pose: Doubles) -> None:
    for n in range(len(values)):
        for row in range(len(joints)):
            place, turn = read_joint(joints[row], values, n)
            put(pose, n, row, place, turn)


@lean
def _hang_all(joints: Joints, pose: Doubles, world: Doubles) -> None:
    for n in range(len(pose)):
        for row in range(len(joints)):
            hang(joints[row], row, pose, n, world, n)


@lean
def spell(joints: Joints, pose: Doubles, tolerance: float, last: Doubles, values: Doubles) -> None:
    """Write the channels of a pose into `values`. Those that the table lacks stay as they are.

    The angles go on from those of the frame `last`, which is kept up to date. At gimbal lock, a
    rotation may be off by `tolerance` radians for the sake of calm angles.
    """
    for n in range(len(pose)):
        for row in range(len(joints)):
            joint = joints[row]
            moves, turns, unit = joint["moves"], joint["turns"], joint["radians"]
            shift = plus(place_at(pose, n, row), vector(joint["offset"]), -1.0)
            for k in range(3):
                if moves[k] != NO_COLUMN:
                    values[n, moves[k]] = dot3(shift, vector(joint["directions"][k]))
            if turns[0] == NO_COLUMN:
                continue
            near = last if joint["follows"] else values[n]
            previous = (
                near[turns[0]] * unit,
                near[turns[1]] * unit if turns[1] != NO_COLUMN else 0.0,
                near[turns[2]] * unit if turns[2] != NO_COLUMN else 0.0,
            )
            i, j = joint["axes"][0], joint["axes"][1]
            matrix = reordered(unframed(joint, turn_at(pose, n, row)), i, j)
            angles = nearest_euler(matrix, i, j, previous, tolerance)
            for k in range(3):
                if turns[k] != NO_COLUMN:
                    values[n, turns[k]] = near[turns[k]] = angles[k] / unit
