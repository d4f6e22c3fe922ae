"""CSV, TSV and whitespace text."""

import csv
import re
import unicodedata

import numpy as np

from dsrbench.errors import InputError
from dsrbench.reading import cells, splitting
from dsrbench.reading.decoding import decode_lines
from dsrbench.reading.header import Layout
from dsrbench.reading.layouts.year_by_month import is_range_of_years, starts_with_year
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.splitting import WHITESPACE, Line, split, spread
from dsrbench.reading.table import Table, check_orientation, check_size, distinct_names


def read_text(content: bytes, options: ReadOptions) -> Table:
    notes: list[str] = []
    check_size(n_values=content.count(b"\n") - 1)
    return read_lines(decode_lines(content, options.encoding, notes), options, notes)


def read_lines(texts: list[str], options: ReadOptions, notes: list[str], delimiter: str | None = None) -> Table:
    lines, comments = splitting.filled_lines(texts)
    if not lines:
        raise InputError("the file holds no data.")
    try:
        delimiter = delimiter or splitting.find_delimiter(lines, options)
        width = splitting.usual_width([split(line.text, delimiter) for line in spread(lines)])
        check_size(n_values=width * (len(lines) - 1))
        rows = [split(line.text, delimiter) for line in lines]
    except csv.Error as error:
        raise InputError(f"this is not a table ({error}).") from None
    if width == 0:
        raise InputError(f"no numbers were found. Line {lines[-1].number} reads '{lines[-1].text[:60]}'.")

    for index in range(min(len(rows) - 1, 20)):
        if is_range_of_years(rows[index], rows[index + 1]):
            del rows[index], lines[index]
            break
    numbers, word = [line.number for line in lines], "line"
    if options.transpose or (options.transpose is None and len(rows) == 1):
        rows = _transposed(rows, numbers, width)
        numbers, word, width, comments = list(range(1, len(rows) + 1)), "field", len(rows[0]), []
    elif (
        options.transpose is None and any(map(cells.is_value, rows[0][1:])) and not any(map(starts_with_year, rows[:2]))
    ):
        check_orientation(len(rows), width)

    layout = Layout(rows, width, options)
    start, names = _find_names(layout, rows, numbers, comments, delimiter, notes)
    rows, numbers = _body(layout, rows, numbers, start, len(names), delimiter, notes)
    table = Table([], np.array(numbers), word, notes=notes)
    if word == "line" and numbers[-1] - numbers[0] >= len(numbers):
        notes.append("Lines without data between the samples were skipped; they do not count as gaps.")

    decimal = cells.decimal_mark([cell for row in spread(rows) for cell in row])
    if decimal is None and delimiter == ";" and any("," in cell for row in spread(rows) for cell in row):
        decimal = ","  # the reason why a file has semicolons
    for index, name in enumerate(distinct_names(names)):
        column = cells.parse_column(name, [row[index] for row in rows], decimal, options, table.place)
        column.is_named = bool(names[index])
        table.columns.append(column)
    return table


def _transposed(rows: list[list[str]], numbers: list[int], width: int) -> list[list[str]]:
    for row, number in zip(rows, numbers, strict=True):
        if len(row) != width and sum(map(cells.is_value, row)) > len(row) / 2:
            raise InputError(f"line {number} has {len(row)} cells, but the others have {width}.")
    return [list(row) for row in zip(*(row for row in rows if len(row) == width), strict=True)]


