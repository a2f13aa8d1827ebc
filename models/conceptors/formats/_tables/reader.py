"""A text table to named columns of numbers.

Reading goes: section, separator, layout (where the frames begin), header, body, names. Last come
the checks for a table that parses but is cut off, or has no row a frame.
"""

import itertools
import re
from dataclasses import replace

import numpy as np

from conceptors._arrays import MIN_FRAMES
from conceptors._errors import FormatError
from conceptors.formats._clock import clock_of
from conceptors.formats._options import ReadLimits
from conceptors.formats._source import Source
from conceptors.formats._table import Table, distinct, empty_columns, hide_origin
from conceptors.formats._tables.array_cells import spell_out_arrays
from conceptors.formats._tables.body import SPARE_COLUMNS, TableBody
from conceptors.formats._tables.cells import (
    CellKind,
    Splitter,
    TextSlice,
    kind_of,
    parse_timecode,
)
from conceptors.formats._tables.dialect import find_separator
from conceptors.formats._tables.header import Header, plain_header
from conceptors.formats._tables.layout import TableLayout, find_layout
from conceptors.formats._tables.preambles import choose_section, producer_header, spell_out_vectors
from conceptors.formats._tables.writer import unguard
from conceptors.formats._text import counted, listed, quoted
from conceptors.formats._variables import array_table

_SEPARATOR_LINE = re.compile(r'"?sep=.?"?[,;\t]*\n')

# This many numbers of one length in a column show that the writer pads them all.
_PADDED_ROWS = 20
# A last step this many times the largest of the rows before it may be a number that lost digits.
_CUT_STEP, _ROWS_BEFORE_CUT = 10, 200


def read_text_table(source: Source) -> Table:
    return read_table(source.require_text(), source)


def read_table(text: str, source: Source) -> Table:
    spelled = spell_out_arrays(spell_out_vectors(text), source)
    span = choose_section(spelled, source)
    if span.start == 0 and (hint := _SEPARATOR_LINE.match(spelled)):
        span = span.since(hint.end(), 2)
    limits, sideways = source.limits, bool(source.options.frame_axis)
    if sideways:
        limits = ReadLimits(limits.max_channels, limits.max_frames, limits.max_bytes)
    most = max(limits.max_channels + SPARE_COLUMNS, 2**14)
    split = Splitter(find_separator(span, source), source.name, most)
    layout = find_layout(span, split, source)
    header = producer_header(layout) or plain_header(layout, source)
    _refuse_long_form(layout, header, source)
    body = TableBody(layout, header, replace(source, limits=limits))
    _refuse_cut_number(layout, source)
    for columns in header.tracked:
        hide_origin(body.values[:, columns])
    table = _named_columns(body, header, layout, source)
    _warn_of_rows(table, body, header, span)
    if spelled is text:  # An array that ran over several lines leaves empty ones.
        _warn_of_empty_lines(table, body)
    if sideways:
        if table.faults:
            raise FormatError(next(iter(table.faults.values())))
        return array_table(table.values, source, source.options.frame_axis)
    if len(table.values) < MIN_FRAMES <= len(table.names) and not header.names:
        raise source.error(
            f"is too short: it has {counted(len(table.values), 'row')} of "
            f"{len(table.names):,} values. If each row is a channel, set frame_axis to 1."
        )
    return table


def count_frames(sheet: str) -> int:
    """How many of the first rows look like frames; few, for a sheet of notes."""
    try:
        layout = find_layout(TextSlice(sheet, 0, len(sheet), 1), Splitter("\t"), Source(b"", ""))
    except FormatError:
        return 0
    if layout.kinds[0] == "text" and len(layout.kinds) <= 2:
        return 1  # Settings and their values.
    return sum("number" in row.kinds for row in layout.sample)


def _named_columns(body: TableBody, header: Header, layout: TableLayout, source: Source) -> Table:
    """Name the columns, and leave out those that are padding, text or row labels."""
    width = len(body.kinds)
    headings = (header.names + [""] * width)[:width]
    empty = empty_columns(body.values)
    worded = {index for index, (_, cell) in body.faults.items() if kind_of(cell) == "text"}
    text = [i for i in range(width) if body.kinds[i] == "text" or (empty[i] and i in worded)]
    padding = [i for i in range(width) if body.kinds[i] == "empty" and not headings[i]]
    dropped = {*text, *(index for index in padding if empty[index] and index not in body.faults)}
    if any(headings[1:]) and not headings[0] and _are_row_labels(body.values[:, 0], body.kinds[0]):
        dropped.add(0)
        source.warn("The first column has no name and was taken for row numbers.")
    if text:
        labels = [headings[index] or f"column {index + 1}" for index in text]
        source.warn(f"Left out the columns that hold text: {listed(labels)}.")
    kept = [index for index in range(width) if index not in dropped]
    if not kept:
        raise source.error("has no column of numbers; set separator or header_rows.")

    unguarded = [
        unguard(headings[index]) if headings[index] else (f"c{place}", False)
        for place, index in enumerate(kept)
    ]
    names = distinct([column for column, _ in unguarded], source.warnings)
    values = body.values if len(kept) == width else body.values.take(kept, axis=1)
    table = Table(source, values, names, header.frame_rate, body.lines)
    table.literal = {column for column, marked in unguarded if marked}
    for index, column in zip(kept, names, strict=True):
        if body.kinds[index] == "stamp":
            table.stamps.add(column)
            cells = (row.cells[index] for row in layout.sample if index < len(row.cells))
            if code := next((cell for cell in cells if parse_timecode(cell) is not None), None):
                table.timecodes[column] = ";" in code
        if index < len(header.units):
            table.units[column] = header.units[index]
        if index in body.faults:
            table.faults[column] = _fault(
                source.name, column, *body.faults[index], layout.body.number
            )
    return table


