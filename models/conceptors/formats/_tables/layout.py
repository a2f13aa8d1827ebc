"""Where a table's frames begin, and what its columns hold.

A stretch of rows that are plainly frames shows what a frame looks like. The first row like them
anchors the body, and the rows just above it are frames too unless they read as a header.
"""

import itertools
import re
from collections import Counter
from dataclasses import dataclass

from conceptors.formats._clock import clock_of
from conceptors.formats._source import Source
from conceptors.formats._tables.cells import (
    GAPS,
    VALUES,
    CellKind,
    Line,
    Splitter,
    TextSlice,
    filled_width,
    kind_of,
)

_MOST_HEADER_LINES = 5000

# This many rows of values in a run are surely frames. Rows that open with a label may be a long
# list of settings, so it takes more of those.
_SURE_RUN, _SURE_LABELLED_RUN = 30, 500
# A wide table is judged on fewer rows, to bound the time: six after this many cells, or any number
# after the most.
_WIDE_RUN, _WIDE_CELLS, _MOST_CELLS = 6, 50_000, 2**20
# A row such as "Rate,100" counts for next to nothing: this much of its one value is discounted.
_SETTING_DISCOUNT = 0.9


@dataclass(frozen=True)
class Row:
    line: Line
    cells: list[str]
    kinds: list[CellKind]


@dataclass(frozen=True)
class TableLayout:
    """`kinds` is "number", "stamp", "text" or "empty" for each column up to the last filled."""

    split: Splitter
    header: list[Line]
    body: TextSlice
    sample: list[Row]
    kinds: list[CellKind]
    # The usual number of cells in a frame, empty ones included.
    cells: int


