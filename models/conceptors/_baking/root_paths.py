"""The path of a root bone on the floor below a body, as game engines expect it.

Y is up. A point on the floor is the complex number z + ix, so that a heading is an angle from +z
to the left, and turning by it is multiplying.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles
from conceptors._locomotion.root_motion import smoothed
from conceptors._rotations import from_vector

Points = NDArray[np.complex128]

# The root follows the hips without what is quicker than this many seconds, such as their sway.
_SMOOTHING_SECONDS = 0.15
# A body stays where it is if it goes less far than this, in heights of its hips; and it keeps its
# heading if it turns less than this.
_NO_TRAVEL, _NO_TURN = 0.25, math.radians(20)
# No performer walks quite as they face. A gait this near to ahead, sideways or backwards is turned
# to go exactly that way, since that is where a game's controller will take it.
_SAME_WAY = math.radians(15)


class RootPath(NamedTuple):
    """A root's place and heading in each frame."""

    places: Points
    headings: Doubles

    def pose(self) -> tuple[Doubles, Doubles]:
        """As positions (frames, 3) and rotations (frames, 3, 3)."""
        return in_space(self.places), from_vector(self.headings[:, None] * [0, 1, 0])

    def from_origin(self, frames: int) -> RootPath:
        """Its first `frames`, moved to begin at the origin and to face +z."""
        places, headings = self.places[:frames], self.headings[:frames]
        return RootPath((places - places[0]) * np.exp(-1j * headings[0]), headings - headings[0])

    def step(self) -> complex:
        """Its mean travel in a frame, in its own axes."""
        halfway = (self.headings[1:] + self.headings[:-1]) / 2
        return complex((np.diff(self.places) * np.exp(-1j * halfway)).mean())


def on_floor(vectors: Doubles) -> Points:
    return vectors[..., 2] + 1j * vectors[..., 0]


def in_space(points: Points) -> Doubles:
    return np.stack([points.imag, np.zeros(points.shape), points.real], axis=-1)


def facing(body: Doubles) -> Points:
    """Where a body faces, whose rotations (frames, 3, 3) have the columns left, up and ahead.

    Two axes have a say, so a body that lies down or turns a somersault keeps its heading.
    """
    return on_floor(body[:, :, 2]) - 1j * on_floor(body[:, :, 0])


def even(hips: Points, faces: Points, period: int, height: float, *, is_gait: bool) -> RootPath:
    """The line or the circle, at one speed, of a body that repeats itself with a `period`."""
    frames, headings = np.arange(len(hips)), np.unwrap(np.angle(faces))
    turn = float((headings[period:] - headings[:-period]).mean())
    travel = np.abs(hips[period:] - hips[:-period]).mean()
    is_still = not is_gait and travel < _NO_TRAVEL * height and abs(turn) < _NO_TURN
    # A rounding error is no turn.
    turns = frames * (0 if is_still or abs(turn) < 1e-3 else turn / period)
    heading = (headings - turns)[:-1].mean()
    # The places of a root that goes one unit a frame, and the step that fits them to the hips'.
    arc = np.concatenate([[0], np.cumsum(np.exp(0.5j * (turns[1:] + turns[:-1])))])
    chords = arc[period:] - arc[:-period]
    step = np.vdot(chords, hips[period:] - hips[:-period]) / max(np.vdot(chords, chords).real, 1e-9)
    places = arc * (0 if is_still else step)
    askew = math.remainder(cmath.phase(step) - heading, math.pi / 2)
    if is_gait and abs(askew) < _SAME_WAY:
        heading += askew
    return RootPath(places + (hips - places)[:-1].mean(), heading + turns)


def following(hips: Points, faces: Points, rate: float, height: float) -> RootPath:
    """The path for an action that is done once. It stands still if the body gets nowhere."""
    places = smoothed(hips, _SMOOTHING_SECONDS * rate)
    headings = np.unwrap(np.angle(smoothed(faces, _SMOOTHING_SECONDS * rate)))
    if abs(places[-1] - places[0]) < _NO_TRAVEL * height:
        places[:] = places[0]
    if abs(headings[-1] - headings[0]) < _NO_TURN:
        headings[:] = headings[0]
    return RootPath(places, headings)
