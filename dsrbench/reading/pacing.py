"""The time of samples that are merely counted, from the step that the file or the user states."""

import numpy as np

from dsrbench.errors import InputError
from dsrbench.reading.motion import are_whole, counts
from dsrbench.reading.names import COUNTER, has_time_name, mentions
from dsrbench.reading.options import ReadOptions, is_none
from dsrbench.reading.table import Column, Table, distinct_names, quoted


def paced(table: Table, time: Column | None, options: ReadOptions) -> tuple[Column | None, list[Column]]:
    """The time, and the columns that count the samples. A time column is kept unless its stamps come in bursts."""
    if is_none(options.time) and not options.time_step:
        return time, []
    rows, steps = table.longest_trial(), stated_steps(table)
    is_timed = bool(time or steps or options.time_step)
    counters = [column for column in table.columns if is_counter(column, rows, table, is_timed)]
    if not options.time_step and time and (options.time is not None or time not in counters):
        stamps = time.since()[rows]
        is_in_bursts = (np.diff(stamps) < np.ptp(stamps) / len(stamps) / 10).sum() > 0.15 * (len(stamps) - 1)
        is_free = options.time is None and options.duplicates is None and (np.diff(stamps) >= 0).all()
        if not (is_in_bursts and is_free and len(steps) == 1 and not contradicts(table, stamps)):
            if contradicts(table, stamps):
                table.notes.append(f"The file states {quoted(steps.values())}, but '{time.name}' tells the time.")
            return time, counters
    if not (step := options.time_step or _only_step(table)):
        return time, counters
    numbers = np.empty(len(table.positions))
    for rows in table.trials():
        numbers[rows] = _sample_numbers(counters[0].numbers()[rows]) if counters else np.arange(len(rows))
    return Column(distinct_names([*(column.name for column in table.columns), "time"])[-1], step * numbers), counters


def stated_steps(table: Table) -> dict[float, str]:
    """Each with the words that state it."""
    known = [statement for statement in table.statements if statement.step > 0]
    return {float(f"{step:.12g}"): text for text, step, _ in [entry for entry in known if entry.is_sure] or known}


def contradicts(table: Table, stamps: np.ndarray) -> bool:
    """Whether the file states a step that the stamps do not have, be they in seconds, ms, µs or ns."""
    if not (steps := stated_steps(table)) or len(stamps) < 2 or not np.ptp(stamps) > 0:
        return False
    powers = np.log10(np.ptp(stamps) / (len(stamps) - 1) / np.array(list(steps))) / 3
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
    is_even, is_named = stride > 0 and (changes == stride).mean() > 0.8, mentions(column.name, COUNTER)
    if not (is_named or (column is table.columns[0] and (not column.is_named or stated_steps(table)))):
        return False
    if is_even and changes.min() < 0:  # without any time, whole rounds may as well be trials
        return np.ptp(values) > 10 * stride and (is_timed or values[-1] - values[0] != np.ptp(values))
    return is_timed and ((is_even and stride == 1) or (is_named and counts(values)))


def _sample_numbers(counter: np.ndarray) -> np.ndarray:
    """A jump in the counter is a gap in the samples. One that repeats itself counts packets, so rows are counted."""
    changes = np.diff(counter)
    if not (np.abs(changes) > 0).all():
        return np.arange(len(counter))
    if (changes > 0).all() or (changes < 0).all():
        return counter
    stride = np.median(changes)
    return np.append(0, np.cumsum(changes % (np.ptp(counter) + stride))) / stride
