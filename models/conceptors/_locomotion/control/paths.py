"""Following a path: the course that keeps a figure on it, and on schedule."""

from __future__ import annotations

import cmath
import math
from itertools import pairwise

import numpy as np

from conceptors._arrays import Doubles
from conceptors._errors import PlaybackError, StateError
from conceptors._locomotion.control.features import TIMES
from conceptors._locomotion.control.gaits import Course, Gaits
from conceptors._locomotion.control.matching import TICK_SECONDS, Matcher, Wish
from conceptors._memory.memory import Memory

# Lengths here are in leg lengths. A path is traced in steps of this length, up to so many.
_SPACING, _MOST_STEPS = 0.1, 200_000
# It is traced with this share of the sharpest turn, which leaves the rest for corrections.
_SPARE_TURN = 0.7
# A figure pivots if its recordings turn this many times as sharply as its gaits. It then takes a
# corner with this radius, and slows down for it at this many leg lengths a second squared.
_PIVOTING, _PIVOT_RADIUS, _BRAKING = 1.25, 0.3, 3.0
# The tracer looks ahead by its tightest radius, but by no less than this.
_LEAST_LOOK_AHEAD = 0.6
# Its aim moves on by at most so many half steps in a step, so that it skips no loop of the path.
_AIM_STEPS = 6
# Slower than this, a figure would seem to stand.
_SLOWEST = 0.01
# A point that the trace passes further away than this was rounded off.
_ROUNDED = 0.25
# The course is set anew at each tick, with a transition twice as long. So it acts with this lag.
_LAG_SECONDS = 0.15
# The rate, in 1/s, at which a deviation is taken back. It is well below that of a stride, whose
# sway would otherwise be fought. The speed changes by at most this share to keep to the schedule.
_CORRECTION, _MOST_HURRY = 1.5, 0.1
# Recorded starts and pivots lose more time, so with them it changes by up to this share.
_MOST_CATCHING_UP = 0.3


def speed_warnings(gaits: Gaits, speed: float, most: float | None = None) -> list[str]:
    """`most` is the greatest speed in another direction than ahead."""
    least, most = gaits.speed_range[0], most or gaits.speed_range[1]
    if least <= speed <= most:
        return []
    lacking = "" if gaits.stands or speed > most else " There is no clip that stands."
    return [
        f"The gaits reach speeds from {least:.4g} to {most:.4g}, so {speed:.4g} was clamped to "
        f"{min(max(speed, least), most):.4g}.{lacking}"
    ]


