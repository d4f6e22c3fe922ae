"""Dates that are spread over columns for the year, the month and finer parts."""

import numpy as np
import pandas as pd

from dsrbench.errors import InputError
from dsrbench.reading import dates
from dsrbench.reading.clues import are_whole, counts, ordered_share, words
from dsrbench.reading.table import Column, Table, names_of, quoted

Calendar = dict[str, Column]

# The names of each part, and its range.
_PARTS = {
    "year": ("year yr yyyy yy jahr annee an ano anno jaar ar", 1678, 2200),
    "month": ("month mon mo mm mn mth monat mois mes mese maand manad", 1, 12),
    "day": ("day dd dy da tag jour dia giorno dag", 1, 31),
    "hour": ("hour hr hh stunde heure hora ora uur", 0, 24),
    "minute": ("minute min mm mn mi minuto", 0, 59),
    "second": ("second sec ss sekunde seconde", 0, 60),
    "quarter": ("quarter qtr quartal trimestre", 1, 4),
    "week": ("week wk epiweek woche kw semaine semana", 1, 53),
    "day of year": ("doy dayofyear yday yearday julianday jday day", 1, 366),
}


def find_calendar(table: Table) -> Calendar:
    """The columns by the part of the date that they hold; none unless there is a year and a finer part."""
    _number_the_months(table)
    rows = table.longest_trial
    columns = [column for column in table.columns if column.values is not None and not column.is_date]
    for year in (column for column in columns if _is_named(column, "year") or _is_in_range(column, "year")):
        parts = {"year": year}
        for part in _PARTS:
            follows = len(parts) == (1 if part in ("quarter", "week", "day of year") else list(_PARTS).index(part))
            unused = (column for column in columns if follows and column not in parts.values())
            if found := [column for column in unused if _continues(parts, part, column, rows)]:
                parts[part] = max(found, key=lambda column: (column.name.lower() == part, _is_named(column, part)))
        # One year beside a month without a name could be any constant beside any stage.
        is_chance = len(parts) == 2 and len(set(year.present())) == 1 and not any(map(_is_named, parts.values(), parts))
        if len(parts) > 1 and not is_chance:
            return parts
    return {}


def _number_the_months(table: Table) -> None:
    for column in table.columns:
        if column.values is None and column.cells is not None and not column.is_trial:
            sample = [dates.month_number(cell) for cell in column.cells[:100] if cell]
            if len(set(sample) - {None}) > 2 and sample.count(None) < len(sample) / 10:
                codes, names = pd.factorize(column.cells)
                column.values = np.array([dates.month_number(name) or np.nan for name in names], dtype=float)[codes]
                column.is_month = True
                for row in np.flatnonzero(np.isnan(column.values) & (column.cells != ""))[:1]:
                    column.problem = table.place(row), f"'{column.cells[row]}' is no month."


def _is_named(column: Column, part: str) -> bool:
    return "".join(words(column.name)) in _PARTS[part][0].split() or (part == "month" and column.is_month)


def _is_in_range(column: Column, part: str) -> bool:
    return are_whole(column.present(), *_PARTS[part][1:])


def _continues(parts: Calendar, part: str, column: Column, rows: np.ndarray) -> bool:
    """Whether `column` is the next finer part. Short names such as 'mm' and 'min' also label data, so values count."""
    if column.name.lower() == part and (len(parts) > 1 or parts["year"].name.lower() == "year"):
        return True
    if not (_is_in_range(column, part) and _is_in_range(parts["year"], "year")):
        return False
    stamps = np.column_stack([np.asarray(entry.values)[rows] for entry in (*parts.values(), column)])
    stamps = stamps[np.isfinite(stamps).all(axis=1)]
    coarse = stamps[:, :-1] @ 100.0 ** np.arange(len(parts))[::-1]
    if len(np.unique(coarse)) == len(coarse):  # there is nothing left to tell apart
        return _is_named(column, part) and len(parts) > 1 and len(np.unique(stamps[:, -1])) == 1
    if _is_named(column, part):
        return len(parts) > 1 or _is_named(parts["year"], "year") or column.is_month or counts(stamps[:, -1])
    if part == "month":
        changes = np.diff(12 * coarse + stamps[:, -1])
        return bool(changes.any() and abs(np.sign(changes[np.abs(changes) == 1]).sum()) > 0.8 * (changes != 0).sum())
    fills_range = np.ptp(stamps[:, -1]) >= _PARTS[part][2] / 2  # unlike the number of a station
    return len(parts) > 1 and fills_range and ordered_share(100 * coarse + stamps[:, -1]) == 1


def to_time(parts: Calendar, table: Table) -> Column:
    values = {part: column.numbers() for part, column in parts.items()}
    complete = np.isfinite(sum(values.values()))
    days = values.pop("day of year", 1) - 1 + 7 * (values.pop("week", 1) - 1)
    month = 3 * values.pop("quarter", np.ones(len(complete))) - 2
    stamps = pd.to_datetime(pd.DataFrame({"day": 1, "month": month} | values), errors="coerce").to_numpy()
    seconds = Column.of_dates("", stamps).numbers() + days * dates.SECONDS_PER_DAY
    if (invalid := np.isnan(seconds) & complete).any():
        names = quoted(parts.values())
        raise InputError(f"{table.place(invalid.argmax())}: {names} are no date. Correct it or pass --time.")
    return Column("-".join(names_of(parts.values())), seconds, is_date=True)


def refined(time: Column, columns: list[Column], table: Table) -> tuple[Column, list[Column]]:
    """`time`, or a finer one if it repeats and other columns hold the rest; and the columns that this uses up."""
    if len(np.unique(time.present())) > len(time.present()) / 2:
        return time, []
    days = [column for column in columns if column.is_date and are_whole(column.present() / dates.SECONDS_PER_DAY)]
    hours = [c for c in columns if _is_named(c, "hour") and _is_in_range(c, "hour")]
    if days and hours and time in (days[0], hours[0]):
        table.notes.append(f"Time is the date in '{days[0].name}' plus the hour in '{hours[0].name}'.")
        return Column(days[0].name, days[0].numbers() + 3600 * hours[0].numbers(), is_date=True), [days[0], hours[0]]
    for column in columns if _is_named(time, "year") else []:
        if (column.present() % 1).any() and np.array_equal(np.floor(column.present()), time.present()):
            return column, [time]
    return time, []


def restating(time: Column, columns: list[Column]) -> list[Column]:
    """The columns that only repeat the dates in `time`: as their month, say, or as a year with a fraction."""
    rows = np.flatnonzero(np.abs(time.numbers()) < 9e9)  # what pandas can hold
    rows = rows[:: len(rows) // 500 | 1]
    if not time.is_date or len(rows) < 10:
        return []
    stamps = pd.to_datetime(time.numbers()[rows], unit="s")
    weekday = stamps.dayofweek.to_numpy()
    parts = [getattr(stamps, name) for name in ("year", "quarter", "month", "day", "dayofyear", "hour", "minute")]
    parts += [stamps.isocalendar().week.to_numpy(float), weekday, weekday + 1, (weekday + 1) % 7]
    years = stamps.year.to_numpy() + (stamps.dayofyear.to_numpy() - 1) / 365.25

    def restates(values: np.ndarray) -> bool:
        is_year = (np.abs(values - years) < 0.13).all()  # the middle of a quarter is 0.125 from its start
        return bool(np.ptp(values) > 0 and (is_year or any(np.array_equal(values, part) for part in parts)))

    return [column for column in columns if column.values is not None and restates(column.values[rows])]
