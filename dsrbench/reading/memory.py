"""Arrays and DataFrames in memory, brought into the form of a file."""

from typing import Any

import numpy as np
import pandas as pd

from dsrbench.errors import InputError
from dsrbench.reading.cells import parse_column, with_all_digits, without_marked
from dsrbench.reading.clues import has_time_name
from dsrbench.reading.dates import is_date_or_clock
from dsrbench.reading.layouts.trials import subdivided
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.table import Column, Table, check_orientation, names_of
from dsrbench.reading.time_column import find_time

TIME = "time"


def table_of(source: Any, options: ReadOptions, times: Any = None, inputs: Any = None, stored: bool = False) -> Table:
    """With `times` or the index, and `inputs`, as further columns. A `stored` frame may hold numbers as text."""
    frames = _frames(source, options)
    if any(list(frame) != list(frames[0]) for frame in frames):
        raise InputError("all trials must have the same columns. Pass one array (T, N) for a single trial.")
    whole, lengths = pd.concat(frames), [len(frame) for frame in frames]
    positions = np.concatenate([np.arange(length) + stored for length in lengths])
    table = Table([], positions, options, trial_ids=np.repeat(np.arange(len(frames)), lengths))
    names = _add(table, whole, stored)
    if not isinstance(source[0] if _holds_trials(source) else source, pd.DataFrame):
        table.is_plain = True
        table.settle(time=options.time or "none", columns=options.columns or names)
    if times is not None:
        table.settle(time=_add(table, _given_clock(times, lengths).to_frame(TIME))[0])
    elif options.time is None and all(_time_level(frame.index) is not None for frame in frames):
        level = _time_level(whole.index) or 0
        table.settle(time=_add(table, whole.index.get_level_values(level).to_frame(name=TIME))[0])
        labels = (whole.index.get_level_values(k).factorize(use_na_sentinel=False)[0] for k in range(level))
        table.trial_ids = subdivided(table.trial_ids, *labels)  # the levels before the time tell trials apart
    if inputs is not None:
        given = _frames(inputs, ReadOptions(transpose=False), "u")
        if [len(part) for part in given] != lengths:
            raise InputError(f"the inputs need a row for each sample: {lengths}; got {[len(part) for part in given]}.")
        table.settle(inputs=_add(table, _in_step(pd.concat(given), table)))
    return table


def _in_step(inputs: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Inputs that carry the times of `table` are put in the order of its rows, and lose their column of times."""
    names = [name for name in inputs if has_time_name(str(name)) and inputs.shape[1] > 1]
    clocks = [(inputs[name], inputs.drop(columns=name)) for name in names]
    if (level := _time_level(inputs.index)) is not None:
        clocks.append((inputs.index.get_level_values(level).to_series(), inputs))
    if clocks and (time := find_time(table)[0]):
        rows = np.lexsort((time.since(), table.trial_ids))
        for stamps, others in clocks:
            if (own := _column(TIME, stamps, table)).values is not None:
                order = np.lexsort((own.since(), table.trial_ids))
                if np.allclose(own.numbers()[order], time.numbers()[rows], rtol=1e-14, atol=0):
                    return others.iloc[order[np.argsort(rows)]]
    return inputs


def _add(table: Table, frame: pd.DataFrame, parse_all: bool = False) -> tuple[str, ...]:
    """The names that the columns get."""
    table.add(columns := [_column(str(name), series, table, parse_all) for name, series in frame.items()])
    for column, (_, series) in zip(columns, frame.items(), strict=True) if table.options.groups else ():
        column.labels = series.to_numpy(object, na_value=None) if series.dtype.kind in "Ob" else None
    return names_of(columns)


def _column(name: str, series: pd.Series, table: Table, parse_all: bool = False) -> Column:
    series = series.infer_objects()
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        series = series.dt.tz_convert(None)
    if series.dtype.kind in "Mm":
        return Column.of_dates(name, series.to_numpy())
    if series.dtype.kind == "c":
        return Column(name, np.real(series), problem=("each row", "complex numbers. Save their two parts apart."))
    if series.dtype.kind in "biuf":
        values = series.to_numpy(f"f{series.dtype.itemsize}" if series.dtype.kind == "f" else float, na_value=np.nan)
        column = Column(name, without_marked(values, table.options))
        return column if series.dtype.kind == "f" else with_all_digits(column, series)
    # Python's objects are parsed as the cells of a file would be, unless they are labels.
    texts = [(cell.decode("latin-1") if isinstance(cell, bytes) else str(cell)).strip() for cell in series]
    present = series.dropna()
    is_labelled = any(isinstance(cell, str | bytes) for cell in present)
    is_clock = len(set(texts)) > 1 and (has_time_name(name) or any(map(is_date_or_clock, present.head(1).astype(str))))
    if parse_all or is_clock or name in table.options.columns or not is_labelled:
        return parse_column(name, texts, table)
    return Column(name, None, np.array(texts, dtype=object))


def _holds_trials(source: Any) -> bool:
    """A list of lists of numbers is one table, but a list of arrays is a list of trials."""
    if isinstance(source, list | tuple):
        return bool(source) and (np.ndim(source[0]) > 1 or hasattr(source[0], "shape") and np.ndim(source[0]) > 0)
    return np.ndim(source) == 3


def _frames(source: Any, options: ReadOptions, stem: str = "x") -> list[pd.DataFrame]:
    return [_frame(trial, options, stem) for trial in (source if _holds_trials(source) else [source])]


def _frame(trial: Any, options: ReadOptions, stem: str) -> pd.DataFrame:
    if isinstance(trial, pd.Series):
        trial = trial.to_frame(f"{stem}1" if trial.name is None else trial.name)
    if not isinstance(trial, pd.DataFrame):
        try:
            masked = np.ma.asarray(trial)
            values = np.ma.filled(masked.astype(float) if masked.dtype == object else masked + 0.0, np.nan)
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


def _given_clock(times: Any, lengths: list[int]) -> pd.Series:
    """The times of all rows, from those of each trial or from one vector for all."""
    clocks = list(times) if len(times) and np.ndim(next(iter(times))) else [times] * len(lengths)
    if len(clocks) != len(lengths):
        raise InputError(f"there are {len(lengths)} trials, but times for {len(clocks)}.")
    for length, clock in zip(lengths, clocks, strict=True):
        if np.shape(clock) != (length,):
            raise InputError(f"times must have the shape ({length},), one for each row; got {np.shape(clock)}.")
    return pd.concat(map(pd.Series, clocks))


def _time_level(index: pd.Index) -> int | None:
    """Of the levels that tell the time, the one with the most stamps."""
    sizes = {}
    for number, level in enumerate(map(index.get_level_values, range(index.nlevels))):
        is_dated = isinstance(level, pd.PeriodIndex) or is_date_or_clock(str(level[0]))
        if is_dated or level.dtype.kind in "Mmf" or has_time_name(str(level.name)):
            sizes[number] = level.nunique()
    return max(sizes, key=sizes.__getitem__, default=None)
