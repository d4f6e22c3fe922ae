"""A file as trials in its own units."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsrbench.data.dataset import Series
from dsrbench.errors import InputError
from dsrbench.reading import sampling
from dsrbench.reading.arrays import tabulate
from dsrbench.reading.containers import NPY_MAGIC, load_arrays
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.remarks import remarks_on
from dsrbench.reading.table import Column, Table, check_size, quoted
from dsrbench.reading.text import read_text
from dsrbench.reading.time_column import find_time

_TRIAL_NAME = re.compile(r"(trial|sweep|trajectory)[ _.]?(id|no|nr|number|index)?", re.I)


@dataclass(repr=False)
class Recording:
    """trials: the complete samples by increasing time. Dates count in seconds; without time, rows count.
    statistics: of each column's values, those in incomplete rows included.
    """

    path: Path
    trials: list[Series]
    columns: list[str]
    time_column: str | None
    has_dates: bool
    n_rows: int
    statistics: dict[str, dict[str, Any]]
    notes: list[str]
    options: ReadOptions

    def __repr__(self) -> str:
        return self.describe()

    @property
    def times(self) -> np.ndarray:
        """(T,), one trial after another."""
        return np.concatenate([trial.times for trial in self.trials])

    @property
    def values(self) -> np.ndarray:
        """(T, N), one trial after another."""
        return np.concatenate([trial.values for trial in self.trials])

    @property
    def n_samples(self) -> int:
        return sum(map(len, self.trials))

    @property
    def time_step(self) -> float:
        return sampling.typical_step([trial.times for trial in self.trials])

    @property
    def is_regular(self) -> bool:
        step = self.time_step
        return all((np.diff(sampling.in_steps(t.times, t.times[0], step)) == 1).all() for t in self.trials)

    def summary(self) -> dict[str, Any]:
        """JSON data."""
        return {
            "n_samples": self.n_samples,
            "n_rows": self.n_rows,
            "n_trials": len(self.trials),
            "columns": self.columns,
            "time_column": self.time_column,
            "time_start": min(float(trial.times[0]) for trial in self.trials),
            "time_end": max(float(trial.times[-1]) for trial in self.trials),
            "time_step": self.time_step,
            "dates": self.has_dates,
            "regular": self.is_regular,
            "n_missing": sum(self.statistics["missing"].values()),
            **self.statistics,
            "notes": self.notes,
        }

    def describe(self) -> str:
        summary = self.summary()
        source = f"column '{self.time_column}'" if self.time_column else "no column, so rows are counted"
        unit = " s" if self.has_dates else ""
        spacing = "regular, step" if summary["regular"] else "irregular, typical step"
        trials = f" in {len(self.trials)} trials" if len(self.trials) > 1 else ""
        return "\n".join(
            [
                f"{self.path}: {self.n_samples} samples{trials}",
                f"Time: {source}; {summary['time_start']:.12g} to {summary['time_end']:.12g}{unit}; "
                f"{spacing} {summary['time_step']:.6g}{unit}",
                "",
                pd.DataFrame(self.statistics).to_string(float_format="{:.6g}".format),
                *([""] if self.notes else []),
                *self.notes,
            ]
        )


def read(path: Path | str, options: ReadOptions | None = None) -> Recording:
    path, options = Path(path), options or ReadOptions()
    with naming(path):
        return from_table(_load(path, options), path, options)


def from_table(table: Table, path: Path, options: ReadOptions) -> Recording:
    options = replace(options, columns=_rejoined(options.columns, table))
    trial_column, groups = _trials(table, options)
    if trial_column:
        trial_column.values = None  # neither time nor data
    time, timelike = find_time(table, max(groups, key=len), options)
    columns = _data_columns(table, time, timelike, trial_column, options)
    values = np.column_stack([column.numbers() for column in columns])
    trials = [_series(table, rows, time, values, options) for rows in groups]
    statistics = _statistics(columns)
    if not any(map(len, trials)):
        emptiest = columns[np.isnan(values).sum(axis=0).argmax()].name
        raise InputError(f"no row is complete; '{emptiest}' lacks most values. Choose with --columns.")
    if n_incomplete := int(np.isnan(values).any(axis=1).sum()):
        table.notes.append(f"{n_incomplete} of {len(values)} rows lack a value and become gaps.")
    remarks = [remark for column in columns for remark in remarks_on(column, time is not None)]
    return Recording(
        path,
        [trial for trial in trials if len(trial)],
        [column.name for column in columns],
        time.name if time else None,
        bool(time and time.is_date),
        len(values),
        statistics,
        list(dict.fromkeys(table.notes + remarks)),
        options,
    )


def read_times(path: Path | str, options: ReadOptions | None = None) -> np.ndarray:
    """The distinct time points of a file, in increasing order: its only column, or its time column."""
    path, options = Path(path), options or ReadOptions()
    with naming(path):
        table = _load(path, options)
        time, _ = find_time(table, np.arange(len(table.positions)), options)
        if time is None:
            filled = [c for c in table.columns if c.values is not None and np.isfinite(c.values).any()]
            if len(filled) != 1:
                names = quoted(column.name for column in table.columns)
                raise InputError(f"none of {names} looks like time. Name one 'time', or save it alone.")
            time = filled[0]
        times = time.numbers()
        if not np.isfinite(times).any():
            raise InputError(f"column '{time.name}' holds no time points.")
        return np.unique(times[np.isfinite(times)])


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts the file's name before the message of an error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}.") from None


def _load(path: Path, options: ReadOptions) -> Table:
    check_size(n_bytes=path.stat().st_size)
    content = path.read_bytes()
    if path.suffix.lower() in (".npy", ".npz", ".mat") or content.startswith((NPY_MAGIC, b"MATLAB 5.0 MAT")):
        return tabulate(load_arrays(path, content[:16]), options)
    return read_text(content, options)


def _rejoined(keys: tuple[str, ...], table: Table) -> tuple[str, ...]:
    """Mends names such as 'depth, m', which the commas of `--columns` have cut apart."""
    for column in table.columns:
        parts = tuple(part.strip() for part in column.name.split(","))
        for start in range(len(keys)):
            if len(parts) > 1 and keys[start : start + len(parts)] == parts:
                keys = (*keys[:start], column.name, *keys[start + len(parts) :])
    return keys


def _trials(table: Table, options: ReadOptions) -> tuple[Column | None, list[np.ndarray]]:
    """The column that tells trials apart, and the rows of each trial."""
    labels = np.zeros(len(table.positions), dtype=int) if table.trial_ids is None else table.trial_ids
    if options.trial is None:
        column = next((column for column in table.columns if _TRIAL_NAME.fullmatch(column.name)), None)
    else:
        column = None if str(options.trial).lower() == "none" else table.find(options.trial)
    if column:
        # A label may stand on the first row of its trial only.
        names = pd.Series(column.values if column.cells is None else column.cells)
        codes = pd.Series(pd.factorize(names.where(names != ""))[0]).replace(-1, np.nan).ffill().fillna(0)
        if options.trial is None and codes.nunique() > len(codes) / 2:  # one row a trial: a counter
            return None, [np.arange(len(labels))]
        labels = labels * len(labels) + codes.to_numpy(dtype=int)
        table.notes.append(f"Column '{column.name}' tells the trials apart.")
    order = np.argsort(labels, kind="stable")
    return column, np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _data_columns(
    table: Table, time: Column | None, timelike: list[Column], trial: Column | None, options: ReadOptions
) -> list[Column]:
    others = [column for column in table.columns if column is not trial and column.name != (time and time.name)]
    if options.columns:
        columns = [column for column in dict.fromkeys(map(table.find, options.columns)) if column in others]
    else:
        columns, left_out = [], dict[str, list[str]]()
        for column in others:
            if column in timelike or column.is_date:
                reason = "Left out, as they tell the time or count rows"
            elif column.values is None:
                reason = "Text columns left out"
            elif np.isnan(column.values).all() and not column.problem:
                reason = "Empty columns left out" if column.is_named else ""
            else:
                columns.append(column)
                continue
            left_out.setdefault(reason, []).append(column.name)
        table.notes += [f"{reason}: {quoted(names)}." for reason, names in left_out.items() if reason]
    if not columns:
        beside = f" beside the time in '{time.name}'. If that is data, pass --time none" if time else ""
        names = quoted(column.name for column in table.columns)
        raise InputError(f"there is no column of numbers{beside}. Columns: {names}.")
    return columns


def _series(table: Table, rows: np.ndarray, time: Column | None, values: np.ndarray, options: ReadOptions) -> Series:
    times = np.arange(len(rows), dtype=np.float64) if time is None else time.numbers()[rows]
    if time and np.isnan(times).any():
        table.notes.append(f"Rows without a time are left out, first {table.place(rows[np.isnan(times)][0])}.")
    complete = np.isfinite(times) & np.isfinite(values[rows]).all(axis=1)
    rows, times = rows[complete], times[complete]
    if time is None or (np.diff(times) > 0).all():
        return Series(times, values[rows])

    order = np.argsort(times, kind="stable")
    if (np.diff(times) < 0).any():
        table.notes.append(f"The rows are sorted by increasing '{time.name}'.")
    rows, times = rows[order], times[order]
    repeated = np.flatnonzero(np.diff(times) == 0)
    if not len(repeated):
        return Series(times, values[rows])
    if options.duplicates is None:
        first, second = rows[repeated[0]], rows[repeated[0] + 1]
        shown = f"{times[repeated[0]]:.15g}" if time.cells is None else time.cells[first]
        raise InputError(
            f"{table.place(second)}, column '{time.name}': duplicate time {shown}, as in "
            f"{table.place(first)} ({len(repeated)} in all). Pass --duplicates mean, first or last; "
            "--trial COL if the file holds several trials; or --time none to count rows."
        )
    table.notes.append(f"Of samples at the same time, the {options.duplicates} is kept.")
    merged = pd.DataFrame(values[rows]).groupby(times).agg(options.duplicates)
    return Series(merged.index.to_numpy(), merged.to_numpy())


def _statistics(columns: list[Column]) -> dict[str, dict[str, Any]]:
    present = {column.name: column.numbers()[np.isfinite(column.numbers())] for column in columns}
    measures: dict[str, Any] = {"mean": np.mean, "std": np.std, "min": np.min, "max": np.max}
    statistics: dict[str, dict[str, Any]] = {}
    for measure, function in measures.items():
        with np.errstate(over="ignore", invalid="ignore"):
            results = {name: float(function(x)) if len(x) else np.nan for name, x in present.items()}
        statistics[measure] = {name: x if np.isfinite(x) else None for name, x in results.items()}
    return statistics | {"missing": {c.name: len(c.numbers()) - len(present[c.name]) for c in columns}}
