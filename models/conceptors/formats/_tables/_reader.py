"""A text table to named columns of numbers."""

import re

from conceptors._errors import FormatError
from conceptors._pattern import MIN_FRAMES
from conceptors.formats._arrays.array_table import array_table
from conceptors.formats._options import ReadLimits, ReadOptions
from conceptors.formats._source import Source
from conceptors.formats._table import (
    Table,
    counted,
    hide_origin,
)
from conceptors.formats._tables._blocks import Shape
from conceptors.formats._tables._body import Body
from conceptors.formats._tables._cells import Kind
from conceptors.formats._tables._columns import named_columns
from conceptors.formats._tables._dialect import find_decimal, find_separator
from conceptors.formats._tables._doubts import mention_rows, refuse_cut_number, refuse_long_form
from conceptors.formats._tables._header import Header, plain_header
from conceptors.formats._tables._layout import Layout, find_layout
from conceptors.formats._tables._producers import producer_header, spell_out_vectors
from conceptors.formats._tables._rows import SPACES, Span, Splitter, filled_width
from conceptors.formats._tables._sections import choose_section

_SEPARATOR_LINE = re.compile(r'"?sep=.?"?[,;\t]*\n')
# Columns that a table may have beyond its channels: clocks, counters and labels.
_SPARE_COLUMNS = 32


def read_text_table(source: Source) -> Table:
    return read_table(source.require_text(), source.name, source.options, source.limits)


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
    refuse_long_form(layout, header, name)
    shape = _shape(layout, header, split, name, options)
    if len(layout.kinds) > bounds.max_channels + _SPARE_COLUMNS:
        bounds.check_shape(name, 1, len(layout.kinds))
    body = Body(layout.body, split, shape, name, bounds)
    refuse_cut_number(layout.body, split, name)
    for first in header.markers:
        hide_origin(body.values[:, first : first + 3])
    table = named_columns(body, header, shape, layout, name, warnings)
    mention_rows(table, body, header, span)
    if sideways:
        if table.faults:
            raise FormatError(next(iter(table.faults.values())))
        table = array_table(table.values, name, options, limits)
        table.warnings = warnings
        return table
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
