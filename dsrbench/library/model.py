"""A fitted model, in the units and columns of the user's data."""

from collections.abc import Callable
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pandas import DataFrame

from dsrbench.analysis.cplrnn import CPLRNN
from dsrbench.data import groups
from dsrbench.data.dataset import Dataset, Series
from dsrbench.errors import InputError
from dsrbench.fitting.members import LANDMARKS, members_of
from dsrbench.library import record, runs
from dsrbench.library.consensus import AGREEMENT, Consensus
from dsrbench.library.data import dataset_of_run, whole_number
from dsrbench.library.dynamics import Dynamics, level_of
from dsrbench.library.translation import Translator, Trial
from dsrbench.models.method import Method
from dsrbench.models.relu import ReluMethod
from dsrbench.reading.matching import Samples
from dsrbench.scoring import estimates, rollout
from dsrbench.scoring.states import states_behind
from dsrbench.storage import Record

if TYPE_CHECKING:  # it is slow to import
    from matplotlib.figure import Figure


class Model:
    """What `fit` and `load` return.

    Data go in as for `fit`, and are matched with the model's by their names and times. Rows without times are one
    `time_step` apart. Arrays come out as (samples, columns), in the data's own units.
    `record` is the run record, with the `settings` and, once the model is saved, its `metrics`.
    A model that was fitted with `groups` is asked everything for one `group`.

    An ensemble forecasts and reconstructs by the median of its `members`, and `sample` draws from them in turn.
    A free run and a latent path cannot be mixed, so those are the first member's.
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
        self.input_columns = self.translator.input_columns
        self.time_step = method.units.time_step
        self._method, self._given_start, self._given_dataset = method, start, dataset
        self._metrics, self._folder = metrics, folder

    def __repr__(self) -> str:
        noise = " with process noise" * record.has_process_noise(self.record)
        several = f"Ensemble of {len(members_of(self._method))} x " * bool(self._method.member_arrays)
        return f"<{several}{self._name}{noise} fitted to {', '.join(self.columns)}>"

    @property
    def _name(self) -> str:
        return self._method.label or type(self._method).__name__

    @cached_property
    def _methods(self) -> list[Method]:
        return members_of(self._free_method)

    @property
    def members(self) -> list["Model"]:
        """Those of an ensemble, each as a model on its own. Any other model is its only member."""
        if not self._method.member_arrays:
            return [self]
        found = {key: value for key, value in self.record.items() if key != "members"}
        shared = self._given_start, self._given_dataset, self._metrics, self._folder
        return [Model(method, found | {"seed": method.seed, "metrics": {}}, *shared) for method in self._methods]

    @cached_property
    def _dataset(self) -> Dataset:
        """A published run holds no data, so they come from its system."""
        if dataset := self._given_dataset or (self._folder and dataset_of_run(self._folder)):
            return dataset
        raise InputError(f"{self._folder} does not hold the model's training data. To plot, pass them: plot(data).")

    @cached_property
    def _start(self) -> Series:
        return self._given_start or rollout.start_of(self._free_method, self._dataset.reference)

    def _start_in(self, group: Any) -> Series:
        return groups.part_at(self._start, numbers) if len(numbers := self.translator.numbers(group)) else self._start

    @property
    def groups(self) -> DataFrame:
        """The learnt numbers, with a row for each group. The groups differ most in the first."""
        return DataFrame.from_dict(self.translator.groups, orient="index").rename(columns=lambda k: f"number_{k + 1}")

    @property
    def _free_method(self) -> Method:
        if self._method.data_driven:
            raise InputError(f"{self._method.label} is driven by data, and cannot run on its own.")
        return self._method

    def _median(self, estimate: Callable[..., np.ndarray], *arguments: Any) -> np.ndarray:
        """Of the members' estimates. Unlike the mean, it is not spoilt by one that runs away."""
        if not self._free_method.member_arrays:
            return estimate(self._method, *arguments)
        return np.ma.median(np.ma.masked_invalid([estimate(m, *arguments) for m in self._methods]), 0).filled(np.nan)

    @property
    def start_time(self) -> float:
        """The time of the first sample of `simulate`."""
        return self._method.units.time_origin + self.time_step * self._start.times[0]

    def simulate(self, n: int | None = None, times: Any = None, inputs: Any = None, group: Any = None) -> np.ndarray:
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
        steps, driving = self.translator.schedule(samples, inputs, group)
        start = self._start_in(group)[: 1 if self.input_columns else None]  # the later samples had other inputs
        return self.translator.natural(estimates.simulate(self._free_method, start, steps, driving))

    def forecast(self, history: Any, n: int, inputs: Any = None, group: Any = None) -> np.ndarray:
        """The `n` samples (n, N) that follow the latest row of `history`, one `time_step` apart.

        A driven model needs `inputs` (C + n, K), for the history's C rows and for the forecast, or inputs with times.
        """
        trial = self._history(history, n, inputs, group)
        return self.translator.natural(self._median(estimates.forecast, trial.series, n, trial.inputs))

    def sample(
        self, history: Any, n: int, draws: int = 100, inputs: Any = None, seed: int = 0, group: Any = None
    ) -> np.ndarray:
        """Possible futures (draws, n, N) of `history`, as they would be measured. All else is as for `forecast`."""
        trial, random = self._history(history, n, inputs, group), np.random.default_rng(whole_number("seed", seed, 0))
        paths = np.empty((whole_number("draws", draws, 1), n, len(self.columns)))
        for k, method in enumerate(self._methods[:draws]):
            own = paths[k :: len(self._methods)]
            own[:] = estimates.futures(method, trial.series, n, trial.inputs, len(own), random)
        paths = self.translator.natural(paths.reshape(draws * n, -1)).reshape(draws, n, -1)
        return np.abs(paths.round()) if self._method.fitted_rates else paths  # scaling rounds counts off, even to -0

    def _history(self, history: Any, n: int, inputs: Any, group: Any) -> Trial:
        trial, *others = self.translator.trials("history", history, inputs, group, whole_number("n", n, 1))
        if others:
            raise InputError(f"A history is one trial, but this one has {len(others) + 1}.")
        return trial

    @property
    def validation(self) -> DataFrame:
        """The held-out scores of the model's trial and of the references, in standard deviations. Lower is better.

        It is empty where nothing was held out.
        """
        return DataFrame.from_dict(self.record.get("choice", {}).get("validation", {}), orient="index", dtype=float)

    def reconstruct(self, values: Any, inputs: Any = None, group: Any = None) -> np.ndarray:
        """The model's estimate (T, N) of the signal behind `values`, which may have noise and NaN.

        It has a row for each of theirs, in their order, and one trial after another.
        """
        return self._by_row(
            values, inputs, group, lambda *trial: self.translator.natural(self._median(estimates.reconstruct, *trial))
        )

    def states(self, values: Any, inputs: Any = None, group: Any = None) -> np.ndarray:
        """The latent path (T, M) behind `values`, in the model's own units. Its rows are as for `reconstruct`."""
        return self._by_row(values, inputs, group, partial(states_behind, self._free_method))

    def _by_row(self, values: Any, inputs: Any, group: Any, estimate: Callable[..., np.ndarray]) -> np.ndarray:
        trials = self.translator.trials("values", values, inputs, group)
        return np.concatenate(
            [np.where(read.rows[:, None] >= 0, estimate(*trial)[read.rows], np.nan) for read, *trial in trials]
        )

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        """Write a run's folder, as `dsrbench train` does. A run that `overwrite` replaces is kept under `earlier/`."""
        start = None if self._method.data_driven else self._start
        data = None if self._metrics is None else self._dataset
        self.record = runs.save(Path(folder), self.record, self._method, start, data, self._metrics or [], overwrite)

    def plot(self, data: Any = None, n: int = 1000, group: Any = None) -> "Figure":
        """A free run of `n` samples over the data: each column in time, and the state space.

        `data` is anything that `read` takes, and the model starts where they do. By default it is the training data.
        """
        from dsrbench.library.plotting import draw_over_data

        n = whole_number("n", n, 2)
        true, driving, start, step = self._shown(data, None, group)
        true = true.filled()
        generated = estimates.run_along(self._free_method, true, n, driving)
        true, generated = (
            Series(step * (series.times - true.times[0]), self.translator.natural(series.values))
            for series in (true, generated)
        )
        return draw_over_data(true, generated, self.columns, start)

    def plot_states(self, data: Any = None, inputs: Any = None, n: int = 2000, group: Any = None) -> "Figure":
        """The latent path behind `n` samples of `data`, with the fixed points and, for one or two states, the flow.

        `data` is as for `plot`. The fixed points and the flow of a driven model are those at its median inputs.
        """
        from dsrbench.library.plotting import draw_states

        true, driving, start, step = self._shown(data, inputs, group)
        true, method = true[: whole_number("n", n, 2)], self._free_method
        under = driving.at(true.times).inputs if driving else None
        level = np.zeros(0) if under is None else np.median(under, axis=0)
        path = Series(start + step * (true.times - true.times[0]), states_behind(method, true, driving))
        return draw_states(path, self._dynamics(group)[0].fixed_points(level), method.as_map(level)[0])

    def _shown(self, data: Any, inputs: Any, group: Any) -> tuple[Series, Series | None, float, float]:
        """The first trial of `data`, or the training data: its series, its inputs, its first time and its step."""
        if data is not None:
            samples, true, driving = self.translator.trials("data", data, inputs, group)[0]
            return true, driving, samples.start, self.translator.clock.step_of(samples)
        reference = self._dataset.reference
        if len(numbers := self.translator.numbers(group)):
            own = min(self._dataset.trials, key=lambda t: np.abs(groups.level_of(t, len(numbers)) - numbers).sum())
            reference = own.filled()
        true = Series(reference.times, reference.values[:, : len(self.columns)])
        return true, None if reference.inputs is None else reference, self.start_time, self.time_step

    @property
    def _relu_method(self) -> ReluMethod:
        if not isinstance(self._method, ReluMethod):
            raise InputError(f"This needs the piecewise-linear field of the cPLRNN, which {self._name} lacks.")
        return self._method

    def cplrnn(self, inputs: Any = None, group: Any = None) -> CPLRNN:
        """The flow of a ReLU model, in scaled units and steps. A driven model needs constant `inputs` (K,).

        For the discrete PLRNN it is the flow whose Euler step is the map. That has the map's fixed points, but
        only `analyze` gives the map's own stability.
        """
        A, W, h, n_relu = self._relu_method.field_at(self._level(inputs, group))
        return CPLRNN(A if self._relu_method.continuous else A.astype(float) - 1, W, h, n_relu)

    @property
    def z0(self) -> np.ndarray:
        """The state (M,) of a ReLU model at the start of the data."""
        return self._relu_method.state_at(self._start.values[0])

    def _level(self, inputs: Any, group: Any) -> np.ndarray:
        return np.append(level_of(self.translator, inputs), self.translator.numbers(group))

    def _dynamics(self, group: Any) -> list[Dynamics]:
        return [Dynamics(method, self.translator, self._start_in(group)) for method in self._methods]

    @property
    def _consensus(self) -> Consensus:
        return Consensus(self.translator.units, self._method.member_arrays[LANDMARKS])

    def analyze(self, inputs: Any = None, group: Any = None) -> dict[str, Any]:
        """Fixed points, cycles and Lyapunov exponents, as `dsrbench analyze --json` prints them.

        A driven model is analysed at constant `inputs` (K,). Of an ensemble, each finding says in how many `members`
        it is found, with what `spread`, and at what `distance` from the data. What most agree on comes first.
        """
        level = self._level(inputs, group)
        summaries = [own.summary(level) for own in self._dynamics(group)]
        return self._consensus.summary(summaries, level) if self._method.member_arrays else summaries[0]

    def bifurcations(self, inputs: Any, group: Any = None) -> DataFrame:
        """The fixed points and cycles of a driven model at each row of constant `inputs` (S, K).

        There is a row for each: the inputs, `kind`, `stable`, `period`, and the `low` and `high` of the first column.
        An ensemble adds what its members agree on, as in `analyze`.
        """
        given, rows = self.translator.levels(inputs), []
        levels, is_ensemble = self.translator.required_input_units().scaled(given), bool(self._method.member_arrays)
        levels = np.hstack([levels, np.tile(self.translator.numbers(group), (len(levels), 1))])
        columns = ["kind", "stable", "period", "low", "high", *AGREEMENT * is_ensemble]
        sweeps = [own.sweep(levels) for own in self._dynamics(group)]
        for values, level, *found in zip(given, levels, *sweeps, strict=True):
            entries = self._consensus.merged(found, level) if is_ensemble else found[0]
            rows += [[*values, *(np.nan if e[key] is None else e[key] for key in columns)] for e in entries]
        return DataFrame(rows, columns=[*self.input_columns, *columns])
