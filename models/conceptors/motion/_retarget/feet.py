"""Standing a pose on other legs. Everything is seen with y up, and nothing checks an index.

With each bone pointing as in the source, feet of another size on hips of another width would slide
and sink. So the foot lock holds each foot to the source's, brought to our size, each ankle is put
at the height at which its sole is as high as the source's, and the pelvis gives way so that the
knees stay bent as they were. Nothing looks ahead, so a live stream is not delayed.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles, Indices
from conceptors._compiled import inlined
from conceptors._locomotion.control.foot_lock import STANDING, fading, follow
from conceptors._rotations import (
    Y_AXIS,
    Vector,
    arc,
    cross3,
    dot3,
    length,
    plus,
    product,
    quaternion,
    rotated,
    size3,
    store,
    to_quaternion,
    unit3,
    vector,
)
from conceptors.motion._retarget.body import USUAL_FOOT, Body
from conceptors.motion._rig.ik import knee_of, two_bone
from conceptors.motion._rig.joints import ZERO
from conceptors.motion._rig.posing import between, place_at, put, turn_at

# Lengths are in leg lengths, and times in seconds. Heights are those of the sole above the floor.
# A long foot keeps at least this share of the source's tilt, and gets it all back at this height.
_LEAST_TILT, _FREE_TILT = 0.3, 0.7
# Wide hips are levelled while they lean by less than this sine, so that a cartwheel stays one.
_LEAN = 0.4
# The pelvis follows this share of the feet's shifts. All of it would make its pace uneven.
_FOLLOW = 0.5
# The weight of leaving the pelvis at its height, where that of a standing leg's length is 1.
_INERTIA = 0.05
# A leg stretches by at most this share of what it could, since a knee snaps as it comes straight.
_STRETCH = 0.8
# Above this height a foot hangs from its leg. It may then sink, but no lower than `_CLEAR`.
_AIRBORNE, _CLEAR = 0.15, 0.08
# A knee is taken to stand at least this far to the side that it bends to.
_LEAST_BEND = 0.01

# `theirs` is the source's hip and ankle. `ours` is the hip, knee and ankle, and `rows` the turns of
# the thigh, the shin, the foot and the toes (or −1). The rest is in the pose of reference: the
# foot's frame, where the knee points, and from the ankle to the toe in that frame on both bodies.
LEG = np.dtype(
    [
        *[("theirs", "i8", 2), ("ours", "i8", 3), ("rows", "i8", 4), ("frame", "f8", 4)],
        *[("knee", "f8", 3), ("toe", "f8", 3), ("their_toe", "f8", 3)],
    ]
)
# How one foot stands in the frame at hand. The source's foot has its toe at `their_toe` and its
# sole at `height`, which is `clearance` above the floor. Its tilt raises its ankle by `heel`. Our
# ankle is to go to `goal`.
SOLE = np.dtype(
    [("their_toe", "c16"), ("heel", "f8"), ("height", "f8"), ("clearance", "f8"), ("goal", "f8", 3)]
)
# The state has the foot lock's points (6, feet). One more number is 1 once a run has begun.
STATE_SIZE = 6 * 2 * 2 + 1


class Standing(NamedTuple):
    """What it takes to stand the source's poses on the target's legs."""

    legs: NDArray[np.void]
    waist: Indices  # the turns of the pelvis and of the hips
    left: Vector  # in the pose of reference
    lean: float  # the share of the source's that wide hips keep
    tilt: float  # the same for long feet
    floor: float
    leg_length: float
    seconds: float  # of a frame


def tabulate(source: Body, target: Body, rows: Indices, has_toes: bool, rate: float) -> Standing:
    """`rows` has the turn of each of the target's joints."""
    scale, legs = target.leg_length / source.leg_length, np.zeros(2, LEG)
    legs["theirs"], legs["ours"] = source.legs[:, ::2], target.legs
    toes = [rows[target.roles[f"{side}_toes"]] if has_toes else -1 for side in ("left", "right")]
    legs["rows"] = np.column_stack([rows[target.legs], toes])
    legs["frame"] = to_quaternion(target.frames[target.legs[:, 2]])
    legs["knee"] = target.frames[target.legs[:, 0], :, 2]
    legs["toe"], legs["their_toe"] = target.toes, scale * source.toes
    feet = max(scale * length(source.toes).mean(), USUAL_FOOT * target.leg_length)
    hips = scale * source.hip_width
    return Standing(
        legs=legs,
        waist=np.unique(rows[[target.pelvis, target.roles["hips"]]]),
        left=vector(target.axes[:, 0]),
        lean=hips / max(target.hip_width, hips, 1e-30),
        tilt=float(max(feet / max(length(target.toes).mean(), feet), _LEAST_TILT)),
        floor=target.floor,
        leg_length=target.leg_length,
        seconds=1 / rate,
    )


