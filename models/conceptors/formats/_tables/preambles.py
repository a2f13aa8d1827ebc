"""The headers and sections that capture systems put in their text tables, each in its own way."""

import re
from collections import Counter
from collections.abc import Iterable

from conceptors.formats._source import Source
from conceptors.formats._table import distinct
from conceptors.formats._tables.cells import (
    PADDING,
    TextSlice,
    filled_width,
    parse_number,
)
from conceptors.formats._tables.header import Header, spread, stated_figures
from conceptors.formats._tables.layout import TableLayout
from conceptors.formats._text import listed

HeaderRows = list[list[str]]

_FIRST_AXIS = re.compile(r"X\d*Y\d*Z", re.IGNORECASE)
# The line that lists the things in a file, and the columns that each thing has.
_QUALISYS_PARTS = {
    "CHANNEL_NAMES": [""],
    "MARKER_NAMES": [*"XYZ"],
    "BODY_NAMES": [*"XYZ", "Roll", "Pitch", "Yaw", "Residual", *(f"Rot[{n}]" for n in range(9))],
}
_QUALISYS_CLOCKS = {0: [], 2: ["Frame", "Time"], 3: ["Frame", "Time", "Timecode"]}
_VECTOR_TYPE = re.compile(r"^DataType=(Vec3|UnitVec3|Quaternion|SpatialVec|Vec6)\b", re.MULTILINE)
_VECTOR_NAMES = re.compile(r"^endheader\s*+^(.*)", re.MULTILINE)

_HEADING = re.compile(r'"?Frame"?[,;\t] ?"?Sub Frame', re.IGNORECASE)
_USUAL = "Trajectories"
_MOST_SECTIONS = 100


def producer_header(layout: TableLayout) -> Header | None:
    rows = [layout.split(line) for line in layout.header if not line.is_blank]
    if len(rows) < 2:
        return None
    return _vicon(rows) or _trc(rows) or _motive(rows) or _qualisys(rows, layout)


def spell_out_vectors(text: str) -> str:
    """Give each part of the vectors in an OpenSim STO file, "1,0,0,0", a column of its own."""
    kind, names = _VECTOR_TYPE.search(text, 0, 4096), _VECTOR_NAMES.search(text, 0, 2**20)
    if not kind or not names or "\t" not in names[1]:
        return text
    parts = {"Quaternion": "WXYZ", "Vec3": "XYZ", "UnitVec3": "XYZ"}.get(kind[1], "123456")
    time, *vectors = names[1].rstrip().split("\t")
    spelled = "\t".join([time, *(f"{vector}.{part}" for vector in vectors for part in parts)])
    return text[: names.start(1)] + spelled + text[names.end(1) :].replace(",", "\t")


def _vicon(rows: HeaderRows) -> Header | None:
    """Nexus: the section's title, its rate, markers or devices, their components, and units."""
    at = _find(rows, "Frame", "Sub Frame")
    if at is None:
        return None
    above = rows[:at][::-1]
    groups = spread(next((row for row in above if not any(row[:2])), []), len(rows[at]))
    names = [
        _dotted(group, own) if own else "" for group, own in zip(groups, rows[at], strict=True)
    ]
    rate = next(filter(None, (_positive(row[0]) for row in above if not any(row[1:]))), None)
    return Header(["Frame", "Sub Frame", *names[2:]], frame_rate=rate, short_rows=True)


def _trc(rows: HeaderRows) -> Header | None:
    at = _find(rows, "Frame#", "Time")
    if at is None or not any(_FIRST_AXIS.match("".join(row)) for row in rows[at + 1 :]):
        return None
    cells = rows[at][2 : filled_width(rows[at])]
    markers = cells[::3] if _filled(cells) == _filled(cells[::3]) else _filled(cells)
    markers = [marker or f"M{index + 1}" for index, marker in enumerate(markers)]
    stated = dict(zip(*rows[at - 2 : at], strict=False)) if at >= 2 else {}
    frames = _positive(stated.get("NumFrames", ""))
    return Header(
        ["Frame#", "Time", *_axes(markers)],
        frame_rate=_positive(stated.get("DataRate", "")),
        frames=None if frames is None else int(frames),
        short_rows=True,
        tracked=[slice(first, first + 3) for first in range(2, 2 + 3 * len(markers), 3)],
    )


