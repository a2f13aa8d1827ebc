"""Two-bone inverse kinematics for a planted leg, compiled. Nothing here checks an index.

It makes a small change to a pose that is already the body's own, so the knee bends about its
recorded axis and is never pulled straight. Retargeting has to reach its goal with any straightening
and on a knee with no known axis, which `_rig.aiming.two_bone` does.
"""

import math
from typing import Any

import numpy as np

from conceptors._arrays import Doubles
from conceptors._compiled import inlined
from conceptors.motion._rig.posing import Joints, around_channels, nearest_angles
from conceptors.motion._rig.trigonometry import arctan2
from conceptors.motion._rig.vectors import (
    UNTURNED,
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
    rotated,
    rotation_at,
    unit_vector,
    vector,
    vector_at,
)

# Near a straight knee the angle is an ever steeper function of the leg's length, and pops. So the
# knee counts as bent by at least this many radians.
_LEAST_BEND = 0.3
# A knee straightens by at most this share of its bend.
_MOST_STRAIGHTENING = 0.38

# A leg in one frame. Its bones and the knee's `axis` are in the world. The squared length from hip
# to ankle is `base` + `swing` · cos(`bend`).
LIMB = np.dtype(
    [
        *[("thigh", "f8", 3), ("shin", "f8", 3), ("axis", "f8", 3)],
        *[("bend", "f8"), ("base", "f8"), ("swing", "f8")],
    ]
)


@inlined
def measure(
    limb: Any, leg: Any, joints: Joints, positions: Doubles, rotations: Doubles, n: int
) -> None:
    """Fill `limb` from frame `n`. `leg` has the rows `hip`, `knee` and `ankle`, and an `axis`."""
    knee = vector_at(positions, n, leg["knee"])
    thigh = minus(knee, vector_at(positions, n, leg["hip"]))
    shin = minus(vector_at(positions, n, leg["ankle"]), knee)
    axis = rotated(rotation_at(rotations, n, joints[leg["knee"]]["parent"]), vector(leg["axis"]))
    for k in range(3):
        limb["thigh"][k], limb["shin"][k], limb["axis"][k] = thigh[k], shin[k], axis[k]
    along = dot(thigh, shin) - dot(thigh, axis) * dot(shin, axis)
    across, whole = dot(axis, cross(thigh, shin)), plus(thigh, shin)
    limb["bend"] = min(math.sqrt(arctan2(across, along) ** 2 + _LEAST_BEND**2), math.pi)
    limb["swing"] = 2 * math.sqrt(along**2 + across**2) + 1e-300
    limb["base"] = dot(whole, whole) - limb["swing"] * math.cos(limb["bend"])


@inlined
def longest_reach(limb: Any) -> float:
    """How far from its hip a leg can put its ankle without a pop of the knee."""
    straightest = limb["bend"] * (1 - _MOST_STRAIGHTENING)
    return math.sqrt(limb["base"] + limb["swing"] * math.cos(straightest))


@inlined
def reach(
    limb: Any,
    leg: Any,
    joints: Joints,
    rotations: Doubles,
    goal: Vector,
    twist: Quaternion,
    values: Doubles,
    n: int,
) -> None:
    """Change frame `n` so that the ankle lies at `goal` from the hip, or as near as it can.

    The foot keeps its rotation in the world, and the whole leg turns by `twist`.
    """
    cosine = min(max((dot(goal, goal) - limb["base"]) / limb["swing"], -1.0), 1.0)
    wanted = max(math.acos(cosine), limb["bend"] * (1 - _MOST_STRAIGHTENING))
    at_knee = about(vector(limb["axis"]), wanted - limb["bend"])
    whole = plus(vector(limb["thigh"]), rotated(at_knee, vector(limb["shin"])))
    at_hip = product(arc(rotated(twist, whole), goal), twist)
    # The turns, in the world, of what is above the hip, and of the hip, the knee and the ankle.
    turns = (UNTURNED, at_hip, product(at_hip, at_knee), twist)
    rows = (leg["hip"], leg["knee"], leg["ankle"])
    for k in range(3):
        joint = joints[rows[k]]
        axes, own = around_channels(joint, rows[k], rotations, n)
        _turn(joint, axes, own, product(inverse(turns[k]), turns[k + 1]), values, n)


@inlined
def _turn(
    joint: Any, axes: Quaternion, own: Quaternion, turn: Quaternion, values: Doubles, n: int
) -> None:
    """Add a `turn` in the world to a joint whose channels lead from `axes` to `own`."""
    columns, unit = joint["turns"], joint["radians"]
    if joint["count"] == 3:
        a, b, c = columns[0], columns[1], columns[2]
        wanted = product(inverse(axes), product(turn, own))
        last = (values[n, a], values[n, b], values[n, c])
        values[n, a], values[n, b], values[n, c] = nearest_angles(joint, wanted, last)
        return
    # With fewer axes, each takes the part of the change that lies along it.
    change, w = rotated(inverse(axes), (turn[0], turn[1], turn[2])), turn[3]
    for k in range(joint["count"]):
        axis = unit_vector(joint["axes"][k])
        along = dot(change, axis) * math.copysign(1.0, w)
        values[n, columns[k]] += 2 * arctan2(along, abs(w)) / unit
        if k + 1 < joint["count"]:
            change = rotated(about(axis, -values[n, columns[k]] * unit), change)
