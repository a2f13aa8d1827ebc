"""Signs that a table which parses is still not what it seems: cut off, or not a row a frame."""

import itertools
import re

import numpy as np

from conceptors._errors import FormatError
from conceptors.formats._table import (
    Table,
    listed,
    quoted,
)
from conceptors.formats._tables._body import Body
from conceptors.formats._tables._cells import Kind
from conceptors.formats._tables._header import Header
from conceptors.formats._tables._layout import Layout
from conceptors.formats._tables._rows import Span, Splitter
from conceptors.formats._tables.clock_names import role_of


def refuse_cut_number(body: Span, split: Splitter, name: str) -> None:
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


def refuse_long_form(layout: Layout, header: Header, name: str) -> None:
    """Refuse rows such as "0.01,knee,1.5", where a label says which thing each one is about."""
    rows = [row for row in layout.sample if len(row.cells) >= len(layout.kinds)]
    clocks = [i for i, column in enumerate(header.names[: len(layout.kinds)]) if role_of(column)]
    labels = [index for index, kind in enumerate(layout.kinds) if kind == Kind.TEXT]
    for clock, label in itertools.product(clocks[:4], labels[:16]):
        pairs = [(row.cells[clock], row.cells[label]) for row in rows]
        readings, things = ({pair[side] for pair in pairs} for side in (0, 1))
        if len(set(pairs)) == len(pairs) >= 2 * max(len(readings), len(things)) > 2:
            raise FormatError(
                f'"{name}" has several rows for each {quoted(header.names[clock])} from line '
                f"{rows[0].line.number} on, one for each of {listed(sorted(things), 4)}. Pivot it "
                "to one row a frame, with a column for each."
            )


def mention_rows(table: Table, body: Body, header: Header, span: Span) -> None:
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
    if rows > 8 and not span.text[span.stop - 1].isspace():
        *steps, last = np.abs(np.diff(table.values[-200:, -1]))
        if last > 10 * np.fmax.reduce(steps) > 0:
            table.warnings.append(
                f"The last number, on line {body.lines[-1]}, is far from those before it and has "
                "no line end after it. Check that the file is not cut off."
            )
