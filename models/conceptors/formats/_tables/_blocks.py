"""The fast way through a table: NumPy parses a block of regular lines at once."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from conceptors._arrays import Doubles
from conceptors.formats._tables._cells import Kind, kind_of, parse_number, parse_stamp
from conceptors.formats._tables._rows import COMMENT, SPACES

CellParser = Callable[[str], float | None]


@dataclass(frozen=True)
class Shape:
    """What a frame looks like: at least `fewest` cells, and a value for each of `kinds`."""

    kinds: list[Kind]
    fewest: int
    short_rows: bool
    mark: str
    grouping: bool

    def parsers(self) -> list[CellParser]:
        # Cells that are no plain numbers are slow to parse, and mostly the same few words.
        @lru_cache(maxsize=256)
        def number(cell: str) -> float | None:
            return parse_number(cell, self.mark, self.grouping)

        special: dict[Kind, CellParser] = {Kind.STAMP: _stamp, Kind.TEXT: lambda _: math.nan}
        return [special.get(kind, number) for kind in self.kinds]


class BlockParser:
    def __init__(self, shape: Shape, separator: str) -> None:
        self._shape, self._separator = shape, separator
        self._converters: dict[int | str, Callable[[str], float]] = {
            index: partial(_strictly, parse)
            for index, parse in enumerate(shape.parsers())
            if shape.kinds[index] in (Kind.STAMP, Kind.TEXT)
        }
        self._has_gaps = False

    def parse(self, lines: list[str]) -> Doubles | None:
        """The values of lines that are not blank, or None if any needs a closer look."""
        if not lines:
            return np.empty((0, len(self._shape.kinds)))
        block = "\n".join(lines)
        if self._shape.kinds[0] == Kind.TEXT and any(map(COMMENT.match, lines)):
            return None
        if '"' in block and any(line.count('"') % 2 for line in lines):
            return None
        if self._shape.mark == ",":
            if "." in block or self._separator == ",":
                return None
            block = block.replace(",", ".")
            lines = block.split("\n")
        if not self._has_gaps and (values := self._load(lines)) is not None:
            return values
        self._has_gaps = True
        return self._load(self._with_nan(block).split("\n")[1:-1])

    def _with_nan(self, block: str) -> str:
        """Spell empty cells, and R's NA, as NumPy does."""
        between = self._separator
        block = f"\n{block}\n"
        if "N" in block:
            block = block.replace(f"{between}NA", f"{between}nan")
        if between != SPACES:
            # The first pair comes twice, as neighbouring empty cells share a separator.
            for left, right in [(between, between)] * 2 + [("\n", between), (between, "\n")]:
                block = block.replace(left + right, f"{left}nan{right}")
        return block

    def _load(self, lines: list[str]) -> Doubles | None:
        try:
            values = np.loadtxt(
                lines,
                delimiter=None if self._separator == SPACES else self._separator,
                comments=None,
                quotechar='"',
                converters=self._converters,
                ndmin=2,
            )
        except ValueError:
            return None
        width = len(self._shape.kinds)
        if len(values) != len(lines) or values.shape[1] < width:
            return None
        return values[:, :width] if np.isnan(values[:, width:]).all() else None


def _stamp(cell: str) -> float | None:
    seconds = parse_stamp(cell)
    if seconds is None and kind_of(cell.strip()) in (Kind.EMPTY, Kind.MISSING):
        return math.nan
    return seconds


def _strictly(parse: CellParser, cell: str) -> float:
    value = parse(cell)
    if value is None:
        raise ValueError(cell)
    return value
