"""The self driver's settings: a ladder of recipes, which are tried in turn."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from conceptors._core.settings import Kind, Settings
from conceptors._drivers.interface import Group, TrainingPattern


class _Rung(NamedTuple):
    neurons: int  # for each pattern of two channels
    radius: float
    input_scale: float
    noise: float
    recovery: float


# Each suits dynamics that those before it miss: maps want little memory, flows that are seen
# through few channels want much.
_LADDER = (
    _Rung(150, 0.8, 1.2, 0.003, 3e-4),
    _Rung(200, 1.1, 1.2, 0.003, 1e-4),
    _Rung(200, 0.5, 1.4, 0.003, 1e-3),
    _Rung(250, 1.4, 1.0, 0.006, 1e-3),
    _Rung(250, 0.8, 0.8, 0.001, 1e-4),
    _Rung(300, 0.7, 1.2, 0.02, 1e-2),
)
# As many patterns as the thesis's attractors, and a regression of a few seconds.
_GROUP_PATTERNS, _GROUP_NEURONS = 4, 2000
# A loop shows one path only, so it takes more noise to teach the way back to it.
_LEAST_LOOP_NOISE, _LOOP_NOISE_FACTOR = 0.02, 4
_APERTURES = {"diagonal": 6, "matrix": 1000}
# An autoconceptor's weight survives only where α² E[r²] is above 4, and dies at the rate λ α⁻².
# A matrix one diverges when λ |z|² passes 2, and |z|² is at most the number of neurons.
_ADAPTING_APERTURE, _VECTOR_RATE, _MATRIX_RATE = 8, 0.5, 1.9


class SelfRecipes:
    attempts = 2 + len(_LADDER)
    first_attempt_alone = 0  # alone, a pattern may do well with the first recipe

    def __init__(self, kind: Kind, given: Settings) -> None:
        self._kind, self._given = kind, given

    def order(self, patterns: Sequence[TrainingPattern]) -> list[TrainingPattern]:
        return list(patterns)

    def fits(self, group: Group) -> bool:
        return len(group) <= _GROUP_PATTERNS or bool(self._given.neurons)

    def neurons(self, group: Group, attempt: int) -> int:
        each = _LADDER[attempt % len(_LADDER)].neurons
        wanted = each * max(len(group), 2) * max(1, _channels(group) / 2) ** 0.5
        return min(_GROUP_NEURONS, int(wanted))

    def needs_regression(self, group: Group) -> bool:
        return True

    def settings(self, group: Group, attempt: int, neurons: int) -> dict[str, Any]:
        rung = _LADDER[attempt % len(_LADDER)]
        noise = rung.noise
        if not any(pattern.nature == "stationary" for pattern in group):
            noise = max(_LEAST_LOOP_NOISE, _LOOP_NOISE_FACTOR * noise)
        values: dict[str, Any] = {
            "aperture": _APERTURES[self._kind],
            "radius": rung.radius,
            "input_scale": round(rung.input_scale * min(1, math.sqrt(2 / _channels(group))), 3),
            "noise": noise,
            "recovery": rung.recovery,
            **{"bias_scale": 1, "ridge": 1e-6, "loading_ridge": 1e-6},
            **{"initial": "random", "weights": "factored", "leak": 1, "washout": "auto"},
            **{"reuse_stage1": True, "loop": True, "learning": "explicit"},
            **{"readout": "state", "scaling": "shared"},
        }
        if self._given.learning == "autoconceptor":
            values["aperture"] = _ADAPTING_APERTURE
            diagonal = self._kind == "diagonal"
            values["learning_rate"] = _VECTOR_RATE if diagonal else _MATRIX_RATE / neurons
        return values

    def repeats(self, recipe: Settings, used: Settings) -> bool:
        return recipe.model_copy(update={"washout": used.washout}) == used


def _channels(group: Group) -> int:
    return max(1, *(int(pattern.metric.judged.sum()) for pattern in group))
