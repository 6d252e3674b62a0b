"""The sheets of a workbook as rows of cells."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from jconf.files.decoding import name_key, visible
from jconf.files.delimited import Row, trimmed
from jconf.files.numerals import Cell

LARGEST_UNPACKED_BYTES = 500 * 10**6
MOST_CELLS = 20 * 10**6

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CELL_WITH_CONTENT = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def read_sheets(data: bytes, wanted: str | None) -> dict[str, Iterator[Row]]:
    """The rows of the sheet with that name or number, or else of each visible sheet."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if data.startswith(_ZIP):
            _check_size(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if wanted is None:
            names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        else:
            names = [_find_sheet(wanted, [sheet.name for sheet in sheets])]
        return {name: _rows(book.get_sheet_by_name(name)) for name in names}
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise ValueError(
            f"it cannot be opened as a workbook ({error}); "
            "save it again as .xlsx or CSV, without a password"
        ) from None


def _find_sheet(wanted: str, names: list[str]) -> str:
    matches = [name for name in names if name_key(name) == name_key(wanted)]
    if matches:
        return wanted if wanted in matches else matches[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise ValueError(f"it has no sheet {wanted!r}; --sheet takes {', '.join(map(repr, names))}")


def _check_size(data: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away could exhaust memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > LARGEST_UNPACKED_BYTES:
            raise ValueError(
                f"it unpacks to over {LARGEST_UNPACKED_BYTES // 10**6} MB; "
                "save the columns that you need as CSV"
            )
        for member in archive.namelist():
            if "worksheets/" not in member:
                continue
            height, letters = 0, set()
            for cell in _CELL_WITH_CONTENT.finditer(archive.read(member)):
                height = max(height, int(cell[2]))
                letters.add(cell[1])
            width = max(map(_column_number, letters), default=0)
            if height * width > MOST_CELLS:
                raise ValueError(
                    f"a sheet spans {height:,} rows and {width:,} columns, and the limit is "
                    f"{MOST_CELLS:,} cells; delete stray cells, or save your columns as CSV"
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


def _rows(sheet: Any) -> Iterator[Row]:
    for number, values in enumerate(sheet.to_python(skip_empty_area=False), start=1):
        cells = [_cell(value) for value in values]
        if any(cell != "" for cell in cells):
            yield Row(number, cells)


def _cell(value: Any) -> Cell:
    # A date stays text: its serial number is not what the person saw.
    return float(value) if isinstance(value, int | float) else trimmed(visible(str(value)))
