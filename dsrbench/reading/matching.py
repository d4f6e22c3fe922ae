"""Further data, read like a recording and matched with its columns and its clock."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsrbench.errors import InputError
from dsrbench.reading import memory, sampling
from dsrbench.reading.clues import ordered_share
from dsrbench.reading.loading import load_table
from dsrbench.reading.options import ReadOptions, is_none
from dsrbench.reading.pacing import paced
from dsrbench.reading.recording import MAX_GAP, Recording, from_table, naming
from dsrbench.reading.table import MAX_VALUES, Table, index_by_name, names_of, quoted
from dsrbench.reading.time_column import find_time

_STAND_IN = re.compile(r"[xu]?\d+")  # the names of columns that have none


@dataclass
class Samples:
    """One trial in the data's own units, with a sample for each distinct time, even one without values.

    times: (T,), increasing, and counted from `origin`.
    clock: as `Recording.clock`.
    rows: for each row of the source, the index of its sample; -1 if it has no time.
    """

    times: np.ndarray
    values: np.ndarray
    rows: np.ndarray
    clock: str = "rows"
    origin: Fraction = Fraction(0)

    @classmethod
    def empty(cls, row_times: np.ndarray, n_columns: int, clock: str, origin: Fraction = Fraction(0)) -> "Samples":
        times = np.unique(row_times[np.isfinite(row_times)])
        rows = np.where(np.isfinite(row_times), np.searchsorted(times, row_times), -1)
        return cls(times, np.full((len(times), n_columns), np.nan), rows, clock, origin)

    @property
    def start(self) -> float:
        return float(self.origin) + self.times[0]

    def stamps(self) -> np.ndarray:
        """The times as in the source. Whole numbers that floats would round stay whole."""
        if 2**53 < self.origin < 2**63 and not (self.times % 1).any():
            return int(self.origin) + self.times.astype(np.int64)
        return float(self.origin) + self.times


def habits(recording: Recording) -> dict[str, Any]:
    """What a run's record keeps of how its data were read: all that holds for other data from the same source."""
    options = recording.options.to_config()
    kept = {key: options[key] for key in ("time", "channel", "missing", "duplicates", "date_order") if key in options}
    return {"clock": recording.clock, "options": kept}


def read_columns(
    source: Any, wanted: list[str], options: ReadOptions, name: str, are_inputs: bool = False, by_name: bool = False
) -> list[Samples]:
    """The trials of anything that `read` takes, with the `wanted` columns in their order.

    Positions stand in for names only where one side has none, and never `by_name`.
    """
    path = Path(source if isinstance(source, str | PathLike) else name)
    with naming(path):
        if isinstance(source, Recording):
            return _selected(source, wanted, None, are_inputs, by_name)
        table = _open(_as_rows(source, wanted), options)
        if _has_names(names_of(table.columns), table) and table.find_known(wanted):
            table.settle(columns=wanted)
        elif len(table.columns) == len(wanted):  # then none is to be guessed to be the time
            table.settle(columns=names_of(table.columns))
        recording = from_table(table, path)
        if are_inputs and not recording.time_column and len(set(steps := np.diff(table.positions))) > 1:
            line = table.positions[steps.argmax() + 1] - 1
            raise InputError(f"line {line} has no input, which would shift the later ones. Write NaN, or delete it.")
        return _selected(recording, wanted, table, are_inputs, by_name)


def _as_rows(source: Any, wanted: list[str]) -> Any:
    """Single samples, which only their width tells from a channel or from trials."""
    if isinstance(source, pd.Series) and source.index.inferred_type == "string" and set(wanted) <= set(source.index):
        return pd.DataFrame([source.to_dict()])
    if isinstance(source, list | tuple) and {getattr(row, "shape", None) for row in source} == {(len(wanted),)}:
        return pd.DataFrame(source) if isinstance(source[0], pd.Series) else np.ma.stack(source)
    return source


def _open(source: Any, options: ReadOptions) -> Table:
    """The options are those of other data, so the columns that they name need not be there."""
    time, channel = options.time, options.channel
    options = replace(options, time=time if is_none(time) else None, channel=channel if is_none(channel) else None)
    if isinstance(source, str | PathLike):
        table = load_table(Path(source), options)
    else:
        table = memory.table_of(source, replace(options, transpose=False))
    for key, name in (("time", time), ("channel", channel)):
        if name is not None and _has_names([str(name)]) and table.find_known(str(name).split(",")):
            table.settle(**{key: str(name)})
    return table


def _has_names(names: Sequence[str], table: Table | None = None) -> bool:
    """A header or a DataFrame may spell out x1, which is otherwise what a column without a name is called."""
    spelt = [column.name for column in table.columns if column.is_named] if table and not table.is_plain else []
    return any(not _STAND_IN.fullmatch(name) or (name in spelt and not name.isdecimal()) for name in names)


