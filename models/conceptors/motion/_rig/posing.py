"""Poses, and the ways between them, a rig's channels and the world.

A *pose* is an array (frames, joints, 7). It has each joint's place and then its quaternion, in its
parent's frame. The place of a joint that the rig puts in world space is in the world. The compiled
functions check no index, and take arrays of C-ordered doubles.

Code that measures a recording takes the same as two arrays, with the joints first: their positions
(joints, frames, 3) and their rotation matrices (joints, frames, 3, 3).
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles
from conceptors._compiled import compiled, inlined, lean
from conceptors._rotations import (
    CONVERSION_TOLERANCE,
    UNTURNED,
    Quaternion,
    Vector,
    about,
    about_by_series,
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
    to_quaternion,
    turned,
    unit_vector,
    vector,
)
from conceptors.motion._rig.joints import ZERO, Rig, carrying

Joints = NDArray[np.void]

NO_COLUMN = -1
# A long recording is posed so many frames at a time, to bound the memory that its poses take.
_POSED_AT_ONCE = 256
# One joint through a block of frames. The frames lie side by side, so that each loop over them is
# vectorised. A block is long enough for that, and short enough to stay in the processor's cache.
_BLOCK = 64
_TRACK = np.dtype([("pose", "f8", (7, _BLOCK)), ("angles", "f8", _BLOCK)])

# A joint's `parent` is a `row`, or −1. Its place is `offset`, plus the columns `moves` along their
# `directions`. Its rotation is `before`, the columns `turns` about `axes`, and `after`.
# A joint with fewer channels than three has NO_COLUMN for the others. The angles of a joint that
# `follows` are spelled nearest to the frame before, and otherwise nearest to those that are there.
_JOINT = np.dtype(
    [
        *[("row", "i8"), ("parent", "i8"), ("in_world", "i8"), ("offset", "f8", 3)],
        *[("moves", "i8", 3), ("directions", "f8", (3, 3))],
        *[("turns", "i8", 3), ("axes", "i8", 3), ("radians", "f8"), ("follows", "i8")],
        *[("before", "f8", 4), ("after", "f8", 4)],
    ]
)


def tabulate(rig: Rig, indices: Sequence[int] | None = None) -> Joints:
    """Rows for all joints, or for some in their order. One without its parent there is a root."""
    indices = range(len(rig.joints)) if indices is None else indices
    rows: dict[int | None, int] = {index: row for row, index in enumerate(indices)}
    table = np.zeros(len(rows), _JOINT)
    table["radians"], table["follows"] = rig.radians_per_unit, True
    table["row"], table["moves"], table["turns"] = range(len(rows)), NO_COLUMN, NO_COLUMN
    for row, index in zip(table, indices, strict=True):
        joint = rig.joints[index]
        row["parent"] = rows.get(joint.parent, -1)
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


def spelling_only(joints: Joints, turning: Iterable[int], moving: Iterable[int]) -> Joints:
    """A table with which `spell` writes only some joints' angles, and some joints' positions."""
    table, rows = joints.copy(), joints["row"]
    table["turns"][~np.isin(rows, list(turning))] = NO_COLUMN
    table["moves"][~np.isin(rows, list(moving))] = NO_COLUMN
    return table


class Poser:
    """Poses one rig, or some of its joints, again and again."""

    def __init__(self, rig: Rig, indices: Sequence[int] | None = None) -> None:
        self.joints, self._width = tabulate(rig, indices), len(rig.channels)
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

    def positions(self, values: Doubles) -> Doubles:
        """The places (frames, joints, 3) in the world, several times as fast as through a pose.

        Its kernel is slow to compile, so training and playback, which a cold start waits for, do
        without it.
        """
        assert values.shape[1:] == (self._width,)
        return _positions(self.joints, np.require(values, np.float64, ["C", "W"]))

    def in_parents(self, pose: Doubles) -> Doubles:
        """The pose, with the joints in world space in their parents' frames too."""
        if len(rows := self._loose):
            parents, pose = self.in_world(pose)[:, self.joints["parent"][rows]], pose.copy()
            back = from_quaternion(parents[..., 3:]).swapaxes(2, 3)
            pose[:, rows, :3] = turned(back, pose[:, rows, :3] - parents[..., :3])
        return pose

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
    used = carrying(rig, wanted)
    poser, rows = Poser(rig, used), np.searchsorted(used, wanted)
    return np.vstack([poser.in_world(poser.read(x))[:, rows, :3] for x in in_blocks(values)])


def in_blocks(values: Doubles) -> list[Doubles]:
    return np.split(values, range(_POSED_AT_ONCE, len(values), _POSED_AT_ONCE))