def find_layout(span: TextSlice, split: Splitter, source: Source) -> TableLayout:
    header_rows = source.options.header_rows
    rows, run = _scan(span, split, header_rows or 0)
    if not run:
        below = f" below line {header_rows}" if header_rows else ""
        raise source.error(
            f"has no rows of numbers{below}. A table needs one row of numbers a frame; "
            "if it has them, set separator, header_rows or encoding."
        )
    sample = run[len(run) // 3 :]
    kinds = _column_kinds(sample)
    first = 0
    if header_rows is None:
        first = _first_frame(rows, sample, kinds)
        first += _is_numbered_header(rows[first:], source)
    start = rows[first].line
    header = list(itertools.takewhile(lambda line: line.start < start.start, span.lines()))
    [(cells, _)] = Counter(len(row.cells) for row in rows[first:] if row.cells).most_common(1)
    body = span.since(start.start, start.number)
    return TableLayout(split, header, body, rows[first:], kinds, cells)


def _scan(span: TextSlice, split: Splitter, skip: int) -> tuple[list[Row], list[Row]]:
    """The first rows with content, and among them the run that holds the most values."""
    rows: list[Row] = []
    run: list[Row] = []
    best, best_weight, weight, cells_seen = run, 0.0, 0.0, 0
    for line in itertools.islice(span.lines(), skip + _MOST_HEADER_LINES):
        if line.number <= skip or line.is_blank or line.is_comment:
            continue
        cells = split(line)
        row = Row(line, cells, [kind_of(cell) for cell in cells])
        rows.append(row)
        cells_seen += len(cells)
        values = sum(kind in VALUES for kind in row.kinds)
        # Rows that open with text may be a long list of settings, so they count for less.
        labelled = row.kinds[:1] == ["text"]
        is_words = not values and "text" in row.kinds
        if is_words or (values and run and labelled != (run[0].kinds[0] == "text")):
            run, weight = [], 0.0
        if values:
            run.append(row)
            weight += (values - _SETTING_DISCOUNT) / 2 if labelled else values
            if weight >= best_weight:
                best, best_weight = run, weight
        enough = _SURE_LABELLED_RUN if labelled else _SURE_RUN
        if cells_seen > _WIDE_CELLS:
            enough = _WIDE_RUN
        if len(run) >= enough or cells_seen > _MOST_CELLS:
            break
    return rows, best


def _column_kinds(sample: list[Row]) -> list[CellKind]:
    kinds: list[CellKind] = []
    for index in range(max(filled_width(row.cells) for row in sample)):
        seen = Counter(row.kinds[index] for row in sample if index < len(row.kinds))
        numbers = seen["number"] + seen["garbled"]
        if seen["text"] > numbers + seen["stamp"]:
            kinds.append("text")
        elif seen["stamp"] > numbers:
            kinds.append("stamp")
        else:
            kinds.append("number" if numbers or seen["missing"] else "empty")
    return kinds


def _tally(row: Row, kinds: list[CellKind]) -> tuple[int, int]:
    """How many cells hold what their column should, and how many hold something else."""
    good = bad = 0
    for found, expected in itertools.zip_longest(row.kinds, kinds, fillvalue="empty"):
        if expected == "text" or found in GAPS:
            continue
        if found == expected or (found, expected) == ("number", "empty"):
            good += 1
        elif expected != "empty":
            bad += 1
    return good, bad


def _first_frame(rows: list[Row], sample: list[Row], kinds: list[CellKind]) -> int:
    fewest = max(min(_tally(row, kinds)[0] for row in sample), 1)
    opens_filled = all(row.cells[0] for row in sample)

    def is_like_the_sample(row: Row) -> bool:
        good, bad = _tally(row, kinds)
        return good >= fewest and not bad and (bool(row.cells[0]) or not opens_filled)

    last = next(index for index, row in enumerate(rows) if row is sample[0])
    anchor = next((index for index in range(last) if is_like_the_sample(rows[index])), last)
    # Where frames open with a label, a setting looks like one; only names below it show otherwise.
    if kinds[0] == "text" and len(kinds) == 2:
        words = [index for index in range(anchor, last) if not _may_be_frame(rows[index], kinds)]
        if words and (anchor == 0 or not all(rows[anchor - 1].cells[:2])):
            anchor = words[0] + 1
    top = anchor
    while top and _may_be_frame(rows[top - 1], kinds):
        top -= 1
    # Below a full row of names, a row with some numbers is a frame, however bad its other cells.
    if top and sum(map(bool, rows[top - 1].cells)) >= max(len(kinds) - 1, 2):
        return top
    first = anchor
    while first > top and not _is_setting_or_names(rows[first - 1], kinds):
        first -= 1
    return first


def _may_be_frame(row: Row, kinds: list[CellKind]) -> bool:
    good, bad = _tally(row, kinds)
    # A row of dashes gives units, but one of NaN is a frame.
    gaps = [c for c, kind in zip(row.cells, row.kinds, strict=True) if kind == "missing"]
    return good > 0 or (not bad and any(gap.strip("-") for gap in gaps))


def _is_setting_or_names(row: Row, kinds: list[CellKind]) -> bool:
    """For a row of both text and numbers, such as "Rate,100" or "time,1,2,3"."""
    if not _tally(row, kinds)[1]:
        return False
    if filled_width(row.cells) != len(kinds) or clock_of(row.cells[0]) or row.cells[0][-1:] == ":":
        return True
    numbers = [c for c, kind in zip(row.cells, row.kinds, strict=True) if kind == "number"]
    return (
        row.kinds[0] == "text"
        and not re.search(r"\d", row.cells[0])
        and (all(map(str.isdigit, numbers)))
    )


def _is_numbered_header(rows: list[Row], source: Source) -> bool:
    """pandas calls the columns of a bare array 0, 1, 2 and so forth."""
    top = rows[0]
    indexed = top.cells[0] == ""
    numbers = top.cells[indexed:]
    if len(rows) < 3 or not numbers or numbers != [str(n) for n in range(len(numbers))]:
        return False
    if indexed:
        return all(row.cells[0] for row in rows[1:])
    if top.line.number > 1 or any(c.lstrip("-").isdigit() for row in rows[1:] for c in row.cells):
        return False
    # A cosine and a sine also begin with 0 and 1.
    is_header = len(numbers) > 2
    source.warn(
        f"Line 1 only counts from 0 and was read as {'names' if is_header else 'a frame'}. "
        f"If that is wrong, set header_rows to {int(not is_header)}."
    )
    return is_header
