"""A file as trials in its own units."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsrbench.data.dataset import Series
from dsrbench.data.groups import label_of
from dsrbench.errors import InputError
from dsrbench.reading import sampling
from dsrbench.reading.channels import data_columns, drop_marks, refuse_clock, remarks_on
from dsrbench.reading.layouts.long_table import unstack
from dsrbench.reading.layouts.own_clocks import join_clocks
from dsrbench.reading.layouts.trials import split_blocks, split_by_column, split_by_group, split_returns, stack_sweeps
from dsrbench.reading.layouts.year_by_month import stack_months
from dsrbench.reading.loading import load_table
from dsrbench.reading.memory import table_of
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.pacing import paced
from dsrbench.reading.table import Column, Table, names_of, quoted
from dsrbench.reading.time_column import find_time

# In steps. Across a longer pause there is nothing to learn, and interpolation would outweigh the data.
MAX_GAP = 200
_LAYOUTS = (stack_months, stack_sweeps, join_clocks, unstack, split_blocks, split_returns)


@dataclass(repr=False)
class Recording:
    """elapsed: the trials by increasing time, NaN where a channel has no value. Dates count in seconds; without
        time, rows count. Their times count from `origin`, which is 0 unless a float would round the stamps.
    statistics: of all values that each column has.
    row_times: for each trial, the elapsed time of every row in the order of the source, even of an empty one.
    groups: for each trial, the label of its subject or condition; empty if there are no groups.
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
    origin: Fraction
    groups: list[str]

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

    def grouped(self, labels: Any) -> "Recording":
        """With a label for each trial."""
        groups = list(map(label_of, labels)) if isinstance(labels, Iterable) else []
        if len(groups) != len(self.elapsed) or not all(groups):
            n_trials, n_labels = len(self.elapsed), sum(map(bool, groups))
            raise InputError(f"groups needs a column's name, or a label for each of {n_trials} trials; got {n_labels}.")
        return replace(self, groups=groups)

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
            **({"groups": self.groups} if self.groups else {}),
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
        span = f"{summary['time_start']:.12g} to {summary['time_end']:.12g}{unit}"
        head = f"{self.path}: {n_samples} samples{trials}{complete}\n"
        head += f"Time: {source}; {span}; {spacing} {self.time_step:.6g}{unit}"
        head += f"\nInputs: {quoted(self.input_columns)}" if self.input_columns else ""
        head += f"\nGroups: {quoted(dict.fromkeys(self.groups))}" if self.groups else ""
        return "\n\n".join([head, table.to_string(float_format="{:.6g}".format), "\n".join(self.notes)]).rstrip()


def read(path: Path | str, options: ReadOptions | None = None) -> Recording:
    with naming(path := Path(path)):
        return from_table(load_table(path, options or ReadOptions()), path)


def read_arrays(source: Any, times: Any, inputs: Any, options: ReadOptions) -> Recording:
    with naming(path := Path("data")):
        recording = from_table(table := table_of(source, options, times, inputs), path)
    # That an array has no time column says nothing about later data.
    return replace(recording, options=options) if table.is_plain else recording


