"""The repertoire: what the network plays under each conceptor, as features to compare cues with.

It is stepped when a model first hears a cue, and is kept for as long as the model is.
"""

import math
import threading
from collections.abc import Hashable
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np

from conceptors._arrays import Doubles, Indices, Mask, Singles
from conceptors._drivers import DRIVERS
from conceptors._drivers.replay import play, state_before, unscaled
from conceptors._errors import LimitError
from conceptors._memory.codec import Codec, decoded
from conceptors._memory.memory import Memory, StoredPattern
from conceptors._model import TABLE_BYTES
from conceptors._recognition.classes.logic import Classes

# A short cycle is also sampled between its frames, since a cue may fall anywhere.
_FEWEST_SAMPLES = 64
# A network without a clock is run for this long: a hundred turns or so of a chaotic attractor.
_STATIONARY_FRAMES, _CYCLE_FRAMES = 4000, 400
# A cue further out is as unlike the patterns, and its squares would overflow float32.
FARTHEST = 1e6
# The *time scale* is the time in which the features move by this share of their standard deviation.
_NOTICEABLE, _LONGEST_TIME_SCALE = 0.12, 8
# A feature that varies less than this share of its size is constant but for rounding.
ROUNDING = 1e-9
_LONGEST_LAG = 32
# Frames times channels of all patterns. Stepping that many takes about 2 GB for a skeleton.
_MOST_VALUES = 50_000_000


@dataclass(frozen=True, eq=False)
class Turn:
    """Once round a pattern's loop, or a long run of one that has none. Both are read as rings."""

    name: str  # of the stored pattern
    label: str  # the name that callers know it by
    rows: slice  # of the repertoire's samples
    pace: float  # frames from one sample to the next
    ends: int  # the samples that a cue may end on. A gait never plays its bridge.
    has_tempo: bool  # a dynamical system at another tempo is another system
    variance: Doubles  # (features,)
    lag: int  # samples in which it moves by its own standard deviation
    # (samples, outputs) what was played, kept if the pattern is its own driver.
    outputs: Doubles | None

    @property
    def samples(self) -> int:
        return int(self.rows.stop - self.rows.start)


@dataclass(frozen=True, eq=False)
class Repertoire:
    """samples = (features[:, columns] − centre) / unit. Constant features tell nothing."""

    codec: Codec
    turns: list[Turn]
    samples: Singles  # (features, samples of all turns)
    columns: Indices
    centre: Doubles
    unit: Doubles
    rates: Mask
    variance: Doubles  # (features,) over all patterns
    time_scale: int  # frames
    # The conceptors of the model's classes, for the sorts of cue that came last.
    classes: dict[Hashable, Classes] = field(default_factory=dict)
    lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def nbytes(self) -> int:
        fields = (value for owner in (self, *self.turns) for value in vars(owner).values())
        arrays = sum(value.nbytes for value in fields if isinstance(value, np.ndarray))
        return arrays + sum(classes.nbytes for classes in self.classes.values())

    def features(self, frames: Doubles, pace: float = 1.0, spares: bool = False) -> Doubles:
        """The features of frames that are `pace` apart, in the units of the samples.

        Without `spares`, a feature is NaN in the frames that also have a better one for it.
        """
        found = self.codec.features(frames)
        values = np.where(found.spare & (not spares), np.nan, found.values)[:, self.columns]
        values /= np.where(self.rates, pace, 1)
        with np.errstate(over="ignore"):
            return ((values - self.centre) / self.unit).clip(-FARTHEST, FARTHEST)


_KEPT: WeakKeyDictionary[Memory, Repertoire] = WeakKeyDictionary()
_LOCKS: WeakKeyDictionary[Memory, threading.Lock] = WeakKeyDictionary()


def repertoire_of(memory: Memory) -> Repertoire:
    with _LOCKS.setdefault(memory, threading.Lock()):
        if memory not in _KEPT:
            _KEPT[memory] = _stepped(memory)
            TABLE_BYTES[memory] = _KEPT[memory].nbytes
        return _KEPT[memory]


