"""Spreadsheets: xlsx, and also xls, xlsb and ods. A sheet is read as the text table that it is."""

from conceptors._arrays import MIN_FRAMES
from conceptors._errors import FormatError
from conceptors.formats._converters import convert
from conceptors.formats._source import Source
from conceptors.formats._table import Table, listed, quoted
from conceptors.formats._tables.header import stated_figures
from conceptors.formats._tables.reader import count_frames, read_table

_NOTE_LINES = 200
_XLS_MAGIC = b"\xd0\xcf\x11\xe0"
_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def is_workbook(source: Source) -> bool:
    return source.data.startswith(_XLS_MAGIC) or not _MEMBERS.isdisjoint(source.members)


def read_workbook(source: Source) -> Table:
    data, name, options, limits = source.data, source.name, source.options, source.limits
    parts = convert("workbook", "a workbook", data, name, limits).decode().split("\0")
    sheets = dict(zip(parts[1::2], parts[2::2], strict=True))
    if not sheets:
        raise FormatError(f'"{name}" is a workbook with nothing in it.')
    if options.variable in sheets:
        text = sheets[options.variable]
        options = options.model_copy(update={"variable": None})
    elif options.variable is None:
        text = _only_table(sheets, name)
    elif sectioned := [
        text for text in sheets.values() if f"\n{options.variable}\t" in f"\n{text}"
    ]:
        text = sectioned[0]
    else:
        raise FormatError(
            f'"{name}" has no sheet {quoted(options.variable)}. Set variable to one of '
            f"{listed(sheets)}."
        )
    # A sheet of one column may be a CSV that the spreadsheet failed to split.
    if "\t" in text:
        options = options.model_copy(update={"separator": "tab"})
    notes = (sheet for sheet in sheets.values() if sheet is not text)
    table = read_table(text, name, options, limits)
    table.frame_rate = table.frame_rate or next(filter(None, map(_noted_rate, notes)), None)
    return table


def _noted_rate(sheet: str) -> float | None:
    """The rate on a sheet of notes. That above another table is that table's own."""
    if count_frames(sheet, "\t") >= MIN_FRAMES:
        return None
    lines = sheet.split("\n", _NOTE_LINES)[:_NOTE_LINES]
    return stated_figures([line.split("\t") for line in lines])[0]


def _only_table(sheets: dict[str, str], name: str) -> str:
    frames = {title: count_frames(text, "\t") for title, text in sheets.items()}
    tables = [title for title in sheets if frames[title] >= MIN_FRAMES]
    if len(tables) > 1:
        raise FormatError(
            f'"{name}" has several sheets of numbers. Set variable to one of {listed(tables)}.'
        )
    return sheets[max(sheets, key=frames.__getitem__)]
