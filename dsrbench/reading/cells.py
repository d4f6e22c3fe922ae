"""From the text in cells to columns of numbers, dates or labels."""

import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from itertools import compress

import numpy as np

from dsrbench.reading import dates
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.table import Column, Table

_MISSING = {"", "na", "n/a", "n.a.", "nan", "-nan", "nat", "<na>", "null", "none", "missing", "?", "."}
_MISSING |= {"-", "--", "\u2013", "\u2014", "#n/a", "#nv", "#div/0!", "#value!", "#num!"}
_MISSING |= {"inf", "+inf", "-inf", "infinity", "-infinity"}
_GROUPING = " '\u2019\u00a0\u202f\u2009"


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands}{_GROUPING}]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eEdD][-+]?\d+)?")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("dD", "ee", _GROUPING + ","), ",": str.maketrans("dD,", "ee.", _GROUPING + ".")}
_WITH_UNIT = re.compile(r"[-+]?\d[\d.,]*(?:[eE][-+]?\d+)?(\s?[%°]\w*|\s[^\W\d][\w/]*)")


def is_missing(cell: str, options: ReadOptions) -> bool:
    return cell.lower() in _MISSING or cell in options.missing


def is_number(cell: str) -> bool:
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def is_value(cell: str) -> bool:
    return is_number(cell) or dates.is_date_or_clock(cell) or bool(_WITH_UNIT.fullmatch(cell))


def to_number(cell: str, decimal: str) -> float:
    """NaN unless `cell` is a number with that decimal mark."""
    return float(cell.translate(_TO_PYTHON[decimal])) if _NUMBER[decimal].fullmatch(cell) else np.nan


def without_marked(values: np.ndarray, options: ReadOptions) -> np.ndarray:
    """`values` as float64, with NaN for infinities and for the numbers given as `missing`."""
    absent = ~np.isfinite(values)
    for marker in options.missing:
        # Compared in the array's own precision, since -99.99 is another number in float32.
        with suppress(ValueError), np.errstate(over="ignore"):
            absent |= values == float(marker.replace(",", "."))
    return np.where(absent, np.nan, values.astype(np.float64))


def with_all_digits(column: Column, numerals: Iterable[object]) -> Column:
    """Numbers as large as stamps since 1970 lose their last digits as floats, so the first is subtracted exactly."""
    is_known = np.isfinite(column.numbers())
    if is_known.any() and column.present().min() > 1e9:
        exact = [Decimal(str(numeral)) for numeral in compress(numerals, is_known)]
        column.origin, column.elapsed = Fraction(exact[0]), np.full(len(is_known), np.nan)
        column.elapsed[is_known] = [float(number - exact[0]) for number in exact]
    return column


def decimal_mark(sample: list[str]) -> str | None:
    """The mark that most of the cells demand. 1,234 and 1.234 demand none."""
    lead = sum(bool(_NUMBER["."].fullmatch(cell)) - bool(_NUMBER[","].fullmatch(cell)) for cell in sample)
    return None if lead == 0 else "." if lead > 0 else ","


def parse_column(name: str, texts: list[str], table: Table, file_decimal: str | None = None) -> Column:
    """A column for `table`. `file_decimal` is the mark that the file as a whole suggests."""
    options = table.options
    if (options.decimal or file_decimal) != ",":
        with suppress(ValueError):
            if "_" not in "".join(texts):  # Python would read the label 1_2 as 12
                return with_all_digits(Column(name, without_marked(np.array(texts, dtype=np.float64), options)), texts)

    cells = np.array(["" if is_missing(text, options) else text for text in texts], dtype=object)
    present = np.flatnonzero(cells != "")
    sample = list(cells[present[:: len(present) // 1000 + 1]])
    column = Column(name, None, cells, labels=texts if options.groups else None)

    def complain(row: int, complaint: str) -> Column:
        column.problem = table.place(row), f"'{texts[row][:60]}' {complaint}"
        return column

    if sum(map(dates.is_date_or_clock, sample)) > len(sample) / 2:
        column.is_date = True
        try:
            column = Column.of_dates(name, dates.to_stamps(cells, options.date_order, name))
            column.cells = cells
        except dates.AmbiguousDates:
            return complain(present[0], "may have the day or the month first. Pass --date-order dmy or mdy.")
        complaint = "is not a valid date. Correct it, check --date-order, or name it with --missing."
    else:
        units = {match[1] if (match := _WITH_UNIT.fullmatch(cell)) else "" for cell in sample}
        if len(units) == 1 and (unit := units.pop()):  # as in '12.5 mV'
            cells = np.array([cell.removesuffix(unit) for cell in cells], dtype=object)
            sample = [cell.removesuffix(unit) for cell in sample]
        if not _is_numeric(sample):
            return column
        decimal = options.decimal or decimal_mark(sample)
        # Alone, 1.234 is a fraction. Beside decimal commas it may be a thousand, as 1,234 may be anywhere.
        doubtful = {None: ",", ".": ",", ",": "."}[file_decimal]
        is_settled, decimal = decimal is not None, decimal or file_decimal or "."
        numbers = np.array([to_number(cell, decimal) for cell in cells])
        column.values = without_marked(numbers, options)
        if not is_settled and (rows := [row for row in present.tolist() if doubtful in cells[row]]):
            return complain(rows[0], "may be a fraction or thousands. Pass --decimal , or --decimal .")
        with_all_digits(column, (cell.translate(_TO_PYTHON[decimal]) for cell in cells))
        present = present[np.isnan(numbers[present])]
        complaint = (
            f"is not a number with the decimal mark '{decimal}'. Correct it, name it with --missing, "
            "or leave the column out with --columns."
        )
    unreadable = present[np.isnan(column.numbers()[present])]
    return complain(unreadable[0], complaint) if len(unreadable) else column


def _is_numeric(sample: list[str]) -> bool:
    """Numbers among labels make a text column, but many numbers and one word are data with a marker."""
    numbers = [cell for cell in sample if is_number(cell)]
    words = set(sample) - set(numbers)
    return 2 * len(numbers) >= len(sample) or (len(words) == 1 and len(set(numbers)) > 5)