def _motive(rows: HeaderRows) -> Header | None:
    """OptiTrack: settings, then rows of type, name, ID, perhaps parent, quantity and axis."""
    settings = [row for row in rows if row[0] == "Format Version"]
    rows = [row for row in rows if sum(map(bool, row[2:])) > 1 and row not in settings]
    if not settings or len(rows) < 4 or rows[-1][0] != "Frame":
        return None
    width = max(filled_width(rows[-2]), filled_width(rows[-1]))
    named = next((at for at, row in enumerate(rows) if at and "Name" in row[:2]), 1)
    types, things = spread(rows[named - 1], width), spread(rows[named], width)
    quantities, axes = ((row + [""] * width)[:width] for row in rows[-2:])
    names = [_dotted(*parts) for parts in zip(things, quantities, axes, strict=True)]
    # A marker is listed both where the rigid body puts it and where it was seen.
    uses = Counter(names)
    names = [_dotted(t, n) if uses[n] > 1 else n for t, n in zip(types, names, strict=True)]
    rate, frames = stated_figures(settings)
    return Header(axes[:2] + names[2:], frame_rate=rate, frames=frames, short_rows=True)


def _qualisys(rows: HeaderRows, layout: TableLayout) -> Header | None:
    """QTM lists the names on a line of their own; a heading for the columns is optional."""
    named = next((row for row in rows if row[0] in _QUALISYS_PARTS), None)
    if named is None:
        return None
    parts = _QUALISYS_PARTS[named[0]]
    if named[0] == "BODY_NAMES" and "Residual" in rows[-1][3:]:
        # The three angles are named and ordered as the user has defined them.
        residual = rows[-1].index("Residual", 3)
        parts = [*parts[:3], *rows[-1][residual - 3 : residual], *parts[6:]]
    channels = [_dotted(thing, part) for thing in _filled(named[1:]) for part in parts]
    # An empty column stands between two bodies.
    unused = ("text", "empty") if named[0] == "BODY_NAMES" else ("text",)
    columns = [index for index, kind in enumerate(layout.kinds) if kind not in unused]
    before = _QUALISYS_CLOCKS.get(len(columns) - len(channels))
    if before is None:
        return None
    names = [""] * len(layout.kinds)
    for index, channel in zip(columns, before + channels, strict=True):
        names[index] = channel
    rate, frames = stated_figures(rows)
    firsts = columns[len(before) :: len(parts)] if len(parts) > 1 else []
    tracked = [slice(first, first + len(parts)) for first in firsts]
    return Header(names, frame_rate=rate, frames=frames, tracked=tracked)


def _find(rows: HeaderRows, *opening: str) -> int | None:
    wanted = [cell.lower() for cell in opening]
    return next((at for at, row in enumerate(rows) if [c.lower() for c in row[:2]] == wanted), None)


def _axes(markers: Iterable[str]) -> list[str]:
    return [f"{marker}.{axis}" for marker in markers for axis in "XYZ"]


def _dotted(*parts: str) -> str:
    return ".".join(filter(None, parts))


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _positive(cell: str) -> float | None:
    number = parse_number(cell.replace(",", "."))
    return number if number is not None and 1e-9 < number < 1e12 else None


def choose_section(text: str, source: Source) -> TextSlice:
    sections, wanted = _sections(text), source.options.variable
    if not sections:
        if wanted is not None:
            source.warn("variable was not used: the file is a single table.")
        return TextSlice(text, 0, len(text), 1)
    if wanted is None and _USUAL in sections and len(sections) > 1:
        others = [title for title in sections if title != _USUAL]
        source.warn(f'Read the section "{_USUAL}", not {listed(others)}. Set variable to choose.')
        return sections[_USUAL]
    return sections[source.choose(sections, "section")]


def _sections(text: str) -> dict[str, TextSlice]:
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
        spans.append(TextSlice(text, start, stop, number))
    return dict(zip(distinct(titles, []), spans, strict=True))
