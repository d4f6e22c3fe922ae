"""Which columns are data, and the doubts about one that can be read but is probably not what was meant."""

import re
from collections.abc import Iterator

import numpy as np

from dsrbench.errors import InputError
from dsrbench.reading.clues import COUNTER, counts, has_time_name, mentions, ordered_share
from dsrbench.reading.options import is_none
from dsrbench.reading.table import Column, Table, quoted

# What is written for no value: nines, the limits of 16 bits, and the marks of loggers, well logs, NetCDF and SCPI.
_NINES = [
    float("9" * whole + "." + "9" * decimals) for whole in range(1, 9) for decimals in range(5) if whole + decimals > 2
]
_HUGE = [1e20, 1e30, 1e35, 1e36, 1e37, 1e38, 9.9e37, 9.91e37, 9.99e37, 9.96921e36, 3.4028235e38]
_OTHERS = [-99, -999.25, -6999, -7999, -32768, -32767, 32767, 65535]
_MARKS = np.array([*_NINES, *_HUGE, *np.negative(_NINES + _HUGE), *_OTHERS], dtype=np.float32)
_CALENDAR = r"year|yr|month|mon|week|weekday|day|doy|hour|minute|second|quarter|jahr|monat|woche|tag|stunde"


def data_columns(table: Table, time: Column | None, timelike: list[Column], inputs: list[Column]) -> list[Column]:
    others = [c for c in table.columns if not c.is_trial and c.name != (time and time.name) and c not in inputs]
    if table.options.columns:
        columns = [column for column in table.find_all(table.options.columns) if column in others]
    else:
        reasons = {column: _reason_to_leave_out(column, timelike) for column in others}
        columns = [column for column in others if reasons[column] is None]
        for reason in filter(None, dict.fromkeys(reasons.values())):
            table.notes.append(f"{reason}: {quoted(column for column in others if reasons[column] == reason)}.")
    if not columns:
        beside = f" beside the time in '{time.name}'. If that is data, pass --time none" if time else ""
        raise InputError(f"there is no column of numbers{beside}. Columns: {quoted(table.columns)}.")
    return columns


def _reason_to_leave_out(column: Column, timelike: list[Column]) -> str | None:
    if column in timelike or column.is_date or column.is_month:
        return "Left out, as they tell the time or count rows"
    if not column.is_data:
        return "Left out, as they are no measurements"
    if column.values is None:
        return "Text columns left out"
    return None if len(column.present()) or column.problem else "Empty columns left out" * column.is_named


def drop_marks(column: Column, table: Table) -> None:
    """Takes a usual mark for a missing value as one if it lies far outside the rest, and says so."""
    values = column.numbers()
    with np.errstate(over="ignore"):
        is_mark = np.isin(values.astype(np.float32), _MARKS)
    others = values[~is_mark & np.isfinite(values)]
    if not is_mark.any() or not len(others) or any(map(is_none, table.options.missing)):
        return
    for mark in np.unique(values[is_mark]):
        is_only_negative = mark < -90 and others.min() > mark / 10
        is_far = is_only_negative or max(others.min() - mark, mark - others.max()) > np.ptp(others) / 2
        # A switch may go between 0 and 65535, and 99.9 may be a level among a few others.
        if is_far and (mark < -99 or len(np.unique(others)) > (2 if mark >= 999 else 9)):
            column.values = np.where(values == mark, np.nan, column.numbers())
            dropped = f"{mark:g} is taken as missing ({(values == mark).sum()} in all)"
            table.notes.append(f"In '{column.name}', {dropped}; --missing none keeps it.")


def refuse_clock(column: Column, table: Table) -> None:
    """Stops at a column that counts, unless the user has chosen it."""
    if table.options.columns or is_none(table.options.time) or len(values := table.course(column)) < 10:
        return
    is_clock = has_time_name(column.name) and ordered_share(values) >= 0.9
    is_counter = mentions(column.name, f"{COUNTER}|{_CALENDAR}") and counts(values)
    goes_round = len(np.unique(values[:100])) > 6 and np.isin(np.diff(values), (1, -np.ptp(values))).all()
    if is_clock or is_counter or goes_round or mentions(column.name, "time(point|step)s?|zeitpunkt"):
        raise InputError(
            f"column '{column.name}' looks like a clock, a counter or a calendar. Name the data with --columns, "
            "with or without it; or pass --time or --trial if it is the time or numbers the trials."
        )


def remarks_on(column: Column, table: Table) -> Iterator[str]:
    """Each goes on from the words 'Column NAME'."""
    if len(values := column.present()) < 3:
        return
    if values.min() == values.max():
        yield "is constant and cannot be modelled; leave it out with --columns."
        return
    for extreme in (values.min(), values.max()):
        if _is_likely_mark(extreme, values):
            yield f"holds {extreme:g}, apart from its other values. If that marks no value, pass --missing={extreme:g}."
    if len(changes := np.diff(values := table.course(column))) < 9:
        return
    kept = "and is kept as data. Leave it out with --columns, or name it with --time if it is the time."
    if (changes > 0).all() or (changes < 0).all():
        yield f"only {'rises' if changes[0] > 0 else 'falls'}, {kept}"
    elif changes[0] > 0 and np.isclose(changes, changes[0], atol=0).mean() > 0.8:
        yield f"rises evenly and starts again, {kept} Trials then need a column that numbers them."
    elif counts(values) or re.fullmatch(_CALENDAR, column.name.lower()):
        yield f"looks like a counter or a calendar, {kept}"


def _is_likely_mark(extreme: float, values: np.ndarray) -> bool:
    others = values[values != extreme]
    is_only_negative = extreme in (-1, -9, -9.9, -9.99) and others.min() >= 0
    is_far_and_repeated = np.abs(others - extreme).min() > np.ptp(others) and len(values) - len(others) > 1
    return bool(is_only_negative or is_far_and_repeated) and len(np.unique(others[:1000])) > 5
