"""From parsed cells to named columns."""

import numpy as np

from conceptors._errors import FormatError
from conceptors.formats._table import (
    Table,
    distinct,
    empty_columns,
    listed,
    quoted,
)
from conceptors.formats._tables._blocks import Shape
from conceptors.formats._tables._body import Body
from conceptors.formats._tables._cells import Kind, kind_of
from conceptors.formats._tables._guard import unguard
from conceptors.formats._tables._header import Header
from conceptors.formats._tables._layout import Layout


def named_columns(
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
