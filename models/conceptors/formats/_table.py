"""What a reader hands on: a file's numbers before clocks, gaps and options are dealt with."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles, Indices
from conceptors._memory.channel_types import ChannelType
from conceptors.formats._source import Source
from conceptors.formats._text import listed, printable
from conceptors.motion._rig.joints import Rig, UniqueNames

_LONGEST_NAME = 1000


class RigMotion(NamedTuple):
    """The motion of a skeleton: a row of `values` a frame, with the channels of the `rig`."""

    rig: Rig
    values: Doubles
    frame_rate: float | None


@dataclass
class Table:
    """Values of shape (rows, columns), NaN where missing, with a distinct name for each column.

    The steps that follow a reader change a table in place, so that a large file is not copied.
    """

    source: Source
    values: Doubles
    names: list[str]
    frame_rate: float | None = None
    # The line of the file that each row came from.
    lines: Indices | None = None
    # Names that are channels, whatever they sound like.
    literal: set[str] = field(default_factory=set)
    # Columns of dates or times of day, already turned into seconds.
    stamps: set[str] = field(default_factory=set)
    # Columns of timecodes, as `parse_timecode` gives them, and whether each drops frame numbers.
    timecodes: dict[str, bool] = field(default_factory=dict)
    # Columns that their producer is known to fill with something other than a signal.
    bookkeeping: set[str] = field(default_factory=set)
    # The seconds in one tick of a clock, as its producer usually counts.
    ticks: dict[str, float] = field(default_factory=dict)
    # The names of all that the file holds, if the table is one of several variables.
    variables: list[str] = field(default_factory=list)
    # The types that their producer is known to give some channels.
    types: list[ChannelType] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    # Why a column cannot be used. This matters only if the column is wanted.
    faults: dict[str, str] = field(default_factory=dict)

    def column(self, name: str) -> Doubles:
        return self.values[:, self.names.index(name)]

    def where(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def keep(self, names: Sequence[str]) -> None:
        if list(names) != self.names:
            position = {name: index for index, name in enumerate(self.names)}
            self.values = self.values.take([position[name] for name in names], axis=1)
            self.names = list(names)

    def keep_rows(self, start: int, stop: int) -> None:
        self.values = self.values[start:stop]
        if self.lines is not None:
            self.lines = self.lines[start:stop]


def distinct(names: Sequence[str], warnings: list[str]) -> list[str]:
    """Number the second and later uses of a name: "x", "x (2)". Absurdly long ones are cut."""
    names = [printable(name[:_LONGEST_NAME]) for name in names]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        warnings.append(f"Numbered the channels that share a name: {listed(repeated)}.")
    return list(map(UniqueNames(names, "{} ({})").keep, names))


def empty_columns(values: Doubles) -> list[bool]:
    return np.asarray(np.isnan(values).all(axis=0)).tolist()


def hide_origin(points: Doubles) -> None:
    """Mark as missing the rows that open with 0, 0, 0, as trackers write a lost marker or body."""
    points[~points[..., :3].any(axis=-1)] = np.nan
