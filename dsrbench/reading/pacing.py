"""The time of samples that are merely counted, from the step that the file or the user states."""

import numpy as np

from dsrbench.errors import InputError
from dsrbench.reading import sampling
from dsrbench.reading.clues import COUNTER, are_whole, counts, has_time_name, mentions
from dsrbench.reading.options import ReadOptions, is_none
from dsrbench.reading.table import Column, Table, quoted


def paced(table: Table, time: Column | None, given: ReadOptions) -> tuple[Column | None, list[Column]]:
    """The time, and the columns that count the samples. Stamps are kept unless they only tell of arrival."""
    if is_none(given.time) and not given.time_step:
        return time, []
    is_timed = bool(time or table.stated_steps or given.time_step)
    counters = [column for column in table.columns if is_counter(column, table, is_timed)]
    if time and not given.time_step and (given.time is not None or time not in counters):
        stamps = time.since()[table.longest_trial]
        if _contradicts(table, stamps):
            table.notes.append(f"'{time.name}' tells the time, and not {quoted(table.stated_steps.values())}.")
            return time, counters
        is_free = given.time is None and given.duplicates is None and len(table.stated_steps) == 1
        if not (is_free and _tell_arrival(stamps, [table.course(counter) for counter in counters])):
            return time, counters
    if not (step := given.time_step or _only_step(table)):
        return time, counters
    numbers = np.empty(len(table.positions))
    for rows in table.trials():
        ranks = time.since()[rows].argsort(kind="stable").argsort() if time else np.arange(len(rows))
        numbers[rows] = _sample_numbers(counters[0].numbers()[rows]) if counters else ranks
    table.add([time := Column("time", step * numbers)])
    return time, counters


def _tell_arrival(stamps: np.ndarray, counters: list[np.ndarray]) -> bool:
    """Whether the stamps come in bursts, or scatter beside the counter of a device, which wraps."""
    wraps = any((np.diff(counter) < 0).any() for counter in counters)
    is_in_bursts = (np.abs(np.diff(stamps)) < (stamps[-1] - stamps[0]) / len(stamps) / 10).sum() > 0.15 * len(stamps)
    return bool(is_in_bursts or (wraps and ((np.diff(stamps) <= 0).any() or sampling.grid_indices(stamps) is None)))


def is_ramp(column: Column, table: Table) -> bool:
    """Whether a column that moves like time is a quantity, such as the travel in a tensile test, at a stated step."""
    if not column.is_named or not _contradicts(table, values := table.course(column)):
        return False
    return column is not table.columns[0] or sampling.grid_indices(np.unique(values)) is None


def _contradicts(table: Table, stamps: np.ndarray) -> bool:
    """Whether the file states a step that the stamps do not have, be they in seconds, ms, µs or ns."""
    if not (steps := table.stated_steps) or len(stamps) < 2 or not np.ptp(stamps) > 0:
        return False
    powers = np.log10(np.ptp(stamps) / abs(stamps.argmax() - stamps.argmin()) / np.array(list(steps))) / 3
    return bool(np.abs(powers - np.rint(powers)).min() > np.log10(1.1) / 3)


def _only_step(table: Table) -> float | None:
    steps = table.stated_steps
    if len(steps) == 1:
        ((step, text),) = steps.items()
        table.notes.append(f"The time step is {step:.6g}, as '{text}' states; --time-step gives another.")
        return step
    if doubtful := dict.fromkeys(steps.values() or (text for text, _, is_sure in table.statements if is_sure)):
        raise InputError(
            f"no single time step can be taken from {quoted(doubtful)}. Pass --time-step, or --time none to count rows."
        )
    if table.statements:
        table.notes.append(f"The step is 1. If '{table.statements[0].text}' gives the true one, pass --time-step.")
    return None


def is_counter(column: Column, table: Table, is_timed: bool) -> bool:
    """Whether the column numbers the samples, perhaps starting again at some limit."""
    values = table.course(column)
    if table.is_plain or len(values) < 4 or column.is_date or has_time_name(column.name) or not are_whole(values):
        return False
    changes = np.diff(values)
    stride = np.median(changes)
    is_even = stride > 0 and np.isin(changes, (stride, -np.ptp(values))).mean() > 0.8
    is_named = mentions(column.name, COUNTER)
    if not (is_named or (column is table.columns[0] and (not column.is_named or table.stated_steps))):
        return False
    if is_even and changes.min() < 0:
        # Without any time the rounds may as well be trials, unless they are those of some bits and stop halfway.
        overflows = np.log2(np.ptp(values) + stride) % 1 == 0 and values[-1] - values[0] != np.ptp(values)
        shortest = 2 if table.stated_steps and (is_named or not column.is_named) else 10  # unlike a label
        return np.ptp(values) > shortest * stride and (is_timed or overflows)
    is_step = column.name.lower() in ("step", "frame") and column is table.columns[0] and bool(table.stated_steps)
    return is_timed and ((is_even and (stride == 1 or is_step)) or (is_named and counts(values)))


def _sample_numbers(counter: np.ndarray) -> np.ndarray:
    """A jump in the counter is a gap in the samples. One that repeats itself counts packets, so rows are counted."""
    changes = np.diff(counter)
    if not (np.abs(changes) > 0).all():
        return np.arange(len(counter))
    if (changes > 0).all() or (changes < 0).all():
        return counter
    stride = np.median(changes)
    return np.append(0, np.cumsum(changes % (np.ptp(counter) + stride))) / stride
