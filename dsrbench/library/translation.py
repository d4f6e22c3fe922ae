"""Between what users hand to a fitted model and what its method takes, which is scaled and counted in steps."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsrbench.data import groups
from dsrbench.data.dataset import Series, Units, has_unit_steps
from dsrbench.errors import InputError, unknown
from dsrbench.reading.matching import Clock, Samples, read_columns, read_times
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.recording import MAX_GAP
from dsrbench.reading.table import quoted
from dsrbench.storage import Record


class Trial(NamedTuple):
    """What was read, and the same for the method. `inputs` has its `inputs` on the clock of `series`."""

    samples: Samples
    series: Series
    inputs: Series | None


class Translator:
    def __init__(self, units: Units, found: Record) -> None:
        n_columns, reading = found["n_observed"], found.get("reading", {})
        self.units = Units(units.columns[:n_columns], units.offset[:n_columns], units.scale[:n_columns])
        self.groups: dict[str, list[float]] = reading.get("groups", {})
        self._driving_units, n_own = units.inputs, units.n_inputs - groups.n_numbers(units)
        self.input_units = units.inputs.first(n_own) if units.inputs and n_own else None
        self.input_columns = self.input_units.columns if self.input_units else []
        # Not every record says how the data were read: a system's were not.
        apparent = "rows" if (units.time_step, units.time_origin) == (1, 0) else "numbers"
        self.clock = Clock(reading.get("clock", apparent), units.time_step, units.time_origin)
        self.options = ReadOptions.from_config(reading.get("options", {}))

    def numbers(self, group: Any) -> np.ndarray:
        """Those (D,) of a group, scaled. They follow the inputs. A model without groups has none."""
        if not (self.groups and self._driving_units):
            if group is not None:
                raise InputError("This model was fitted without groups, so it takes none.")
            return np.zeros(0)
        if group is None:
            raise InputError(f"This model has the groups {quoted(self.groups)}. Name one as `group`, or by --group.")
        if (numbers := self.groups.get(groups.label_of(group))) is None:
            raise unknown("group", group, self.groups)
        return self._driving_units.scaled(np.pad(numbers, (len(self.input_columns), 0)))[-len(numbers) :]

    def _in_group(self, driving: Series | None, group: Any) -> Series | None:
        if not len(numbers := self.numbers(group)):
            return driving
        return groups.with_inputs(driving or Series.regular(np.zeros((1, 1))), numbers)

    def times(self, times: Any) -> Samples:
        return read_times(times, self.options)

    def schedule(self, samples: Samples, inputs: Any, group: Any) -> tuple[np.ndarray, Series | None]:
        """The steps of `samples` to be generated, and their inputs."""
        given = self._inputs(inputs, None, n_trials=1)
        steps, *of_inputs = self.clock.steps(samples, *given, exact=samples.clock != "rows")
        driving = self._driving(samples, steps, given[0], of_inputs[0], 0) if given else None
        return steps, self._in_group(driving, group)

    def trials(self, name: str, data: Any, inputs: Any, group: Any, n_later: int = 0) -> list[Trial]:
        """The trials of anything that `read` takes. The inputs must last `n_later` steps longer."""
        found, trials = read_columns(data, self.units.columns, self.options, name), []
        all_given = self._inputs(inputs, data, len(found))
        for index, samples in enumerate(found):
            _require_values(name, samples, self.units.columns)
            given = all_given[index : index + 1]
            steps, *of_inputs = self.clock.steps(samples, *given)
            if len(steps) > 1 and (interval := np.median(np.diff(steps))) > MAX_GAP:
                raise InputError(f"The samples of {name} are {interval:.3g} steps apart. Check the unit of its times.")
            driving = self._driving(samples, steps, given[0], of_inputs[0], n_later) if given else None
            trials.append(
                Trial(samples, Series(steps, self.units.scaled(samples.values)), self._in_group(driving, group))
            )
        return trials

    def levels(self, inputs: Any) -> np.ndarray:
        """Rows (S, K) of constant inputs, in their own units. They are no series, so they keep their order."""
        columns = self.required_input_units().columns
        trials = read_columns(inputs, columns, ReadOptions(time="none", missing=("none",)), "inputs", are_inputs=True)
        levels = np.concatenate([trial.values for trial in trials])
        if np.isnan(levels).any():
            raise InputError(f"Constant inputs must be finite, but row {np.isnan(levels).any(axis=1).argmax()} is not.")
        return levels

    def natural(self, values: np.ndarray) -> np.ndarray:
        """The user's columns of `values` (T, N or more), in their own units."""
        if not (finite := np.isfinite(values).all(axis=1)).all():
            warnings.warn(f"The model diverges from sample {finite.argmin()} on.", RuntimeWarning, stacklevel=3)
        return self.units.natural(values[:, : len(self.units.columns)])

    def required_input_units(self) -> Units:
        if not self.input_units:
            raise InputError("This model was fitted without inputs, so it takes none.")
        return self.input_units

    def _inputs(self, inputs: Any, data: Any, n_trials: int) -> list[Samples]:
        """Those that are given; or else the columns of `data` that they name, or that have the inputs' names."""
        if inputs is None and not self.input_units:
            return []
        columns = self.required_input_units().columns
        needed = f"This model is driven by {', '.join(columns)}, so it needs inputs (T, {len(columns)})."
        names = [] if data is None else _as_names(inputs)
        if inputs is not None and not names:
            given = read_columns(inputs, columns, self.options, "inputs", are_inputs=True)
        elif data is None or len(names or columns) != len(columns):
            raise InputError(needed)
        else:
            names = columns if not names or set(names) == set(columns) else names
            try:
                given = read_columns(data, names, self.options, "data", are_inputs=True, by_name=True)
            except InputError as error:
                raise InputError(f"{needed} {error}") from None
        if len(given) != n_trials:
            raise InputError(f"There are inputs for {len(given)} trials, but samples for {n_trials}.")
        for samples in given:
            _require_values("inputs", samples, columns)
        return given

    def _driving(self, samples: Samples, steps: np.ndarray, given: Samples, times: np.ndarray, n_later: int) -> Series:
        """The inputs at `times`, or at those of their samples. As in training, a missing one keeps its last value."""
        values, steps = given.values, np.concatenate([steps, steps[-1] + np.arange(1, n_later + 1)])
        if given.clock == "rows":
            values = _by_row(samples, steps, values)
            times = steps[: len(values)]
        elif times[0] > steps[0] or not _lasts(times, steps):
            raise InputError(
                f"The times of the inputs cover the steps {times[0]:g} to {times[-1]:g}, but the samples need "
                f"0 to {steps[-1]:g}. The inputs are too short, or on another clock."
            )
        held = self.required_input_units().scaled(pd.DataFrame(values).ffill().bfill().to_numpy())
        return Series(times, held, held)


