"""Lines of a text, and cells of a line."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from conceptors._errors import LimitError
from conceptors.formats._tables._cells import SPREADSHEET_ERROR

SPACES = " "
COMMENT = re.compile(rf"[ \t]*+(?!{SPREADSHEET_ERROR})(?:#+|//|%+|```)")
# What a row without content is made of.
PADDING = ',;|"' + "".join(filter(str.isspace, map(chr, range(0x3001)))).replace("\n", "")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t| ])"(?:[^"]|"")*+$')
_WORD = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S+)')
_MOST_QUOTED_LINES = 50


class Line(NamedTuple):
    """A line, or the several that a quoted cell spans. `start` and `end` are offsets."""

    number: int
    text: str
    start: int
    end: int

    @property
    def is_blank(self) -> bool:
        return not self.text.strip(PADDING + "\n")

    @property
    def is_comment(self) -> bool:
        return COMMENT.match(self.text) is not None

    @property
    def next_number(self) -> int:
        return self.number + 1 + self.text.count("\n")


@dataclass(frozen=True)
class Span:
    """Part of a text, which is too large to copy. It begins with line `number`."""

    text: str
    start: int
    stop: int
    number: int

    def lines(self) -> Iterator[Line]:
        at, number = self.start, self.number
        while at < self.stop:
            end = self.line_end(at)
            content = self.text[at:end]
            if content.count('"') % 2 and _OPEN_QUOTE.search(content):
                end = self._closing_line_end(end)
                content = self.text[at:end]
            line = Line(number, content, at, end + 1)
            yield line
            at, number = line.end, line.next_number

    def line_end(self, at: int) -> int:
        end = self.text.find("\n", at, self.stop)
        return self.stop if end < 0 else end

    def since(self, start: int, number: int) -> "Span":
        return Span(self.text, start, self.stop, number)

    def _closing_line_end(self, first_end: int) -> int:
        end = first_end
        for _ in range(_MOST_QUOTED_LINES):
            start, end = end, self.line_end(end + 1)
            if self.text.count('"', start, end) % 2:
                return end
        return first_end


@dataclass(frozen=True)
class Splitter:
    """Splits at `separator`; SPACES stands for any run of white space."""

    separator: str
    name: str = ""
    most: int = 2**15

    def __call__(self, line: Line) -> list[str]:
        text, separator = line.text, self.separator
        if len(text) > self.most:
            self._check_width(line)
        if separator == SPACES:
            if '"' not in text:
                return text.split()
            return [bare or inner.replace('""', '"') for inner, bare in _WORD.findall(text)]
        if '"' in text:
            try:
                rows = csv.reader([text], delimiter=separator, skipinitialspace=True)
                return [cell.strip() for cell in next(rows)]
            except csv.Error:
                pass  # Its quotes are no CSV quotes.
        return [cell.strip() for cell in text.split(separator)]

    def _check_width(self, line: Line) -> None:
        if self.separator == SPACES:
            cells = len(line.text.split(None, self.most))
        else:
            cells = line.text.count(self.separator)
        if cells > self.most:
            raise LimitError(
                f'"{self.name}" has more than {self.most:,} columns on line {line.number}, which '
                "is past the limit on channels. If each row is a channel, set frame_axis to 1."
            )


def filled_width(cells: list[str]) -> int:
    """The number of cells, less the empty ones at the end."""
    return next((index + 1 for index in reversed(range(len(cells))) if cells[index]), 0)
