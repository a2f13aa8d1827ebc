"""Judging a loaded network by running each of its patterns freely."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from conceptors import measures
from conceptors._arrays import Doubles
from conceptors._core.codec import Figure
from conceptors._core.network import Network
from conceptors._core.report import Nrmse, PatternReport
from conceptors._core.stepping import run_freely, skip, steady
from conceptors._drivers.interface import Driver, LoadedPattern, TrainingPattern
from conceptors._signals.loops import step_sizes

# A step half as large again as the recording's largest is seen as a jerk.
_LARGEST_JUMP = 1.5
# Limits as multiples of the tolerance. The thesis calls an NRMSE above 0.1 a failure.
_DISTANCE_LIMIT, _LATE_LIMIT, _LAXEST_LATE_ERROR = 3, 2.5, 0.1
# The frames of a cycle that are compared, and those discarded before them, as in section 5.1.
_CYCLE_WINDOW, _SETTLING = 50, 200
# Points that cover an attractor well enough, and are quick to compare.
_ATTRACTOR_WINDOW, _TRUE_POINTS = 3000, 5000
# Phases at which a loop of fractional period is sampled to align a window with it.
_ALIGNED_PHASES = 2000


@dataclass(frozen=True)
class Verdict:
    report: PatternReport
    score: float  # the worst measure over its limit


def verify(
    network: Network,
    loaded: LoadedPattern,
    pattern: TrainingPattern,
    tolerance: float,
    driver: Driver,
) -> Verdict:
    """Recall the pattern, run on for long, and look again."""
    steps = driver.watched_steps
    morph, state = steady(loaded.conceptor), loaded.start.copy()
    target = pattern.values[loaded.learned.start : loaded.learned.stop]
    # The thesis starts a cycle where the conceptor is swapped in, and discards the transient.
    settling = _SETTLING if pattern.nature == "cycle" and not loaded.period else 0
    count = max(len(target), math.ceil(loaded.period or 0) + 2, settling + _CYCLE_WINDOW)
    opening = _bounded(run_freely(network, morph, state, count))
    recall = _nrmse(opening[: len(target)], target, pattern)
    early = late = distance = None
    if pattern.nature == "stationary":
        # Three windows, since a run may hold the attractor for a while and then fall off it.
        distance, truth = 0.0, pattern.values[-_TRUE_POINTS:, pattern.metric.judged]
        for _ in range(3):
            skip(network, morph, state, steps - _ATTRACTOR_WINDOW)
            window = _bounded(run_freely(network, morph, state, _ATTRACTOR_WINDOW))[
                :, pattern.metric.judged
            ]
            scale = pattern.metric.units[pattern.metric.judged]
            distance = max(distance, measures.attractor_distance(window * scale, truth * scale))
        count += 3 * steps
    elif pattern.loop and (loaded.period or pattern.nature == "cycle"):
        turn = _CYCLE_WINDOW if pattern.nature == "cycle" else int(pattern.loop.period)
        skip(network, morph, state, max(steps - turn, turn))
        ending = _bounded(run_freely(network, morph, state, turn))
        early, late = (
            _aligned_error(part, pattern) for part in (opening[settling:][:turn], ending)
        )
        count += max(steps, 2 * turn)

    seen = opening if loaded.period or settling else opening[: len(target)]
    largest = step_sizes(_recording(pattern), pattern.metric.units).max()
    jump = (
        step_sizes(seen, pattern.metric.units * pattern.metric.judged).max(initial=0) / largest
        if largest
        else 0.0
    )
    generated, recorded = (pattern.scaling.undo(x) for x in (opening[: len(target)], target))
    own = pattern.codec.recall(generated, recorded, pattern.carry, tolerance)
    # A self-driven cycle's period is never exact, so as in the thesis it is judged in windows.
    opens = early if not driver.has_clock and pattern.nature == "cycle" else None
    figures = _limits(
        recall.mean if opens is None else opens, late, distance, own.values(), jump, tolerance
    )
    score = max(value / limit for _, value, limit in figures if limit)
    report = PatternReport(
        name=pattern.name,
        nature=pattern.nature,
        frames=len(target),
        first_frame=pattern.first_frame + loaded.learned.start,
        period=loaded.period,
        nrmse=recall,
        early_error=early,
        late_error=late,
        attractor_distance=distance,
        jump=jump,
        steps=count,
        meets_tolerance=score <= 1,
        advice=misses(pattern.name, figures),
        **{"joint_error": None} | {field: figure.value for field, figure in own.items()},
    )
    return Verdict(report, score)


def _bounded(outputs: Doubles) -> Doubles:
    return np.nan_to_num(outputs, nan=1e9).clip(-1e9, 1e9)


def _recording(pattern: TrainingPattern) -> Doubles:
    """The recorded frames; for a cycle that was cut out, round to its first again."""
    if pattern.loop and pattern.loop.period == len(pattern.values):
        return np.vstack([pattern.values, pattern.values[:1]])
    return pattern.values


def _nrmse(outputs: Doubles, target: Doubles, pattern: TrainingPattern) -> Nrmse:
    """In the user's units, or where they are encoded in the codec's."""
    columns = pattern.scaling.columns[pattern.metric.judged & (np.ptp(target, axis=0) > 0)]
    size = pattern.scaling.spread.max()
    return measures.nrmse(*(pattern.scaling.undo(x)[:, columns] / size for x in (outputs, target)))


def _aligned_error(window: Doubles, pattern: TrainingPattern) -> float:
    assert pattern.loop
    period = pattern.loop.period
    # A fractional period puts frames at any phase, so the loop is also sampled between its frames.
    parts = 1 if period.is_integer() else math.ceil(_ALIGNED_PHASES / period)
    frames = np.arange(len(window) + math.ceil(period), dtype=np.float64)
    truth = pattern.loop.at((np.arange(parts)[:, None] / parts + frames).ravel())
    return measures.align(window[:, pattern.metric.judged], truth[:, pattern.metric.judged])[1]


def _limits(
    recall: float,
    late: float | None,
    distance: float | None,
    own: Iterable[Figure],
    jump: float,
    tolerance: float,
) -> list[Figure]:
    """The figures that judge a pattern, each with its limit. `own` are its codec's."""
    if distance is not None:
        return [Figure("attractor distance", distance, _DISTANCE_LIMIT * tolerance)]
    late_limit = max(tolerance, min(_LATE_LIMIT * tolerance, _LAXEST_LATE_ERROR))
    if figures := [figure for figure in own if figure.limit]:
        # Jitter in channels that hardly move makes a large NRMSE of something that nobody sees.
        late_limit = max(late_limit, _LATE_LIMIT * recall)
    else:
        figures = [Figure("recall error", recall, tolerance)]
    if late is not None:
        figures.append(Figure("late error", late, late_limit))
    if jump > _LARGEST_JUMP:
        figures.append(Figure("jump", jump, _LARGEST_JUMP))
    return figures


def misses(name: str, figures: Iterable[Figure]) -> str | None:
    """A sentence on the figures that are above their limits, if any are."""
    missed = [
        f"its {label} is {value:.3g}, above {limit:.3g}"
        for label, value, limit in figures
        if limit and value > limit
    ]
    return f'"{name}" missed: {"; ".join(missed)}.' if missed else None
