"""From the chosen candidates to one model with its report."""

from dataclasses import replace
from typing import Any

import numpy as np

from conceptors._core.network import join
from conceptors._core.report import Candidate, PatternReport, Report
from conceptors._core.settings import PER_PATTERN, Driver, Settings, given
from conceptors._model import Memory, Model, Parts
from conceptors._signals.loops import step_sizes
from conceptors._training.checks import Request
from conceptors._training.prepare import Corpus
from conceptors._training.search import Outcome, Trial


def assemble(corpus: Corpus, chosen: list[Outcome], tried: list[Trial], request: Request) -> Model:
    driver = chosen[0].driver
    memories: dict[int, Memory] = {}
    first_block = 0
    for outcome in chosen:
        parts = zip(outcome.indices, outcome.loaded.traces, outcome.verdicts, strict=True)
        for index, trace, verdict in parts:
            lesson = corpus.lessons[index]
            blocks = tuple(first_block + block for block in trace.conceptor.blocks)
            memories[index] = Memory(
                report=_advised(verdict.report, driver, request),
                conceptor=replace(trace.conceptor, blocks=blocks),
                start=trace.start,
                constants=corpus.constants[index],
                carry=lesson.carry,
                stride=float(step_sizes(lesson.values, lesson.units).max()),
                reach=float(np.linalg.norm(lesson.values * lesson.units, axis=1).max()),
            )
        first_block += len(outcome.loaded.network.shifts)

    ordered = {lesson.name: memories[lesson.index] for lesson in corpus.lessons}
    reports = [memory.report for memory in ordered.values()]
    winners = [outcome.trial for outcome in chosen]
    report = Report(
        meets_tolerance=all(pattern.meets_tolerance for pattern in reports),
        tolerance=request.tolerance,
        patterns=reports,
        candidates=[
            Candidate(
                patterns=[corpus.lessons[index].name for index in trial.indices],
                driver=trial.driver,
                settings=trial.settings,
                score=trial.score,
                chosen=trial in winners,
            )
            for trial in tried
        ],
        warnings=corpus.warnings + [pattern.advice for pattern in reports if pattern.advice],
    )
    network = join([outcome.loaded.network for outcome in chosen])
    return Model(
        kind=request.kind,
        driver=driver,
        seed=request.seed,
        channels=corpus.channels,
        frame_rate=corpus.frame_rate,
        settings=_resolved(chosen, request, network.neurons),
        report=report,
        _parts=Parts(network, corpus.scaling, corpus.codec, ordered),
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


def _advised(report: PatternReport, driver: Driver, request: Request) -> PatternReport:
    if report.advice is None:
        return report
    if request.settings.preset:
        remedy = "The thesis's settings depend on the seed: try another, or leave the preset out."
    elif driver == "self" and report.nature != "stationary":
        remedy = 'Try driver "phase", which holds clips and cycles far better.'
    elif request.settings.neurons:
        remedy = "Try more `neurons`, or leave the setting out."
    elif driver == "self":
        remedy = 'Try a longer recording or another seed, or driver "phase" to loop the recording.'
    else:
        remedy = "Try smoothing it, a shorter range of frames, or a larger tolerance."
    return report.model_copy(update={"advice": f"{report.advice} {remedy}"})
