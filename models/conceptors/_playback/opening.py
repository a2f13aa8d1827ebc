"""Where a request begins: at a start state, or where a token left off."""

import json
import zlib
from typing import Literal

import numpy as np

from conceptors._core.selection import to_json
from conceptors._errors import PlaybackError
from conceptors._model import Model
from conceptors._playback import tokens
from conceptors._playback.ensemble import Ensemble
from conceptors._playback.goals import Goal, smooth_length
from conceptors._playback.tokens import Place
from conceptors._playback.voice import Conceptors

Start = Literal["stored", "zero", "random"]


def checksum(*arguments: object) -> int:
    """Tells a request that is being resumed from another one. Never 0."""

    def plain(value: object) -> object:
        if isinstance(value, Goal):
            return [
                value.method,
                sorted(json.dumps([to_json(t), w]) for t, w in value.weights.items()),
            ]
        return repr(value)

    return 1 + zlib.crc32(json.dumps(arguments, default=plain).encode())


class Opening:
    def __init__(self, model: Model, state: str | None, start: Start, seed: int) -> None:
        if start not in ("stored", "zero", "random"):
            raise PlaybackError(f'The start is "stored", "zero" or "random", not "{start}".')
        if seed < 0:
            raise PlaybackError(f"The seed must be 0 or more, not {seed}.")
        self._model, self._start, self._seed = model, start, seed
        self._resumed = None if state is None else tokens.decode(state, model)
        self.warnings = []
        if start != "stored" and state is None:
            self.warnings.append(f"From a {start} state, the first frames are not yet the pattern.")

    def speed(self, asked: float | None) -> float:
        if asked is not None:
            return float(asked)
        return self._resumed[0].speeds[1] if self._resumed else 1.0

    def towards(
        self,
        goal: Goal,
        speed: float,
        transition: int | None,
        request: int,
        *,
        afresh: bool = False,
        total: int | None = None,
        after_lead: bool = False,
    ) -> tuple[Ensemble, Place]:
        """The voices and the place, heading for a request's first goal.

        A token from within the same request keeps its place. The request is over after `total`
        frames, which with `after_lead` follow the opening transition.
        """
        if self._resumed is None:
            return self._fresh(goal, speed, request)
        ensemble, place = self._resumed
        if place.request == request and (
            total is None or place.played < total + after_lead * place.lead
        ):
            return ensemble, place
        if transition is None:
            arrived = not afresh and ensemble.is_heading_for(goal, speed)
            transition = (
                0 if arrived else smooth_length(self._model, ensemble.weights(), goal.weights)
            )
        ensemble.head_for(goal, transition, speed, afresh=afresh)
        return ensemble, Place(request, 0, transition, place.carry, np.zeros(0))

    def _fresh(self, goal: Goal, speed: float, request: int) -> tuple[Ensemble, Place]:
        parts = self._model._parts
        ensemble = Ensemble(self._model, Conceptors(parts))
        ensemble.begin(goal, speed)
        if self._start != "stored":
            rng = np.random.default_rng(self._seed)
            for voice in ensemble.voices:
                voice.state[:] = rng.uniform(-1, 1, len(voice.state)) * (self._start == "random")
        carry = parts.memory_of(max(goal.weights, key=lambda term: goal.weights[term])).carry
        return ensemble, Place(request, 0, 0, carry, np.zeros(0))
