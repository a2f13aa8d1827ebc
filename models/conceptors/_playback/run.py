"""A run: frames on demand, in the user's channels and units."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from conceptors._arrays import Doubles, Indices
from conceptors._core.kernel import unscale
from conceptors._core.selection import Selection
from conceptors._errors import DivergedError, PlaybackError
from conceptors._playback import tokens
from conceptors._playback.ensemble import Ensemble
from conceptors._playback.goals import Goal, Method, check_speed, plan, smooth_length
from conceptors._playback.tokens import Place
from conceptors._playback.voice import Voice

# The patterns have a standard deviation of 0.5 in these units.
_DIVERGED = 1e7
_CHUNK = 512


@dataclass(frozen=True)
class Perturbation:
    """Gaussian noise of standard deviation `size`, added to the state before frame `step`."""

    step: int
    size: float


@dataclass(frozen=True)
class Cue:
    """Before frame `step`, begin a transition."""

    step: int
    goal: Goal
    transition: int
    speed: float


@dataclass(frozen=True)
class Script:
    """What a request asks for. Frames count from the start of the request, across tokens."""

    end: int | None
    method: Method
    warnings: tuple[str, ...]
    events: list[Cue | Perturbation] = field(default_factory=list)
    hold_from: int | None = None
    in_place: bool = False
    seed: int = 0


class Run:
    """Made by `generate`, `morph` or `sequence`. Iterate over it for chunks, or call `read`.

    `steps` is how many frames it will give in all, or None if it is endless. `method` says how it
    mixes, and `warnings` what it could honour only in part.
    """

    def __init__(self, ensemble: Ensemble, place: Place, script: Script) -> None:
        self._ensemble, self._place, self._script = ensemble, place, script
        self._events = deque(event for event in script.events if event.step >= place.played)
        self._constants: tuple[list[Voice], Indices, Doubles] | None = None
        self.steps = None if script.end is None else max(script.end - place.played, 0)
        self.method = script.method
        self.warnings = tuple(dict.fromkeys(script.warnings))

    def __iter__(self) -> Iterator[Doubles]:
        while len(chunk := self.read(_CHUNK)):
            yield chunk

    def read(self, count: int | None = None) -> Doubles:
        """The next frames (count, channels): fewer at the end, and all the rest by default."""
        place, end = self._place, self._script.end
        if count is None and end is None:
            raise PlaybackError("This run is endless. Say how many frames to read.")
        stop = min(
            s for s in (end, None if count is None else place.played + count) if s is not None
        )
        pieces = []
        while place.played < stop:
            pieces.append(self._next(stop - place.played))
            place.played += len(pieces[-1])
        if len(pieces) == 1:
            return pieces[0]
        return np.vstack([np.empty((0, len(self._ensemble.model.channels))), *pieces])

    def state(self) -> str:
        """A token from which `state=` continues exactly, after the frames read so far."""
        return tokens.encode(self._ensemble, self._place)

    def steer(
        self,
        selection: Selection | None = None,
        *,
        transition: int | None = None,
        speed: float | None = None,
        method: Method = "auto",
    ) -> tuple[str, ...]:
        """Head for another selection or speed from the next frame on. Returns any warnings."""
        ensemble = self._ensemble
        if self._events or self._script.hold_from is not None:
            raise PlaybackError("Only a looping run of `generate` can be steered.")
        if transition is not None and transition < 0:
            raise PlaybackError(f"A transition takes 0 frames or more, not {transition}.")
        if selection is None:
            goal = Goal(ensemble.weights(), "auto", ensemble.heard(), ())
        else:
            goal = plan(ensemble.model, selection, method)
        speed = ensemble.speeds[1] if speed is None else speed
        warnings = (*goal.warnings, *check_speed(ensemble.model, goal, speed))
        ensemble.conceptors.blocks(goal.weights)  # an expression may still be refused
        if transition is None:
            source = ensemble.weights(0) or goal.weights
            transition = smooth_length(ensemble.model, source, goal.weights)
        ensemble.head_for(goal, transition, speed)
        self._place.request = 0
        return warnings

    def _next(self, count: int) -> Doubles:
        """Up to `count` frames, stopping short of the next event."""
        place, hold_from = self._place, self._script.hold_from
        while self._events and self._events[0].step <= place.played:
            self._apply(self._events.popleft())
        if hold_from is not None and place.played >= hold_from and place.last.size:
            return np.tile(place.last, (count, 1))
        for boundary in (hold_from, self._events[0].step if self._events else None):
            if boundary is not None and boundary > place.played:
                count = min(count, boundary - place.played)
        frames = self._stepped(count)
        if place.played + len(frames) == hold_from:
            place.last = frames[-1].copy()
        return frames

    def _apply(self, event: Cue | Perturbation) -> None:
        if isinstance(event, Cue):
            self._ensemble.head_for(event.goal, event.transition, event.speed)
            return
        rng = np.random.default_rng([self._script.seed, event.step])
        for voice in self._ensemble.voices:
            voice.state += event.size * rng.standard_normal(len(voice.state), np.float32)

    def _stepped(self, count: int) -> Doubles:
        ensemble, parts = self._ensemble, self._ensemble.model._parts
        steady = not ensemble.length
        outputs, speeds = ensemble.step(count)
        scaling = parts.scaling
        encoded = np.empty((len(outputs), len(scaling.centre)))
        row = unscale(outputs, scaling.columns, scaling.centre, scaling.spread, _DIVERGED, encoded)
        if row >= 0:
            frame = self._place.played + row
            raise DivergedError(
                f"The run diverged at frame {frame}: the output left the patterns' range by far. "
                "Use milder weights, or a model that meets its tolerance."
            )
        if steady:
            columns, values = self._resting_channels()
            if len(columns):
                encoded[:, columns] = values
        if parts.codec is None:
            return encoded
        frames, self._place.carry = parts.codec.decode(
            encoded, self._place.carry, np.full(len(encoded), speeds), self._script.in_place
        )
        return frames

    def _resting_channels(self) -> tuple[Indices, Doubles]:
        """Channels that are constant in every pattern being played, and their exact values."""
        ensemble, parts = self._ensemble, self._ensemble.model._parts
        if self._constants is None or self._constants[0] is not ensemble.voices:
            weights = ensemble.weights()
            table = np.array([parts.memory_of(term).constants for term in weights])
            values = table[0] + np.array(list(weights.values())) @ (table - table[0])
            named = all(isinstance(term, str) for term in weights)
            columns = np.flatnonzero(np.isfinite(values) & named)
            self._constants = (ensemble.voices, columns, values[columns])
        return self._constants[1:]
