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

# Where the carry holds what.
HEADING, FLOOR_X, FLOOR_Y, LAST_FRAME = range(4)
# At gimbal lock, errors of this size in the network's output do not shake the angles.
_LOCK_TOLERANCE = math.radians(0.25)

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
    plan: Tables, encoded: Doubles, carry: Doubles, pace: Doubles, headings: Doubles
) -> Doubles:
    """The values (frames, channels) of `encoded`. It fills `headings`, and advances `carry`."""
    values = np.empty((len(encoded), len(plan.constants)))
    frame, unit, leg = carry[LAST_FRAME:], plan.radians_per_unit, plan.leg_length
    turn, first, second = np.empty((3, 3)), np.empty((3, 3)), np.empty((3, 3))
    yaw = plan.yaw_column
    for n in range(len(encoded)):
        code, heading = encoded[n], carry[HEADING]
        headings[n] = heading
        cos, sin = math.cos(heading), math.sin(heading)
        slot = BODY
        for row in range(len(plan.anchors)):
            a, b, height = 0.0, 0.0, code[HEIGHT]
            if row > 0:
                a, b, height = code[slot], code[slot + 1], code[slot + 2]
                slot += 3
            anchor = plan.anchors[row]
            basis, origin = anchor["basis"], anchor["origin"]
            x = carry[FLOOR_X] + leg * (cos * a - sin * b) - origin[0]
            y = carry[FLOOR_Y] + leg * (sin * a + cos * b) - origin[1]
            z = leg * height - origin[2]
            for axis in range(3):
                column = anchor["columns"][axis]
                if column >= 0:
                    frame[column] = x * basis[0, axis] + y * basis[1, axis] + z * basis[2, axis]

        for ball in plan.balls:
            if ball["wide"]:
                _from_columns(code[slot : slot + 6], turn)
            else:
                _from_vector(code[slot], code[slot + 1], code[slot + 2], turn)
            slot += 6 if ball["wide"] else 3
            if ball["widened"]:
                _from_columns(code[slot : slot + 6], first)
                _multiply(first, turn, second)
                turn[:] = second
                slot += 6
            _multiply(turn, ball["centre"], first)
            if ball["turns"]:
                up = ball["up"]
                _from_vector(heading * up[0], heading * up[1], heading * up[2], turn)
                _multiply(turn, first, second)
            columns, axes = ball["columns"], ball["axes"]
            last = (frame[columns[0]] * unit, frame[columns[1]] * unit, frame[columns[2]] * unit)
            rotation = second if ball["turns"] else first
            angles = nearest_euler(rotation, axes[0], axes[1], last, _LOCK_TOLERANCE)
            for axis in range(3):
                frame[columns[axis]] = angles[axis] / unit

        for hinge in plan.hinges:
            column = hinge["column"]
            angle = math.atan2(code[slot + 1], code[slot]) if hinge["wide"] else code[slot]
            slot += 2 if hinge["wide"] else 1
            frame[column] = nearest_turn(angle + hinge["centre"], frame[column] * unit) / unit
        if yaw >= 0:
            frame[yaw] = nearest_turn(heading * plan.yaw_sign, frame[yaw] * unit) / unit
        for slider in plan.sliders:
            frame[slider["column"]] = code[slot] * slider["unit"]
            slot += 1
        for column in range(len(frame)):
            constant = plan.constants[column]
            values[n, column] = frame[column] if math.isnan(constant) else constant

        carry[HEADING] += pace[n] * code[TURN]
        carry[FLOOR_X] += pace[n] * leg * (cos * code[STEP_X] - sin * code[STEP_Y])
        carry[FLOOR_Y] += pace[n] * leg * (sin * code[STEP_X] + cos * code[STEP_Y])
    return values


def decode_apart(plan: Tables, encoded: Doubles) -> Doubles:
    """The values of each frame by itself, at the origin, whatever came before it."""
    carries, pace = np.zeros((len(encoded), LAST_FRAME + len(plan.constants))), np.zeros(1)
    rows = zip(np.array(encoded, np.float64, order="C")[:, None], carries, strict=True)
    return np.vstack([decode(plan, row, carry, pace, np.empty(1)) for row, carry in rows])


@inlined
def _from_vector(x: float, y: float, z: float, out: Doubles) -> None:
    angle = math.sqrt(x * x + y * y + z * z)
    w, scale = math.cos(angle / 2), math.sin(angle / 2) / angle if angle > 1e-12 else 0.5
    x, y, z = x * scale, y * scale, z * scale
    out[0, 0], out[1, 1] = 1 - 2 * (y * y + z * z), 1 - 2 * (x * x + z * z)
    out[2, 2] = 1 - 2 * (x * x + y * y)
    out[0, 1], out[1, 0] = 2 * (x * y - w * z), 2 * (x * y + w * z)
    out[0, 2], out[2, 0] = 2 * (x * z + w * y), 2 * (x * z - w * y)
    out[1, 2], out[2, 1] = 2 * (y * z - w * x), 2 * (y * z + w * x)


@inlined
def _from_columns(six: Doubles, out: Doubles) -> None:
    """Gram-Schmidt. A blend of opposite rotations has no direction, and gives the centre."""
    ax, ay, az = _unit(six[0], six[1], six[2])
    cx, cy, cz = _unit(
        ay * six[5] - az * six[4], az * six[3] - ax * six[5], ax * six[4] - ay * six[3]
    )
    if cx == cy == cz == 0.0:
        ax, ay, az, cz = 1.0, 0.0, 0.0, 1.0
    out[0, 0], out[1, 0], out[2, 0] = ax, ay, az
    out[0, 1], out[1, 1], out[2, 1] = cy * az - cz * ay, cz * ax - cx * az, cx * ay - cy * ax
    out[0, 2], out[1, 2], out[2, 2] = cx, cy, cz


@inlined
def _unit(x: float, y: float, z: float) -> tuple[float, float, float]:
    length = math.sqrt(x * x + y * y + z * z)
    return (x / length, y / length, z / length) if length > 1e-9 else (0.0, 0.0, 0.0)


@inlined
def _multiply(left: Doubles, right: Doubles, out: Doubles) -> None:
    for i in range(3):
        for j in range(3):
            out[i, j] = left[i, 0] * right[0, j] + left[i, 1] * right[1, j]
            out[i, j] += left[i, 2] * right[2, j]
