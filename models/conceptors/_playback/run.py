"""A run: frames on demand, in the user's channels and units.

Each chunk of frames passes the same parts in one direction: the script and the pilot command the
mixer, which steps the network; then come the layers, the codec's edits, and its views.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from conceptors._arrays import Doubles, Mask
from conceptors._core.selection import Selection
from conceptors._errors import DivergedError, PlaybackError
from conceptors._locomotion.control.footwork import transition_warnings
from conceptors._memory.codec import DECODING, decoded
from conceptors._memory.memory import Memory, remembered
from conceptors._memory.options import Options
from conceptors._memory.stage import NO_STATE, PACE, Chunk
from conceptors._playback import tokens, transitions
from conceptors._playback.bending import Bending
from conceptors._playback.derivatives import Derivatives
from conceptors._playback.fields import Layer, Move
from conceptors._playback.layers import Wanted, fade_frames, faded_to, wanted_layers
from conceptors._playback.limiting import Guard, slowed, within_limits
from conceptors._playback.mixer import NEVER, Diverged, Mixer
from conceptors._playback.mixing import Destination, Method, Voice, check_speed, smooth_length
from conceptors._playback.pilots import PathPilot, destination_of, order_of
from conceptors._playback.player import Conceptors
from conceptors._playback.tokens import RunState
from conceptors._playback.transitions import Entry
from conceptors._recognition.result import Recognition
from conceptors.motion import Skeleton

_CHUNK = 512
_MOST_FRAMES = 2**48
# A stage that learns from the model sees so many frames of each of so many patterns.
_SAMPLED_FRAMES, _SAMPLED_PATTERNS = 120, 12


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
    entry: Entry = Entry.GO_ON
    is_timed: bool = True  # whether the caller has given the frames


@dataclass(frozen=True)
class Script:
    """What a request asks for. Frames count from the start of the request, across tokens."""

    end: int | None
    method: Method
    warnings: Sequence[str]
    events: Sequence[Transition | Perturbation] = ()
    holds: bool = False  # whether the run stands at its halt, rather than end there
    pilot: PathPilot | None = None
    recognition: Recognition | None = None


class Run:
    """Made by `generate`, `morph` or `sequence`. Iterate over it for chunks, or call `read`.

    `steps` is how many frames it will give in all, or None if it is endless. With the ending "hold"
    or "rest", `steps_to_rest` is how many it takes to come to stand. `channels` names their values,
    which are on `skeleton` if there is one. `method` says how it mixes, and `warnings` what it
    could honour only in part. With `contacts=True`, `contacts` (frames, feet) says which of the
    `feet` are down in the frames that were read last. Likewise `derivatives=1` gives their
    `velocities`, and 2 their `accelerations` too. `recognition` is that of a cue.
    """

    def __init__(self, state: RunState, script: Script, options: Options) -> None:
        self._state, self._script, self._options = state, script, options
        self._mixer, self._pilot, saved = state.mixer, script.pilot, state.stages
        self._events = deque(event for event in script.events if event.step >= state.played)
        memory, bends = state.mixer.memory, Bending.name in saved
        carry, samples = saved.get(DECODING, NO_STATE), partial(_samples, memory)
        pipeline = memory.codec.pipeline(options, carry, samples, spells=bends or script.holds)
        self._bending = Bending(memory.codec) if bends else None
        self._edits = [*pipeline.edits, *filter(None, [self._bending])]
        self._views = [*pipeline.views, *([Guard(memory)] if memory.limits else [])]
        # From here on, the run's state shares each stage's array.
        state.stages = {x.name: x.state for x in (*self._edits, *self._views) if len(x.state)}
        for stage in (*self._edits, *self._views):
            stage.restore(saved.get(stage.name, NO_STATE))
        self._derivatives = None
        if options["derivatives"] or memory.rate_sources:
            self._derivatives = own = Derivatives(memory, options, len(pipeline.channels), saved)
            state.stages[own.name] = own.state

        self.velocities: Doubles | None = None
        self.accelerations: Doubles | None = None
        self.channels, self.feet = pipeline.channels, pipeline.feet
        self.skeleton: Skeleton | None = pipeline.skeleton
        self.contacts: Mask | None = None
        self.steps = None if script.end is None else max(script.end - state.played, 0)
        self.steps_to_rest: int | None = None
        if script.holds and state.halt and state.mixer.speed.end:
            stands_from = state.halt.stands_from(state.mixer, state.played)
            self.steps_to_rest = max(stands_from - state.played, 0)
        self.method, self.recognition = script.method, script.recognition
        self.warnings = tuple(dict.fromkeys([*script.warnings, *pipeline.warnings]))

    def __iter__(self) -> Iterator[Doubles]:
        while len(chunk := self.read(_CHUNK)):
            yield chunk

    def read(self, count: int | None = None) -> Doubles:
        """The next frames (count, channels): fewer at the end, and all the rest by default."""
        state, end = self._state, self._script.end
        stop = end if count is None else state.played + count
        if stop is None:
            raise PlaybackError("This run is endless. Say how many frames to read.")
        frames, chunks = self._frames(stop if end is None else min(stop, end))
        if self._options["contacts"]:
            contacts: list[Any] = [chunk.contacts for chunk in chunks]
            self.contacts = np.concatenate([np.empty((0, len(self.feet)), bool), *contacts])
        if self._derivatives:
            found, wanted = self._derivatives.of(frames, self._ahead), self._options["derivatives"]
            self.velocities = found[0] if wanted else None
            self.accelerations = found[1] if wanted > 1 else None
            if self._mixer.memory.rate_sources and chunks:
                # The first pass of a recording keeps the rates that were recorded.
                kept = [x.recalled and not self._bending for x in chunks for _ in x.values]
                frames = np.where(np.c_[kept], frames, self._derivatives.true_rates(frames, found))
        return frames

    @property
    def speed(self) -> float:
        """The one that it plays at or is changing to. Limits may have lowered it."""
        return self._mixer.speed.end

    @property
    def phase(self) -> float | None:
        """How far the frame that was read last is into its turn, from 0 to 1.

        In a mix it is that of the heaviest part. A self-driven pattern has none.
        """
        return self._mixer.phase()

    def _frames(self, stop: int) -> tuple[Doubles, list[Chunk]]:
        """The frames up to the number `stop`, and the chunks that they were played in."""
        state, chunks = self._state, []
        while state.played < stop:
            chunk = self._next(stop - state.played)
            for view in self._views:
                view.apply(chunk)
            state.played += len(chunk.values)
            chunks.append(chunk)
        if len(chunks) == 1:
            return chunks[0].values, chunks
        return np.vstack([np.empty((0, len(self.channels))), *(x.values for x in chunks)]), chunks

    def _ahead(self, count: int) -> Doubles:
        """The frames that would come next. They are played on a copy, so the run stays as it is."""
        state, events = self._state, self._events
        saved = [(numbers, numbers.copy()) for numbers in state.stages.values()]
        pilot = dict(vars(state.pilot)) if state.pilot else {}
        self._state, self._events = state.copy(), events.copy()
        self._mixer = self._state.mixer
        try:
            return self._frames(state.played + count)[0]
        finally:
            self._state, self._mixer, self._events = state, state.mixer, events
            for numbers, before in saved:
                numbers[:] = before
            if state.pilot:
                vars(state.pilot).update(pilot)

    def state(self) -> str:
        """A token from which `state=` continues exactly, after the frames read so far."""
        if self._pilot:
            self._state.stages[self._pilot.name] = self._pilot.state
        return tokens.encode(self._state)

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
        cancel: bool = False,
    ) -> tuple[str, ...]:
        """Change course from the next frame on; what is left out stays. Returns any warnings.

        The pattern `once` is played one time, after which the run returns to what it was doing, or
        to the `move` that was given meanwhile. `cancel` breaks it off. `layers` replaces the
        layers, and [] fades them out.
        """
        state, mixer, memory = self._state, self._mixer, self._mixer.memory
        if self._events or self._pilot:
            raise PlaybackError("A morph, a sequence or a path cannot be steered on its way.")
        others = selection, transition, speed, layers, once
        if state.pilot and move is not None and others == (None,) * len(others):
            # A stick sends this with every frame, and the pilot has only to be told.
            order, clamped = order_of(memory, move)
            if order.wish.direction is not None or state.pilot.matcher.gaits.has_spans:
                state.pilot.obey(order, mixer, state.played)
                state.request = 0
                return clamped
        check_counts(transition=transition)
        is_chosen = selection is not None or move is not None
        wish = destination_of(memory, selection, move, method) if is_chosen else None
        is_cancelled = cancel and state.after is not None
        wish = wish or (state.after if is_cancelled else None)
        action = None if once is None else _action(memory, once)
        waits = action is not None or (move is not None and state.after is not None and not cancel)
        destination = action or (None if waits else wish) or mixer.destination()
        after = (wish or state.after or state.destination()) if waits else None
        speed = mixer.speed.end if speed is None else speed
        warnings = [*(wish.warnings if wish else ()), *check_speed(memory, destination, speed)]
        if after:
            check_speed(memory, after, speed)
        for each in filter(None, (destination, after)) if memory.limits else ():
            speed, told = slowed(memory, each, speed)
            warnings += told
        if wish and not wish.weights.keys() <= memory.patterns.keys():
            mixer.conceptors.blocks(wish.weights)  # An expression may still be refused.
        wanted = None if layers is None else wanted_layers(memory, layers)

        # Nothing can be refused any more.
        if waits or wish:
            state.after = after
        if (frames := transition) is None:
            frames = transitions.frames_to(mixer, destination, speed, mixer.weights(at_start=True))
            frames = min(frames, fade_frames(memory)) if action else frames  # It is wanted at once.
        # From one move to the next, the gaits and the time are the model's own choice.
        is_own = destination.order or (destination.is_steered and mixer.final_controls.travel)
        if transition is not None or not is_own:
            warnings += transition_warnings(memory, mixer.weights(), destination.weights, frames)
        # A one-shot that is asked for after it has finished is played again.
        again = selection is not None and mixer.has_finished and mixer.plays_as(destination)
        goes_on = bool(wish or action)
        if memory.limits and (goes_on or transition is None):
            frames, told = within_limits(mixer, destination, frames, speed, bool(action or again))
            warnings += [] if transition is None else told
        if goes_on and self._bending:
            self._bending.let_go(frames)
        if state.halt is None or self._steer_the_halt(goes_on):
            entry = Entry.AFRESH if is_cancelled and mixer.plays_as(destination) else Entry.GO_ON
            entry = Entry.ONCE if action or again else entry
            if goes_on:
                state.head_for(destination, frames, speed, entry, transition is not None)
            elif transition is None:
                transitions.head_for(mixer, destination, frames, speed)
            elif speed != mixer.speed.end:
                transitions.change_speed(mixer, speed, frames)
        if wanted or state.layers:
            self._fade_layers(wanted, fade_frames(memory) if transition is None else transition)
        state.request = 0
        return tuple(warnings)

    def _steer_the_halt(self, goes_on: bool) -> bool:
        """A run that goes on elsewhere does not halt. Returns whether to steer the mixer."""
        state, holds = self._state, self._script.holds
        assert state.halt
        until = state.halt.until(state.played)
        if goes_on:
            if holds and until <= 0:
                self._mixer.stand_still()
            state.halt, state.last = None, NO_STATE
        elif holds and until < max(state.halt.braking, 1):  # It is too late for another speed.
            return False
        elif holds:
            state.halt.hold_from = None
        return True

    def _fade_layers(self, wanted: Wanted | None, frames: int) -> None:
        layers = self._state.layers
        if wanted is None:
            wanted = {(x.pattern, x.joints): x.weight.end for x in layers if x.weight.end}
        self._state.layers = faded_to(layers, wanted, self._mixer, frames)

    def _next(self, count: int) -> Chunk:
        """Up to `count` frames, stopping short of whatever is to happen next."""
        state, mixer = self._state, self._mixer
        count = min(count, self._command())
        if halt := state.halt if self._script.holds else None:
            count = min(count, halt.approach(mixer, state.played))
            if halt.until(state.played) <= 0 and state.last.size:
                nothing = np.empty((count, 0))
                return Chunk(nothing, nothing, np.tile(state.last, (count, 1)))
        try:
            chunk = transitions.next_chunk(mixer, count)
            if state.layers:
                for layer in state.layers:
                    layer.apply(chunk)
                state.layers = [layer for layer in state.layers if not layer.is_gone]
        except Diverged as error:
            raise DivergedError(
                f"The run diverged at frame {state.played + error.args[0]}: the output left the "
                "patterns' range by far. Use milder weights, or a model that meets its tolerance."
            ) from None
        for edit in self._edits:
            edit.apply(chunk)
        if halt and halt.until(state.played) == len(chunk.values):
            state.last = chunk.values[-1].copy()
            state.last[mixer.memory.codec.rate_channels] = 0
        return chunk

    def _command(self) -> int:
        """Tell the mixer what is due before the next frame. Returns the frames until more is."""
        state, mixer, events = self._state, self._mixer, self._events
        while events and events[0].step <= state.played:
            self._apply(events.popleft())
        if state.layers:
            mixer.recalling = False
        if after := state.after:
            transitions.switch_due(mixer)
            if mixer.has_finished:
                frames = smooth_length(mixer.memory, mixer.weights(), after)
                entry = Entry.AFRESH if mixer.plays_as(after) else Entry.GO_ON
                frames, _ = within_limits(mixer, after, frames, mixer.speed.end, afresh=True)
                state.head_for(after, frames, mixer.speed.end, entry)
                state.after = None
        frames = events[0].step - state.played if events else NEVER
        for pilot in (self._pilot, state.pilot):
            if pilot:
                frames = min(frames, pilot.act(mixer, state.played, state.stages[DECODING]))
        return frames

    def _apply(self, event: Transition | Perturbation) -> None:
        mixer = self._mixer
        if isinstance(event, Transition):
            self._state.head_for(
                event.destination, event.frames, event.speed, event.entry, event.is_timed
            )
            self._fade_layers(event.layers, event.frames or fade_frames(mixer.memory))
            return
        rng = np.random.default_rng([self._options["seed"], event.step])
        for player in mixer.players:
            noise = event.size * rng.standard_normal(player.neuron_count(), np.float32)
            player.disturb(noise.astype(float), keep=True)


def check_counts(**counts: int | None) -> None:
    for name, count in counts.items():
        if count is not None and not (isinstance(count, Integral) and 0 <= count <= _MOST_FRAMES):
            raise PlaybackError(f"`{name}` counts frames, from 0 to 2**48, and cannot be {count}.")


def _action(memory: Memory, name: str) -> Destination:
    """One pattern as itself, even if it is a gait."""
    if not isinstance(name, str):
        raise PlaybackError("`once` takes the name of a pattern.")
    memory.check_names(name)
    if memory.patterns[name].driver != "phase":
        raise PlaybackError(f'"{name}" is self-driven and has no end, so it cannot be played once.')
    return Destination({name: 1.0}, "auto", (Voice({name: 1.0}, 1.0),), ())


@remembered(1)
def _samples(memory: Memory) -> list[Doubles]:
    """Frames from all through the first pass of some patterns."""
    samples = []
    for name in memory.names[:: -(-len(memory.names) // _SAMPLED_PATTERNS)]:
        stored = memory.patterns[name]
        frames = min(stored.report.frames, _SAMPLED_FRAMES)
        speed = stored.report.frames / frames if stored.driver == "phase" else 1.0
        chunk = transitions.next_chunk(
            Mixer.before_frame(Conceptors(memory), name, 0, speed), frames
        )
        paces = chunk.controls[:, PACE]
        samples.append(decoded(memory.codec, chunk.encoded, paces, stored.carry)[0])
    return samples
