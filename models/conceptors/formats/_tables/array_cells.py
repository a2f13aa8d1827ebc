"""Cells that hold a whole array, as pandas and ROS write them: "[0.1 0.2]" or "(1, 2, 3)"."""

import itertools
import re

from conceptors.formats._source import Source
from conceptors.formats._tables.cells import SPACES, Line, Splitter, TextSlice
from conceptors.formats._tables.header import are_units
from conceptors.formats._text import counted

_INSIDE = r"(?:[-+\d\s.,eE]++|nan|NaN|inf|None|null|True|False)*+"
_FLAT = rf"\[{_INSIDE}\]"
_LIST = rf"\[\s*+(?:{_FLAT}[\s,]*+)++\]|{_FLAT}"
# "(2.5)" is how accountants write a negative number, so a tuple needs a comma.
_TUPLE = rf"\((?=[^(),]*+,){_INSIDE}\)"
_ARRAY = re.compile(
    rf"""(?<![^,;|\s])("?)(?:(?:array\((?:'\w',\ )?)?(?P<list>{_LIST})(?:(?:,\ dtype=\w+)?\))?
    |(?P<tuple>{_TUPLE}))\1(?![^,;|\s])""",
    re.VERBOSE,
)
_ITEM = re.compile(r"[^\s,\[\]()]+")
# Stands for an array while its line is split. Text with this character is refused before.
_PLACE = "\x01"
# Most lines among these first ones must hold an array, and they show how long each is.
_SAMPLE_LINES, _SAMPLE_SIZE = 40, 2**20


def spell_out_arrays(text: str, source: Source) -> str:
    """The text with a column for each item, named "state.0", "state.1" and so forth.

    Every frame keeps the number of its line. A text without such cells is returned itself.
    """
    span = TextSlice(text, 0, len(text), 1)
    opening = TextSlice(text, 0, min(len(text), _SAMPLE_SIZE), 1).lines()
    head = [line for line in itertools.islice(opening, _SAMPLE_LINES) if not line.is_blank]
    sample = [line for line in head if not line.is_comment and _holds_array(line)]
    if 2 * len(sample) <= len(head):
        return text
    bare = _ARRAY.sub(_PLACE, sample[0].text).strip()
    separator = next((mark for mark in "\t;|," + SPACES if mark in bare), ",")
    split = Splitter(separator, source.name)
    rows = [_cells(line, split) for line in sample]
    widths = [
        max((len(cell) for cell in column if isinstance(cell, list)), default=None)
        for column in itertools.zip_longest(*rows)
    ]
    source.check_shape(1, sum(width or 1 for width in widths))
    # Upwards from the frames stand the units, if there are any, and then the names.
    above = reversed(head[: head.index(sample[0])])
    headings = list(itertools.takewhile(lambda line: len(split(line)) == len(widths), above))
    headings = headings[: 2 if headings and are_units(split(headings[0])) else 1]
    lines, size = [], 0
    for line in span.lines():
        if line in headings:
            cells = [
                f"{cell}.{index}" if width and line == headings[-1] else cell
                for cell, width in zip(split(line), widths, strict=True)
                for index in range(1 if width is None else width)
            ]
        elif line.start < sample[0].start or line.is_blank or line.is_comment:
            lines.append(line.text)
            continue
        else:
            cells = _spread(_cells(line, split), widths, line, source)
        quoted = ('"' + c.replace('"', '""') + '"' if separator in c else c for c in cells)
        lines.append(separator.join(quoted) + "\n" * line.text.count("\n"))
        size += len(lines[-1])
        source.check_bytes(size)
    return "\n".join(lines) + "\n" * text.endswith("\n")


def _holds_array(line: Line) -> bool:
    return any(re.search(r"\d", found[0]) for found in _ARRAY.finditer(line.text))


def _cells(line: Line, split: Splitter) -> list[str | list[str]]:
    arrays = (
        _ITEM.findall(found["list"] or found["tuple"]) for found in _ARRAY.finditer(line.text)
    )
    cells = split(line._replace(text=_ARRAY.sub(_PLACE, line.text)))
    return [next(arrays, []) if cell == _PLACE else cell for cell in cells]


def _spread(
    cells: list[str | list[str]], widths: list[int | None], line: Line, source: Source
) -> list[str]:
    """An empty array, or an empty cell in place of one, is a gap in each of its columns."""
    spread: list[str] = []
    for cell, width in zip(cells, itertools.chain(widths, itertools.repeat(None)), strict=False):
        if isinstance(cell, str) and width is None:
            spread.append(cell)
        elif not cell or (isinstance(cell, str) and cell.lower() in ("nan", "none", "null")):
            spread += ["nan"] * (1 if width is None else width)
        elif isinstance(cell, list) and len(cell) == width:
            spread += cell
        else:
            held = counted(len(cell), "value") if isinstance(cell, list) else "no whole array"
            raise source.error(
                f"has a cell with {held} on line {line.number}, where the other rows "
                f"have {width or 1}. Every frame needs the same number; mend or remove that line."
            )
    return spread
