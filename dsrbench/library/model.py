"""A fitted model, in the units and columns of the user's data."""

import warnings
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dsrbench.data.dataset import Dataset, Series
from dsrbench.errors import InputError
from dsrbench.library import estimates, record, runs
from dsrbench.library.data import dataset_of_run, read, whole_number
from dsrbench.models.method import Method
from dsrbench.models.relu import ReluMethod
from dsrbench.scoring import rollout
from dsrbench.solvers.integrator import Field
from dsrbench.storage import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from dsrbench.analysis.cplrnn import CPLRNN

ANALYSIS_STEPS = 50_000


class Model:
    """What `fit` and `load` return.

    Arrays go in and come out as (samples, columns), in the data's own units, one `time_step` apart.
    `record` is the run record, with the `settings` and, once the model is saved, its `metrics`.
    """

    def __init__(
        self,
        method: Method,
        found: Record,
        start: Series | None,
        dataset: Dataset | None = None,
        metrics: list[str] | None = None,
        folder: Path | None = None,
    ) -> None:
        self.record = found
        self.columns = method.units.columns[: found["n_observed"]]
        self.input_columns = method.units.inputs.columns if method.units.inputs else []
        self.time_step = method.units.time_step
        self._method, self._given_start, self._given_dataset = method, start, dataset
        self._metrics, self._folder = metrics, folder

    def __repr__(self) -> str:
        noise = " with process noise" * record.has_process_noise(self.record)
        return f"<{self._method.label or type(self._method).__name__}{noise} fitted to {', '.join(self.columns)}>"

    @cached_property
    def _dataset(self) -> Dataset:
        """A published run holds no data, so they come from its system."""
        if dataset := self._given_dataset or (self._folder and dataset_of_run(self._folder)):
            return dataset
        raise InputError(f"{self._folder} does not hold the model's training data. To plot, pass them: plot(data).")

    @cached_property
    def _start(self) -> Series:
        return self._given_start or rollout.start_of(self._free_method, self._dataset.reference)

    @property
    def _free_method(self) -> Method:
        if self._method.data_driven:
            raise InputError(f"{self._method.label} is driven by data, and cannot run on its own.")
        return self._method

    @property
    def start_time(self) -> float:
        """The time of the first sample of `simulate`."""
        return self._method.units.time_origin + self.time_step * self._start.times[0]

    def simulate(self, n: int | None = None, times: Any = None, inputs: Any = None) -> np.ndarray:
        """Run freely from the start of the data: `n` samples (n, N), the first included, or those at `times`.

        A driven model needs `inputs`, with a row for each sample. The first of `times` is the start.
        Where the model blows up, it warns, and the values are not finite.
        """
        if (n is None) == (times is None):
            raise InputError("simulate needs either the number of samples or their times.")
        if times is None:
            steps = np.arange(float(whole_number("n", n, 1)))
        elif np.ndim(times) != 1 or len(times) == 0:
            raise InputError(f"times must have the shape (T,); got {np.shape(times)}.")
        else:
            steps = (np.asarray(times, dtype=float) - np.asarray(times, dtype=float)[0]) / self.time_step
        if not (np.diff(steps) > 0).all():
            raise InputError("times must be finite and strictly increasing.")
        # A method that warms up is shown its samples at their own times, wherever the others fall.
        method, start = self._free_method, self._start[: 1 if self.input_columns else None]
        given = self._scaled_inputs(inputs, len(steps))
        seen = start.times - start.times[0]
        asked = np.concatenate([seen, steps[steps > seen[-1]]])
        values = start.values
        if len(asked) > 1:
            values = rollout.generate(method, values[None], asked[None], None if given is None else given[None])[0]
        return self._natural(Series(asked, values).at(steps).values)

    def forecast(self, history: Any, n: int, inputs: Any = None) -> np.ndarray:
        """The `n` samples (n, N) that follow `history` (C, N), in which NaN marks a missing value.

        A driven model needs `inputs` (C + n, K), for the history and for the forecast.
        """
        values, n = self._scaled("history", history), whole_number("n", n, 1)
        predictor = estimates.Predictor(self._free_method, values, self._scaled_inputs(inputs, len(values) + n))
        return self._natural(predictor.following(n))

    def reconstruct(self, values: Any, inputs: Any = None) -> np.ndarray:
        """The model's estimate (T, N) of the signal behind `values` (T, N), which may have noise and NaN."""
        values = self._scaled("values", values)
        return self._natural(estimates.reconstruct(self._free_method, values, self._scaled_inputs(inputs, len(values))))

    def _scaled(self, name: str, values: Any) -> np.ndarray:
        array, units, n_columns = _as_table(name, values, self.columns), self._method.units, len(self.columns)
        if (empty := np.isnan(array).all(axis=0)).any():
            raise InputError(f"{name} holds no value of '{self.columns[empty.argmax()]}'.")
        return (array - units.offset[:n_columns]) / units.scale[:n_columns]

    def _scaled_inputs(self, inputs: Any, n: int) -> np.ndarray | None:
        """The first `n` rows. The last of them acts on no sample, so it may be left out."""
        if not (units := self._method.units.inputs):
            if inputs is not None:
                raise InputError("This model was fitted without inputs, so it takes none.")
            return None
        if inputs is None:
            raise InputError(
                f"This model is driven by {', '.join(units.columns)}, so it needs inputs ({n}, {len(units.columns)})."
            )
        array = _as_table("inputs", inputs, units.columns)[:n]
        if len(array) < max(1, n - 1):
            raise InputError(f"The inputs are too short: {n} samples need {n} rows; got {len(array)}.")
        if np.isnan(array).any():
            raise InputError(f"The inputs must be finite, but row {np.isnan(array).any(axis=1).argmax()} is not.")
        return units.scaled(np.pad(array, ((0, n - len(array)), (0, 0)), "edge"))

    def _natural(self, values: np.ndarray) -> np.ndarray:
        n_columns, units = len(self.columns), self._method.units
        if not (finite := np.isfinite(values).all(axis=1)).all():
            warnings.warn(f"The model diverges from sample {finite.argmin()} on.", RuntimeWarning, stacklevel=3)
        return values[:, :n_columns] * units.scale[:n_columns] + units.offset[:n_columns]

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        """Write a run's folder, as `dsrbench train` does. A run that `overwrite` replaces is kept under `earlier/`."""
        start = None if self._method.data_driven else self._start
        data = None if self._metrics is None else self._dataset
        self.record = runs.save(Path(folder), self.record, self._method, start, data, self._metrics or [], overwrite)

    def plot(self, data: Any = None, n: int = 1000) -> "Figure":
        """A free run of `n` samples over the data: each column in time, and the state space.

        `data` is anything that `read` takes, and the model starts where they do. By default it is the training data.
        """
        from dsrbench.library.plotting import draw_over_data

        n, units = whole_number("n", n, 2), self._method.units
        if data is None:
            reference = self._dataset.reference
            times = self.start_time + self.time_step * (reference.times - reference.times[0])
            inputs = units.inputs.natural(reference.inputs) if units.inputs and reference.inputs is not None else None
            true = Series(times, self._natural(reference.values), inputs)
        else:
            is_named = isinstance(data, str | PathLike) or hasattr(data, "to_numpy")
            recording = read(data, inputs=self.input_columns if is_named and self.input_columns else None)
            first = recording.trials[0]
            times, values = (
                first.times * (1 if recording.time_column else self.time_step),
                _as_table("data", recording, self.columns),
            )
            true = Series(times, values[: len(first)], first.inputs).filled()
        grid = true.at(times[0] + self.time_step * np.arange(n))
        n_shown = min(estimates.history_needed(self._free_method, len(self.columns)), n - 1, len(true) // 2)
        generated = np.vstack([grid.values[:n_shown], self.forecast(grid.values[:n_shown], n - n_shown, grid.inputs)])
        return draw_over_data(true, Series(grid.times, generated), self.columns)

    @property
    def _relu_method(self) -> ReluMethod:
        if not isinstance(self._method, ReluMethod):
            raise InputError(f"Analysis needs a piecewise-linear model, which {self._method.label} is not.")
        return self._method

    def _field(self, inputs: Any) -> Field:
        if inputs is None and self.input_columns:
            raise InputError(f"This model is driven by {', '.join(self.input_columns)}. Give constant `inputs`.")
        if (constant := self._scaled_inputs(None if inputs is None else [np.ravel(inputs)], 1)) is None:
            return self._relu_method.field
        return self._relu_method.field_at(constant[0])

    def cplrnn(self, inputs: Any = None) -> "CPLRNN":
        """The flow of a ReLU model, in scaled units and steps. A driven model needs constant `inputs` (K,).

        For the discrete PLRNN it is the flow whose Euler step is the map. That has the map's fixed points, but
        only `analyze` gives the map's own stability.
        """
        from dsrbench.analysis.cplrnn import CPLRNN

        A, W, h, n_relu = self._field(inputs)
        return CPLRNN(A if self._relu_method.continuous else A.astype(float) - 1, W, h, n_relu)

    @property
    def z0(self) -> np.ndarray:
        """The state (M,) of a ReLU model at the start of the data."""
        return self._relu_method.state_at(self._start.values[0])

    def analyze(self, inputs: Any = None) -> dict[str, Any]:
        """Fixed points, cycles and Lyapunov exponents of a ReLU model, as `dsrbench analyze --json` prints them.

        A driven model is analysed at constant `inputs` (K,).
        """
        from dsrbench.analysis.summary import summarize

        summary = summarize(*self._field(inputs), self._relu_method.continuous, self.z0, ANALYSIS_STEPS, cycles=True)
        for found in (*summary["fixed_points"], *summary["limit_cycles"]):
            found["observed"] = self._observed(np.array([found["state"]]))[0].tolist()
        return summary | {"time_step": self.time_step}

    def _observed(self, states: np.ndarray) -> np.ndarray:
        return self._natural(self._relu_method.read_out(states))

    def bifurcations(self, inputs: Any) -> "DataFrame":
        """The fixed points and cycles of a driven ReLU model at each row of constant `inputs` (S, K).

        There is a row for each: the inputs, `kind`, `stable`, `period`, and the `low` and `high` of the first column.
        """
        import pandas as pd

        from dsrbench.analysis.bifurcations import sweep

        levels = _as_table("inputs", inputs, self.input_columns or ["u"])
        found = sweep([self._field(level) for level in levels], self._relu_method.continuous, self.z0)
        rows = [
            (
                *level,
                item.kind,
                item.stable,
                item.period * self.time_step,
                min(x := self._observed(item.states)[:, 0]),
                max(x),
            )
            for level, items in zip(levels, found, strict=True)
            for item in items
        ]
        return pd.DataFrame(rows, columns=[*self.input_columns, "kind", "stable", "period", "low", "high"])


def _as_table(name: str, values: Any, columns: list[str]) -> np.ndarray:
    """(T, len(columns)), with NaN for all that is not finite. A DataFrame or a recording is matched by its names."""
    if names := list(getattr(values, "columns", [])):
        values = values.values[:, [names.index(c) for c in columns]] if set(columns) <= set(names) else values.values
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, or a DataFrame with the columns {columns}.") from None
    array = array[:, None] if array.ndim == 1 and len(columns) == 1 else array
    if array.shape[1:] != (len(columns),):
        raise InputError(f"{name} must have the shape (T, {len(columns)}), for {columns}; got {array.shape}.")
    return np.where(np.isfinite(array), array, np.nan)
