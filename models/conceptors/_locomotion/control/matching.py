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
from conceptors._locomotion.control.features import TIMES, Play, Recordings, RootTrajectory, Strides
from conceptors._locomotion.control.gaits import MOST_VEER, Course, Gaits
from conceptors._memory.memory import Memory

TICK_SECONDS = 0.1
# The half-lives, in seconds, with which the wanted trajectory takes on a new velocity and facing.
# A body's force is limited, so the first grows by `_SLUGGISHNESS` for each unit of the change.
_VELOCITY_HALF_LIFE, _FACING_HALF_LIFE, _SLUGGISHNESS = 0.11, 0.23, 0.04
# Costs are squared distances between features. A cut must gain this much, and whatever is playing
# counts with this share of its cost. The mix has a bonus, so that it takes over when it can.
_CUT, _STAYING, _MIX_BONUS = 0.58, 0.9, 0.1
# The bonus grows by this much a second while a recording has little left to change.
_IMPATIENCE = 1.0
# The mix glides where a body would step. That costs so much for each unit of speed that it has to
# change by, twice as much below the speed of a slow walk, and so much for each radian to turn.
_GLIDING, _SLOW_WALK, _TWISTING = 1.0, 0.8, 0.65
# A recording is left when its span has fewer seconds to go.
_LEAST_LEFT = 0.2
# The mix changes its velocity at this rate, and turns by this many times its error a second. It
# is bent by up to so many radians a second. A slight turn is made by bending alone.
_ACCELERATION, _TURN_GAIN, _MIX_BEND, _SLIGHT_TURN = 4.0, 4.0, 1.6, 0.35
# While it faces the wrong way it slows down, to this share at the least, so as to turn tightly.
_TURNING_SPEED = 0.3
# A figure that stands is not turned for less than this, in radians, or it could never be still.
_NEAR_ENOUGH = 0.03
# A recording is bent to make good its error in so many seconds, by up to so many radians a second
# at a walk, and by this share of that on the spot.
_BEND_SECONDS, _RECORDING_BEND, _BEND_ON_THE_SPOT = 0.5, 0.8, 0.25
# Its tempo and its steps are changed by up to these shares.
_MOST_HASTE, _MOST_STRETCH = 0.1, 0.2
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
    calm: float = 0.0  # the seconds for which that has had little left to change


class Decision(NamedTuple):
    """What to play until the next tick: the mix that takes `course`, or else a recording."""

    course: Course | None
    frame: tuple[str, int] | None  # of a recording to cut to: the one before its first
    velocity: complex
    bend: float  # radians a second
    stretch: complex  # what the steps are multiplied by
    tempo: float = 1.0
    is_calm: bool = False  # whether it is a recording that has little left to change


