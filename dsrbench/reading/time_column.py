"""Which column of a table is time."""

import re
from contextlib import suppress

import numpy as np

from dsrbench.errors import InputError
from dsrbench.reading import calendar_columns, dates, pacing
from dsrbench.reading.motion import are_whole, moves_like_time, ordered_share
from dsrbench.reading.names import COUNTER, SURE_TIME_NAMES, TIME_UNITS, has_time_name, mentions, words
from dsrbench.reading.options import ReadOptions, is_none
from dsrbench.reading.table import Column, Table

_COUNTER_NAMES = {"index", "idx", "i", "n", "no", "nr", "id", "row", "sample", "step", "frame", "unnamed", ""}
_AGE = re.compile(r"\b((gas|ice|cal)?age|alter|edad|idade|(cal)?(yrs?|years?|ky?r?|ka) ?(bp|b2k)|kyrs?)\b")
_EXCEL_DATE = re.compile(r"(excel )?(date|datum|fecha) ?(time|zeit)?")
_DEPTH = r"depth|tiefe|profondeur|profundidad|mbsf|mcd"


def find_time(table: Table, options: ReadOptions) -> tuple[Column | None, list[Column]]:
    """The time column, and all columns that are no data because they tell the time or count the rows.

    It is the first of: dates or a name like time; a calendar; an age; a column that moves like time.
    """
    if is_none(options.time):
        return None, []
    rows = table.longest_trial()
    calendar = {} if table.is_plain else calendar_columns.find_calendar(table, rows)
    numeric = [column for column in table.columns if column.values is not None or column.is_date]
    counters = [column for column in numeric if len(numeric) > 1 and _is_counter(column, rows, table)]
    others = [column for column in numeric if column not in (*counters, *calendar.values())]
    used: list[Column] = []
    if options.time is not None:
        time: Column | None = table.find(options.time)
    else:
        # A time column that is listed among the columns is still time if its name says so.
        time = _by_name(others, rows) or _from_calendar(calendar, others, rows, table)
        if time and not options.duplicates:
            time, used = calendar_columns.refined(time, others, table)
        if time is None and len(numeric) > 1:
            wanted = table.find_known(options.columns + options.inputs)
            unclaimed = [column for column in others + counters if column not in wanted]
            time = _by_age(unclaimed, rows, table) or _by_values(
                unclaimed if len(others) > 1 else counters, rows, table
            )
    if time is None:
        return None, []
    completed = _completed(time, table)
    dated = completed
    if calendar and not completed.is_date:
        with suppress(InputError):  # a faulty calendar does no harm beside another time column
            dated = calendar_columns.to_time(calendar, table)
    repeats = [column for column in numeric if _is_another_clock(column, time, rows)]
    return completed, [time, *used, *repeats, *counters, *calendar.values(), *calendar_columns.restating(dated, others)]


def _is_counter(column: Column, rows: np.ndarray, table: Table) -> bool:
    """Whether the column is a row number, as pandas and R write it."""
    values = column.present(rows)
    if len(values) < 3 or not are_whole(values):
        return False
    if column.is_named:
        return words(column.name)[0] in _COUNTER_NAMES and bool((np.abs(np.diff(values)) == 1).all())
    only_unnamed = column is table.columns[0] and table.columns[1].is_named
    return column is table.columns[0] and (
        bool((np.diff(values) == 1).all()) or (only_unnamed and ordered_share(values) == 1)
    )


def _is_age(column: Column) -> bool:
    return bool(_AGE.search(" ".join(words(column.name))))


def _is_another_clock(column: Column, time: Column, rows: np.ndarray) -> bool:
    values = column.present(rows)
    is_of_core = _is_age(time) and (_is_age(column) or mentions(column.name, _DEPTH))
    is_namesake = bool(re.fullmatch(rf"{re.escape(time.name)}_\d+", column.name))
    is_stamp = not column.is_named and column.elapsed is not None
    is_ordered = (has_time_name(column.name) or is_of_core or is_namesake or is_stamp) and ordered_share(values) == 1
    counts_rows = mentions(column.name, COUNTER) and len(values) > 2 and bool((np.diff(values) == 1).all())
    return column.is_date or column.is_month or is_ordered or counts_rows


