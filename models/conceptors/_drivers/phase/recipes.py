"""The phase driver's settings, which follow from the harmonics that each pattern needs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from conceptors._core.settings import Kind, Settings
from conceptors._drivers.interface import Group, TrainingPattern
from conceptors._drivers.phase.method import CLOCK_NEURONS, gets_a_ring

# A group's regression is cubic in its neurons and its step linear, so groups stay this small.
_GROUP_NEURONS = 1600
# One pattern may have more: up to a regression of half a minute, or on a ring, until its
# neurons are so steep that they outdo the precision of a float32 phase.
_PATTERN_NEURONS, _RING_NEURONS = 8000, 200_000
# A harmonic has two coefficients; a third neuron makes up for placing them at random.
_NEURONS_PER_HARMONIC = 3.0
_FEWEST_HARMONICS = 8
# Spare neurons for each pattern's mean, and for small blocks, where chance counts most.
_SPARE_PER_PATTERN, _SPARE = 8, 24
# The share of the tolerance that harmonics left out may take. Cycles are cheap and run longest.
_CYCLE_MARGIN, _CLIP_MARGIN = 0.1, 0.4
# More neurons do not slow a ring. So it aims at this share of that error, and at no more than so
# many roundings in any output, as far as that takes no more than so many times the harmonics.
_FINER_ERROR, _ROUNDINGS, _FINER_WIDTH = 0.3, 1.5, 4
# A random block for one clip is small and cheap, so it does the same with so many harmonics more.
_FINER_HARMONICS = 16
# A ring's neurons are evenly spaced, so it needs only a margin against aliasing. With more neurons
# for each unit of gain, more of them are unsaturated at a time; with fewer, the output ripples.
_RING_NEURONS_PER_HARMONIC, _RING_NEURONS_PER_GAIN = 2.4, 11
# About the power of the float32 rounding in a ring's activations.
_RING_RIDGE = 1e-12
# Each further attempt allows less error, and has more neurons a harmonic and steeper ones.
_ERROR_STEP, _NEURON_STEP, _GAIN_STEP, _RIDGE_STEP = 0.7, 1.15, 0.03, 0.02
# Steep neurons put fine detail into every pattern of the group, which then has to be cancelled.
# So a smooth pattern costs this share of the most detailed one, and much smoother ones stay apart.
_LEAST_SHARE, _MOST_BANDWIDTH_RATIO = 0.6, 4
# A neuron of gain g has useful harmonics up to about 4 g.
_GAIN_PER_HARMONIC = 0.25
# With too few neurons: those that a harmonic needs at least, and the share of the harmonics so
# afforded that a group, or a lone pattern, does best to aim for.
_SCARCE_NEURONS, _SCARCE_IN_GROUP, _SCARCE_ALONE, _SCARCEST_HARMONICS = 2.2, 1.4, 0.8, 4
# The finest harmonics are weak in a neuron's output, so beyond so many the ridge shrinks with them.
_RIDGE, _RIDGE_HARMONICS = 1e-8, 30
# A vector must stay unlike the others; a matrix must let through all that the states span.
_APERTURES = {"diagonal": 2, "matrix": 1000}
# Whole vectors of eight keep the kernel's rows aligned.
_ALIGNMENT = 8


class PhaseRecipes:
    attempts = 4
    first_attempt_alone = 1  # detail is no easier alone

    def __init__(self, kind: Kind, tolerance: float, given: Settings) -> None:
        self._kind, self._tolerance, self._given = kind, tolerance, given
        self._bandwidths: dict[tuple[int, int], int] = {}

    def order(self, patterns: Sequence[TrainingPattern]) -> list[TrainingPattern]:
        return sorted(patterns, key=lambda pattern: self._bandwidth(pattern, 0))

    def fits(self, group: Group) -> bool:
        """Only the caller's cycles share a block by default.

        Sharing saves no neurons, and a pattern with a block of its own steps faster and can be
        removed without a trace in the others.
        """
        if not all(map(self._shares_a_block, group)):
            return False
        widths = [self._bandwidth(pattern, 0) for pattern in group]
        alike = max(widths) <= _MOST_BANDWIDTH_RATIO * min(widths)
        return alike and self.neurons(group, 0) <= _GROUP_NEURONS

    def fewest_attempts(self, group: Group) -> int:
        return 1

    def neurons(self, group: Group, attempt: int) -> int:
        if self.needs_regression(group):
            widths = np.array(self._random_bandwidths(group, attempt))
            harmonics = np.maximum(widths, _LEAST_SHARE * widths.max()).sum()
            spare, most = _SPARE_PER_PATTERN * len(group) + _SPARE, _PATTERN_NEURONS
            needed = _NEURONS_PER_HARMONIC * harmonics
        else:
            needed = _RING_NEURONS_PER_HARMONIC * self._ample_bandwidth(group[0], attempt)
            spare, most = 0, _RING_NEURONS
        shared = math.ceil(needed * _NEURON_STEP**attempt) + spare
        return min(shared + -shared % _ALIGNMENT + CLOCK_NEURONS * len(group), most)

    def needs_regression(self, group: Group) -> bool:
        return not gets_a_ring(len(group), self._kind, self._given.radius)

    def settings(self, group: Group, attempt: int, neurons: int) -> dict[str, Any]:
        if self.needs_regression(group):
            gain, ridge = self._gain_and_ridge(group, attempt, neurons)
        else:
            size = min(max(neurons - CLOCK_NEURONS, neurons / 2), _RING_NEURONS)
            gain, ridge = size / _RING_NEURONS_PER_GAIN, _RING_RIDGE
        return {
            "aperture": _APERTURES[self._kind],
            "radius": 0,
            "gain": round(gain, 2),
            "ridge": float(f"{ridge:.2g}"),
            "initial": "random",
        }

    def repeats(self, recipe: Settings, used: Settings) -> bool:
        """Derived neurons that no longer grow have hit their cap."""
        return recipe == used if self._given.neurons else recipe.neurons == used.neurons

    def _gain_and_ridge(self, group: Group, attempt: int, neurons: int) -> tuple[float, float]:
        """For a random block."""
        width = max(self._random_bandwidths(group, attempt))
        afforded = (neurons - CLOCK_NEURONS * len(group)) / (_SCARCE_NEURONS * len(group))
        aim = round(afforded * (_SCARCE_IN_GROUP if len(group) > 1 else _SCARCE_ALONE))
        width = max(_SCARCEST_HARMONICS, min(width, aim))
        ridge = _RIDGE * min(1, _RIDGE_HARMONICS / width) * _RIDGE_STEP ** min(attempt, 2)
        return width * (_GAIN_PER_HARMONIC + _GAIN_STEP * attempt), ridge

    def _shares_a_block(self, pattern: TrainingPattern) -> bool:
        """A given size is spent best on shared blocks, which need fewer spare neurons."""
        sized = bool(self._given.neurons) and (self._given.groups or 1) == 1
        return sized or (pattern.nature == "cycle" and not pattern.role.cut_from)

    def _error(self, pattern: TrainingPattern, attempt: int) -> float:
        """What the harmonics that are left out may amount to."""
        margin = _CYCLE_MARGIN if pattern.nature == "cycle" else _CLIP_MARGIN
        return self._tolerance * margin * _ERROR_STEP**attempt

    def _bandwidth(self, pattern: TrainingPattern, attempt: int) -> int:
        if (pattern.index, attempt) not in self._bandwidths:
            assert pattern.loop
            width = pattern.loop.bandwidth(pattern.metric.weights, self._error(pattern, attempt))
            self._bandwidths[pattern.index, attempt] = max(width, _FEWEST_HARMONICS)
        return self._bandwidths[pattern.index, attempt]

    def _random_bandwidths(self, group: Group, attempt: int) -> list[int]:
        """The harmonics of each pattern in a random block."""
        widths = [self._bandwidth(pattern, attempt) for pattern in group]
        if len(group) > 1 or self._shares_a_block(group[0]):
            return widths
        return [min(self._ample_bandwidth(group[0], attempt), widths[0] + _FINER_HARMONICS)]

    def _ample_bandwidth(self, pattern: TrainingPattern, attempt: int) -> int:
        assert pattern.loop
        loop, metric, width = pattern.loop, pattern.metric, self._bandwidth(pattern, attempt)
        ample = loop.bandwidth(metric.weights, _FINER_ERROR * self._error(pattern, attempt))
        if pattern.rounding.all():
            allowed = _ROUNDINGS * pattern.rounding
            ample = max(ample, loop.bandwidth_of_each(metric.judged / allowed))
        return min(max(ample, width), _FINER_WIDTH * width)
