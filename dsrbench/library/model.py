"""A fitted model, in the units and columns of the user's data."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dsrbench.data.dataset import Dataset, Series
from dsrbench.errors import InputError
from dsrbench.library import record, runs
from dsrbench.library.data import dataset_of_run, whole_number
from dsrbench.library.translation import Translator, Trial
from dsrbench.models.method import Method
from dsrbench.reading.matching import Samples
from dsrbench.scoring import estimates, rollout
from dsrbench.storage import Record

if TYPE_CHECKING:  # these are slow to import
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from dsrbench.analysis.cplrnn import CPLRNN
    from dsrbench.library.dynamics import Dynamics


class Model:
    """What `fit` and `load` return.

    Data go in as for `fit`, and are matched with the model's by their names and times. Rows without times are one
    `time_step` apart. Arrays come out as (samples, columns), in the data's own units.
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
        self.translator = Translator(method.units, found)
        self.columns = self.translator.units.columns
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

        A driven model needs `inputs`, with a row for each sample or with times. The first of `times` is the start.
        Where the model blows up, it warns, and the values are not finite.
        """
        if (n is None) == (times is None):
            raise InputError("simulate needs either the number of samples or their times.")
        if times is None:
            samples = Samples.empty(np.arange(float(whole_number("n", n, 1))), 0, "rows")
        else:
            samples = self.translator.times(times)
        steps, driving = self.translator.schedule(samples, inputs)
        return self.translator.natural(estimates.simulate(self._free_method, self._start, steps, driving))

    def forecast(self, history: Any, n: int, inputs: Any = None) -> np.ndarray:
        """The `n` samples (n, N) that follow the latest row of `history`, one `time_step` apart.

        A driven model needs `inputs` (C + n, K), for the history's C rows and for the forecast, or inputs with times.
        """
        trial = self._history(history, n, inputs)
        return self.translator.natural(estimates.forecast(self._free_method, trial.series, n, trial.inputs))

    def sample(self, history: Any, n: int, draws: int = 100, inputs: Any = None, seed: int = 0) -> np.ndarray:
        """Possible futures (draws, n, N) of `history`, as they would be measured. All else is as for `forecast`."""
        trial, random = self._history(history, n, inputs), np.random.default_rng(whole_number("seed", seed, 0))
        paths = estimates.futures(
            self._free_method, trial.series, n, trial.inputs, whole_number("draws", draws, 1), random
        )
        return self.translator.natural(paths.reshape(draws * n, -1)).reshape(draws, n, -1)

    def _history(self, history: Any, n: int, inputs: Any) -> Trial:
        trial, *others = self.translator.trials("history", history, inputs, whole_number("n", n, 1))
        if others:
            raise InputError(f"A history is one trial, but this one has {len(others) + 1}.")
        return trial

    @property
    def validation(self) -> "DataFrame":
        """The held-out scores of the model's trial and of the references, in standard deviations. Lower is better.

        It is empty where nothing was held out.
        """
        from pandas import DataFrame

        return DataFrame.from_dict(self.record.get("choice", {}).get("validation", {}), orient="index", dtype=float)

    def reconstruct(self, values: Any, inputs: Any = None) -> np.ndarray:
        """The model's estimate (T, N) of the signal behind `values`, which may have noise and NaN.

        It has a row for each of theirs, in their order, and one trial after another.
        """
        parts = []
        for samples, series, driving in self.translator.trials("values", values, inputs):
            estimate = self.translator.natural(estimates.reconstruct(self._free_method, series, driving))
            parts.append(np.where(samples.rows[:, None] >= 0, estimate[samples.rows], np.nan))
        return np.concatenate(parts)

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

        n = whole_number("n", n, 2)
        if data is None:
            reference, start, step = self._dataset.reference, self.start_time, self.time_step
            true = Series(reference.times, reference.values[:, : len(self.columns)])
            driving: Series | None = reference
        else:
            samples, true, driving = self.translator.trials("data", data, None)[0]
            start, step = samples.start, self.translator.clock.step_of(samples)
        true = true.filled()
        generated = estimates.run_along(self._free_method, true, n, driving)
        true, generated = (
            Series(step * (series.times - true.times[0]), self.translator.natural(series.values))
            for series in (true, generated)
        )
        return draw_over_data(true, generated, self.columns, start)

    @property
    def _dynamics(self) -> "Dynamics":
        from dsrbench.library.dynamics import Dynamics

        return Dynamics(self._method, self.translator)

    def cplrnn(self, inputs: Any = None) -> "CPLRNN":
        """The flow of a ReLU model, in scaled units and steps. A driven model needs constant `inputs` (K,).

        For the discrete PLRNN it is the flow whose Euler step is the map. That has the map's fixed points, but
        only `analyze` gives the map's own stability.
        """
        return self._dynamics.flow(inputs)

    @property
    def z0(self) -> np.ndarray:
        """The state (M,) of a ReLU model at the start of the data."""
        return self._dynamics.method.state_at(self._start.values[0])

    def analyze(self, inputs: Any = None) -> dict[str, Any]:
        """Fixed points, cycles and Lyapunov exponents of a ReLU model, as `dsrbench analyze --json` prints them.

        A driven model is analysed at constant `inputs` (K,).
        """
        from dsrbench.library.dynamics import own_summary

        if self._method.analyze_dynamics:
            return own_summary(self._method, self.translator, inputs, self._start.values[0])
        return self._dynamics.summary(inputs, self.z0)

    def bifurcations(self, inputs: Any) -> "DataFrame":
        """The fixed points and cycles of a driven ReLU model at each row of constant `inputs` (S, K).

        There is a row for each: the inputs, `kind`, `stable`, `period`, and the `low` and `high` of the first column.
        """
        return self._dynamics.bifurcations(inputs, self.z0)
