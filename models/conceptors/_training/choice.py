"""Which driver holds each pattern.

The phase driver can only repeat a recording, so a stationary signal goes to the self driver, and
is looped only if that has not caught its dynamics at all. Clips and cycles go to the phase driver.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace

from conceptors._core.settings import FEWEST_NEURONS, DriverName
from conceptors._drivers import DRIVERS
from conceptors._drivers.interface import TrainingPattern
from conceptors._training.checks import Request
from conceptors._training.grouping import Grouping
from conceptors._training.prepare import TrainingSet
from conceptors._training.search import Outcome, Search, Trial
from conceptors._training.verify import Verdict

# Up to this score, the worst measure over its limit, a miss still makes new output of the right
# kind and can forecast, which is worth more than a replay.
_NEAR_MISS = 2.5
# Where the progress stands after the preparation, and after the self driver if it goes first.
_PREPARED, _SELF_DRIVEN = 0.05, 0.8


class Choice:
    def __init__(
        self, request: Request, executor: Executor, progress: Callable[[float, str], None]
    ) -> None:
        self._request, self._executor, self._progress = request, executor, progress
        self._reached = _PREPARED
        self.tried: list[Trial] = []

    def run(self, data: TrainingSet) -> list[Outcome]:
        """The chosen candidates, which between them hold every pattern once."""
        request = self._request
        if request.driver:
            patterns = data.patterns if request.driver == "self" else data.as_clips().patterns
            return self._search(patterns, request.driver, request, 1.0)

        signals = [pattern for pattern in data.patterns if pattern.nature == "stationary"]
        others = [pattern for pattern in data.patterns if pattern.nature != "stationary"]
        chosen: list[Outcome] = []
        failures = {p.index: "the settings leave it no group of its own" for p in signals}
        if signals and (share := self._share(signals, others)):
            for outcome in self._search(signals, "self", share, _SELF_DRIVEN):
                caught = min(verdict.score for verdict in outcome.verdicts) <= _NEAR_MISS
                if caught:
                    chosen.append(outcome)
                for index, verdict in zip(outcome.indices, outcome.verdicts, strict=True):
                    failures[index] = f"the self driver did not hold it: {verdict.faults}"
        held = {index for outcome in chosen for index in outcome.indices}
        if len(held) < len(data.patterns):
            rest = data.as_clips().patterns if held != failures.keys() else data.patterns
            rest = [pattern for pattern in rest if pattern.index not in held]
            for outcome in self._search(rest, "phase", self._remainder(chosen, len(rest)), 1.0):
                pairs = zip(outcome.indices, outcome.verdicts, strict=True)
                verdicts = [_looped(v, failures[i]) if i in failures else v for i, v in pairs]
                chosen.append(replace(outcome, verdicts=verdicts))
        return chosen

    def _search(
        self, patterns: Sequence[TrainingPattern], driver: DriverName, request: Request, end: float
    ) -> list[Outcome]:
        start, self._reached = self._reached, end
        search = Search(
            Grouping(patterns, request, DRIVERS[driver]),
            self._executor,
            lambda part, text: self._progress(start + part * (end - start), text),
        )
        chosen = search.run()
        self.tried += search.tried
        return chosen

    def _share(
        self, signals: list[TrainingPattern], others: list[TrainingPattern]
    ) -> Request | None:
        """The request with the self driver's part of the neurons and groups, if there is one."""
        request, given = self._request, self._request.settings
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

    def _remainder(self, chosen: list[Outcome], patterns: int) -> Request:
        """The request with the neurons and groups that the self driver has left."""
        request, given = self._request, self._request.settings
        used = sum(outcome.loaded.network.neurons for outcome in chosen)
        groups = given.groups and min(given.groups - len(chosen), patterns)
        return _limited(request, groups, (given.neurons or request.max_neurons) - used)


def _limited(request: Request, groups: int | None, neurons: int, keep_size: bool = True) -> Request:
    """`neurons` is the exact size if the caller gave one, and else the limit."""
    exact = neurons if keep_size and request.settings.neurons else None
    settings = request.settings.model_copy(update={"groups": groups, "neurons": exact})
    return replace(request, settings=settings, max_neurons=neurons)


def _looped(verdict: Verdict, why: str) -> Verdict:
    """However well a stationary signal is replayed, that is not what it was given for."""
    advice = (
        f'"{verdict.report.name}" looks stationary but is only replayed as a loop, since {why}. '
        'If a loop is what you want, ask for driver "phase"; for new output try a longer or '
        'cleaner recording, another seed, or driver "self" to keep its best attempt.'
    )
    report = verdict.report.model_copy(update={"meets_tolerance": False, "advice": advice})
    return replace(verdict, report=report)
