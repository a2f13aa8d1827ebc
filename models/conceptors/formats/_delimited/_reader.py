"""A text table to named columns of numbers."""

import re

import numpy as np

from conceptors._errors import FormatError
from conceptors._pattern import MIN_FRAMES
from conceptors.formats._array_table import array_table
from conceptors.formats._clock_names import role_of
from conceptors.formats._delimited._body import Body, Shape
from conceptors.formats._delimited._cells import Kind, kind_of
from conceptors.formats._delimited._dialect import find_decimal, find_separator
from conceptors.formats._delimited._guard import unguard
from conceptors.formats._delimited._header import Header, plain_header
from conceptors.formats._delimited._layout import Layout, find_layout
from conceptors.formats._delimited._producers import producer_header, spell_out_vectors
from conceptors.formats._delimited._rows import SPACES, Span, Splitter, filled_width
from conceptors.formats._delimited._sections import choose_section
from conceptors.formats._options import ReadLimits, ReadOptions
from conceptors.formats._table import (
    Table,
    counted,
    distinct,
    empty_columns,
    hide_origin,
    listed,
    quoted,
)

_SEPARATOR_LINE = re.compile(r'"?sep=.?"?[,;\t]*\n')
# Columns that a table may have beyond its channels: clocks, counters and labels.
_SPARE_COLUMNS = 32


def read_table(text: str, name: str, options: ReadOptions, limits: ReadLimits) -> Table:
    warnings: list[str] = []
    span = choose_section(spell_out_vectors(text), name, options, warnings)
    if span.start == 0 and (hint := _SEPARATOR_LINE.match(text)):
        span = span.since(hint.end(), 2)
    sideways = bool(options.frame_axis)
    bounds = limits
    if sideways:
        bounds = ReadLimits(limits.max_channels, limits.max_frames, limits.max_bytes)
    separator = find_separator(span, name, options, warnings)
    split = Splitter(separator, name, max(bounds.max_channels + _SPARE_COLUMNS, 2**14))
    layout = find_layout(span, split, name, options.header_rows, warnings)
    header = producer_header(layout, split) or plain_header(
        layout, split, name, options.header_rows is not None, warnings
    )
    shape = _shape(layout, header, split, name, options)
    if len(layout.kinds) > bounds.max_channels + _SPARE_COLUMNS:
        bounds.check_shape(name, 1, len(layout.kinds))
    body = Body(layout.body, split, shape, name, bounds)
    _check_ending(layout.body, split, name)
    for first in header.markers:
        hide_origin(body.values[:, first : first + 3])
    table = _columns(body, header, shape, layout, name, warnings)
    _mention_rows(table, body, header)
    if sideways and not table.faults:
        return array_table(table.values, name, options, limits)
    if len(table.values) < MIN_FRAMES <= len(table.names) and not header.names:
        raise FormatError(
            f'"{name}" is too short: it has {counted(len(table.values), "row")} of '
            f"{len(table.names):,} values. If each row is a channel, set frame_axis to 1."
        )
    return table


def count_frames(text: str, separator: str) -> int:
    """How many of the first rows look like frames; few, for a sheet of notes."""
    try:
        layout = find_layout(Span(text, 0, len(text), 1), Splitter(separator), "", None, [])
    except FormatError:
        return 0
    if layout.kinds[0] == Kind.TEXT and len(layout.kinds) <= 2:
        return 1  # Settings and their values.
    return sum(Kind.NUMBER in row.kinds for row in layout.sample)


def _shape(
    layout: Layout, header: Header, split: Splitter, name: str, options: ReadOptions
) -> Shape:
    named = filled_width(header.names)
    # A row longer than most is an error to report, not a reason for more columns.
    width = max(min(len(layout.kinds), layout.cells), named or layout.cells)
    kinds = (layout.kinds + [Kind.EMPTY] * width)[:width]
    numeric = [index for index, kind in enumerate(kinds) if kind in (Kind.NUMBER, Kind.EMPTY)]
    mark, grouping = find_decimal(layout.body, split, numeric, name, options)
    # Between spaces an empty cell leaves no trace, so a short row could lack any of its values.
    short_rows = header.short_rows and split.separator != SPACES
    needed = [index + 1 for index, kind in enumerate(kinds) if kind in (Kind.NUMBER, Kind.STAMP)]
    fewest = named if header.short_rows else max(needed, default=1)
    return Shape(kinds, fewest, short_rows, mark, grouping)


