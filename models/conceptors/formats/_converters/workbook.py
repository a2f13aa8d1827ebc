"""A workbook to tab-separated text: for each visible sheet, NUL, its name, NUL and its rows."""

import datetime
import io
import sys

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

REFUSED, TOO_LARGE = 3, 4


def cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, str):
        text = " ".join(cell.replace("\0", " ").split("\t")).replace("\r", "").replace("\n", " ")
        return '"' + text.replace('"', '""') + '"' if '"' in text else text
    if isinstance(cell, datetime.timedelta):
        return f"{cell.days} days {datetime.timedelta(0, cell.seconds, cell.microseconds)}"
    return str(cell)


def main(max_bytes: int) -> None:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    written = 0
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet or about.visible != SheetVisibleEnum.Visible:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        if sheet.start is None:
            continue
        if 8 * sheet.height * sheet.width > max_bytes:
            raise MemoryError
        sys.stdout.buffer.write(f"\0{cell_text(about.name)}\0".encode())
        # Rows come from the top of the sheet, so a line's number is its row's.
        for row in sheet.iter_rows():
            written += sys.stdout.buffer.write(("\t".join(map(cell_text, row)) + "\n").encode())
            if written > max_bytes:
                raise MemoryError


if __name__ == "__main__":
    try:
        main(int(sys.argv[1]))
    except MemoryError:
        sys.exit(TOO_LARGE)
    except Exception as error:
        print(error, file=sys.stderr)
        sys.exit(TOO_LARGE if "limit exceeded" in str(error) else REFUSED)
