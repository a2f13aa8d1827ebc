"""A recording as a model was asked to learn it, to lay beside what the model plays.

The upload itself will not do for that. Training resamples it, puts it on the model's skeleton and
may cut it to one cycle, and one rotation can be spelled with different numbers.
"""

import sys
from collections.abc import Iterable
from functools import partial

import numpy as np

from conceptors._arrays import Doubles
from conceptors._codecs import retargeted, spelled_like
from conceptors._core.settings import Settings
from conceptors._errors import PatternError
from conceptors._memory.codec import decoded
from conceptors._model import Model
from conceptors._pattern import Pattern
from conceptors._playback.requests import generate
from conceptors._training.base import Base
from conceptors._training.checks import Arguments
from conceptors._training.prepare import at_rate, prepare


def training_target(
    model: Model,
    pattern: str,
    recording: Pattern,
    steps: int | None = None,
    together: Iterable[Pattern] = (),
) -> Doubles:
    """What the first pass of `pattern` should be with free feet, given the recording it came from.

    The result is (frames, channels), with at most `steps` frames. `together` has all the patterns
    of its training, in order. Retargeting and the cutting of tables depend on them a little.
    Raises PatternError for a recording that cannot have been the pattern's.
    """
    memory = model._memory
    memory.check_names(pattern)
    report = memory.patterns[pattern].report
    resampled = partial(at_rate, rate=model.frame_rate, warnings=[])
    own = retargeted(memory, resampled(recording), map(resampled, together))
    if report.nature == "cycle" and report.period == report.frames:
        # Channels without a common unit are weighed by their spread in all of the patterns.
        others = () if memory.codec.weights is not None else together
        values = _cycle(model, pattern, [own, *(p for p in others if p.name != own.name)])
    else:
        base = Base(model, (), [own])
        values = base.fit(base.patterns).recordings[0][report.first_frame :][: report.frames]
    if len(values) != report.frames:
        raise PatternError(f'"{pattern}" was not learned from "{recording.name}": lengths differ.')
    values = values[:steps]
    played = generate(model, pattern, len(values), feet="free" if model.skeleton else None).read()
    return spelled_like(memory.codec, values, played)


def _cycle(model: Model, pattern: str, recordings: list[Pattern]) -> Doubles:
    """The cycle that training cuts from the first of `recordings`, begun where `pattern` is."""
    base, settings = Base(model, (), recordings), Settings(cycles=[recordings[0].name])
    stored, unlimited = model._memory.patterns[pattern], sys.maxsize
    asked = Arguments(model.kind, "auto", 0, None, settings, {}, unlimited, unlimited)
    cut = prepare(base.patterns, base.check_request(asked), lambda: None, base).patterns[0]
    encoded = np.where(np.isnan(cut.constants), cut.scaling.undo(cut.values), cut.constants)
    encoded = np.roll(encoded, cut.first_frame - stored.report.first_frame, axis=0)
    return decoded(cut.codec, encoded, 1.0, stored.carry)[0]