def _check_ending(body: Span, split: Splitter, name: str) -> None:
    """Refuse a last number that has fewer decimals than all before it and no line end after it."""
    if body.text[body.stop - 1].isspace():
        return
    tail = body.text[max(body.start, body.stop - 2**18) : body.stop].split("\n")[1:][-21:]
    mark = "[.]" if split.separator == "," else "[.,]"
    endings = [re.search(rf"{mark}\d+(?:[eE][-+]?\d+)?$", line[-40:]) for line in tail]
    *before, last = [len(ending[0]) if ending else 0 for ending in endings] or [0]
    if len(before) >= 20 and len(set(before)) == 1 and before[0] > max(last, 3):
        number = body.number + body.text.count("\n", body.start, body.stop)
        raise FormatError(
            f'"{name}" is cut off on line {number}: its last number has fewer digits than those '
            "above it. Remove that line, or end it with a line break if it is whole."
        )


def _columns(
    body: Body, header: Header, shape: Shape, layout: Layout, name: str, warnings: list[str]
) -> Table:
    """Name the columns, and leave out those that are padding, text or row labels."""
    width = len(shape.kinds)
    headings = (header.names + [""] * width)[:width]
    empty = empty_columns(body.values)
    worded = {index for index, (_, cell) in body.faults.items() if kind_of(cell) == Kind.TEXT}
    text = [i for i in range(width) if shape.kinds[i] == Kind.TEXT or (empty[i] and i in worded)]
    padding = [i for i in range(width) if shape.kinds[i] == Kind.EMPTY and not headings[i]]
    dropped = {*text, *(index for index in padding if empty[index] and index not in body.faults)}
    if any(headings[1:]) and not headings[0] and _are_row_labels(body.values[:, 0], shape.kinds[0]):
        dropped.add(0)
        warnings.append("The first column has no name and was taken for row numbers.")
    if text:
        labels = [headings[index] or f"column {index + 1}" for index in text]
        warnings.append(f"Left out the columns that hold text: {listed(labels)}.")
    kept = [index for index in range(width) if index not in dropped]
    if not kept:
        raise FormatError(f'"{name}" has no column of numbers; set separator or header_rows.')

    unguarded = [
        unguard(headings[index]) if headings[index] else (f"c{place}", False)
        for place, index in enumerate(kept)
    ]
    names = distinct([column for column, _ in unguarded], warnings)
    values = body.values if len(kept) == width else body.values.take(kept, axis=1)
    table = Table(values, names, header.frame_rate, warnings, body.lines)
    table.literal = {column for column, marked in unguarded if marked}
    for index, column in zip(kept, names, strict=True):
        if shape.kinds[index] == Kind.STAMP:
            table.stamps.add(column)
        if index < len(header.units):
            table.units[column] = header.units[index]
        if index in body.faults:
            table.faults[column] = _fault(name, column, *body.faults[index], layout.body.number)
    return table


def _are_row_labels(column: np.ndarray, kind: Kind) -> bool:
    return kind == Kind.NUMBER and bool((column % 1 == 0).all()) and len(set(column[:3])) > 2


def _fault(name: str, column: str, number: int, cell: str, first_line: int) -> str:
    remedy = "Mend it, empty it to have it interpolated, or leave the column out with channels."
    if kind_of(cell) == Kind.NUMBER:
        remedy = "Its marks differ from those of the other numbers: mend it, or set decimal."
    elif number == first_line:
        remedy += f" If the line is no frame, set header_rows to {number}."
    return (
        f'"{name}" has {quoted(cell)} on line {number}, in {quoted(column)}, which is not a number '
        f"like the rest of the column. {remedy}"
    )


def _mention_rows(table: Table, body: Body, header: Header) -> None:
    rows = len(body.lines)
    if header.frames not in (None, rows):
        table.warnings.append(
            f"The header states {header.frames:,} frames, but the file holds {rows:,}, which were "
            "read. Check that it is not cut off."
        )
    if body.footer:
        table.warnings.append(f"Ignored the text from line {body.footer[0].number} on.")
    skips = np.flatnonzero(np.diff(body.lines) > 1)
    if 0 < len(skips) < rows - 1 and not table.stamps and not any(map(role_of, table.names)):
        table.warnings.append(
            f"Lines without values, the first after line {body.lines[skips[0]]}, were not counted "
            "as frames. Write NaN in them if they are."
        )
