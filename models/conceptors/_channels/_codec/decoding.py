"""From the network's frames back to the user's, with the root motion added up.

The carry holds the heading and the centre on the floor, and then the angles and the quaternions of
the frame before.
"""

import math

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles
from conceptors._channels._codec.plan import Layout
from conceptors._compiled import lean
from conceptors._locomotion.root_motion import HEADING, ROOT_SIZE, direction, move_root, place_in
from conceptors._memory.codec import DECODING
from conceptors._memory.stage import PACE, Chunk, Stage
from conceptors._rotations import (
    PRODUCTS,
    about,
    nearest_quaternion,
    product,
    quaternion,
    signed_like,
    unit_vector,
)

# Inputs and the carry are cut off here, so that no product of them overflows.
_LARGEST = 1e150

# The kinds of rows in a decoder's table.
_PLAIN, _POINT, _ANGLE, _QUATERNION, _TRAVEL = range(5)
# How some of the user's `columns` follow from the encoded channels from `slot` on. A plain channel
# goes with the pace to the power `order`. Points and travel have one or two `axes` of the floor. A
# rotation's last value is `kept` in the carry, and it turns with the heading about the axis `up`,
# unless that is −1. An angle has its `sine`, a `whole` turn, and a range that `begins`, or NaN.
_ROW = np.dtype(
    [
        *[("kind", "i8"), ("slot", "i8"), ("columns", "i8", 4), ("order", "i8"), ("axes", "i8")],
        *[("kept", "i8"), ("up", "i8"), ("sine", "i8"), ("whole", "f8"), ("begins", "f8")],
    ]
)


def tabulate(layout: Layout) -> NDArray[np.void]:
    """A layout as one array, since each further argument would slow the call of the decoder."""
    rotations, axes = layout.rotations, layout.floor.shape[1]
    counts = len(layout.plain), len(layout.floor), len(rotations.angles), len(rotations.quaternions)
    rows = np.zeros(sum(counts) + bool(axes), _ROW)
    plain, points, angles, quaternions, _ = parts = np.split(rows, np.cumsum(counts))
    slots = layout.as_is, layout.offsets, layout.angles, layout.products, layout.step
    for kind, (part, width) in enumerate(zip(parts, (1, axes, 1, PRODUCTS, axes), strict=True)):
        part["kind"], part["slot"] = kind, slots[kind].start + width * np.arange(len(part))
    plain["columns"][:, 0], plain["order"] = layout.plain, layout.orders[layout.plain]
    points["columns"][:, :axes], rows["axes"] = layout.floor, axes
    angles["columns"][:, 0], angles["sine"] = rotations.angles, angles["slot"] + len(angles)
    angles["whole"], angles["begins"] = rotations.turns, np.array(layout.plan.range_starts, float)
    angles["kept"] = ROOT_SIZE + np.arange(len(angles))
    angles["up"] = np.where(layout.turning_angles, layout.plan.up, -1)
    quaternions["columns"] = rotations.quaternions
    quaternions["kept"] = ROOT_SIZE + len(angles) + 4 * np.arange(len(quaternions))
    quaternions["up"] = np.where(layout.turning_quaternions, layout.plan.up, -1)
    return rows


class TableDecoding(Stage):
    """The stage of playback that holds the carry."""

    name, largest = DECODING, _LARGEST

    def __init__(
        self, layout: Layout, rows: NDArray[np.void], carry: Doubles, in_place: bool
    ) -> None:
        self.state, self._in_place = carry.clip(-_LARGEST, _LARGEST), bool(in_place)
        self._rows, self._width, self._channels = rows, layout.width, len(layout.channels)

    def apply(self, chunk: Chunk) -> None:
        count, width = chunk.encoded.shape
        assert width == self._width  # The compiled decoder checks no index.
        chunk.values = values = np.empty((count, self._channels))
        _decode(self._rows, self.state, chunk.encoded, chunk.controls, self._in_place, values)


@lean
def _decode(
    rows: NDArray[np.void],
    carry: Doubles,
    encoded: Doubles,
    controls: Doubles,
    in_place: bool,
    values: Doubles,
) -> None:
    for n in range(len(encoded)):
        code, frame, heading, pace = encoded[n], values[n], carry[HEADING], controls[n, PACE]
        for k in range(len(code)):
            code[k] = 0.0 if math.isnan(code[k]) else min(max(code[k], -_LARGEST), _LARGEST)
        facing = direction(heading)
        for row in rows:
            kind, slot, columns, kept = row["kind"], row["slot"], row["columns"], row["kept"]
            if kind == _PLAIN:
                frame[columns[0]] = code[slot] * pace ** row["order"]
            elif kind == _ANGLE:
                whole, begins = row["whole"], row["begins"]
                angle = math.atan2(code[row["sine"]], code[slot]) + heading * (row["up"] >= 0)
                angle *= whole / math.tau
                carry[kept] = angle - np.rint((angle - carry[kept]) / whole) * whole
                if math.isnan(begins):
                    angle = carry[kept]
                elif not begins <= angle <= begins + whole:
                    angle = (angle - begins) % whole + begins
                frame[columns[0]] = angle
            elif kind == _QUATERNION:
                turn = nearest_quaternion(code[slot:])
                if row["up"] >= 0:
                    turn = product(about(unit_vector(row["up"]), heading), turn)
                turn = signed_like(turn, quaternion(carry[kept:]))
                for k in range(4):
                    frame[columns[k]] = carry[kept + k] = turn[k]
            else:
                # Travel along one axis has no second coordinate, and its heading is always 0.
                way = complex(code[slot], code[slot + 1] * (row["axes"] > 1))
                if kind == _TRAVEL:
                    move_root(carry, pace * code[slot + row["axes"]], way * pace * (not in_place))
                else:
                    point = place_in(carry) + way * facing
                    for k in range(row["axes"]):
                        frame[columns[k]] = point.imag if k else point.real
