"""What a selection means on a given model: which states to run, and what to warn of."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, get_args

from conceptors._core.selection import MAX_WEIGHT, Selection, Term, Weights, weights_of
from conceptors._errors import PlaybackError
from conceptors._model import Model, Parts

Method = Literal["auto", "conceptor", "nudge", "blend"]

SLOWEST, FASTEST = 0.25, 4.0
MAX_EXPRESSIONS = 16
_SHORTEST_TRANSITION, _LONGEST_TRANSITION = 20, 600
_BODY_TRANSITION = (0.35, 1.25)  # seconds


@dataclass(frozen=True)
class Goal:
    """Where a transition leads. Each voice is one state under one mix of conceptors."""

    weights: Weights
    method: Method
    voices: tuple[tuple[Weights, float], ...]  # each mix, and its share of the output
    warnings: tuple[str, ...]


def plan(model: Model, selection: Selection, method: Method) -> Goal:
    """Under `auto`, cycles share one state and so one phase; all else runs side by side."""
    if method not in get_args(Method):
        raise PlaybackError(
            f'The method is "auto", "conceptor", "nudge" or "blend", not "{method}".'
        )
    model._parts.check_names(selection)
    weights, warnings = _normalised(selection)
    expressions = [term for term in weights if not isinstance(term, str)]
    if len(expressions) > MAX_EXPRESSIONS:
        raise PlaybackError(
            f"A mix can hold {MAX_EXPRESSIONS} expressions, not {len(expressions)}."
        )

    together = {
        term: weight
        for term, weight in weights.items()
        if method in ("conceptor", "nudge") or (method == "auto" and mixes_well(model, term))
    }
    share = sum(together.values())
    if abs(share) < 1e-3:
        together = {}
    voices: list[tuple[Weights, float]] = [
        ({term: 1.0}, weight) for term, weight in weights.items() if term not in together
    ]
    if together:
        mix = {term: weight / share for term, weight in together.items()}
        voices.insert(0, (mix, 1.0 if len(together) == len(weights) else share))
        warnings += doubts_about_mixing(model, mix)
    if expressions:
        warnings.append(
            "The network was not loaded under the conceptor of this expression, so the output "
            "may resemble none of its patterns."
        )
    for term in weights:
        if isinstance(term, str) and (advice := model._parts.memories[term].report.advice):
            warnings.append(advice)
    return Goal(weights, method, tuple(voices), tuple(warnings))


def _normalised(selection: Selection) -> tuple[Weights, list[str]]:
    weights = {term: weight for term, weight in weights_of(selection).items() if weight}
    total, warnings = math.fsum(weights.values()), []
    if not total > max(map(abs, weights.values()), default=0) / (2 * MAX_WEIGHT):
        raise PlaybackError(
            f"The weights of the mix sum to {total:g}. They must sum to more than 0, and are "
            "meant to sum to 1."
        )
    if abs(total - 1) > 1e-6:
        weights = {term: weight / total for term, weight in weights.items()}
        warnings.append(f"The weights of the mix summed to {total:g} and were scaled to sum to 1.")
    if min(weights.values()) < 0:
        warnings.append(
            "Weights outside [0, 1] extrapolate: the output may leave the patterns' range."
        )
    return weights, warnings


def mixes_well(model: Model, term: Term) -> bool:
    """Whether mixing this conceptor with its like gives something between the patterns."""
    return (
        isinstance(term, str)
        and model._parts.memories[term].report.nature == "cycle"
        and (model.driver == "phase" or model.kind == "matrix")
    )


def doubts_about_mixing(model: Model, mix: Weights) -> list[str]:
    """What may go wrong when these conceptors are mixed in one state."""
    if len(mix) == 1:
        return []
    reports = [model._parts.memory_of(term).report for term in mix]
    cycles = all(report.nature == "cycle" for report in reports)
    if model.driver == "self":
        if cycles and model.kind == "matrix":
            return []
        return [
            "Between its conceptors a self-driven network does what it was never taught, which "
            'may resemble neither pattern. Method "blend" is predictable.'
        ]
    periods = [report.period or 0 for report in reports]
    doubts = []
    if max(periods) > (3 if cycles else 1.25) * min(periods):
        doubts.append(
            f"Turns of {min(periods):.4g} and {max(periods):.4g} frames share one phase here, "
            'which warps their time. Method "blend" keeps each at its own tempo.'
        )
    if not 0 < radians_a_step(model._parts, mix) <= math.pi:
        doubts.append("These weights take the frequency through zero: the pattern runs backwards.")
    return doubts


def rotation(parts: Parts, mix: Weights) -> complex:
    """What a step multiplies e^{iφ} by: each clock turns it by its own angle, and they add up."""
    turns = [(weight, parts.memory_of(term).report.period) for term, weight in mix.items()]
    return sum(weight * cmath.exp(2j * math.pi / period) for weight, period in turns if period)


def radians_a_step(parts: Parts, mix: Weights) -> float:
    return cmath.phase(rotation(parts, mix))


def check_speed(model: Model, goal: Goal, speed: float) -> list[str]:
    """Refuse a speed that the model cannot honour; warn of one that it honours in part."""
    if not SLOWEST <= speed <= FASTEST:
        raise PlaybackError(f"The speed must be from {SLOWEST:g} to {FASTEST:g}, not {speed:g}.")
    if speed == 1:
        return []
    if model.driver != "phase":
        raise PlaybackError(
            'A self-driven model has one tempo. Leave `speed` out, or train with driver "phase".'
        )
    if not all(isinstance(term, str) for term in goal.weights):
        raise PlaybackError("An expression has no known tempo to change. Leave `speed` out.")
    warnings = []
    if any(speed * abs(radians_a_step(model._parts, mix)) > math.pi for mix, _ in goal.voices):
        warnings.append(f"At speed {speed:g} a turn has fewer than two frames, so it will alias.")
    if model._parts.network.diagonals.size:
        warnings.append("This model has a `radius` above 0, so a change of speed alters the shape.")
    return warnings


def smooth_length(model: Model, source: Weights, target: Weights) -> int:
    """Frames for a transition that adds less than half to the patterns' largest step."""
    ends = [
        [(model._parts.memory_of(t), abs(w)) for t, w in mix.items()] for mix in (source, target)
    ]
    distance = sum(memory.reach * weight for end in ends for memory, weight in end)
    stride = max(memory.stride for end in ends for memory, _ in end)
    shortest, longest = _SHORTEST_TRANSITION, _LONGEST_TRANSITION
    if model._parts.codec and model.frame_rate:
        shortest, longest = (math.ceil(s * model.frame_rate) for s in _BODY_TRANSITION)
    return math.ceil(min(max(distance / (0.45 * stride + 1e-12), shortest), longest))


