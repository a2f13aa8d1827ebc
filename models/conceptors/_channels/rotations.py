"""Quaternions and wrapping angles, in the forms in which they can be filtered and averaged."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles, Indices
from conceptors._memory.channel_types import ChannelType, is_quaternion
from conceptors._rotations import SHORTEST_QUATERNION, normalised, without_flips

FULL_TURN = {"degrees": 360.0, "radians": math.tau}
# Printing may round an angle past the end of its range by this share of a turn, as 3.142 is.
ROUNDING = 1e-3
# A quaternion this near to length 1 is only rounded, and is left as it was written.
_UNIT_SLACK = 1e-3


class Rotations(NamedTuple):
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
        starts = map(range_start, values[:, self.angles].T, self.turns)
        return self.made_valid(apply(smooth), starts)

    def made_valid(self, values: Doubles, range_starts: Iterable[float | None]) -> Doubles:
        """`values`, changed in place: quaternions at length 1, and angles within their ranges."""
        values[:, self.quaternions] = normalised(values[:, self.quaternions])
        for column, start, turn in zip(self.angles, range_starts, self.turns, strict=True):
            if start is not None:
                outside = (values[:, column] < start) | (values[:, column] > start + turn)
                values[outside, column] = (values[outside, column] - start) % turn + start
        return values


def range_start(angles: Doubles, turn: float) -> float | None:
    """Where the range of these angles begins: minus half a turn, 0, or None if they have none."""
    low, high = np.nanmin(angles) / turn, np.nanmax(angles) / turn
    fits = (
        start for start in (-0.5, 0) if start - ROUNDING <= low and high <= start + 1 + ROUNDING
    )
    return next((start * turn for start in fits), None)
