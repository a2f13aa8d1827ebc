"""Judging a loaded network by running each of its patterns freely."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from conceptors import measures
from conceptors._arrays import Doubles
from conceptors._core.network import Network
from conceptors._core.stepping import Stepper, unchanging
from conceptors._drivers.interface import Driver, Group, LoadedGroup, LoadedPattern, TrainingPattern
from conceptors._memory.codec import Measurement
from conceptors._memory.report import Candidate, Nrmse, PatternReport
from conceptors._memory.role import PLAIN
from conceptors._signals.attractors import Attractor, Distances
from conceptors._signals.loops import step_sizes
from conceptors._training.checks import Request

# A step half as large again as the recording's largest is seen as a jerk.
LARGEST_JUMP = 1.5
# Limits as multiples of the tolerance. The thesis calls an NRMSE above 0.1 a failure.
LATE_LIMIT, _LAXEST_LATE_ERROR = 2.5, 0.1
# The frames of a cycle that are compared, and those discarded before them, as in section 5.1.
CYCLE_WINDOW, _SETTLING = 50, 200
# The steps at which windows begin: a run may hold an attractor for long and then fall off it.
_ATTRACTOR_WINDOWS, _ATTRACTOR_FRAMES = (2000, 50_000, 100_000), 10_000
# A distance passes below its multiple of the tolerance, or of the recording's own scatter.
DISTANCE_LIMITS = Distances(geometry=3, distribution=5, spectrum=7.5)
_SCATTER_LIMITS = Distances(geometry=1.3, distribution=1.3, spectrum=1.4)
# A run that repeats itself within this NRMSE, and this share of the recording's, is periodic.
_LEAST_NOVELTY, _NOVELTY_SHARE = 0.15, 1 / 3
_PERIODIC = "its free run has settled on a closed curve or a point"
# A run with a measure so many times its limit is not watched any longer.
_HOPELESS = 4
# True dynamics seldom pass the recorded range by more than this share of it. A run that does can
# pass only this narrowly.
_LARGEST_OVERSHOOT, _NARROW_PASS = 0.5, 0.1
_TINY = 1e-12
# Phases at which a loop of fractional period is sampled to align a window with it.
_ALIGNED_PHASES = 2000


class Verdict(NamedTuple):
    report: PatternReport
    score: float  # the worst measure over its limit
    faults: str  # the measures that are beyond their limits, in words


class Outcome(NamedTuple):
    """One candidate, trained and verified."""

    loaded: LoadedGroup
    verdicts: list[Verdict]

    @property
    def score(self) -> float:
        return max(verdict.score for verdict in self.verdicts)

    @property
    def candidate(self) -> Candidate:
        """What the report keeps of it, once its weights are gone."""
        reports = [verdict.report for verdict in self.verdicts]
        horizons = [p.horizon for p in self.loaded.patterns if p.horizon is not None]
        assert reports[0].driver
        return Candidate(
            patterns=[report.name for report in reports],
            driver=reports[0].driver,
            settings=self.loaded.settings,
            score=self.score,
            forecast_horizon=min(horizons, default=None),
            chosen=False,
        )


def verify(loaded: LoadedGroup, group: Group, request: Request, driver: Driver) -> Outcome:
    pairs = zip(loaded.patterns, group, strict=True)
    return Outcome(loaded, [_verdict(loaded.network, *pair, request, driver) for pair in pairs])


def _verdict(
    network: Network,
    loaded: LoadedPattern,
    pattern: TrainingPattern,
    request: Request,
    driver: Driver,
) -> Verdict:
    """Recall the pattern, run on for long, and look again."""
    steps, tolerance, metric = driver.watched_steps, request.tolerance, pattern.metric
    conceptor, state = loaded.conceptor, loaded.start.copy()
    stepper = Stepper(network, [(conceptor, loaded.period, loaded.ring)] * driver.has_clock)
    target = pattern.values[loaded.learned.start : loaded.learned.stop]
    # The thesis starts a cycle where the conceptor is swapped in, and discards the transient.
    settling = _SETTLING if pattern.nature == "cycle" and not loaded.period else 0
    count = max(len(target), math.ceil(loaded.period or 0) + 2, settling + CYCLE_WINDOW)
    opening = _bounded(stepper.recall(conceptor, state, count))
    recall = _nrmse(opening[: len(target)], target, pattern)
    early = late = None
    if pattern.loop and (loaded.period or pattern.nature == "cycle"):
        turn = CYCLE_WINDOW if pattern.nature == "cycle" else int(pattern.loop.period)
        stepper.recall(conceptor, state, max(steps - turn, turn), reads=False)
        ending = _bounded(stepper.recall(conceptor, state, turn))
        early, late = (_aligned_error(x, pattern) for x in (opening[settling:][:turn], ending))
        count += max(steps, 2 * turn)

    seen = opening if loaded.period or settling else opening[: len(target)]
    largest = step_sizes(_recording(pattern), metric.units).max()
    jump = step_sizes(seen, metric.units * metric.judged).max(initial=0) / (largest or math.inf)
    generated, recorded = (pattern.scaling.undo(x) for x in (opening[: len(target)], target))
    own = pattern.codec.recall(generated, recorded, pattern.carry, tolerance)
    fields: dict[str, Any] = {"joint_error": None, "attractor_distance": None, "steps": count}
    fields |= {field: each.value for field, each in own.items()}
    if pattern.nature == "stationary":
        measured, found = _dynamics(stepper, loaded, pattern, tolerance)
        fields |= found | {"mixes_as_a_system": True}
    else:
        # A self-driven cycle's period is never exact, so as in the thesis it is judged in windows.
        opens = early if not driver.has_clock and pattern.nature == "cycle" else None
        error = recall.mean if opens is None else opens
        measured = _limits(error, late, own.values(), jump, tolerance)
    if not (role := pattern.role).cut_from:
        fields |= {"role": None if role.kind == "clip" else role.kind, "gait": role.gait}
        fields |= {"take": role.take, "style": None if role.style == PLAIN else role.style}
        fields |= {"left_out": list(pattern.left_out) if role.kind == "take" else None}
        if role.kind == "one-shot" and role.spans:
            fields["used"] = sum(span.stop - span.start for span in role.spans) / len(target)
    score = float(max(value / limit for _, value, limit in measured if limit))
    missed = faults(measured)
    remedy = driver.remedy(pattern.nature, request.settings)
    report = PatternReport(
        name=pattern.name,
        driver=driver.name,
        nature=pattern.nature,
        frames=len(target),
        first_frame=pattern.first_frame + loaded.learned.start,
        period=loaded.period,
        nrmse=recall,
        early_error=early,
        late_error=late,
        forecast_horizon=loaded.horizon,
        jump=jump,
        meets_tolerance=score <= 1,
        advice=f'"{pattern.name}" missed: {missed}. {remedy}' if missed else None,
        **fields,
    )
    return Verdict(report, score, missed)


def _dynamics(
    stepper: Stepper, loaded: LoadedPattern, pattern: TrainingPattern, tolerance: float
) -> tuple[list[Measurement], dict[str, Any]]:
    """The measurements that judge a stationary signal, and its fields of the report."""
    judged = pattern.metric.judged
    attractor = Attractor(pattern.values[:, judged], pattern.metric.units[judged])
    limits = np.maximum(
        np.multiply(DISTANCE_LIMITS, tolerance), np.multiply(_SCATTER_LIMITS, attractor.scatter())
    )
    least_novelty = min(_LEAST_NOVELTY, _NOVELTY_SHARE * attractor.own_novelty)
    morph, state, steps = unchanging(loaded.conceptor), loaded.start.copy(), 0
    worst, novelty, overshoot = np.zeros(len(limits)), math.inf, 0.0
    for first in _ATTRACTOR_WINDOWS:
        run = stepper.run(morph, state, first + _ATTRACTOR_FRAMES - steps)
        run, steps = _bounded(run[:, judged]), steps + len(run)
        worst = np.maximum(worst, attractor.distances(run[-_ATTRACTOR_FRAMES:]))
        novelty = min(novelty, attractor.novelty(run[-_ATTRACTOR_FRAMES:]))
        overshoot = max(overshoot, attractor.overshoot(run))
        repetition = least_novelty / max(novelty, least_novelty / _HOPELESS, _TINY)
        if max(repetition, *(worst / limits)) >= _HOPELESS:
            break
    labels = ("attractor distance", "distribution distance", "spectrum distance")
    measured = list(map(Measurement, labels, worst.tolist(), limits.tolist()))
    found = {label.replace(" ", "_"): value for label, value, _ in measured}
    measured.append(Measurement(_PERIODIC, repetition, 1.0))
    # A rare flight from the attractor fails no run, but a candidate without one is worth seeking.
    if overshoot > _LARGEST_OVERSHOOT:
        measured.append(Measurement("overshoot", 1 - _NARROW_PASS / (1 + overshoot), 1.0))
    return measured, found | {"novelty": novelty, "overshoot": overshoot, "steps": steps}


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
    own: Iterable[Measurement],
    jump: float,
    tolerance: float,
) -> list[Measurement]:
    """The measurements that judge a clip or a cycle, with limits. `own` are its codec's."""
    late_limit = max(tolerance, min(LATE_LIMIT * tolerance, _LAXEST_LATE_ERROR))
    if measured := [each for each in own if each.limit]:
        # Jitter in channels that hardly move makes a large NRMSE of something that nobody sees.
        late_limit = max(late_limit, LATE_LIMIT * recall)
    else:
        measured = [Measurement("recall error", recall, tolerance)]
    if late is not None:
        measured.append(Measurement("late error", late, late_limit))
    if jump > LARGEST_JUMP:
        measured.append(Measurement("jump", jump, LARGEST_JUMP))
    return measured


def faults(measured: Iterable[Measurement]) -> str:
    """The measurements that are above their limits, as part of a sentence. Empty if none is."""
    return "; ".join(
        label if label == _PERIODIC else f"its {label} is {value:.3g}, above {limit:.3g}"
        for label, value, limit in measured
        if limit and value > limit
    )