class PathFollower:
    """Keeps the figure on a trace of the path, and on schedule, so that its frames are known.

    The trace is where a vehicle with the figure's turning circle goes as it pursues the path. A
    figure that has recorded pivots slows down for corners, and takes them tightly.
    """

    def __init__(self, memory: Memory, corners: Doubles, speed: float, matcher: Matcher) -> None:
        self.gaits, self._pivoting = matcher.gaits, matcher.recordings.sharpest
        self._ground, self._rate = self.gaits.ground, memory.frames_a_second
        self.tick = max(1, round(TICK_SECONDS * self._rate))
        self.warnings = speed_warnings(self.gaits, speed)
        self._speed = self.gaits.course(speed, 0).speed / self._ground.leg_length
        self._direction = self.gaits.reach(0)[0]
        if self._speed < _SLOWEST:
            least = _SLOWEST * self._ground.leg_length
            raise PlaybackError(f"A path needs a speed of at least {least:.3g}.")
        points = self._ground.on_floor(corners) / self._ground.leg_length
        self._points = points[np.append(True, np.abs(np.diff(points)) > 1e-9)]
        if len(self._points) < 2:
            raise PlaybackError("The points of `path` all lie on one spot.")

    def setting_out(self) -> Course:
        return self.gaits.course(self._speed * self._ground.leg_length, 0)

    def start(self, carry: Doubles) -> Doubles:
        """The carry that puts the figure on the first point, facing along the path."""
        first, second = self._points[:2]
        self._trace_from(np.array([first.real, first.imag, cmath.phase(second - first)]))
        facing = self.origin[2] - self._ahead(0).direction
        return self._ground.placed(carry, first * self._ground.leg_length, facing)

    def join(self, carry: Doubles) -> None:
        """Lead from where the figure is to the path."""
        point, facing = self._ground.whereabouts(carry)
        point /= self._ground.leg_length
        way = facing + self.setting_out().direction
        self._trace_from(np.array([point.real, point.imag, way]))

    def resume(self, origin: Doubles | None) -> None:
        if origin is None or len(origin) != 3:
            raise StateError("The state token does not describe a run along this path.")
        self._trace_from(origin)

    def _trace_from(self, origin: Doubles) -> None:
        """`origin` is the point and the direction that the figure sets out from."""
        self.origin, speed = origin, self._speed * self._ground.leg_length
        sharpest = min(abs(self.gaits.course(speed, turn).turn) for turn in (-1e6, 1e6))
        radius = self._speed / math.radians(_SPARE_TURN * max(sharpest, 1))
        pivots = math.degrees(self._pivoting) > _PIVOTING * sharpest
        radius = min(radius, _PIVOT_RADIUS) if pivots else radius
        self._trace = _traced(self._points, complex(*origin[:2]), origin[2], radius)
        steps = np.diff(self._trace)
        self._distances = np.append(0, np.cumsum(np.abs(steps)))
        self._headings = np.unwrap(np.angle(np.append(steps, steps[-1])))
        self._speeds = np.full(len(self._trace), self._speed)
        if pivots:
            self._speeds = _slowed(self._speed, self._distances, self._headings, self._pivoting)
        self._times = np.append(0, np.cumsum(np.abs(steps) / self._speeds[1:]))
        self.frames = round(self._times[-1] * self._rate) + 1

        from scipy.spatial import KDTree

        trace, points = (np.column_stack([z.real, z.imag]) for z in (self._trace, self._points))
        misses = KDTree(trace).query(points)[0]
        turns = np.abs(np.angle(np.diff(self._points)[1:] / np.diff(self._points)[:-1]))
        # A reversal is not cut but overrun.
        rounded = np.flatnonzero(
            (misses[1:-1] > _ROUNDED) | (radius * turns > 3 * _ROUNDED * math.pi)
        )
        if len(rounded):
            self.warnings.append(
                f"The path has corners that are too sharp for this speed, the first at point "
                f"{rounded[0] + 1}. They were rounded to a radius of "
                f"{radius * self._ground.leg_length:.3g}. Clips that turn would allow less."
            )

    def course(self, frame: int, carry: Doubles) -> Course:
        """The mix to head for before a frame, given the carry that it will be decoded with."""
        due, heading, deviation = self._deviation(frame, carry)
        facing = self._ground.whereabouts(carry)[1]
        hurry = min(max(-_CORRECTION * deviation.real / self._speed, -_MOST_HURRY), _MOST_HURRY)
        course = self._ahead(due + _LAG_SECONDS * self._speed, hurry)
        # Critically damped, and by bending alone, so that the sway does not shake the weights.
        askew = math.remainder(facing + course.direction - heading, math.tau)
        aside = math.atan(_CORRECTION * deviation.imag / (2 * self._speed))
        bend = course.bend - math.degrees(2 * _CORRECTION * (askew + aside))
        return course._replace(bend=bend)

    def wish(self, frame: int, carry: Doubles) -> Wish:
        """The same for motion matching, which also looks at how the trace goes on."""
        due, heading, deviation = self._deviation(frame, carry)
        hurry = min(
            max(-_CORRECTION * deviation.real / self._speed, -_MOST_CATCHING_UP), _MOST_CATCHING_UP
        )
        aside = math.atan(_CORRECTION * deviation.imag / self._speed)
        # It steers for the place that it has come to, even if that is behind its time.
        times = np.interp(due + deviation.real, self._distances, self._times) + np.array(TIMES)
        speed = float(np.interp(times[1], self._times, self._speeds))
        heading, *later = np.interp(times, self._times, self._headings).tolist()
        turned = [0.0, *(angle - heading for angle in later)]
        direction, facing = self._direction, heading - aside - self._direction
        return Wish(
            max(speed + hurry * self._speed, speed / 2),
            turned[2] / TIMES[2],
            direction,
            facing,
            turned,
        )

    def _deviation(self, frame: int, carry: Doubles) -> tuple[float, float, complex]:
        """How far along the figure is due, the heading there, and its place as seen from there."""
        seconds = self._times[-1] * frame / max(self.frames - 1, 1)
        due = float(np.interp(seconds, self._times, self._distances))
        heading = float(np.interp(due, self._distances, self._headings))
        wanted = complex(np.interp(due, self._distances, self._trace))
        point = self._ground.whereabouts(carry)[0] / self._ground.leg_length
        return due, heading, (point - wanted) * cmath.exp(-1j * heading)

    def _ahead(self, distance: float, hurry: float = 0.0) -> Course:
        """The course that the trace takes about a distance along it."""
        span = TICK_SECONDS * self._speed
        before, after = np.interp(
            [distance - span, distance + span], self._distances, self._headings
        )
        turn = math.degrees(after - before) / (2 * TICK_SECONDS)
        return self.gaits.course((1 + hurry) * self._speed * self._ground.leg_length, turn)


