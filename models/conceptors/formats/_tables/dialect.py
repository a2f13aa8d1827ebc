"""Find a table's separator and decimal mark from its numbers."""

import itertools
import re
from collections.abc import Iterable

from conceptors.formats._source import Source
from conceptors.formats._tables.cells import (
    SPACES,
    VALUES,
    Line,
    Splitter,
    TextSlice,
    filled_width,
    kind_of,
    parse_number,
)
from conceptors.formats._text import quoted

# In order of preference: a tab is never part of a number, but a comma or a space may be.
_SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": SPACES}
_ONE_COLUMN = "\t"
_DIGIT = re.compile(r"\d")
_ONE_COMMA = re.compile(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?")
# No program writes whole numbers so.
_FRACTION = re.compile(r"^-0,|,0\d|[eE]")
_MARKED = re.compile(r"[.,](?<=\d[.,])\d")

# The separator is judged on the last dozen of the first lines, which reach past any header, and on
# their beginnings alone, so that the time does not grow with the file.
_HEAD_LINES, _SAMPLE_LINES, _SAMPLE_WIDTH = 3000, 12, 1000
# The decimal mark is judged on this many lines or marked cells, whichever come first.
_DECIMAL_LINES, _DECIMAL_CELLS = 200, 1000


def find_separator(span: TextSlice, source: Source) -> str:
    options = source.options
    if options.separator is not None:
        return _SEPARATORS[options.separator]
    head = [
        line._replace(text=line.text[:_SAMPLE_WIDTH])
        for line in itertools.islice(span.lines(), (options.header_rows or 0) + _HEAD_LINES)
        if line.number > (options.header_rows or 0) and not (line.is_blank or line.is_comment)
    ]
    # The later lines are the likelier to be frames.
    sample = [line for line in head[len(head) > 2 :] if _DIGIT.search(line.text)][-_SAMPLE_LINES:]
    scores = {separator: _score(sample, separator) for separator in _SEPARATORS.values()}
    best = max(scores, key=scores.__getitem__)
    lone = [line for line in sample if _ONE_COMMA.fullmatch(line.text.strip())]
    if 2 * len(lone) > len(sample) and any("," in line.text for line in lone):
        return _comma_or_decimal(span, lone, source)
    unsplit = sum(_digits(Splitter(_ONE_COLUMN)(line)) for line in sample if "\t" not in line.text)
    if unsplit > scores[best] or not scores[best]:
        return _ONE_COLUMN if unsplit else ","
    if best == "\t" and scores[SPACES] == scores[best] and _tabs_only_align(head[:1], sample):
        return SPACES
    return best


def _score(sample: list[Line], separator: str) -> int:
    rows = map(Splitter(separator), sample)
    return sum(_digits(cells) for cells in rows if len(cells) > 1)


def _digits(cells: list[str]) -> int:
    values = (cell for cell in cells if kind_of(cell) in VALUES)
    return sum(map(str.isdigit, "".join(values)))


def _tabs_only_align(opening: list[Line], sample: list[Line]) -> bool:
    """Whether runs of tabs line the columns up, rather than mark empty cells."""
    rows = [Splitter("\t")(line) for line in sample if len(line.text) < _SAMPLE_WIDTH]
    rows = [cells for cells in rows if all(kind_of(cell) != "text" for cell in cells)]
    counts = {sum(map(bool, cells)) for cells in rows}
    if len(counts) != 1 or all(filled_width(cells) in counts for cells in rows):
        return False
    rows += [cells for cells in map(Splitter("\t"), opening) if sum(map(bool, cells)) in counts]
    return len(set(map(len, rows))) > 1 and len(set(map(filled_width, rows))) > 1


def _comma_or_decimal(span: TextSlice, lone: list[Line], source: Source) -> str:
    """Lines such as "1,5" are two whole numbers, or one with a decimal comma."""
    if decimal := source.options.decimal:
        return "," if decimal == "point" else _ONE_COLUMN
    header = itertools.takewhile(
        lambda line: not _ONE_COMMA.fullmatch(line.text.strip()), span.lines()
    )
    above = [line for line in header if not line.is_blank]
    if above and len(Splitter(",")(above[-1])) > 1:
        return ","
    fractions = any(_FRACTION.search(line.text.strip()) for line in lone)
    if above and fractions:
        return _ONE_COLUMN
    line = next(line for line in lone if "," in line.text)
    if above or fractions or not all("," in line.text for line in lone):
        odd = next((f", and line {n.number} has one value" for n in lone if "," not in n.text), "")
        raise source.error(
            f"is ambiguous: {quoted(line.text)} on line {line.number} may be two columns "
            f'or one number with a decimal comma{odd}. Set decimal to "point" for two columns or '
            '"comma" for one.'
        )
    source.warn(
        f"Read lines such as {quoted(line.text)} as two whole numbers. If each is one number, "
        'set decimal to "comma".'
    )
    return ","


def find_decimal(
    body: TextSlice, split: Splitter, columns: list[int], source: Source
) -> tuple[str, bool]:
    """The decimal mark, and whether the other mark is known to part thousands."""
    if decimal := source.options.decimal:
        return {"point": ".", "comma": ","}[decimal], True
    if split.separator == "," and body.text.find('"', body.start, body.stop) < 0:
        return ".", False
    cells = _marked_cells(body, split, columns)
    if not cells and (later := _MARKED.search(body.text, body.start, body.stop)):
        start = max(body.text.rfind("\n", 0, later.start()) + 1, body.start)
        number = body.number + body.text.count("\n", body.start, start)
        cells = _marked_cells(body.since(start, number), split, columns)
    votes = {mark: _only_readable_with(mark, (cell for _, cell in cells)) for mark in ".,"}
    if votes["."] or votes[","]:
        mark = max(votes, key=lambda mark: len(votes[mark]))
        return mark, any("." in cell and "," in cell for cell in votes[mark])
    commas = [(number, cell) for number, cell in cells if "," in cell]
    if not commas:
        return ".", False
    if split.separator == ";" and len(commas) == len(cells):
        return ",", False
    number, cell = commas[0]
    raise source.error(
        f"is ambiguous: the comma in {quoted(cell)} on line {number} may mark decimals or "
        'thousands. Set decimal to "comma" or "point".'
    )


def _marked_cells(span: TextSlice, split: Splitter, columns: list[int]) -> list[tuple[int, str]]:
    found: list[tuple[int, str]] = []
    for line in itertools.islice(span.lines(), _DECIMAL_LINES):
        cells = [] if line.is_comment else split(line)
        numbers = (cells[index] for index in columns if index < len(cells))
        found += [(line.number, cell) for cell in numbers if "." in cell or "," in cell]
        if len(found) > _DECIMAL_CELLS:
            break
    return found


def _only_readable_with(mark: str, cells: Iterable[str]) -> list[str]:
    other = "," if mark == "." else "."
    return [
        cell
        for cell in cells
        if parse_number(cell, mark) is not None and parse_number(cell, other, True) is None
    ]
