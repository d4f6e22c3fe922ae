"""Trials that labels tell apart, that stand side by side, or in blocks below one another."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from dsrbench.data.groups import label_of
from dsrbench.data.time_scales import SHORT_TRIAL
from dsrbench.errors import InputError
from dsrbench.reading.options import is_none
from dsrbench.reading.table import Column, Table, quoted
from dsrbench.reading.time_column import find_time

TRIAL_NAME = re.compile(r"(trial|sweep|trajectory)[ _.]?(id|no|nr|number|index)?", re.I)
# A trace without '#' is as often a cell or a channel.
_SWEEP = re.compile(r"(?<![a-z])(?:(?:sweep|trial|episode)[ _#]*|trace #)(\d+)", re.I)


def label_numbers(column: Column) -> np.ndarray:
    """0, 1, ... by first appearance. A label may stand on the first row of its trial only."""
    labels = pd.Series(column.values if column.cells is None else column.cells)
    numbers = pd.Series(pd.factorize(labels.where(labels != ""))[0])
    return numbers.where(numbers >= 0).ffill().fillna(0).to_numpy(dtype=int)


def subdivided(groups: np.ndarray, *labels: np.ndarray) -> np.ndarray:
    """A number for each row, which two rows share if they share their group and all labels."""
    for numbers in labels:
        groups = np.unique(groups * len(groups) + numbers, return_inverse=True)[1]
    return groups


def split_by(table: Table, columns: list[Column]) -> None:
    table.trial_ids = subdivided(table.trial_ids, *map(label_numbers, columns))
    for column in columns:
        column.values, column.is_trial = None, True
    if columns:
        table.notes.append(f"The trials are told apart by {quoted(columns)}.")


def split_by_group(table: Table) -> None:
    """No trial spans two groups. A label may stand on the first row of its group only."""
    if table.options.groups is None or is_none(table.options.groups):
        return
    for column in (columns := table.find_all(str(table.options.groups).split(","))):
        given = next(cells for cells in (column.labels, column.cells, column.values) if cells is not None)
        labels = pd.Series(given).map(label_of)
        if not labels[0]:
            raise InputError(f"{table.place(0)}, column '{column.name}': there is no group.")
        column.cells = labels.where(labels != "").ffill().to_numpy(object)
        table.groups = column.cells if table.groups is None else table.groups + "," + column.cells
    split_by(table, columns)


def split_returns(table: Table) -> None:
    """A condition that returns after another begins a new trial, unless the rows merely take turns."""
    if table.groups is not None:
        stretches = subdivided(table.trial_ids, np.cumsum(table.groups != np.roll(table.groups, 1)))
        if stretches.max() < len(stretches) / SHORT_TRIAL:
            table.trial_ids = stretches


def split_by_column(table: Table) -> None:
    """By those that the options name, or else by one that is named like a trial and does not count the rows."""
    if table.options.trial is None:
        named = [column for column in table.columns if TRIAL_NAME.fullmatch(column.name)][:1]
        split_by(table, [column for column in named if label_numbers(column).max() + 1 <= len(table.positions) / 2])
    elif not is_none(table.options.trial):
        split_by(table, table.find_all(str(table.options.trial).split(",")))


def stack_sweeps(table: Table) -> None:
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
    is_chosen = any(column not in shared for column in table.chosen)
    if not are_alike or is_chosen or table.options.trial is not None or table.trial_ids.any():
        return
    numbers, rows = np.indices((len(sweeps), len(table.positions))).reshape(2, -1)
    columns = [column.take(rows) for column in shared]
    for name in next(iter(sweeps.values())):
        columns.append(Column(name, np.concatenate([sweep[name].numbers() for sweep in sweeps.values()])))
    table.rearrange(columns, rows)
    table.trial_ids = numbers
    table.notes.append(f"The columns hold {len(sweeps)} trials side by side; --trial none keeps them as channels.")


def split_blocks(table: Table) -> None:
    """Where the time starts again below lines without data, a new trial begins."""
    is_break = np.append(False, np.diff(table.positions) > 1)
    if table.options.trial is not None or table.trial_ids.any() or not 0 < is_break.sum() < len(is_break) / 2 - 1:
        return
    time, _ = find_time(replace(table, trial_ids=np.cumsum(is_break), notes=[]))
    if time is None or not (times := time.since())[1] > times[0]:
        return
    restarts = is_break & (times <= times[1]) & (times >= 2 * times[0] - times[1]) & (times < np.roll(times, 1))
    if restarts.any():
        table.trial_ids = np.cumsum(restarts)
        table.notes.append(f"'{time.name}' starts again in {restarts.sum()} later blocks, which are read as trials.")
