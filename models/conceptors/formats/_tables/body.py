"""Parse a table's frames, block by block: with NumPy where it can, and else cell by cell."""

import itertools
import math
import re
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from conceptors._arrays import Doubles
from conceptors._errors import FormatError
from conceptors.formats._source import Source
from conceptors.formats._tables.cells import (
    COMMENT,
    GAPS,
    PADDING,
    SPACES,
    VALUES,
    CellKind,
    Line,
    TextSlice,
    filled_width,
    kind_of,
    parse_number,
    parse_stamp,
    parse_timecode,
)
from conceptors.formats._tables.dialect import find_decimal
from conceptors.formats._tables.header import Header
from conceptors.formats._tables.layout import TableLayout
from conceptors.formats._text import counted, quoted

CellParser = Callable[[str], float | None]

# Columns that a table may have beyond its channels: clocks, counters and labels.
SPARE_COLUMNS = 32
_BLOCK = 2**18
_MOST_FOOTER_LINES = 20
_CONTENT = re.compile(rf"^(?!{COMMENT.pattern})[{PADDING}]*+[^\n]", re.MULTILINE)


class _BlockParser:
    """Parses many lines at once."""

    def __init__(self, kinds: list[CellKind], mark: str, separator: str) -> None:
        self._kinds, self._mark, self._separator = kinds, mark, separator
        self._converters: dict[int | str, Callable[[str], float]] = {
            index: partial(_strictly, _NO_NUMBERS[kind])
            for index, kind in enumerate(kinds)
            if kind in _NO_NUMBERS
        }
        self._has_gaps = False

    def parse(self, lines: list[str]) -> Doubles | None:
        """The values of lines that are not blank, or None if any needs a closer look."""
        if not lines:
            return np.empty((0, len(self._kinds)))
        block = "\n".join(lines)
        if self._kinds[0] == "text" and any(map(COMMENT.match, lines)):
            return None
        if '"' in block and any(line.count('"') % 2 for line in lines):
            return None
        if self._mark == ",":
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
        width = len(self._kinds)
        if len(values) != len(lines) or values.shape[1] < width:
            return None
        return values[:, :width] if np.isnan(values[:, width:]).all() else None


def _stamp(cell: str) -> float | None:
    seconds = parse_stamp(cell)
    if seconds is None:
        seconds = parse_timecode(cell)
    if seconds is None and kind_of(cell.strip()) in GAPS:
        return math.nan
    return seconds


_NO_NUMBERS: dict[CellKind, CellParser] = {
    "stamp": _stamp,
    "text": lambda _: math.nan,
}


def _strictly(parse: CellParser, cell: str) -> float:
    value = parse(cell)
    if value is None:
        raise ValueError(cell)
    return value


