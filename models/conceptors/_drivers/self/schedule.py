"""Which frames of a pattern go to the washout, to stage 1 and to stage 2."""

import math
from dataclasses import dataclass

import numpy as np

from conceptors._arrays import Doubles
from conceptors._core.conceptor import Conceptor
from conceptors._core.network import Network
from conceptors._core.settings import Kind, Settings
from conceptors._core.stepping import drive
from conceptors._drivers.interface import Group, TrainingPattern
from conceptors._errors import SettingsError

_LONGEST_WASHOUT = 500
# Two float32 states this close have forgotten where they began.
_AGREEMENT = 1e-5
# A loop is repeated until stage 2 has this many frames, each with its own noise.
# Rehearsals add no noise to the frames, so one turn is enough for them.
_LOOP_FRAMES = 2000


@dataclass(frozen=True, eq=False)
class Schedule:
    signal: Doubles
    origin: int  # the row that holds the pattern's first frame
    stage1: range
    stage2: range
    period: float | None

    @property
    def frames(self) -> Doubles:
        """The frames of stage 2."""
        return self.signal[self.stage2.start : self.stage2.stop]


def is_classical(kind: Kind, recipe: Settings) -> bool:
    """Jaeger's scheme has one stage, and no conceptor in the loop (De Jong 2021, section 4.2)."""
    return kind == "matrix" and recipe.initial == "ones" and recipe.learning == "explicit"


def schedule(pattern: TrainingPattern, place: int, kind: Kind, recipe: Settings) -> Schedule:
    """`place` is the pattern's in the recipe's lists. The recipe's washout is a number."""
    washout, one_stage = recipe.washout, is_classical(kind, recipe)
    assert isinstance(washout, int)
    first, second = (s[place] if isinstance(s, list) else s for s in (recipe.stage1, recipe.stage2))
    reuse = recipe.reuse_stage1 or one_stage
    if pattern.loop and recipe.loop:
        period = pattern.loop.period
        turns = math.ceil(period * math.ceil((1 if recipe.rehearsals else _LOOP_FRAMES) / period))
        first, second = first or turns, second or turns
        signal = pattern.loop.at(np.arange(-washout, max(first, second), dtype=np.float64))
        stage1 = range(washout, washout + first)
        return Schedule(signal, washout, stage1, range(washout, washout + second), period)
    count = len(pattern.values)
    first = first or (count - washout if reuse else max(1, (count - washout) // 3))
    stage1 = range(washout, min(washout + first, count - (0 if reuse else 2)))
    start = washout if reuse else stage1.stop
    stage2 = range(start, min(start + (second or count), count))
    if not (stage1 and stage2):
        raise SettingsError(
            f'A washout of {washout} leaves too little of the {count} frames of "{pattern.name}".'
        )
    return Schedule(pattern.values, 0, stage2 if one_stage else stage1, stage2, None)


def with_washout(recipe: Settings, network: Network, group: Group) -> Settings:
    """The recipe, with a washout of `auto` measured on this network."""
    if isinstance(recipe.washout, int):
        return recipe
    openings = [_opening(pattern, recipe) for pattern in group]
    washout = max(estimate_washout(network, opening) for opening in openings)
    return recipe.model_copy(update={"washout": min(washout, *map(len, openings))})


def estimate_washout(network: Network, signal: Doubles) -> int:
    """Frames until runs from all zeros and from all ones agree; all of them if they never do."""
    free = Conceptor.diagonal(np.ones(network.neurons), tuple(range(len(network.shifts))))
    low, high = (drive(network, free, np.full(network.neurons, v, "f4"), signal) for v in (0, 1))
    agreed = np.abs(low - high).max(axis=1) < _AGREEMENT
    return int(np.argmax(agreed)) + 1 if agreed.any() else len(signal)


def _opening(pattern: TrainingPattern, recipe: Settings) -> Doubles:
    """The frames that a washout may take."""
    longest = _LONGEST_WASHOUT + (recipe.delays or 0) * (recipe.lag or 0)
    if pattern.loop and recipe.loop:
        return pattern.loop.at(np.arange(float(longest)))
    return pattern.values[: min(longest, len(pattern.values) // 4)]
