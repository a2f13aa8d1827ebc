"""Choosing by running: train candidates for each group until one meets the tolerance."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from dataclasses import dataclass
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from conceptors._core.settings import Driver, Kind, Settings
from conceptors._drivers.interface import Loaded
from conceptors._drivers.phase import loading as phase_driver
from conceptors._drivers.self import loading as self_driver
from conceptors._training.recipes import Group, Planner
from conceptors._training.verify import Verdict, verify

# A candidate must pass with room to spare to end the search.
_GOOD_ENOUGH = 0.85
# Candidates for a whole group, before its patterns get a block each.
_SHARED_ATTEMPTS = 2


@dataclass(frozen=True)
class Trial:
    """What the report keeps of a candidate, once its weights are gone."""

    indices: tuple[int, ...]
    driver: Driver
    settings: Settings
    score: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """One candidate, trained and verified."""

    indices: tuple[int, ...]  # of its lessons
    driver: Driver
    loaded: Loaded
    verdicts: list[Verdict]

    @property
    def score(self) -> float:
        return max(verdict.score for verdict in self.verdicts)

    @property
    def trial(self) -> Trial:
        return Trial(self.indices, self.driver, self.loaded.settings, self.score)


@cache
def blas() -> ThreadpoolController:
    """Candidates run on one BLAS thread each: that is faster, and the same on any machine size."""
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found)

    return ThreadpoolController()


def try_candidate(
    group: Group, kind: Kind, driver: Driver, recipe: Settings, seed: int, tolerance: float
) -> Outcome:
    """The unit of work that an executor runs, in this process or in another."""
    indices = tuple(lesson.index for lesson in group)
    rng = np.random.default_rng([seed, *indices])
    with blas().limit(limits=1):
        loaded = (phase_driver if driver == "phase" else self_driver).load(group, kind, recipe, rng)
        verdicts = [
            verify(loaded.network, trace, lesson, tolerance, driver == "self")
            for trace, lesson in zip(loaded.traces, group, strict=True)
        ]
    return Outcome(indices, driver, loaded, verdicts)


class Search:
    """Its course depends on the scores alone, never on timing, so a seed fixes the model."""

    def __init__(
        self, planner: Planner, executor: Executor, progress: Callable[[float, str], None]
    ) -> None:
        self._planner, self._executor, self._progress = planner, executor, progress
        self._fraction = 0.0
        self.tried: list[Trial] = []

    def run(self) -> list[Outcome]:
        """The chosen candidates, which between them hold every lesson once."""
        planner = self._planner
        best: dict[Group, Outcome] = {}
        shared = min(_SHARED_ATTEMPTS, planner.attempts) if planner.may_split else planner.attempts
        for attempt in range(shared):
            self._round(planner.groups, attempt, best)
        failed = [g for g in planner.groups if best[g].score > (1 if len(g) > 1 else _GOOD_ENOUGH)]
        alone: list[Group] = [(lesson,) for group in failed for lesson in group]
        # Alone, a pattern may do well with the first recipe, but detail only gets harder.
        first = 1 if planner.driver == "phase" else 0
        for attempt in range(first, first + planner.attempts - shared):
            self._round(alone, attempt, best)

        chosen = []
        for group in planner.groups:
            parts = [best[lesson,] for lesson in group if (lesson,) in best]
            better = len(parts) == len(group) and _misses(parts) < _misses([best[group]])
            chosen += parts if better else [best[group]]
        return chosen

    def _round(self, groups: list[Group], attempt: int, best: dict[Group, Outcome]) -> None:
        request, driver = self._planner.request, self._planner.driver
        futures = {}
        try:
            for group in groups:
                if group in best and best[group].score <= _GOOD_ENOUGH:
                    continue
                recipe = self._planner.recipe(group, attempt)
                if group in best and _adds_nothing(recipe, best[group], request.settings):
                    continue
                arguments = (group, request.kind, driver, recipe, request.seed, request.tolerance)
                futures[self._executor.submit(try_candidate, *arguments)] = group
            # Most trainings end with the first round, so it gets most of what is left.
            start, pending = self._fraction, set(futures)
            while pending:
                done = len(futures) - len(pending)
                self._fraction = start + 0.7 * (1 - start) * (done + 0.5) / len(futures)
                self._progress(
                    self._fraction,
                    f"{driver} driver, round {attempt + 1}: candidate {done + 1} of {len(futures)}",
                )
                pending = wait(pending, timeout=0.25, return_when=FIRST_COMPLETED).not_done
        finally:
            for future in futures:
                future.cancel()
        for future, group in futures.items():
            outcome = future.result()
            self.tried.append(outcome.trial)
            if group not in best or outcome.score < best[group].score:
                best[group] = outcome


def _adds_nothing(recipe: Settings, best: Outcome, explicit: Settings) -> bool:
    """Whether a recipe is the best one again, or a phase recipe that has hit the cap on neurons."""
    used = best.loaded.settings
    if best.driver == "phase" and not explicit.neurons:
        return recipe.neurons == used.neurons
    return recipe.model_copy(update={"washout": used.washout}) == used


def _misses(outcomes: list[Outcome]) -> tuple[int, float]:
    scores = [verdict.score for outcome in outcomes for verdict in outcome.verdicts]
    return sum(score > 1 for score in scores), max(scores)
