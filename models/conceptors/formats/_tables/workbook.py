"""Spreadsheets: xlsx, and also xls, xlsb and ods. A sheet is read as the text table that it is."""

from conceptors._arrays import MIN_FRAMES
from conceptors.formats._converters import convert
from conceptors.formats._source import Source
from conceptors.formats._table import Table
from conceptors.formats._tables.header import stated_figures
from conceptors.formats._tables.reader import count_frames, read_table

_NOTE_LINES = 200
_XLS_MAGIC = b"\xd0\xcf\x11\xe0"
_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def is_workbook(source: Source) -> bool:
    return source.data.startswith(_XLS_MAGIC) or not _MEMBERS.isdisjoint(source.members)


def read_workbook(source: Source) -> Table:
    parts = convert(source, "workbook", "a workbook", source.data).decode().split("\0")
    sheets = dict(zip(parts[1::2], parts[2::2], strict=True))
    if not sheets:
        raise source.error("is a workbook with nothing in it.")
    text = sheets[_choose_sheet(sheets, source)]
    # A sheet of one column may be a CSV that the spreadsheet failed to split.
    if "\t" in text:
        source.set_options(separator="tab")
    notes = (sheet for sheet in sheets.values() if sheet is not text)
    table = read_table(text, source)
    table.frame_rate = table.frame_rate or next(filter(None, map(_noted_rate, notes)), None)
    return table


def _noted_rate(sheet: str) -> float | None:
    """The rate on a sheet of notes. That above another table is that table's own."""
    if count_frames(sheet) >= MIN_FRAMES:
        return None
    lines = sheet.split("\n", _NOTE_LINES)[:_NOTE_LINES]
    return stated_figures([line.split("\t") for line in lines])[0]


def _choose_sheet(sheets: dict[str, str], source: Source) -> str:
    """The sheet that `variable` names or that has such a section, or else the one with numbers."""
    if (wanted := source.options.variable) is not None:
        owners = [title for title, text in sheets.items() if f"\n{wanted}\t" in f"\n{text}"]
        return owners[0] if owners and wanted not in sheets else source.choose(sheets, "sheet")
    frames = {title: count_frames(text) for title, text in sheets.items()}
    tables = [title for title in sheets if frames[title] >= MIN_FRAMES]
    return source.choose(tables or [max(sheets, key=frames.__getitem__)], "sheet")