def _by_name(columns: list[Column], rows: np.ndarray) -> Column | None:
    dated = [column for column in columns if column.is_date]
    named = [column for column in columns if has_time_name(column.name) and not column.is_date]
    ordered = [
        column
        for column in dated + named
        if ordered_share(column.present(rows)) >= 0.8 or (column.is_date and column.values is None)
    ]
    if ordered:
        # The finest, so that seconds win over the day of the recording.
        return max(ordered, key=lambda column: len(np.unique(column.present(rows))))
    for column in dated + named:
        first, *rest = words(column.name)
        if column.is_date or (first in SURE_TIME_NAMES and set(rest) <= TIME_UNITS | {"s", "h"}):
            return column
        if column.name == "t":
            values = column.present(rows)
            if len(values) < 2 or len(np.unique(values)) <= len(values) / 2:  # the latter in a long table
                return column
            raise InputError(
                "column 't' is named like time, but is not in order. "
                "Pass --time t to sort by it, or --time none if it is data."
            )
    return None


def _from_calendar(
    calendar: calendar_columns.Calendar, others: list[Column], rows: np.ndarray, table: Table
) -> Column | None:
    """The date; but if its columns are not named in full, a year with a fraction that says the same."""
    if not calendar:
        return None
    time = calendar_columns.to_time(calendar, table)
    if all(column.name.lower() == part for part, column in calendar.items()):
        return time
    restating = calendar_columns.restating(time, others)
    return next((c for c in restating if (c.present() % 1).any() and moves_like_time(c.present(rows))), time)


def _by_age(columns: list[Column], rows: np.ndarray, table: Table) -> Column | None:
    """In an ice or sediment core, depth rises more evenly than age, but is not time."""
    for column in columns:
        values = column.present(rows)
        if _is_age(column) and ordered_share(values) >= 0.9 and len(np.unique(values)) > len(values) / 2:
            table.notes.append(
                f"The age in '{column.name}' is taken as time; --time names another column. "
                "If it counts back from the present, the series runs into the past."
            )
            return column
    return None


def _by_values(columns: list[Column], rows: np.ndarray, table: Table) -> Column | None:
    moving = [c for c in columns if moves_like_time(c.present(rows) if c.elapsed is None else c.elapsed[rows])]
    moving = [column for column in moving if not pacing.is_ramp(column, rows, table)]
    if moving:
        table.notes.append(f"Column '{moving[0].name}' looks like time; --time none keeps it as data.")
    if len(moving) > 1:
        table.notes.append(f"Column '{moving[1].name}' could be the time as well; if so, name it with --time.")
    return moving[0] if moving else None


def _is_all(column: Column, pattern: re.Pattern[str]) -> bool:
    cells = [] if column.cells is None else [cell for cell in column.cells[:100] if cell]
    return bool(cells) and all(map(pattern.fullmatch, cells))


def _completed(time: Column, table: Table) -> Column:
    """`time` with dates written as digits understood, and with a date and a clock column added up."""
    clocks = [column for column in table.columns if _is_all(column, dates.CLOCK)]
    days = [
        column
        for column in table.columns
        if _is_all(column, dates.DATE) and not any(":" in cell for cell in np.asarray(column.cells)[:100])
    ]
    if clocks and days and time in (clocks[0], days[0]):
        midnights = days[0].numbers().astype("timedelta64[s]")
        stamps = midnights + dates.to_durations(clocks[0].numbers() % dates.SECONDS_PER_DAY)
        table.notes.append(f"Time is the date in '{days[0].name}' plus the clock in '{clocks[0].name}'.")
        return Column.of_dates(days[0].name, stamps)
    if not time.is_date and (from_digits := dates.from_digits(time.numbers())) is not None:
        table.notes.append(f"The numbers in '{time.name}' are read as dates, year first.")
        return Column(time.name, from_digits, is_date=True)
    is_named_date = not time.is_date and _EXCEL_DATE.fullmatch(" ".join(words(time.name)))
    if (
        is_named_date and len(serial := time.present()) > 1 and serial.min() > 1e4 and serial.max() < 8e4
    ):  # 1927 to 2119
        table.notes.append(f"The numbers in '{time.name}' are read as Excel's days since 1900.")
        digits = 0 if np.median(np.abs(np.diff(serial))) * dates.SECONDS_PER_DAY > 10 else 3
        return Column(time.name, ((time.numbers() - 25569) * dates.SECONDS_PER_DAY).round(digits), is_date=True)
    return time
