"""A run: frames on demand, in the user's channels and units."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from weakref import WeakKeyDictionary

import numpy as np

from conceptors._arrays import Doubles, Mask
from conceptors._core.selection import Selection
from conceptors._errors import DivergedError, PlaybackError
from conceptors._memory.codec import DECODING
from conceptors._memory.memory import Memory
from conceptors._memory.options import Options
from conceptors._memory.stage import CONTACTS, NO_STATE, Chunk, Stage
from conceptors._playback import tokens
from conceptors._playback.bending import Bending
from conceptors._playback.fields import Layer, Move
from conceptors._playback.footwork import transition_warnings
from conceptors._playback.layers import Wanted, fade_frames, faded_to, wanted_layers
from conceptors._playback.mixer import Mixer
from conceptors._playback.mixing import Destination, Method, Part, check_speed, smooth_length
from conceptors._playback.moving import PathFollower, destination_of
from conceptors._playback.player import Conceptors
from conceptors._playback.tokens import Halt, Playhead
from conceptors._playback.unscaling import Diverged
from conceptors._recognition.result import Recognition
from conceptors.motion import Skeleton

_CHUNK = 512
_MOST_FRAMES = 2**48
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
    layers: Wanted
    again: bool = False  # whether a one-shot follows itself


@dataclass(frozen=True)
class Script:
    """What a request asks for. Frames count from the start of the request, across tokens."""

    end: int | None
    method: Method
    warnings: Sequence[str]
    events: Sequence[Transition | Perturbation] = ()
    holds: bool = False  # whether the run stands at its halt, rather than end there
    follower: PathFollower | None = None
    recognition: Recognition | None = None


class Run:
    """Made by `generate`, `morph` or `sequence`. Iterate over it for chunks, or call `read`.

    `steps` is how many frames it will give in all, or None if it is endless. With the ending "hold"
    or "rest", `steps_to_rest` is how many it takes to come to stand. `channels` names their values,
    which are on `skeleton` if there is one. `method` says how it mixes, and `warnings` what it
    could honour only in part. With `contacts=True`, `contacts` (frames, feet) says which of the
    `feet` are down in the frames that were read last. `recognition` is that of a cue.
    """

    def __init__(self, mixer: Mixer, playhead: Playhead, script: Script, options: Options) -> None:
        self._mixer, self._playhead, self._script, self._options = mixer, playhead, script, options
        self._events = deque(event for event in script.events if event.step >= playhead.played)
        codec = mixer.memory.codec
        carry = playhead.stages.get(DECODING, NO_STATE)
        pipeline = codec.pipeline(options, carry, partial(_samples, mixer.memory))
        self._edits, self._views = list(pipeline.edits), pipeline.views
        if Bending.name in playhead.stages:
            self._edits.append(Bending(codec))
        for stage in self._stages():
            if len(saved := playhead.stages.get(stage.name, NO_STATE)) == len(stage.state):
                stage.state = saved.copy()
        self.channels, self.feet = pipeline.channels, pipeline.feet
        self.skeleton: Skeleton | None = pipeline.skeleton
        self.contacts: Mask | None = None
        self.steps = None if script.end is None else max(script.end - playhead.played, 0)
        self.steps_to_rest: int | None = None
        if self._halt and mixer.speed.end:
            self.steps_to_rest = max(playhead.stands_from(mixer) - playhead.played, 0)
        self.method, self.recognition = script.method, script.recognition
        self.warnings = tuple(dict.fromkeys([*script.warnings, *pipeline.warnings]))

    def __iter__(self) -> Iterator[Doubles]:
        while len(chunk := self.read(_CHUNK)):
            yield chunk

    def read(self, count: int | None = None) -> Doubles:
        """The next frames (count, channels): fewer at the end, and all the rest by default."""
        playhead, end = self._playhead, self._script.end
        stop = end if count is None else playhead.played + count
        if stop is None:
            raise PlaybackError("This run is endless. Say how many frames to read.")
        stop = stop if end is None else min(stop, end)
        chunks = []
        while playhead.played < stop:
            chunks.append(chunk := self._next(stop - playhead.played))
            for view in self._views:
                view.apply(chunk)
            playhead.played += len(chunk.values)
        if self._options.contacts:
            self.contacts = _joined([c.extras[CONTACTS] for c in chunks], len(self.feet)) > 0
        return _joined([chunk.values for chunk in chunks], len(self.channels))

    def state(self) -> str:
        """A token from which `state=` continues exactly, after the frames read so far."""
        return tokens.encode(self._mixer, self._playhead, self._states())

    def steer(
        self,
        selection: Selection | None = None,
        *,
        transition: int | None = None,
        speed: float | None = None,
        method: Method = "auto",
        move: Move | None = None,
        layers: Sequence[Layer] | None = None,
        once: str | None = None,
    ) -> tuple[str, ...]:
        """Change course from the next frame on; what is left out stays. Returns any warnings.

        The pattern `once` is played one time, after which the run returns to what it was doing, or
        to the `move` that was given meanwhile. `layers` replaces the layers, and [] fades them out.
        """
        mixer, memory, playhead = self._mixer, self._mixer.memory, self._playhead
        if self._events or self._script.follower:
            raise PlaybackError("A morph, a sequence or a path cannot be steered on its way.")
        check_counts(transition=transition)
        chosen = selection is not None or move is not None
        wish = destination_of(memory, selection, move, method) if chosen else None
        action = None if once is None else _action(memory, once)
        waits = action is not None or (move is not None and playhead.after is not None)
        destination = action or (None if waits else wish) or mixer.destination()
        speed = mixer.speed.end if speed is None else speed
        warnings = [*(wish.warnings if wish else ()), *check_speed(memory, destination, speed)]
        if waits:
            check_speed(memory, wish or playhead.after or mixer.destination(), speed)
        mixer.conceptors.blocks((wish or destination).weights)  # an expression may still be refused
        wanted = None if layers is None else wanted_layers(memory, layers)

        if waits:
            playhead.after = wish or playhead.after or mixer.destination()
        elif wish:
            playhead.after = None
        frames, prompt = transition, fade_frames(memory)
        if frames is None:
            frames = mixer.frames_to(destination, speed, mixer.weights(at_start=True))
            frames = min(frames, prompt) if action else frames  # it is expected at once
        warnings += transition_warnings(memory, mixer.weights(), destination.weights, frames)
        # A one-shot that is asked for after it has finished is played again.
        again = not waits and wish is not None and mixer.has_finished and mixer.plays_as(wish)
        if wish or action:
            for edit in self._edits:
                if isinstance(edit, Bending):
                    edit.let_go(frames)
        if self._steer_the_halt(goes_on=bool(wish or action)):
            mixer.head_for(
                destination, frames, speed, afresh=again or bool(action), once=again or bool(action)
            )
        self._fade_layers(wanted, prompt if transition is None else transition)
        playhead.request = 0
        return tuple(warnings)

    @property
    def _halt(self) -> Halt | None:
        return self._playhead.halt if self._script.holds else None

    def _steer_the_halt(self, *, goes_on: bool) -> bool:
        """A run that goes on elsewhere does not halt. Returns whether to steer the mixer."""
        halt, playhead = self._halt, self._playhead
        if halt is None:
            playhead.halt = None if goes_on else playhead.halt
            return True
        until = math.inf if halt.hold_from is None else halt.hold_from - playhead.played
        if goes_on:
            if until <= 0:
                self._mixer.stand_still()
            playhead.halt, playhead.last = None, NO_STATE
            return True
        if until < max(halt.braking, 1):  # too late for another speed
            return False
        playhead.halt = halt._replace(hold_from=None)
        return True

    def _fade_layers(self, wanted: Wanted | None, frames: int) -> None:
        mixer, playhead = self._mixer, self._playhead
        if not (wanted or playhead.layers):
            return
        if wanted is None:
            wanted = {(x.pattern, x.joints): x.weight.end for x in playhead.layers if x.weight.end}
        paused = not mixer.speed.end
        playhead.layers = faded_to(playhead.layers, wanted, mixer.conceptors, frames, paused=paused)

    def _stages(self) -> list[Stage]:
        return [*self._edits, *self._views]

    def _states(self) -> dict[str, Doubles]:
        follower = self._script.follower
        states = {stage.name: stage.state for stage in self._stages() if len(stage.state)}
        return states | ({follower.name: follower.state} if follower else {})

    def _next(self, count: int) -> Chunk:
        """Up to `count` frames, stopping short of whatever is to happen next."""
        playhead = self._playhead
        count = min(count, self._act(), self._approach_the_halt())
        hold_from = self._halt.hold_from if self._halt else None
        if hold_from is not None and playhead.played >= hold_from and playhead.last.size:
            return Chunk(np.empty((count, 0)), np.zeros(count), np.tile(playhead.last, (count, 1)))
        try:
            chunk = self._mixer.step(count)
            for layer in playhead.layers:
                layer.apply(chunk)
                chunk.recalled = False
        except Diverged as error:
            raise DivergedError(
                f"The run diverged at frame {playhead.played + error.args[0]}: the output left the "
                "patterns' range by far. Use milder weights, or a model that meets its tolerance."
            ) from None
        playhead.layers = [layer for layer in playhead.layers if not layer.is_gone]
        for edit in self._edits:
            edit.apply(chunk)
        if playhead.played + len(chunk.values) == hold_from:
            playhead.last = chunk.values[-1].copy()
        return chunk

    def _act(self) -> int:
        """Do what is due before the next frame. Returns the frames until more may be."""
        mixer, playhead, follower = self._mixer, self._playhead, self._script.follower
        while self._events and self._events[0].step <= playhead.played:
            self._apply(self._events.popleft())
        if playhead.layers:
            mixer.recalling = False
        if after := playhead.after:
            mixer.switch_due()
            if mixer.has_finished:
                frames = smooth_length(mixer.memory, mixer.weights(), after)
                mixer.head_for(after, frames, mixer.speed.end, afresh=mixer.plays_as(after))
                playhead.after = None
        if follower is None:
            return self._events[0].step - playhead.played if self._events else _MOST_FRAMES
        if playhead.played % follower.tick == 0:
            destination = follower.destination(playhead.played, self._states()[DECODING])
            mixer.head_for(destination, 2 * follower.tick, 1.0)
        return follower.tick - playhead.played % follower.tick

    def _approach_the_halt(self) -> int:
        """Begin to brake if it is time. Returns the frames until that, or until the hold."""
        halt, mixer, played = self._halt, self._mixer, self._playhead.played
        if halt is None:
            return _MOST_FRAMES
        if halt.hold_from is None:
            braking = max(halt.braking, 2)
            if left := mixer.frames_before(halt.last - mixer.speed.end * (braking - 1) / 2):
                return left
            self._playhead.halt = halt = halt._replace(braking=braking, hold_from=played + braking)
        assert halt.hold_from is not None
        if halt.braking and played == halt.hold_from - halt.braking:
            mixer.brake(halt.braking, halt.last)
        ahead = (frame - played for frame in (halt.hold_from - halt.braking, halt.hold_from))
        return next((frames for frames in ahead if frames > 0), _MOST_FRAMES)

    def _apply(self, event: Transition | Perturbation) -> None:
        if isinstance(event, Transition):
            again = event.again
            self._mixer.head_for(
                event.destination, event.frames, event.speed, afresh=again, once=again
            )
            fade = event.frames or fade_frames(self._mixer.memory)
            self._fade_layers(event.layers, fade)
            return
        rng = np.random.default_rng([self._options.seed, event.step])
        for player in self._mixer.players:
            player.state += event.size * rng.standard_normal(len(player.state), np.float32)


def check_counts(**counts: int | None) -> None:
    for name, count in counts.items():
        if count is not None and not (isinstance(count, Integral) and 0 <= count <= _MOST_FRAMES):
            raise PlaybackError(f"`{name}` counts frames, from 0 to 2**48, and cannot be {count}.")


def _joined(pieces: list[Doubles], width: int) -> Doubles:
    return pieces[0] if len(pieces) == 1 else np.concatenate([np.empty((0, width)), *pieces])


def _action(memory: Memory, name: str) -> Destination:
    """One pattern as itself, even if it is a gait."""
    if not isinstance(name, str):
        raise PlaybackError("`once` takes the name of a pattern.")
    memory.check_names(name)
    if memory.patterns[name].driver != "phase":
        raise PlaybackError(f'"{name}" is self-driven and has no end, so it cannot be played once.')
    return Destination({name: 1.0}, "auto", (Part({name: 1.0}, 1.0),), ())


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
            playhead, script = (
                Playhead(0, {DECODING: stored.carry}),
                Script(frames, "conceptor", ()),
            )
            samples.append(Run(mixer, playhead, script, Options(feet="free")).read())
        _SAMPLES[memory] = samples
    return _SAMPLES[memory]