def _as_names(inputs: Any) -> list[str]:
    if isinstance(inputs, str):
        return [] if Path(inputs).is_file() else inputs.split(",")
    return list(inputs) if isinstance(inputs, list | tuple) and all(isinstance(x, str) for x in inputs) else []


def _require_values(name: str, samples: Samples, columns: list[str]) -> None:
    if (is_empty := np.isnan(samples.values).all(axis=0)).any():
        raise InputError(f"There is no value of '{columns[is_empty.argmax()]}' in {name}.")


def _lasts(times: np.ndarray, steps: np.ndarray) -> bool:
    """The input at the last sample acts on none, so it may be left out."""
    return bool(times[-1] + np.diff(times).max(initial=1) >= steps[-1] - 1e-6 or times[-1] in steps[-2:])


def _by_row(samples: Samples, steps: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """Inputs without times go with the rows of the samples. Spare rows are dropped where a row is also a step."""
    n, rows = len(steps), samples.rows
    if len(inputs) == len(rows) and n == len(samples.times):
        by_sample = np.empty((n, inputs.shape[1]))
        by_sample[rows[rows >= 0]] = inputs[rows >= 0]
        return by_sample
    if len(inputs) < n - 1:
        raise InputError(f"The inputs are too short: {n} samples need {n} rows; got {len(inputs)}.")
    if not np.array_equal(rows, np.arange(len(rows))):
        raise InputError("The samples are not in the order of their times, so the inputs need times of their own.")
    if len(inputs) > n and not has_unit_steps(steps):
        raise InputError(f"The {n} samples are not one step apart, so give the inputs {n} rows, or times of their own.")
    return inputs[:n]
