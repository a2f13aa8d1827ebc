"""Making a model of a memory. Its report is always worked out from those of its patterns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from conceptors._core.network import join
from conceptors._core.settings import PER_PATTERN, Settings, given
from conceptors._drivers.interface import TrainingPattern
from conceptors._errors import PlaybackError
from conceptors._locomotion.control.gaits import Gaits
from conceptors._memory.memory import Memory, StoredPattern
from conceptors._memory.report import Candidate, PatternReport, Report
from conceptors._model import Model
from conceptors._signals.loops import step_sizes
from conceptors._training.checks import Request
from conceptors._training.verify import Outcome


def assemble(
    patterns: Sequence[TrainingPattern],
    chosen: list[Outcome],
    tried: list[Candidate],
    request: Request,
    warnings: list[str],
) -> Model:
    """The chosen candidates side by side, which between them hold every pattern once."""
    named, stored, first_block = {pattern.name: pattern for pattern in patterns}, {}, 0
    for group, verdicts in chosen:
        for loaded, (report, *_) in zip(group.patterns, verdicts, strict=True):
            pattern, blocks = named[report.name], loaded.conceptor.blocks
            values, units = pattern.values, pattern.metric.units
            assert report.driver
            stored[report.name] = StoredPattern(
                report=report,
                driver=report.driver,
                role=pattern.role,
                conceptor=replace(loaded.conceptor, blocks=tuple(first_block + b for b in blocks)),
                start=loaded.start,
                ring=loaded.ring,
                constants=pattern.constants,
                carry=pattern.carry,
                largest_step=float(step_sizes(values, units).max()),
                largest_distance=float(np.linalg.norm(values * units, axis=1).max()),
            )
        first_block += len(group.network.shifts)
    stored = {name: stored[name] for name in named}
    network, first = join([outcome.loaded.network for outcome in chosen]), patterns[0]
    memory = Memory(network, request.kind, request.frame_rate, first.scaling, first.codec, stored)

    # The report names a stride or a part by the caller's pattern that it was cut from.
    winners, candidates = [outcome.candidate for outcome in chosen], []
    for each in tried:
        sources = dict.fromkeys(patterns[named[name].source].name for name in each.patterns)
        update = {"patterns": list(sources), "chosen": each in winners}
        candidates.append(each.model_copy(update=update))
    settings = in_common(*(winner.settings for winner in winners))
    settings |= {name: value for name, value in given(request.settings).items() if value != "auto"}
    advice = [pattern.report.advice for pattern in stored.values() if pattern.report.advice]
    return model_of(
        memory, request.seed, settings, request.tolerance, candidates, warnings + advice
    )


def in_common(*settings: Settings) -> dict[str, Any]:
    """The values that all of these have, but for the lists with one for each pattern."""
    first, *others = map(given, settings)
    return {
        name: value
        for name, value in first.items()
        if all(other.get(name) == value for other in others)
        and not (name in PER_PATTERN and isinstance(value, list))
    }


def model_of(
    memory: Memory,
    seed: int,
    settings: dict[str, Any],
    tolerance: float,
    candidates: list[Candidate],
    warnings: list[str],
) -> Model:
    drivers = {stored.driver for stored in memory.patterns.values()}
    groups = len({stored.conceptor.blocks[0] for stored in memory.patterns.values()})
    sizes = {"neurons": memory.network.neurons, "groups": groups}
    return Model(
        kind=memory.kind,
        driver=drivers.pop() if len(drivers) == 1 else "mixed",
        seed=seed,
        channels=memory.codec.channels,
        frame_rate=memory.frame_rate,
        settings=Settings.model_validate(settings | sizes),
        report=Report(
            **_verdicts(memory), tolerance=tolerance, candidates=candidates, warnings=warnings
        ),
        _memory=memory,
    )


def revised(model: Model, changes: Mapping[str, dict[str, Any]], told: Iterable[str] = ()) -> Model:
    """The model with new fields in the reports of some patterns, and with further warnings."""
    patterns, warnings = dict(model._memory.patterns), [*model.report.warnings, *told]
    for name, update in changes.items():
        report = patterns[name].report
        if advice := update.get("advice"):
            warnings = [warning for warning in warnings if warning != report.advice] + [advice]
        patterns[name] = replace(patterns[name], report=report.model_copy(update=update))
    memory = replace(model._memory, patterns=patterns)
    whole = model.report.model_copy(update=_verdicts(memory) | {"warnings": warnings})
    return replace(model, report=whole, _memory=memory)


def failure(report: PatternReport, advice: str) -> dict[str, Any]:
    """The fields that fail a pattern. Any advice that it has already is kept."""
    return {"meets_tolerance": False, "advice": f"{report.advice or ''} {advice}".strip()}


def _verdicts(memory: Memory) -> dict[str, Any]:
    patterns = memory.patterns
    missed = (name for name, stored in patterns.items() if not stored.report.meets_tolerance)
    meets = not any(_counts(memory, name) for name in missed)
    return {"meets_tolerance": meets, "patterns": [patterns[name].report for name in memory.names]}


def _counts(memory: Memory, name: str) -> bool:
    """Whether a pattern that misses the tolerance fails its model.

    The caller's patterns and their strides do. The caller did not ask for the parts of a take or
    for mirror images, so those do only if a `move` without `among` plays them.
    """
    role = memory.patterns[name].role
    if not (role.mirrored or memory.patterns[role.cut_from or name].role.take):
        return True
    try:
        gaits = Gaits(memory)
    except PlaybackError:
        return False
    return name in {*gaits.strides, *gaits.strides.values(), *gaits.spans, gaits.stands}
