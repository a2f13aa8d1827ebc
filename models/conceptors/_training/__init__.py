"""Training: checks → preparation → candidates, chosen by free runs → a model."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal

from conceptors._core.settings import DriverName, Kind, Settings
from conceptors._drivers import DRIVERS
from conceptors._model import Model
from conceptors._pattern import Pattern
from conceptors._signals.stationarity import self_distance
from conceptors._training.assemble import assemble
from conceptors._training.blas import ONE_THREAD
from conceptors._training.checks import Request, check_request
from conceptors._training.grouping import Grouping
from conceptors._training.prepare import TrainingSet, prepare
from conceptors._training.search import Outcome, Search, Trial

_MAX_NEURONS = 200_000
_MAX_BYTES = 4 * 2**30
# A score up to this, the worst measure over its limit, still shows the right dynamics.
_NEAR_MISS = 1.25

Progress = Callable[[float, str], None]


def train(
    patterns: Sequence[Pattern],
    *,
    kind: Kind = "diagonal",
    driver: DriverName | Literal["auto"] = "auto",
    seed: int = 0,
    tolerance: float | None = None,
    settings: Settings | None = None,
    max_neurons: int = _MAX_NEURONS,
    max_bytes: int = _MAX_BYTES,
    progress: Progress | None = None,
    executor: Executor | None = None,
) -> Model:
    """Store patterns in one network. The same arguments give the same model.

    `tolerance` is the NRMSE that recall should meet, 0.02 by default; `model.report` says whether
    it did. `progress(fraction, message)` is called several times a second, and may raise to stop
    the training. Candidates run on `executor`, or else on threads.
    """
    request = check_request(
        patterns, kind, driver, seed, tolerance, settings, max_neurons, max_bytes
    )
    tell = progress or (lambda fraction, message: None)
    with ONE_THREAD.for_training():
        data = prepare(patterns, request, lambda: tell(0.02, "looking at the patterns"))
        with _threads_unless(executor, request, data) as pool:
            model = _choose(data, request, pool, tell)
    tell(1.0, "trained")
    return model


def check_training(
    patterns: Sequence[Pattern],
    *,
    kind: Kind = "diagonal",
    driver: DriverName | Literal["auto"] = "auto",
    tolerance: float | None = None,
    settings: Settings | None = None,
    max_neurons: int = _MAX_NEURONS,
    max_bytes: int = _MAX_BYTES,
) -> None:
    """Raise at once what `train` would raise for these patterns and settings."""
    request = check_request(patterns, kind, driver, 0, tolerance, settings, max_neurons, max_bytes)
    if request.driver and isinstance(request.settings.washout, int):
        # Whether a washout leaves enough depends on which patterns will be closed into loops.
        data = prepare(patterns, request, lambda: None)
        DRIVERS[request.driver].check(data.patterns, kind, request.settings)


@contextmanager
def _threads_unless(
    executor: Executor | None, request: Request, data: TrainingSet
) -> Iterator[Executor]:
    if executor:
        yield executor
        return
    # The memory limit allows for one large regression at a time.
    longest = max(len(pattern.values) for pattern in data.patterns)
    block = request.settings.neurons or min(request.largest_block, 2 * longest + 2000)
    workers = min(os.cpu_count() or 1, 8, (request.largest_block // block) ** 2)
    pool = ThreadPoolExecutor(max(1, workers), thread_name_prefix="candidate")
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _choose(data: TrainingSet, request: Request, pool: Executor, tell: Progress) -> Model:
    """A phase model of a chaotic signal only repeats it, so the self driver goes first there."""
    natures = {pattern.nature for pattern in data.patterns}
    tried: list[Trial] = []

    def search(data: TrainingSet, driver: DriverName, start: float, end: float) -> list[Outcome]:
        grouping = Grouping(data.patterns, request, DRIVERS[driver])
        course = Search(grouping, pool, lambda part, text: tell(start + part * (end - start), text))
        chosen = course.run()
        tried.extend(course.tried)
        return chosen

    start = 0.05
    if request.driver == "self" or (
        request.driver is None and "stationary" in natures and "clip" not in natures
    ):
        chosen = search(data, "self", start, 0.8)
        if request.driver == "self" or _caught_the_dynamics(chosen, data):
            return assemble(data, chosen, tried, request)
        start = 0.8
    if request.driver is None:
        why = "the self driver did not hold all patterns" if tried else "the model also has clips"
        notes = [
            f'"{pattern.name}" looks stationary but is looped as a recording, since {why}.'
            for pattern in data.patterns
            if pattern.nature == "stationary"
        ]
        data = replace(data, warnings=data.warnings + notes)
    data = data.as_clips()
    return assemble(data, search(data, "phase", start, 1.0), tried, request)


def _caught_the_dynamics(chosen: list[Outcome], data: TrainingSet) -> bool:
    """A near miss still makes new output of the right kind, which is worth more than a replay."""
    for outcome in chosen:
        for index, verdict in zip(outcome.indices, outcome.verdicts, strict=True):
            pattern, distance = data.patterns[index], verdict.report.attractor_distance
            if verdict.score > _NEAR_MISS and (
                distance is None or distance > self_distance(pattern.values * pattern.metric.units)
            ):
                return False
    return True
