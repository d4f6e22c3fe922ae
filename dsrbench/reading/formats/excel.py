"""Excel workbooks. A sheet has titles, units and footers as a text file does, so it is read as one."""

import datetime
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from dsrbench.errors import InputError
from dsrbench.reading.cells import is_value
from dsrbench.reading.formats import library
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.table import Table, check_size, index_of, quoted
from dsrbench.reading.text import read_lines

Rows = list[list[str]]
_UNSTORED = "0 formula"  # passes for a value, so that its row is taken neither for a header nor for a footer


def read_excel(path: Path, options: ReadOptions) -> Table:
    openpyxl = library("openpyxl", "Excel files")
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # about styles and extensions
        check_size(n_bytes=sum(member.file_size for member in zipfile.ZipFile(file).infolist()))
        written, stored = (openpyxl.load_workbook(file, read_only=True, data_only=only) for only in (False, True))
        sheets = [sheet.title for sheet in written.worksheets]
        names = sheets if options.sheet is None else [sheets[index_of(options.sheet, sheets, "sheet")]]
        contents = {name: _rows(written[name]) for name in names}
        for name, rows in contents.items():
            if any(_UNSTORED in row for row in rows):
                contents[name] = _rows(stored[name], rows)
    name = _sheet_with_data(contents)
    rows = contents[name]
    used = sorted({index for row in rows for index, cell in enumerate(row) if cell}) or [0]
    check_size(n_values=len(rows) * (used[-1] - used[0]))
    lines = ["\t".join((row + [""] * (used[-1] + 1))[used[0] : used[-1] + 1]) for row in rows]
    # A single column may hold whole lines that were pasted into it.
    table = read_lines(lines, options, "\t" if len(used) > 1 else None)
    table.notes += [f"Of {len(sheets)} sheets, '{name}' is read; --sheet names another."] * (len(sheets) > 1)
    for column in table.columns:
        if column.cells is not None and (is_unstored := column.cells == _UNSTORED).any():
            column.values = np.full(len(is_unstored), np.nan) if column.values is None else column.values
            advice = "Open the file in a spreadsheet program and save it, or leave the column out with --columns."
            column.problem = table.place(is_unstored.argmax()), f"a formula has no stored value. {advice}"
    return table


def _sheet_with_data(contents: dict[str, Rows]) -> str:
    """A sheet of remarks or settings has far fewer rows with numbers than the data have."""
    sizes = {name: sum(any(map(is_value, row)) for row in rows[:200]) for name, rows in contents.items()}
    filled = [name for name, size in sizes.items() if size > max(sizes.values()) / 5]
    if len(filled) > 1:
        raise InputError(f"several sheets hold numbers: {quoted(filled)}. Choose one with --sheet.")
    return (filled or list(contents))[0]


def _rows(sheet: Any, with_formulas: Rows | None = None) -> Rows:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows, n_cells = [], 0
    for number, row in enumerate(sheet.iter_rows()):
        check_size(n_values=(n_cells := n_cells + len(row)))
        blanks = with_formulas[number] if with_formulas else [""] * len(row)
        rows.append([_text(cell, blank) for cell, blank in zip(row, blanks, strict=True)])
    return rows


def _text(cell: Any, blank: str) -> str:
    value = cell.value
    if cell.data_type == "f":
        return _UNSTORED
    if value is None:
        return blank if cell.data_type == "n" else ""  # a formula may have given an empty text
    if isinstance(value, datetime.datetime) and not set(cell.number_format.lower()) & set("dy") and value.year < 1905:
        # A time of more than a day, which comes as a date in the first days of Excel's calendar.
        days = (value - datetime.datetime(*((1904, 1, 1) if value.year == 1904 else (1899, 12, 31)))).days
        return f"{24 * days + value.hour}:{value:%M:%S.%f}"
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return " ".join(str(value).replace('"', "").replace("\u2212", "-").split())
