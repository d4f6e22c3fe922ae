"""A fitted model, in the units and columns of the user's data."""

import warnings
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dsrbench.data.dataset import Dataset, Series
from dsrbench.errors import InputError
from dsrbench.library import estimates
from dsrbench.library.data import dataset_of_run, read, whole_number
from dsrbench.locks import held
from dsrbench.plugins.method import Method
from dsrbench.plugins.relu_method import ReluMethod
from dsrbench.runs import folders, record, rollout, scoring
from dsrbench.runs.record import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dsrbench.model import CPLRNN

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
        self.time_step = method.units.time_step
        self._method, self._given_start, self._given_dataset = method, start, dataset
        self._metrics, self._folder = metrics, folder

    def __repr__(self) -> str:
        return f"<{self._method.label or type(self._method).__name__} fitted to {', '.join(self.columns)}>"

    @cached_property
    def _dataset(self) -> Dataset:
        """A published run holds no data, so they come from its system."""
        if dataset := self._given_dataset or (self._folder and dataset_of_run(self._folder)):
            return dataset
        raise InputError(f"{self._folder} does not hold the data that the model was trained on, and they are needed.")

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

    def simulate(self, n: int | None = None, times: Any = None) -> np.ndarray:
        """Run freely from the start of the data: `n` samples (n, N), the first included, or those at `times`.

        The first of `times` is the start. Where the model blows up, it warns, and the values are not finite.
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
        method, start = self._free_method, self._start
        seen = start.times - start.times[0]
        asked = np.concatenate([seen, steps[steps > seen[-1]]])
        values = rollout.generate(method, start.values[None], asked[None])[0] if len(asked) > 1 else start.values
        return self._natural(Series(asked, values).at(steps).values)

    def forecast(self, history: Any, n: int) -> np.ndarray:
        """The `n` samples (n, N) that follow `history` (C, N), in which NaN marks a missing value."""
        predictor = estimates.Predictor(self._free_method, self._scaled("history", history))
        return self._natural(predictor.following(whole_number("n", n, 1)))

    def reconstruct(self, values: Any) -> np.ndarray:
        """The model's estimate (T, N) of the signal behind `values` (T, N), which may have noise and NaN."""
        return self._natural(estimates.reconstruct(self._free_method, self._scaled("values", values)))

    def _scaled(self, name: str, values: Any) -> np.ndarray:
        names = list(getattr(values, "columns", []))  # of a DataFrame or a recording
        if names:
            values = values.values
        if set(self.columns) <= set(names):
            values = values[:, [names.index(column) for column in self.columns]]
        n_columns, units = len(self.columns), self._method.units
        try:
            array = np.array(values, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be numbers, or a DataFrame with the columns {self.columns}.") from None
        array = array[:, None] if array.ndim == 1 and n_columns == 1 else array
        if array.shape[1:] != (n_columns,):
            raise InputError(f"{name} must have the shape (T, {n_columns}), for {self.columns}; got {array.shape}.")
        array[~np.isfinite(array)] = np.nan
        if (empty := np.isnan(array).all(axis=0)).any():
            raise InputError(f"{name} holds no value of '{self.columns[empty.argmax()]}'.")
        return (array - units.offset[:n_columns]) / units.scale[:n_columns]

    def _natural(self, values: np.ndarray) -> np.ndarray:
        n_columns, units = len(self.columns), self._method.units
        if not (finite := np.isfinite(values).all(axis=1)).all():
            warnings.warn(f"The model diverges from sample {finite.argmin()} on.", RuntimeWarning, stacklevel=3)
        return values[:, :n_columns] * units.scale[:n_columns] + units.offset[:n_columns]

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        """Write a run's folder, as `dsrbench train` does. A run that `overwrite` replaces is kept under `earlier/`."""
        folder, method, values = Path(folder), self._method, None
        with held(folder / record.LOCK, patience=0):
            earlier = folders.finished(folder)
            if earlier.get("status") and not overwrite and not folders.holds_state(folder, earlier, method):
                raise InputError(f"{folder} holds another finished run. Choose another folder, or pass overwrite=True.")
            if self._metrics is not None:
                scores, values = scoring.evaluate(method, self._dataset.reference, self._dataset.facts, self._metrics)
                self.record |= scores
            folders.store(folder, self.record, method, None if method.data_driven else self._start)
            if values is not None:
                record.write_preview(folder, values)

    def plot(self, data: Any = None, n: int = 1000) -> "Figure":
        """A free run of `n` samples over the data: each column in time, and the state space.

        `data` is anything that `read` takes, and the model starts where they do. By default it is the training data.
        """
        from dsrbench.library.plotting import draw_over_data

        n = whole_number("n", n, 2)
        if data is None:
            reference = self._dataset.reference
            times = self.start_time + self.time_step * (reference.times - reference.times[0])
            true = Series(times, self._natural(reference.values))
            generated = self.simulate(n)
        else:
            recording = read(data)
            times = recording.times * (1 if recording.time_column else self.time_step)
            true = Series(times, self._natural(self._scaled("data", recording)))
            n_shown = estimates.history_needed(self._free_method, len(self.columns))
            shown = true.at(times[0] + self.time_step * np.arange(n_shown)).values
            generated = np.vstack([shown, self.forecast(shown, n)])[:n]
        return draw_over_data(true, Series(times[0] + self.time_step * np.arange(n), generated), self.columns)

    @property
    def _relu_method(self) -> ReluMethod:
        if not isinstance(self._method, ReluMethod):
            raise InputError(f"Analysis needs a piecewise-linear model, which {self._method.label} is not.")
        return self._method

    @property
    def cplrnn(self) -> "CPLRNN":
        """The flow of a ReLU model, in scaled units and steps.

        For the discrete PLRNN it is the flow whose Euler step is the map. That has the map's fixed points, but
        only `analyze` gives the map's own stability.
        """
        from dsrbench.model import CPLRNN

        A, W, h, n_relu = self._relu_method.field
        return CPLRNN(A if self._relu_method.continuous else A.astype(float) - 1, W, h, n_relu)

    @property
    def z0(self) -> np.ndarray:
        """The state (M,) of a ReLU model at the start of the data."""
        return self._relu_method.first_state(self._start.values[0])

    def analyze(self) -> dict[str, Any]:
        """Fixed points, cycles and Lyapunov exponents of a ReLU model, as `dsrbench analyze --json` prints them."""
        from dsrbench.analysis.summary import summarize

        method = self._relu_method
        summary = summarize(*method.field, method.continuous, self.z0, ANALYSIS_STEPS, cycles=True)
        for found in (*summary["fixed_points"], *summary["limit_cycles"]):
            found["observed"] = self._natural(np.array([found["state"]]))[0].tolist()
        return summary | {"time_step": self.time_step}
