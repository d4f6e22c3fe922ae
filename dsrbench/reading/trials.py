"""The columns whose labels tell trials apart."""

import re

import numpy as np
import pandas as pd

from dsrbench.reading.options import ReadOptions, is_none
from dsrbench.reading.table import Column, Table, quoted

TRIAL_NAME = re.compile(r"(trial|sweep|trajectory)[ _.]?(id|no|nr|number|index)?", re.I)


def trial_columns(table: Table, options: ReadOptions) -> list[Column]:
    """Those that the options name, or else the one that is named like a trial."""
    if options.trial is not None:
        return [] if is_none(options.trial) else table.find_all(str(options.trial).split(","))
    named = [column for column in table.columns if TRIAL_NAME.fullmatch(column.name)][:1]
    # With one row a trial, it is a counter.
    return [column for column in named if label_numbers(column).max() + 1 <= len(table.positions) / 2]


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


def split_into_trials(table: Table, columns: list[Column]) -> None:
    table.trial_ids = subdivided(table.trial_ids, *map(label_numbers, columns))
    for column in columns:
        column.values, column.is_trial = None, True
    names = quoted(column.name for column in columns)
    if columns:
        table.notes.append(
            f"Column{'s' * (len(columns) > 1)} {names} tell{'s' * (len(columns) == 1)} the trials apart."
        )
