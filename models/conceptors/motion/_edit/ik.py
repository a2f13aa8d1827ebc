"""Two-bone inverse kinematics for a leg, compiled. Nothing here checks an index."""

import math
from typing import Any

from conceptors._arrays import Doubles
from conceptors._compiled import inlined
from conceptors.motion._edit.posing import Joints, from_angles, set_angles
from conceptors.motion._edit.vectors import (
    Quaternion,
    Vector,
    about,
    arc,
    cross,
    dot,
    inverse,
    minus,
    plus,
    product,
    quaternion,
    rotated,
    rotation_of,
    row_of,
    unit_vector,
    vector,
)

# Near a straight knee the angle is an ever steeper function of the leg's length, and pops. So the
# knee counts as bent by at least this many radians.
_LEAST_BEND = 0.3
# A knee straightens by at most this share of its bend.
_MOST_STRAIGHTENING = 0.38


@inlined
def longest_reach(leg: Any, joints: Joints, positions: Doubles, rotations: Doubles) -> float:
    """How far from its hip a leg can put its ankle without a pop of the knee."""
    now, swing, bend, _ = _knee(leg, joints, positions, rotations)
    return math.sqrt(now + swing * (math.cos(bend * (1 - _MOST_STRAIGHTENING)) - math.cos(bend)))


@inlined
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
    at_hip = product(arc(rotated(twist, plus(thigh, shin)), goal), twist)
    both = product(at_hip, at_knee)
    _turn(joints[hip], rotations, hip, (0.0, 0.0, 0.0, 1.0), at_hip, frame, scratch)
    _turn(joints[knee], rotations, knee, at_hip, both, frame, scratch)
    _turn(joints[ankle], rotations, ankle, both, twist, frame, scratch)


@inlined
def _knee(
    leg: Any, joints: Joints, positions: Doubles, rotations: Doubles
) -> tuple[float, float, float, Vector]:
    """The squared length from hip to ankle, what it gains by cos(bend), the bend, and its axis."""
    knee = row_of(positions, leg["knee"])
    thigh = minus(knee, row_of(positions, leg["hip"]))
    shin = minus(row_of(positions, leg["ankle"]), knee)
    axis = rotated(rotation_of(rotations, joints[leg["knee"]]["parent"]), vector(leg["axis"]))
    along = dot(thigh, shin) - dot(thigh, axis) * dot(shin, axis)
    across = dot(axis, cross(thigh, shin))
    bend = min(math.sqrt(math.atan2(across, along) ** 2 + _LEAST_BEND**2), math.pi)
    whole = plus(thigh, shin)
    return dot(whole, whole), 2 * math.sqrt(along**2 + across**2) + 1e-300, bend, axis


@inlined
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
    parent = product(of_parent, rotation_of(rotations, joint["parent"]))
    parent = product(parent, quaternion(joint["before"]))
    wanted = product(inverse(parent), product(of_joint, rotation_of(rotations, row)))
    wanted = product(wanted, inverse(quaternion(joint["after"])))
    columns, axes, unit = joint["turns"], joint["axes"], joint["radians"]
    if joint["count"] == 3:
        set_angles(joint, wanted, frame, matrix)
        return
    # With fewer axes, each takes the part of the change that lies along it.
    x, y, z, w = product(wanted, inverse(from_angles(joint, frame)))
    before = (0.0, 0.0, 0.0, 1.0)
    for k in range(joint["count"]):
        along = dot((x, y, z), rotated(before, unit_vector(axes[k]))) * math.copysign(1.0, w)
        frame[columns[k]] += 2 * math.atan2(along, abs(w)) / unit
        if k + 1 < joint["count"]:
            before = about(unit_vector(axes[k]), frame[columns[k]] * unit)