class _Task(NamedTuple):
    """A wish as the figure sees it. Velocities are seen from its facing, without the sway."""

    velocity: complex
    facing: float  # from its heading
    goal: complex  # the velocity that is wished for, once it has turned by `askew`
    askew: float
    turned: Sequence[float]  # further, by each of the TIMES
    aim: complex  # the velocity that the mix heads for
    shortfall: float  # the speed that is beyond the mix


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
        """As `Gaits.reach`, but going ahead, the recordings may be faster than any gait."""
        direction, most = self.gaits.reach(direction)
        if abs(direction - self._ahead) <= 2 * MOST_VEER:
            most = max(most, (1 + _MOST_HASTE) * (1 + _MOST_STRETCH) * self._fastest)
        return direction, most

    def choose(self, now: Situation, wish: Wish) -> Decision:
        playing = self.recordings.row_of(*now.frame) if now.frame else None
        own = self.recordings.trajectory(playing[0]) if playing else None
        task, on_the_mix = self._task(now, own, wish), now.sway is not None
        # Nothing beats a mix that is there already. But it has no steps to turn on the spot with.
        is_settled = task.velocity == task.goal and abs(task.askew) < _SLIGHT_TURN
        is_settled = is_settled and not wish.turned and bool(task.goal or not wish.turn)
        # A speed and a turn need recorded steps only to start and to stop.
        is_under_way = wish.direction is None and min(abs(task.velocity), wish.speed) > _SLOW_WALK
        if on_the_mix and (is_settled or is_under_way or not self.recordings):
            return self._mix(task, wish, _towards(task.velocity, task.aim, TICK_SECONDS))

        # The mix takes over from a recording at a velocity that it can reach from there.
        start = _towards(task.velocity, task.aim, 0 if on_the_mix else 2 * TICK_SECONDS)
        pose, wanted, own_cost = cache(now.pose), _wanted(task).features(), math.inf
        if own and playing and playing[1] > _LEAST_LEFT:
            own_cost = _STAYING * math.dist(own.features(), wanted) ** 2
        mix_cost = self._mix_cost(task, start, wanted) - _MIX_BONUS - _IMPATIENCE * now.calm
        if on_the_mix:
            mix_cost *= _STAYING
        elif mix_cost < own_cost:
            mix_cost += self.strides.distance(pose(), self._course_at(start, wish.turn, wish))

        least = min(own_cost, mix_cost)
        row = self.recordings.nearest(pose(), wanted, least - _CUT) if least > _CUT else None
        if row is not None:
            return _warped(task, self.recordings.trajectory(row), self.recordings.frame_of(row))
        if own and own_cost <= mix_cost:
            return _warped(task, own, None)
        return self._mix(task, wish, _towards(start, task.aim, TICK_SECONDS))

    def _task(self, now: Situation, own: RootTrajectory | None, wish: Wish) -> _Task:
        """`own` is the trajectory of the recording that is playing, if one is."""
        velocity, facing, askew = now.velocity, -(now.sway or 0.0), 0.0
        if own:
            velocity, facing = own.velocities[0] * cmath.rect(1, -own.facings[0]), own.facings[0]
        if wish.facing is not None:
            askew = math.remainder(wish.facing - now.heading - facing, math.tau)
        goal = aim = self.goal(wish)
        if wish.direction is not None:
            most = self.gaits.reach(wish.direction)[1] / self.gaits.ground.leg_length
            aim = goal if wish.speed <= most else cmath.rect(most, wish.direction)
        shortfall = abs(goal - aim)
        if abs(askew) > _SLIGHT_TURN:
            aim *= max(math.cos(askew), _TURNING_SPEED)
        turned = wish.turned or [wish.turn * seconds for seconds in TIMES]
        return _Task(velocity, facing, goal, askew, turned, aim, shortfall)

    def _course_at(self, velocity: complex, turn: float, wish: Wish) -> Course:
        direction = wish.direction
        if direction is not None and velocity:
            direction = cmath.phase(velocity)
        speed = abs(velocity) * self.gaits.ground.leg_length
        return self._course(speed, math.degrees(turn), direction)

    def _mix(self, task: _Task, wish: Wish, velocity: complex) -> Decision:
        """The mix that has this velocity, and turns towards the facing."""
        correction = _TURN_GAIN * task.askew * bool(velocity or abs(task.askew) > _NEAR_ENOUGH)
        turn = wish.turn + correction
        course = self._course_at(
            velocity, turn if abs(correction) > _SLIGHT_TURN else wish.turn, wish
        )
        bend, veer = _clipped(turn - math.radians(course.turn - course.bend), _MIX_BEND), 0.0
        if wish.direction is not None and velocity:
            veer = math.remainder(cmath.phase(velocity) - course.direction, math.tau)
        return Decision(course, None, velocity, bend, cmath.rect(1, _clipped(veer, MOST_VEER)))

    def _mix_cost(self, task: _Task, start: complex, wanted: list[float]) -> float:
        """The cost of the trajectory that `_mix` leads to from a velocity, and of its gliding."""
        velocity, facing, _, askew, turned, aim, shortfall = task
        sharpest, velocities, facings = _MIX_BEND + self._sharpest * bool(start), [], []
        for seconds, angle in zip(TIMES, turned, strict=True):
            acting = max(seconds - TICK_SECONDS, 0)  # It acts with a lag of a tick.
            made_good = _clipped(askew * (1 - math.exp(-_TURN_GAIN * acting)), sharpest * acting)
            facings.append(facing + _clipped(angle, sharpest * seconds) + made_good)
            velocities.append(_towards(start, aim, acting) * cmath.rect(1, facings[-1]))
        slow = abs(min(abs(aim), _SLOW_WALK) - min(abs(velocity), _SLOW_WALK))
        # On the spot it is twisted by all of a turn, and else by what its gaits cannot turn.
        stepped = self._sharpest * TIMES[2] * (abs(aim) > _SLOW_WALK / 2)
        twist = abs(askew) + max(abs(turned[2]) - stepped, 0) / TIMES[2]
        gliding = _GLIDING * (abs(aim - velocity) + slow + shortfall) + _TWISTING * twist
        return math.dist(RootTrajectory(velocities, facings).features(), wanted) ** 2 + gliding


def _wanted(task: _Task) -> RootTrajectory:
    """The trajectory from the present velocity and facing to those that are wished for."""
    velocity, facing, goal, askew, turned, *_ = task
    lacking = (velocity - goal * cmath.rect(1, askew)) * cmath.rect(1, facing)
    half_life, velocities, facings = _VELOCITY_HALF_LIFE + _SLUGGISHNESS * abs(lacking), [], []
    for seconds, angle in zip(TIMES, turned, strict=True):
        final, left = facing + askew + angle, 0.5 ** (seconds / half_life)
        velocities.append(goal * cmath.rect(1, final) + left * lacking)
        facings.append(final - askew * 0.5 ** (seconds / _FACING_HALF_LIFE))
    return RootTrajectory(velocities, facings)


def _warped(task: _Task, own: RootTrajectory, frame: tuple[str, int] | None) -> Decision:
    """A recording with this trajectory, bent, hastened and stretched a little to suit the task."""
    goal, (now, soon, later, *_) = task.goal, own.velocities
    facings = [task.facing + task.askew + angle for angle in task.turned]
    errors = [wanted - facing for wanted, facing in zip(facings, own.facings, strict=True)]
    most = _RECORDING_BEND * min(_BEND_ON_THE_SPOT + abs(now), 1)
    bend, tempo = _clipped((errors[2] + errors[3]) / 2 / _BEND_SECONDS, most), 1.0
    if abs(later - soon) > _CHANGING or abs(errors[0]) > _CHANGING:
        tempo += _MOST_HASTE
    elif goal and soon:
        tempo += _clipped(abs(goal / soon) - 1, _MOST_HASTE)
    stretch = goal * cmath.rect(1, facings[1]) / (tempo * soon) - 1 if soon else 0j
    stretch *= _MOST_STRETCH / max(abs(stretch), _MOST_STRETCH)
    is_calm = abs(task.velocity - goal) + abs(task.askew) + task.shortfall < _CHANGING
    return Decision(
        None, frame, now, bend, 1 + stretch, tempo, is_calm and bool(goal or not task.turned[-1])
    )


def _towards(velocity: complex, aim: complex, seconds: float) -> complex:
    most = _ACCELERATION * seconds
    return (
        aim
        if abs(aim - velocity) <= most
        else velocity + (aim - velocity) * most / abs(aim - velocity)
    )


def _clipped(value: float, most: float) -> float:
    return min(max(value, -most), most)