def doubts_along(model: Model, goals: Sequence[Goal], speeds: Sequence[float]) -> list[str]:
    """The warnings of a course of goals, and of the transitions between them."""
    warnings = []
    for goal, speed in zip(goals, speeds, strict=True):
        warnings += [*goal.warnings, *check_speed(model, goal, speed)]
    for source, target in pairwise(goals):
        if method_used(model, [source, target]) != "blend":
            both = source.weights | target.weights
            warnings += doubts_about_mixing(model, dict.fromkeys(both, 1 / len(both)))
        if target.method == "nudge" and model.driver == "phase":
            warnings.append(
                "The nudge drags a phase-driven pattern to its start, faster than it would move "
                'by itself. Method "blend" is smoother.'
            )
    return warnings


def method_used(model: Model, goals: Sequence[Goal]) -> Method:
    """What a course of goals comes to: `blend` as soon as two states run side by side."""
    asked = {goal.method for goal in goals}
    if "nudge" in asked and len(goals) > 1:
        return "nudge"
    if "blend" in asked or any(len(goal.voices) > 1 for goal in goals):
        return "blend"
    for source, target in pairwise(goals):
        terms = source.weights | target.weights
        if (
            target.method == "auto"
            and len(terms) > 1
            and not all(mixes_well(model, t) for t in terms)
        ):
            return "blend"
    return "conceptor"


def open_ends(model: Model, goal: Goal) -> list[str]:
    """Warnings for clips that were learned as the thesis does, with nothing after their end."""
    reports = [model._parts.memory_of(term).report for term in goal.weights]
    return [
        f'"{report.name}" was not learned as a loop. After {report.frames} frames the output is '
        'unpredictable; ending "hold" or "stop" avoids that.'
        for report in reports
        if report.nature == "clip" and report.period is None
    ]
