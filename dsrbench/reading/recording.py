"""A file as trials in its own units."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsrbench.data.dataset import Series
from dsrbench.errors import InputError
from dsrbench.reading import sampling
from dsrbench.reading.layouts.clock_per_channel import on_one_clock
from dsrbench.reading.layouts.long_table import unstacked
from dsrbench.reading.layouts.repeats import blocks_as_trials, sweeps_as_trials
from dsrbench.reading.layouts.year_by_month import as_monthly_series
from dsrbench.reading.loading import load_table
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.pacing import paced
from dsrbench.reading.remarks import drop_marks, refuse_clocks, remarks_on
from dsrbench.reading.table import Column, Table, quoted
from dsrbench.reading.time_column import find_time
from dsrbench.reading.trials import split_into_trials, trial_columns

# In steps. Across a longer pause there is nothing to learn, and interpolation would outweigh the data.
MAX_GAP = 200
_LAYOUTS = (as_monthly_series, sweeps_as_trials, on_one_clock, unstacked, blocks_as_trials)


@dataclass(repr=False)
class Recording:
    """elapsed: the trials by increasing time, NaN where a channel has no value. Dates count in seconds; without
        time, rows count. Their times count from `origin`, which is 0 unless a float would round the stamps.
    statistics: of all values that each column has.
    row_times: for each trial, the elapsed time of every row in the order of the source, even of an empty one.
    """

    path: Path
    elapsed: list[Series]
    columns: list[str]
    time_column: str | None
    has_dates: bool
    n_rows: int
    statistics: dict[str, dict[str, Any]]
    notes: list[str]
    options: ReadOptions
    input_columns: list[str]
    row_times: list[np.ndarray]
    origin: Fraction = Fraction(0)

    def __repr__(self) -> str:
        return self.describe()

    @cached_property
    def trials(self) -> list[Series]:
        """At the times of the file; but since `origin` if floats cannot tell those apart."""
        times = [float(self.origin) + trial.times for trial in self.elapsed]
        if not all(np.diff(stamps).all() for stamps in times):
            return self.elapsed
        return [Series(stamps, trial.values, trial.inputs) for stamps, trial in zip(times, self.elapsed, strict=True)]

    @property
    def times(self) -> np.ndarray:
        """(T,), one trial after another."""
        return float(self.origin) + np.concatenate([trial.times for trial in self.elapsed])

    @property
    def values(self) -> np.ndarray:
        """(T, N), one trial after another."""
        return np.concatenate([trial.values for trial in self.trials])

    @property
    def inputs(self) -> np.ndarray | None:
        """(T, K), one trial after another; None without any."""
        parts = [trial.inputs for trial in self.trials if trial.inputs is not None]
        return np.concatenate(parts) if parts else None

    @property
    def clock(self) -> str:
        """What the times are: "rows", "numbers" or "dates"."""
        return "dates" if self.has_dates else "numbers" if self.time_column else "rows"

    @property
    def n_samples(self) -> int:
        """Of samples that have every channel."""
        return sum(map(len, self._complete_times()))

    def _complete_times(self) -> list[np.ndarray]:
        return [trial.times[~np.isnan(trial.values).any(axis=1)] for trial in self.elapsed]

    @cached_property
    def time_step(self) -> float:
        step = sampling.typical_step([trial.times for trial in self.elapsed])
        if not any(trial.has_gaps for trial in self.elapsed):
            return step
        # Sensors that are read just after one another leave tiny intervals, which say nothing about the signals.
        channels = [[t.times[~np.isnan(t.values[:, k])] for t in self.elapsed] for k in range(len(self.columns))]
        finest = min((sampling.typical_step(times) for times in channels if max(map(len, times)) > 1), default=step)
        return step if step > 0.9 * finest / len(channels) else finest

    @property
    def is_regular(self) -> bool:
        """Whether the samples are evenly spaced, and the complete ones among them too."""
        complete = self._complete_times()
        is_even = sampling.is_regular([trial.times for trial in self.elapsed], self.time_step)
        has_gaps = any(trial.has_gaps for trial in self.elapsed)
        return is_even and (not has_gaps or sampling.is_regular(complete, sampling.typical_step(complete)))

    def pieces(self) -> list[Series]:
        """The trials with time in steps, cut at long pauses."""
        origin = float(self.elapsed[0].times[0])
        trials = [Series(sampling.in_steps(t.times, origin, self.time_step), t.values, t.inputs) for t in self.elapsed]
        return [
            trial[rows]
            for trial in trials
            for rows in np.split(np.arange(len(trial)), np.flatnonzero(np.diff(trial.times) > MAX_GAP) + 1)
        ]

    @property
    def n_values(self) -> dict[str, int]:
        """How many values of each column training uses: all but those of a sample that stands alone."""
        counts = [np.isfinite(piece.values).sum(axis=0) * (len(piece) > 1) for piece in self.pieces()]
        return dict(zip(self.columns, np.sum(counts, axis=0).tolist(), strict=True))

    def summary(self) -> dict[str, Any]:
        """JSON data."""
        return {
            "n_samples": self.n_samples,
            "n_rows": self.n_rows,
            "n_trials": len(self.trials),
            "columns": self.columns,
            "inputs": self.input_columns,
            "time_column": self.time_column,
            "time_start": float(self.times.min()),
            "time_end": float(self.times.max()),
            "time_step": self.time_step,
            "dates": self.has_dates,
            "regular": self.is_regular,
            "n_missing": sum(self.statistics["missing"].values()),
            "n_values": self.n_values,
            **self.statistics,
            "notes": self.notes,
        }

    def describe(self) -> str:
        summary = self.summary()
        source = f"column '{self.time_column}'" if self.time_column else "no column, so rows are counted"
        unit = " s" if self.has_dates else ""
        spacing = "regular, step" if summary["regular"] else "irregular, typical step"
        trials = f" in {len(self.trials)} trials" if len(self.trials) > 1 else ""
        n_samples = sum(map(len, self.trials))
        complete = f", {self.n_samples} of them complete" if self.n_samples < n_samples else ""
        table = pd.DataFrame({"values": summary["n_values"]} | self.statistics)
        return "\n".join(
            [
                f"{self.path}: {n_samples} samples{trials}{complete}",
                f"Time: {source}; {summary['time_start']:.12g} to {summary['time_end']:.12g}{unit}; "
                f"{spacing} {summary['time_step']:.6g}{unit}",
                *([f"Inputs: {quoted(self.input_columns)}"] if self.input_columns else []),
                "",
                table.to_string(float_format="{:.6g}".format),
                *([""] if self.notes else []),
                *self.notes,
            ]
        )


def read(path: Path | str, options: ReadOptions | None = None) -> Recording:
    path, options = Path(path), options or ReadOptions()
    with naming(path):
        return from_table(load_table(path, options.with_inputs_as_columns()), path, options)


def from_table(table: Table, path: Path, options: ReadOptions) -> Recording:
    given, options = options, options.with_inputs_as_columns()
    split_into_trials(table, trial_columns(table, options))
    for layout in () if table.is_plain else _LAYOUTS:
        table, options = layout(table, options)
    time, timelike = find_time(table, options)
    if time and options.time_step:  # later data are to be read as these are
        given = replace(given, time="none")
    time, counters = paced(table, time, given)
    if time and time in table.columns and options.time is None:  # so that later data are read by the same column
        given = replace(given, time=time.name)
    inputs = table.find_all(options.inputs)
    if time and time.name in [column.name for column in inputs]:
        raise InputError(f"column '{time.name}' is taken for the time. Name another with --time, or pass --time none.")
    columns = _data_columns(table, time, timelike + counters, inputs, options)
    table.notes += [note for column in columns + inputs for note in drop_marks(column, options)]
    values = np.column_stack([column.numbers() for column in columns + inputs])
    stamps = time.since() if time else np.empty(0)
    row_times = [stamps[rows] if time else np.arange(float(len(rows))) for rows in table.trials()]
    trials = [_driven(_series(table, rows, time, values, options), inputs) for rows in table.trials()]
    values = values[:, : len(columns)]
    statistics = _statistics(columns)
    if not any(map(len, trials)):
        raise InputError("no row has both a time and a value. Check --time and --columns.")
    is_missing = np.isnan(values)
    if n_empty := int(is_missing.all(axis=1).sum()):
        table.notes.append(f"{n_empty} of {len(values)} rows have no value and become gaps.")
    if n_partial := int(is_missing.any(axis=1).sum()) - n_empty:
        table.notes.append(f"{n_partial} of {len(values)} rows lack some channels; the values they have are used.")
    if len(trials) > 1 and (n_single := sum(len(trial) == 1 for trial in trials)):
        table.notes.append(f"{n_single} of {len(trials)} trials have a single sample, which training cannot use.")
    rows = table.longest_trial()
    refuse_clocks(columns, rows, options)
    remarks = [remark for column in columns for remark in remarks_on(column, rows, time is not None)]
    return Recording(
        path,
        [trial for trial in trials if len(trial)],
        [column.name for column in columns],
        time.name if time else None,
        bool(time and time.is_date),
        len(values),
        statistics,
        list(dict.fromkeys(table.notes + remarks)),
        given,
        [column.name for column in inputs],
        [times for times, trial in zip(row_times, trials, strict=True) if len(trial)],
        time.origin if time else Fraction(0),
    )


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts the file's name before the message of an error."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}.") from None


def _data_columns(
    table: Table, time: Column | None, timelike: list[Column], inputs: list[Column], options: ReadOptions
) -> list[Column]:
    others = [column for column in table.columns if not column.is_trial and column.name != (time and time.name)]
    others = [column for column in others if column not in inputs]
    if options.columns:
        columns = [column for column in table.find_all(options.columns) if column in others]
    else:
        columns, left_out = [], dict[str, list[str]]()
        for column in others:
            if column in timelike or column.is_date or column.is_month:
                reason = "Left out, as they tell the time or count rows"
            elif not column.is_data:
                reason = "Left out, as they are no measurements"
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
    times = np.arange(len(rows), dtype=np.float64) if time is None else time.since()[rows]
    if time and np.isnan(times).any():
        table.notes.append(f"Rows without a time are left out, first {table.place(rows[np.isnan(times)][0])}.")
    usable = np.isfinite(times) & np.isfinite(values[rows]).any(axis=1)
    rows, times = rows[usable], times[usable]
    if time is None or (np.diff(times) > 0).all():
        return Series(times, values[rows])

    order = np.argsort(times, kind="stable")
    if (np.diff(times) < 0).any():
        table.notes.append(f"The rows are sorted by increasing '{time.name}'.")
    rows, times = rows[order], times[order]
    if (np.diff(times) > 0).all():
        return Series(times, values[rows])
    # Rows of one time may hold different channels. Only a channel's second value is a duplicate.
    is_present = np.isfinite(values[rows])
    is_repeat = is_present & (pd.DataFrame(is_present).groupby(times).cumsum().to_numpy() > 1)
    repeated = np.flatnonzero(is_repeat.any(axis=1))
    if len(repeated) and options.duplicates is None:
        first, second = rows[np.searchsorted(times, times[repeated[0]])], rows[repeated[0]]
        shown = f"{time.numbers()[second]:.15g}" if time.cells is None else time.cells[first]
        raise InputError(
            f"{table.place(second)}, column '{time.name}': duplicate time {shown}, as in "
            f"{table.place(first)} ({len(repeated)} in all). Pass --duplicates mean, first or last; "
            "--trial COL if the file holds several trials; or --time none to count rows."
        )
    if len(repeated):
        table.notes.append(f"Of samples at the same time, the {options.duplicates} is kept.")
    merged = pd.DataFrame(values[rows]).groupby(times).agg(options.duplicates or "first")
    return Series(merged.index.to_numpy(), merged.to_numpy())


def _driven(trial: Series, inputs: list[Column]) -> Series:
    """With its last columns as inputs. One that is missing keeps its last value."""
    if not inputs or not len(trial):
        return trial
    held = pd.DataFrame(trial.values[:, -len(inputs) :]).ffill().bfill().to_numpy()
    if (is_empty := np.isnan(held[0])).any():
        raise InputError(f"the input '{inputs[is_empty.argmax()].name}' has no value in one of the trials.")
    return Series(trial.times, trial.values[:, : -len(inputs)], held)


def _statistics(columns: list[Column]) -> dict[str, dict[str, Any]]:
    present = {column.name: column.present() for column in columns}
    measures: dict[str, Any] = {"mean": np.mean, "std": np.std, "min": np.min, "max": np.max}
    statistics: dict[str, dict[str, Any]] = {}
    for measure, function in measures.items():
        with np.errstate(over="ignore", invalid="ignore"):
            results = {name: float(function(x)) if len(x) else np.nan for name, x in present.items()}
        statistics[measure] = {name: x if np.isfinite(x) else None for name, x in results.items()}
    return statistics | {"missing": {c.name: len(c.numbers()) - len(present[c.name]) for c in columns}}
