"""The three ways to ask for frames. Each checks everything before it returns its run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from conceptors._arrays import Doubles
from conceptors._core.selection import Mix, Selection, names_in
from conceptors._errors import PlaybackError
from conceptors._locomotion.control.footwork import transition_warnings
from conceptors._locomotion.control.paths import PathFollower
from conceptors._memory.codec import DECODING
from conceptors._memory.memory import Memory
from conceptors._memory.options import DEFAULTS, Options, check_choice, with_options
from conceptors._memory.stage import NO_STATE, Chunk
from conceptors._model import Model
from conceptors._playback.bending import Bending, frame_of
from conceptors._playback.fields import FloorPath, Layer, Move, checked
from conceptors._playback.halting import Ending, Halt
from conceptors._playback.layers import Wanted, fade_frames, wanted_layers
from conceptors._playback.limiting import check_bent, lengthened, slowed
from conceptors._playback.mixing import (
    Destination,
    Method,
    check_speed,
    method_used,
    on_one_time,
    open_ends,
    resolve,
    role_of,
    smooth_length,
    warnings_along,
)
from conceptors._playback.origin import Origin, checksum
from conceptors._playback.pilots import PathPilot, destination_of, matcher_of
from conceptors._playback.run import Perturbation, Run, Script, Transition, check_counts
from conceptors._playback.tokens import RunState
from conceptors._playback.transitions import Entry
from conceptors._recognition.continuation import continuation
from conceptors._recognition.cue import Observed

# A movement is played once ahead to be bent, which takes so many frames and values at most.
_MOST_BENT_FRAMES, _MOST_BENT_VALUES = 10**6, 2 * 10**7
_LARGEST_PERTURBATION = 1e6


@dataclass(frozen=True)
class Segment:
    """`transition` frames that lead to a selection or a `move`, then `steps` frames of it.

    Without `steps` it is one pass of the pattern. Without `transition` a smooth length is chosen.
    Without `speed` the sequence's is used. `layers` play in this segment only.
    """

    selection: Selection | None = None
    steps: int | None = None
    transition: int | None = None
    speed: float | None = None
    method: Method = "auto"
    move: Move | None = None
    layers: Sequence[Layer] | None = None


@with_options
def generate(
    model: Model,
    selection: Selection | None = None,
    steps: int | None = None,
    *,
    ending: Ending = "loop",
    method: Method = "auto",
    transition: int | None = None,
    perturbation: Perturbation | None = None,
    move: Move | None = None,
    path: FloorPath | None = None,
    layers: Sequence[Layer] | None = None,
    start_at: ArrayLike | None = None,
    goal: ArrayLike | None = None,
    cue: Observed | None = None,
    **options: Unpack[Options],
) -> Run:
    """Play a pattern, a mix, an expression, a `move` or a `path`, for `steps` frames or to its end.

    After its last frame a clip loops, holds that frame, stops, or comes to rest on it. One that
    does not loop can be bent to `start_at` one frame and end at the frame `goal`. With a `cue` the
    run goes on from observed frames, and with `state` from a token; if either was playing something
    else, the first `transition` frames lead over. A token alone goes on with whatever it was doing,
    and a model of one pattern needs no name.
    """
    memory = model._memory
    check_counts(steps=steps, transition=transition)
    check_choice("ending", ending, Ending)
    _check_together(
        **options, selection=selection, ending=ending, perturbation=perturbation, move=move,
        path=path, start_at=start_at, goal=goal, cue=cue,
    )  # fmt: skip
    if perturbation and not (
        perturbation.step >= 0 and 0 <= perturbation.size <= _LARGEST_PERTURBATION
    ):
        raise PlaybackError("A perturbation needs a step from 0 up and a size from 0 to 1e6.")
    if path is not None:
        return _along(memory, path, steps, transition, layers, options)

    origin, wanted = Origin(memory, options), wanted_layers(memory, layers)
    speed, warnings, cued = origin.speed, origin.warnings, None
    if cue is not None:
        among = None if selection is None else list(dict.fromkeys(names_in(selection)))
        for name in among or ():
            memory.check_names(name)
        cued = continuation(memory, cue, among, options["speed"], strides=ending == "loop")
        speed, warnings = speed if origin.token else cued.speed, [*warnings, *cued.warnings]
        selection = cued.pattern if selection is None and move is None else selection
    elif selection is None and move is None:
        if origin.token and ending == "loop" and not (layers or perturbation):
            return _as_it_was(origin.token, steps, transition, options)
        selection = memory.names[0] if len(memory.names) == 1 else None
    destination = destination_of(memory, selection, move, method)
    ends = frame_of(memory.codec, "start_at", start_at), frame_of(memory.codec, "goal", goal)
    warnings = [*destination.warnings, *check_speed(memory, destination, speed), *warnings]
    timed, frames = on_one_time(memory, destination)
    speed, told = slowed(memory, destination if ending == "loop" else timed, speed)
    request = checksum(
        *("generate", destination, speed, ending, perturbation),
        layers=[*wanted.items()] or None,
        start_at=ends[0],
        goal=ends[1],
        cue=cued and (cued.name, cued.frame),
    )
    destination = destination if ending == "loop" else timed
    resumed = origin.resume(request)
    if cued and origin.token and not resumed:
        warnings.append("The run goes on from `state`, so the cue only chose the pattern.")
    from_cue = cued and [*destination.weights] == [cued.pattern] and (resumed or not origin.token)
    first, last, movement = 0.0, frames - 1, checksum(destination, ending)
    if cued and from_cue:
        first, last = cued.frame, memory.patterns[cued.name].report.frames - 1
    in_flight = None if resumed else origin.go_on(request, movement, speed, transition, wanted)
    # A clip that is to end begins at its first frame, whatever was playing, unless it was cued.
    entry = Entry.AFRESH if ending != "loop" and not from_cue else Entry.GO_ON
    state = (
        resumed
        or in_flight
        or origin.head_for(request, destination, speed, transition, wanted, entry, cued)
    )
    halt = state.halt or Halt.planned(state.mixer, ending, state.lead, first, last, movement)
    if in_flight and ending == "stop" and speed:
        halt.hold_from = state.mixer.frames_before(halt.last)
    is_bent = any(frame is not None for frame in ends) and not resumed
    bends, halts_at = halt.goal != checksum(ends[1]) if in_flight else is_bent, halt.hold_from
    if ending != "loop":
        state.halt, halt.goal = halt, checksum(ends[1])

    end = None if steps is None else state.played + steps
    if ending == "stop" and halts_at is not None:
        end = halts_at if end is None else min(end, halts_at)
    if ending == "loop" and (end is None or end > (halts_at or 0)):
        warnings += open_ends(memory, destination)
    script = Script(
        end=end,
        method=method_used(memory, [destination]),
        warnings=[*warnings, *told, *origin.warnings],
        events=[perturbation] if perturbation else [],
        holds=ending in ("hold", "rest"),
        recognition=cued.recognition if cued else None,
    )
    if bends:
        _bend(state, script, options, *ends, in_flight=bool(in_flight))
    return Run(state, script, options)


# Arguments of `generate` that make no sense beside others.
_EXCLUDED = {
    "path": ("selection", "move", "speed", "ending", "cue", "in_place", "perturbation"),
    "move": ("ending",),
    "cue": ("start", "start_at"),
}


def _check_together(**arguments: object) -> None:
    usual = {**DEFAULTS, "ending": "loop"}
    given = {name for name, value in arguments.items() if value is not None}
    given -= {name for name in given & usual.keys() if arguments[name] == usual[name]}
    for name, others in _EXCLUDED.items():
        if name in given and (clash := next((x for x in others if x in given), None)):
            other = "a pattern or a mix" if clash == "selection" else f"this `{clash}`"
            raise PlaybackError(f"`{name}` does not go with {other}. Leave one of them out.")
    if given & {"start_at", "goal"} and "ending" not in given:
        raise PlaybackError(
            '`start_at` and `goal` need a run that ends. Set `ending` to "stop", "hold" or "rest".'
        )


def _as_it_was(state: RunState, steps: int | None, transition: int | None, options: Options) -> Run:
    """The run that a token was taken from, which only a new speed changes."""
    end, holds = None if steps is None else state.played + steps, state.halt is not None
    method = method_used(state.mixer.memory, [state.mixer.destination()])
    run = Run(state, Script(end, method, (), holds=holds), options)
    if options["speed"] not in (None, state.mixer.speed.end):
        run.warnings += run.steer(speed=options["speed"], transition=transition)
    return run


def _bend(
    state: RunState,
    script: Script,
    options: Options,
    start_at: Doubles | None,
    goal: Doubles | None,
    in_flight: bool,
) -> None:
    """Play a copy of the run ahead, and aim the bending at where that begins and ends."""
    memory = state.mixer.memory
    if not memory.codec.bends:
        raise PlaybackError("`start_at` and `goal` bend tables. Lead a skeleton along a `path`.")
    assert state.halt
    bending = Bending(memory.codec, state.stages.pop(Bending.name, None))
    frames = state.halt.stands_from(state.mixer, state.played)
    most = min(_MOST_BENT_FRAMES, _MOST_BENT_VALUES / len(memory.codec.channels))
    if not state.mixer.speed.end or frames > most:
        raise PlaybackError(
            "`start_at` and `goal` need a speed and a transition at which the clip ends soon."
        )
    ahead = state.copy()
    ahead.stages = {DECODING: state.stages.get(DECODING, NO_STATE).copy()}
    unbent = Run(ahead, script, {**DEFAULTS, "in_place": options["in_place"]})
    way, _ = unbent._frames(frames)  # as the bending will see them, before rates are corrected
    if in_flight:
        bending.aim_anew(way, goal)
    else:
        bending.aim(state.lead, way[state.lead :], start_at, goal)
    if memory.limits:
        Bending(memory.codec, bending.state).apply(bent := Chunk.at_pace(way, 1.0))
        check_bent(memory, bent.values)
    state.stages[Bending.name] = bending.state


def _along(
    memory: Memory,
    path: FloorPath,
    steps: int | None,
    transition: int | None,
    layers: Sequence[Layer] | None,
    options: Options,
) -> Run:
    origin, wanted = Origin(memory, options), wanted_layers(memory, layers)
    path = checked(FloorPath, "path", path)
    matcher = matcher_of(memory, tuple(dict.fromkeys(path.get("among") or ())))
    follower = PathFollower(memory, np.array(path["points"]), path["speed"], matcher)
    request = checksum("path", path, [*wanted.items()])
    if state := origin.resume(request):
        follower.resume(state.stages.get(PathPilot.name))
    if not (state and state.played < follower.frames):
        move: Move = {"speed": path["speed"], "among": path.get("among")}
        destination = destination_of(memory, None, move, "auto")
        state = origin.head_for(
            request, destination, 1.0, None if destination.order else transition, wanted
        )
        if origin.token:
            follower.join(state.stages[DECODING])
        else:
            state.stages[DECODING] = follower.start(state.stages[DECODING])
    end = follower.frames if steps is None else min(follower.frames, state.played + steps)
    warnings = [*origin.warnings, *follower.warnings]
    return Run(
        state, Script(end, "conceptor", warnings, pilot=PathPilot(follower, state.pilot)), options
    )


@with_options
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
    **options: Unpack[Options],
) -> Run:
    """Play (1 − μ) · source + μ · target while μ holds, moves evenly to `mu_end`, and holds again.

    That gives `before + steps + after` frames. A clip that is the target reaches its first frame
    as μ arrives. A token taken midway gives the remaining frames.
    """
    memory = model._memory
    check_counts(before=before, steps=steps, after=after)
    mixes = [Mix((source, 1 - mu), (target, mu)) for mu in (mu_start, mu_end)]
    first = resolve(memory, mixes[0], "conceptor" if method == "nudge" else method)
    second = resolve(memory, mixes[1], method)
    origin = Origin(memory, options)
    warnings = warnings_along(memory, [first, second], [origin.speed] * 2)
    speed, told = min(slowed(memory, end, origin.speed) for end in (first, second))
    steps, longer = lengthened(memory, first, second, speed, steps)
    total = before + steps + after
    request = checksum("morph", first, second, before, steps, after, speed)
    state = origin.resume(request, total) or origin.head_for(request, first, speed, None, {})
    state.mixer.conceptors.blocks(second.weights)  # an expression may still be refused
    warnings = [*origin.warnings, *warnings, *told, *longer]
    warnings += transition_warnings(memory, first.weights, second.weights, steps)
    events = [Transition(before, second, steps, speed, {})]
    script = Script(total, method_used(memory, [first, second]), warnings, events)
    return Run(state, script, options)


@with_options
def sequence(
    model: Model,
    segments: Sequence[Segment],
    **options: Unpack[Options],
) -> Run:
    """Play a choreography. The first segment has a transition only when it follows a `state`.

    A token taken midway gives the remaining frames.
    """
    memory = model._memory
    if not segments:
        raise PlaybackError("A sequence needs at least one segment.")
    for segment in segments:
        check_counts(steps=segment.steps, transition=segment.transition)
    course = [destination_of(memory, s.selection, s.move, s.method) for s in segments]
    origin = Origin(memory, options)
    # Midway, a token's speed may be that of one segment, so the sequence's own is tried first.
    plan = _Choreography(model, segments, course, origin.sequence_speed)
    if not (resumed := origin.resume(plan.request, plan.frames + origin.lead)):
        plan = _Choreography(model, segments, course, origin.speed)
    warnings = [*warnings_along(memory, course, plan.speeds), *plan.warnings]
    state = resumed or origin.head_for(
        plan.request, course[0], plan.speeds[0], segments[0].transition, plan.layers[0]
    )
    state.speed = plan.usual_speed
    state.mixer.conceptors.blocks(*(destination.weights for destination in course))
    events = [replace(event, step=state.lead + event.step) for event in plan.transitions]
    warnings = [*origin.warnings, *warnings]
    script = Script(state.lead + plan.frames, method_used(memory, course), warnings, events)
    return Run(state, script, options)


class _Choreography:
    """The segments of a sequence, with their speeds and lengths filled in."""

    def __init__(
        self, model: Model, segments: Sequence[Segment], course: list[Destination], speed: float
    ) -> None:
        self.usual_speed, self._memory, self.frames = speed, model._memory, 0
        self.layers = [wanted_layers(self._memory, segment.layers) for segment in segments]
        self.speeds: list[float] = []
        self.transitions: list[Transition] = []
        self.warnings: list[str] = []
        lengths = []
        for index, (segment, target) in enumerate(zip(segments, course, strict=True)):
            asked = float(speed if segment.speed is None else segment.speed)
            allowed, told = slowed(self._memory, target, asked)
            self.speeds.append(allowed)
            self.warnings += told
            if index:
                self._lead(course[index - 1], target, segment.transition, self.layers[index])
            if (steps := segment.steps) is None:
                if segment.selection is None:
                    raise PlaybackError(
                        "A segment with `move` has no end of its own. Give `steps`."
                    )
                steps = model.steps_of(segment.selection, allowed)
            lengths.append((steps, segment.transition))
            self.frames += steps
        layers = [[*wanted.items()] for wanted in self.layers]
        self.request = checksum(
            "sequence", *course, self.speeds, lengths, layers=layers if any(layers) else None
        )

    def _lead(
        self, source: Destination, target: Destination, frames: int | None, layers: Wanted
    ) -> None:
        """Add the transition into the last segment so far."""
        memory, (before, speed), is_timed = self._memory, self.speeds[-2:], frames is not None
        is_same = target.plays_as(source)
        again = is_same and _is_a_one_shot(memory, target)
        if frames is None and again:
            frames = fade_frames(memory)
        elif frames is None:
            frames = (
                0 if is_same and speed == before else smooth_length(memory, source.weights, target)
            )
        frames, told = lengthened(memory, source, target, max(speed, before), frames, afresh=again)
        self.warnings += told if is_timed else []
        if is_timed or not target.order:
            self.warnings += transition_warnings(memory, source.weights, target.weights, frames)
        entry = Entry.ONCE if again else Entry.GO_ON
        event = Transition(self.frames, target, frames, speed, layers, entry, is_timed)
        self.transitions.append(event)
        self.frames += frames


def _is_a_one_shot(memory: Memory, destination: Destination) -> bool:
    term, *others = destination.weights
    return not (others or destination.is_steered) and role_of(memory, term).kind == "one-shot"
