"""Compiled kinematics for one frame at a time: posing some joints, and two-bone IK.

Vectors and quaternions (x, y, z, w) are tuples, which the compiler keeps in registers. Nothing
here checks an index.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles
from conceptors._compiled import compiled
from conceptors.motion._rig.anatomy import above
from conceptors.motion._rig.euler import nearest_euler
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.kinematics import from_vector

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
Joints = NDArray[np.void]

# Near a straight knee the angle is an ever steeper function of the leg's length, and pops. So the
# knee counts as bent by at least this many radians.
_LEAST_BEND = 0.1
# A knee straightens by at most this share of its bend.
_MOST_STRAIGHTENING = 0.2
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


@compiled
def pose(joints: Joints, frame: Doubles, positions: Doubles, rotations: Doubles) -> None:
    """Forward kinematics of one frame into `positions` (joints, 3) and `rotations` (joints, 4)."""
    for row in range(len(joints)):
        joint = joints[row]
        position = vector(joint["offset"])
        for axis in range(3):
            if joint["moves"][axis] >= 0:
                shift = scaled(row_of(joint["directions"], axis), frame[joint["moves"][axis]])
                position = plus(position, shift)
        rotation = _product(_quaternion(joint["before"]), _spelled(joint, frame))
        rotation = _product(rotation, _quaternion(joint["after"]))
        if joint["parent"] >= 0:
            parent = rotation_of(rotations, joint["parent"])
            rotation = _product(parent, rotation)
            if not joint["in_world"]:
                position = plus(row_of(positions, joint["parent"]), rotated(parent, position))
        for axis in range(3):
            positions[row, axis] = position[axis]
        for part in range(4):
            rotations[row, part] = rotation[part]


@compiled
def longest_reach(leg: Any, joints: Joints, positions: Doubles, rotations: Doubles) -> float:
    """How far from its hip a leg can put its ankle without a pop of the knee."""
    now, swing, bend, _ = _knee(leg, joints, positions, rotations)
    return math.sqrt(now + swing * (math.cos(bend * (1 - _MOST_STRAIGHTENING)) - math.cos(bend)))


@compiled
def reach(
    leg: Any,
    joints: Joints,
    positions: Doubles,
    rotations: Doubles,
    goal: Vector,
    twist: Quaternion,
    frame: Doubles,
    scratch: Doubles,
) -> None:
    """Change the frame so that the ankle lies at `goal` from the hip, or as near as it can.

    `leg` has the rows `hip`, `knee` and `ankle`, and the knee's `axis`. The foot keeps its rotation
    in the world, and the whole leg turns by `twist`. `scratch` is (3, 3).
    """
    hip, knee, ankle = leg["hip"], leg["knee"], leg["ankle"]
    now, swing, bend, axis = _knee(leg, joints, positions, rotations)
    cosine = math.cos(bend) + (dot(goal, goal) - now) / swing
    wanted = max(math.acos(min(max(cosine, -1.0), 1.0)), bend * (1 - _MOST_STRAIGHTENING))
    at_knee = about(axis, wanted - bend)
    thigh = minus(row_of(positions, knee), row_of(positions, hip))
    shin = rotated(at_knee, minus(row_of(positions, ankle), row_of(positions, knee)))
    at_hip = _product(_arc(rotated(twist, plus(thigh, shin)), goal), twist)
    both = _product(at_hip, at_knee)
    _turn(joints[hip], rotations, hip, (0.0, 0.0, 0.0, 1.0), at_hip, frame, scratch)
    _turn(joints[knee], rotations, knee, at_hip, both, frame, scratch)
    _turn(joints[ankle], rotations, ankle, both, twist, frame, scratch)


@compiled
def _knee(
    leg: Any, joints: Joints, positions: Doubles, rotations: Doubles
) -> tuple[float, float, float, Vector]:
    """The squared length from hip to ankle, what it gains by cos(bend), the bend, and its axis."""
    knee = row_of(positions, leg["knee"])
    thigh = minus(knee, row_of(positions, leg["hip"]))
    shin = minus(row_of(positions, leg["ankle"]), knee)
    axis = rotated(rotation_of(rotations, joints[leg["knee"]]["parent"]), vector(leg["axis"]))
    along = dot(thigh, shin) - dot(thigh, axis) * dot(shin, axis)
    across = dot(axis, _cross(thigh, shin))
    bend = min(math.hypot(math.atan2(across, along), _LEAST_BEND), math.pi)
    whole = plus(thigh, shin)
    return dot(whole, whole), 2 * math.hypot(along, across) + 1e-300, bend, axis


@compiled
def _turn(
    joint: Any,
    rotations: Doubles,
    row: int,
    of_parent: Quaternion,
    of_joint: Quaternion,
    frame: Doubles,
    matrix: Doubles,
) -> None:
    """Set a joint's channels for turns, in the world, of its parent and of itself."""
    parent = _product(of_parent, rotation_of(rotations, joint["parent"]))
    parent = _product(parent, _quaternion(joint["before"]))
    wanted = _product(_inverse(parent), _product(of_joint, rotation_of(rotations, row)))
    wanted = _product(wanted, _inverse(_quaternion(joint["after"])))
    columns, axes, unit = joint["turns"], joint["axes"], joint["radians"]
    if joint["count"] == 3:
        _as_matrix(wanted, matrix)
        last = (frame[columns[0]] * unit, frame[columns[1]] * unit, frame[columns[2]] * unit)
        angles = nearest_euler(matrix, axes[0], axes[1], last, _EULER_TOLERANCE)
        for k in range(3):
            frame[columns[k]] = angles[k] / unit
        return
    # With fewer axes, each takes the part of the change that lies along it.
    x, y, z, w = _product(wanted, _inverse(_spelled(joint, frame)))
    before = (0.0, 0.0, 0.0, 1.0)
    for k in range(joint["count"]):
        along = dot((x, y, z), rotated(before, unit_vector(axes[k]))) * math.copysign(1.0, w)
        frame[columns[k]] += 2 * math.atan2(along, abs(w)) / unit
        before = about(unit_vector(axes[k]), frame[columns[k]] * unit)


