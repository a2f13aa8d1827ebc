"""A workbook to tab-separated text: for each visible sheet, NUL, its name, NUL and its rows."""

import datetime
import io
import sys
from collections.abc import Sequence
from contextlib import suppress

import orjson
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum


def cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, str):
        text = " ".join(cell.replace("\0", " ").split("\t")).replace("\r", "").replace("\n", " ")
        return '"' + text.replace('"', '""') + '"' if '"' in text else text
    if isinstance(cell, datetime.timedelta):
        return f"{cell.days} days {datetime.timedelta(0, cell.seconds, cell.microseconds)}"
    return str(cell)


def row_text(row: Sequence[object]) -> bytes:
    # Most rows are numbers alone, which orjson prints many times faster than Python does.
    if set(map(type, row)) <= {float, str}:
        text = orjson.dumps(row)[1:-1].replace(b'""', b"") + b","
        if b'"' not in text:
            return text.replace(b".0,", b",")[:-1].replace(b",", b"\t")
    return "\t".join(map(cell_text, row)).encode()


def main(data: bytes, max_bytes: int) -> None:
    if sys.platform == "linux":
        import resource

        # Calamine takes 32 bytes for each cell between the corners of a sheet, before it tells
        # how many those are. The rest is room for the interpreter and for the cells' texts.
        room = 4 * max_bytes + 2**27 + 100 * len(data)
        with suppress(ValueError):  # A lower limit is in force already.
            resource.setrlimit(resource.RLIMIT_DATA, (room, room))
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    written = 0
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet or about.visible != SheetVisibleEnum.Visible:
            continue
        try:
            sheet = workbook.get_sheet_by_name(about.name)
        except CalamineError as error:
            if "limit exceeded" in str(error):
                raise MemoryError from None
            raise
        if sheet.start is None:
            continue
        if 8 * sheet.height * sheet.width > max_bytes:
            raise MemoryError
        sys.stdout.buffer.write(f"\0{cell_text(about.name)}\0".encode())
        # Rows come from the top of the sheet, so a line's number is its row's.
        for row in sheet.iter_rows():
            written += sys.stdout.buffer.write(row_text(row) + b"\n")
            if written > max_bytes:
                raise MemoryError
