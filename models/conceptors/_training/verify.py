"""Judging a loaded network by running each of its patterns freely."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from conceptors import measures
from conceptors._arrays import Doubles
from conceptors._core.network import Network
from conceptors._core.report import Nrmse, PatternReport
from conceptors._core.stepping import run_freely, skip, steady_gate
from conceptors._drivers.interface import Lesson, Trace
from conceptors._signals.loops import step_sizes

_LARGEST_JUMP = 1.5
# A clock cannot lose its way as a self-driven network can, so it is watched for less long.
_PHASE_DRIVEN_STEPS = 4000
_SELF_DRIVEN_STEPS = 20_000
_CYCLE_WINDOW = 50
_SETTLING = 200
_ATTRACTOR_WINDOW = 3000
_TRUE_POINTS = 5000


@dataclass(frozen=True)
class Verdict:
    report: PatternReport
    score: float  # the worst measure over its limit


def verify(
    network: Network, trace: Trace, lesson: Lesson, tolerance: float, self_driven: bool
) -> Verdict:
    """Recall the lesson, run on for long, and look again."""
    steps = _SELF_DRIVEN_STEPS if self_driven else _PHASE_DRIVEN_STEPS
    gate, state = steady_gate(trace.conceptor), trace.start.copy()
    target = lesson.values[trace.learned.start : trace.learned.stop]
    # The thesis starts a cycle where the conceptor is swapped in, and discards the transient.
    settling = _SETTLING if lesson.nature == "cycle" and not trace.period else 0
    count = max(len(target), math.ceil(trace.period or 0) + 2, settling + _CYCLE_WINDOW)
    opening = _bounded(run_freely(network, gate, state, count))
    recall = _nrmse(opening[: len(target)], target, lesson)
    early = late = distance = None
    if lesson.nature == "stationary":
        # Three windows, since a run may hold the attractor for a while and then fall off it.
        distance, truth = 0.0, lesson.values[-_TRUE_POINTS:, lesson.judged]
        for _ in range(3):
            skip(network, gate, state, steps - _ATTRACTOR_WINDOW)
            window = _bounded(run_freely(network, gate, state, _ATTRACTOR_WINDOW))[:, lesson.judged]
            scale = lesson.units[lesson.judged]
            distance = max(distance, measures.attractor_distance(window * scale, truth * scale))
        count += 3 * steps
    elif lesson.loop and (trace.period or lesson.nature == "cycle"):
        turn = _CYCLE_WINDOW if lesson.nature == "cycle" else int(lesson.loop.period)
        skip(network, gate, state, max(steps - turn, turn))
        ending = _bounded(run_freely(network, gate, state, turn))
        early, late = (_aligned_error(part, lesson) for part in (opening[settling:][:turn], ending))
        count += max(steps, 2 * turn)

    seen = opening if trace.period or settling else opening[: len(target)]
    stride = step_sizes(_recording(lesson), lesson.units).max()
    jump = step_sizes(seen, lesson.units * lesson.judged).max(initial=0) / stride if stride else 0.0
    joints = _joint_error(opening[: len(target)], target, lesson)
    # A self-driven cycle's period is never exact, so as in the thesis it is judged in windows.
    opens = early if self_driven and lesson.nature == "cycle" else None
    measured = _against_limits(
        recall.mean if opens is None else opens, late, distance, joints, jump, tolerance
    )
    score = max(value / limit for value, limit in measured.values())
    report = PatternReport(
        name=lesson.name,
        nature=lesson.nature,
        frames=len(target),
        first_frame=lesson.first_frame + trace.learned.start,
        period=trace.period,
        nrmse=recall,
        early_error=early,
        late_error=late,
        attractor_distance=distance,
        joint_error=joints,
        jump=jump,
        steps=count,
        meets_tolerance=score <= 1,
        advice=_misses(lesson.name, measured),
    )
    return Verdict(report, score)


def _bounded(outputs: Doubles) -> Doubles:
    return np.nan_to_num(outputs, nan=1e9).clip(-1e9, 1e9)


def _recording(lesson: Lesson) -> Doubles:
    """The recorded frames; for a cycle that was cut out, round to its first again."""
    if lesson.loop and lesson.loop.period == len(lesson.values):
        return np.vstack([lesson.values, lesson.values[:1]])
    return lesson.values


def _nrmse(outputs: Doubles, target: Doubles, lesson: Lesson) -> Nrmse:
    """In the user's units, or for a skeleton in the encoded channels."""
    columns = lesson.scaling.columns[lesson.judged]
    size = lesson.scaling.spread.max()
    return measures.nrmse(*(lesson.scaling.undo(x)[:, columns] / size for x in (outputs, target)))


def _aligned_error(window: Doubles, lesson: Lesson) -> float:
    assert lesson.loop
    period = lesson.loop.period
    # A fractional period puts frames at any phase, so the loop is also sampled between its frames.
    parts = 1 if period.is_integer() else math.ceil(2000 / period)
    frames = np.arange(len(window) + math.ceil(period), dtype=np.float64)
    truth = lesson.loop.at((np.arange(parts)[:, None] / parts + frames).ravel())
    return measures.align(window[:, lesson.judged], truth[:, lesson.judged])[1]


def _joint_error(outputs: Doubles, target: Doubles, lesson: Lesson) -> float | None:
    if lesson.codec is None:
        return None
    generated, recorded = (
        lesson.codec.decode(lesson.scaling.undo(x), lesson.carry, np.ones(len(x)))[0]
        for x in (outputs, target)
    )
    return lesson.codec.decoded_error(generated, recorded)


def _against_limits(
    recall: float,
    late: float | None,
    distance: float | None,
    joints: float | None,
    jump: float,
    tolerance: float,
) -> dict[str, tuple[float, float]]:
    """The measures that judge a pattern, each with its limit."""
    if distance is not None:
        return {"attractor distance": (distance, 3 * tolerance)}
    late_limit = max(tolerance, min(2.5 * tolerance, 0.1))
    if joints is None:
        measured = {"recall error": (recall, tolerance)}
    else:
        # The jitter of joints that hardly move makes a large NRMSE of an angle that nobody sees.
        measured = {"joint error in degrees": (joints, 50 * tolerance)}
        late_limit = max(late_limit, 2.5 * recall)
    if late is not None:
        measured["late error"] = (late, late_limit)
    if jump > _LARGEST_JUMP:
        measured["jump"] = (jump, _LARGEST_JUMP)
    return measured


def _misses(name: str, measured: dict[str, tuple[float, float]]) -> str | None:
    missed = [
        f"its {measure} is {value:.3g}, above {limit:.3g}"
        for measure, (value, limit) in measured.items()
        if value > limit
    ]
    return f'"{name}" missed: {"; ".join(missed)}.' if missed else None
