"""`move` and `path`: from where a figure should go to what its mixer should play."""

from __future__ import annotations

import math
from typing import Protocol

from conceptors._arrays import Doubles
from conceptors._core.selection import Selection, Weights
from conceptors._errors import PlaybackError
from conceptors._locomotion.control.gaits import Course, Gaits
from conceptors._locomotion.control.paths import PathFollower, speed_warnings
from conceptors._memory.memory import Memory
from conceptors._memory.stage import Controls
from conceptors._playback.fields import Move, checked
from conceptors._playback.mixer import Mixer
from conceptors._playback.mixing import Destination, Method, Voice, resolve


class Pilot(Protocol):
    """Steers a mixer while its run plays. A token saves `state` under `name`."""

    name: str
    state: Doubles

    def act(self, mixer: Mixer, played: int, carry: Doubles) -> int:
        """Called before the frame number `played`. Returns the most frames until the next call.

        It may be called sooner, and must then do nothing. `carry` says where the figure is.
        """


class PathPilot:
    name = "path"

    def __init__(self, follower: PathFollower) -> None:
        self._follower, self.state = follower, follower.origin

    def act(self, mixer: Mixer, played: int, carry: Doubles) -> int:
        follower, tick = self._follower, self._follower.tick
        if played % tick == 0:
            destination = steered(mixer.memory, follower.gaits, follower.course(played, carry))
            mixer.head_for(destination, 2 * tick, 1.0)
        return tick - played % tick


def destination_of(
    memory: Memory, selection: Selection | None, move: Move | None, method: Method
) -> Destination:
    """Where a request leads, which gives either a selection or a move."""
    if (selection is None) == (move is None):
        raise PlaybackError("Give one of a pattern, a mix and `move`, or a `cue`.")
    if move is None:
        assert selection is not None
        return resolve(memory, selection, method)
    move = checked(Move, "move", move)
    gaits, speed, turn = Gaits.of(memory, move.get("among")), move["speed"], move.get("turn") or 0.0
    course, warnings = gaits.course(speed, turn), speed_warnings(gaits, speed)
    if course.turn != turn:
        warnings.append(
            f"At this speed the gaits cannot turn by {turn:.4g}° a second. The turn was clamped to "
            f"{course.turn:.4g}°."
        )
    return steered(memory, gaits, course, *warnings)


def steered(memory: Memory, gaits: Gaits, course: Course, *warnings: str) -> Destination:
    """The mix of strides, and of standing, that takes a course."""
    weights: Weights = {}
    strides: Weights = {}
    voices = []
    if share := course.share:
        for name, weight in course.weights.items():
            weights[name], strides[memory.patterns[name].role.stride or name] = (
                share * weight,
                weight,
            )
        voices.append(Voice(strides, share, course.tempo))
    if share < 1 and gaits.stands:
        weights[gaits.stands] = 1 - share
        idles = memory.patterns[gaits.stands].role.kind == "idle"
        voices.append(Voice({gaits.stands: 1.0}, 1 - share, 1.0 if idles else 0.0))
    controls = Controls(math.radians(course.bend) / memory.frames_a_second, 1.0)
    return Destination(weights, "auto", tuple(voices), warnings, controls)