@inlined
def turn_by(turns: Doubles, row: int, turn: Any) -> None:
    put(turns, 0, row, ZERO, product(turn, turn_at(turns, 0, row)))


@inlined
def level(standing: Standing, given: Doubles, turns: Doubles, soles: NDArray[np.void]) -> None:
    """Turn wide hips and long feet, so that they lift no higher than the source's.

    `given` has the source's joints at our size and on our floor. `soles` gets how its feet stand.
    """
    left = rotated(turn_at(turns, 0, standing.waist[0]), standing.left)
    levelling = arc(
        left, plus(left, Y_AXIS, (standing.lean - 1) * fading(left[1], _LEAN) * left[1])
    )
    for row in standing.waist:
        turn_by(turns, row, levelling)
    for side in range(2):
        leg, sole = standing.legs[side], soles[side]
        ankle = place_at(given, 0, leg["theirs"][1])
        toe = _on_foot(leg, turns, leg["rows"][2], vector(leg["their_toe"]))
        sole["their_toe"] = _flat(plus(ankle, toe, 1.0))
        sole["heel"] = leg["their_toe"][1] - toe[1]
        sole["height"] = ankle[1] - max(sole["heel"], 0.0)
        sole["clearance"] = max(sole["height"] - standing.floor, 0.0) / standing.leg_length
        for row in leg["rows"][2:]:
            if row >= 0:
                top = _on_foot(leg, turns, row, Y_AXIS)
                upright = min(max(0.5 + 1.5 * top[1], 0.0), 1.0)  # A kneeling foot is left alone.
                share = (1 - standing.tilt) * upright * fading(sole["clearance"], _FREE_TILT)
                turn_by(turns, row, arc(top, plus(top, plus(Y_AXIS, top, -1.0), share)))


@inlined
def stand(
    standing: Standing,
    points: np.ndarray,
    has_begun: bool,
    given: Doubles,
    soles: NDArray[np.void],
    placed: Doubles,
    turns: Doubles,
) -> Vector:
    """Bend the legs, whose joints the `turns` have `placed`. Returns how far to move the pelvis."""
    left, right, size = standing.legs[0], standing.legs[1], standing.leg_length
    hips = _midway(given, left["theirs"][0], right["theirs"][0])
    shift = centring = plus(hips, _midway(placed, left["ours"][0], right["ours"][0]), -1.0)
    for side in range(2):
        leg, sole = standing.legs[side], soles[side]
        ankle = plus(place_at(placed, 0, leg["ours"][2]), centring, 1.0)
        toe = _on_foot(leg, turns, leg["rows"][2], vector(leg["toe"]))
        ours = _flat(ankle), _flat(plus(ankle, toe, 1.0))
        theirs = _flat(place_at(given, 0, leg["theirs"][1])), sole["their_toe"]
        places = theirs[0], theirs[1], theirs[0] - ours[0], theirs[1] - ours[1], _flat(hips)
        heel, height = sole["heel"] / size, sole["clearance"]
        held = follow(points[:, side], places, has_begun, heel, height, standing.seconds, size)
        offset = held.real, 0.0, held.imag
        store(sole["goal"], plus(ankle, offset, 1.0))
        sole["goal"][1] = sole["height"] + max(leg["toe"][1] - toe[1], 0.0)
        shift = plus(shift, offset, _FOLLOW / 2)
    shift = plus(shift, Y_AXIS, _pelvis_rise(standing, soles, placed, shift))
    for side in range(2):
        _bend(standing.legs[side], soles[side], placed, shift, turns, size)
    return shift


