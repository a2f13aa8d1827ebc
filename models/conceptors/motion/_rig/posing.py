"""Forward kinematics: from a rig's channels to its joints' poses, and back.

The compiled functions check no index, and take frames as C-ordered doubles.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles
from conceptors._compiled import compiled, inlined
from conceptors.motion._rig.euler import Angles, nearest_euler
from conceptors.motion._rig.joints import ZERO, Rig, above
from conceptors.motion._rig.kinematics import from_quaternion, from_vector
from conceptors.motion._rig.trigonometry import arctan2, half_angle
from conceptors.motion._rig.vectors import (
    UNTURNED,
    Quaternion,
    Vector,
    as_matrix,
    dot,
    from_rotation_vector,
    inverse,
    minus,
    plus,
    product,
    quaternion,
    rotated,
    rotation_at,
    row_of,
    scaled,
    then_about,
    vector,
    vector_at,
)

Joints = NDArray[np.void]

# At gimbal lock, an error of so many radians is allowed for the sake of calm angles.
_EULER_TOLERANCE = 1e-4

# `parent` is a row, or −1. The first `shifts` of `moves` are position columns, each along a row of
# `directions`. The first `count` of `turns` are rotation columns, about `axes`. A joint is `framed`
# if `before` or `after` is a turn. Numba indexes faster with numbers that have no sign.
_JOINT = np.dtype(
    [
        *[("parent", "i8"), ("in_world", "i8"), ("offset", "f8", 3)],
        *[("shifts", "i8"), ("moves", "u8", 3), ("directions", "f8", (3, 3))],
        *[("count", "i8"), ("turns", "u8", 3), ("axes", "i8", 3), ("radians", "f8")],
        *[("framed", "i8"), ("before", "f8", 4), ("after", "f8", 4)],
    ]
)
# One joint through a block of frames. The frames lie side by side, so that each loop over them is
# vectorised; a block is long enough for that, and short enough to stay in the cache.
_BLOCK = 32
_TRACK = np.dtype(
    [("place", "f8", (3, _BLOCK)), ("turn", "f8", (4, _BLOCK)), ("angle", "f8", _BLOCK)]
)


class Poser:
    """Poses one rig again and again."""

    def __init__(self, rig: Rig) -> None:
        self._joints, self._width = tabulate(rig), len(rig.channels)

    def positions(self, values: Doubles) -> Doubles:
        """World positions (frames, joints, 3)."""
        return posed(self._joints, self._frames(values), False)[0]

    def pose(self, values: Doubles) -> tuple[Doubles, Doubles]:
        """World positions (joints, frames, 3) and rotations (joints, frames, 3, 3)."""
        positions, rotations = posed(self._joints, self._frames(values), True)
        return positions.swapaxes(0, 1), from_quaternion(rotations.swapaxes(0, 1))

    def local_poses(self, values: Doubles) -> Doubles:
        """Each joint's place and quaternion in its parent's frame: (joints, frames, 7)."""
        return _local_poses(self._joints, self._frames(values))

    def _frames(self, values: Doubles) -> Doubles:
        assert values.shape[1:] == (self._width,)
        # Numba would compile once more for an array that cannot be written to.
        is_fit = values.dtype == np.float64 and values.flags.carray
        return values if is_fit else np.array(values, np.float64, order="C")


def world_pose(rig: Rig, values: Doubles) -> tuple[Doubles, Doubles]:
    return Poser(rig).pose(values)


def positions_of(rig: Rig, values: Doubles, wanted: Sequence[int]) -> Doubles:
    """World positions (frames, len(wanted), 3) of some joints. Only their ancestors are posed."""
    used = carrying(rig, wanted)
    positions, _ = posed(tabulate(rig, used), np.array(values, np.float64, order="C"), False)
    return positions[:, np.searchsorted(used, wanted)]


def carrying(rig: Rig, joints: Sequence[int]) -> list[int]:
    """Some joints and all that they hang from, parents first."""
    return sorted({index for joint in joints for index in above(rig, joint)})


def tabulate(rig: Rig, indices: Sequence[int] | None = None) -> Joints:
    """Rows for all joints, or for some in their order. The parent of each comes before it."""
    indices = range(len(rig.joints)) if indices is None else indices
    rows = {index: row for row, index in enumerate(indices)}
    table = np.zeros(len(rows), _JOINT)
    table["radians"], table["before"], table["after"] = rig.radians_per_unit, UNTURNED, UNTURNED
    for row, index in zip(table, indices, strict=True):
        joint = rig.joints[index]
        row["parent"] = -1 if joint.parent is None else rows[joint.parent]
        row["in_world"], row["offset"] = joint.placement == "world", joint.offset
        if not joint.before == joint.after == ZERO:
            row["framed"] = True
            row["before"], row["after"] = map(from_rotation_vector, (joint.before, joint.after))
        moves, turns = rig.translations[index], rig.rotations[index]
        row["shifts"], row["count"] = shifts, count = len(moves.axes), len(turns.axes)
        row["turns"][:count], row["axes"][:count] = turns
        if shifts:
            adds = joint.placement == "add"
            directions = from_vector(joint.before).T if adds else np.eye(3)
            row["moves"][:shifts] = moves.columns
            row["directions"][:shifts] = directions[moves.axes]
            row["offset"][moves.axes] *= adds
    return table


@compiled
def posed(joints: Joints, values: Doubles, with_rotations: bool) -> tuple[Doubles, Doubles]:
    """World positions (frames, joints, 3), and quaternions (frames, joints, 4) or none."""
    positions = np.empty((len(values), len(joints), 3))
    rotations = np.empty((len(values) * with_rotations, len(joints), 4))
    tracks = np.empty(len(joints), _TRACK)
    for first in range(0, len(values), _BLOCK):
        count = min(len(values) - first, _BLOCK)
        for row in range(len(joints)):
            joint, track = joints[row], tracks[row]
            _read_channels(joint, values, first, count, track)
            if joint["parent"] >= 0:
                _hang(track, tracks[joint["parent"]], joint["in_world"], count)
            for n in range(count):
                for axis in range(3):
                    positions[np.uint64(first + n), row, axis] = track["place"][axis, n]
            for n in range(count * with_rotations):
                for part in range(4):
                    rotations[np.uint64(first + n), row, part] = track["turn"][part, n]
    return positions, rotations


@compiled
def _local_poses(joints: Joints, values: Doubles) -> Doubles:
    result, any_in_world = np.empty((len(joints), len(values), 7)), False
    for joint in joints:
        any_in_world = any_in_world or joint["in_world"] != 0
    positions, rotations = posed(joints, values if any_in_world else values[:0], any_in_world)
    tracks = np.empty(1, _TRACK)
    for row in range(len(joints)):
        joint, track = joints[row], tracks[0]
        for first in range(0, len(values), _BLOCK):
            count = min(len(values) - first, _BLOCK)
            _read_channels(joint, values, first, count, track)
            for n in range(count if joint["in_world"] and joint["parent"] >= 0 else 0):
                back = inverse(rotation_at(rotations, first + n, joint["parent"]))
                start = vector_at(positions, first + n, joint["parent"])
                _set_place(track, n, rotated(back, minus(_place(track, n), start)))
            for n in range(count):
                for axis in range(3):
                    result[row, np.uint64(first + n), axis] = track["place"][axis, n]
                for part in range(4):
                    result[row, np.uint64(first + n), 3 + part] = track["turn"][part, n]
    return result


@compiled
def spelled(joints: Joints, poses: Doubles, last: Doubles) -> Doubles:
    """The inverse of `local_poses`, for BVH joints with three angles or none.

    The angles go on from those of the frame `last`, which is kept up to date.
    """
    values = np.empty((poses.shape[1], len(last)))
    for row in range(len(joints)):
        joint = joints[row]
        for k in range(joint["shifts"]):
            for n in range(len(values)):
                place = vector_at(poses, row, n)
                values[n, joint["moves"][k]] = dot(place, row_of(joint["directions"], k))
        if joint["count"] == 3:
            a, b, c = joint["turns"][0], joint["turns"][1], joint["turns"][2]
            angles = (last[a], last[b], last[c])
            for n in range(len(values)):
                q = (poses[row, n, 3], poses[row, n, 4], poses[row, n, 5], poses[row, n, 6])
                angles = nearest_angles(joint, q, angles)
                values[n, a], values[n, b], values[n, c] = angles
            last[a], last[b], last[c] = angles
    return values


@inlined
def around_channels(
    joint: Any, row: int, rotations: Doubles, n: int
) -> tuple[Quaternion, Quaternion]:
    """A joint's world rotation in frame `n`, just before its channels turn it and just after."""
    parent = rotation_at(rotations, n, joint["parent"]) if joint["parent"] >= 0 else UNTURNED
    own = product(rotation_at(rotations, n, row), inverse(quaternion(joint["after"])))
    return product(parent, quaternion(joint["before"])), own