def _sampling(stored: StoredPattern) -> tuple[int, float]:
    """How many samples a pattern's turn has, and the frames between them."""
    report = stored.report
    if DRIVERS[stored.driver].has_clock and report.period:
        count = math.ceil(report.period) * math.ceil(_FEWEST_SAMPLES / report.period)
        return count, report.period / count
    if report.nature == "stationary":
        return _STATIONARY_FRAMES, 1.0
    turn = report.period or report.frames
    turns = math.ceil(_CYCLE_FRAMES / turn) if report.nature == "cycle" else 1
    return max(2, round(turns * turn)), 1.0


def _lag(series: Doubles) -> int:
    lag, squares = 1, series.var(axis=0).sum() * len(series)
    while lag < _LONGEST_LAG and np.sum((series[lag:] - series[:-lag]) ** 2) < squares:
        lag += 1
    return lag


def _stepped(memory: Memory) -> Repertoire:
    # A mirror image would be mistaken for the pattern that it was made of.
    patterns = {name: p for name, p in memory.patterns.items() if not p.role.mirrored}
    frames = sum(_sampling(stored)[0] for stored in patterns.values())
    if frames * max(memory.codec.width, len(memory.codec.channels)) > _MOST_VALUES:
        raise LimitError(
            f"The model's patterns have {frames:,} frames, too many to compare a cue with. "
            "Remove some patterns."
        )
    codec, tables, paces, drivers = memory.codec, [], [], []
    for stored in patterns.values():
        count, pace = _sampling(stored)
        outputs = play(memory, stored, state_before(memory, stored, 0, pace), count, pace)
        values, _ = decoded(codec, unscaled(memory, stored, outputs), pace, stored.carry)
        features = codec.features(values)
        tables.append(features.values / np.where(features.rates, pace, 1))
        paces.append(pace)
        drivers.append(None if DRIVERS[stored.driver].has_clock else outputs)

    # Dividing by the range first keeps the squares of tiny or huge values within bounds.
    centre = np.mean([table.mean(axis=0) for table in tables], axis=0)
    size = np.max([np.abs(table - centre).max(axis=0) for table in tables], axis=0)
    columns = np.flatnonzero(size > ROUNDING * np.abs(centre))
    centre, size = centre[columns], size[columns]
    squares = [np.mean(((table[:, columns] - centre) / size) ** 2, axis=0) for table in tables]
    deviation = size * np.sqrt(np.mean(squares, axis=0))
    unit = deviation
    if codec.weights is not None and len(columns):
        unit = np.full(len(columns), np.sqrt(np.mean(deviation**2)))

    samples = np.empty((len(columns), sum(map(len, tables))), np.float32)
    turns, steps, first = [], [], 0
    for name, table, pace, driver in zip(patterns, tables, paces, drivers, strict=True):
        stored = memory.patterns[name]
        table, rows = (table[:, columns] - centre) / unit, slice(first, first + len(table))
        samples[:, rows], first = table.T, rows.stop
        label, has_tempo = stored.role.cut_from or name, stored.report.nature != "stationary"
        ends = len(table)
        if stored.role.kind == "gait" and stored.report.nature == "clip":
            ends = math.ceil((stored.report.frames - 1) / pace) + 1
        lag = 1 if driver is None else _lag(driver)
        turns.append(Turn(name, label, rows, pace, ends, has_tempo, table.var(axis=0), lag, driver))
        steps.append(np.sum(np.diff(table, axis=0) ** 2) / len(table) / pace**2)
    variance = (deviation / unit) ** 2
    time_scale = _NOTICEABLE * math.sqrt(variance.sum() / max(float(np.mean(steps)), 1e-300))
    rates = features.rates[columns]
    time_scale = max(1, round(min(time_scale, _LONGEST_TIME_SCALE)))
    return Repertoire(codec, turns, samples, columns, centre, unit, rates, variance, time_scale)
