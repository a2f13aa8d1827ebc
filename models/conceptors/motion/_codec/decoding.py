"""From a network's smooth channels back to a skeleton's own, one frame after another.

The carry holds the heading, the place on the floor, and the frame before, which settles the
branch and the whole turns of every angle.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from conceptors._arrays import Doubles, Indices
from conceptors.motion._codec.plan import BODY, HEIGHT, TURN, Plan
from conceptors.motion._rig.euler import nearest_euler, nearest_turn
from conceptors.motion._rig.joints import ZERO
from conceptors.motion._rig.kinematics import from_vector

CARRIED_TRACK = 3
# Inputs are cut off here, so that no product of them overflows.
LARGEST_INPUT, LARGEST_CARRY = 1e30, 1e140
# At gimbal lock, errors of this size in the network's output do not shake the angles.
_LOCK_TOLERANCE = math.radians(0.25)


class Tables(NamedTuple):
    """A plan as arrays. Rows of the `_index` arrays go with those of the `_data` arrays."""

    constants: Doubles  # NaN where a channel varies
    place_index: Indices  # the columns of x, y, z, or −1; the traveller first
    place_data: Doubles  # basis, origin
    ball_index: Indices  # three columns, two axes, wide, turns
    ball_data: Doubles  # centre, up
    hinge_index: Indices  # column, wide
    hinge_data: Doubles  # centre
    slider_index: Indices  # column
    slider_data: Doubles  # unit
    yaw_column: int
    yaw_sign: float
    leg_length: float
    radians_per_unit: float


def tabulate(plan: Plan) -> Tables:
    rig = plan.rig
    places = np.full((len(plan.places), 3), -1, dtype=np.int64)
    for row, place in zip(places, plan.places, strict=True):
        columns, axes = rig.translations[place.joint]
        row[axes] = columns
    balls = [
        [*turns.columns, *turns.axes[:2], ball.wide, ball.up is not None]
        for ball in plan.balls
        for turns in [rig.rotations[ball.joint]]
    ]
    centres = [[*from_vector(ball.centre), ball.up or ZERO] for ball in plan.balls]
    return Tables(
        np.array([np.nan if value is None else value for value in plan.constants]),
        places,
        np.array([[*place.basis, place.origin] for place in plan.places]).reshape(-1, 4, 3),
        np.array(balls, dtype=np.int64).reshape(-1, 7),
        np.array(centres).reshape(-1, 4, 3),
        np.array([[h.column, h.wide] for h in plan.hinges], dtype=np.int64).reshape(-1, 2),
        np.array([math.remainder(hinge.centre, math.tau) for hinge in plan.hinges]),
        np.array([slider.column for slider in plan.sliders], dtype=np.int64),
        np.array([slider.unit for slider in plan.sliders]),
        plan.yaw.column if plan.yaw else -1,
        float(plan.yaw.sign) if plan.yaw else 0.0,
        plan.leg_length,
        rig.radians_per_unit,
    )


@njit(nogil=True, cache=True)
def decode(plan: Tables, encoded: Doubles, carry: Doubles, pace: Doubles, travel: bool) -> Doubles:
    """The values (frames, channels) of `encoded`; `carry` is advanced in place."""
    values = np.empty((len(encoded), len(plan.constants)))
    frame, unit, leg = carry[CARRIED_TRACK:], plan.radians_per_unit, plan.leg_length
    turn, first, second = np.empty((3, 3)), np.empty((3, 3)), np.empty((3, 3))
    yaw = plan.yaw_column
    for n in range(len(encoded)):
        code, heading = encoded[n], carry[0]
        cos, sin = math.cos(heading), math.sin(heading)
        slot = BODY
        for row in range(len(plan.place_index)):
            a, b, height = 0.0, 0.0, code[HEIGHT]
            if row > 0:
                a, b, height = code[slot], code[slot + 1], code[slot + 2]
                slot += 3
            basis = plan.place_data[row]
            x = carry[1] + leg * (cos * a - sin * b) - basis[3, 0]
            y = carry[2] + leg * (sin * a + cos * b) - basis[3, 1]
            z = leg * height - basis[3, 2]
            for axis in range(3):
                column = plan.place_index[row, axis]
                if column >= 0:
                    frame[column] = x * basis[0, axis] + y * basis[1, axis] + z * basis[2, axis]

        for row in range(len(plan.ball_index)):
            ball, centre = plan.ball_index[row], plan.ball_data[row]
            if ball[5]:
                _from_columns(code[slot : slot + 6], turn)
            else:
                _from_vector(code[slot], code[slot + 1], code[slot + 2], turn)
            slot += 6 if ball[5] else 3
            _multiply(turn, centre, first)
            if ball[6]:
                up = centre[3]
                _from_vector(heading * up[0], heading * up[1], heading * up[2], turn)
                _multiply(turn, first, second)
            last = (frame[ball[0]] * unit, frame[ball[1]] * unit, frame[ball[2]] * unit)
            rotation = second if ball[6] else first
            angles = nearest_euler(rotation, ball[3], ball[4], last, _LOCK_TOLERANCE)
            for axis in range(3):
                frame[ball[axis]] = angles[axis] / unit

        for row in range(len(plan.hinge_index)):
            column, wide = plan.hinge_index[row, 0], plan.hinge_index[row, 1]
            angle = math.atan2(code[slot + 1], code[slot]) if wide else code[slot]
            slot += 2 if wide else 1
            frame[column] = nearest_turn(angle + plan.hinge_data[row], frame[column] * unit) / unit
        if yaw >= 0:
            frame[yaw] = nearest_turn(heading * plan.yaw_sign, frame[yaw] * unit) / unit
        for row in range(len(plan.slider_index)):
            frame[plan.slider_index[row]] = code[slot + row] * plan.slider_data[row]
        for column in range(len(frame)):
            constant = plan.constants[column]
            values[n, column] = frame[column] if math.isnan(constant) else constant

        carry[0] += pace[n] * code[TURN]
        if travel:
            carry[1] += pace[n] * leg * (cos * code[1] - sin * code[2])
            carry[2] += pace[n] * leg * (sin * code[1] + cos * code[2])
    return values


@njit(nogil=True, cache=True)
def _from_vector(x: float, y: float, z: float, out: Doubles) -> None:
    angle = math.sqrt(x * x + y * y + z * z)
    w, scale = math.cos(angle / 2), math.sin(angle / 2) / angle if angle > 1e-12 else 0.5
    x, y, z = x * scale, y * scale, z * scale
    out[0, 0], out[1, 1] = 1 - 2 * (y * y + z * z), 1 - 2 * (x * x + z * z)
    out[2, 2] = 1 - 2 * (x * x + y * y)
    out[0, 1], out[1, 0] = 2 * (x * y - w * z), 2 * (x * y + w * z)
    out[0, 2], out[2, 0] = 2 * (x * z + w * y), 2 * (x * z - w * y)
    out[1, 2], out[2, 1] = 2 * (y * z - w * x), 2 * (y * z + w * x)


@njit(nogil=True, cache=True)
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


@njit(nogil=True, cache=True)
def _unit(x: float, y: float, z: float) -> tuple[float, float, float]:
    length = math.sqrt(x * x + y * y + z * z)
    return (x / length, y / length, z / length) if length > 1e-9 else (0.0, 0.0, 0.0)


@njit(nogil=True, cache=True)
def _multiply(left: Doubles, right: Doubles, out: Doubles) -> None:
    for i in range(3):
        for j in range(3):
            out[i, j] = left[i, 0] * right[0, j] + left[i, 1] * right[1, j]
            out[i, j] += left[i, 2] * right[2, j]
