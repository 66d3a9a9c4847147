"""Spreadsheets: xlsx, and the other kinds that calamine opens."""

import datetime
import io
import re
import zipfile
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum

from jaxepi.data import limits
from jaxepi.data.errors import InputError
from jaxepi.data.notes import Repair, named, quoted
from jaxepi.data.options import ReadOptions
from jaxepi.data.tables.header_row import ROWS_SEARCHED, find_header, likeliest_header
from jaxepi.data.tables.table import PADDING, Column, Table, name_columns

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c (?:[^<>]*? )?r=["\']([A-Za-z]+)(\d{1,12})["\'][^<>/]*>')
_XLSX_ERROR = re.compile(rb'(<(?:\w+:)?c (?:[^<>]*? )?t=)["\']e["\']')
_ODS_ERROR = re.compile(rb'(office:string-value=")("[^<>]*value-type="error")')
_LEAST_DATA_ROWS = 3
_BLOCK_BYTES = 2**16

Rows = list[list[Any]]


def check_extent(members: dict[str, bytes]) -> None:
    """Refuse a sheet with a far-off cell, since the whole rectangle would be allocated."""
    for content in members.values():
        if b"sheetData" not in content:
            continue
        last_row, last_letters, stop = 0, b"", 0
        while stop < len(content):
            start, stop = stop, content.find(b"<", stop + _BLOCK_BYTES) % (len(content) + 1)
            if cells := _FILLED_CELL.findall(content, start, stop):
                columns, rows = map(set, zip(*cells, strict=True))
                last_row = max(last_row, *map(int, rows))
                last_letters = max(last_letters, *columns, key=lambda one: (len(one), one))
        letters = last_letters[:8].upper()
        width = sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
        remedy = f"A sheet reaches column {letters.decode()} and row {last_row}: clear stray cells."
        limits.check_limit("spreadsheet cells", width * last_row, limits.MAX_SHEET_CELLS, remedy)


def with_errors_as_text(members: dict[str, bytes], data: bytes) -> bytes:
    """Calamine returns an error cell such as #N/A as a blank, and a blank can mean zero."""
    marked = {
        name: _ODS_ERROR.sub(rb"\1#N/A\2", _XLSX_ERROR.sub(rb'\1"str"', content))
        for name, content in members.items()
        if any(mark in content for mark in (b't="e"', b"t='e'", b'type="error"'))
    }
    if not marked:
        return data
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as copy:
        for name, content in (members | marked).items():
            copy.writestr(name, content)
    return file.getvalue()


def read_workbook(data: bytes, options: ReadOptions, notes: list[Repair]) -> Table:
    name, rows = _choose_sheet(_sheets(data), options.sheet, notes)
    if options.missing == "zero" and not data.startswith(b"PK"):
        message = "In xls, an error cell such as #N/A is blank, and so zero. Save it as xlsx."
        notes.append(Repair("error_cells", message))
    searched = max(ROWS_SEARCHED, options.header_row or 0)
    position = find_header(_as_text(rows[:searched]), options.header_row, notes)
    body = rows[position + 1 :]
    columns, repeated = name_columns(
        [
            _column(_text(header), [row[index] for row in body])
            for index, header in enumerate(rows[position])
        ]
    )
    numbers = np.arange(position + 2, len(rows) + 1)
    return Table(columns, numbers, f"spreadsheet, sheet {quoted(name)}", repeated=repeated)


def _sheets(data: bytes) -> dict[str, Rows]:
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return {
            sheet.name: workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in workbook.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust is no Exception.
        raise InputError(f"The spreadsheet is damaged or has a password: {error!s:.200}") from None


def _choose_sheet(
    sheets: dict[str, Rows], wanted: str | int | None, notes: list[Repair]
) -> tuple[str, Rows]:
    if wanted is not None:
        by_number = {str(number): name for number, name in enumerate(sheets, 1)}
        name = wanted if wanted in sheets else by_number.get(str(wanted))
        if not isinstance(name, str):
            raise InputError(f"There is no sheet {wanted!r}. The sheets are: {named(sheets)}.")
        return name, sheets[name]
    filled = [name for name, rows in sheets.items() if rows]
    if not filled:
        raise InputError("The spreadsheet is empty.")
    if len(filled) == 1:
        return filled[0], sheets[filled[0]]
    tables = [name for name in filled if _holds_table(sheets[name])]
    if len(tables) != 1:
        raise InputError(f"Choose a sheet with --sheet. The sheets are: {named(filled)}.")
    notes.append(Repair("sheet", f"Read the sheet {quoted(tables[0])}; the others hold no table."))
    return tables[0], sheets[tables[0]]


def _holds_table(rows: Rows) -> bool:
    position = likeliest_header(_as_text(rows[:ROWS_SEARCHED]))
    if position is None:
        return False
    return len(rows) - position > _LEAST_DATA_ROWS or len(rows[position]) > _LEAST_DATA_ROWS


def _as_text(rows: Rows) -> list[list[str]]:
    return [[_text(cell) for cell in row] for row in rows]


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.isoformat()[:10] if isinstance(cell, datetime.date) else str(cell).strip(PADDING)


def _column(name: str, cells: list[Any]) -> Column:
    # True equals 1.0 as a key, so the type is part of it.
    index: dict[tuple[type, Any], int] = {}
    codes = np.array([index.setdefault((type(cell), cell), len(index)) for cell in cells], np.int32)
    values = pa.array([_text(cell) for _, cell in index], pa.string())
    native = np.array([cell if kind in (int, float) else np.nan for kind, cell in index], float)
    return Column(name, values, codes, native)
