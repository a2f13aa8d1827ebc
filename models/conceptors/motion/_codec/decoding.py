"""From a network's smooth channels back to a skeleton's own, one frame after another.

The carry holds the heading, the place on the floor, and the frame before, which settles the
branch and the whole turns of every angle.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles
from conceptors._compiled import compiled, inlined
from conceptors.motion._codec.encoding import channel_weights
from conceptors.motion._codec.plan import BODY, HEIGHT, STEP_X, STEP_Y, TURN, Plan
from conceptors.motion._rig.euler import nearest_euler, nearest_turn
from conceptors.motion._rig.joints import ZERO
from conceptors.motion._rig.kinematics import from_vector
from conceptors.motion._rig.vectors import (
    Matrix,
    Vector,
    as_matrix,
    cross,
    dot,
    from_rotation_vector,
    matrix,
    scaled,
    times,
    transposed,
    vector,
)

# Where the carry holds what.
HEADING, FLOOR_X, FLOOR_Y, LAST_FRAME = range(4)
# At gimbal lock, errors of this size in the network's output do not shake the angles.
_LOCK_TOLERANCE = math.radians(0.25)
# Inputs are cut off here, so that no product of them overflows.
LARGEST_INPUT, _LARGEST_CARRY = 1e30, 1e140

# `columns` has −1 for an axis without a channel. `turns` is whether a ball turns with the heading.
_ANCHOR = np.dtype([("columns", "i8", 3), ("basis", "f8", (3, 3)), ("origin", "f8", 3)])
_BALL = np.dtype(
    [
        *[("columns", "i8", 3), ("axes", "i8", 3), ("wide", "i8"), ("turns", "i8")],
        *[("centre", "f8", (3, 3)), ("up", "f8", 3), ("widened", "i8")],
    ]
)
_HINGE = np.dtype([("column", "i8"), ("wide", "i8"), ("centre", "f8")])
_SLIDER = np.dtype([("column", "i8"), ("unit", "f8")])


class Tables(NamedTuple):
    """A plan as arrays of records, which the compiled decoder can take."""

    width: int
    constants: Doubles  # NaN where a channel varies
    anchors: NDArray[np.void]  # the traveller first
    balls: NDArray[np.void]
    hinges: NDArray[np.void]
    sliders: NDArray[np.void]
    yaw_column: int
    yaw_sign: float
    leg_length: float
    radians_per_unit: float


def tabulate(plan: Plan) -> Tables:
    rig, anchors = plan.rig, []
    for anchor in plan.anchors:
        columns, moves = np.full(3, -1), rig.translations[anchor.joint]
        columns[moves.axes] = moves.columns
        anchors.append((columns, anchor.basis, anchor.origin))
    balls = [
        (
            *rig.rotations[b.joint],
            b.wide,
            bool(b.up),
            from_vector(b.centre),
            b.up or ZERO,
            b.widened,
        )
        for b in plan.balls
    ]
    hinges = [(h.column, h.wide, math.remainder(h.centre, math.tau)) for h in plan.hinges]
    return Tables(
        width=len(channel_weights(plan)),
        constants=np.array([np.nan if value is None else value for value in plan.constants]),
        anchors=np.array(anchors, _ANCHOR),
        balls=np.array(balls, _BALL),
        hinges=np.array(hinges, _HINGE),
        sliders=np.array([(slider.column, slider.unit) for slider in plan.sliders], _SLIDER),
        yaw_column=plan.yaw.column if plan.yaw else -1,
        yaw_sign=float(plan.yaw.sign) if plan.yaw else 0.0,
        leg_length=plan.leg_length,
        radians_per_unit=rig.radians_per_unit,
    )


@compiled
def decode(
    plan: Tables, encoded: Doubles, carry: Doubles, pace: Doubles, apart: bool
) -> tuple[Doubles, Doubles]:
    """The values (frames, channels) of `encoded`, and each frame's heading. It advances `carry`.

    With `apart`, every frame begins from a carry of zeros, whatever came before it.

    Stored models and tokens play the same bits as ever only while this keeps its order of
    arithmetic, and takes its sines and arctangents from `math`.
    """
    constants, anchors, balls, hinges = plan.constants, plan.anchors, plan.balls, plan.hinges
    values, headings = np.empty((len(encoded), len(constants))), np.empty(len(encoded))
    frame, code = carry[LAST_FRAME:], np.empty(plan.width)
    yaw, unit, leg = plan.yaw_column, plan.radians_per_unit, plan.leg_length
    for k in range(len(carry)):
        carry[k] = _bounded(carry[k], _LARGEST_CARRY)
    for n in range(len(encoded)):
        for k in range(len(carry) if apart else 0):
            carry[k] = 0.0
        for k in range(len(code)):
            code[k] = _bounded(encoded[n, k], LARGEST_INPUT)
        headings[n] = heading = carry[HEADING]
        cos, sin = math.cos(heading), math.sin(heading)
        slot = BODY
        for row in range(len(anchors)):
            a, b, height = 0.0, 0.0, code[HEIGHT]
            if row > 0:
                a, b, height = _three(code, slot)
                slot += 3
            anchor = anchors[row]
            basis, origin = anchor["basis"], anchor["origin"]
            x = carry[FLOOR_X] + leg * (cos * a - sin * b) - origin[0]
            y = carry[FLOOR_Y] + leg * (sin * a + cos * b) - origin[1]
            z = leg * height - origin[2]
            for axis in range(3):
                column = anchor["columns"][axis]
                if column >= 0:
                    frame[column] = x * basis[0, axis] + y * basis[1, axis] + z * basis[2, axis]

        for row in range(len(balls)):
            ball = balls[row]
            if ball["wide"]:
                turn = _from_columns(_three(code, slot), _three(code, slot + 3))
            else:
                turn = as_matrix(from_rotation_vector(_three(code, slot)))
            slot += 6 if ball["wide"] else 3
            if ball["widened"]:
                turn = times(_from_columns(_three(code, slot), _three(code, slot + 3)), turn)
                slot += 6
            turn = times(turn, matrix(ball["centre"]))
            if ball["turns"]:
                facing = from_rotation_vector(scaled(vector(ball["up"]), heading))
                turn = times(as_matrix(facing), turn)
            columns, axes = ball["columns"], ball["axes"]
            last = (frame[columns[0]] * unit, frame[columns[1]] * unit, frame[columns[2]] * unit)
            angles = nearest_euler(turn, axes[0], axes[1], last, _LOCK_TOLERANCE, math.atan2)
            for axis in range(3):
                frame[columns[axis]] = angles[axis] / unit

        for row in range(len(hinges)):
            hinge = hinges[row]
            column = hinge["column"]
            angle = math.atan2(code[slot + 1], code[slot]) if hinge["wide"] else code[slot]
            slot += 2 if hinge["wide"] else 1
            frame[column] = nearest_turn(angle + hinge["centre"], frame[column] * unit) / unit
        if yaw >= 0:
            frame[yaw] = nearest_turn(heading * plan.yaw_sign, frame[yaw] * unit) / unit
        for row in range(len(plan.sliders)):
            frame[plan.sliders[row]["column"]] = code[slot + row] * plan.sliders[row]["unit"]
        for k in range(len(frame)):
            values[n, k] = frame[k] if math.isnan(constants[k]) else constants[k]

        step = _bounded(pace[n], LARGEST_INPUT)
        carry[HEADING] += step * code[TURN]
        carry[FLOOR_X] += step * leg * (cos * code[STEP_X] - sin * code[STEP_Y])
        carry[FLOOR_Y] += step * leg * (sin * code[STEP_X] + cos * code[STEP_Y])
    return values, headings


def decode_apart(plan: Tables, encoded: Doubles) -> Doubles:
    """The values of each frame by itself, at the origin."""
    carry = np.zeros(LAST_FRAME + len(plan.constants))
    return decode(plan, encoded, carry, np.zeros(len(encoded)), True)[0]


@inlined
def _bounded(number: float, limit: float) -> float:
    """NaN stays NaN."""
    return limit if number > limit else -limit if number < -limit else number


@inlined
def _three(code: Doubles, slot: int) -> Vector:
    return code[slot], code[slot + 1], code[slot + 2]


@inlined
def _from_columns(first: Vector, second: Vector) -> Matrix:
    """Gram-Schmidt. A blend of opposite rotations has no direction, and gives the centre."""
    first = _unit(first)
    third = _unit(cross(first, second))
    if third[0] == third[1] == third[2] == 0.0:
        first, third = (1.0, 0.0, 0.0), (0.0, 0.0, 1.0)
    return transposed((first, cross(third, first), third))


@inlined
def _unit(v: Vector) -> Vector:
    length = math.sqrt(dot(v, v))
    return (v[0] / length, v[1] / length, v[2] / length) if length > 1e-9 else (0.0, 0.0, 0.0)
