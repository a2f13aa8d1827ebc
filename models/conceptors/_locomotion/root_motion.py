"""Root motion: a body's way over the floor as a turn and a step a frame, and back again.

Skeletons and tables that travel are both learned in this form, since it is the same wherever a
body stands and whichever way it faces. Points on the floor are complex numbers, so that a turn is a
product. A step is seen from the *heading*, the angle by which the body has turned to the left.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from conceptors._arrays import Doubles
from conceptors._compiled import inlined
from conceptors._rotations import from_vector, to_quaternion, to_vector

# The carry of a decoder begins with the heading and the place on the floor.
HEADING, FLOOR_X, FLOOR_Y, ROOT_SIZE = range(4)

# A body that leans further than this has no clear twist about the vertical.
_UPRIGHT = math.cos(math.radians(60))


class Travel(NamedTuple):
    """The way of a body through a recording."""

    heading: Doubles  # (frames,)
    place: np.ndarray  # (frames,) on the floor

    def turns_and_steps(self) -> tuple[Doubles, np.ndarray]:
        """From each frame to the next. The last frame goes on as the one before it."""
        turns, steps = np.diff(self.heading), np.diff(self.place) * np.exp(-1j * self.heading[:-1])
        return np.append(turns, turns[-1:]), np.append(steps, steps[-1:])

    def seen(self, points: np.ndarray) -> np.ndarray:
        """Points (frames, n) on the floor, as seen from the body's place and heading."""
        return (points - self.place[:, None]) * np.exp(-1j * self.heading)[:, None]

    def carry(self, frame: int) -> Doubles:
        """What a decoder's carry begins with, for a run that starts at this frame."""
        return np.array([self.heading[frame], self.place[frame].real, self.place[frame].imag])


def as_complex(vectors: Doubles) -> np.ndarray:
    """Vectors (..., 2) on the floor, or (..., 1) along its first axis."""
    return vectors @ np.array([1, 1j])[: vectors.shape[-1]]


def as_vectors(points: np.ndarray, axes: int) -> Doubles:
    return np.stack([points.real, points.imag][:axes], axis=-1)


def facings(turns: Doubles) -> np.ndarray:
    """What turns each frame's step into the world."""
    return np.exp(1j * (np.cumsum(turns) - turns))


def smoothed(points: np.ndarray, frames: float) -> np.ndarray:
    """A Gaussian filter that keeps the first and the last point, and the speed at each."""
    from scipy.ndimage import gaussian_filter1d

    margin = math.ceil(4 * frames)
    extended = np.pad(points, margin, mode="reflect", reflect_type="odd")
    return gaussian_filter1d(extended, frames)[margin:-margin]


def slight_turn(turns: Doubles, allowed: float, most_sway: float) -> float | None:
    """How far a loop's turns are from whole circles in all, if that is by accident.

    A loop is cut wherever the body happens to point, so its sway is allowed too, up to a bound.
    """
    sway = min(np.ptp(np.cumsum(turns - turns.mean())), most_sway)
    excess = math.remainder(turns.sum(), math.tau)
    return excess if abs(excess) < allowed + sway else None


def correction_shares(frames: int, bridge: int) -> Doubles:
    """Each frame's share in a correction of a loop: all in its `bridge`, or else all along."""
    shares = (
        np.pad(np.hanning(bridge + 2)[1:-1], (frames - bridge, 0)) if bridge else np.ones(frames)
    )
    return shares / shares.sum()


def remove_drift(
    turns: Doubles,
    steps: Doubles,
    excess: float,
    shares: Doubles,
    is_creep: Callable[[Doubles], bool],
) -> None:
    """Take an `excess` turn out of a loop in place, and its travel too if that is only creep.

    Both would add up over the repeats. `is_creep` judges the path (frames, axes) of one pass.
    """
    turns -= excess * shares
    facing, axes = facings(turns), steps.shape[1]
    path = np.cumsum(as_complex(steps) * facing)
    if is_creep(as_vectors(path, axes)):
        steps -= as_vectors(path[-1] * shares / facing, axes)


@inlined
def move_root(carry: Doubles, turn: float, step: complex) -> None:
    """Move the heading and the place in a decoder's carry on to the next frame."""
    way = step * direction(carry[HEADING])
    carry[HEADING] += turn
    carry[FLOOR_X] += way.real
    carry[FLOOR_Y] += way.imag


@inlined
def place_in(carry: Doubles) -> complex:
    return complex(carry[FLOOR_X], carry[FLOOR_Y])


@inlined
def direction(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


def usual_stance(rotations: Doubles, up: Doubles) -> Doubles:
    """The least rotation, as a vector, that stands a joint as it mostly is in `rotations`."""
    spine = (up @ rotations).mean(axis=0)
    axis = np.cross(spine, up)
    angle = math.atan2(np.linalg.norm(axis), spine @ up)
    if np.linalg.norm(axis) < 1e-9:  # upright already, or upside down
        axis = np.cross(up, np.eye(3)[np.argmin(np.abs(up))])
    return angle * axis / np.linalg.norm(axis)


def heading_of(rotations: Doubles, stance: ArrayLike, up: Doubles) -> Doubles:
    """A continuous angle about `up` for rotations (frames, 3, 3) from their usual `stance`.

    While the body is upright this is its twist about `up`. Twist means little once it has tipped
    over, and nothing upside down, so there the heading follows the spin about `up`, with a
    steady correction that makes it meet the twist again.
    """
    rotations = rotations @ from_vector(stance).T
    quaternions = to_quaternion(rotations)
    twist = 2 * np.arctan2(quaternions[:, :3] @ up, quaternions[:, 3])
    spin = to_vector(rotations[1:] @ rotations[:-1].swapaxes(1, 2)) @ up
    spun = np.concatenate([[0.0], np.cumsum(spin)])
    uprightness = (rotations @ up) @ up
    upright = np.flatnonzero(uprightness >= min(_UPRIGHT, uprightness.max()))
    correction = np.unwrap((twist - spun)[upright])
    return spun + np.interp(np.arange(len(rotations)), upright, correction)


def unturned(rotations: Doubles, up: Doubles, heading: Doubles) -> Doubles:
    """What is left of `rotations` with the heading taken out."""
    return from_vector(-heading[:, None] * up) @ rotations