def joint_pose(rig: Rig, values: Doubles, index: int) -> tuple[Doubles, Doubles]:
    """One joint's places (frames, 3) and rotations (frames, 3, 3), as a pose has them."""
    (places,), (rotations,) = Poser(rig, [index]).pose(values)
    return places, rotations


def set_joint_pose(
    rig: Rig,
    values: Doubles,
    index: int,
    places: Doubles | None = None,
    rotations: Doubles | None = None,
    near: Doubles | float = 0.0,
) -> None:
    """The inverse of `joint_pose`, for what is given. The angles go on from the frame `near`."""
    joint, pose = tabulate(rig, [index]), np.zeros((len(values), 1, 7))
    if places is None:
        joint["moves"] = NO_COLUMN
    else:
        pose[:, 0, :3] = places
    if rotations is None:
        joint["turns"] = NO_COLUMN
    else:
        pose[:, 0, 3:] = to_quaternion(rotations)
    spell(joint, pose, CONVERSION_TOLERANCE, np.full(len(rig.channels), near), values)


def rest_positions(rig: Rig) -> Doubles:
    """Positions (joints, 3) with every channel at rest and each root at the origin."""
    positions = np.zeros((len(rig.joints), 3))
    for index, joint in enumerate(rig.joints):
        if joint.parent is not None:
            positions[index] = positions[joint.parent] + joint.offset
    return positions


def in_parents(rig: Rig, positions: Doubles, rotations: Doubles) -> tuple[Doubles, Doubles]:
    """A world pose, with each joint in its parent's frame instead. Roots stay as they are."""
    joints = [index for index, joint in enumerate(rig.joints) if joint.parent is not None]
    parents = [joint.parent for joint in rig.joints if joint.parent is not None]
    places, turns, back = positions.copy(), rotations.copy(), rotations[parents].swapaxes(2, 3)
    places[joints] = turned(back, positions[joints] - positions[parents])
    turns[joints] = back @ rotations[joints]
    return places, turns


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
def unframed(joint: Any, turn: Quaternion) -> Quaternion:
    """The part of a joint's rotation that its channels spell."""
    inner = product(turn, inverse(quaternion(joint["after"])))
    return product(inverse(quaternion(joint["before"])), inner)


@compiled
def _positions(joints: Joints, values: Doubles) -> Doubles:
    """`read_joint` and `hang` for a block of frames at a time.

    Each loop over the frames does one thing, since LLVM does not vectorise them once they are
    joined.
    """
    positions, tracks = np.empty((len(values), len(joints), 3)), np.empty(len(joints), _TRACK)
    for first in range(0, len(values), _BLOCK):
        block, channels = positions[first : first + _BLOCK], values[first:]
        frames = range(len(block))
        for joint in joints:
            # If a loop counted the rows, LLVM would assume that tracks overlap, and not vectorise.
            row = joint["row"]
            track, parent = tracks[row]["pose"], tracks[joint["parent"]]["pose"]
            # Begin at rest, and add each channel in its turn.
            offset, angles = vector(joint["offset"]), tracks[row]["angles"]
            before, after = quaternion(joint["before"]), quaternion(joint["after"])
            for n in frames:
                _set(track, n, offset, before)
            for k in range(3):
                moves, turns = joint["moves"][k], joint["turns"][k]
                direction, axis = vector(joint["directions"][k]), unit_vector(joint["axes"][k])
                if moves != NO_COLUMN:
                    for n in frames:
                        place, turn = _at(track, n)
                        _set(track, n, plus(place, direction, channels[n, moves]), turn)
                if turns != NO_COLUMN:
                    for n in frames:
                        angles[n] = channels[n, turns] * joint["radians"]
                    for n in frames:
                        place, turn = _at(track, n)
                        _set(track, n, place, product(turn, about_by_series(axis, angles[n])))
            if after[3] != 1:
                for n in frames:
                    place, turn = _at(track, n)
                    _set(track, n, place, product(turn, after))

            if joint["parent"] >= 0:
                if not joint["in_world"]:
                    for n in frames:
                        (origin, frame), (place, turn) = _at(parent, n), _at(track, n)
                        _set(track, n, plus(origin, rotated(frame, place), 1.0), turn)
                for n in frames:
                    place, turn = _at(track, n)
                    _set(track, n, place, product(_at(parent, n)[1], turn))
            for n in frames:
                block[n, row, 0], block[n, row, 1], block[n, row, 2] = _at(track, n)[0]
    return positions


@inlined
def _at(track: Doubles, n: int) -> tuple[Vector, Quaternion]:
    place = track[0, n], track[1, n], track[2, n]
    return place, (track[3, n], track[4, n], track[5, n], track[6, n])


@inlined
def _set(track: Doubles, n: int, place: Vector, turn: Quaternion) -> None:
    track[0, n], track[1, n], track[2, n] = place
    track[3, n], track[4, n], track[5, n], track[6, n] = turn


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
