"""The three ways to ask for frames. Each checks everything before it returns its run."""

from __future__ import annotations

import json
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Literal

import numpy as np

from conceptors._core.codec import DECODING
from conceptors._core.memory import Memory
from conceptors._core.options import Feet, Options, Output, Start, check_choice
from conceptors._core.selection import Mix, Selection, to_json
from conceptors._errors import PlaybackError
from conceptors._model import Model
from conceptors._playback import tokens
from conceptors._playback.footwork import transition_warnings
from conceptors._playback.mixer import Mixer
from conceptors._playback.mixing import (
    Destination,
    Method,
    check_speed,
    method_used,
    open_ends,
    resolve,
    smooth_length,
    warnings_along,
)
from conceptors._playback.player import Conceptors
from conceptors._playback.run import Perturbation, Run, Script, Transition
from conceptors._playback.tokens import Playhead
from conceptors.motion import Character

Ending = Literal["loop", "hold", "stop"]

_MOST_FRAMES = 2**48
_LARGEST_PERTURBATION = 1e6


@dataclass(frozen=True)
class Segment:
    """`transition` frames that lead to a selection, then `steps` frames of it.

    Without `steps` it is one pass of the pattern. Without `transition` a smooth length is chosen.
    Without `speed` the sequence's is used.
    """

    selection: Selection
    steps: int | None = None
    transition: int | None = None
    speed: float | None = None
    method: Method = "auto"


def generate(
    model: Model,
    selection: Selection,
    steps: int | None = None,
    *,
    speed: float | None = None,
    ending: Ending = "loop",
    method: Method = "auto",
    transition: int | None = None,
    perturbation: Perturbation | None = None,
    state: str | None = None,
    start: Start = "stored",
    seed: int = 0,
    in_place: bool = False,
    output: Output = "channels",
    feet: Feet | None = None,
    contacts: bool = False,
    character: Character | None = None,
) -> Run:
    """Play a pattern, a mix or an expression, for `steps` frames or without end.

    After its last frame a clip loops, holds that frame, or stops. With `state` the run goes on
    from a token; if that was playing something else, the first `transition` frames lead over.
    """
    options, memory = Options.among(locals()), model._memory
    _check_counts(steps=steps, transition=transition)
    check_choice("ending", ending, Ending)
    if perturbation and not (
        perturbation.step >= 0 and 0 <= perturbation.size <= _LARGEST_PERTURBATION
    ):
        raise PlaybackError("A perturbation needs a step from 0 up and a size from 0 to 1e6.")
    destination = resolve(memory, selection, method)
    origin = _Origin(memory, options)
    speed = origin.speed
    warnings = [*destination.warnings, *check_speed(memory, destination, speed), *origin.warnings]
    request = _checksum("generate", destination, speed, ending, perturbation)
    # A clip that is to end must begin at its first frame, whatever was playing before.
    mixer, playhead = origin.resume(request) or origin.head_for(
        request, destination, speed, transition, afresh=ending != "loop"
    )

    frames = max(memory.pattern_of(term).report.frames for term in destination.weights)
    last = playhead.lead + math.floor((frames - 1) / speed + 1e-9) + 1
    end = None if steps is None else playhead.played + steps
    if ending == "stop":
        end = last if end is None else min(end, last)
    if ending == "loop" and (end is None or end > last):
        warnings += open_ends(memory, destination)
    script = Script(
        end=end,
        method=method_used(memory, [destination]),
        warnings=warnings,
        events=[perturbation] if perturbation else [],
        hold_from=last if ending == "hold" else None,
    )
    return Run(mixer, playhead, script, options)


def morph(
    model: Model,
    source: Selection,
    target: Selection,
    *,
    before: int = 0,
    steps: int = 120,
    after: int = 0,
    mu_start: float = 0.0,
    mu_end: float = 1.0,
    method: Method = "auto",
    speed: float | None = None,
    state: str | None = None,
    start: Start = "stored",
    seed: int = 0,
    in_place: bool = False,
    output: Output = "channels",
    feet: Feet | None = None,
    contacts: bool = False,
    character: Character | None = None,
) -> Run:
    """Play (1 − μ) · source + μ · target while μ holds, moves evenly to `mu_end`, and holds again.

    That gives `before + steps + after` frames. A clip that is the target reaches its first frame
    as μ arrives. A token taken midway gives the remaining frames.
    """
    options, memory = Options.among(locals()), model._memory
    _check_counts(before=before, steps=steps, after=after)
    mixes = [Mix((source, 1 - mu), (target, mu)) for mu in (mu_start, mu_end)]
    first = resolve(memory, mixes[0], "conceptor" if method == "nudge" else method)
    second = resolve(memory, mixes[1], method)
    origin = _Origin(memory, options)
    speed, total = origin.speed, before + steps + after
    warnings = [*origin.warnings, *warnings_along(memory, [first, second], [speed, speed])]
    request = _checksum("morph", first, second, before, steps, after, speed)
    mixer, playhead = origin.resume(request, total) or origin.head_for(request, first, speed, None)
    mixer.conceptors.blocks(second.weights)  # an expression may still be refused
    warnings += transition_warnings(memory, first.weights, second.weights, steps)
    events = [Transition(before, second, steps, speed)]
    script = Script(total, method_used(memory, [first, second]), warnings, events)
    return Run(mixer, playhead, script, options)


