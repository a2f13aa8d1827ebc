"""From the chosen candidates to one model with its report."""

from dataclasses import replace
from typing import Any

import numpy as np

from conceptors._core.network import join
from conceptors._core.settings import PER_PATTERN, Settings, given
from conceptors._memory.memory import Memory, StoredPattern
from conceptors._memory.report import Candidate, Report
from conceptors._model import Model
from conceptors._signals.loops import step_sizes
from conceptors._training.checks import Request
from conceptors._training.prepare import TrainingSet
from conceptors._training.search import Outcome, Trial


def assemble(
    data: TrainingSet, chosen: list[Outcome], tried: list[Trial], request: Request
) -> Model:
    stored: dict[int, StoredPattern] = {}
    first_block = 0
    for outcome in chosen:
        parts = zip(outcome.indices, outcome.loaded.patterns, outcome.verdicts, strict=True)
        for index, loaded, verdict in parts:
            pattern = data.patterns[index]
            units = pattern.metric.units
            blocks = tuple(first_block + block for block in loaded.conceptor.blocks)
            stored[index] = StoredPattern(
                report=verdict.report,
                driver=outcome.driver.name,
                role=pattern.role,
                conceptor=replace(loaded.conceptor, blocks=blocks),
                start=loaded.start,
                ring=loaded.ring,
                constants=data.constants[index],
                carry=pattern.carry,
                largest_step=float(step_sizes(pattern.values, units).max()),
                largest_distance=float(np.linalg.norm(pattern.values * units, axis=1).max()),
            )
        first_block += len(outcome.loaded.network.shifts)

    ordered = {pattern.name: stored[pattern.index] for pattern in data.patterns}
    reports = [pattern.report for pattern in ordered.values()]
    names = [data.patterns[pattern.source].name for pattern in data.patterns]
    winners = [outcome.trial for outcome in chosen]
    report = Report(
        meets_tolerance=all(pattern.meets_tolerance for pattern in reports),
        tolerance=request.tolerance,
        patterns=[pattern.report for pattern in ordered.values() if not pattern.role.cut_from],
        candidates=[
            Candidate(
                patterns=list(dict.fromkeys(names[index] for index in trial.indices)),
                driver=trial.driver,
                settings=trial.settings,
                score=trial.score,
                forecast_horizon=trial.horizon,
                chosen=trial in winners,
            )
            for trial in tried
        ],
        warnings=data.warnings + [pattern.advice for pattern in reports if pattern.advice],
    )
    network = join([outcome.loaded.network for outcome in chosen])
    drivers = {outcome.driver.name for outcome in chosen}
    return Model(
        kind=request.kind,
        driver=drivers.pop() if len(drivers) == 1 else "mixed",
        seed=request.seed,
        channels=data.codec.channels,
        frame_rate=data.frame_rate,
        settings=_resolved(chosen, request, network.neurons),
        report=report,
        _memory=Memory(network, request.kind, data.frame_rate, data.scaling, data.codec, ordered),
    )


def _resolved(chosen: list[Outcome], request: Request, neurons: int) -> Settings:
    """The settings that all groups share; the report's candidates have each group's own."""
    first, *others = (given(outcome.loaded.settings) for outcome in chosen)
    values: dict[str, Any] = {
        name: value
        for name, value in first.items()
        if all(other.get(name) == value for other in others)
        and not (name in PER_PATTERN and isinstance(value, list))
    }
    values |= {name: value for name, value in given(request.settings).items() if value != "auto"}
    return Settings.model_validate(values | {"neurons": neurons, "groups": len(chosen)})
