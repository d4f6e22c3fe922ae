"""Doubts about a data column that can be read but is probably not what was meant."""

import re
from collections.abc import Iterator

import numpy as np

from dsrbench.errors import InputError
from dsrbench.reading.motion import counts, ordered_share
from dsrbench.reading.names import COUNTER, has_time_name, mentions
from dsrbench.reading.options import ReadOptions, is_none
from dsrbench.reading.table import Column

# What is written for no value: nines, the limits of 16 bits, and the marks of loggers, well logs, NetCDF and SCPI.
_NINES = [
    float("9" * whole + "." + "9" * decimals) for whole in range(1, 9) for decimals in range(5) if whole + decimals > 2
]
_HUGE = [1e20, 1e30, 1e35, 1e36, 1e37, 1e38, 9.9e37, 9.91e37, 9.99e37, 9.96921e36, 3.4028235e38]
_OTHERS = [-99, -999.25, -6999, -7999, -32768, -32767, 32767, 65535]
_MARKS = np.array([*_NINES, *_HUGE, *np.negative(_NINES + _HUGE), *_OTHERS], dtype=np.float32)
_CALENDAR = r"year|yr|month|mon|week|weekday|day|doy|hour|minute|second|quarter|jahr|monat|woche|tag|stunde"


def drop_marks(column: Column, options: ReadOptions) -> Iterator[str]:
    """Takes a usual mark for a missing value as one if it lies far outside the rest, and says so."""
    values = column.numbers()
    with np.errstate(over="ignore"):
        is_mark = np.isin(values.astype(np.float32), _MARKS)
    others = values[~is_mark & np.isfinite(values)]
    if not is_mark.any() or not len(others) or any(map(is_none, options.missing)):
        return
    for mark in np.unique(values[is_mark]):
        is_far = max(others.min() - mark, mark - others.max()) > np.ptp(others) / 2 or (
            mark < -90 and others.min() > mark / 10
        )
        # A switch may go between 0 and 65535, and 99.9 may be a level among a few others.
        if is_far and (mark < -99 or len(np.unique(others)) > (2 if mark >= 999 else 9)):
            count = int((is_dropped := values == mark).sum())
            column.values = np.where(is_dropped, np.nan, column.numbers())
            yield f"In '{column.name}', {mark:g} is taken as missing ({count} in all); --missing none keeps it."


def refuse_clocks(columns: list[Column], rows: np.ndarray, options: ReadOptions) -> None:
    """Stops at a column that counts, unless the user has chosen it. `rows` are those of one trial."""
    for column in [] if options.columns or is_none(options.time) or len(columns) == 1 else columns:
        values = column.present(rows)
        if len(values) < 10:
            continue
        is_clock = has_time_name(column.name) and ordered_share(values) >= 0.9
        is_counter = mentions(column.name, f"{COUNTER}|{_CALENDAR}") and counts(values)
        goes_round = len(np.unique(values[:100])) > 6 and np.isin(np.diff(values), (1, -np.ptp(values))).all()
        if is_clock or is_counter or goes_round or mentions(column.name, "time(point|step)s?|zeitpunkt"):
            raise InputError(
                f"column '{column.name}' looks like a clock, a counter or a calendar. Name the data with --columns, "
                "with or without it; or pass --time or --trial if it is the time or numbers the trials."
            )


def remarks_on(column: Column, rows: np.ndarray, has_time: bool) -> Iterator[str]:
    values = column.present()
    if len(values) < 3:
        return
    if values.min() == values.max():
        yield f"Column '{column.name}' is constant and cannot be modelled; leave it out with --columns."
        return
    for extreme in (values.min(), values.max()):
        if _is_likely_mark(extreme, values):
            yield (
                f"Column '{column.name}' holds {extreme:g}, apart from its other values. "
                f"If that marks a missing value, pass --missing={extreme:g}."
            )
    values = column.present(rows)
    if len(values) < 10:
        return
    changes = np.diff(values)
    if (changes > 0).all() or (changes < 0).all():
        advice = "If it is a clock, leave it out with --columns or" if has_time else "If it is time,"
        way = "rises" if changes[0] > 0 else "falls"
        yield f"Column '{column.name}' only {way}, and is kept as data. {advice} name it with --time."
    elif changes[0] > 0 and np.isclose(changes, changes[0], atol=0).mean() > 0.8:
        yield (
            f"Column '{column.name}' rises evenly and starts again, and is kept as data. Leave it out with --columns; "
            "or, if it is time, add a column that numbers the trials, and pass --time and --trial."
        )
    elif counts(values) or re.fullmatch(_CALENDAR, column.name.lower()):
        yield f"Column '{column.name}' looks like a counter or a calendar, and is kept as data; see --columns."


def _is_likely_mark(extreme: float, values: np.ndarray) -> bool:
    others = values[values != extreme]
    is_only_negative = extreme in (-1, -9, -9.9, -9.99) and others.min() >= 0
    is_far_and_repeated = np.abs(others - extreme).min() > np.ptp(others) and len(values) - len(others) > 1
    return bool(is_only_negative or is_far_and_repeated) and len(np.unique(others[:1000])) > 5
