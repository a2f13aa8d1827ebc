"""The self driver's settings: for each nature of pattern a ladder of recipes, tried in turn."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

from conceptors._core.settings import FEWEST_NEURONS, LONGEST_SPAN, MOST_LAG, Kind, Settings
from conceptors._drivers.interface import Group, TrainingPattern
from conceptors._drivers.self.inputs import line_width
from conceptors._drivers.self.schedule import schedule
from conceptors._memory.report import Nature
from conceptors._signals.attractors import natural_lag


class _Rung(NamedTuple):
    neurons: int  # for each pattern; see `_reservoir_neurons`
    radius: float
    input_scale: float  # for two driver channels
    steepness: float = 1
    delays: int = 0
    lag: float = 1  # as a share of the signal's natural lag, or of a clip's turn
    caution: float | None = None
    recovery: float | None = None
    noise: float = 0
    whitening: float = 0
    rehearsals: int = 0


# Gentle neurons with next to no memory fit a smooth flow to float32 rounding. Steep ones follow
# kinks and bursts, and delayed copies make up for a hidden coordinate or average out noise. These
# three are always compared. The rest are larger, or more cautious, or more or less so.
_FLOW_LADDER = (
    _Rung(500, 0.1, 0.6, caution=2.5),
    _Rung(500, 0.1, 0.5, 8, caution=5),
    _Rung(500, 0.1, 0.7, 3, delays=3, lag=0.3, caution=2.5),
    _Rung(700, 0.4, 0.7, 6, caution=10),
    _Rung(700, 0.5, 0.7, 3, delays=2, lag=0.5, caution=1),
    _Rung(900, 0.0, 1.0, 10, caution=2, whitening=0.5),
    _Rung(700, 0.1, 1.2, 4, delays=3, lag=0.7, caution=8),
    _Rung(700, 0.9, 0.8, 3, caution=1),
    _Rung(900, 0.1, 1.0, 6, delays=2, lag=0.2, caution=3, whitening=0.5),
    _Rung(400, 0.8, 1.2, caution=5, noise=0.003),
    _Rung(900, 0.1, 0.7, 4, delays=5, lag=0.4, caution=0.5),
    _Rung(900, 0.2, 1.5, 10, caution=25),
)
# One or two channels cannot hold a chaotic flow, so the copies come first. A map needs none.
_PARTIAL_LADDER = (
    _Rung(500, 0.1, 0.8, 3, delays=4, lag=0.7, caution=8),
    _Rung(700, 0.1, 1.5, 4, delays=4, lag=1.0, caution=4),
    _Rung(400, 0.4, 1.0, 3, caution=5),
    _Rung(800, 0.1, 1.2, 4, delays=7, lag=1.0, caution=5),
    _Rung(900, 0.1, 1.5, 4, delays=10, lag=1.5, caution=10),
    _Rung(800, 0.1, 1.5, 4, delays=5, lag=0.5, caution=12),
    _Rung(900, 0.1, 1.5, 4, delays=9, lag=0.4, caution=1),
    _Rung(900, 0.4, 2.0, 4, delays=8, lag=1.2, caution=3),
    _Rung(800, 0.6, 1.2, 4, delays=4, lag=1.5, caution=20),
    _Rung(900, 0.1, 1.0, 4, delays=14, lag=0.8, caution=15),
    _Rung(500, 1.1, 1.2, caution=5, noise=0.003),
    _Rung(900, 0.1, 2.0, 5, delays=6, lag=2.0, caution=6),
)
# A clip has to keep time for hundreds of frames, which only slight noise allows. Where it passes
# through the same poses twice, only a copy from much earlier tells the passes apart.
_CLIP_LADDER = (
    _Rung(150, 0.5, 1.5, recovery=1e-7, noise=0.005, whitening=0.5),
    _Rung(150, 0.5, 1.5, delays=2, lag=1 / 4, recovery=1e-7, noise=0.005, whitening=0.5),
    _Rung(250, 0.2, 2.0, delays=4, lag=1 / 6, recovery=1e-8, noise=0.003, whitening=0.5),
    _Rung(250, 0.8, 1.2, delays=4, lag=1 / 20, recovery=1e-7, noise=0.005, whitening=0.3),
    _Rung(350, 0.5, 1.2, delays=8, lag=1 / 10, recovery=1e-7, noise=0.01, whitening=0.5),
    _Rung(350, 0.5, 2.0, delays=3, lag=1 / 5, recovery=1e-9, noise=0.001, whitening=0.7),
)
# Clips of many channels seldom pass through the same pose, so they can share their neurons.
_SHARED_CLIP_LADDER = (
    _Rung(150, 0.1, 1.4, recovery=1e-7, noise=0.02, rehearsals=20),
    _Rung(150, 0.1, 1.0, 3, recovery=1e-7, noise=0.02, rehearsals=20),
)
_SHARED_CLIP_CHANNELS = 6
# A cycle shows one short path only, so it takes more noise to teach the way back to it.
_CYCLE_LADDER = (
    _Rung(150, 0.8, 1.2, recovery=3e-4, noise=0.02),
    _Rung(200, 1.1, 1.2, recovery=1e-4, noise=0.02),
    _Rung(200, 0.5, 1.4, recovery=1e-3, noise=0.02),
    _Rung(250, 1.4, 1.0, recovery=1e-3, noise=0.024),
    _Rung(250, 0.8, 0.8, recovery=1e-4, noise=0.02),
    *_CLIP_LADDER,
)
_COMPARED, _FLOW_CHANNELS = 3, 3
# A ladder that has run out begins again with this many times the neurons.
_GROWTH = 1.3
# Cycles share a block, so that their conceptors can be mixed: as many as the thesis's periodic
# patterns. A block's regression should take a few seconds at most.
_GROUP_CYCLES, _GROUP_NEURONS = 4, 2000
# A clip needs this many neurons for each frame of its turn, beyond those of its rung.
_NEURONS_PER_FRAME = 0.7
# With fewer frames for each neuron, a fit follows the recording and not its dynamics.
_FRAMES_PER_NEURON = 3
# A delay line may be as long as this share of a stationary recording, which it takes to fill.
_LONGEST_LINE = 1 / 8
# An exact fit leaves it to `recovery` to keep the weights small. A loop has noise for that.
_EXACT_RIDGE, _RIDGE, _REFITS = 1e-13, 1e-6, 6
# Dense weights are not refitted, so they need a firm weight of the noisy pass.
_DENSE_RECOVERY = 3e-4
_APERTURES = {"diagonal": 6, "matrix": 1000}
# An autoconceptor's weight survives only where α² E[r²] is above 4, and dies at the rate λ α⁻².
# A matrix one diverges when λ |z|² passes 2, and |z|² is at most the number of neurons.
_ADAPTING_APERTURE, _VECTOR_RATE, _MATRIX_RATE = 8, 0.5, 1.9


class SelfRecipes:
    attempts = len(_FLOW_LADDER)
    first_attempt_alone = 0  # alone, a pattern may do well with the first recipe

    def __init__(self, kind: Kind, given: Settings) -> None:
        self._kind, self._given = kind, given
        self._natural_lag = cache(lambda p: natural_lag(p.values[:, p.metric.judged]))

    def order(self, patterns: Sequence[TrainingPattern]) -> list[TrainingPattern]:
        return sorted(patterns, key=lambda pattern: pattern.nature)

    def fits(self, group: Group) -> bool:
        """An exact fit has no neurons to spare, so only cycles share, unless N is given."""
        natures = {pattern.nature for pattern in group}
        if self._given.neurons:
            # Delays that were asked for have been checked against all N neurons.
            return len(natures) == 1 or bool(self._given.delays)
        return natures == {"cycle"} and len(group) <= _GROUP_CYCLES

    def fewest_attempts(self, group: Group) -> int:
        """Systems that share a block keep gentle neurons if they can, for those mix best."""
        return _COMPARED if _nature(group) == "stationary" and len(group) == 1 else 1

    def neurons(self, group: Group, attempt: int) -> int:
        wanted = self._reservoir_neurons(group, attempt)
        span = math.prod(self._line(group, attempt, math.inf))
        line = span * line_width(_channels(group), span, 2 * max(wanted, span))
        return max(wanted, line) + line

    def needs_regression(self, group: Group) -> bool:
        return True

    def settings(self, group: Group, attempt: int, neurons: int) -> dict[str, Any]:
        rung, given = self._rung(group, attempt), self._given
        delays, lag = self._line(group, attempt, neurons // 2)
        fed = _channels(group) + delays * line_width(_channels(group), delays * lag, neurons)
        exact = rung.caution is not None and given.weights != "dense"
        values: dict[str, Any] = {
            "aperture": _APERTURES[self._kind],
            "input_scale": round(rung.input_scale * min(1, math.sqrt(2 / fed)), 3),
            **{name: getattr(rung, name) for name in ("radius", "steepness", "whitening", "noise")},
            **{"delays": delays, "lag": lag if delays else None, "refits": _REFITS * exact},
            "rehearsals": rung.rehearsals,
            **dict.fromkeys(("ridge", "loading_ridge"), _EXACT_RIDGE if exact else _RIDGE),
            **{"bias_scale": 1, "initial": "random", "weights": "factored", "leak": 1},
            **{"washout": "auto", "reuse_stage1": True, "loop": True, "learning": "explicit"},
            **{"readout": "state", "scaling": "shared"},
        }
        if exact and given.recovery is None:
            values["caution"] = rung.caution
        elif not given.caution:
            values["recovery"] = rung.recovery or _DENSE_RECOVERY
        if given.learning == "autoconceptor":
            values["aperture"] = _ADAPTING_APERTURE
            diagonal = self._kind == "diagonal"
            values["learning_rate"] = _VECTOR_RATE if diagonal else _MATRIX_RATE / neurons
        return values

    def repeats(self, recipe: Settings, used: Settings) -> bool:
        measured = {"washout": used.washout, "recovery": recipe.recovery or used.recovery}
        return recipe.model_copy(update=measured) == used

    def _reservoir_neurons(self, group: Group, attempt: int) -> int:
        each = self._rung(group, attempt).neurons * _GROWTH ** (attempt // len(self._ladder(group)))
        if _nature(group) == "stationary":
            frames = sum(len(pattern.values) for pattern in group)
            wanted = min(each * len(group), frames / _FRAMES_PER_NEURON)
        elif _nature(group) == "clip" or self._rung(group, attempt) in _CLIP_LADDER:
            wanted = sum(each + _NEURONS_PER_FRAME * _turn(pattern) for pattern in group)
        else:
            wanted = each * max(len(group), 2) * max(1, _channels(group) / 2) ** 0.5
        return min(_GROUP_NEURONS, int(wanted))

    def _line(self, group: Group, attempt: int, room: float) -> tuple[int, int]:
        """The delayed copies and their lag, for a line of at most `room` neurons."""
        rung, given = self._rung(group, attempt), self._given
        if given.weights == "dense" or given.learning == "autoconceptor":
            return 0, 1
        delays = rung.delays if given.delays is None else given.delays
        if not delays:
            return 0, 1
        if _nature(group) == "stationary":
            room = min(room, *(_LONGEST_LINE * len(pattern.values) for pattern in group))
            lag = rung.lag * min(self._natural_lag(pattern) for pattern in group)
        else:
            share = rung.lag if rung.delays else 1 / (2 * delays)
            lag = share * max(map(_turn, group))
        # The line has to be full when the washout ends.
        room = min(room, LONGEST_SPAN, given.washout if isinstance(given.washout, int) else room)
        lag = given.lag or max(1, int(min(lag + 0.5, room / delays, MOST_LAG)))
        return given.delays or int(min(delays, room / lag)), lag

    def _ladder(self, group: Group) -> Sequence[_Rung]:
        nature, channels, given = _nature(group), _channels(group), self._given
        if nature == "stationary":
            return _FLOW_LADDER if channels >= _FLOW_CHANNELS else _PARTIAL_LADDER
        if nature == "clip" and channels >= _SHARED_CLIP_CHANNELS and can_rehearse(given):
            if len(group) > 1 or given.grow is False:
                return _SHARED_CLIP_LADDER
            if given.groups == 1 and given.neurons:  # others may be loaded beside it later
                return _SHARED_CLIP_LADDER + _CLIP_LADDER
        return _CLIP_LADDER if nature == "clip" else _CYCLE_LADDER

    def _rung(self, group: Group, attempt: int) -> _Rung:
        ladder = self._ladder(group)
        return ladder[attempt % len(ladder)]


def check_washout(patterns: Sequence[TrainingPattern], kind: Kind, given: Settings) -> None:
    """Raise what loading would raise for a washout that the caller gave."""
    for pattern in patterns:
        derived = SelfRecipes(kind, given).settings((pattern,), 0, given.neurons or FEWEST_NEURONS)
        recipe = Settings.model_construct(**derived | given.model_dump(exclude_none=True))
        schedule(pattern, pattern.source, kind, recipe)


def can_rehearse(given: Settings) -> bool:
    return given.weights != "dense" and given.readout != "activation"


def _nature(group: Group) -> Nature:
    """The nature of the group's hardest pattern."""
    natures = {pattern.nature for pattern in group}
    return "stationary" if "stationary" in natures else "clip" if "clip" in natures else "cycle"


def _turn(pattern: TrainingPattern) -> float:
    return pattern.loop.period if pattern.loop else len(pattern.values)


def _channels(group: Group) -> int:
    return max(1, *(int(pattern.metric.judged.sum()) for pattern in group))