def _are_row_labels(column: np.ndarray, kind: CellKind) -> bool:
    return kind == "number" and bool((column % 1 == 0).all()) and len(set(column[:3])) > 2


def _fault(name: str, column: str, number: int, cell: str, first_line: int) -> str:
    remedy = "Mend it, empty it to have it interpolated, or leave the column out with channels."
    if kind_of(cell) == "number":
        remedy = "Its marks differ from those of the other numbers: mend it, or set decimal."
    elif number == first_line:
        remedy += f" If the line is no frame, set header_rows to {number}."
    return (
        f'"{name}" has {quoted(cell)} on line {number}, in {quoted(column)}, which is not a number '
        f"like the rest of the column. {remedy}"
    )


def _refuse_cut_number(layout: TableLayout, source: Source) -> None:
    """Refuse a last number that has fewer decimals than all before it and no line end after it."""
    body = layout.body
    if body.text[body.stop - 1].isspace():
        return
    tail = body.text[max(body.start, body.stop - 2**18) : body.stop].split("\n")[1:][
        -_PADDED_ROWS - 1 :
    ]
    mark = "[.]" if layout.split.separator == "," else "[.,]"
    endings = [re.search(rf"{mark}\d+(?:[eE][-+]?\d+)?$", line[-40:]) for line in tail]
    *before, last = [len(ending[0]) if ending else 0 for ending in endings] or [0]
    if len(before) >= _PADDED_ROWS and len(set(before)) == 1 and before[0] > max(last, 3):
        number = body.number + body.text.count("\n", body.start, body.stop)
        raise source.error(
            f"is cut off on line {number}: its last number has fewer digits than those "
            "above it. Remove that line, or end it with a line break if it is whole."
        )


def _refuse_long_form(layout: TableLayout, header: Header, source: Source) -> None:
    """Refuse rows such as "0.01,knee,1.5", where a label says which thing each one is about."""
    rows = [row for row in layout.sample if len(row.cells) >= len(layout.kinds)]
    clocks = [i for i, column in enumerate(header.names[: len(layout.kinds)]) if clock_of(column)]
    labels = [index for index, kind in enumerate(layout.kinds) if kind == "text"]
    for clock, label in itertools.product(clocks[:4], labels[:16]):
        pairs = [(row.cells[clock], row.cells[label]) for row in rows]
        readings, things = ({pair[side] for pair in pairs} for side in (0, 1))
        if len(set(pairs)) == len(pairs) >= 2 * max(len(readings), len(things)) > 2:
            raise source.error(
                f"has several rows for each {quoted(header.names[clock])} from line "
                f"{rows[0].line.number} on, one for each of {listed(sorted(things), 4)}. Pivot it "
                "to one row a frame, with a column for each."
            )


def _warn_of_rows(table: Table, body: TableBody, header: Header, span: TextSlice) -> None:
    rows = len(body.lines)
    if header.frames not in (None, rows):
        table.source.warn(
            f"The header states {header.frames:,} frames, but the file holds {rows:,}, which were "
            "read. Check that it is not cut off."
        )
    if body.footer:
        table.source.warn(f"Ignored the text from line {body.footer[0].number} on.")
    if rows > 8 and not span.text[span.stop - 1].isspace():
        *steps, last = np.abs(np.diff(table.values[-_ROWS_BEFORE_CUT:, -1]))
        if last > _CUT_STEP * np.fmax.reduce(steps) > 0:
            table.source.warn(
                f"The last number, on line {body.lines[-1]}, is far from those before it and has "
                "no line end after it. Check that the file is not cut off."
            )


def _warn_of_empty_lines(table: Table, body: TableBody) -> None:
    rows = len(body.lines)
    skips = np.flatnonzero(np.diff(body.lines) > 1)
    if 0 < len(skips) < rows - 1 and not table.stamps and not any(map(clock_of, table.names)):
        table.source.warn(
            f"Lines without values, the first after line {body.lines[skips[0]]}, were not counted "
            "as frames. Write NaN in them if they are."
        )
