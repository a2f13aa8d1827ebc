"""From a network's smooth channels to a skeleton's pose, and from that to its own channels.

The carry holds the heading, the place on the floor, and the frame before, which settles the
branch and the whole turns of every angle.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles, Indices
from conceptors._compiled import lean
from conceptors._locomotion.root_motion import (
    FLOOR_X,
    FLOOR_Y,
    HEADING,
    ROOT_SIZE,
    direction,
    move_root,
)
from conceptors._memory.codec import DECODING
from conceptors._memory.stage import BEND, PACE, STRETCH, TRAVEL, VEER, Chunk, Stage
from conceptors._rotations import (
    about,
    dot3,
    from_columns,
    from_rotation_vector,
    nearest_turn,
    plus,
    product,
    quaternion,
    vector,
)
from conceptors.motion._codec.plan import BODY, HEIGHT, STEP_X, STEP_Y, TURN, MotionPlan
from conceptors.motion._rig import posing
from conceptors.motion._rig.joints import ZERO
from conceptors.motion._rig.posing import place_at, put, read_joint

# At gimbal lock, errors of this size in the network's output do not shake the angles.
_LOCK_TOLERANCE = math.radians(0.25)
# Inputs are cut off here, so that no product of them overflows.
_LARGEST_INPUT, _LARGEST_CARRY = 1e30, 1e140

# How a channel that is no part of a ball follows from the encoded channels from `slot` on.
_TRAVELLER, _FOLLOWER, _HINGE, _WIDE_HINGE, _YAW, _SLIDER = range(6)
# An angle is `factor` times its source plus `centre`, and a slider `factor` times its source. A
# position is the joint's place in the world, less `origin`, along `axis`.
_CHANNEL = np.dtype(
    [
        *[("column", "i8"), ("kind", "i8"), ("slot", "i8"), ("factor", "f8"), ("centre", "f8")],
        *[("axis", "f8", 3), ("origin", "f8", 3)],
    ]
)
# `up` is the axis about which a ball turns with the heading, or zeros.
_BALL = np.dtype(
    [("row", "i8"), ("slot", "i8"), ("width", "i8"), ("centre", "f8", 4), ("up", "f8", 3)]
)


class DecoderTables(NamedTuple):
    """A plan as arrays, which the compiled decoder can take."""

    joints: posing.Joints  # without the angles of the balls
    constants: Doubles  # (channels,) with 0 where a channel varies
    still: Doubles  # (joints, 7) the pose that they spell
    varying: Indices  # the joints that have one of `channels`
    channels: NDArray[np.void]
    balls: NDArray[np.void]
    treadmill: int  # the slot of the treadmill's two channels, or 0
    leg_length: float


class Decoder:
    """All that decoding needs of a plan. It never changes, so all runs of a model share it."""

    def __init__(self, plan: MotionPlan) -> None:
        rig, self.width = plan.rig, plan.width
        self.poser, rows, channels = posing.Poser(rig), range(len(rig.joints)), _channel_rows(plan)
        balls = []
        for ball in plan.balls:
            slot, joint, weights = plan.slots["ball", ball.joint]
            centre = from_rotation_vector(ball.centre)
            balls.append((joint, slot, len(weights), centre, ball.up or ZERO))
        free, owners = {ball.joint for ball in plan.balls}, rig.owners
        constants = np.array([value or 0.0 for value in plan.constants], float)
        self.tables = DecoderTables(
            joints=posing.spelling_only(self.poser.joints, set(rows) - free, rows),
            constants=constants,
            still=self.poser.read(constants[None])[0],
            varying=np.array(sorted({owners[column] for column, *_ in channels}), np.int64),
            channels=np.array(channels, _CHANNEL),
            balls=np.array(balls, _BALL),
            treadmill=plan.pose_width if plan.feet else 0,
            leg_length=plan.leg_length,
        )
        # What is left to spell: the balls, and after planting also the legs and the body's height.
        legs = {j for x in (plan.feet.legs if plan.feet else ()) for j in (x.hip, x.knee, x.ankle)}
        self.unplanted = posing.spelling_only(self.poser.joints, free, ())
        self.planted = posing.spelling_only(
            self.poser.joints, free | legs, [anchor.joint for anchor in plan.anchors]
        )
        self.planted["follows"] = np.isin(rows, list(free))

    def pose_of(self, encoded: Doubles) -> Doubles:
        """Each frame by itself, at the origin."""
        PoseDecoding(self, None).apply(chunk := Chunk.at_pace(encoded, 0.0))
        assert chunk.pose is not None
        return chunk.pose


def _channel_rows(plan: MotionPlan) -> list[tuple[Any, ...]]:
    """A row for each channel that varies and is no part of a ball."""
    rows: list[tuple[Any, ...]] = []
    for index, anchor in enumerate(plan.anchors):
        kind, slot = _FOLLOWER if index else _TRAVELLER, BODY + 3 * (index - 1)
        for column, axis in zip(*plan.rig.translations[anchor.joint], strict=True):
            if plan.constants[column] is None:
                along = [row[axis] for row in anchor.basis]
                rows.append((column, kind, slot, 0.0, 0.0, along, anchor.origin))
    for hinge in plan.hinges:
        slot = plan.slots["hinge", hinge.column].first
        centre = math.remainder(hinge.centre, math.tau)
        rows.append((hinge.column, _HINGE + hinge.wide, slot, 1.0, centre, ZERO, ZERO))
    for slider in plan.sliders:
        slot = plan.slots["slider", slider.column].first
        rows.append((slider.column, _SLIDER, slot, slider.unit, 0.0, ZERO, ZERO))
    if plan.yaw:
        rows.append((plan.yaw.column, _YAW, 0, plan.yaw.sign, 0.0, ZERO, ZERO))
    return rows


class PoseDecoding(Stage):
    """Gives a chunk its pose. It holds the carry, which begins as zeros if there is none."""

    name, largest = DECODING, _LARGEST_CARRY

    def __init__(self, decoder: Decoder, carry: Doubles | None, in_place: bool = False) -> None:
        self._decoder, self._in_place = decoder, bool(in_place)
        self.state = np.zeros(ROOT_SIZE + len(decoder.tables.constants))
        if carry is not None:
            self.restore(carry)

    def apply(self, chunk: Chunk) -> None:
        tables, encoded = self._decoder.tables, chunk.encoded
        count = len(encoded)
        assert encoded.shape[1] == self._decoder.width  # The compiled decoder checks no index.
        chunk.values = values = np.empty((count, len(tables.constants)))
        chunk.pose = pose = np.empty((count, len(tables.joints), 7))
        chunk.headings = headings = np.empty(count)
        decode(tables, self.state, encoded, chunk.controls, self._in_place, values, pose, headings)


class Spelling(Stage):
    """The edge at which a pose becomes the skeleton's own channels."""

    name = "spelling"

    def __init__(self, decoder: Decoder, decoding: PoseDecoding) -> None:
        self._decoder, self._last = decoder, decoding.state[ROOT_SIZE:]

    def apply(self, chunk: Chunk) -> None:
        assert chunk.pose is not None
        joints = self._decoder.planted if chunk.planted else self._decoder.unplanted
        posing.spell(joints, chunk.pose, _LOCK_TOLERANCE, self._last, chunk.values)
        chunk.pose = None


