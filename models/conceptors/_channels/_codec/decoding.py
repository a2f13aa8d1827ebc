"""From the network's frames back to the user's, with the root motion added up.

The carry holds the heading and the centre on the floor, and then the angles and the quaternions of
the frame before.
"""

import math
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles, Indices, Mask
from conceptors._channels._codec.encoding import path
from conceptors._channels._codec.plan import Layout
from conceptors._channels.rotations import PRODUCTS, nearest_quaternion
from conceptors._compiled import compiled
from conceptors._locomotion.root_motion import (
    FLOOR_X,
    FLOOR_Y,
    HEADING,
    ROOT_SIZE,
    advance,
    direction,
)
from conceptors._memory.codec import DECODING
from conceptors._memory.stage import PACE, Chunk, Stage
from conceptors._rotations import about, keep_signs, normalised, product, unit_vector

# Inputs and the carry are cut off here, so that no product of them overflows.
_LARGEST = 1e150


def carry_size(layout: Layout) -> int:
    return ROOT_SIZE + len(layout.rotations.angles) + layout.rotations.quaternions.size


def start(layout: Layout, values: Doubles, frame: int) -> Doubles:
    heading, centre = path(layout, values)
    row, rotations = values[frame], layout.rotations
    centre = np.pad(centre[frame], (0, 2 - centre.shape[1]))
    parts = heading[frame], centre, row[rotations.angles], normalised(row[rotations.quaternions])
    return np.concatenate(parts, axis=None)


def decode(layout: Layout, encoded: Doubles, carry: Doubles) -> Doubles:
    """The values (frames, channels) of encoded frames at their own pace."""
    Decoding(layout, carry, in_place=False).apply(chunk := Chunk.at_pace(encoded, 1.0))
    return chunk.values


class _Columns(NamedTuple):
    """A layout as arrays, which the compiled decoder can take."""

    plain: Indices
    floor: Indices  # (points, 1 or 2)
    angles: Indices
    ranges: Doubles  # (angles, 2) a full turn, and where the range begins or NaN
    quaternions: Indices
    turning: Mask  # the angles, and then the quaternions, that turn with the heading
    up: int


class Decoding(Stage):
    """The stage of playback that holds the carry."""

    name, largest = DECODING, _LARGEST

    def __init__(self, layout: Layout, carry: Doubles, in_place: bool) -> None:
        self.state, self._in_place = carry.clip(-_LARGEST, _LARGEST), bool(in_place)
        self._widths, rotations = (layout.width, len(layout.channels)), layout.rotations
        self._orders = layout.orders if layout.orders.any() else None
        self._columns = _Columns(
            layout.plain,
            np.ascontiguousarray(layout.floor),
            rotations.angles,
            np.column_stack([rotations.turns, np.array(layout.plan.range_starts, float)]),
            rotations.quaternions,
            np.concatenate([layout.turning_angles, layout.turning_quaternions]),
            layout.plan.up,
        )

    def apply(self, chunk: Chunk) -> None:
        assert chunk.encoded.shape[1] == self._widths[0]  # The compiled decoder checks no index.
        chunk.values = values = np.empty((len(chunk.encoded), self._widths[1]))
        _decode(self._columns, self.state, chunk.encoded, chunk.controls, self._in_place, values)
        if self._orders is not None:
            values *= chunk.controls[:, PACE, None] ** self._orders


@compiled
def _decode(
    to: _Columns,
    carry: Doubles,
    encoded: Doubles,
    controls: Doubles,
    in_place: bool,
    values: Doubles,
) -> None:
    """Each part of an encoded frame, in the order that `plan` describes."""
    angles, has_plane = len(to.angles), to.floor.shape[1] > 1
    for n in range(len(encoded)):
        code, frame, heading = encoded[n], values[n], carry[HEADING] * (len(to.floor) > 0)
        for k in range(len(code)):
            code[k] = 0.0 if math.isnan(code[k]) else min(max(code[k], -_LARGEST), _LARGEST)
        for k in range(len(to.plain)):
            frame[to.plain[k]] = code[k]

        # Travel along one axis has no second coordinate, and its heading is always 0.
        slot, facing = len(to.plain), direction(heading)
        for point in to.floor:
            offset = complex(code[slot], code[slot + 1] * has_plane) * facing
            frame[point[0]] = carry[FLOOR_X] + offset.real
            if has_plane:
                frame[point[1]] = carry[FLOOR_Y] + offset.imag
            slot += len(point)
        if len(to.floor):
            pace, turn = controls[n, PACE], code[slot + 1 + has_plane]
            step = complex(code[slot], code[slot + 1] * has_plane) * (0.0 if in_place else pace)
            advance(carry, pace * turn, step)
            slot += 2 + has_plane

        for k in range(angles):
            whole, begins = to.ranges[k, 0], to.ranges[k, 1]
            angle = math.atan2(code[slot + angles + k], code[slot + k]) + heading * to.turning[k]
            angle *= whole / math.tau
            carry[ROOT_SIZE + k] = angle - np.rint((angle - carry[ROOT_SIZE + k]) / whole) * whole
            if math.isnan(begins):
                angle = carry[ROOT_SIZE + k]
            elif not begins <= angle <= begins + whole:
                angle = (angle - begins) % whole + begins
            frame[to.angles[k]] = angle
        for k in range(len(to.quaternions)):
            rotation = nearest_quaternion(code[slot + 2 * angles + PRODUCTS * k :])
            if to.turning[angles + k]:
                rotation = product(about(unit_vector(to.up), heading), rotation)
            for part in range(4):
                frame[to.quaternions[k, part]] = rotation[part]
    keep_signs(values, to.quaternions, carry[ROOT_SIZE + angles :])
