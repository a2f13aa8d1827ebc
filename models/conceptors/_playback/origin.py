"""Where a request begins: at a start state, after a cue, or where a token left off."""

from __future__ import annotations

import json
import math
import zlib
from dataclasses import replace

import numpy as np

from conceptors._core.selection import to_json
from conceptors._memory.codec import DECODING
from conceptors._memory.memory import Memory
from conceptors._memory.options import Options
from conceptors._playback import tokens, transitions
from conceptors._playback.bending import Bending
from conceptors._playback.blending import Inertia
from conceptors._playback.layers import Wanted, fade_frames, faded_to
from conceptors._playback.limiting import within_limits
from conceptors._playback.mixer import Mixer
from conceptors._playback.mixing import Destination
from conceptors._playback.pilots import MovePilot, matcher_of
from conceptors._playback.player import Conceptors
from conceptors._playback.tokens import RunState
from conceptors._playback.transitions import Entry
from conceptors._recognition.continuation import Continuation


class Origin:
    def __init__(self, memory: Memory, options: Options) -> None:
        self._memory, self._options, text = memory, options, options["state"]
        self.token = token = None if text is None else tokens.decode(text, memory)
        self.speed = token.mixer.speed.end if token else 1.0
        self.sequence_speed = token.speed if token else 1.0
        if options["speed"] is not None:
            self.speed = self.sequence_speed = float(options["speed"])
        self.lead, self.warnings = token.lead if token else 0, list[str]()
        if not token and (start := options["start"]) != "stored":
            self.warnings.append(f"From a {start} state, the first frames are not yet the pattern.")

    def resume(self, request: int, end: float = math.inf) -> RunState | None:
        """The token as it is, if it was taken within this same request, before its `end`."""
        token = self.token
        return token if token and token.request == request and token.played < end else None

    def go_on(
        self, request: int, movement: int, speed: float, transition: int | None, layers: Wanted
    ) -> RunState | None:
        """The start of a new request, if the token's run is this movement and has not ended."""
        before = self.token
        if not (before and (halt := before.halt) and halt.movement == movement):
            return None
        mixer, until = before.mixer, halt.until(before.played)
        if before.last.size or not mixer.frames_before(halt.last):
            return None
        # Once it brakes, it is too late for another speed.
        if speed != mixer.speed.end and until >= halt.braking:
            destination, until = mixer.destination(), math.inf
            if transition is None:
                transition = transitions.frames_to(mixer, destination, speed, mixer.weights())
            transitions.head_for(mixer, destination, transition, speed)
        halt = replace(halt, hold_from=int(until) if until < math.inf else None)
        fading = faded_to(before.layers, layers, mixer, transition or fade_frames(self._memory))
        return RunState(mixer, request, before.stages, layers=fading, halt=halt)

    def head_for(
        self,
        request: int,
        destination: Destination,
        speed: float,
        transition: int | None,
        layers: Wanted,
        entry: Entry = Entry.GO_ON,
        cue: Continuation | None = None,
    ) -> RunState:
        """The start of a new request, on the way to its first destination."""
        if not (before := self.token or (cue and self._after(cue))):
            state = self._fresh(request, destination, speed)
            state.layers = faded_to([], layers, state.mixer, 0)
            return state
        mixer, after, goes_on = before.mixer, None, entry is Entry.GO_ON
        # A clip that is playing once is let finish, if the run would return to the same anyway.
        if before.after and goes_on and before.after.plays_as(destination):
            destination, after = mixer.destination(), destination
        is_same = (
            before.pilot.order == destination.order if before.pilot else mixer.plays_as(destination)
        )
        is_timed = transition is not None and not is_same
        arrived, is_given = goes_on and is_same and speed == mixer.speed.end, transition is not None
        if transition is None:
            transition = (
                0 if arrived else transitions.frames_to(mixer, destination, speed, mixer.weights())
            )
        if not arrived:
            transition, told = within_limits(mixer, destination, transition, speed, not goes_on)
            self.warnings += told if is_given else []
        state = RunState(mixer, request, before.stages, lead=transition, after=after)
        if before.pilot:  # The frames of the new request count from 0.
            state.pilot = replace(before.pilot, due=max(before.pilot.due - before.played, 0))
        state.head_for(destination, transition, speed, entry, is_timed)
        fade = transition or fade_frames(self._memory)
        state.layers = faded_to(before.layers, layers, mixer, fade)
        if Bending.name in state.stages:
            bending = Bending(self._memory.codec, state.stages.pop(Bending.name))
            if bending.let_go(fade):
                state.stages[Bending.name] = bending.state
        return state

    def _fresh(self, request: int, destination: Destination, speed: float) -> RunState:
        mixer = Mixer.before(Conceptors(self._memory), destination, speed)
        if (start := self._options["start"]) != "stored":
            mixer.recalling, rng = False, np.random.default_rng(self._options["seed"])
            for player in mixer.players:
                noise = rng.uniform(-1, 1, player.neuron_count()) * (start == "random")
                player.disturb(noise, keep=False)
        heaviest = max(destination.weights, key=lambda term: destination.weights[term])
        carry, pilot = self._memory.pattern_of(heaviest).carry, None
        if order := destination.order:
            pilot = MovePilot(matcher_of(self._memory, order.among), order)
            pilot.rest_until(0)
            if (facing := order.wish.facing) is not None:
                ground = pilot.matcher.gaits.ground
                carry = ground.placed(carry, ground.whereabouts(carry)[0], facing)
        return RunState(mixer, request, {DECODING: carry}, pilot=pilot)

    def _after(self, cue: Continuation) -> RunState:
        frame = cue.frame if cue.state is None else 0
        mixer = Mixer.before_frame(Conceptors(self._memory), cue.name, frame, cue.speed)
        if cue.state is not None:
            mixer.players[0].disturb(cue.state.astype(float), keep=False)
        # The rest of a first pass is the recording, but its rates lack what the cue's offset adds.
        mixer.recalling = cue.name == cue.pattern and not self._memory.rate_sources
        offset, remainder = np.array(cue.offset, float), cue.remainder.copy()
        # Inertia cannot lead out of the range. So the part of the cue that is outside is bent away.
        if (bounds := self._memory.patterns[cue.name].bounds) is not None:
            codec = self._memory.codec
            last = (mixer.recent()[-1] + offset)[: len(codec.plain_channels)]
            outside = np.nan_to_num(last - last.clip(*bounds))
            offset[: len(outside)] -= outside
            remainder[np.isin(codec.channels, codec.plain_channels)] += outside
        mixer.ease_from(Inertia(offset, np.array(cue.velocity, float)))
        stages = {DECODING: cue.carry}
        if remainder.any():
            (bending := Bending(self._memory.codec)).hold(remainder)
            stages[Bending.name] = bending.state
        return RunState(mixer, 0, stages)


def checksum(*arguments: object, **later: object) -> int:
    """Tells a request that is being resumed from another one. Never 0.

    The `later` arguments count only if they are given, since tokens of format 1 lack them.
    """

    def plain(value: object) -> object:
        if isinstance(value, Destination):
            terms = sorted(json.dumps([to_json(t), w]) for t, w in value.weights.items())
            controls = {"travel": value.controls.travel, "bend": value.controls.bend}
            steered = [voice.tempo for voice in value.voices], controls
            order = [value.order] if value.order else []
            return [value.method, terms, *(steered if value.is_steered else ()), *order]
        return value.tolist() if isinstance(value, np.ndarray) else repr(value)

    given = [pair for pair in later.items() if pair[1] is not None]
    return 1 + zlib.crc32(json.dumps([*arguments, *given], default=plain).encode())
