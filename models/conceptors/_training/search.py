"""Choosing by running: train candidates for each group until one meets the tolerance.

Of several that meet it, the one that forecasts furthest has the truest dynamics.

The phase driver can only repeat a recording, so a stationary signal goes to the self driver, and
is looped only if that has not caught its dynamics at all. Clips and cycles go to the phase driver.
"""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from dataclasses import replace

import numpy as np

from conceptors._core.settings import FEWEST_NEURONS, DriverName, Settings
from conceptors._drivers import DRIVERS
from conceptors._drivers.interface import Driver, Group, TrainingPattern
from conceptors._memory.report import Candidate
from conceptors._training.blas import ONE_THREAD
from conceptors._training.bridges import bridged
from conceptors._training.checks import Request
from conceptors._training.grouping import Grouping
from conceptors._training.verify import Outcome, Verdict, verify

# A candidate must pass with room to spare to end the search.
_GOOD_ENOUGH = 0.85
# Candidates for a whole group, before its patterns get a block each.
_SHARED_ATTEMPTS = 2
# Most trainings end with the first round, so a round gets this share of the progress that is left.
_ROUND_PROGRESS = 0.7
_PROGRESS_SECONDS = 0.25
# Up to this score, the worst measure over its limit, a miss still makes new output of the right
# kind and can forecast, which is worth more than a replay.
_NEAR_MISS = 2.5
# Where the progress stands after the preparation, and after the self driver if it goes first.
_PREPARED, _SELF_DRIVEN = 0.05, 0.8


def try_candidate(group: Group, driver: Driver, recipe: Settings, request: Request) -> Outcome:
    """The unit of work that an executor runs, in this process or in another."""
    rng = np.random.default_rng([request.seed, *(pattern.index for pattern in group)])
    with ONE_THREAD.for_candidate():
        return verify(driver.load(group, request.kind, recipe, rng), group, request, driver)


class Search:
    """Its course depends on the scores alone, never on timing, so a seed fixes the model."""

    def __init__(self, executor: Executor, progress: Callable[[float, str], None]) -> None:
        self._executor, self._progress, self._fraction = executor, progress, _PREPARED
        self.tried: list[Candidate] = []

    def run(self, patterns: list[TrainingPattern], request: Request) -> list[Outcome]:
        """The chosen candidates, which between them hold every pattern once."""
        signals = [pattern for pattern in patterns if pattern.nature == "stationary"]
        if request.driver == "self":
            return self._with("self", patterns, request)
        if request.driver == "phase" or not signals:
            return self._with("phase", bridged(patterns, request, "stationary"), request)

        chosen: list[Outcome] = []
        failures = {p.name: "the settings leave it no group of its own" for p in signals}
        if share := _share(request, signals, [p for p in patterns if p not in signals]):
            for outcome in self._with("self", signals, share, _SELF_DRIVEN):
                if min(verdict.score for verdict in outcome.verdicts) <= _NEAR_MISS:
                    chosen.append(outcome)
                for report, _, faults in outcome.verdicts:
                    failures[report.name] = f"the self driver did not hold it: {faults}"
        held = {verdict.report.name for outcome in chosen for verdict in outcome.verdicts}
        if rest := [pattern for pattern in patterns if pattern.name not in held]:
            given, used = request.settings, sum(each.loaded.network.neurons for each in chosen)
            groups = given.groups and min(given.groups - len(chosen), len(rest))
            left = _limited(request, groups, (given.neurons or request.max_neurons) - used)
            for loaded, verdicts in self._with("phase", bridged(rest, request, "stationary"), left):
                chosen.append(Outcome(loaded, [_looped(each, failures) for each in verdicts]))
        return chosen

    def _with(
        self, driver: DriverName, patterns: list[TrainingPattern], request: Request, end: float = 1
    ) -> list[Outcome]:
        """The chosen candidates of one driver. Its rounds take the progress on to `end`."""
        grouping, best = Grouping(patterns, request, DRIVERS[driver]), dict[Group, Outcome]()
        recipes, attempts = grouping.recipes, grouping.attempts
        used: dict[Group, list[Settings]] = {}

        def play_round(groups: list[Group], attempt: int) -> None:
            wanted = {}
            for group in groups:
                compared = attempt >= recipes.fewest_attempts(group)
                if not (compared and group in best and best[group].score <= _GOOD_ENOUGH):
                    recipe = grouping.recipe(group, attempt)
                    if not any(recipes.repeats(recipe, other) for other in used.get(group, ())):
                        wanted[group] = recipe
            outcomes = self._trained(wanted, DRIVERS[driver], request, attempt, end)
            for group, outcome in zip(wanted, outcomes, strict=True):
                self.tried.append(outcome.candidate)
                used.setdefault(group, []).append(outcome.loaded.settings)
                best[group] = min(best.get(group, outcome), outcome, key=_rank)

        shared = min(_SHARED_ATTEMPTS, attempts) if grouping.may_split else attempts
        for attempt in range(shared):
            play_round(grouping.groups, attempt)
        failed = [group for group in grouping.groups if len(group) > 1 and best[group].score > 1]
        split: list[Group] = [(pattern,) for group in failed for pattern in group]
        alone = [group for group in grouping.groups if len(group) == 1]
        first = recipes.first_attempt_alone
        for attempt in range(first, attempts):
            groups = split * (attempt < first + attempts - shared)
            play_round(groups + alone * (shared <= attempt < attempts - first), attempt)

        chosen, self._fraction = [], end
        for group in grouping.groups:
            parts = [best[pattern,] for pattern in group if (pattern,) in best]
            better = len(parts) == len(group) and _misses(parts) < _misses([best[group]])
            chosen += parts if better else [best[group]]
        return chosen

    def _trained(
        self,
        wanted: dict[Group, Settings],
        driver: Driver,
        request: Request,
        attempt: int,
        end: float,
    ) -> list[Outcome]:
        """One round of candidates, side by side. `progress` may raise, which cancels them."""
        start, futures = self._fraction, []
        try:
            for group, recipe in wanted.items():
                futures.append(self._executor.submit(try_candidate, group, driver, recipe, request))
            pending, count = set(futures), len(futures)
            while pending:
                done = count - len(pending)
                self._fraction = start + _ROUND_PROGRESS * (end - start) * (done + 0.5) / count
                told = f"{driver.name} driver, round {attempt + 1}: candidate {done + 1} of {count}"
                self._progress(self._fraction, told)
                pending = wait(pending, _PROGRESS_SECONDS, FIRST_COMPLETED).not_done
        finally:
            for future in futures:
                future.cancel()
        return [future.result() for future in futures]


