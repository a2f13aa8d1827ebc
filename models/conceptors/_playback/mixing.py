"""What a selection means on a given model: which states to run, and what to warn of."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from conceptors._core.selection import MAX_WEIGHT, Selection, Term, Weights, names_in, weights_of
from conceptors._drivers import DRIVERS
from conceptors._drivers.interface import Driver
from conceptors._errors import PlaybackError
from conceptors._locomotion.control.footwork import gait_warnings, move_frames
from conceptors._locomotion.control.matching import Order
from conceptors._memory.memory import Memory, remembered
from conceptors._memory.options import check_choice
from conceptors._memory.role import Role
from conceptors._memory.stage import Controls

Method = Literal["auto", "conceptor", "nudge", "blend"]

# Far beyond any use, and low enough that no count of frames overflows.
FASTEST = 100.0
MAX_EXPRESSIONS = 16
NO_ROLE, UNSTEERED = Role(), Controls()
# The weights of a move are worked out anew for each request, and may then differ by this much.
_ROUNDING = 1e-12
_SHORTEST_TRANSITION, _LONGEST_TRANSITION = 20, 600
# A default transition adds at most this share of the patterns' largest step: a jump below 1.5.
_ADDED_STEP = 0.45
# An action may be broken off with a limb far from any other clip's pose, which takes this long.
_BREAKING_OFF_SECONDS = 0.6
# Weights that nearly cancel cannot be scaled to sum to 1, so they get a state each.
_LEAST_SHARE = 1e-3
# A steered run asks about the same few sets of terms many times a second.
_MIXES_KEPT = 1024


class Voice(NamedTuple):
    """What one player is asked to play."""

    mix: Weights  # of conceptors, summing to 1
    share: float  # of the output
    tempo: float = 1.0  # as a multiple of the run's speed; at 0 the clip stands, if it can

    def is_like(self, other: Voice) -> bool:
        if abs(self.share - other.share) + abs(self.tempo - other.tempo) > _ROUNDING:
            return False
        if self.mix.keys() != other.mix.keys():
            return False
        return all(abs(weight - other.mix[term]) <= _ROUNDING for term, weight in self.mix.items())


@dataclass(slots=True)
class Destination:
    """Where a transition leads."""

    weights: Weights
    method: Method
    voices: tuple[Voice, ...]
    warnings: tuple[str, ...]
    controls: Controls = UNSTEERED
    order: Order | None = None  # of a move that a pilot is to carry out

    @property
    def is_steered(self) -> bool:
        return bool(self.controls.travel)

    def plays_as(self, other: Destination) -> bool:
        return self.has_controls(other.controls) and self.has(other.voices)

    def has_controls(self, controls: Controls) -> bool:
        return math.dist(self.controls, controls) <= _ROUNDING

    def has(self, voices: Sequence[Voice]) -> bool:
        for voice in self.voices:
            if not any(map(voice.is_like, voices)):
                return False
        return len(voices) == len(self.voices)


def resolve(memory: Memory, selection: Selection, method: Method) -> Destination:
    """Under `auto`, cycles share one state, as do the systems of one block. The rest is blended."""
    check_choice("method", method, Method)
    given = weights_of(selection)
    for term in given:
        memory.check_names(term)
    weights, warnings = _normalised(given)
    played, groups, advice = _arranged(memory, tuple(weights), method)
    voices, alone = [], dict(zip(played, weights.values(), strict=True))
    for group in groups:
        if abs(share := sum([alone[term] for term in group])) >= _LEAST_SHARE:
            mix = {term: alone.pop(term) / share for term in group}
            voices.append(Voice(mix, 1.0 if len(group) == len(weights) else share))
            warnings += _mixing_warnings(memory, mix)
    voices += [Voice({term: 1.0}, weight) for term, weight in alone.items()]
    warnings += gait_warnings(memory, weights, method)
    if method == "auto" and len(voices) > 1:
        natures = [memory.pattern_of(next(iter(voice.mix))).report.nature for voice in voices]
        if natures.count("stationary") > 1:
            warnings.append(
                "This mix averages separate runs, which is no dynamical system. For the system "
                "between them, train the patterns with the setting `groups` at 1."
            )
    return Destination(weights, method, tuple(voices), (*warnings, *advice))


@remembered(_MIXES_KEPT)
def _arranged(
    memory: Memory, terms: tuple[Term, ...], method: Method
) -> tuple[list[Term], list[list[Term]], list[str]]:
    """What does not depend on a mix's weights: what is played for each term, the groups of those
    that share a state, and warnings."""
    expressions, warnings = [term for term in terms if not isinstance(term, str)], []
    if len(expressions) > MAX_EXPRESSIONS:
        raise PlaybackError(
            f"A mix can hold {MAX_EXPRESSIONS} expressions, not {len(expressions)}."
        )
    for expression in expressions:
        if len({memory.patterns[name].driver for name in names_in(expression)}) > 1:
            raise PlaybackError("The patterns of an expression need one driver. Mix them instead.")
    if expressions:
        warnings.append(
            "The network was not loaded under the conceptor of this expression, so the output "
            "may resemble none of its patterns."
        )
    for term in terms:
        if isinstance(term, str) and (advice := memory.patterns[term].report.advice):
            warnings.append(advice)
    # A gait is mixed as its stride.
    played, groups = [role_of(memory, term).stride or term for term in terms], list[list[Term]]()
    for term in dict.fromkeys(played):
        if group := next((g for g in groups if share_a_state(memory, [*g, term], method)), None):
            group.append(term)
        elif share_a_state(memory, [term], method):
            groups.append([term])
    return played, groups, warnings


def on_one_time(memory: Memory, destination: Destination) -> tuple[Destination, int]:
    """A mix of clips that is to end, with tempos that make them end together; and its frames."""
    lengths = [memory.pattern_of(term).report.frames - 1 for term in destination.weights]
    clips = all(role_of(memory, t).kind not in (None, "gait") for t in destination.weights)
    if not (clips and destination.method == "auto" and len(destination.voices) > 1):
        return destination, max(lengths) + 1
    length = round(np.average(lengths, weights=np.abs([*destination.weights.values()])))
    pairs = zip(destination.voices, lengths, strict=True)
    voices = tuple(voice._replace(tempo=frames / length) for voice, frames in pairs)
    return replace(destination, voices=voices), length + 1


def _normalised(given: Weights) -> tuple[Weights, list[str]]:
    weights = {term: weight for term, weight in given.items() if weight}
    total, warnings = math.fsum(weights.values()), []
    if not total > max(map(abs, weights.values()), default=0) / (2 * MAX_WEIGHT):
        raise PlaybackError(
            f"The weights of the mix sum to {total:g}. They must sum to more than 0, and are "
            "meant to sum to 1."
        )
    if not math.isclose(total, 1, abs_tol=1e-6):
        weights = {term: weight / total for term, weight in weights.items()}
        warnings.append(f"The weights of the mix summed to {total:g} and were scaled to sum to 1.")
    if min(weights.values()) < 0:
        warnings.append(
            "Weights outside [0, 1] extrapolate: the output may leave the patterns' range."
        )
    return weights, warnings


def driver_of(memory: Memory, mix: Weights) -> Driver:
    """The driver of terms that share a state."""
    return DRIVERS[memory.pattern_of(next(iter(mix))).driver]


def role_of(memory: Memory, term: Term) -> Role:
    return memory.patterns[term].role if isinstance(term, str) else NO_ROLE


def share_a_state(memory: Memory, terms: Iterable[Term], method: Method) -> bool:
    """Whether the method mixes the conceptors of these terms, rather than blend their states."""
    return method != "blend" and _are_of_one_sort(memory, frozenset(terms), method)


@remembered(_MIXES_KEPT)
def _are_of_one_sort(memory: Memory, terms: frozenset[Term], method: Method) -> bool:
    sorts = set()
    for term in terms:
        stored, is_named = memory.pattern_of(term), isinstance(term, str)
        is_cycle = stored.report.nature == "cycle" and DRIVERS[stored.driver].mixes_cycles(
            memory.kind
        )
        if method == "auto" and not (is_named and (is_cycle or stored.report.mixes_as_a_system)):
            return False
        role = stored.role
        block = stored.conceptor.blocks if method == "auto" and not is_cycle else None
        sorts.add((stored.driver, role.hears, is_named and role.kind == "stride", block))
    return len(sorts) <= 1


def _mixing_warnings(memory: Memory, mix: Weights) -> list[str]:
    if len(mix) == 1 or all(role_of(memory, term).kind == "stride" for term in mix):
        return []
    reports = [(memory.pattern_of(term).report, weight) for term, weight in mix.items()]
    if reports[0][0].nature == "stationary" and share_a_state(memory, mix, "auto"):
        return []
    return driver_of(memory, mix).mixing_warnings(memory.kind, reports)


def rotation_of(memory: Memory, mix: Weights) -> complex:
    """What a step multiplies e^{iφ} by."""
    return sum([weight * memory.pattern_of(term).rotation for term, weight in mix.items()])


def check_speed(memory: Memory, destination: Destination, speed: float) -> list[str]:
    """Refuse a speed that the model cannot honour; warn of one that it honours in part."""
    if not 0 <= speed <= FASTEST:
        raise PlaybackError(f"The speed must be from 0 to {FASTEST:g}, not {speed:g}.")
    if speed == 1:
        return []
    if not all(driver_of(memory, mix).has_clock for mix, *_ in destination.voices):
        raise PlaybackError(
            'A self-driven model has one tempo. Leave `speed` out, or train with driver "phase".'
        )
    if not all(isinstance(term, str) for term in destination.weights):
        raise PlaybackError("An expression has no known tempo to change. Leave `speed` out.")
    warnings = []
    steps = [abs(cmath.phase(rotation_of(memory, mix))) for mix, *_ in destination.voices]
    if speed * max(steps) > math.pi:
        warnings.append(f"At speed {speed:g} a turn has fewer than two frames, so it will alias.")
    network = memory.network
    blocks = {b for term in destination.weights for b in memory.pattern_of(term).conceptor.blocks}
    if network.diagonals.size and network.diagonals[:, network.neurons_of(sorted(blocks))].any():
        warnings.append("This model has a `radius` above 0, so a change of speed alters the shape.")
    return warnings


def smooth_length(memory: Memory, source: Weights, destination: Destination) -> int:
    """Frames for a transition that adds less than half to the patterns' largest step."""
    target = destination.weights
    if destination.is_steered and memory.codec.ground:
        return move_frames(memory, source, target)
    distance = step = 0.0
    for term, weight in (*source.items(), *target.items()):
        stored = memory.pattern_of(term)
        distance += stored.largest_distance * abs(weight)
        step = max(step, stored.largest_step)
    shortest, longest = _SHORTEST_TRANSITION, _LONGEST_TRANSITION
    if (bounds := memory.codec.transition_seconds) and memory.frame_rate:
        shortest, longest = (math.ceil(bound * memory.frame_rate) for bound in bounds)
        if any(role_of(memory, term).kind in ("one-shot", "action", "take") for term in source):
            shortest = math.ceil(_BREAKING_OFF_SECONDS * memory.frame_rate)
    return math.ceil(min(max(distance / (_ADDED_STEP * step + 1e-12), shortest), longest))


