"""Column names, units and the stated frame rate, from the lines above a table's frames."""

import itertools
import re
from dataclasses import dataclass, field

from conceptors._errors import FormatError
from conceptors.formats._clock import clock_of, rate_of_period
from conceptors.formats._source import Source
from conceptors.formats._tables.cells import (
    COMMENT,
    SPACES,
    VALUES,
    Line,
    filled_width,
    kind_of,
)
from conceptors.formats._tables.layout import TableLayout
from conceptors.formats._text import counted

_UNIT_WORD = (
    r"(?:[kcmµμunM]?(?:m|s|g|N|V|A|W|T|Pa|Hz|Nm|Nmm)|sec(?:onds?)?|msec|min|h|deg(?:rees?)?|rad"
    r"|radians?|(?:milli|centi)?met(?:er|re)s?|volts?|newtons?|°[CF]?|%|units?|a\.?u\.?|bpm|rpm"
    r"|counts?|px|dps|1|-+)(?:\^?-?\d|[²³])?"
)
_UNIT = re.compile(rf"\[.*\]|\(.*\)|{_UNIT_WORD}(?:[/*·. ]{_UNIT_WORD}){{0,3}}")
_VALUE = r"(?: ?[(\[]hz[)\]])?[\t :=]+(\d{1,9}(?:[.,]\d+)?) ?(khz)?"
_LABELLED = re.compile(r"[^,;\t]*?:\s")
_DECIMAL = re.compile(r"(?:^|\s)-?\d+[.,]\d+$")
_REMARKS = re.compile(r"(?:comment|note|remark|event|annotation)s?", re.IGNORECASE)
_KEY_START = r"(?:^[#/% ]*|\t|[,;] )"
# Motive states the rate of the capture before that of the export.
_RATES = [
    re.compile(rf"{_KEY_START}(?:{key}){_VALUE}", re.IGNORECASE | re.MULTILINE)
    for key in (
        "export frame rate",
        r"(?:data|sampl(?:e|ing)|frame|update|output)[ _]?(?:rate|freq(?:uency)?)"
        r"|(?-i:FREQUENCY)|fps|fs|rate",
    )
]
_PERIOD = re.compile(
    rf"{_KEY_START}(?:frame[ _]?(?:duration|time)|sampl(?:e|ing)[ _]?(?:period|interval))"
    r"[\t :=]+(\d{1,9}(?:[.,]\d+)?) ?(ms|s)?[\t ]*$",
    re.IGNORECASE | re.MULTILINE,
)
_AXIS = re.compile(r"[XYZxyz]")
_SINGLE_QUOTED = re.compile(r"'[^']*[^'\s]'|")
_COUNT = re.compile(
    rf"{_KEY_START}(?:nRows|datarows|NO_OF_FRAMES|NumberOfSamples|Total Exported Frames){_VALUE}",
    re.MULTILINE,
)

# No producer spreads names and units over more lines than this.
_MOST_NAME_LINES = 8


@dataclass
class Header:
    """A name for each column, "" where there is none."""

    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    frame_rate: float | None = None
    frames: int | None = None
    # Whether the producer leaves out the empty cells at the end of a row.
    short_rows: bool = False
    # The columns of each marker or rigid body, which is lost where it stands at 0, 0, 0.
    tracked: list[slice] = field(default_factory=list)


def stated_figures(rows: list[list[str]]) -> tuple[float | None, int | None]:
    """The frame rate and the number of frames, from lines such as "Sample rate: 100 Hz"."""
    text = "\n".join("\t".join(cells)[:2000] for cells in rows)
    count = _COUNT.search(text)
    frames = int(float(count[1].replace(",", "."))) if count else None
    for pattern in _RATES:
        if found := pattern.search(text):
            rate = float(found[1].replace(",", ".")) * (1000 if found[2] else 1)
            return (rate if rate > 1e-9 else None), frames
    if found := _PERIOD.search(text):
        period = float(found[1].replace(",", "."))
        if found[2] or period < 1:  # A larger number without a unit may be milliseconds.
            return rate_of_period(period / (1000 if found[2] == "ms" else 1)), frames
    return None, frames