def _slowed(speed: float, distances: Doubles, headings: Doubles, sharpest: float) -> Doubles:
    """The speeds along a trace at which no turn is too sharp, with time to brake for each."""
    curvatures = np.abs(np.gradient(headings, distances))
    squares = np.minimum(speed, _SPARE_TURN * sharpest / curvatures.clip(1e-9)) ** 2
    gained = 2 * _BRAKING * distances  # the square of a speed changes so over a distance
    after = np.minimum.accumulate(squares - gained) + gained
    before = np.minimum.accumulate((squares + gained)[::-1])[::-1] - gained
    return np.sqrt(np.minimum(after, before))


def _traced(points: np.ndarray, place: complex, heading: float, radius: float) -> np.ndarray:
    """Pure pursuit of the line through `points`, to the last, never tighter than `radius`."""
    lengths = np.append(0, np.cumsum([abs(b - a) for a, b in pairwise(points)]))
    if lengths[-1] + abs(points[0] - place) > _SPACING * _MOST_STEPS / 2:
        raise PlaybackError(
            f"The path is longer than {_SPACING * _MOST_STEPS / 2:,.0f} leg lengths. Its points "
            "must be in the skeleton's length units; follow a longer one in parts."
        )
    along = np.linspace(0, lengths[-1], math.ceil(2 * lengths[-1] / _SPACING) + 1)
    line, look_ahead = np.interp(along, lengths, points).tolist(), max(radius, _LEAST_LOOK_AHEAD)
    trace, aim, reach = [place], 0, math.ceil(2 * look_ahead / _SPACING)
    while len(trace) < _MOST_STEPS:
        furthest, reach = min(aim + reach, len(line) - 1), _AIM_STEPS
        while aim < furthest and abs(line[aim] - place) < look_ahead:
            aim += 1
        seen = (line[aim] - place) * cmath.exp(-1j * heading)
        if aim == len(line) - 1 and abs(seen) < 1.5 * _SPACING:
            if len(trace := trace[: None if abs(seen) > 1e-9 else -1]) == 0:
                raise PlaybackError("The path is too small a loop to walk. Make it larger.")
            return np.array([*trace, line[aim]])
        curvature = (
            2 * seen.imag / abs(seen) ** 2 if seen.real > 0 else math.copysign(9e9, seen.imag)
        )
        if (
            aim == len(line) - 1
            and abs(seen - math.copysign(radius, seen.imag) * 1j) < radius - _SPACING
        ):
            curvature = 0.0  # the end lies within the turning circle, so first get clear of it
        turn = _SPACING * min(max(curvature, -1 / radius), 1 / radius)
        place += _SPACING * cmath.exp(1j * (heading + turn / 2))
        heading += turn
        trace.append(place)
    raise PlaybackError("The path cannot be followed at this speed. Ask for a lower one.")
