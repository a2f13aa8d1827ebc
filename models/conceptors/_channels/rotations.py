"""Quaternions and wrapping angles, in the forms in which they can be filtered and averaged."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from conceptors._arrays import Doubles, Indices
from conceptors._memory.channel_types import ChannelType, is_quaternion

FULL_TURN = {"degrees": 360.0, "radians": math.tau}
# Printing may round an angle past the end of its range by this share of a turn, as 3.142 is.
ROUNDING = 1e-3
# A quaternion this short is no rotation: trackers write zeros where they have lost a body.
_SHORTEST = 1e-6
# One this near to length 1 is only rounded, and is left as it was written.
_UNIT_SLACK = 1e-3
_ROWS, _COLUMNS = np.triu_indices(4)
PRODUCTS = len(_ROWS)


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
            length[~(length > _SHORTEST)] = np.nan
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
            smooth[rows] = without_flips(unit(values[rows]))
        for column, turn in zip(self.angles, self.turns, strict=True):
            known = np.isfinite(values[:, column])
            smooth[known, column] = np.unwrap(values[known, column], period=turn)
        result = apply(smooth)
        result[:, self.quaternions] = unit(result[:, self.quaternions])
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


def unit(quaternions: Doubles) -> Doubles:
    """(..., 4) at length 1. One without a length becomes no rotation."""
    length = np.linalg.norm(quaternions, axis=-1, keepdims=True)
    return np.where(length <= _SHORTEST, [0, 0, 0, 1], quaternions / np.maximum(length, _SHORTEST))


def without_flips(quaternions: Doubles) -> Doubles:
    """(frames, ..., 4), each as q or −q, whichever is nearer to the frame before."""
    flips = (quaternions[1:] * quaternions[:-1]).sum(axis=-1, keepdims=True) < 0
    signs = np.cumprod(np.where(flips, -1.0, 1.0), axis=0)
    return np.concatenate([quaternions[:1], quaternions[1:] * signs])


def on_arc(first: Doubles, second: Doubles, along: Doubles) -> Doubles:
    """Spherical interpolation between unit quaternions (..., 4), at an even pace."""
    arc = np.arccos((first * second).sum(axis=-1, keepdims=True).clip(-1, 1)) / np.pi
    rest = 1 - along
    return unit(first * rest * np.sinc(rest * arc) + second * along * np.sinc(along * arc))


def to_products(quaternions: Doubles) -> Doubles:
    """The ten distinct entries of q qᵀ, which are the same for q and −q."""
    return quaternions[..., _ROWS] * quaternions[..., _COLUMNS]


def from_products(products: Doubles) -> Doubles:
    """The unit quaternion, of either sign, whose products are nearest.

    It is the leading eigenvector. For a mix of products that is the mean rotation of Markley,
    Cheng, Crassidis and Oshman (2007), which lies on the short way between two rotations.
    """
    matrices = np.zeros((*products.shape[:-1], 4, 4))
    matrices[..., _ROWS, _COLUMNS] = products
    return np.linalg.eigh(matrices, UPLO="U")[1][..., -1]


def turned(quaternions: Doubles, angles: Doubles, up: int) -> Doubles:
    """Quaternions (frames, n, 4) turned by `angles` (frames,) about the world's axis `up`."""
    first, second = floor_axes(up)
    cos, sin = np.cos(angles / 2)[:, None], np.sin(angles / 2)[:, None]
    result = np.empty_like(quaternions)
    for a, b in ((first, second), (3, up)):
        result[..., a] = cos * quaternions[..., a] - sin * quaternions[..., b]
        result[..., b] = sin * quaternions[..., a] + cos * quaternions[..., b]
    return result


def floor_axes(up: int) -> tuple[int, int]:
    """The other two axes, in the order in which a left turn leads from one to the other."""
    return (up + 1) % 3, (up + 2) % 3
