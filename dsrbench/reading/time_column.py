"""Which column of a table is time."""

import re

import numpy as np

from dsrbench.errors import InputError
from dsrbench.reading import dates, sampling
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.table import Column, Table, quoted

_SURE_NAMES = {"time", "times", "timestamp", "timestamps", "date", "datetime", "zeit", "datum", "temps"}
_TIME_WORDS = _SURE_NAMES | {"tiempo", "fecha", "epoch", "elapsed", "tspan", "tvec", "ts", "mjd", "jd"}
_TIME_UNITS = {"ms", "sec", "secs", "seconds", "minutes", "hours", "days", "years", "year", "day", "hour"}
_COUNTER_NAMES = {"index", "idx", "i", "n", "no", "nr", "id", "row", "sample", "step", "frame", "unnamed"}
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_ENOUGH_TO_JUDGE = 12


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()) or [""]


def has_time_name(name: str) -> bool:
    """A capital T is as often a temperature."""
    words = _words(name)
    is_t = words[0] == "t" and name.startswith("t") and not "".join(words[1:]).isdigit()
    return is_t or bool(_TIME_WORDS & set(words)) or name.lower() in _TIME_UNITS


def find_time(table: Table, rows: np.ndarray, options: ReadOptions) -> tuple[Column | None, list[Column]]:
    """The time column, and all columns that are no data because they tell the time or count the rows.

    `rows` are those of one trial.
    """
    if options.time is not None and str(options.time).lower() == "none":
        return None, []
    wanted = [table.find(key) for key in options.columns]
    numeric = [column for column in table.columns if column.values is not None or column.is_date]
    counters = [column for column in numeric if len(numeric) > 1 and _is_counter(column, rows, table)]
    calendar = _calendar_columns(numeric)
    if options.time is not None:
        time: Column | None = table.find(options.time)
    else:
        # A time column that is listed among the columns is still time if its name says so.
        others = [column for column in numeric if column not in counters + calendar]
        time = _by_name(others, rows) or _from_calendar(calendar, table)
        if time is None and len(numeric) > 1:
            unclaimed = [column for column in others + counters if column not in wanted]
            time = _by_values(unclaimed if len(others) > 1 else counters, rows, table)
    if time is None:
        return None, []
    repeats = [
        column
        for column in numeric
        if column.is_date or (has_time_name(column.name) and _ordered_share(column, rows) == 1)
    ]
    return _completed(time, table), [time, *repeats, *counters, *calendar]


def _present(column: Column, rows: np.ndarray) -> np.ndarray:
    values = np.empty(0) if column.values is None else column.values[rows]
    return values[np.isfinite(values)]


def _ordered_share(column: Column, rows: np.ndarray) -> float:
    """The share of changes that go in the main direction."""
    changes = np.diff(_present(column, rows))
    changes = changes[changes != 0]
    return max((changes > 0).mean(), (changes < 0).mean()) if len(changes) else 0.0


def _is_counter(column: Column, rows: np.ndarray, table: Table) -> bool:
    """Whether the column is a row number, as pandas and R write it."""
    values = _present(column, rows)
    if len(values) < 3 or (values % 1).any():
        return False
    if column.is_named:
        return _words(column.name)[0] in _COUNTER_NAMES and bool((np.abs(np.diff(values)) == 1).all())
    only_unnamed = column is table.columns[0] and table.columns[1].is_named
    return column is table.columns[0] and (
        bool((np.diff(values) == 1).all()) or (only_unnamed and _ordered_share(column, rows) == 1)
    )


def _by_name(columns: list[Column], rows: np.ndarray) -> Column | None:
    dated = [column for column in columns if column.is_date]
    named = [column for column in columns if has_time_name(column.name) and not column.is_date]
    ordered = [
        column
        for column in dated + named
        if _ordered_share(column, rows) >= 0.8 or (column.is_date and column.values is None)
    ]
    if ordered:
        # The finest, so that seconds win over the day of the recording.
        return max(ordered, key=lambda column: len(np.unique(_present(column, rows))))
    for column in dated + named:
        words = _words(column.name)
        if column.is_date or (words[0] in _SURE_NAMES and set(words[1:]) <= _TIME_UNITS | {"s", "h"}):
            return column
        if column.name == "t":
            if len(_present(column, rows)) < 2:
                return column
            raise InputError(
                "column 't' is named like time, but is not in order. "
                "Pass --time t to sort by it, or --time none if it is data."
            )
    return None


def _by_values(columns: list[Column], rows: np.ndarray, table: Table) -> Column | None:
    """A column that moves one way, evenly or by erratic intervals. A state variable moves smoothly."""
    for column in columns:
        values = _present(column, rows)
        times = np.unique(values)
        if _ordered_share(column, rows) < 1 or len(times) < max(4, 0.8 * len(values)):
            continue
        intervals = np.diff(times)
        if len(times) < _ENOUGH_TO_JUDGE:
            looks_like_time = np.ptp(intervals) < 1e-6 * intervals.mean()
        else:
            ranks = np.argsort(np.argsort(intervals, kind="stable"))
            erratic = np.corrcoef(ranks[1:], ranks[:-1])[0, 1] < 0.5
            looks_like_time = erratic or sampling.grid_indices(times) is not None or _is_subgrid(intervals)
        if looks_like_time:
            table.notes.append(f"Column '{column.name}' looks like time; --time none keeps it as data.")
            return column
    return None


def _is_subgrid(intervals: np.ndarray) -> bool:
    """Whether most intervals are the same, as with pauses in an even recording."""
    return bool((np.abs(intervals / np.median(intervals) - 1) < 1e-6).mean() > 0.8)


def _calendar_columns(columns: list[Column]) -> list[Column]:
    """Year, month and the finer parts that follow without a break."""
    by_name = {column.name.lower(): column for column in columns if not column.is_date}
    parts: list[Column] = []
    while len(parts) < len(_CALENDAR) and _CALENDAR[len(parts)] in by_name:
        parts.append(by_name[_CALENDAR[len(parts)]])
    return parts if len(parts) > 1 else []


def _from_calendar(parts: list[Column], table: Table) -> Column | None:
    if not parts:
        return None
    seconds = dates.from_parts({column.name.lower(): column.numbers() for column in parts})
    invalid = np.isnan(seconds) & np.isfinite(sum(column.numbers() for column in parts))
    if invalid.any():
        names = quoted(column.name for column in parts)
        raise InputError(f"{table.place(int(invalid.argmax()))}: {names} are no date. Correct it or pass --time.")
    return Column("-".join(column.name for column in parts), seconds, is_date=True)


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
        seconds = days[0].numbers() + clocks[0].numbers() % dates.SECONDS_PER_DAY
        table.notes.append(f"Time is the date in '{days[0].name}' plus the clock in '{clocks[0].name}'.")
        return Column(days[0].name, seconds, is_date=True)
    if not time.is_date and (from_digits := dates.from_digits(time.numbers())) is not None:
        table.notes.append(f"The numbers in '{time.name}' are read as dates, year first.")
        return Column(time.name, from_digits, is_date=True)
    return time
