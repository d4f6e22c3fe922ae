"""Excel workbooks. A sheet has titles, units and footers as a text file does, so it is read as one."""

import datetime
import io
import warnings
import zipfile
from typing import Any

from dsrbench.errors import InputError, unknown
from dsrbench.reading.cells import is_value
from dsrbench.reading.formats.libraries import library, reporting_damage
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.table import Table, check_size, quoted
from dsrbench.reading.text import read_lines

Rows = list[list[str]]


def read_excel(content: bytes, options: ReadOptions) -> Table:
    openpyxl = library("openpyxl", "Excel files")
    with reporting_damage("xlsx"), warnings.catch_warnings(action="ignore"):  # about styles and extensions
        check_size(n_bytes=sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist()))
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        names = list(sheets) if options.sheet is None else [_named_sheet(list(sheets), str(options.sheet))]
        contents = {name: _rows(sheets[name]) for name in names}
    name = _sheet_with_data(contents)
    notes = [f"Of {len(sheets)} sheets, '{name}' is read; --sheet names another."] if len(sheets) > 1 else []
    rows = contents[name]
    used = sorted({index for row in rows for index, cell in enumerate(row) if cell}) or [0]
    check_size(n_values=len(rows) * (used[-1] - used[0]))
    lines = ["\t".join((row + [""] * (used[-1] + 1))[used[0] : used[-1] + 1]) for row in rows]
    # A single column may hold whole lines that were pasted into it.
    return read_lines(lines, options, notes, "\t" if len(used) > 1 else None)


def _named_sheet(names: list[str], key: str) -> str:
    if key in names:
        return key
    if key.isdecimal() and 1 <= int(key) <= len(names):
        return names[int(key) - 1]
    raise unknown("sheet", key, names)


def _sheet_with_data(contents: dict[str, Rows]) -> str:
    """A sheet of remarks or settings has far fewer rows with numbers than the data have."""
    sizes = {name: sum(any(map(is_value, row)) for row in rows[:200]) for name, rows in contents.items()}
    filled = [name for name, size in sizes.items() if size > max(sizes.values()) / 5]
    if len(filled) > 1:
        raise InputError(f"several sheets hold numbers: {quoted(filled)}. Choose one with --sheet.")
    return (filled or list(contents))[0]


def _rows(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows, n_cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        check_size(n_values=(n_cells := n_cells + len(row)))
        rows.append([_text(cell) for cell in row])
    return rows


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        return repr(cell.total_seconds())
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        cell = cell.date()
    return "" if cell is None else " ".join(str(cell).replace('"', "").replace("\u2212", "-").split())
