"""Arrays and DataFrames in memory, brought into the form of a file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsrbench.errors import InputError
from dsrbench.reading.names import has_time_name
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.recording import Recording, from_table, naming
from dsrbench.reading.table import Table, check_orientation, distinct_names
from dsrbench.reading.vectors import to_column, to_numpy

NAME, TIME = Path("data"), "time"


def read(source: Any, times: Any, inputs: Any, options: ReadOptions) -> Recording:
    with naming(NAME):
        trials = list(source) if _holds_trials(source) else [source]
        clocks = list(times) if times is not None and len(times) and np.ndim(list(times)[0]) else [times] * len(trials)
        if len(clocks) != len(trials):
            raise InputError(f"there are {len(trials)} trials, but times for {len(clocks)}.")
        frames = [_frame(trial, options) for trial in trials]
        if any(list(frame) != list(frames[0]) for frame in frames):
            raise InputError("all trials must have the same columns. Pass one array (T, N) for a single trial.")
        names = distinct_names([str(name) for name in frames[0]])
        clocks = [_clock(frame, clock) for frame, clock in zip(frames, clocks, strict=True)]
        whole = pd.concat(frames)
        columns = [to_column(name, to_numpy(whole.iloc[:, k]), options) for k, name in enumerate(names)]
        if is_plain := not isinstance(trials[0], pd.DataFrame):
            options = replace(options, time=options.time or "none", columns=options.columns or tuple(names))
        if all(clock is not None for clock in clocks) and (times is not None or options.time in (None, "none")):
            name = distinct_names([*names, TIME])[-1]
            columns.append(to_column(name, to_numpy(pd.concat(clocks)), options))
            options = replace(options, time=name)
        lengths = [len(frame) for frame in frames]
        if inputs is not None:
            given = [
                _frame(part, ReadOptions(transpose=False), "u")
                for part in (inputs if _holds_trials(inputs) else [inputs])
            ]
            if [len(part) for part in given] != lengths:
                raise InputError(
                    f"the inputs need a row for each sample: {lengths}; got {[len(part) for part in given]}."
                )
            joined = pd.concat(given)
            names = distinct_names([*(column.name for column in columns), *map(str, joined)])[len(columns) :]
            columns += [to_column(name, to_numpy(joined.iloc[:, k]), options) for k, name in enumerate(names)]
            options = replace(options, inputs=tuple(names))
        positions = np.concatenate([np.arange(length) for length in lengths])
        trial_ids = np.repeat(np.arange(len(frames)), lengths)
        return from_table(Table(columns, positions, "row", trial_ids, is_plain=is_plain), NAME, options)


def _holds_trials(source: Any) -> bool:
    """A list of lists of numbers is one table, but a list of arrays is a list of trials."""
    if isinstance(source, list | tuple):
        return bool(source) and (np.ndim(source[0]) > 1 or hasattr(source[0], "shape") and np.ndim(source[0]) > 0)
    return np.ndim(source) == 3


def _frame(trial: Any, options: ReadOptions, stem: str = "x") -> pd.DataFrame:
    if isinstance(trial, pd.Series):
        trial = trial.to_frame(f"{stem}1" if trial.name is None else trial.name)
    if not isinstance(trial, pd.DataFrame):
        try:
            values = np.ma.filled(np.ma.asarray(trial) + 0.0, np.nan)
        except (TypeError, ValueError, RuntimeError):
            raise InputError(f"expected a path, numbers or a DataFrame; got {type(trial).__name__}.") from None
        if values.ndim not in (1, 2):
            raise InputError(f"an array must have the shape (T,) or (T, N); got {values.shape}.")
        values = (values.T if options.transpose else values) if values.ndim == 2 else values[:, None]
        if options.transpose is None:
            check_orientation(*values.shape)
        trial = pd.DataFrame(values).rename(columns=lambda k: f"{stem}{k + 1}")
    if trial.empty:
        raise InputError("there are no values.")
    return trial


def _clock(frame: pd.DataFrame, times: Any) -> pd.Series | None:
    """The given times, or else the index if it tells the time."""
    if times is not None:
        if np.shape(times) != (len(frame),):
            raise InputError(f"times must have the shape ({len(frame)},), one for each row; got {np.shape(times)}.")
        return pd.Series(times)
    index = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    return index.to_series() if index.dtype.kind in "Mmf" or has_time_name(str(index.name)) else None
