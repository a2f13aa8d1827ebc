"""A recording of a body with legs, as the analysis sees it.

Lengths are in leg lengths, and directions on the floor are complex numbers. A position has two
floor axes and then the height. The floor axes move and turn with the root.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles, Indices, Mask, running_sums

# Slower than this, a body is not on its way anywhere.
MOVING = 0.25


class RootColumns(NamedTuple):
    """Where an encoded frame has the root's motion and the feet."""

    turn: int
    step: slice
    height: int
    treadmill: slice
    floor: slice
    contacts: slice


@dataclass(frozen=True, eq=False)
class Movement:
    frame_rate: float
    leg_length: float  # in the skeleton's units
    ahead: float  # radians from the root's heading to where the body faces
    encoded: Doubles  # (frames, width)
    columns: RootColumns
    markers: Doubles  # (frames, feet, 2, 3) each ankle and toe
    hips: Doubles  # (frames, 3) the middle of the hip joints
    straightness: Doubles  # (frames, feet) a hip's height above its ankle, over that leg's length
    joints: Doubles  # (frames, joints, 3) some joints from all over the body
    places: Doubles  # (frames, joints, 3) the same joints, on axes that stay put

    def __len__(self) -> int:
        return len(self.encoded)

    def cut(self, start: int, stop: int) -> "Movement":
        arrays = ("encoded", "markers", "hips", "straightness", "joints", "places")
        return replace(self, **{name: getattr(self, name)[start:stop] for name in arrays})

    @property
    def on_two_legs(self) -> bool:
        return self.markers.shape[1] == 2

    @cached_property
    def down(self) -> Mask:
        """(frames, feet)"""
        return self.encoded[:, self.columns.contacts] > 0

    @cached_property
    def support(self) -> Doubles:
        """The share of the feet that are down."""
        return self.down.mean(axis=1)

    @cached_property
    def clearance(self) -> Doubles:
        """How far the lowest marker is above the floor."""
        return (self.markers[..., 2] - self.floors).min(axis=(1, 2))

    @cached_property
    def floors(self) -> Doubles:
        """(frames, feet, 2) the height that each marker has when it is down."""
        return self.encoded[:, self.columns.floor].reshape(len(self), -1, 2)

    @cached_property
    def steps(self) -> np.ndarray:
        """The travel to the next frame, that of a treadmill included."""
        steps = self.encoded[:, self.columns.step] + self.encoded[:, self.columns.treadmill]
        return steps @ [1, 1j]

    @cached_property
    def speeds(self) -> Doubles:
        return np.abs(self.steps) * self.frame_rate

    @property
    def turns(self) -> Doubles:
        """Radians to the next frame."""
        return self.encoded[:, self.columns.turn]

    @cached_property
    def poses(self) -> Doubles:
        """The joints from the hips: how far each is ahead of them, to their left, and above."""
        joints = self.joints - self.hips[:, None]
        flat = joints[..., :2] @ [1, 1j] * np.exp(-1j * self.ahead)
        return np.stack([flat.real, flat.imag, joints[..., 2]], axis=-1)

    def frames_in(self, seconds: float) -> int:
        return max(1, round(seconds * self.frame_rate))


def runs(mask: Mask) -> list[range]:
    """The unbroken stretches of frames in which `mask` holds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return [range(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def window_means(series: np.ndarray, starts: Indices, lengths: Indices) -> np.ndarray:
    sums = running_sums(series)
    return (sums[starts + lengths] - sums[starts]) / lengths
