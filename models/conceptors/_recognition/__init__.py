"""Recognition: which pattern some observed frames show, where in it, and at what tempo."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from conceptors._errors import CueError
from conceptors._model import Model
from conceptors._pattern import Pattern
from conceptors._recognition import tracking
from conceptors._recognition.cue import MOST_FRAMES, MOST_TRACKED, Cue, Observed, observe
from conceptors._recognition.locating import locate
from conceptors._recognition.repertoire import repertoire_of
from conceptors._recognition.result import Recognition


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
    found = locate(memory, observation).recognition
    if not track:
        return found
    segments = tracking.track(repertoire_of(memory), memory.codec, observation, progress)
    labels = (segment.pattern for segment in segments for _ in range(segment.start, segment.stop))
    return replace(found, labels=tuple(labels), segments=tuple(segments))
