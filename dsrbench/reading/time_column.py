"""Which column of a table is time."""

import re
from contextlib import suppress

import numpy as np

from dsrbench.errors import InputError
from dsrbench.reading import calendar_columns, clues, dates, pacing
from dsrbench.reading.clues import has_time_name, mentions, moves_like_time, ordered_share, words
from dsrbench.reading.options import is_none
from dsrbench.reading.table import Column, Table

_COUNTER_NAMES = {"index", "idx", "i", "n", "no", "nr", "id", "row", "sample", "step", "frame", "unnamed", ""}
_AGE = re.compile(r"\b((gas|ice|cal)?age|alter|edad|idade|(cal)?(yrs?|years?|ky?r?|ka) ?(bp|b2k)|kyrs?)\b")
_EXCEL_DATE = re.compile(r"(excel )?(date|datum|fecha) ?(time|zeit)?")
_DAY = re.compile(f"(?!.*:){dates.DATE.pattern}", re.I)
_DEPTH = r"depth|tiefe|profondeur|profundidad|mbsf|mcd"


def find_time(table: Table) -> tuple[Column | None, list[Column]]:
    """The time column, and all columns that are no data because they tell the time or count the rows.

    It is the first of: dates or a name like time; a calendar; an age; a column that moves like time.
    """
    options = table.options
    if is_none(options.time):
        return None, []
    calendar = {} if table.is_plain else calendar_columns.find_calendar(table)
    numeric = [column for column in table.columns if column.values is not None or column.is_date]
    counters = [column for column in numeric if len(numeric) > 1 and _is_row_number(column, table)]
    others = [column for column in numeric if column not in (*counters, *calendar.values())]
    used: list[Column] = []
    if options.time is not None:
        time: Column | None = table.find(options.time)
    else:
        # A time column that is listed among the columns is still time if its name says so.
        time = _by_name(others, table) or _from_calendar(calendar, others, table)
        if time and not options.duplicates:
            time, used = calendar_columns.refined(time, others, table)
        if time is None and len(numeric) > 1:
            wanted = table.find_known(options.columns + options.inputs)
            unclaimed = [column for column in others + counters if column not in wanted]
            time = _by_age(unclaimed, table) or _by_values(unclaimed if len(others) > 1 else counters, table)
    if time is None:
        return None, []
    dated = completed = _completed(time, table)
    if calendar and not completed.is_date:
        with suppress(InputError):  # a faulty calendar does no harm beside another time column
            dated = calendar_columns.to_time(calendar, table)
    repeats = [column for column in numeric if _is_another_clock(column, time, table)]
    return completed, [time, *used, *repeats, *counters, *calendar.values(), *calendar_columns.restating(dated, others)]


def _is_row_number(column: Column, table: Table) -> bool:
    """Whether the column is a row number, as pandas and R write it."""
    values = table.course(column)
    if len(values) < 3 or not clues.are_whole(values):
        return False
    if column.is_named:
        return words(column.name)[0] in _COUNTER_NAMES and bool((np.abs(np.diff(values)) == 1).all())
    is_index = table.columns[1].is_named and ordered_share(values) == 1  # which may have gaps
    return column is table.columns[0] and (is_index or bool((np.diff(values) == 1).all()))


def _is_age(column: Column) -> bool:
    return bool(_AGE.search(" ".join(words(column.name))))


def _is_another_clock(column: Column, time: Column, table: Table) -> bool:
    values = table.course(column)
    is_of_core = _is_age(time) and (_is_age(column) or mentions(column.name, _DEPTH))
    is_namesake = bool(re.fullmatch(rf"{re.escape(time.name)}_\d+", column.name))
    is_stamp = not column.is_named and column.elapsed is not None
    is_ordered = (has_time_name(column.name) or is_of_core or is_namesake or is_stamp) and ordered_share(values) == 1
    counts_rows = mentions(column.name, clues.COUNTER) and len(values) > 2 and bool((np.diff(values) == 1).all())
    return column.is_date or column.is_month or is_ordered or counts_rows


def _by_name(columns: list[Column], table: Table) -> Column | None:
    named = sorted((c for c in columns if c.is_date or has_time_name(c.name)), key=lambda c: not c.is_date)
    ordered = [column for column in named if column.values is None or ordered_share(table.course(column)) >= 0.8]
    if ordered:
        # The finest, so that seconds win over the day of the recording.
        return max(ordered, key=lambda column: len(np.unique(table.course(column))))
    for column in named:
        first, *rest = words(column.name)
        if column.is_date or (first in clues.SURE_TIME_NAMES and set(rest) <= clues.TIME_UNITS | {"s", "h"}):
            return column
        if column.name == "t":
            values = table.course(column)
            if len(values) < 2 or len(np.unique(values)) <= len(values) / 2:  # the latter in a long table
                return column
            raise InputError(
                "column 't' is named like time, but is not in order. "
                "Pass --time t to sort by it, or --time none if it is data."
            )
    return None


def _from_calendar(calendar: calendar_columns.Calendar, others: list[Column], table: Table) -> Column | None:
    """The date; but if its columns are not named in full, a year with a fraction that says the same."""
    if not calendar:
        return None
    time = calendar_columns.to_time(calendar, table)
    if all(column.name.lower() == part for part, column in calendar.items()):
        return time
    restating = calendar_columns.restating(time, others)
    return next((c for c in restating if (c.present() % 1).any() and moves_like_time(table.course(c))), time)


def _by_age(columns: list[Column], table: Table) -> Column | None:
    """In an ice or sediment core, depth rises more evenly than age, but is not time."""
    for column in columns:
        values = table.course(column)
        if _is_age(column) and ordered_share(values) >= 0.9 and len(np.unique(values)) > len(values) / 2:
            table.notes.append(
                f"The age in '{column.name}' is taken as time; --time names another column. "
                "If it counts back from the present, the series runs into the past."
            )
            return column
    return None


def _by_values(columns: list[Column], table: Table) -> Column | None:
    moving = [c for c in columns if moves_like_time(table.course(c, exact=True)) and not pacing.is_ramp(c, table)]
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
    days = [column for column in table.columns if _is_all(column, _DAY)]
    if clocks and days and time in (clocks[0], days[0]):
        midnights = days[0].numbers().astype("timedelta64[s]")
        stamps = midnights + dates.to_durations(clocks[0].numbers() % dates.SECONDS_PER_DAY)
        table.notes.append(f"Time is the date in '{days[0].name}' plus the clock in '{clocks[0].name}'.")
        return Column.of_dates(days[0].name, stamps)
    if time.is_date:
        return time
    if (from_digits := dates.from_digits(time.numbers())) is not None:
        table.notes.append(f"The numbers in '{time.name}' are read as dates, year first.")
        return Column.of_dates(time.name, from_digits)
    serial, is_named_date = time.present(), _EXCEL_DATE.fullmatch(" ".join(words(time.name)))
    if is_named_date and len(serial) > 1 and serial.min() > 1e4 and serial.max() < 8e4:  # 1927 to 2119
        table.notes.append(f"The numbers in '{time.name}' are read as Excel's days since 1900.")
        digits = 0 if np.median(np.abs(np.diff(serial))) * dates.SECONDS_PER_DAY > 10 else 3
        return Column(time.name, ((time.numbers() - 25569) * dates.SECONDS_PER_DAY).round(digits), is_date=True)
    return time
