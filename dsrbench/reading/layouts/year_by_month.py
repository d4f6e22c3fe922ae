"""A row for each year and a column for each month, as climate indices are published.

With 13 columns it needs no header. Its first and last year may stand above it, and its mark for no value below.
"""

import re

import numpy as np

from dsrbench.reading.clues import are_whole, counts
from dsrbench.reading.dates import month_number
from dsrbench.reading.options import is_none
from dsrbench.reading.table import Column, Table, quoted

_YEAR = re.compile(r"1[6-9]\d\d|2[01]\d\d")
_NUMBERED_MONTH = re.compile(r"(?:m|mon|month)?[ _]?(\d\d?)", re.I)
_MONTHS = list(range(1, 13))


def starts_with_year(row: list[str]) -> bool:
    return len(row) == 13 and bool(_YEAR.fullmatch(row[0]))


def is_range_of_years(row: list[str], following: list[str]) -> bool:
    """Whether `row` is the line with the first and the last year that heads such a table."""
    cells = " ".join(row).split()
    return len(cells) == 2 and starts_with_year(following) and cells[0] == following[0] and cells[1].isdecimal()


def stack_months(table: Table) -> None:
    months, options = _month_columns(table), table.options
    others = [column for column in table.columns if column not in months]
    if not months or is_none(options.time) or options.columns not in ((), ("value",)):
        return
    values, rows = np.column_stack([column.numbers() for column in months]), np.arange(len(table.positions))
    has_values = np.isfinite(values).any(axis=1)
    dated = [column for column in others if are_whole(column.present(rows[has_values]), 1000, 2200)]
    if not dated:
        return
    years = dated[0].numbers()
    if not has_values[-1] and np.isfinite(years[-1]) and not 1000 <= years[-1] <= 2200:
        table.notes.append(f"The {years[-1]:g} below the table is taken as its mark for a missing value.")
        values[values == years[-1]] = np.nan
    rows = rows[(years >= 1000) & (years <= 2200) | has_values]
    since_1970 = (12 * (years[rows, None] - 1970) + np.arange(12)).ravel().astype("timedelta64[M]")
    time = Column.of_dates(f"{dated[0].name}-month", np.datetime64("1970-01") + since_1970)
    labels = [column.take(rows.repeat(12)) for column in others if column.values is None and column.cells is not None]
    table.notes.append(
        f"The columns '{months[0].name}' to '{months[-1].name}' are read as the months of one series; "
        "--columns keeps them apart."
    )
    if rest := [column for column in others if column is not dated[0] and len(column.present())]:
        table.notes.append(f"Left out, as they are no months: {quoted(rest)}.")
    table.rearrange([time, Column("value", values[rows].ravel()), *labels], rows.repeat(12))
    table.settle(time=time.name)


def _month_columns(table: Table) -> list[Column]:
    """January to December, or none."""
    for number_of in (month_number, _numbered_month):
        found = [(number, column) for column in table.columns if (number := number_of(column.name))]
        if sorted(number for number, _ in found) == _MONTHS:
            return [dict(found)[number] for number in _MONTHS]
    if sum(bool(month_number(column.name)) for column in table.columns) > 5:
        table.notes.append("The months are kept as channels, since there is not one column for each of the twelve.")
    first, *rest = [column for column in table.columns if column.is_named or len(column.present())] or table.columns
    if [column.name[:1].upper() for column in rest[:12]] == list("JFMAMJJASOND"):
        return rest[:12]
    if len(rest) != 12 or not are_whole(first.present()[:-1], 1600, 2200) or not counts(first.present()[:-1]):
        return []
    if any(column.is_named for column in rest) or table.position_word == "row":
        table.notes.append("If the twelve columns beside the years are months, name them Jan to Dec.")
        return []
    return rest if table.options.time is None else []


def _numbered_month(name: str) -> int | None:
    return int(match[1]) if (match := _NUMBERED_MONTH.fullmatch(name)) else None