@inlined
def _pelvis_rise(
    standing: Standing, soles: NDArray[np.void], placed: Doubles, shift: Vector
) -> float:
    """The least squares rise that leaves each standing leg as long as it was, within its reach."""
    wanted, weights, lowering = 0.0, _INERTIA, 0.0
    for side in range(2):
        reach, steep, span, _ = _reach(standing.legs[side], soles[side], placed, shift)
        weight = 1 / (1 + (soles[side]["clearance"] / STANDING) ** 2)
        wanted += weight * steep * (span - size3(reach))
        weights += weight * steep * steep
    # Lowering the pelvis again helps a leg that points down, and not one that lies or kicks.
    for side in range(2):
        reach, steep, _, longest = _reach(standing.legs[side], soles[side], placed, shift)
        highest = math.sqrt(max(longest**2 - reach[0] ** 2 - reach[2] ** 2, 0.0)) - reach[1]
        helps = fading(soles[side]["clearance"], _AIRBORNE) * min(max(4 * steep - 2, 0.0), 1.0)
        lowering = max(lowering, helps * (wanted / weights - highest))
    return wanted / weights - lowering


@inlined
def _reach(
    leg: Any, sole: Any, placed: Doubles, shift: Vector
) -> tuple[Vector, float, float, float]:
    """The way from the goal up to the hip, its sine, the leg's length now, and its longest."""
    hip, thigh, shin = _bones(leg, placed)
    reach = plus(plus(hip, shift, 1.0), vector(sole["goal"]), -1.0)
    span = size3(plus(thigh, shin, 1.0))
    return reach, unit3(reach)[1], span, span + _STRETCH * (size3(thigh) + size3(shin) - span)


@inlined
def _bend(leg: Any, sole: Any, placed: Doubles, shift: Vector, turns: Doubles, size: float) -> None:
    """Turn the thigh and the shin, so that the ankle is at its goal or hangs in the air near it."""
    hip, thigh, shin = _bones(leg, placed)
    goal, whole = plus(vector(sole["goal"]), plus(hip, shift, 1.0), -1.0), plus(thigh, shin, 1.0)
    hanging = (1 - fading(sole["clearance"], _AIRBORNE)) * (whole[1] - goal[1])
    goal = plus(goal, Y_AXIS, max(hanging, -size * max(sole["clearance"] - _CLEAR, 0.0) / 2))
    # A knee that is all but straight bends to the side that it faces.
    faces = rotated(turn_at(turns, 0, leg["rows"][0]), vector(leg["knee"]))
    axis, usual = cross3(thigh, shin), unit3(cross3(faces, whole))
    axis = unit3(plus(axis, usual, max(_LEAST_BEND * size * size3(whole) - dot3(axis, usual), 0.0)))
    upper, lower = two_bone(thigh, shin, axis, knee_of(thigh, shin, axis, 0.0), goal, 0.0)
    turn_by(turns, leg["rows"][0], upper)
    turn_by(turns, leg["rows"][1], lower)


@inlined
def _on_foot(leg: Any, turns: Doubles, row: int, point: Vector) -> Vector:
    """A vector in the foot's frame, as the turn of the foot or of its toes has it in the world."""
    return rotated(product(turn_at(turns, 0, row), quaternion(leg["frame"])), point)


@inlined
def _midway(pose: Doubles, first: int, second: int) -> Vector:
    return plus(place_at(pose, 0, first), between(pose, 0, first, second), 0.5)


@inlined
def _bones(leg: Any, placed: Doubles) -> tuple[Vector, Vector, Vector]:
    """The hip, the thigh and the shin."""
    hip, knee, ankle = leg["ours"][0], leg["ours"][1], leg["ours"][2]
    return place_at(placed, 0, hip), between(placed, 0, hip, knee), between(placed, 0, knee, ankle)


@inlined
def _flat(point: Vector) -> complex:
    return complex(point[0], point[2])
