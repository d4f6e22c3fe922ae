"""Trials that stand side by side, or in blocks below one another."""

import re
from dataclasses import replace

import numpy as np

from dsrbench.reading.options import ReadOptions
from dsrbench.reading.table import Column, Table, distinct_names
from dsrbench.reading.time_column import find_time

# A trace without '#' is as often a cell or a channel.
_SWEEP = re.compile(r"(?<![a-z])(?:(?:sweep|trial|episode)[ _#]*|trace #)(\d+)", re.I)


def sweeps_as_trials(table: Table, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """Columns such as 'Vm sweep 1' and 'Vm sweep 2'. The other columns are shared by all trials."""
    sweeps: dict[int, dict[str, Column]] = {}
    shared = []
    for column in table.columns:
        if match := _SWEEP.search(column.name):
            name = " ".join(_SWEEP.sub("", column.name).split()).strip("_.-: ") or "value"
            sweeps.setdefault(int(match[1]), {})[name] = column
        else:
            shared.append(column)
    are_alike = len(sweeps) > 1 and len({frozenset(sweep) for sweep in sweeps.values()}) == 1
    are_alike = are_alike and all(column.values is not None for column in table.columns if column not in shared)
    is_chosen = any(column not in shared for column in table.find_known(options.columns))
    if not are_alike or is_chosen or options.trial is not None or table.trial_ids.any():
        return table, options
    rows = np.tile(np.arange(len(table.positions)), len(sweeps))
    columns = [column.take(rows) for column in shared]
    names = list(next(iter(sweeps.values())))
    for name, distinct in zip(names, distinct_names([*(c.name for c in shared), *names])[len(shared) :], strict=True):
        columns.append(replace(Column.joined([sweep[name] for sweep in sweeps.values()]), name=distinct))
    table.notes.append(f"The columns hold {len(sweeps)} trials side by side; --trial none keeps them as channels.")
    trial_ids = np.repeat(np.arange(len(sweeps)), len(table.positions))
    return replace(table.rearranged(columns, rows), trial_ids=trial_ids), options


def blocks_as_trials(table: Table, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """Where the time starts again below lines without data, a new trial begins."""
    is_break = np.append(False, np.diff(table.positions) > 1)
    if options.trial is not None or table.trial_ids.any() or not 0 < is_break.sum() < len(is_break) / 2 - 1:
        return table, options
    time, _ = find_time(replace(table, trial_ids=np.cumsum(is_break), notes=[]), options)
    if time is None or not (times := time.since())[1] > times[0]:
        return table, options
    restarts = is_break & (times <= times[1]) & (times >= 2 * times[0] - times[1]) & (times < np.roll(times, 1))
    if restarts.any():
        table.notes.append(f"'{time.name}' starts again in {restarts.sum()} later blocks, which are read as trials.")
    return replace(table, trial_ids=np.cumsum(restarts)), options
