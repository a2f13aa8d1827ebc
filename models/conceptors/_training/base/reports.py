"""The report and the settings of a model that was made from a base."""

from dataclasses import replace

import numpy as np

from conceptors import measures
from conceptors._arrays import Doubles
from conceptors._core.settings import Settings
from conceptors._core.stepping import skip
from conceptors._drivers import DRIVERS
from conceptors._drivers.replay import morph_of, play, unscaled
from conceptors._memory.memory import Memory, StoredPattern
from conceptors._memory.report import Candidate
from conceptors._model import Model
from conceptors._training.assemble import failure, in_common, model_of, revised
from conceptors._training.verify import CYCLE_WINDOW, DISTANCE_LIMITS, LATE_LIMIT

# Frames over which a pattern's change is measured. Without a clock, a cycle's period changes a
# little too, so as in training it is judged in a short window.
_MOST_FRAMES = 3000
# As in training, a mean joint error of so many degrees counts as an error of 1.
_DEGREES_PER_ERROR = 50


def reduced_model(base: Model, memory: Memory) -> Model:
    """`base` with a memory of fewer patterns. Nothing in it names the others."""
    tolerance, gone = base.report.tolerance, set(base._memory.patterns) - set(memory.patterns)
    warnings = [w for w in base.report.warnings if not any(f'"{name}"' in w for name in gone)]
    changes = {name: _change(base._memory, memory, name) for name in memory.patterns}
    changed = {name: change for name, change in changes.items() if change is not None}
    failures = {}
    for name, change in changed.items():
        report = memory.patterns[name].report
        if change > tolerance * (DISTANCE_LIMITS.geometry if report.nature == "stationary" else 1):
            failures[name] = failure(
                report,
                f'"{name}" changed by {change:.3g} when a pattern was removed from the neurons '
                "that they shared. Replace it with its recording to restore it.",
            )
    if changed:
        chaotic = any(memory.patterns[name].report.nature == "stationary" for name in changed)
        warnings.append(
            "A removed pattern shared neurons with others, and was unlearned from their weights. "
            f"That changed their output by an error of {max(changed.values()):.2g} at most."
            + " A chaotic one now takes another path over its attractor."
            * chaotic
        )

    candidates = [_among(candidate, memory.names) for candidate in base.report.candidates]
    values = in_common(base.settings)
    if isinstance(cycles := base.settings.cycles, list):
        values["cycles"] = [name for name in cycles if name not in gone]
    candidates = [candidate for candidate in candidates if candidate.patterns]
    return revised(model_of(memory, base.seed, values, tolerance, candidates, warnings), failures)


def united_model(kept: Model, added: Model, memory: Memory, warnings: list[str]) -> Model:
    """The model of a memory that has the patterns of both."""
    values = in_common(kept.settings, added.settings)
    if "cycles" not in values and (kept.settings.cycles or added.settings.cycles):
        values["cycles"] = [
            name
            for model in (kept, added)
            for name in (
                model.names if model.settings.cycles is True else model.settings.cycles or ()
            )
        ]
    old, new = kept.report, added.report
    warnings = list(dict.fromkeys([*old.warnings, *warnings, *new.warnings]))
    tolerance, candidates = max(old.tolerance, new.tolerance), old.candidates + new.candidates
    return model_of(memory, added.seed, values, tolerance, candidates, warnings)


def with_change(before: Memory, after: Memory, name: str, tolerance: float) -> StoredPattern:
    """A pattern, judged again after others were loaded into its neurons.

    Its recording is gone, so its error can only be bounded: by the old one plus all changes since.
    """
    stored, change = after.patterns[name], _change(before, after, name)
    if change is None:
        return stored
    report = stored.report
    drift = (report.drift or 0) + change
    error = report.early_error if report.nature == "cycle" else report.nrmse.mean
    if report.joint_error is not None:
        error = report.joint_error / _DEGREES_PER_ERROR
    if report.nature == "stationary":
        # Two runs of one system cover its attractor differently. Only more than that is a change.
        scatter = _late_change(before, before, name)
        drift = (report.drift or 0) + max(_late_change(before, after, name) - scatter, 0)
        passes = drift <= tolerance
    else:
        late = _late_change(before, after, name) if report.period else 0
        passes = (error or 0) + drift <= tolerance and late <= LATE_LIMIT * tolerance
    update = {"drift": drift, "meets_tolerance": report.meets_tolerance and passes}
    return replace(stored, report=report.model_copy(update=update))


def _late_change(before: Memory, after: Memory, name: str) -> float:
    """How far a self-driven pattern is, after a long run, from what it used to play."""
    stored, state = before.patterns[name], after.patterns[name].start.copy()
    old = play(before, stored, stored.start.copy(), max(_MOST_FRAMES, 3 * stored.report.frames))
    skip(after.network, morph_of(after, stored), state, DRIVERS["self"].watched_steps)
    frames = len(old) if stored.report.nature == "stationary" else CYCLE_WINDOW
    return _error(after, stored, play(after, stored, state, frames), old)


def _error(memory: Memory, stored: StoredPattern, new: Doubles, old: Doubles) -> float:
    """The error that training measures, or for a stationary signal the attractor distance.

    New outputs that are fewer than the old ones are laid where they fit best.
    """
    metric = memory.codec.metric(unscaled(memory, stored, old), memory.scaling)
    if stored.report.nature == "stationary":
        return measures.attractor_distance(new * metric.units, old * metric.units)
    first = measures.align(new[:, metric.judged], old[:, metric.judged])[0]
    return float(np.sqrt(np.mean((new - old[first:][: len(new)]) ** 2, axis=0)) @ metric.weights)


def _among(candidate: Candidate, names: tuple[str, ...]) -> Candidate:
    patterns = [name for name in candidate.patterns if name in names]
    if patterns == candidate.patterns:
        return candidate
    settings = Settings.model_validate(in_common(candidate.settings))
    return candidate.model_copy(update={"patterns": patterns, "settings": settings})


def _change(before: Memory, after: Memory, name: str) -> float | None:
    """The error of a pattern's new output against its old one; None if its weights are the same."""
    pair = [(memory, memory.patterns[name]) for memory in (before, after)]
    was, now = (m.network.readout[:, m.network.neurons_of(p.conceptor.blocks)] for m, p in pair)
    if np.array_equal(was, now):
        return None
    stored = after.patterns[name]
    report, frames = stored.report, min(stored.report.frames, _MOST_FRAMES)
    if report.nature == "cycle" and not DRIVERS[stored.driver].has_clock:
        frames = CYCLE_WINDOW
    old, new = (play(memory, p, p.start.copy(), max(frames, 2)) for memory, p in pair)
    return _error(after, stored, new, old)
