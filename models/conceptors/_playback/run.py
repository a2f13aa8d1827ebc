"""A run: frames on demand, in the user's channels and units."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from conceptors._arrays import Doubles, Mask
from conceptors._core.codec import DECODING
from conceptors._core.memory import Memory
from conceptors._core.options import Options
from conceptors._core.selection import Selection
from conceptors._core.stage import CONTACTS, NO_STATE, Chunk
from conceptors._errors import DivergedError, PlaybackError
from conceptors._playback import tokens
from conceptors._playback.footwork import transition_warnings
from conceptors._playback.mixer import Diverged, Mixer
from conceptors._playback.mixing import Destination, Method, check_speed, resolve, smooth_length
from conceptors._playback.player import Conceptors
from conceptors._playback.tokens import Playhead
from conceptors.motion import Skeleton

_CHUNK = 512
# A stage that learns from the model sees so many frames of each of so many patterns.
_SAMPLED_FRAMES, _SAMPLED_PATTERNS = 120, 12
_SAMPLES = WeakKeyDictionary[Memory, list[Doubles]]()


@dataclass(frozen=True)
class Perturbation:
    """Gaussian noise of standard deviation `size`, added to the state before frame `step`."""

    step: int
    size: float


@dataclass(frozen=True)
class Transition:
    """Before frame `step`, begin a transition of `frames`."""

    step: int
    destination: Destination
    frames: int
    speed: float


@dataclass(frozen=True)
class Script:
    """What a request asks for. Frames count from the start of the request, across tokens."""

    end: int | None
    method: Method
    warnings: Sequence[str]
    events: Sequence[Transition | Perturbation] = ()
    hold_from: int | None = None


class Run:
    """Made by `generate`, `morph` or `sequence`. Iterate over it for chunks, or call `read`.

    `steps` is how many frames it will give in all, or None if it is endless. `channels` names their
    values, which are on `skeleton` if there is one. `method` says how it mixes, and `warnings` what
    it could honour only in part. With `contacts=True`, `contacts` (frames, feet) says which of the
    `feet` are down in the frames that were read last.
    """

    def __init__(self, mixer: Mixer, playhead: Playhead, script: Script, options: Options) -> None:
        self._mixer, self._playhead, self._script, self._options = mixer, playhead, script, options
        self._events = deque(event for event in script.events if event.step >= playhead.played)
        pipeline = mixer.memory.codec.pipeline(
            options, playhead.stages.get(DECODING, NO_STATE), partial(_samples, mixer.memory)
        )
        self._edits, self._views = pipeline.edits, pipeline.views
        for stage in (*self._edits, *self._views):
            if len(saved := playhead.stages.get(stage.name, NO_STATE)) == len(stage.state):
                stage.state = saved.copy()
        self.channels, self.feet = pipeline.channels, pipeline.feet
        self.skeleton: Skeleton | None = pipeline.skeleton
        self.contacts: Mask | None = None
        self.steps = None if script.end is None else max(script.end - playhead.played, 0)
        self.method = script.method
        self.warnings = tuple(dict.fromkeys([*script.warnings, *pipeline.warnings]))

    def __iter__(self) -> Iterator[Doubles]:
        while len(chunk := self.read(_CHUNK)):
            yield chunk

    def read(self, count: int | None = None) -> Doubles:
        """The next frames (count, channels): fewer at the end, and all the rest by default."""
        playhead, end = self._playhead, self._script.end
        if count is None and end is None:
            raise PlaybackError("This run is endless. Say how many frames to read.")
        stop = min(
            s for s in (end, None if count is None else playhead.played + count) if s is not None
        )
        chunks = []
        while playhead.played < stop:
            chunks.append(chunk := self._next(stop - playhead.played))
            for view in self._views:
                view.apply(chunk)
            playhead.played += len(chunk.values)
        if self._options.contacts:
            contacts = [
                np.empty((0, len(self.feet))),
                *(chunk.extras[CONTACTS] for chunk in chunks),
            ]
            self.contacts = np.vstack(contacts) > 0
        if len(chunks) == 1:
            return chunks[0].values
        return np.vstack([np.empty((0, len(self.channels))), *(chunk.values for chunk in chunks)])

    def state(self) -> str:
        """A token from which `state=` continues exactly, after the frames read so far."""
        stages = {s.name: s.state for s in (*self._edits, *self._views) if len(s.state)}
        return tokens.encode(self._mixer, self._playhead, stages)

    def steer(
        self,
        selection: Selection | None = None,
        *,
        transition: int | None = None,
        speed: float | None = None,
        method: Method = "auto",
    ) -> tuple[str, ...]:
        """Head for another selection or speed from the next frame on. Returns any warnings."""
        mixer, memory = self._mixer, self._mixer.memory
        if self._events or self._script.hold_from is not None:
            raise PlaybackError("Only a looping run of `generate` can be steered.")
        if transition is not None and transition < 0:
            raise PlaybackError(f"A transition takes 0 frames or more, not {transition}.")
        if selection is None:
            destination = mixer.destination()
        else:
            destination = resolve(memory, selection, method)
        speed = mixer.speed.end if speed is None else speed
        warnings = (*destination.warnings, *check_speed(memory, destination, speed))
        mixer.conceptors.blocks(destination.weights)  # an expression may still be refused
        if transition is None:
            source = mixer.weights(at_start=True) or destination.weights
            transition = smooth_length(memory, source, destination.weights)
        warnings += tuple(
            transition_warnings(memory, mixer.weights(), destination.weights, transition)
        )
        # A one-shot that is asked for again after it has finished is played again.
        again = (
            selection is not None
            and mixer.has_finished
            and mixer.is_heading_for(destination, mixer.speed.end)
        )
        mixer.head_for(destination, transition, speed, afresh=again, once=again)
        self._playhead.request = 0
        return warnings

    def _next(self, count: int) -> Chunk:
        """Up to `count` frames, stopping short of the next event."""
        playhead, hold_from = self._playhead, self._script.hold_from
        while self._events and self._events[0].step <= playhead.played:
            self._apply(self._events.popleft())
        if hold_from is not None and playhead.played >= hold_from and playhead.last.size:
            return Chunk(np.empty((count, 0)), np.zeros(count), np.tile(playhead.last, (count, 1)))
        for boundary in (hold_from, self._events[0].step if self._events else None):
            if boundary is not None and boundary > playhead.played:
                count = min(count, boundary - playhead.played)
        try:
            chunk = self._mixer.step(count)
        except Diverged as error:
            raise DivergedError(
                f"The run diverged at frame {playhead.played + error.args[0]}: the output left the "
                "patterns' range by far. Use milder weights, or a model that meets its tolerance."
            ) from None
        for edit in self._edits:
            edit.apply(chunk)
        if playhead.played + len(chunk.values) == hold_from:
            playhead.last = chunk.values[-1].copy()
        return chunk

    def _apply(self, event: Transition | Perturbation) -> None:
        if isinstance(event, Transition):
            self._mixer.head_for(event.destination, event.frames, event.speed)
            return
        rng = np.random.default_rng([self._options.seed, event.step])
        for player in self._mixer.players:
            player.state += event.size * rng.standard_normal(len(player.state), np.float32)


def _samples(memory: Memory) -> list[Doubles]:
    """Frames from all through the first pass of some patterns."""
    if memory not in _SAMPLES:
        samples = []
        for name in memory.names[:: -(-len(memory.names) // _SAMPLED_PATTERNS)]:
            stored, mixer = memory.patterns[name], Mixer(Conceptors(memory))
            frames = min(stored.report.frames, _SAMPLED_FRAMES)
            mixer.begin_at(
                name, 0, stored.report.frames / frames if stored.driver == "phase" else 1
            )
            script, options = Script(frames, "conceptor", ()), Options(feet="free")
            samples.append(
                Run(mixer, Playhead(0, {DECODING: stored.carry}), script, options).read()
            )
        _SAMPLES[memory] = samples
    return _SAMPLES[memory]