def from_table(table: Table, path: Path) -> Recording:
    given = table.options
    table.settle(columns=given.wanted)
    split_by_column(table)
    split_by_group(table)
    for rearrange in () if table.is_plain else _LAYOUTS:
        rearrange(table)
    found, timelike = find_time(table)
    time, counters = paced(table, found, given)
    # Later data are to be read as these are.
    if found and given.time_step:
        given = replace(given, time="none")
    elif found and time is found and time in table.columns and table.options.time is None:
        given = replace(given, time=found.name)
    inputs = table.find_all(given.inputs)
    if time and time.name in names_of(inputs):
        raise InputError(f"column '{time.name}' is taken for the time. Name another with --time, or pass --time none.")
    columns = data_columns(table, time, timelike + counters, inputs)
    for column in columns + inputs:
        drop_marks(column, table)
    values = np.column_stack([column.numbers() for column in columns + inputs])
    stamps = time.since() if time else pd.Series(table.trial_ids).groupby(table.trial_ids).cumcount().to_numpy(float)
    is_usable = np.isfinite(stamps) & np.isfinite(values).any(axis=1)
    if not (filled := [rows for rows in table.trials() if is_usable[rows].any()]):
        raise InputError("no row has both a time and a value. Check --time and --columns.")
    trials = [_driven(_series(table, rows[is_usable[rows]], time, stamps, values), inputs) for rows in filled]
    _note_gaps(table, stamps, values := values[:, : len(columns)], trials)
    for column in columns:
        if len(columns) > 1:
            refuse_clock(column, table)
        table.notes += [f"Column '{column.name}' {remark}" for remark in remarks_on(column, table)]
    return Recording(
        path,
        trials,
        list(names_of(columns)),
        time.name if time else None,
        bool(time and time.is_date),
        len(values),
        _statistics(pd.DataFrame(values, columns=names_of(columns))),
        list(dict.fromkeys(table.notes)),
        given,
        list(names_of(inputs)),
        [stamps[rows] for rows in filled],
        time.origin if time else Fraction(0),
        [] if table.groups is None else [table.groups[rows[0]] for rows in filled],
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


def _series(table: Table, rows: np.ndarray, time: Column | None, stamps: np.ndarray, values: np.ndarray) -> Series:
    """The `rows` by increasing time, and one sample for each time."""
    if time and (np.diff(stamps[rows]) < 0).any():
        table.notes.append(f"The rows are sorted by increasing '{time.name}'.")
        rows = rows[np.argsort(stamps[rows], kind="stable")]
    times, rule = stamps[rows], table.options.duplicates
    if time is None or np.diff(times).all():
        return Series(times, values[rows])
    # Rows of one time may hold different channels. Only a channel's second value is a duplicate.
    is_present = np.isfinite(values[rows])
    repeated = rows[(is_present & (pd.DataFrame(is_present).groupby(times).cumsum().to_numpy() > 1)).any(axis=1)]
    if len(repeated) and rule is None:
        first = rows[np.searchsorted(times, stamps[repeated[0]])]
        shown = f"{time.numbers()[first]:.15g}" if time.cells is None else time.cells[first]
        raise InputError(
            f"{table.place(repeated[0])}, column '{time.name}': duplicate time {shown}, as in "
            f"{table.place(first)} ({len(repeated)} in all). Pass --duplicates mean, first or last; "
            "--trial COL if the file holds several trials; or --time none to count rows."
        )
    if len(repeated):
        table.notes.append(f"Of samples at the same time, the {rule} is kept.")
    merged = pd.DataFrame(values[rows]).groupby(times).agg(rule or "first")
    return Series(merged.index.to_numpy(), merged.to_numpy())


def _driven(trial: Series, inputs: list[Column]) -> Series:
    """With its last columns as inputs. One that is missing keeps its last value."""
    if not inputs:
        return trial
    held = pd.DataFrame(trial.values[:, -len(inputs) :]).ffill().bfill().to_numpy()
    if (is_empty := np.isnan(held[0])).any():
        raise InputError(f"the input '{inputs[is_empty.argmax()].name}' has no value in one of the trials.")
    return Series(trial.times, trial.values[:, : -len(inputs)], held)


def _note_gaps(table: Table, stamps: np.ndarray, values: np.ndarray, trials: list[Series]) -> None:
    if np.isnan(stamps).any():
        table.notes.append(f"Rows without a time are left out, first {table.place(np.isnan(stamps).argmax())}.")
    if n_empty := np.isnan(values).all(axis=1).sum():
        table.notes.append(f"{n_empty} of {len(values)} rows have no value and become gaps.")
    if n_partial := np.isnan(values).any(axis=1).sum() - n_empty:
        table.notes.append(f"{n_partial} of {len(values)} rows lack some channels; the values they have are used.")
    if len(trials) > 1 and (n_single := sum(len(trial) == 1 for trial in trials)):
        table.notes.append(f"{n_single} of {len(trials)} trials have a single sample, which training cannot use.")


def _statistics(frame: pd.DataFrame) -> dict[str, dict[str, Any]]:
    with np.errstate(over="ignore", invalid="ignore"):
        found = pd.DataFrame({"mean": frame.mean(), "std": frame.std(ddof=0), "min": frame.min(), "max": frame.max()})
    return found.astype(object).where(np.isfinite(found), None).assign(missing=frame.isna().sum()).to_dict()