def _selected(
    recording: Recording, wanted: list[str], table: Table | None, are_inputs: bool, by_name: bool
) -> list[Samples]:
    names = recording.columns + recording.input_columns
    own = recording.input_columns if are_inputs and (recording.input_columns or by_name) else recording.columns
    has_names = _has_names(own, table)
    is_bare = table is not None and table.is_plain and not has_names
    places = [index for name in wanted if (index := index_by_name(name, names)) is not None]
    if is_bare or len(set(places)) < len(wanted):
        # Beside a recording without names, x3 for x2 would be a mistake.
        if has_names and (_has_names(wanted) or any(map(_STAND_IN.fullmatch, own))) or not own:
            absent = [name for name in wanted if name not in names]
            raise InputError(f"there is no column {quoted(absent or wanted)} among {quoted(names)}.")
        if len(own) != len(wanted):
            shape = (recording.n_rows, len(own))
            raise InputError(f"expected the shape (T, {len(wanted)}), for {quoted(wanted)}; got {shape}.")
        places = [names.index(name) for name in own]
    trials = []
    for trial, row_times in zip(recording.elapsed, recording.row_times, strict=True):
        samples = Samples.empty(row_times, len(places), recording.clock, recording.origin)
        values = trial.values if trial.inputs is None else np.hstack([trial.values, trial.inputs])
        samples.values[np.searchsorted(samples.times, trial.times)] = values[:, places]
        trials.append(samples)
    return trials


def read_times(source: Any, options: ReadOptions | None = None) -> Samples:
    """Samples without values. Of a table, they are its time column or its only one. A vector must increase."""
    if isinstance(source, Samples):
        return source
    if isinstance(source, Recording):
        return Samples.empty(source.row_times[0], 0, source.clock, source.origin)
    is_vector = not isinstance(source, str | PathLike | pd.DataFrame)
    if is_vector and (np.ndim(source) != 1 or len(source) == 0):
        raise InputError(f"times must have the shape (T,); got {np.shape(source)}.")
    options = options or ReadOptions()
    with naming(Path(source if isinstance(source, str | PathLike) else "times")):
        if is_vector:
            source = pd.Series(source).reset_index(drop=True).to_frame(memory.TIME)
            options = replace(options, missing=())
        table = _open(source, replace(options, time=None if is_none(options.time) else options.time))
        filled = [column for column in table.columns if len(column.present())]
        if len(filled) == 1 and (not table.stated_steps or ordered_share(filled[0].present()) == 1):
            table.settle(time=filled[0].name)
        if (time := paced(table, find_time(table)[0], table.options)[0]) is None:
            raise InputError(f"none of {quoted(table.columns)} looks like time. Name one 'time', or save it alone.")
        times = time.since()
        if not np.isfinite(times).any():
            raise InputError(f"column '{time.name}' holds no time points.")
        if is_vector and not (np.diff(times) > 0).all():
            raise InputError("they must be finite and strictly increasing.")
    return Samples.empty(times, 0, "dates" if time.is_date else "numbers", time.origin)


@dataclass(frozen=True)
class Clock:
    """That of the data which others are matched with. `kind` is as `Recording.clock`."""

    kind: str
    step: float
    origin: float

    def step_of(self, *parts: Samples) -> float:
        """Where rows were counted, nothing but the new samples says how long a step is."""
        own = [part.times for part in parts if len(part.times) > 1]
        return sampling.typical_step(own[:1]) if self.kind == "rows" else self.step

    def steps(self, *parts: Samples, exact: bool = False) -> list[np.ndarray]:
        """The times of each part, in steps since the first sample of the first. Without times, parts start together.

        Stamps that jitter around a grid are put on it, as in training. Of `exact` ones, only dates are, whose months
        and days differ in length.
        """
        if len(parts) > 1 and any(part.clock == "rows" for part in parts):
            return [self.steps(part, exact=exact)[0] for part in parts]
        first, step = parts[0], self.step if exact else self.step_of(*parts)
        if first.clock == "rows":
            return [first.times]
        if self.kind != "rows" or exact:
            for part in parts:
                self._check_kind(part)
        own_times = [float(part.origin - first.origin) + part.times for part in parts]
        times = np.unique(np.concatenate(own_times))
        is_exact = exact and first.clock != "dates"
        steps = (times - times[0]) / step if is_exact else sampling.in_steps(times, times[0], step)
        if steps[-1] > max(MAX_VALUES, MAX_GAP * len(steps)):
            raise InputError(f"The times span {steps[-1]:.3g} steps of {step:g}. Are they in the unit of the data?")
        steps -= steps[np.searchsorted(times, first.times[0])]
        rounding = np.clip(4 * np.spacing(abs(first.start)) / step, 1e-7, 1e-3)
        steps = np.where(np.abs(steps - np.rint(steps)) <= rounding, np.rint(steps), steps)
        return [steps[np.searchsorted(times, own)] for own in own_times]

    def _check_kind(self, part: Samples) -> None:
        """Dates count in seconds. Numbers and dates mix only where that is evidently what the numbers do."""
        if (part.clock == "dates") == (self.kind == "dates") or len(part.times) < 2:
            return
        ratio = sampling.own_step(part.times) / self.step
        is_of_the_epoch = abs(part.start - self.origin) < 0.5 * abs(self.origin)
        if is_of_the_epoch or 0.9 < ratio < (MAX_GAP if self.kind == "dates" else 1.1):
            return
        if self.kind == "dates":
            raise InputError(
                f"The times are numbers, but the data had dates, {self.step:g} s apart. "
                "Give dates or timedeltas, or seconds since 1970."
            )
        raise InputError(f"The times are dates, but the data had numbers, {self.step:g} apart. Give such numbers.")
