"""Planted feet: the legs of a pose are bent to where the foot lock wants the feet."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles, Indices
from conceptors._compiled import inlined, lean
from conceptors._locomotion.control import foot_lock
from conceptors._locomotion.control.foot_lock import FOOT, Placing, size
from conceptors._locomotion.root_motion import direction
from conceptors._memory.stage import BEND, PACE, Chunk, Stage
from conceptors._rotations import (
    UNTURNED,
    Quaternion,
    Vector,
    about,
    arc,
    dot3,
    inverse,
    plus,
    product,
    quaternion,
    rotated,
    unit_vector,
    vector,
)
from conceptors.motion._codec.plan import STEP_X, STEP_Y, MotionPlan
from conceptors.motion._rig import posing
from conceptors.motion._rig.ik import knee_of, two_bone
from conceptors.motion._rig.joints import carrying
from conceptors.motion._rig.posing import NO_COLUMN, between, hang, place_at, put, turn_at, unframed

# So that it does not pop, a knee counts as bent by at least this many radians, and straightens by
# at most this share of its bend.
_LEAST_BEND, _MOST_STRAIGHTENING = 0.3, 0.38
# An animal's front leg is at full stretch late in a fast step. A paw that it cannot reach then
# lifts off the floor, by at most so many leg lengths, and is not dragged along.
_MOST_LIFTING = 0.1

# The rows of a leg's hip, knee, ankle and toe, and the axis of its knee.
_LEG = np.dtype([("rows", "i8", 4), ("axis", "f8", 3)])


class Legs(NamedTuple):
    """What planting needs of a plan."""

    joints: posing.Joints
    chains: Indices  # the joints that the feet hang from, parents first
    legs: NDArray[np.void]
    rising: Doubles  # (joints, 3) how each place changes as the whole body rises by one unit
    up: int
    leg_length: float
    frame_rate: float


def tabulate(plan: MotionPlan, joints: posing.Joints) -> Legs:
    assert plan.feet
    rig, legs, rising = plan.rig, plan.feet.legs, np.zeros((len(joints), 3))
    for anchor in plan.anchors:
        axes = rig.translations[anchor.joint].axes
        directions = joints["directions"][anchor.joint, axes]
        rising[anchor.joint] = np.array(anchor.basis[2])[axes] @ directions
    chains = np.array(carrying(rig, [leg.toe for leg in legs]), np.int64)
    rows = np.array([((x.hip, x.knee, x.ankle, x.toe), x.axis) for x in legs], _LEG)
    return Legs(joints, chains, rows, rising, rig.up, plan.leg_length, plan.frame_rate)


class Planting(Stage):
    """Plants the feet, except in plain recall, where it only follows them."""

    name = "feet"

    def __init__(self, legs: Legs) -> None:
        self._legs, self._feet = legs, np.zeros(len(legs.legs), FOOT)
        self.state, self._world = self._feet.view(np.float64), np.empty((1, len(legs.joints), 7))

    def apply(self, chunk: Chunk) -> None:
        assert chunk.pose is not None and chunk.headings is not None
        chunk.planted = edits = not chunk.recalled
        frames = chunk.encoded, chunk.controls, chunk.headings, chunk.pose
        plant(self._legs, self._feet, *frames, self._world, edits)


@lean
def plant(
    body: Legs,
    feet: NDArray[np.void],
    encoded: Doubles,
    controls: Doubles,
    headings: Doubles,
    pose: Doubles,
    world: Doubles,
    edits: bool,
) -> None:
    """Change the legs of the pose in place, or without `edits` only note where the feet are.

    `world` is room for one frame. The contact signals in `encoded` are made negative for the steps
    that the lock adds.
    """
    joints, length, up, rate = body.joints, body.leg_length, body.up, body.frame_rate
    contacts = encoded.shape[1] - len(feet)
    floors = contacts - 2 * len(feet)
    for n in range(0 if edits else max(len(pose) - 1, 0), len(pose)):
        for row in body.chains:
            hang(joints[row], row, pose, n, world, 0)
        code, pace = encoded[n], controls[n, PACE]
        treadmill = complex(code[floors - 2], code[floors - 1])
        speed = size(complex(code[STEP_X], code[STEP_Y]) + treadmill) * rate
        moment = foot_lock.moment_of(len(feet), pace / rate, speed, pace * controls[n, BEND])
        carried, all_down, sinking = pace * treadmill * direction(headings[n]), True, 0.0
        for f in range(len(feet)):
            all_down = all_down and code[contacts + f] > 0 and feet[f]["stepping"] <= 0

        for f in range(len(feet)):
            foot, rows = feet[f], body.legs[f]["rows"]
            spot, height = _split(place_at(world, 0, rows[2]), up, length)
            toe, toe_height = _split(place_at(world, 0, rows[3]), up, length)
            heights = height - code[floors + 2 * f], toe_height - code[floors + 2 * f + 1]
            now = Placing(spot, toe, heights[0], heights[1], code[contacts + f])
            if not (edits and foot["seen"]):
                foot_lock.begin(foot, now, edits)
            if edits:
                all_down = foot_lock.keep_stepping(foot, moment, all_down)
                shift, rise, grip = foot_lock.lock(foot, moment, now)
                code[contacts + f] = -1.0 if foot["stepping"] > 0 else now.contact

                # The pelvis is asked to sink if a foot that is held would be out of reach.
                thigh = between(world, 0, rows[0], rows[1])
                shin = between(world, 0, rows[1], rows[2])
                above = turn_at(world, 0, joints[rows[1]]["parent"])
                axis = rotated(above, vector(body.legs[f]["axis"]))
                bend, base, swing = bent = knee_of(thigh, shin, axis, _LEAST_BEND)
                straightest = bend * (1 - _MOST_STRAIGHTENING)
                spread, drop = _split(plus(thigh, shin, 1.0), up, length)
                spread, drop = spread + shift, drop + rise
                longest = (base + swing * math.cos(straightest)) / (length * length)
                lowest = -math.sqrt(max(longest - size(spread) * size(spread), 0.0))
                sinking = max(sinking, grip * min(lowest - drop, foot_lock.MOST_SINKING))

                # The whole leg twists with its foot, which otherwise keeps its rotation.
                twist = about(unit_vector(up), foot["twist"])
                drop += feet[0]["sunk"]
                if len(feet) > 2:
                    drop += grip * min(max(lowest - drop, 0.0), _MOST_LIFTING)
                goal = _joined(spread, drop, up, length)
                goal = rotated(inverse(twist), goal)
                upper, lower = two_bone(thigh, shin, axis, bent, goal, straightest)
                turns = UNTURNED, product(twist, upper), product(twist, lower), twist
                for k in range(3):
                    turn = product(inverse(turns[k]), turns[k + 1])
                    _turn(joints[rows[k]], rows[k], turn, world, pose, n)
            foot["ankle"], foot["toe"] = spot - carried, toe - carried

        can_sink = False
        for row in range(len(joints) * edits):
            for k in range(3):
                pose[n, row, k] -= feet[0]["sunk"] * length * body.rising[row, k]
                can_sink = can_sink or body.rising[row, k] != 0
        if can_sink:
            foot_lock.sink(feet[0], sinking, moment.seconds)


@inlined
def _turn(joint: Any, row: int, turn: Quaternion, world: Doubles, pose: Doubles, n: int) -> None:
    """Add a turn in the world to a joint, as far as the axes of its channels allow."""
    parent = turn_at(world, 0, joint["parent"])
    local = product(product(inverse(parent), product(turn, parent)), turn_at(pose, n, row))
    if joint["turns"][1] == NO_COLUMN:
        # A joint with one axis leaves that axis in place, and one with two keeps its last axis
        # square to its first. The least turn that restores this gives the nearest rotation.
        local, first = unframed(joint, local), unit_vector(joint["axes"][0])
        now, goal = rotated(local, first), first
        if joint["turns"][2] != NO_COLUMN:
            now = rotated(local, unit_vector(joint["axes"][2]))
            goal = plus(now, first, -dot3(now, first))
        local = UNTURNED if joint["turns"][0] == NO_COLUMN else product(arc(now, goal), local)
        local = product(product(quaternion(joint["before"]), local), quaternion(joint["after"]))
    put(pose, n, row, place_at(pose, n, row), local)


@inlined
def _split(point: Vector, up: int, length: float) -> tuple[complex, float]:
    """A point's place on the floor and its height, in leg lengths."""
    place = complex(point[(up + 1) % 3] / length, point[(up + 2) % 3] / length)
    return place, point[up] / length


@inlined
def _joined(place: complex, height: float, up: int, length: float) -> Vector:
    parts = height * length, place.real * length, place.imag * length
    return parts[(3 - up) % 3], parts[(4 - up) % 3], parts[(5 - up) % 3]