@inlined
def nearest_angles(joint: Any, rotation: Quaternion, last: Angles) -> Angles:
    """The values of a joint's three angles that give `rotation`, and are the nearest to `last`."""
    i, j, unit = joint["axes"][0], joint["axes"][1], joint["radians"]
    matrix = as_matrix(rotation)
    return scaled(
        nearest_euler(matrix, i, j, scaled(last, unit), _EULER_TOLERANCE, arctan2), 1 / unit
    )


@inlined
def _read_channels(joint: Any, values: Doubles, first: int, count: int, track: Any) -> None:
    """Fill `track` with a joint's own pose in `count` frames, as if it had no parent."""
    offset, before = vector(joint["offset"]), quaternion(joint["before"])
    for n in range(count):
        _set_place(track, n, offset)
        _set_turn(track, n, before)
    for k in range(joint["shifts"]):
        column, direction = joint["moves"][k], row_of(joint["directions"], k)
        for n in range(count):
            shift = scaled(direction, values[np.uint64(first + n), column])
            _set_place(track, n, plus(_place(track, n), shift))
    for k in range(joint["count"]):
        column, axis, unit = joint["turns"][k], joint["axes"][k], joint["radians"] / math.tau
        for n in range(count):
            track["angle"][n] = values[np.uint64(first + n), column]
        for n in range(count):
            sine, cosine = half_angle(track["angle"][n] * unit)
            _set_turn(track, n, then_about(_turn(track, n), axis, sine, cosine))
    after = quaternion(joint["after"])
    for n in range(count if joint["framed"] else 0):
        _set_turn(track, n, product(_turn(track, n), after))


@inlined
def _hang(track: Any, parent: Any, in_world: bool, count: int) -> None:
    for n in range(0 if in_world else count):
        _set_place(track, n, plus(_place(parent, n), rotated(_turn(parent, n), _place(track, n))))
    for n in range(count):
        _set_turn(track, n, product(_turn(parent, n), _turn(track, n)))


@inlined
def _place(track: Any, n: int) -> Vector:
    place = track["place"]
    return place[0, n], place[1, n], place[2, n]


@inlined
def _turn(track: Any, n: int) -> Quaternion:
    turn = track["turn"]
    return turn[0, n], turn[1, n], turn[2, n], turn[3, n]


@inlined
def _set_place(track: Any, n: int, value: Vector) -> None:
    place = track["place"]
    place[0, n], place[1, n], place[2, n] = value


@inlined
def _set_turn(track: Any, n: int, value: Quaternion) -> None:
    turn = track["turn"]
    turn[0, n], turn[1, n], turn[2, n], turn[3, n] = value