def _find_names(
    layout: Layout, rows: list[list[str]], numbers: list[int], comments: list[Line], delimiter: str, notes: list[str]
) -> tuple[int, list[str]]:
    """The index of the first row of data, and a name or '' for each column."""
    start = layout.first_data_row(rows)
    if start >= len(rows):
        raise InputError(f"there is no data below line {numbers[-1]}.")
    unnamed = [""] * layout.width
    if start == 0 and _numbers_the_columns(rows):
        notes.append(f"Line {numbers[0]} numbers the columns, and is taken as a header.")
        return 1, unnamed

    above = dict(zip(numbers[:start], rows[:start], strict=True))
    commented = {line.number: split(line.text, delimiter) for line in comments if line.number < numbers[start]}
    # numpy.savetxt writes the header as a comment, and with spaces unless told otherwise.
    spaced = {line.number: line.text.split() for line in comments if line.number in commented}
    for candidates in (above, commented, spaced):
        if candidates is not above:
            candidates = {number: row for number, row in candidates.items() if layout.is_text(row)}
            if layout.width == 1:  # any remark would fit
                candidates = {number: row for number, row in candidates.items() if " " not in row[0].strip()}
        index = layout.header_index(list(candidates.values()))
        if index is not None:
            number, row = list(candidates.items())[index]
            _note_skipped([other for other in above if other != number], "above the data", notes)
            return start, [_tidy(name) for name in layout.names_in(row) or unnamed]

    if start > 0:
        row, first = rows[start - 1], rows[start][0]
        if len(row) == layout.width - 1 and (first == "1" or not cells.is_value(first)):  # R's row names
            return start, ["", *map(_tidy, row)]
        if delimiter != WHITESPACE and len(row) > 1 and all(cell and " " not in cell for cell in row):
            if len(row) > layout.width:
                return start, list(map(_tidy, row))
            raise InputError(
                f"line {numbers[start - 1]} names {len(row)} columns, but line {numbers[start]} has "
                f"{len(rows[start])} cells. Correct the header, or quote numbers with a decimal comma."
            )
    _note_skipped(list(above), "above the data", notes)
    return start, unnamed


def _numbers_the_columns(rows: list[list[str]]) -> bool:
    """Whether the first row is the 0,1,2 that pandas writes above an array."""
    labels = rows[0][1:] if rows[0][0] == "" else rows[0]
    if len(rows) < 2 or labels != [str(index) for index in range(len(labels))]:
        return False
    if rows[0][0] == "":
        return rows[1][0] == "0"
    # A time 0 and a value 1 look the same, but the next time is then short.
    return all("." in cell for cell in rows[1]) and (len(labels) > 2 or len(rows[1][0]) > 16)


def _tidy(name: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in name)
    return " ".join(unicodedata.normalize("NFC", printable).split())


def _body(
    layout: Layout, rows: list[list[str]], numbers: list[int], start: int, width: int, delimiter: str, notes: list[str]
) -> tuple[list[list[str]], list[int]]:
    """The rows of data, all `width` long, and their line numbers."""
    end = len(rows)
    while end > start + 1 and _is_footer(layout, rows[end - 1]):
        end -= 1
    _note_skipped(numbers[end:], "below the data", notes)
    repeated = [row for row in rows[:start][-4:] if layout.is_text(row)]
    kept = [index for index in range(start, end) if rows[index] not in repeated]
    kept = [index for index in kept if width == 1 or any(rows[index])]
    for index in kept:
        row = rows[index]
        if len(row) == width:
            continue
        # Between spaces there is no telling which cell is absent.
        if any(row[width:]) or (delimiter == WHITESPACE and len(row) < width and index < end - 1):
            raise InputError(
                f"line {numbers[index]} has {len(row)} cells, but the table has {width} columns. "
                "Correct the line, or start it with # to skip it."
            )
        rows[index] = (row + [""] * width)[:width]
    return [rows[index] for index in kept], [numbers[index] for index in kept]


def _is_footer(layout: Layout, row: list[str]) -> bool:
    summary = re.fullmatch(r"(grand )?total:?|sum|mean|average", row[0], re.I)
    remark = len(row) != layout.width and not (cells.is_value(row[0]) or cells.is_missing(row[0], layout.options))
    return bool(summary) or layout.is_text(row) or (remark and 0 in layout.value_columns)


def _note_skipped(numbers: list[int], where: str, notes: list[str]) -> None:
    if numbers:
        shown = ", ".join(map(str, numbers)) if len(numbers) < 6 else f"{numbers[0]} to {numbers[-1]}"
        notes.append(f"Skipped as text {where}: line{'s' * (len(numbers) > 1)} {shown}.")
