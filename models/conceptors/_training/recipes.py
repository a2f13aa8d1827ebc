"""Settings from the data: which patterns share neurons, and what to try for them in turn."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from conceptors._core.settings import PER_PATTERN, Driver, Settings, given
from conceptors._drivers.interface import Lesson
from conceptors._drivers.phase.loading import CLOCK_NEURONS, solves_by_fft
from conceptors._training.checks import Request

Group = tuple[Lesson, ...]

# A group's regression is cubic in its neurons and its step linear, so groups stay this small.
_GROUP_NEURONS = 1600
# One pattern may have more: up to a regression of half a minute, or where the readout follows
# from FFTs, until the steepest neurons outdo the precision of a float32 phase.
_PATTERN_NEURONS = 8000
_LONG_PATTERN_NEURONS = 60_000
# A harmonic has two coefficients; a third neuron makes up for placing them at random.
_NEURONS_PER_HARMONIC = 3.0
_FEWEST_HARMONICS = 8
_SELF_GROUP = 4

# Neurons a pattern, radius, input scale, noise, recovery. Each row suits dynamics that the rows
# before it miss: maps want little memory, flows seen through few channels want much.
_SELF_LADDER = (
    (150, 0.8, 1.2, 0.003, 3e-4),
    (200, 1.1, 1.2, 0.003, 1e-4),
    (200, 0.5, 1.4, 0.003, 1e-3),
    (250, 1.4, 1.0, 0.006, 1e-3),
    (250, 0.8, 0.8, 0.001, 1e-4),
    (300, 0.7, 1.2, 0.02, 1e-2),
)


class Planner:
    """Recipes for one driver. What the user gave explicitly is never changed."""

    def __init__(self, lessons: Sequence[Lesson], request: Request, driver: Driver) -> None:
        self.request, self.driver = request, driver
        self._lessons, self._given = lessons, request.settings
        self._bandwidths: dict[tuple[int, int], int] = {}
        self.groups = self._grouped()
        self._demand = sum(self._neurons(group, 0) for group in self.groups)

    @property
    def attempts(self) -> int:
        return self._given.candidates or (4 if self.driver == "phase" else 2 + len(_SELF_LADDER))

    @property
    def may_split(self) -> bool:
        """Whether the patterns of a group that fails may get a block each."""
        return not (self._one_block or self._given.groups or self._given.neurons)

    def recipe(self, group: Group, attempt: int) -> Settings:
        neurons = self._neurons(group, attempt)
        if self._given.neurons:
            neurons = self._share(group, self._given.neurons)
        else:
            allowed = self.request.max_neurons * self._neurons(group, 0) // self._demand
            if not self._by_fft(group):
                allowed = min(allowed, self.request.largest_block)
            neurons = max(8, min(neurons, allowed))
        derived = self._phase if self.driver == "phase" else self._self
        values = derived(group, attempt, neurons) | given(self._given)
        values["neurons"] = neurons
        for name in PER_PATTERN:
            if isinstance(values.get(name), list):
                values[name] = [values[name][lesson.index] for lesson in group]
        for name in ("cycles", "frame_rate", "groups", "candidates"):
            values.pop(name, None)
        return Settings.model_validate(values)

    @property
    def _one_block(self) -> bool:
        return self._given.weights == "dense" or self._given.readout == "activation"

    def _by_fft(self, group: Group) -> bool:
        kind, radius = self.request.kind, self._given.radius
        return self.driver == "phase" and solves_by_fft(len(group), kind, radius)

    def _grouped(self) -> list[Group]:
        lessons = list(self._lessons)
        if self.driver == "phase":
            lessons.sort(key=lambda lesson: self._bandwidth(lesson, 0))
        groups: list[list[Lesson]] = [[]]
        for lesson in lessons:
            if groups[-1] and not self._one_block and not self._fits((*groups[-1], lesson)):
                groups.append([])
            groups[-1].append(lesson)
        most = max(1, (self._given.neurons or self.request.max_neurons) // 64)
        count = self._given.groups or min(len(groups), most)
        if count != len(groups):
            places = np.array_split(np.arange(len(lessons)), count)
            groups = [[lessons[place] for place in part] for part in places]
        return [tuple(sorted(group, key=lambda lesson: lesson.index)) for group in groups]

    def _fits(self, group: Group) -> bool:
        if self.driver == "self":
            return len(group) <= _SELF_GROUP or bool(self._given.neurons)
        # Steep neurons put fine detail into every pattern of the group, which then has to be
        # cancelled: a smooth pattern among detailed ones costs as much as they do.
        widths = [self._bandwidth(lesson, 0) for lesson in group]
        return max(widths) <= 4 * min(widths) and self._neurons(group, 0) <= _GROUP_NEURONS

    def _share(self, group: Group, total: int) -> int:
        """The group's part of a given N, in proportion to what it needs."""
        needs = np.cumsum([0] + [self._neurons(other, 0) for other in self.groups])
        edges = (total - 8 * len(self.groups)) * needs // needs[-1]
        return 8 + int(np.diff(edges)[self.groups.index(group)])

    def _bandwidth(self, lesson: Lesson, attempt: int) -> int:
        if (lesson.index, attempt) not in self._bandwidths:
            assert lesson.loop
            # Cycles are cheap and run longest, so they get the wider margin.
            error = self.request.tolerance * (0.1 if lesson.nature == "cycle" else 0.4)
            width = lesson.loop.bandwidth(lesson.weights, error * 0.7**attempt)
            self._bandwidths[lesson.index, attempt] = max(width, _FEWEST_HARMONICS)
        return self._bandwidths[lesson.index, attempt]

    def _neurons(self, group: Group, attempt: int) -> int:
        if self.driver == "self":
            each = _SELF_LADDER[attempt % len(_SELF_LADDER)][0]
            channels = max(int(lesson.judged.sum()) for lesson in group)
            return min(2000, int(each * max(len(group), 2) * max(1, channels / 2) ** 0.5))
        widths = np.array([self._bandwidth(lesson, attempt) for lesson in group])
        harmonics = np.maximum(widths, 0.6 * widths.max()).sum()
        shared = math.ceil(_NEURONS_PER_HARMONIC * 1.15**attempt * harmonics) + 8 * len(group) + 24
        most = _LONG_PATTERN_NEURONS if self._by_fft(group) else _PATTERN_NEURONS
        # Whole vectors of eight keep the kernel's rows aligned.
        return min(shared + -shared % 8 + CLOCK_NEURONS * len(group), most)

    def _phase(self, group: Group, attempt: int, neurons: int) -> dict[str, Any]:
        width = max(self._bandwidth(lesson, attempt) for lesson in group)
        # With fewer neurons than it needs, a group does best to leave out the finest detail.
        affordable = (neurons - CLOCK_NEURONS * len(group)) / (2.2 * len(group))
        width = max(4, min(width, round(affordable * (1.4 if len(group) > 1 else 0.8))))
        return {
            "aperture": 2 if self.request.kind == "diagonal" else 1000,
            "radius": 0,
            "gain": round(width * (0.25 + 0.03 * attempt), 2),
            # The finest harmonics are weak in a neuron's output, the more so the finer they are.
            "ridge": float(f"{1e-8 * min(1, 30 / width) * 0.02 ** min(attempt, 2):.2g}"),
            "initial": "random",
        }

    def _self(self, group: Group, attempt: int, neurons: int) -> dict[str, Any]:
        _, radius, inputs, noise, recovery = _SELF_LADDER[attempt % len(_SELF_LADDER)]
        channels = max(1, *(int(lesson.judged.sum()) for lesson in group))
        if not any(lesson.nature == "stationary" for lesson in group):
            noise = max(0.02, 4 * noise)
        values: dict[str, Any] = {
            "aperture": 6 if self.request.kind == "diagonal" else 1000,
            "radius": radius,
            "input_scale": round(inputs * min(1, math.sqrt(2 / channels)), 3),
            "noise": noise,
            "recovery": recovery,
            **{"bias_scale": 1, "ridge": 1e-6, "loading_ridge": 1e-6},
            **{"initial": "random", "weights": "factored", "leak": 1, "washout": "auto"},
            **{"reuse_stage1": True, "loop": True, "learning": "explicit"},
            **{"readout": "state", "scaling": "shared"},
        }
        if self._given.learning == "autoconceptor":
            # A weight survives only where α² E[r²] is above 4, and dies at the rate λ α⁻².
            values["aperture"] = 8
            values["learning_rate"] = 0.5 if self.request.kind == "diagonal" else 1.9 / neurons
        return values
