"""`move` and `path`: from where a figure should go to what its mixer should play."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from conceptors._arrays import Doubles
from conceptors._core.selection import Selection, Weights
from conceptors._errors import PlaybackError
from conceptors._locomotion.control.features import poses
from conceptors._locomotion.control.gaits import MOST_BEND, Course, Gaits, gaits_of
from conceptors._locomotion.control.matching import TICK_SECONDS, Matcher, Order, Situation, Wish
from conceptors._locomotion.control.paths import PathFollower, speed_warnings
from conceptors._memory.memory import Memory, remembered
from conceptors._memory.stage import Controls
from conceptors._playback import transitions
from conceptors._playback.fields import Move, checked
from conceptors._playback.mixer import NEVER, Mixer
from conceptors._playback.mixing import Destination, Method, Voice, resolve
from conceptors._playback.player import Conceptors

# A pilot acts at once on a change of this many leg lengths a second, radians or radians a second.
# Smaller ones wait for its next tick, since a stick sends them with every frame.
_SUDDEN = 0.3
# A cut between matched poses has a small jump to hide, so its blend runs this much faster.
_MATCHED_HASTE = 2.0
# Only a forged token moves at more leg lengths a second, and the next token could not hold that.
_WILDEST = 1e6
# A model keeps the matchers of so many different `among`.
_MATCHERS_KEPT = 8


@dataclass(eq=False)
class MovePilot:
    """Carries out an order by motion matching. A token saves all but the matcher."""

    matcher: Matcher
    order: Order
    velocity: complex = 0j  # that the mix was last asked for
    due: int = 0  # the number of the frame before which it acts next
    is_matching: bool = False  # whether a recording of its choice is playing
    calm: float = 0.0  # the seconds for which that has had little left to change

    def take_over(self, mixer: Mixer) -> None:
        """Go on from the velocity of whatever is playing."""
        steps = self.matcher.gaits.ground.steps(mixer.recent())
        velocity = complex(steps.mean()) * mixer.memory.frames_a_second
        self.velocity = velocity / max(abs(velocity) / _WILDEST, 1)

    def obey(self, order: Order, mixer: Mixer, played: int) -> None:
        if order == self.order:
            return
        if order.among != self.order.among:
            self.matcher = matcher_of(mixer.memory, order.among)
        old, new = self.order.wish, order.wish
        facing = math.remainder((new.facing or 0) - (old.facing or 0), math.tau)
        direction = math.remainder((new.direction or 0) - (old.direction or 0), math.tau)
        change = math.hypot(new.speed - old.speed, new.turn - old.turn, facing, direction)
        is_sudden = change > _SUDDEN or order.among != self.order.among
        self.calm *= not is_sudden
        self.order, self.due = order, min(self.due, played + (0 if is_sudden else _tick(mixer)))

    def rest_until(self, played: int) -> None:
        """Leave the mixer alone: it is on its way to the mix that the order comes to."""
        self.velocity = self.matcher.goal(self.order.wish)
        self.due, self.is_matching = played, False

    def act(self, mixer: Mixer, played: int, carry: Doubles) -> int:
        """Call it before each chunk. It returns the frames until it must be called again."""
        if not mixer.speed.end:
            return NEVER
        if played < self.due:
            return self.due - played
        now, rate, tick = self._situation(mixer, carry), mixer.memory.frames_a_second, _tick(mixer)
        choice = self.matcher.choose(now, self.order.wish)
        controls = Controls(choice.bend / rate, 1.0, choice.stretch.real - 1, choice.stretch.imag)
        haste = _MATCHED_HASTE if now.frame or now.sway is not None else 1.0
        if choice.course:
            mix = steered(mixer.memory, self.matcher.gaits, choice.course)
            mix.controls = mixer.final_controls
            if now.sway is None:
                transitions.cut_to(mixer, mix, haste=haste)
            else:
                transitions.head_for(mixer, mix, 2 * tick, mixer.speed.end)
        elif choice.frame:
            name, frame = choice.frame
            voice = Voice({name: 1.0}, 1.0, choice.tempo)
            transitions.cut_to(
                mixer, Destination(voice.mix, "auto", (voice,), ()), frame + choice.tempo, haste
            )
        else:
            mixer.set_tempo(choice.tempo)
        mixer.set_controls(controls)
        self.velocity, self.due = choice.velocity, played + tick
        self.is_matching = choice.course is None
        self.calm = self.calm + TICK_SECONDS if choice.is_calm else 0.0
        return tick

    def _situation(self, mixer: Mixer, carry: Doubles) -> Situation:
        ground, first = self.matcher.gaits.ground, mixer.players[0]

        def pose() -> Doubles:
            return poses(ground, mixer.recent(), mixer.memory.frames_a_second, mixer.speed.end)[0]

        sway = frame = None
        if self.is_matching:
            frame = first.stored.report.name, mixer.frame_of(first)
        elif mixer.final_controls.travel:
            own = self.matcher.strides.sway(first.source, first.phase()) if first.has_clock else 0.0
            sway = first.share.start * own
        return Situation(ground.whereabouts(carry)[1], self.velocity, pose, sway, frame, self.calm)


class PathPilot:
    """Keeps a figure on a path. A token saves `state` under `name`.

    It tells a `MovePilot` where to go, or for a model of format 2 mixes the gaits itself.
    """

    name = "path"

    def __init__(self, follower: PathFollower, mover: MovePilot | None) -> None:
        self._follower, self._mover, self.state = follower, mover, follower.origin

    def act(self, mixer: Mixer, played: int, carry: Doubles) -> int:
        follower, tick = self._follower, self._follower.tick
        if mover := self._mover:
            if played >= mover.due:
                mover.order = mover.order._replace(wish=follower.wish(played, carry))
            return NEVER
        if played % tick == 0:
            destination = steered(mixer.memory, follower.gaits, follower.course(played, carry))
            transitions.head_for(mixer, destination, 2 * tick, 1.0)
        return tick - played % tick


def _tick(mixer: Mixer) -> int:
    return max(1, round(TICK_SECONDS * mixer.memory.frames_a_second / (mixer.speed.end or 1)))


@remembered(_MATCHERS_KEPT)
def matcher_of(memory: Memory, among: tuple[str, ...]) -> Matcher:
    return Matcher(memory, gaits_of(memory, among), partial(_played, memory))


def _played(memory: Memory, name: str, frame: float, count: int, step: float) -> Doubles:
    mixer = Mixer.before_frame(Conceptors(memory), name, frame, step)
    mixer.recalling = False
    return transitions.next_frames(mixer, count)


def destination_of(
    memory: Memory, selection: Selection | None, move: Move | None, method: Method
) -> Destination:
    """Where a request leads, which gives either a selection or a move."""
    if (selection is None) == (move is None):
        raise PlaybackError("Give one of a pattern, a mix and `move`, or a `cue`.")
    if move is None:
        assert selection is not None
        return resolve(memory, selection, method)
    order, warnings = order_of(memory, move)
    gaits = gaits_of(memory, order.among)
    if gaits.has_spans or order.wish.direction is not None:
        return replace(ordered(memory, order), warnings=warnings)
    # A token of format 2 knows its request by every bit of this mix, so no unit is converted.
    course = gaits.course(float(move["speed"] or 0), float(move.get("turn") or 0))
    return replace(steered(memory, gaits, course), warnings=warnings)


def ordered(memory: Memory, order: Order) -> Destination:
    """The mix that an order comes to. Without recorded frames or a facing, it needs no pilot."""
    gaits, wish = gaits_of(memory, order.among), order.wish
    speed = wish.speed * gaits.ground.leg_length
    destination = steered(
        memory, gaits, gaits.course(speed, math.degrees(wish.turn), wish.direction)
    )
    destination.order = order if gaits.has_spans or wish.direction is not None else None
    return destination


def order_of(memory: Memory, move: Move) -> tuple[Order, tuple[str, ...]]:
    """What a figure can do of a move, and warnings about the rest."""
    move = checked(Move, "move", move)
    among = tuple(dict.fromkeys(move.get("among") or ()))
    speed, turn = move.get("speed"), move.get("turn")
    if move.get("velocity") or move.get("facing"):
        if speed is not None or turn is not None:
            raise PlaybackError(
                "`move` takes `velocity` and `facing` or `speed` and `turn`, not both."
            )
        wish, warnings = _by_velocity(matcher_of(memory, among), move)
    elif speed is None:
        raise PlaybackError("`move.speed` is not valid: give it, or else `move.velocity`.")
    else:
        wish, warnings = _by_speed(gaits_of(memory, among), speed, turn or 0.0)
    return Order(wish, among), tuple(warnings)


def _by_speed(gaits: Gaits, speed: float, turn: float) -> tuple[Wish, list[str]]:
    warnings, (rightmost, leftmost) = speed_warnings(gaits, speed), gaits.turn_range
    speed = min(max(speed, gaits.speed_range[0]), gaits.speed_range[1])
    # Bending alone reaches a slight turn, which spares working out the mix for every request.
    is_slight = abs(turn) <= MOST_BEND and rightmost <= 0 <= leftmost
    if not is_slight and (reached := gaits.course(speed, turn).turn) != turn:
        warnings.append(
            f"At this speed the gaits cannot turn by {turn:.4g}° a second. The turn was clamped to "
            f"{reached:.4g}°."
        )
        turn = reached
    if gaits.aside:
        warnings.append(
            f'"{gaits.aside[0]}" goes another way than the other gaits in `among`, so `speed` does '
            "not use it. Give `velocity` and `facing` instead."
        )
    return Wish(speed / gaits.ground.leg_length, math.radians(turn)), warnings


def _by_velocity(matcher: Matcher, move: Move) -> tuple[Wish, list[str]]:
    gaits, pairs = matcher.gaits, [move.get("velocity") or (0, 0), move.get("facing") or (0, 0)]
    velocity, facing = gaits.ground.on_floor(np.array(pairs, float)).tolist()
    (speed, way), angle = cmath.polar(velocity), cmath.phase(facing) if facing else None
    asked = math.remainder(way - angle, math.tau) if speed and angle is not None else 0.0
    direction, most = matcher.reach(asked)
    warnings = speed_warnings(gaits, speed, most)
    if speed and facing and direction != asked:
        warnings.append(
            f"The model has no gait that goes {abs(math.degrees(asked)):.0f}° from where it faces. "
            f"The figure goes as asked, and faces {abs(math.degrees(direction)):.0f}° from that."
        )
    angle = way - direction if speed else angle
    speed = min(max(speed, gaits.speed_range[0]), most)
    return Wish(speed / gaits.ground.leg_length, 0.0, direction, angle), warnings


def steered(memory: Memory, gaits: Gaits, course: Course) -> Destination:
    """The mix of strides, and of standing, that takes a course."""
    weights: Weights = {}
    strides: Weights = {}
    voices = []
    if share := course.share:
        for name, weight in course.weights.items():
            weights[name] = share * weight
            strides[gaits.strides[name]] = weight
        voices.append(Voice(strides, share, course.tempo))
    if share < 1 and gaits.stands:
        weights[gaits.stands] = 1 - share
        idles = memory.patterns[gaits.stands].role.kind == "idle"
        voices.append(Voice({gaits.stands: 1.0}, 1 - share, 1.0 if idles else 0.0))
    controls = Controls(math.radians(course.bend) / memory.frames_a_second, 1.0)
    return Destination(weights, "auto", tuple(voices), (), controls)
