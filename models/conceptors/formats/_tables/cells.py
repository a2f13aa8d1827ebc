"""The lines of a text, the cells of a line, and what a cell holds."""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal, NamedTuple

from conceptors._errors import LimitError

_WORDS = dict.fromkeys(
    ["", "nan", "na", "n/a", "n.a.", "<na>", "nat", "null", "none", "missing", "-", "--", "?", "."],
    math.nan,
) | {"true": 1.0, "false": 0.0}
# Spreadsheet errors, and what C on Windows prints for NaN.
SPREADSHEET_ERROR = r"#(?:N/[AD]|NV|[A-ZÄÖÜ/0]{3,8}[!?]|#{2,}(?=[,;\t|]|$))"
_FAILED = re.compile(rf"{SPREADSHEET_ERROR}|-?nan\(\w*\)|-?1\.#(?:IND|QNAN)0*")
_GROUPED = {
    mark: re.compile(
        rf"[-+]?[1-9]\d{{0,2}}(?P<by>[{other}'’ \xa0\u202f\u2009])\d{{3}}(?:(?P=by)\d{{3}})*"
        rf"(?P<fraction>[{mark}]\d*)?"
    )
    for mark, other in (".,", ",.")
}
_TYPESET = str.maketrans("－．，", "-.,")
_FORTRAN = re.compile(r"(?<=[\d.])[dD](?=[-+]\d+$)")
_ISO = re.compile(r"\d{4}[-/]\d\d[-/]\d\d")
_LOCAL_DATE = r"(?:\d{1,2}[./ -](?:\d{1,2}|[^\W\d]{3,9})|[^\W\d]{3,9} \d{1,2},?)[./ -]\d{2,4}"
_TIME = re.compile(
    rf"(?:(?P<days>-?\d{{1,6}}) days?,? \+?|(?:{_LOCAL_DATE}),? +)?"
    r"(?:(?P<hours>\d{1,3}):)?(?P<minutes>\d{1,2}):(?P<seconds>\d\d(?:[.,]\d+|:\d{3})?)"
    r" ?(?P<half>[AaPp][Mm])?"
)
_TIMECODE = re.compile(r"(\d\d?):(\d\d):(\d\d)[:;](\d\d(?:\.\d+)?)")
_DIGITS_ONLY = re.compile(r"[\W_]*+\d[\W\d_]*+")
_DATE = re.compile(r"\d{1,2}([./-])\d{1,2}\1(?:\d\d){1,2}|\d+(?:[:;]\d+)+")

SPACES = " "
COMMENT = re.compile(rf"[ \t]*+(?!{SPREADSHEET_ERROR})(?:#+|//|%+|```)")
# What a row without content is made of.
PADDING = ',;|"' + "".join(filter(str.isspace, map(chr, range(0x3001)))).replace("\n", "")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t| ])"(?:[^"]|"")*+$')
_WORD = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\'[^\']*+\'(?!\S)|\S+)')
_MOST_QUOTED_LINES = 50

# No number or time is spelled longer, so longer cells are spared the patterns.
_LONGEST_VALUE = 64

# "garbled" is digits without letters, such as "(2.5)": a number gone wrong rather than a label.
CellKind = Literal["empty", "missing", "number", "stamp", "garbled", "text"]
VALUES, GAPS = ("number", "stamp"), ("empty", "missing")


def parse_number(cell: str, mark: str = ".", grouping: bool = False) -> float | None:
    """The value, NaN if it is missing, or None if the cell is no number.

    `mark` is the decimal mark. Only with `grouping` may the other mark part the thousands of a
    whole number, as "1,234" and "1.234" mean different things to different writers.
    """
    try:
        if "_" not in cell and (mark == "." or "." not in cell):
            return float(cell if mark == "." else cell.replace(",", "."))
    except ValueError:
        pass
    cell = cell.strip()
    if len(cell) > _LONGEST_VALUE:
        return None
    if (word := _WORDS.get(cell.lower())) is not None:
        return word
    if _FAILED.fullmatch(cell):
        return math.nan
    if "−" in cell:
        return parse_number(cell.replace("−", "-"), mark, grouping)
    plain = _FORTRAN.sub("e", cell.translate(_TYPESET))
    if grouped := _GROUPED[mark].fullmatch(plain):
        if grouped["by"] in ".," and not (grouping or grouped["fraction"]):
            return None
        plain = plain.replace(grouped["by"], "")
    return None if plain == cell else parse_number(plain, mark)


def parse_stamp(cell: str) -> float | None:
    """Seconds, from an ISO date and time, a time of day or a duration.

    A date such as 01/02/2024 reads two ways, so only the time of day beside it is used.
    """
    cell = cell.strip()
    if len(cell) > _LONGEST_VALUE:
        return None
    if _ISO.match(cell):
        try:
            moment = datetime.fromisoformat(cell.replace("/", "-").removesuffix(" UTC"))
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except (ValueError, OverflowError):
            return None
    if not (time := _TIME.fullmatch(cell)):
        return None
    hours, minutes = int(time["hours"] or 0), int(time["minutes"])
    seconds = float(time["seconds"].replace(",", ".").replace(":", "."))
    if time["hours"] is None and time["seconds"].isdigit():
        return None  # 10:30 may be hours and minutes, or minutes and seconds.
    if time["half"]:
        hours = hours % 12 + 12 * (time["half"].lower() == "pm")
    return int(time["days"] or 0) * 86400 + hours * 3600 + minutes * 60 + seconds


def parse_timecode(cell: str) -> float | None:
    """Hours:minutes:seconds:frames as seconds, with the frames as thousandths.

    How many frames make a second shows only in the whole column.
    """
    if not (found := _TIMECODE.fullmatch(cell.strip())):
        return None
    hours, minutes, seconds, frames = map(float, found.groups())
    return hours * 3600 + minutes * 60 + seconds + frames / 1000


def kind_of(cell: str) -> CellKind:
    if not cell:
        return "empty"
    for mark in ".,":
        if (number := parse_number(cell, mark, grouping=True)) is not None:
            return "missing" if math.isnan(number) else "number"
    if parse_stamp(cell) is not None or parse_timecode(cell) is not None:
        return "stamp"
    if _DIGITS_ONLY.fullmatch(cell) and not _DATE.fullmatch(cell):
        return "garbled"
    return "text"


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
class TextSlice:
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

    def since(self, start: int, number: int) -> "TextSlice":
        return TextSlice(self.text, start, self.stop, number)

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
            if '"' not in text and "'" not in text:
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