def sequence(
    model: Model,
    segments: Sequence[Segment],
    *,
    speed: float | None = None,
    state: str | None = None,
    start: Start = "stored",
    seed: int = 0,
    in_place: bool = False,
    output: Output = "channels",
    feet: Feet | None = None,
    contacts: bool = False,
    character: Character | None = None,
) -> Run:
    """Play a choreography. The first segment has a transition only when it follows a `state`.

    A token taken midway gives the remaining frames.
    """
    options, memory = Options.among(locals()), model._memory
    if not segments:
        raise PlaybackError("A sequence needs at least one segment.")
    for segment in segments:
        _check_counts(steps=segment.steps, transition=segment.transition)
    course = [resolve(memory, segment.selection, segment.method) for segment in segments]
    origin = _Origin(memory, options)
    # Midway, a token's speed may be that of one segment, so the sequence's own is tried first.
    plan = _Choreography(model, segments, course, origin.sequence_speed)
    if not (resumed := origin.resume(plan.request, plan.frames + origin.lead)):
        plan = _Choreography(model, segments, course, origin.speed)
    warnings = [*origin.warnings, *warnings_along(memory, course, plan.speeds), *plan.warnings]
    mixer, playhead = resumed or origin.head_for(
        plan.request, course[0], plan.speeds[0], segments[0].transition
    )
    playhead.speed = plan.usual_speed
    mixer.conceptors.blocks(*(destination.weights for destination in course))
    events = [replace(event, step=playhead.lead + event.step) for event in plan.transitions]
    script = Script(playhead.lead + plan.frames, method_used(memory, course), warnings, events)
    return Run(mixer, playhead, script, options)


class _Choreography:
    """The segments of a sequence, with their speeds and lengths filled in."""

    def __init__(
        self,
        model: Model,
        segments: Sequence[Segment],
        course: Sequence[Destination],
        usual_speed: float,
    ) -> None:
        self.usual_speed = usual_speed
        self.speeds = [float(usual_speed if s.speed is None else s.speed) for s in segments]
        self.transitions: list[Transition] = []
        self.warnings: list[str] = []
        self.frames, lengths = 0, []
        for index, (segment, target) in enumerate(zip(segments, course, strict=True)):
            speed, frames = self.speeds[index], segment.transition
            if index:
                source = course[index - 1]
                if frames is None:
                    same = (target.parts, speed) == (source.parts, self.speeds[index - 1])
                    weights = source.weights, target.weights
                    frames = 0 if same else smooth_length(model._memory, *weights)
                self.transitions.append(Transition(self.frames, target, frames, speed))
                self.frames += frames
                self.warnings += transition_warnings(
                    model._memory, source.weights, target.weights, frames
                )
            steps = segment.steps
            if steps is None:
                steps = model.steps_of(segment.selection, speed)
            lengths.append((steps, segment.transition))
            self.frames += steps
        self.request = _checksum("sequence", *course, self.speeds, lengths)


class _Origin:
    """Where a request begins: at a start state, or where a token left off."""

    def __init__(self, memory: Memory, options: Options) -> None:
        self._memory, self._options = memory, options
        self._token = None if options.state is None else tokens.decode(options.state, memory)
        self.speed = self.sequence_speed = 1.0
        self.lead, self.warnings = 0, []
        if self._token:
            mixer, playhead = self._token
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
        if self._token and self._token[1].request == request and self._token[1].played < end:
            return self._token
        return None

    def head_for(
        self,
        request: int,
        destination: Destination,
        speed: float,
        transition: int | None,
        *,
        afresh: bool = False,
    ) -> tuple[Mixer, Playhead]:
        """The start of a new request, on the way to its first destination."""
        if self._token is None:
            return self._fresh(request, destination, speed)
        mixer, playhead = self._token
        if transition is None:
            arrived = not afresh and mixer.is_heading_for(destination, speed)
            weights = mixer.weights(), destination.weights
            transition = 0 if arrived else smooth_length(self._memory, *weights)
        mixer.head_for(destination, transition, speed, afresh=afresh)
        return mixer, Playhead(request, playhead.stages, lead=transition)

    def _fresh(
        self, request: int, destination: Destination, speed: float
    ) -> tuple[Mixer, Playhead]:
        mixer, start = Mixer(Conceptors(self._memory)), self._options.start
        mixer.begin(destination, speed)
        if start != "stored":
            mixer.recalling = False
            rng = np.random.default_rng(self._options.seed)
            for player in mixer.players:
                player.state[:] = rng.uniform(-1, 1, len(player.state)) * (start == "random")
        heaviest = max(destination.weights, key=lambda term: destination.weights[term])
        return mixer, Playhead(request, {DECODING: self._memory.pattern_of(heaviest).carry})


def _checksum(*arguments: object) -> int:
    """Tells a request that is being resumed from another one. Never 0."""

    def plain(value: object) -> object:
        if isinstance(value, Destination):
            terms = sorted(json.dumps([to_json(t), w]) for t, w in value.weights.items())
            return [value.method, terms]
        return repr(value)

    return 1 + zlib.crc32(json.dumps(arguments, default=plain).encode())


def _check_counts(**counts: int | None) -> None:
    for name, count in counts.items():
        if count is not None and not (isinstance(count, Integral) and 0 <= count <= _MOST_FRAMES):
            raise PlaybackError(f"`{name}` counts frames, from 0 to 2**48, and cannot be {count}.")