class TableBody:
    """The frames: `values`, the line of each, and for each column its first unreadable cell."""

    def __init__(self, layout: TableLayout, header: Header, source: Source) -> None:
        span, split, named = layout.body, layout.split, filled_width(header.names)
        self.source, self._split, self._stop = source, split, span.stop
        # A row longer than most is an error to report, not a reason for more columns.
        self._width = width = max(min(len(layout.kinds), layout.cells), named or layout.cells)
        self.kinds = kinds = (layout.kinds + ["empty"] * width)[:width]
        numeric = [index for index, kind in enumerate(kinds) if kind not in _NO_NUMBERS]
        mark, grouping = find_decimal(span, split, numeric, source)
        # Cells that are no plain numbers are slow to parse, and mostly the same few words.
        number = lru_cache(256)(lambda cell: parse_number(cell, mark, grouping))
        self._parsers = [_NO_NUMBERS.get(kind, number) for kind in kinds]
        self._quick = _BlockParser(kinds, mark, split.separator)
        # Between spaces an empty cell leaves no trace, so a short row could lack any of its values.
        self._short_rows = header.short_rows and split.separator != SPACES
        needed = [index + 1 for index, kind in enumerate(kinds) if kind in VALUES]
        self._fewest = named if header.short_rows else max(needed, default=1)
        if len(layout.kinds) > source.limits.max_channels + SPARE_COLUMNS:
            source.check_shape(1, len(layout.kinds))

        capacity = self._capacity(span)
        self.values = np.empty((capacity, self._width))
        self.lines = np.empty(capacity, np.int64)
        self.faults: dict[int, tuple[int, str]] = {}
        self.footer: list[Line] = []
        self._rows = 0
        # The last frame's line and number of cells, if it is short, and the frame's before it.
        self._short: tuple[int, int] | None = None
        self._cells = self._fewest
        while span.start < span.stop:
            span = self._read_block(span)
        if self._short is not None:
            raise self._ragged(*self._short, last=True)
        self.values, self.lines = self.values[: self._rows], self.lines[: self._rows]

    def _capacity(self, span: TextSlice) -> int:
        limits = self.source.limits
        rows = span.text.count("\n", span.start, span.stop) + 1
        most = min(limits.max_frames, limits.max_bytes // (8 * self._width))
        if rows > most:
            content = _CONTENT.finditer(span.text, span.start, span.stop)
            rows = sum(1 for _ in itertools.islice(content, most + 1))
            self.source.check_shape(rows, 1)
            self.source.check_bytes(8 * rows * self._width)
        return rows

    def _read_block(self, span: TextSlice) -> TextSlice:
        end = span.line_end(min(span.start + _BLOCK, span.stop))
        if end - span.start < 16 * _BLOCK and not self.footer:
            lines = span.text[span.start : end].split("\n")
            kept = [index for index, line in enumerate(lines) if line.strip(PADDING)]
            values = self._quick.parse([lines[index] for index in kept])
            if values is not None:
                if kept:
                    self._short, self._cells = None, self._width
                self.values[self._rows :][: len(kept)] = values
                self.lines[self._rows :][: len(kept)] = np.add(kept, span.number)
                self._rows += len(kept)
                return span.since(end + 1, span.number + len(lines))
        for line in span.lines():
            if not (line.is_blank or line.is_comment):
                self._read_line(line)
            if line.end > end:
                break
        return span.since(line.end, line.next_number)

    def _read_line(self, line: Line) -> None:
        cells = self._split(line)
        values = [parse(cell) for parse, cell in zip(self._parsers, cells, strict=False)]
        has_number = any(value is not None and not math.isnan(value) for value in values)
        if not has_number and self._is_words(cells):
            self._add_footer(line, cells)
            return
        if self.footer:
            raise self._stray(self.footer[0])
        if len(cells) > self._width and any(
            kind_of(cell) not in GAPS for cell in cells[self._width :]
        ):
            raise self._ragged(line.number, filled_width(cells), last=False)
        self._note_length(line, len(cells))
        if None in values:
            for index, value in enumerate(values):
                if value is None:
                    self.faults.setdefault(index, (line.number, cells[index]))
        # NumPy stores None as NaN.
        self.values[self._rows] = values + [math.nan] * (self._width - len(values))
        self.lines[self._rows] = line.number
        self._rows += 1

    def _note_length(self, line: Line, cells: int) -> None:
        if self._short is not None and not self._short_rows:
            raise self._ragged(*self._short, last=False)
        # Where short rows are usual, a cut one is shorter than the last and has no line end.
        cut = cells < self._cells and line.end > self._stop
        is_short = cells < self._fewest and (cut or not self._short_rows)
        self._short = (line.number, cells) if is_short else None
        self._cells = cells

    def _is_words(self, cells: list[str]) -> bool:
        kinds = {kind_of(cell) for cell in cells}
        return "text" in kinds and kinds <= {"text", "empty"}

    def _add_footer(self, line: Line, cells: list[str]) -> None:
        self.footer.append(line)
        fills_row = sum(map(bool, cells)) == self._width
        if fills_row or len(self.footer) > _MOST_FOOTER_LINES:
            raise self._stray(self.footer[0])

    def _stray(self, line: Line) -> FormatError:
        return self.source.error(
            f"has text where numbers should be, on line {line.number}: "
            f"{quoted(line.text)}. Remove the line, or split the file there. If the frames only "
            f"begin below it, set header_rows to {line.number}."
        )

    def _ragged(self, number: int, cells: int, last: bool) -> FormatError:
        cause = "is cut off or ragged: its last row, on" if last else "has ragged rows: the one on"
        hint = f" If it is no frame, set header_rows to {number}." if self._rows < 2 else ""
        return self.source.error(
            f"{cause} line {number}, has {counted(cells, 'value')} where the table "
            f"has {counted(self._width, 'column')}. Mend or remove that line.{hint}"
        )
