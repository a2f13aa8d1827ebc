"""The three ways to ask for frames. Each checks everything before it returns its run."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from conceptors._core.selection import Mix, Selection
from conceptors._errors import PlaybackError
from conceptors._model import Model
from conceptors._playback.goals import (
    Method,
    check_speed,
    doubts_along,
    method_used,
    open_ends,
    plan,
    smooth_length,
)
from conceptors._playback.opening import Opening, Start, checksum
from conceptors._playback.run import Cue, Perturbation, Run, Script

Ending = Literal["loop", "hold", "stop"]

_MOST_FRAMES = 2**48


@dataclass(frozen=True)
class Segment:
    """`transition` frames that lead to a selection, then `steps` frames of it.

    Without `transition` a smooth length is chosen. Without `speed` the sequence's is used.
    """

    selection: Selection
    steps: int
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
) -> Run:
    """Play a pattern, a mix or an expression, for `steps` frames or without end.

    After its last frame a clip loops, holds that frame, or stops. With `state` the run goes on
    from a token; if that was playing something else, the first `transition` frames lead over.
    """
    _check_counts(steps=steps, transition=transition)
    if ending not in ("loop", "hold", "stop"):
        raise PlaybackError(f'The ending is "loop", "hold" or "stop", not "{ending}".')
    if perturbation and not (perturbation.step >= 0 and 0 <= perturbation.size <= 1e6):
        raise PlaybackError("A perturbation needs a step from 0 up and a size from 0 to 1e6.")
    goal = plan(model, selection, method)
    opening = Opening(model, state, start, seed)
    speed = opening.speed(speed)
    warnings = [*goal.warnings, *check_speed(model, goal, speed), *opening.warnings]
    request = checksum("generate", goal, speed, ending, perturbation)
    # A clip that is to end must begin at its first frame, whatever was playing before.
    ensemble, place = opening.towards(goal, speed, transition, request, afresh=ending != "loop")

    frames = max(model._parts.memory_of(term).report.frames for term in goal.weights)
    last = place.lead + math.floor((frames - 1) / speed + 1e-9) + 1
    end = None if steps is None else place.played + steps
    if ending == "stop":
        end = last if end is None else min(end, last)
    if ending == "loop" and (end is None or end > last):
        warnings += open_ends(model, goal)
    return Run(
        ensemble,
        place,
        Script(
            end=end,
            method=method_used(model, [goal]),
            warnings=tuple(warnings),
            events=[perturbation] if perturbation else [],
            hold_from=last if ending == "hold" else None,
            in_place=in_place,
            seed=seed,
        ),
    )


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
) -> Run:
    """Play (1 − μ) · source + μ · target while μ holds, moves evenly to `mu_end`, and holds again.

    That gives `before + steps + after` frames. A clip that is the target reaches its first frame
    as μ arrives. A token taken midway gives the remaining frames.
    """
    _check_counts(before=before, steps=steps, after=after)
    mixes = [Mix((source, 1 - mu), (target, mu)) for mu in (mu_start, mu_end)]
    first = plan(model, mixes[0], "conceptor" if method == "nudge" else method)
    second = plan(model, mixes[1], method)
    opening = Opening(model, state, start, seed)
    speed = opening.speed(speed)
    warnings = [*opening.warnings, *doubts_along(model, [first, second], [speed, speed])]
    total = before + steps + after
    request = checksum("morph", first, second, before, steps, after, speed)
    ensemble, place = opening.towards(first, speed, None, request, total=total)
    ensemble.conceptors.blocks(second.weights)
    script = Script(
        end=total,
        method=method_used(model, [first, second]),
        warnings=tuple(warnings),
        events=[Cue(before, second, steps, speed)],
        in_place=in_place,
    )
    return Run(ensemble, place, script)


def sequence(
    model: Model,
    segments: Sequence[Segment],
    *,
    speed: float | None = None,
    state: str | None = None,
    start: Start = "stored",
    seed: int = 0,
    in_place: bool = False,
) -> Run:
    """Play a choreography. The first segment has a transition only when it follows a `state`.

    A token taken midway gives the remaining frames.
    """
    if not segments:
        raise PlaybackError("A sequence needs at least one segment.")
    for segment in segments:
        _check_counts(steps=segment.steps, transition=segment.transition)
    goals = [plan(model, segment.selection, segment.method) for segment in segments]
    opening = Opening(model, state, start, seed)
    usual = 1.0 if speed is None else speed
    speeds = [float(usual if segment.speed is None else segment.speed) for segment in segments]
    warnings = [*opening.warnings, *doubts_along(model, goals, speeds)]

    cues, frames = [], segments[0].steps
    for index, segment in enumerate(segments[1:], 1):
        transition = segment.transition
        if transition is None:
            same = (goals[index].voices, speeds[index]) == (
                goals[index - 1].voices,
                speeds[index - 1],
            )
            weights = goals[index - 1].weights, goals[index].weights
            transition = 0 if same else smooth_length(model, *weights)
        cues.append(Cue(frames, goals[index], transition, speeds[index]))
        frames += transition + segment.steps
    lengths = [(segment.steps, segment.transition) for segment in segments]
    request = checksum("sequence", *goals, speeds, lengths)
    ensemble, place = opening.towards(
        goals[0], speeds[0], segments[0].transition, request, total=frames, after_lead=True
    )
    ensemble.conceptors.blocks(*(goal.weights for goal in goals))
    script = Script(
        end=place.lead + frames,
        method=method_used(model, goals),
        warnings=tuple(warnings),
        events=[replace(cue, step=place.lead + cue.step) for cue in cues],
        in_place=in_place,
    )
    return Run(ensemble, place, script)


def _check_counts(**counts: int | None) -> None:
    for name, count in counts.items():
        if count is not None and not 0 <= operator.index(count) <= _MOST_FRAMES:
            raise PlaybackError(f"`{name}` counts frames, from 0 to 2**48, and cannot be {count}.")
