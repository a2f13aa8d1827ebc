"""Which patterns share a block of neurons, and the recipe of each attempt within the limits."""

from collections.abc import Sequence

import numpy as np

from conceptors._core.settings import FEWEST_NEURONS, PER_PATTERN, Settings, given
from conceptors._drivers.interface import Driver, Group, TrainingPattern
from conceptors._training.checks import Request

# A block with fewer neurons holds too little to be worth its own group.
_SMALLEST_GROUP = 64
# Where the limit leaves too few neurons, blocks of more than this give way first. They hold long
# recordings, which then lose their finest detail, while a stride has no neuron to spare.
_LARGE_GROUP = 1000


class Grouping:
    """What the user gave explicitly is never changed."""

    def __init__(
        self, patterns: Sequence[TrainingPattern], request: Request, driver: Driver
    ) -> None:
        self.request, self.driver, self._given = request, driver, request.settings
        self.recipes = driver.recipes(request.kind, request.tolerance, request.settings)
        self.attempts = self._given.candidates or self.recipes.attempts
        self._one_block = (
            self._given.weights == "dense"
            or self._given.readout == "activation"
            or isinstance(self._given.learning_rate, list)
        )
        # Whether the patterns of a group that fails may get a block each.
        self.may_split = not (self._one_block or self._given.groups or self._given.neurons)
        self.groups = self._grouped(patterns)
        needs = [self.recipes.neurons(group, 0) for group in self.groups]
        self._needs = np.cumsum([0, *needs])
        small = sum(need for need in needs if need <= _LARGE_GROUP)
        self._spared = small if 2 * small < request.max_neurons < self.neurons_needed else 0

    @property
    def neurons_needed(self) -> int:
        return int(self._needs[-1])

    def recipe(self, group: Group, attempt: int) -> Settings:
        neurons = self._neurons(group, attempt)
        values = self.recipes.settings(group, attempt, neurons) | given(self._given)
        values["neurons"] = neurons
        for name in PER_PATTERN:
            if isinstance(values.get(name), list):
                values[name] = [values[name][pattern.source] for pattern in group]
        for name in ("cycles", "frame_rate", "groups", "candidates", "grow"):
            values.pop(name, None)
        return Settings.model_validate(values)

    def _grouped(self, patterns: Sequence[TrainingPattern]) -> list[Group]:
        ordered = self.recipes.order(patterns)
        groups: list[list[TrainingPattern]] = [[]]
        for pattern in ordered:
            if groups[-1] and not self._one_block and not self.recipes.fits((*groups[-1], pattern)):
                groups.append([])
            groups[-1].append(pattern)
        most = max(1, (self._given.neurons or self.request.max_neurons) // _SMALLEST_GROUP)
        count = min(self._given.groups or min(len(groups), most), len(ordered))
        if count < len(groups):
            groups = self._merged(groups, count)
        elif count > len(groups):
            places = np.array_split(np.arange(len(ordered)), count)
            groups = [[ordered[place] for place in part] for part in places]
        return [tuple(sorted(group, key=lambda pattern: pattern.index)) for group in groups]

    def _merged(
        self, groups: list[list[TrainingPattern]], count: int
    ) -> list[list[TrainingPattern]]:
        """Neighbours that need the fewest neurons join first, which keeps blocks alike in size."""

        def together(first: int) -> int:
            return self.recipes.neurons((*groups[first], *groups[first + 1]), 0)

        sizes = [together(first) for first in range(len(groups) - 1)]
        while len(groups) > count:
            first = sizes.index(min(sizes))
            groups[first] += groups.pop(first + 1)
            del sizes[first]
            for near in range(max(first - 1, 0), min(first + 1, len(sizes))):
                sizes[near] = together(near)
        return groups

    def _neurons(self, group: Group, attempt: int) -> int:
        """A given N, or the limit on N, is shared in proportion to what the groups need."""
        if self._given.neurons == self._needs[-1]:  # as in the settings of a trained model
            return self.recipes.neurons(group, 0)
        if self._given.neurons:
            spare = self._given.neurons - FEWEST_NEURONS * len(self.groups)
            shares = np.diff(spare * self._needs // self._needs[-1])
            return FEWEST_NEURONS + int(shares[self.groups.index(group)])
        allowed = self.recipes.neurons(group, 0)
        if not self._spared or allowed > _LARGE_GROUP:
            room, wanted = (
                n - self._spared for n in (self.request.max_neurons, self.neurons_needed)
            )
            allowed = room * allowed // wanted
        if self.recipes.needs_regression(group):
            allowed = min(allowed, self.request.largest_block)
        return max(FEWEST_NEURONS, min(self.recipes.neurons(group, attempt), allowed))
