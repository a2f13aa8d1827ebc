"""The classes of a model whose patterns have labels.

The examples are windows of the network's own output, as long as the frames that are to be judged
and with the same features. So a model's file needs to hold no more than the labels.
"""

import math
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles, Indices
from conceptors._memory.memory import Memory
from conceptors._model import TABLE_BYTES
from conceptors._recognition.classes.logic import Classes
from conceptors._recognition.classes.views import Examples
from conceptors._recognition.evidence import without_gaps
from conceptors._recognition.repertoire import repertoire_of

# More windows are learned from only if there are more patterns. The time grows with their square.
_WINDOWS = 600
# A window begins so many times within the length of one.
_OVERLAP = 4
# A clip that is at most so many windows long is an example as a whole.
_WHOLE = 2
# The conceptors for so many sorts of cue are kept with a model. Each set takes up to 30 MB.
_KEPT = 4


class _Sort(NamedTuple):
    """What the examples must have in common with a cue."""

    features: tuple[int, ...]  # of the repertoire's
    step: float  # the model's frames from one row to the next
    window: int  # rows


class Labels:
    """Patterns without a label make up the class None."""

    def __init__(self, memory: Memory) -> None:
        self._memory, self._repertoire = memory, repertoire_of(memory)
        reports = {name: stored.report for name, stored in memory.patterns.items()}
        # The class of each pattern. A part of a take has the take's, unless it has its own.
        self.of = {name: r.label or reports[r.take or name].label for name, r in reports.items()}
        split = {r.take for r in reports.values() if r.label}
        self._turns = [
            turn
            for turn in self._repertoire.turns
            if turn.name in memory.names and (self.of[turn.name] or turn.name not in split)
        ]
        self.classes = list(dict.fromkeys(self.of[turn.name] for turn in self._turns))

    def scores(self, rows: Doubles, step: float, window: int | None = None) -> Doubles:
        """Log odds (rows, classes) of the `window` rows around each, or (1, classes) of them all.

        `rows` has the repertoire's features, `step` of the model's frames apart. NaN is a gap.
        """
        features, count = np.flatnonzero(np.isfinite(rows).any(axis=0)), len(rows)
        if not len(features):
            return np.zeros((count if window else 1, len(self.classes)))
        examples, hop = Examples.of([without_gaps(rows[:, features])]), 1
        if window:
            hop = max(1, window // _OVERLAP)
            starts = (np.arange(0, count, hop) - (window - hop) // 2).clip(
                0, max(count - window, 0)
            )
            spans = np.column_stack([starts, np.minimum(starts + window, count)])
            examples = examples._replace(spans=spans)
        # Cues of about one length are of one sort.
        sort = _Sort(tuple(features.tolist()), step, window or 2 ** round(math.log2(count)))
        return np.repeat(self._learned(sort).judge(examples)[0], hop, axis=0)[:count]

    def _learned(self, sort: _Sort) -> Classes:
        repertoire = self._repertoire
        with repertoire.lock:
            classes = repertoire.classes.pop(sort, None)
            classes = classes or Classes(*self._examples(sort), np.random.default_rng(0))
            repertoire.classes[sort] = classes
            if len(repertoire.classes) > _KEPT:
                del repertoire.classes[next(iter(repertoire.classes))]
            TABLE_BYTES[self._memory] = repertoire.nbytes
        return classes

    def _examples(self, sort: _Sort) -> tuple[Examples, Indices]:
        series, lengths = [], []
        for turn in self._turns:
            report = self._memory.patterns[turn.name].report
            rows = math.ceil(report.frames / sort.step)
            lengths.append(sort.window)
            if report.nature != "clip":  # it may begin anywhere in its turn
                rows = math.ceil(turn.samples * turn.pace / sort.step) + sort.window
            elif rows <= _WHOLE * sort.window:
                lengths[-1] = rows
            places = np.rint(np.arange(rows) * sort.step / turn.pace).astype(int) % turn.samples
            series.append(
                self._repertoire.samples[np.ix_(sort.features, turn.rows.start + places)].T
            )
        examples, spans, labels = Examples.of(series), [], []
        hop = max(1, sort.window / _OVERLAP, len(examples.frames) / _WINDOWS)
        for turn, (start, stop), length in zip(self._turns, examples.spans, lengths, strict=True):
            count = 1 + math.ceil((stop - start - length) / hop)
            spans += [
                (at, at + length) for at in np.linspace(start, stop - length, count, dtype=int)
            ]
            labels += [self.classes.index(self.of[turn.name])] * count
        return examples._replace(spans=np.array(spans, np.int64)), np.array(labels)


def labels_of(memory: Memory) -> Labels | None:
    """None for a model without labels."""
    return Labels(memory) if any(p.report.label for p in memory.patterns.values()) else None