@lean
def decode(
    tables: DecoderTables,
    carry: Doubles,
    encoded: Doubles,
    controls: Doubles,
    in_place: bool,
    values: Doubles,
    pose: Doubles,
    headings: Doubles,
) -> None:
    """Fill in the pose, the heading, and the channels that belong to no ball. `carry` goes on.

    The root motion in `encoded` is left as the controls have changed it.
    """
    joints, leg, treadmill = tables.joints, tables.leg_length, tables.treadmill
    for n in range(len(encoded)):
        code = encoded[n]
        for k in range(len(code)):
            if abs(code[k]) > _LARGEST_INPUT:
                code[k] = math.copysign(_LARGEST_INPUT, code[k])

        # The treadmill has the steps that the feet walk and the root does not travel.
        step = complex(code[STEP_X], code[STEP_Y])
        walked = complex(code[treadmill], code[treadmill + 1]) if treadmill else 0j
        step, walked = step + controls[n, TRAVEL] * walked, (1 - controls[n, TRAVEL]) * walked
        step *= complex(1 + controls[n, STRETCH], controls[n, VEER])
        if in_place:
            step, walked = 0j, walked + step
        code[STEP_X], code[STEP_Y] = step.real, step.imag
        if treadmill:
            code[treadmill], code[treadmill + 1] = walked.real, walked.imag

        # Positions, hinges and sliders go straight into their channels.
        headings[n] = heading = carry[HEADING]
        for k in range(values.shape[1]):
            values[n, k] = tables.constants[k]
        for channel in tables.channels:
            column, kind, slot = channel["column"], channel["kind"], channel["slot"]
            if kind <= _FOLLOWER:
                beside, height = 0j, code[HEIGHT]
                if kind == _FOLLOWER:
                    beside = leg * complex(code[slot], code[slot + 1]) * direction(heading)
                    height = code[slot + 2]
                place = carry[FLOOR_X] + beside.real, carry[FLOOR_Y] + beside.imag, leg * height
                value = dot3(plus(place, vector(channel["origin"]), -1.0), vector(channel["axis"]))
            elif kind == _SLIDER:
                value = code[slot] * channel["factor"]
            else:
                angle = heading if kind == _YAW else code[slot]
                if kind == _WIDE_HINGE:
                    angle = math.atan2(code[slot + 1], code[slot])
                angle, unit = angle * channel["factor"] + channel["centre"], joints[0]["radians"]
                value = nearest_turn(angle, carry[ROOT_SIZE + column] * unit) / unit
                carry[ROOT_SIZE + column] = value
            values[n, column] = value

        # The pose follows from those channels, and from the balls' own encoding.
        for row in range(len(joints)):
            for k in range(7):
                pose[n, row, k] = tables.still[row, k]
        for row in tables.varying:
            place, turn = read_joint(joints[row], values, n)
            put(pose, n, row, place, turn)
        for ball in tables.balls:
            row, slot, turn = ball["row"], ball["slot"], quaternion(ball["centre"])
            if ball["width"] != 6:
                turn = product(from_rotation_vector(vector(code[slot:])), turn)
            if ball["width"] != 3:
                last = slot + ball["width"] - 3
                turn = product(from_columns(vector(code[last - 3 :]), vector(code[last:])), turn)
            up, joint = vector(ball["up"]), joints[row]
            if up[0] or up[1] or up[2]:
                turn = product(about(up, heading), turn)
            turn = product(product(quaternion(joint["before"]), turn), quaternion(joint["after"]))
            put(pose, n, row, place_at(pose, n, row), turn)

        pace = controls[n, PACE]
        move_root(carry, pace * (code[TURN] + controls[n, BEND]), pace * leg * step)
