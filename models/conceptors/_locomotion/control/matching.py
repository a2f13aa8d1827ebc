"""Motion matching (Clavet 2016), in which the mix of gaits is one more candidate.

Ten times a second, three candidates are compared with the trajectory that is wanted: what is
playing, the gait mix, and the nearest recorded frame. The mix holds any speed and turn exactly, so
it wins while the course is steady. Recorded frames win in starts, stops and pivots. A model that
has none is steered by the mix alone. Units are those of `features`, and angles count to the left.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from conceptors._arrays import Doubles
from conceptors._locomotion.control.features import TIMES, Play, Recordings, Strides, Trajectory
from conceptors._locomotion.control.gaits import MOST_VEER, Course, Gaits
from conceptors._memory.memory import Memory

TICK_SECONDS = 0.1
# The half-lives, in seconds, with which the wanted trajectory takes on a new velocity and facing.
_VELOCITY_HALF_LIFE, _FACING_HALF_LIFE = 0.18, 0.25
# Costs are squared distances between features. A cut must gain this much, and whatever is playing
# counts with this share of its cost. The mix has a bonus, so that it takes over when it can.
_CUT, _STAYING, _MIX_BONUS = 0.4, 0.9, 0.15
# The mix glides where a body would step. That costs so much for each unit of speed that it has to
# change by, twice as much below the speed of a slow walk, and so much for each radian to turn.
_GLIDING, _SLOW_WALK, _TWISTING = 0.8, 0.8, 0.8
# A recording is left when its span has fewer seconds to go.
_LEAST_LEFT = 0.2
# The mix changes its velocity at this rate, and turns by this many times its error a second. It
# is bent by up to so many radians a second, and leaves turns below the last to bending alone.
_ACCELERATION, _TURN_GAIN, _MIX_BEND, _SLIGHT_TURN = 5.0, 4.0, 1.2, 0.35
# While it faces the wrong way it slows down, to this share at the least, so as to turn tightly.
_TURNING_SPEED = 0.3
# A figure that stands is not turned for less than this, in radians, or it could never be still.
_NEAR_ENOUGH = 0.03
# A recording is bent to make good its error in so many seconds, by up to so many radians a second
# at a walk, and by this share of that on the spot.
_BEND_SECONDS, _RECORDING_BEND, _BEND_ON_THE_SPOT = 0.5, 1.05, 0.25
# Its tempo and its steps are changed by up to these shares.
_MOST_HASTE, _MOST_STRETCH = 0.1, 0.15
# It is played in haste while it changes its velocity, or has to turn, by more than this.
_CHANGING = 0.5


class Wish(NamedTuple):
    """How a figure should move."""

    speed: float
    turn: float = 0.0  # radians a second
    direction: float | None = None  # from its facing to its velocity; else as its gaits go ahead
    facing: float | None = None  # in the world; else wherever it has come to face
    turned: Sequence[float] | None = None  # the radians by each of the TIMES, if not at `turn`


class Order(NamedTuple):
    wish: Wish
    among: tuple[str, ...]


class Situation(NamedTuple):
    """What is known of the figure."""

    heading: float  # where its hips face in the world, sway and all
    velocity: complex  # from where it faces: the one that its mix was last asked for
    pose: Callable[[], Doubles]  # is only worked out if it is needed
    sway: float | None = None  # of the mix, if that is playing
    frame: tuple[str, float] | None = None  # of the recording that is playing, if one is


class Choice(NamedTuple):
    """What to play until the next tick: the mix that takes `course`, or else a recording."""

    course: Course | None
    frame: tuple[str, int] | None  # of a recording to cut to: the one before its first
    velocity: complex
    bend: float  # radians a second
    stretch: complex  # what the steps are multiplied by
    tempo: float = 1.0


class Matcher:
    """All that is worked out beforehand for some gaits. It keeps nothing of any figure."""

    def __init__(self, memory: Memory, gaits: Gaits, play: Play) -> None:
        self.gaits, self.strides = gaits, Strides(memory, gaits, play)
        self.recordings = Recordings(memory, gaits, play)
        self._fastest = self.recordings.fastest * gaits.ground.leg_length
        self._sharpest = math.radians(min(abs(turn) for turn in gaits.turn_range))
        self._ahead = gaits.course(gaits.ground.leg_length, 0).direction
        self._course = lru_cache(64)(gaits.course)  # A steady figure asks for the same each time.

    def goal(self, wish: Wish) -> complex:
        """The velocity that is wished for, from where the figure will face."""
        return cmath.rect(wish.speed, self._ahead if wish.direction is None else wish.direction)

    def reach(self, direction: float) -> tuple[float, float]:
        """As that of the gaits. Going ahead, the recordings may be faster than any gait."""
        direction, most = self.gaits.reach(direction)
        if abs(direction - self._ahead) <= 2 * MOST_VEER:
            most = max(most, (1 + _MOST_HASTE) * (1 + _MOST_STRETCH) * self._fastest)
        return direction, most

    def choose(self, now: Situation, wish: Wish) -> Choice:
        pose, playing = cache(now.pose), now.frame and self.recordings.row_of(*now.frame)
        velocity, facing, own = now.velocity, -(now.sway or 0.0), None
        if playing:
            own = self.recordings.trajectory(playing[0])
            velocity, facing = own.velocities[0] * cmath.rect(1, -own.facings[0]), own.facings[0]
        askew = 0.0
        if wish.facing is not None:
            askew = math.remainder(wish.facing - now.heading - facing, math.tau)
        goal = self.goal(wish)
        turned = wish.turned or [wish.turn * seconds for seconds in TIMES]
        # The mix aims for what it can reach, and slows down while it faces the wrong way.
        aim = goal * (max(math.cos(askew), _TURNING_SPEED) if abs(askew) > _SLIGHT_TURN else 1)
        if wish.direction is not None:
            most = self.gaits.reach(wish.direction)[1] / self.gaits.ground.leg_length
            aim = aim if abs(aim) <= most else aim * most / abs(aim)
        on_the_mix = now.sway is not None
        # The mix takes over from a recording at a velocity that it can reach from there.
        start = velocity if on_the_mix else _towards(velocity, aim, 2 * TICK_SECONDS)
        is_settled = velocity == goal and abs(askew) < _SLIGHT_TURN and not wish.turned
        if on_the_mix and (not self.recordings or (is_settled and (goal or not wish.turn))):
            return self._mix(start, aim, askew, wish)

        wanted = _wanted(velocity, facing, goal, askew, turned).features()
        mixed = self._mixed(start, facing, aim, askew, turned)
        mix_cost = math.dist(mixed.features(), wanted) ** 2 - _MIX_BONUS
        slow = abs(min(abs(aim), _SLOW_WALK) - min(abs(velocity), _SLOW_WALK))
        mix_cost += _GLIDING * (abs(aim - velocity) + slow)
        mix_cost += _TWISTING * abs(askew + turned[-1] * (abs(aim) < _SLOW_WALK / 2))
        own_cost = math.inf
        if own and playing and playing[1] > _LEAST_LEFT:
            own_cost = _STAYING * math.dist(own.features(), wanted) ** 2
        if on_the_mix:
            mix_cost *= _STAYING
        elif mix_cost < own_cost:
            course = self._course_at(start, wish.turn, wish)
            mix_cost += self.strides.nearest(pose(), course.weights, course.share, course.cadence)

        frame, least = None, min(own_cost, mix_cost)
        row = self.recordings.nearest(pose(), wanted, least - _CUT) if least > _CUT else None
        if row is not None and not (playing and abs(row - playing[0]) < 4 and own_cost < math.inf):
            frame, own = self.recordings.frame_of(row), self.recordings.trajectory(row)
        elif mix_cost < own_cost:
            return self._mix(start, aim if on_the_mix else start, askew, wish)
        assert own
        return _warped(own, frame, goal, [facing + askew + angle for angle in turned])

    def _course_at(self, velocity: complex, turn: float, wish: Wish) -> Course:
        direction = wish.direction
        if direction is not None and velocity:
            direction = cmath.phase(velocity)
        speed = abs(velocity) * self.gaits.ground.leg_length
        return self._course(speed, math.degrees(turn), direction)

    def _mix(self, velocity: complex, aim: complex, askew: float, wish: Wish) -> Choice:
        """The mix for the next tick, on its way from one velocity to another."""
        velocity = _towards(velocity, aim, TICK_SECONDS)
        correction = _TURN_GAIN * askew * bool(velocity or abs(askew) > _NEAR_ENOUGH)
        turn = wish.turn + correction
        course = self._course_at(
            velocity, turn if abs(correction) > _SLIGHT_TURN else wish.turn, wish
        )
        bend = _clipped(turn - math.radians(course.turn - course.bend), _MIX_BEND)
        veer = 0.0
        if wish.direction is not None and velocity:
            veer = math.remainder(cmath.phase(velocity) - course.direction, math.tau)
        return Choice(course, None, velocity, bend, cmath.rect(1, _clipped(veer, MOST_VEER)))

    def _mixed(
        self, velocity: complex, facing: float, aim: complex, askew: float, turned: Sequence[float]
    ) -> Trajectory:
        """The trajectory that `_mix` would lead to. It acts with a lag of a tick."""
        sharpest = _MIX_BEND + self._sharpest * bool(velocity)
        velocities, facings = [], []
        for seconds, angle in zip(TIMES, turned, strict=True):
            acting = max(seconds - TICK_SECONDS, 0)
            angle += askew * (1 - math.exp(-_TURN_GAIN * acting))
            facings.append(facing + _clipped(angle, sharpest * max(acting, seconds * (not askew))))
            velocities.append(_towards(velocity, aim, acting) * cmath.rect(1, facings[-1]))
        return Trajectory(velocities, facings)


def _wanted(
    velocity: complex, facing: float, goal: complex, askew: float, turned: Sequence[float]
) -> Trajectory:
    """The trajectory from the present velocity and facing to those that are wished for."""
    lacking = (velocity - goal * cmath.rect(1, askew)) * cmath.rect(1, facing)
    velocities, facings = [], []
    for seconds, angle in zip(TIMES, turned, strict=True):
        final = facing + askew + angle
        velocities.append(
            goal * cmath.rect(1, final) + lacking * 0.5 ** (seconds / _VELOCITY_HALF_LIFE)
        )
        facings.append(final - askew * 0.5 ** (seconds / _FACING_HALF_LIFE))
    return Trajectory(velocities, facings)


def _warped(
    own: Trajectory, frame: tuple[str, int] | None, goal: complex, facings: list[float]
) -> Choice:
    """A recording, bent, hastened and stretched a little towards a velocity and some facings."""
    now, soon, later, *_ = own.velocities
    error = (facings[2] + facings[3] - own.facings[2] - own.facings[3]) / 2
    most = _RECORDING_BEND * min(_BEND_ON_THE_SPOT + abs(now), 1)
    tempo = 1.0
    if abs(later - soon) > _CHANGING or abs(facings[0] - own.facings[0]) > _CHANGING:
        tempo += _MOST_HASTE
    elif goal and soon:
        tempo += _clipped(abs(goal / soon) - 1, _MOST_HASTE)
    stretch = goal * cmath.rect(1, facings[1]) / (tempo * soon) - 1 if soon else 0j
    stretch *= _MOST_STRETCH / max(abs(stretch), _MOST_STRETCH)
    return Choice(None, frame, now, _clipped(error / _BEND_SECONDS, most), 1 + stretch, tempo)


def _towards(velocity: complex, aim: complex, seconds: float) -> complex:
    most = _ACCELERATION * seconds
    return (
        aim
        if abs(aim - velocity) <= most
        else velocity + (aim - velocity) * most / abs(aim - velocity)
    )


def _clipped(value: float, most: float) -> float:
    return min(max(value, -most), most)
