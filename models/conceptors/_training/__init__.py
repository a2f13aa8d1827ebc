"""Training: patterns → lessons → candidates, chosen by free runs → a model."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal

from conceptors._core.settings import Driver, Kind, Settings
from conceptors._model import Model
from conceptors._pattern import Pattern
from conceptors._signals.stationarity import self_distance
from conceptors._training.assemble import assemble
from conceptors._training.checks import Request, admit
from conceptors._training.prepare import Corpus, prepare
from conceptors._training.recipes import Planner
from conceptors._training.search import Outcome, Search, Trial, blas

_MAX_NEURONS = 200_000
_MAX_BYTES = 4 * 2**30

Progress = Callable[[float, str], None]


def train(
    patterns: Sequence[Pattern],
    *,
    kind: Kind = "diagonal",
    driver: Driver | Literal["auto"] = "auto",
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
    request = admit(patterns, kind, driver, seed, tolerance, settings, max_neurons, max_bytes)
    tell = progress or (lambda fraction, message: None)
    with blas().limit(limits=1):
        corpus = prepare(patterns, request, lambda: tell(0.02, "looking at the patterns"))
        with _threads_unless(executor, request, corpus) as pool:
            model = _choose(corpus, request, pool, tell)
    tell(1.0, "trained")
    return model


def check_training(
    patterns: Sequence[Pattern],
    *,
    kind: Kind = "diagonal",
    driver: Driver | Literal["auto"] = "auto",
    tolerance: float | None = None,
    settings: Settings | None = None,
    max_neurons: int = _MAX_NEURONS,
    max_bytes: int = _MAX_BYTES,
) -> None:
    """Raise at once what `train` would raise for these patterns and settings."""
    admit(patterns, kind, driver, 0, tolerance, settings, max_neurons, max_bytes)


@contextmanager
def _threads_unless(
    executor: Executor | None, request: Request, corpus: Corpus
) -> Iterator[Executor]:
    if executor:
        yield executor
        return
    # The memory limit allows for one large regression at a time.
    longest = max(len(lesson.values) for lesson in corpus.lessons)
    block = request.settings.neurons or min(request.largest_block, 2 * longest + 2000)
    workers = min(os.cpu_count() or 1, 8, (request.largest_block // block) ** 2)
    pool = ThreadPoolExecutor(max(1, workers), thread_name_prefix="candidate")
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _choose(corpus: Corpus, request: Request, pool: Executor, tell: Progress) -> Model:
    """A phase model of a chaotic signal only repeats it, so the self driver goes first there."""
    natures = {lesson.nature for lesson in corpus.lessons}
    tried: list[Trial] = []

    def search(corpus: Corpus, driver: Driver, start: float, end: float) -> list[Outcome]:
        planner = Planner(corpus.lessons, request, driver)
        course = Search(planner, pool, lambda part, text: tell(start + part * (end - start), text))
        chosen = course.run()
        tried.extend(course.tried)
        return chosen

    start = 0.05
    if request.driver == "self" or (
        request.driver is None and "stationary" in natures and "clip" not in natures
    ):
        chosen = search(corpus, "self", start, 0.8)
        if request.driver == "self" or _caught_the_dynamics(chosen, corpus):
            return assemble(corpus, chosen, tried, request)
        start = 0.8
    if request.driver is None:
        why = "the self driver did not hold all patterns" if tried else "the model also has clips"
        notes = [
            f'"{lesson.name}" looks stationary but is looped as a recording, since {why}.'
            for lesson in corpus.lessons
            if lesson.nature == "stationary"
        ]
        corpus = replace(corpus, warnings=corpus.warnings + notes)
    corpus = corpus.as_clips()
    return assemble(corpus, search(corpus, "phase", start, 1.0), tried, request)


def _caught_the_dynamics(chosen: list[Outcome], corpus: Corpus) -> bool:
    """A near miss still makes new output of the right kind, which is worth more than a replay."""
    for outcome in chosen:
        for index, verdict in zip(outcome.indices, outcome.verdicts, strict=True):
            lesson, distance = corpus.lessons[index], verdict.report.attractor_distance
            if verdict.score > 1.25 and (
                distance is None or distance > self_distance(lesson.values * lesson.units)
            ):
                return False
    return True
