"""The time of samples that are merely counted, from the step that the file or the user states."""

import numpy as np

from dsrbench.errors import InputError
from dsrbench.reading import sampling
from dsrbench.reading.motion import are_whole, counts
from dsrbench.reading.names import COUNTER, has_time_name, mentions
from dsrbench.reading.options import ReadOptions, is_none
from dsrbench.reading.table import Column, Table, distinct_names, quoted


def paced(table: Table, time: Column | None, options: ReadOptions) -> tuple[Column | None, list[Column]]:
    """The time, and the columns that count the samples. Stamps are kept unless they only tell of arrival."""
    if is_none(options.time) and not options.time_step:
        return time, []
    rows, steps = table.longest_trial(), stated_steps(table)
    is_timed = bool(time or steps or options.time_step)
    counters = [column for column in table.columns if is_counter(column, rows, table, is_timed)]
    if not options.time_step and time and (options.time is not None or time not in counters):
        stamps = time.since()[rows]
        is_free = options.time is None and options.duplicates is None and len(steps) == 1
        if _contradicts(table, stamps):
            table.notes.append(f"The file states {quoted(steps.values())}, but '{time.name}' tells the time.")
        if not is_free or _contradicts(table, stamps) or not _tell_arrival(stamps, counters, rows):
            return time, counters
    if not (step := options.time_step or _only_step(table)):
        return time, counters
    numbers = np.empty(len(table.positions))
    for rows in table.trials():
        ranks = time.since()[rows].argsort(kind="stable").argsort() if time else np.arange(len(rows))
        numbers[rows] = _sample_numbers(counters[0].numbers()[rows]) if counters else ranks
    return Column(distinct_names([*(column.name for column in table.columns), "time"])[-1], step * numbers), counters


def stated_steps(table: Table) -> dict[float, str]:
    """Each with the words that state it."""
    known = [statement for statement in table.statements if statement.step > 0]
    return {float(f"{step:.12g}"): text for text, step, _ in [entry for entry in known if entry.is_sure] or known}


def _tell_arrival(stamps: np.ndarray, counters: list[Column], rows: np.ndarray) -> bool:
    """Whether the stamps come in bursts, or scatter beside the counter of a device, which wraps."""
    wraps = any((np.diff(counter.present(rows)) < 0).any() for counter in counters)
    is_in_bursts = (np.abs(np.diff(stamps)) < (stamps[-1] - stamps[0]) / len(stamps) / 10).sum() > 0.15 * len(stamps)
    return bool(is_in_bursts or (wraps and ((np.diff(stamps) <= 0).any() or sampling.grid_indices(stamps) is None)))


def is_ramp(column: Column, rows: np.ndarray, table: Table) -> bool:
    """Whether a column that moves like time is a quantity, such as the travel in a tensile test, at a stated step."""
    if not column.is_named or not _contradicts(table, values := column.present(rows)):
        return False
    return column is not table.columns[0] or sampling.grid_indices(np.unique(values)) is None


def _contradicts(table: Table, stamps: np.ndarray) -> bool:
    """Whether the file states a step that the stamps do not have, be they in seconds, ms, µs or ns."""
    if not (steps := stated_steps(table)) or len(stamps) < 2 or not np.ptp(stamps) > 0:
        return False
    powers = np.log10(np.ptp(stamps) / abs(stamps.argmax() - stamps.argmin()) / np.array(list(steps))) / 3
    return bool(np.abs(powers - np.rint(powers)).min() > np.log10(1.1) / 3)


def _only_step(table: Table) -> float | None:
    steps = stated_steps(table)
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


def is_counter(column: Column, rows: np.ndarray, table: Table, is_timed: bool) -> bool:
    """Whether the column numbers the samples, perhaps starting again at some limit."""
    values = column.present(rows)
    if table.is_plain or len(values) < 4 or column.is_date or has_time_name(column.name) or not are_whole(values):
        return False
    changes = np.diff(values)
    stride = np.median(changes)
    is_even = stride > 0 and np.isin(changes, (stride, -np.ptp(values))).mean() > 0.8
    is_named = mentions(column.name, COUNTER)
    if not (is_named or (column is table.columns[0] and (not column.is_named or stated_steps(table)))):
        return False
    if is_even and changes.min() < 0:
        # Without any time the rounds may as well be trials, unless they are those of some bits and stop halfway.
        overflows = np.log2(np.ptp(values) + stride) % 1 == 0 and values[-1] - values[0] != np.ptp(values)
        shortest = 2 if stated_steps(table) and (is_named or not column.is_named) else 10  # unlike a label
        return np.ptp(values) > shortest * stride and (is_timed or overflows)
    is_step = column.name.lower() in ("step", "frame") and column is table.columns[0] and bool(stated_steps(table))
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