def plain_header(layout: TableLayout, source: Source) -> Header:
    """The header of a table from no known producer."""
    settled = source.options.header_rows is not None
    block = _block(layout.header)
    rows = [_cells(line, layout) for line in block]
    # Below settings that are no comments, the names may still be one: "#Sample FX FY".
    last = next((line for line in reversed(layout.header) if not line.is_blank), None)
    if last and block and last.start > block[-1].start and not _fits(rows[-1], layout):
        cells = _cells(last, layout)
        if last.is_comment and _fits(cells, layout) and all(cells[: len(layout.kinds)]):
            block, rows = [last], [cells]
    if len(rows) > 1 and (grouped := _named_groups(*rows[-2:])):
        rows[-2:] = grouped
    header = Header()
    while len(rows) > 1 and are_units(rows[-1]) and _fits(rows[-2], layout):
        header.units = rows.pop()
    remarks: list[str] = []
    # LabVIEW and others name a last column of remarks that no frame needs to have.
    if rows and len(rows[-1]) > max(layout.cells, len(layout.kinds)):
        remarks = [rows[-1].pop()] if _REMARKS.fullmatch(rows[-1][-1]) else []
    if rows and _lacks_index_name(rows[-1], layout):
        rows[-1] = ["", *rows[-1]]
    line = block[len(rows) - 1] if rows else None
    if line and _fits(rows[-1], layout) and not _is_note(rows[-1], line, layout):
        header.names = _names(
            [cells for cells in rows if _fits(cells, layout, loosely=True)], layout
        )
        header.names += remarks
        numeric = any(kind_of(cell) == "number" or _DECIMAL.search(cell) for cell in rows[-1])
        if numeric and not (settled or rows[-1][0] in ("", "0") or rows[-1][0].startswith("'")):
            source.warn(
                f"Line {line.number} holds numbers but was read as names. If it is a frame, set "
                f"header_rows to {line.number - 1}."
            )
    elif line and not line.is_comment:
        if not settled:
            _refuse_misfit(rows[-1], line, layout, source.name)
        source.warn(f"Line {line.number} does not name the columns, so they are numbered.")
    above = [layout.split(other) for other in layout.header if not (header.names and other == line)]
    header.frame_rate, header.frames = stated_figures(above)
    return header


def spread(cells: list[str], width: int) -> list[str]:
    """Carry each name to the right over empty cells, as over cells that were merged."""
    result, last = [], ""
    for cell in (cells + [""] * width)[:width]:
        last = cell or last
        result.append(last)
    return result


def _block(header: list[Line]) -> list[Line]:
    """The lines that stand together just above the frames; comments only if there is no other."""
    lines = [line for line in header if line.text.strip("-=_+#%/| \t") or line.is_blank]
    filled = [line for line in lines if not line.is_blank]
    plain = [line for line in filled if not line.is_comment]
    if not plain:
        return filled[-1:] if len(filled) < 2 or _LABELLED.match(filled[-2].text) else filled[-2:]
    block: list[Line] = []
    for line in reversed(lines[: lines.index(plain[-1]) + 1]):
        if line.is_blank or line.is_comment or len(block) == _MOST_NAME_LINES:
            break
        block.insert(0, line)
    return block


def _named_groups(groups: list[str], parts: list[str]) -> list[list[str]] | None:
    """Names and units from "Time Hip Knee" over "s X Y X Y", with no empty cells to align them."""
    if not all(groups) or not len(parts) > len(groups) > 1:
        return None
    axes = [part for part in parts if _AXIS.fullmatch(part)]
    starts = [part not in axes[1:] or part == axes[0] for part in parts]
    if not axes or not starts[0] or sum(starts) != len(groups):
        return None
    owners = [groups[count - 1] for count in itertools.accumulate(starts)]
    names = [f"{o}.{part}" if part in axes else o for o, part in zip(owners, parts, strict=True)]
    units = ["" if part in axes else part for part in parts]
    return [names, units] if are_units(units) else [names]


def _cells(line: Line, layout: TableLayout) -> list[str]:
    """The cells of a header line, without the tabs that only align them or quotes around all."""
    cells = _split_to_fit(line, layout)
    filled = [cell for cell in cells if cell]
    if len(filled) == len(layout.kinds) < filled_width(cells) and "empty" not in layout.kinds:
        cells = filled
    return [cell[1:-1] for cell in cells] if all(map(_SINGLE_QUOTED.fullmatch, cells)) else cells


