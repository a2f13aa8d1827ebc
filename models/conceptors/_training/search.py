"""Choosing by running: train candidates for each group until one meets the tolerance.

Of several that meet it, the one that forecasts furthest has the truest dynamics.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from dataclasses import dataclass

import numpy as np

from conceptors._core.settings import DriverName, Settings
from conceptors._drivers.interface import Driver, Group, LoadedGroup
from conceptors._training.blas import ONE_THREAD
from conceptors._training.checks import Request
from conceptors._training.grouping import Grouping
from conceptors._training.verify import Verdict, verify

# A candidate must pass with room to spare to end the search.
_GOOD_ENOUGH = 0.85
# Candidates for a whole group, before its patterns get a block each.
_SHARED_ATTEMPTS = 2
# Most trainings end with the first round, so a round gets this share of the progress that is left.
_ROUND_PROGRESS = 0.7
_PROGRESS_SECONDS = 0.25


@dataclass(frozen=True)
class Trial:
    """What the report keeps of a candidate, once its weights are gone."""

    indices: tuple[int, ...]
    driver: DriverName
    settings: Settings
    score: float
    horizon: float | None


@dataclass(frozen=True, eq=False)
class Outcome:
    """One candidate, trained and verified."""

    indices: tuple[int, ...]  # of its patterns
    driver: Driver
    loaded: LoadedGroup
    verdicts: list[Verdict]

    @property
    def score(self) -> float:
        return max(verdict.score for verdict in self.verdicts)

    @property
    def horizon(self) -> float | None:
        return min((p.horizon for p in self.loaded.patterns if p.horizon is not None), default=None)

    @property
    def rank(self) -> tuple[int, float, float, float]:
        """The lower the better. One hopeless pattern of a group does not decide for the others."""
        scores = np.array([verdict.score for verdict in self.verdicts])
        shortfall = np.log(scores.clip(_GOOD_ENOUGH)).sum()
        return int(np.sum(scores > 1)), shortfall, -(self.horizon or 0), self.score

    @property
    def trial(self) -> Trial:
        return Trial(self.indices, self.driver.name, self.loaded.settings, self.score, self.horizon)


def try_candidate(group: Group, driver: Driver, recipe: Settings, request: Request) -> Outcome:
    """The unit of work that an executor runs, in this process or in another."""
    indices = tuple(pattern.index for pattern in group)
    rng = np.random.default_rng([request.seed, *indices])
    with ONE_THREAD.for_candidate():
        loaded = driver.load(group, request.kind, recipe, rng)
        verdicts = [
            verify(loaded.network, learned, pattern, request, driver)
            for learned, pattern in zip(loaded.patterns, group, strict=True)
        ]
    return Outcome(indices, driver, loaded, verdicts)


class Search:
    """Its course depends on the scores alone, never on timing, so a seed fixes the model."""

    def __init__(
        self, grouping: Grouping, executor: Executor, progress: Callable[[float, str], None]
    ) -> None:
        self._grouping, self._executor, self._progress = grouping, executor, progress
        self._fraction = 0.0
        self._used: dict[Group, list[Settings]] = {}
        self.tried: list[Trial] = []

    def run(self) -> list[Outcome]:
        """The chosen candidates, which between them hold every pattern once."""
        grouping = self._grouping
        best: dict[Group, Outcome] = {}
        shared = (
            min(_SHARED_ATTEMPTS, grouping.attempts) if grouping.may_split else grouping.attempts
        )
        for attempt in range(shared):
            self._round(grouping.groups, attempt, best)
        failed = [group for group in grouping.groups if len(group) > 1 and best[group].score > 1]
        split: list[Group] = [(pattern,) for group in failed for pattern in group]
        alone = [group for group in grouping.groups if len(group) == 1]
        first = grouping.recipes.first_attempt_alone
        for attempt in range(first, grouping.attempts):
            groups = split * (attempt < first + grouping.attempts - shared)
            self._round(
                groups + alone * (shared <= attempt < grouping.attempts - first), attempt, best
            )

        chosen = []
        for group in grouping.groups:
            parts = [best[pattern,] for pattern in group if (pattern,) in best]
            better = len(parts) == len(group) and _misses(parts) < _misses([best[group]])
            chosen += parts if better else [best[group]]
        return chosen

    def _round(self, groups: list[Group], attempt: int, best: dict[Group, Outcome]) -> None:
        request, driver = self._grouping.request, self._grouping.driver
        recipes, futures = self._grouping.recipes, {}
        try:
            for group in groups:
                compared = attempt >= recipes.fewest_attempts(group)
                if compared and group in best and best[group].score <= _GOOD_ENOUGH:
                    continue
                recipe = self._grouping.recipe(group, attempt)
                if any(recipes.repeats(recipe, used) for used in self._used.get(group, ())):
                    continue
                futures[self._executor.submit(try_candidate, group, driver, recipe, request)] = (
                    group
                )
            start, pending = self._fraction, set(futures)
            while pending:
                done = len(futures) - len(pending)
                self._fraction = start + _ROUND_PROGRESS * (1 - start) * (done + 0.5) / len(futures)
                self._progress(
                    self._fraction,
                    f"{driver.name} driver, round {attempt + 1}: "
                    f"candidate {done + 1} of {len(futures)}",
                )
                pending = wait(
                    pending, timeout=_PROGRESS_SECONDS, return_when=FIRST_COMPLETED
                ).not_done
        finally:
            for future in futures:
                future.cancel()
        for future, group in futures.items():
            outcome = future.result()
            self.tried.append(outcome.trial)
            self._used.setdefault(group, []).append(outcome.loaded.settings)
            if group not in best or outcome.rank < best[group].rank:
                best[group] = outcome


def _misses(outcomes: list[Outcome]) -> tuple[int, float]:
    scores = [verdict.score for outcome in outcomes for verdict in outcome.verdicts]
    return sum(score > 1 for score in scores), max(scores)