def _rank(outcome: Outcome) -> tuple[int, float, float, float]:
    """The lower the better. One hopeless pattern of a group does not decide for the others."""
    scores = np.array([verdict.score for verdict in outcome.verdicts])
    shortfall, horizon = np.log(scores.clip(_GOOD_ENOUGH)).sum(), outcome.candidate.forecast_horizon
    return int(np.sum(scores > 1)), shortfall, -(horizon or 0), outcome.score


def _misses(outcomes: list[Outcome]) -> tuple[int, float]:
    scores = [verdict.score for outcome in outcomes for verdict in outcome.verdicts]
    return sum(score > 1 for score in scores), max(scores)


def _share(
    request: Request, signals: list[TrainingPattern], others: list[TrainingPattern]
) -> Request | None:
    """The request with the self driver's part of the neurons and groups, if there is one."""
    given = request.settings
    if not others:
        return request
    total, groups = given.neurons or request.max_neurons, None
    if given.groups == 1 or total < 2 * FEWEST_NEURONS:
        return None
    if given.groups:
        fair = round(given.groups * len(signals) / (len(signals) + len(others)))
        groups = min(max(fair, 1, given.groups - len(others)), len(signals), given.groups - 1)
    free = _limited(request, None, request.max_neurons, keep_size=False)
    own = Grouping(signals, free, DRIVERS["self"]).neurons_needed
    rest = Grouping(others, free, DRIVERS["phase"]).neurons_needed
    least, spare = FEWEST_NEURONS * (groups or 1), total - FEWEST_NEURONS * (given.groups or 2)
    return _limited(request, groups, least + spare * own // (own + rest))


def _limited(request: Request, groups: int | None, neurons: int, keep_size: bool = True) -> Request:
    """`neurons` is the exact size if the caller gave one, and else the limit."""
    exact = neurons if keep_size and request.settings.neurons else None
    settings = request.settings.model_copy(update={"groups": groups, "neurons": exact})
    return replace(request, settings=settings, max_neurons=neurons)


def _looped(verdict: Verdict, failures: dict[str, str]) -> Verdict:
    """However well a stationary signal is replayed, that is not what it was given for."""
    if not (why := failures.get(verdict.report.name)):
        return verdict
    advice = (
        f'"{verdict.report.name}" looks stationary but is only replayed as a loop, since {why}. '
        'If a loop is what you want, ask for driver "phase"; for new output try a longer or '
        'cleaner recording, another seed, or driver "self" to keep its best attempt.'
    )
    report = verdict.report.model_copy(update={"meets_tolerance": False, "advice": advice})
    return verdict._replace(report=report)