@compiled
def _spelled(joint: Any, frame: Doubles) -> Quaternion:
    rotation = (0.0, 0.0, 0.0, 1.0)
    for k in range(joint["count"]):
        angle = frame[joint["turns"][k]] * joint["radians"]
        rotation = _product(rotation, about(unit_vector(joint["axes"][k]), angle))
    return rotation


@compiled
def vector(a: Doubles) -> Vector:
    return a[0], a[1], a[2]


@compiled
def row_of(a: Doubles, row: int) -> Vector:
    return a[row, 0], a[row, 1], a[row, 2]


@compiled
def rotation_of(a: Doubles, row: int) -> Quaternion:
    return a[row, 0], a[row, 1], a[row, 2], a[row, 3]


@compiled
def _quaternion(a: Doubles) -> Quaternion:
    return a[0], a[1], a[2], a[3]


@compiled
def unit_vector(axis: int) -> Vector:
    return 1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)


@compiled
def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@compiled
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@compiled
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@compiled
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled
def about(axis: Vector, angle: float) -> Quaternion:
    x, y, z = scaled(axis, math.sin(angle / 2))
    return x, y, z, math.cos(angle / 2)


@compiled
def _arc(source: Vector, target: Vector) -> Quaternion:
    """The least turn from one direction to another, or none if they are opposite."""
    x, y, z = _cross(source, target)
    w = math.sqrt(dot(source, source) * dot(target, target)) + dot(source, target)
    size = math.sqrt(x * x + y * y + z * z + w * w)
    return (x / size, y / size, z / size, w / size) if size > 1e-150 else (0.0, 0.0, 0.0, 1.0)


@compiled
def _inverse(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


@compiled
def _product(p: Quaternion, q: Quaternion) -> Quaternion:
    a, b = (p[0], p[1], p[2]), (q[0], q[1], q[2])
    x, y, z = plus(plus(scaled(b, p[3]), scaled(a, q[3])), _cross(a, b))
    return x, y, z, p[3] * q[3] - dot(a, b)


@compiled
def rotated(q: Quaternion, v: Vector) -> Vector:
    axis = (q[0], q[1], q[2])
    twice = scaled(_cross(axis, v), 2.0)
    return plus(plus(v, scaled(twice, q[3])), _cross(axis, twice))


@compiled
def _as_matrix(q: Quaternion, out: Doubles) -> None:
    for column in range(3):
        out[0, column], out[1, column], out[2, column] = rotated(q, unit_vector(column))
