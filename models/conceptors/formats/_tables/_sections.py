"""Vicon Nexus writes several tables to one file, each under a title and at its own rate."""

import re

from conceptors._errors import FormatError
from conceptors.formats._options import ReadOptions
from conceptors.formats._table import distinct, listed, quoted
from conceptors.formats._tables._rows import PADDING, Span

_HEADING = re.compile(r'"?Frame"?[,;\t] ?"?Sub Frame', re.IGNORECASE)
_USUAL = "Trajectories"
_MOST_SECTIONS = 100


def choose_section(text: str, name: str, options: ReadOptions, warnings: list[str]) -> Span:
    sections = _sections(text)
    whole = Span(text, 0, len(text), 1)
    if not sections:
        if options.variable is not None:
            warnings.append("variable was not used: the file is a single table.")
        return whole
    if options.variable is not None:
        if options.variable not in sections:
            raise FormatError(
                f'"{name}" has no section {quoted(options.variable)}. Set variable to one of '
                f"{listed(sections)}."
            )
        return sections[options.variable]
    if len(sections) == 1:
        return next(iter(sections.values()))
    if _USUAL not in sections:
        raise FormatError(
            f'"{name}" has several sections. Set variable to one of {listed(sections)}.'
        )
    others = [title for title in sections if title != _USUAL]
    warnings.append(f'Read the section "{_USUAL}", not {listed(others)}. Set variable to choose.')
    return sections[_USUAL]


def _sections(text: str) -> dict[str, Span]:
    starts: list[int] = []
    titles = []
    at = 0
    for _ in range(_MOST_SECTIONS):
        if (at := text.find("Sub Frame", at) + 1) == 0:
            break
        start = text.rfind("\n", 0, at) + 1
        if not _HEADING.match(text, start):
            continue
        # Above the heading stand the names, the rate and the title.
        above: list[str] = []
        for _ in range(12):
            if start == 0 or len(above) == 3:
                break
            end, start = start - 1, text.rfind("\n", 0, start - 1) + 1
            above += filter(None, [text[start:end].strip(PADDING)])
        if len(above) == 3 and above[1][0].isdigit() and start >= max(starts, default=0):
            starts.append(start)
            titles.append(above[2])
    spans = []
    number, previous = 1, 0
    for start, stop in zip(starts, [*starts[1:], len(text)], strict=False):
        number, previous = number + text.count("\n", previous, start), start
        spans.append(Span(text, start, stop, number))
    return dict(zip(distinct(titles, []), spans, strict=True))
