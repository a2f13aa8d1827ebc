"""Recognition: which pattern some observed frames show, where in it, and at what tempo."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import scipy

from conceptors._errors import CueError
from conceptors._memory.memory import Memory
from conceptors._model import Model
from conceptors._pattern import Pattern
from conceptors._recognition.cue import (
    MOST_FRAMES,
    MOST_TRACKED,
    Cue,
    Observation,
    Observed,
    observe,
)
from conceptors._recognition.labels import Labels, labels_of
from conceptors._recognition.locating import Location, locate
from conceptors._recognition.repertoire import repertoire_of
from conceptors._recognition.result import Recognition
from conceptors._recognition.tracking import Tracker

# A cue is of no class if the nearest pattern is about as far from it as the centre of them all.
_STRANGEST = 1.0


def recognize(
    model: Model,
    cue: Observed,
    channels: Sequence[str] | None = None,
    *,
    track: bool = False,
    progress: Callable[[float, str], None] | None = None,
) -> Recognition:
    """Name the pattern that some observed frames end in, or say that the model knows none.

    `cue` is a `Cue` or a dict of its fields, a `Pattern`, or bare values whose columns `channels`
    names. With `track`, each frame of it is labelled as well. Meanwhile `progress(fraction,
    message)` is called, and may raise to stop the work.
    """
    if channels is not None:
        if isinstance(cue, Cue | Pattern | Mapping):
            raise CueError("This cue names its own channels. Leave `channels` out.")
        cue = Cue(cue, channels)
    memory = model._memory
    observation = observe(memory, cue, MOST_TRACKED if track else MOST_FRAMES)
    location, classes = locate(memory, observation), labels_of(memory)
    found = _classified(memory, classes, observation, location) if classes else location.recognition
    if not track:
        return found
    # A take holds all that its parts do, so a part is tracked only if it has a class.
    spare = {n for n, p in memory.patterns.items() if p.role.take and not p.report.label}
    turns = [turn for turn in repertoire_of(memory).turns if turn.label not in spare]
    tracker = Tracker(replace(repertoire_of(memory), turns=turns), observation, classes)
    segments, misfits = tracker.track(progress)
    return replace(
        found,
        labels=tuple(part.pattern for part in segments for _ in range(part.start, part.stop)),
        segments=tuple(segments),
        misfits=tuple(None if math.isnan(misfit) else misfit for misfit in misfits.tolist()),
    )


def _classified(memory: Memory, classes: Labels, cue: Observation, end: Location) -> Recognition:
    """A cue is one example. One that is far longer than any pattern is judged by its end."""
    longest = max(stored.report.frames for stored in memory.patterns.values())
    is_whole = len(cue.table) <= min(2 * longest / cue.pace, MOST_FRAMES)
    frames = cue.frames(0, len(cue.table)) if is_whole else end.frames
    rows = repertoire_of(memory).features(frames, cue.pace)
    chances = scipy.special.softmax(classes.scores(rows, cue.pace)[0]).tolist()
    ranked = sorted(zip(classes.classes, chances, strict=True), key=lambda pair: -pair[1])
    is_known = end.recognition.pattern or end.strangeness <= _STRANGEST
    scores = {label: chance for label, chance in ranked if label}
    return replace(end.recognition, label=ranked[0][0] if is_known else None, label_scores=scores)