def warnings_along(
    memory: Memory, course: Sequence[Destination], speeds: Sequence[float]
) -> list[str]:
    """The warnings of some destinations, and of the transitions between them."""
    warnings = []
    for destination, speed in zip(course, speeds, strict=True):
        warnings += [*destination.warnings, *check_speed(memory, destination, speed)]
    for source, target in pairwise(course):
        if method_used(memory, [source, target]) != "blend":
            both = _terms(source, target)
            warnings += _mixing_warnings(memory, dict.fromkeys(both, 1 / len(both)))
        if target.method == "nudge" and driver_of(memory, target.weights).has_clock:
            warnings.append(
                "The nudge drags a phase-driven pattern to its start, faster than it would move "
                'by itself. Method "blend" is smoother.'
            )
    return warnings


def method_used(memory: Memory, course: Sequence[Destination]) -> Method:
    """What a course of destinations comes to: `blend` as soon as two states run side by side."""
    asked = {destination.method for destination in course}
    if "nudge" in asked and len(course) > 1:
        return "nudge"
    if "blend" in asked or any(len(destination.voices) > 1 for destination in course):
        return "blend"
    for source, target in pairwise(course):
        terms = _terms(source, target)
        if len(terms) > 1 and not share_a_state(memory, terms, target.method):
            return "blend"
    return "conceptor"


def _terms(*destinations: Destination) -> Weights:
    return {t: w for end in destinations for voice in end.voices for t, w in voice.mix.items()}


def open_ends(memory: Memory, destination: Destination) -> list[str]:
    """Warnings for clips that were learned as the thesis does, with nothing after their end."""
    reports = [memory.pattern_of(term).report for term in destination.weights]
    return [
        f'"{report.name}" was not learned as a loop. After {report.frames} frames the output is '
        'unpredictable; ending "hold" or "stop" avoids that.'
        for report in reports
        if report.nature == "clip" and report.period is None
    ]
