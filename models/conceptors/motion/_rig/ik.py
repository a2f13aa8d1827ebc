"""Two-bone inverse kinematics, compiled. All vectors and turns are in the world.

The knee bends about a given axis, and then the whole limb swings at the hip to point at the goal.
So a small change of the goal is a small change of the pose, and the knee stays on its side.
"""

import math

from conceptors._compiled import inlined
from conceptors._rotations import (
    Quaternion,
    Vector,
    about,
    arc,
    cross3,
    dot3,
    plus,
    product,
    rotated,
)

# How the knee sets a limb's length: (bend, base, swing). The square of the length from hip to
# ankle is base + swing · cos(bend).
Knee = tuple[float, float, float]


@inlined
def knee_of(thigh: Vector, shin: Vector, axis: Vector, least_bend: float) -> Knee:
    """Near a straight knee the angle is an ever steeper function of the length, and pops.

    A `least_bend` in radians makes the knee count as bent by that much more, which calms it but
    misses the goal by a little. At 0 the solution is exact.
    """
    along = dot3(thigh, shin) - dot3(thigh, axis) * dot3(shin, axis)
    across, whole = dot3(axis, cross3(thigh, shin)), plus(thigh, shin, 1.0)
    bend = math.atan2(across, along)
    if least_bend:
        bend = min(math.sqrt(bend * bend + least_bend * least_bend), math.pi)
    swing = 2 * math.sqrt(along * along + across * across) + 1e-300
    return bend, dot3(whole, whole) - swing * math.cos(bend), swing


@inlined
def two_bone(
    thigh: Vector, shin: Vector, axis: Vector, knee: Knee, goal: Vector, straightest: float
) -> tuple[Quaternion, Quaternion]:
    """The turns of the thigh and of the shin that put the ankle at `goal` from the hip.

    The knee stays bent by `straightest` radians or more. A limb that is then too short points at
    the goal.
    """
    bend, base, swing = knee
    cosine = min(max((dot3(goal, goal) - base) / swing, -1.0), 1.0)
    at_knee = about(axis, max(math.acos(cosine), straightest) - bend)
    at_hip = arc(plus(thigh, rotated(at_knee, shin), 1.0), goal)
    return at_hip, product(at_hip, at_knee)