def _split_to_fit(line: Line, layout: TableLayout) -> list[str]:
    """Split a header line, in another way than the frames if only that gives a name a column."""
    split, comment = layout.split, COMMENT.match(line.text)
    text = line.text[comment.end() :].strip(" ") if comment else line.text
    cells = split(line._replace(text=text))
    if len(cells) == len(layout.kinds) or len(text) > split.most:
        return cells
    if all(map(_SINGLE_QUOTED.fullmatch, cells)):
        return cells
    ways = [r"[,;\t]"] if len(cells) == 1 or split.separator == SPACES else []
    if ways and (comment or split.separator == SPACES):
        ways += [r"\s\s+", r"\s++(?![(\[])"]
    for way in ways:
        for part in (text, text.partition(":")[2] if comment else ""):
            other = [cell.strip() for cell in re.split(way, part.strip())]
            if len(other) == len(layout.kinds) > 1:
                return other
    return cells


def are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    # "m,s" and "A,V" are units; a row that also has x or y is not.
    return 3 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) > 2 * len(filled)


def _fits(cells: list[str], layout: TableLayout, loosely: bool = False) -> bool:
    filled = sum(map(bool, cells))
    is_title = filled == 1 < len(layout.kinds) and cells[0] and not clock_of(cells[0])
    if is_title and not loosely:
        return False
    fewest, most = sorted((layout.cells, len(layout.kinds)))
    return filled_width(cells) <= most and (loosely or len(cells) >= fewest)


def _is_note(cells: list[str], line: Line, layout: TableLayout) -> bool:
    """For a line that has a cell for each column by chance, such as "Rate: 100"."""
    if cells[0].startswith("'"):
        return False
    if len(layout.kinds) == 1 and line is not layout.header[-1] and not line.is_comment:
        return layout.sample[-1].line.number - layout.body.number < len(layout.sample)
    if line.is_comment and _LABELLED.match(cells[0]):
        return True
    return cells[0].endswith(":") or any(stated_figures([cells]))


def _lacks_index_name(cells: list[str], layout: TableLayout) -> bool:
    """R's write.table gives its column of quoted row names no heading."""
    quoted_first = all(row.line.text.startswith('"') for row in layout.sample)
    labels = [row.cells[0] for row in layout.sample]
    counting = labels == [str(number + 1) for number in range(len(labels))]
    return len(cells) == layout.cells - 1 == len(layout.kinds) - 1 and (quoted_first or counting)


def _names(rows: list[list[str]], layout: TableLayout) -> list[str]:
    """The lowest row if it tells the columns apart; otherwise joined with the rows above."""
    width = max(len(layout.kinds), filled_width(rows[-1]))
    *upper, names = [(cells + [""] * width)[:width] for cells in rows]
    used = [i for i, kind in enumerate(layout.kinds) if kind in VALUES]

    def are_distinct(row: list[str]) -> bool:
        return len({row[index] for index in used} - {""}) == len(used)

    # Names over a row of something else, such as units that are not known here.
    if upper and are_distinct(upper[-1]) and width > 2:
        timed = any(map(clock_of, upper[-1])) and not any(map(clock_of, names))
        if timed or not are_distinct(names):
            return upper[-1]
    for cells in reversed(upper):
        if are_distinct(names) or not any(cells[1:]):
            break
        joined = [
            own if clock_of(own) else f"{group}.{own}" if group and own else own or above
            for above, group, own in zip(cells, spread(cells, width), names, strict=True)
        ]
        if len(set(joined)) > len(set(names)) or joined.count("") < names.count(""):
            names = joined
    return names


def _refuse_misfit(cells: list[str], line: Line, layout: TableLayout, name: str) -> None:
    is_note = sum(map(bool, cells)) < 2 or "number" in map(kind_of, cells)
    if is_note or layout.split.separator == SPACES or cells[0].endswith(":"):
        return
    frame = next(row for row in layout.sample if len(row.cells) == layout.cells)
    raise FormatError(
        f'In "{name}", line {line.number} names {counted(filled_width(cells), "column")} but line '
        f"{frame.line.number} has {counted(len(frame.cells), 'value')}. Give one name a column, "
        "and quote numbers that have a decimal comma. If the line holds no names, set header_rows "
        f"to {layout.body.number - 1}."
    )
