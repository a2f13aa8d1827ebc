"""Where a request begins: at a start state, after a cue, or where a token left off."""

from __future__ import annotations

import json
import math
import zlib

import numpy as np

from conceptors._core.selection import to_json
from conceptors._memory.codec import DECODING
from conceptors._memory.memory import Memory
from conceptors._memory.options import Options
from conceptors._playback import tokens
from conceptors._playback.bending import Bending
from conceptors._playback.inertia import Inertia
from conceptors._playback.layers import Wanted, fade_frames, faded_to
from conceptors._playback.mixer import Mixer
from conceptors._playback.mixing import Destination
from conceptors._playback.player import Conceptors
from conceptors._playback.tokens import Halt, Playhead
from conceptors._recognition.continuation import Continuation


class Origin:
    def __init__(self, memory: Memory, options: Options) -> None:
        self._memory, self._options = memory, options
        self.token = None if options.state is None else tokens.decode(options.state, memory)
        self.speed = self.sequence_speed = 1.0
        self.lead, self.warnings = 0, []
        if self.token:
            mixer, playhead = self.token
            self.speed, self.sequence_speed = mixer.speed.end, playhead.speed
            self.lead = playhead.lead
        elif options.start != "stored":
            self.warnings.append(
                f"From a {options.start} state, the first frames are not yet the pattern."
            )
        if options.speed is not None:
            self.speed = self.sequence_speed = float(options.speed)

    def resume(self, request: int, end: float = math.inf) -> tuple[Mixer, Playhead] | None:
        """The token as it is, if it was taken within this same request, before its `end`."""
        if self.token and self.token[1].request == request and self.token[1].played < end:
            return self.token
        return None

    def under_way(self, movement: int) -> Halt | None:
        """The halt of the token's run, if that is this movement and has not ended."""
        if not self.token or not (halt := self.token[1].halt) or halt.movement != movement:
            return None
        mixer, playhead = self.token
        return halt if mixer.frames_before(halt.last) and not playhead.last.size else None

    def go_on(
        self, request: int, speed: float, transition: int | None, layers: Wanted
    ) -> tuple[Mixer, Playhead]:
        """The start of a new request that goes on with the movement that is `under_way`."""
        assert self.token
        mixer, before = self.token
        halt = before.halt
        assert halt
        until = None if halt.hold_from is None else halt.hold_from - before.played
        # Once it brakes, it is too late for another speed.
        if speed != mixer.speed.end and (until is None or until >= halt.braking):
            destination, until = mixer.destination(), None
            if transition is None:
                transition = mixer.frames_to(destination, speed, mixer.weights())
            mixer.head_for(destination, transition, speed)
        playhead = Playhead(request, before.stages, halt=halt._replace(hold_from=until))
        fade = transition or fade_frames(self._memory)
        playhead.layers = faded_to(before.layers, layers, mixer.conceptors, fade, paused=not speed)
        return mixer, playhead

    def head_for(
        self,
        request: int,
        destination: Destination,
        speed: float,
        transition: int | None,
        layers: Wanted,
        *,
        afresh: bool = False,
        cue: Continuation | None = None,
    ) -> tuple[Mixer, Playhead]:
        """The start of a new request, on the way to its first destination."""
        earlier = self.token or (cue and self._after(cue))
        if not earlier:
            mixer, playhead = self._fresh(request, destination, speed)
            playhead.layers = faded_to([], layers, mixer.conceptors, 0, paused=not speed)
            return mixer, playhead
        mixer, before = earlier
        # A clip that is playing once is let finish, if the run would return to the same anyway.
        returns = bool(before.after and not afresh and before.after.plays_as(destination))
        if returns:
            destination = mixer.destination()
        if transition is None:
            arrived = not afresh and mixer.is_heading_for(destination, speed)
            transition = 0 if arrived else mixer.frames_to(destination, speed, mixer.weights())
        mixer.head_for(destination, transition, speed, afresh=afresh)
        playhead = Playhead(request, before.stages, lead=transition)
        playhead.after = before.after if returns else None
        fade = transition or fade_frames(self._memory)
        playhead.layers = faded_to(before.layers, layers, mixer.conceptors, fade, paused=not speed)
        if Bending.name in playhead.stages:
            bending = Bending.restored(self._memory.codec, playhead.stages.pop(Bending.name))
            if bending.let_go(fade):
                playhead.stages[Bending.name] = bending.state
        return mixer, playhead

    def _fresh(
        self, request: int, destination: Destination, speed: float
    ) -> tuple[Mixer, Playhead]:
        mixer, start = Mixer(Conceptors(self._memory)), self._options.start
        mixer.begin(destination, speed)
        if start != "stored":
            mixer.recalling, rng = False, np.random.default_rng(self._options.seed)
            for player in mixer.players:
                player.state[:] = rng.uniform(-1, 1, len(player.state)) * (start == "random")
        heaviest = max(destination.weights, key=lambda term: destination.weights[term])
        return mixer, Playhead(request, {DECODING: self._memory.pattern_of(heaviest).carry})

    def _after(self, cue: Continuation) -> tuple[Mixer, Playhead]:
        mixer = Mixer(Conceptors(self._memory))
        mixer.begin_at(cue.name, cue.frame if cue.state is None else 0, cue.speed)
        if cue.state is not None:
            mixer.players[0].state[:] = cue.state
        mixer.recalling = cue.name == cue.pattern  # the rest of a first pass is the recording
        mixer.ease_from(Inertia(cue.offset, cue.velocity))
        stages = {DECODING: cue.carry}
        if cue.remainder.any():
            (bending := Bending(self._memory.codec)).hold(cue.remainder)
            stages[Bending.name] = bending.state
        return mixer, Playhead(0, stages)


def checksum(*arguments: object, **later: object) -> int:
    """Tells a request that is being resumed from another one. Never 0.

    The `later` arguments count only if they are given, since tokens of format 1 lack them.
    """

    def plain(value: object) -> object:
        if isinstance(value, Destination):
            terms = sorted(json.dumps([to_json(t), w]) for t, w in value.weights.items())
            steered = [part.tempo for part in value.parts], value.controls
            return [value.method, terms, *(steered if value.controls else ())]
        return value.tolist() if isinstance(value, np.ndarray) else repr(value)

    given = [pair for pair in later.items() if pair[1] is not None]
    return 1 + zlib.crc32(json.dumps([*arguments, *given], default=plain).encode())
