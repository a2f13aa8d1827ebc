"""Quaternions and wrapping angles, in the forms in which they can be filtered and averaged."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from conceptors._arrays import Doubles, Indices
from conceptors._compiled import compiled
from conceptors._memory.channel_types import ChannelType, is_quaternion
from conceptors._rotations import SHORTEST_QUATERNION, Quaternion, normalised, versor, without_flips

FULL_TURN = {"degrees": 360.0, "radians": math.tau}
# Printing may round an angle past the end of its range by this share of a turn, as 3.142 is.
ROUNDING = 1e-3
# A quaternion this near to length 1 is only rounded, and is left as it was written.
_UNIT_SLACK = 1e-3
_ROWS, _COLUMNS = np.triu_indices(4)
PRODUCTS = len(_ROWS)
# Once all other eigenvalues sum to less than the first, the square has them below rounding. Two
# that differ at all are told apart within the second.
_SETTLED, _MOST_SQUARINGS = 1e-8, 64


@dataclass(frozen=True, eq=False)
class Rotations:
    """Where the rotations stand among the columns of a table."""

    quaternions: Indices  # (quaternions, 4), in the order x, y, z, w
    angles: Indices  # (angles,)
    turns: Doubles  # (angles,) a full turn in the unit of each

    @classmethod
    def among(cls, types: Sequence[ChannelType], channels: Sequence[str]) -> Rotations:
        place = {channel: column for column, channel in enumerate(channels)}
        quaternions = [[place[c] for c in kind.channels] for kind in types if is_quaternion(kind)]
        angles = {
            place[channel]: FULL_TURN[kind.type]
            for kind in types
            if kind.type in FULL_TURN
            for channel in kind.channels
        }
        return cls(
            np.array(quaternions, np.int64).reshape(-1, 4),
            np.array(list(angles), np.int64),
            np.array(list(angles.values())),
        )

    def mend(self, values: Doubles) -> int:
        """Make each quaternion unit, or missing as a whole. Returns how many were scaled."""
        scaled = 0
        for columns in self.quaternions:
            length = np.linalg.norm(values[:, columns], axis=1)
            length[~(length > SHORTEST_QUATERNION)] = np.nan
            rows = np.flatnonzero(~(np.abs(length - 1) <= _UNIT_SLACK))
            values[np.ix_(rows, columns)] /= length[rows, None]
            scaled += int(np.isfinite(length[rows]).sum())
        return scaled

    def filter(self, values: Doubles, apply: Callable[[Doubles], Doubles]) -> Doubles:
        """A linear filter along the frames, under which every rotation takes the short way.

        `values` may hold NaN.
        """
        if not self.quaternions.size + self.angles.size:
            return apply(values)
        smooth = values.copy()
        for columns in self.quaternions:
            rows = np.ix_(np.isfinite(values[:, columns]).all(axis=1), columns)
            smooth[rows] = without_flips(normalised(values[rows]))
        for column, turn in zip(self.angles, self.turns, strict=True):
            known = np.isfinite(values[:, column])
            smooth[known, column] = np.unwrap(values[known, column], period=turn)
        result = apply(smooth)
        result[:, self.quaternions] = normalised(result[:, self.quaternions])
        for column, turn in zip(self.angles, self.turns, strict=True):
            result[:, column] = wrapped(
                result[:, column], range_start(values[:, column], turn), turn
            )
        return result


def range_start(angles: Doubles, turn: float) -> float | None:
    """Where the range of these angles begins: minus half a turn, 0, or None if they have none."""
    low, high = np.nanmin(angles) / turn, np.nanmax(angles) / turn
    fits = (
        start for start in (-0.5, 0) if start - ROUNDING <= low and high <= start + 1 + ROUNDING
    )
    return next((start * turn for start in fits), None)


def wrapped(angles: Doubles, start: float | None, turn: float) -> Doubles:
    if start is None:
        return angles
    is_inside = (angles >= start) & (angles <= start + turn)
    return np.where(is_inside, angles, (angles - start) % turn + start)


def to_products(quaternions: Doubles) -> Doubles:
    """The ten distinct entries of q qᵀ, which are the same for q and −q."""
    return quaternions[..., _ROWS] * quaternions[..., _COLUMNS]


def from_products(products: Doubles) -> Doubles:
    """`nearest_quaternion` for products (..., 10)."""
    rows = np.array(products, order="C").reshape(-1, PRODUCTS)
    _nearest_quaternions(rows, quaternions := np.empty((len(rows), 4)))
    return quaternions.reshape(*products.shape[:-1], 4)


@compiled
def _nearest_quaternions(products: Doubles, out: Doubles) -> None:
    for n in range(len(out)):
        out[n, 0], out[n, 1], out[n, 2], out[n, 3] = nearest_quaternion(products[n])


@compiled
def nearest_quaternion(products: Doubles) -> Quaternion:
    """The unit quaternion, of either sign, whose products are nearest to the first ten numbers.

    It is the leading eigenvector. For a mix of products that is the mean rotation of Markley,
    Cheng, Crassidis and Oshman (2007), which lies on the short way between two rotations. A matrix
    without negative eigenvalues, squared again and again, tends to a multiple of q qᵀ.
    """
    both, size = np.empty((2, 4, 4)), 1e-300
    matrix, square = both[0], both[1]
    for k in range(PRODUCTS):
        size += abs(products[k])
    for k in range(PRODUCTS):
        row, column = _ROWS[k], _COLUMNS[k]
        matrix[row, column] = matrix[column, row] = products[k] / size + (row == column)
    for _ in range(_MOST_SQUARINGS):
        trace = matrix[0, 0] + matrix[1, 1] + matrix[2, 2] + matrix[3, 3]
        for row in range(4):
            for column in range(4):
                square[row, column] = 0.0
                for k in range(4):
                    square[row, column] += matrix[row, k] * matrix[k, column] / (trace * trace)
        matrix, square = square, matrix
        if matrix[0, 0] + matrix[1, 1] + matrix[2, 2] + matrix[3, 3] > 1 - _SETTLED:
            break
    best = 3
    for row in range(3):
        best = row if matrix[row, row] > matrix[best, best] else best
    return versor(matrix[best, 0], matrix[best, 1], matrix[best, 2], matrix[best, 3])
