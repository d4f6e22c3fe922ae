"""Arrays and DataFrames in memory, brought into the form of a file."""

from typing import Any

import numpy as np
import pandas as pd

from dsrbench.errors import InputError
from dsrbench.reading.cells import parse_column, to_column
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
    if (times is not None or options.time is None) and (clocks := _clocks(frames, times)):
        table.settle(time=_add(table, pd.concat(clocks).to_frame(TIME))[0])
        if times is None and (level := _time_level(whole.index)):  # the levels before it tell trials apart
            groups = whole.groupby(level=list(range(level)), sort=False, dropna=False)
            table.trial_ids = subdivided(table.trial_ids, groups.ngroup().to_numpy())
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
    clocks += [(clock, inputs) for clock in _clocks([inputs], None)]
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
    return names_of(columns)


def _column(name: str, series: pd.Series, table: Table, parse_all: bool = False) -> Column:
    """Python's objects are parsed as the cells of a file would be, unless they are labels."""
    column = to_column(name, _to_numpy(series), table.options)
    if column.values is not None:
        return column
    texts, present = [str(cell).strip() for cell in series], series.dropna()
    is_labelled = any(isinstance(cell, str) for cell in present)
    is_clock = len(set(texts)) > 1 and (has_time_name(name) or any(map(is_date_or_clock, present.head(1).astype(str))))
    is_parsed = parse_all or is_clock or name in table.options.columns or not is_labelled
    return parse_column(name, texts, table) if is_parsed else column


def _to_numpy(column: pd.Series) -> np.ndarray:
    """Without the types that pandas adds to numpy's."""
    column = column.infer_objects()
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_convert(None).to_numpy()
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp().to_numpy()
    if column.dtype.kind in "iu" and not column.hasnans:
        return column.to_numpy(f"{column.dtype.kind}8")
    return column.to_numpy(float, na_value=np.nan) if column.dtype.kind in "biuf" else column.to_numpy()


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


def _clocks(frames: list[pd.DataFrame], times: Any) -> list[pd.Series]:
    """For each frame the given times; or else its index, if all of them tell the time."""
    if times is None:
        indexes = [frame.index.get_level_values(_time_level(frame.index)) for frame in frames]
        return [index.to_series() for index in indexes] if all(map(_tells_time, indexes)) else []
    clocks = list(times) if len(times) and np.ndim(next(iter(times))) else [times] * len(frames)
    if len(clocks) != len(frames):
        raise InputError(f"there are {len(frames)} trials, but times for {len(clocks)}.")
    for frame, clock in zip(frames, clocks, strict=True):
        if np.shape(clock) != (len(frame),):
            raise InputError(f"times must have the shape ({len(frame)},), one for each row; got {np.shape(clock)}.")
    return [pd.Series(clock) for clock in clocks]


def _time_level(index: pd.Index) -> int:
    """The level with the most stamps among those that tell the time, or else 0."""
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    return int(np.argmax([_tells_time(level) and level.nunique() for level in levels]))


def _tells_time(index: pd.Index) -> bool:
    is_dated = isinstance(index, pd.PeriodIndex) or is_date_or_clock(str(index[0]))
    return is_dated or index.dtype.kind in "Mmf" or has_time_name(str(index.name))
