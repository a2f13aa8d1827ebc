"""A cue: frames that a caller has observed, and the checks that they pass."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from conceptors._arrays import Doubles
from conceptors._codecs import recalled
from conceptors._errors import CueError, PatternError
from conceptors._memory.memory import Memory
from conceptors._pattern import Pattern
from conceptors.motion._codec import extending
from conceptors.motion._codec.codec import MotionCodec

# Three frames are the fewest that tell noise from movement.
FEWEST_FRAMES, MOST_FRAMES, MOST_TRACKED = 3, 2000, 100_000
# Squares of larger values overflow, as for a pattern.
_LARGEST_VALUE = 1e150
# A cue's frame rate is at most this many times above or below the model's.
_RATE_RATIO = 32
_CHANNELS_LISTED = 12


@dataclass(frozen=True, eq=False)
class Cue:
    """Observed frames (frames, channels), where None or NaN is a gap. A flat series is one channel.

    `channels` names the columns: any of the model's, in any order, and by default all of them.
    `frame_rate` is needed only if it is not the model's.
    """

    values: ArrayLike
    channels: Sequence[str] | None = None
    frame_rate: float | None = None


Observed = Cue | Pattern | Mapping[str, Any] | ArrayLike


@dataclass(frozen=True, eq=False)
class Observation:
    """A cue that has been checked against a model."""

    table: Doubles  # (frames, the cue's channels), NaN in the gaps
    columns: list[int]  # where those are among the model's
    width: int  # the number of the model's channels
    pace: float  # how many of the model's frames each one stands for, at the stored tempo
    warnings: tuple[str, ...]

    def frames(self, start: int, stop: int) -> Doubles:
        """Some frames in all of the model's channels, with NaN for what was not observed."""
        rows = self.table[start:stop]
        values = np.full((len(rows), self.width), np.nan)
        values[:, self.columns] = rows
        return values


def observe(memory: Memory, cue: Observed, most: int = MOST_FRAMES) -> Observation:
    if isinstance(cue, Pattern):
        cue = _from_pattern(memory, cue)
    elif isinstance(cue, Mapping):
        if "values" not in cue or not cue.keys() <= {field.name for field in fields(Cue)}:
            raise CueError("A cue has `values`, and may have `channels` and `frame_rate`.")
        cue = Cue(**cue)
    elif not isinstance(cue, Cue):
        cue = Cue(cue)
    table = _table(cue.values, most)
    columns = _columns(memory.codec.channels, cue.channels, table.shape[1])
    if (beyond := np.abs(table) > _LARGEST_VALUE).any():
        row, column = np.argwhere(beyond)[0]
        raise CueError(
            f"The cue has {table[row, column]} in row {row + 1}, channel "
            f'"{memory.codec.channels[columns[column]]}". Values must be finite numbers, no larger '
            f"than {_LARGEST_VALUE:g}, or gaps."
        )
    if (seen := int(np.isfinite(table).any(axis=1).sum())) < FEWEST_FRAMES:
        raise CueError(
            f"The cue is all gaps in {len(table) - seen} of its {len(table)} frames. It needs "
            f"finite values in at least {FEWEST_FRAMES}."
        )
    width = len(memory.codec.channels)
    return Observation(table, columns, width, *_pace(memory.frame_rate, cue.frame_rate))


def _from_pattern(memory: Memory, pattern: Pattern) -> Cue:
    """A clip may have another skeleton than the model, as far as it could in training."""
    codec = memory.codec
    if not isinstance(codec, MotionCodec) or pattern.skeleton in (None, codec.skeleton):
        return Cue(pattern.values, pattern.channels, pattern.frame_rate)
    own = replace(recalled(memory, memory.names[0]), name="the model")
    try:
        (values,), _ = extending.on_the_rig_of(codec, own, [pattern])
    except PatternError as error:
        raise CueError(f"The cue has another skeleton than the model. {error}") from None
    return Cue(values, None, pattern.frame_rate)


def _table(values: ArrayLike, most: int) -> Doubles:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        table = np.asarray(values, dtype=np.float64)
        if isinstance(values, np.ma.MaskedArray):
            table = np.where(np.ma.getmaskarray(values), np.nan, table)
    except (TypeError, ValueError, OverflowError):
        raise CueError(
            "The cue is not a table of real numbers. Give one row a frame, each with one number or "
            "gap for every channel."
        ) from None
    if table.size == 0:
        raise CueError(f"The cue is empty. It needs at least {FEWEST_FRAMES} frames.")
    if table.ndim == 1:
        table = table[:, None]
    if table.ndim != 2:
        raise CueError(f"The cue has shape {table.shape}. Give one row of numbers a frame.")
    if len(table) < FEWEST_FRAMES:
        raise CueError(
            f"The cue is too short: it needs at least {FEWEST_FRAMES} frames, and has {len(table)}."
        )
    if len(table) > most:
        remedy = "Send the last ones, or label all with `track`." * (most < MOST_TRACKED)
        raise CueError(
            f"The cue is too long: it has {len(table):,} frames, and the limit is {most:,}. "
            + (remedy or "Send it in parts.")
        )
    return table


def _columns(known: tuple[str, ...], names: Sequence[str] | None, width: int) -> list[int]:
    """Where each of the cue's channels is among the model's."""
    if names is None:
        if width != len(known):
            raise CueError(
                f"The cue has {width} value(s) in a row, but the model has {len(known)} channels. "
                "Name the cue's `channels` to send only some."
            )
        return list(range(width))
    names = [str(name) for name in np.array(names, object).ravel()]
    if len(names) != width:
        raise CueError(
            f"The cue has {len(names)} channel name(s) but {width} value(s) in a row. "
            "Give one name a column."
        )
    places = {name: column for column, name in enumerate(known)}
    for name, count in Counter(names).items():
        if name not in places:
            listed = ", ".join(f'"{channel}"' for channel in known[:_CHANNELS_LISTED])
            more = ", …" * (len(known) > _CHANNELS_LISTED)
            raise CueError(f'The model has no channel "{name}". It has {listed}{more}.')
        if count > 1:
            raise CueError(f'The cue names the channel "{name}" {count} times. Give it once.')
    return [places[name] for name in names]


def _pace(model: float | None, cue: float | None) -> tuple[float, tuple[str, ...]]:
    if cue is None:
        return 1.0, ()
    if not (isinstance(cue, Real) and 0 < float(cue) < math.inf):
        raise CueError(f"The cue has frame rate {cue}; it must be above 0.")
    if model is None:
        return 1.0, ("The model has no frame rate, so the cue's was not used.",)
    if not 1 / _RATE_RATIO <= model / cue <= _RATE_RATIO:
        raise CueError(
            f"The cue has {cue:g} frames a second and the model {model:g}. They can differ by a "
            f"factor of {_RATE_RATIO} at most."
        )
    return model / cue, ()
