"""Time series, and the data set that a system hands to methods and metrics."""

import hashlib
import json
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from dsrbench import storage
from dsrbench.errors import InputError

EXTRA, TASK = "extra_", "task/"  # before the names of the extra series in a file, and of a task's arrays


@dataclass
class Series:
    """Samples `values` (T, N) at increasing `times` (T,), in steps: regular data has spacing 1.

    `inputs` (T, K) are what drives the system from outside, if anything. Each row acts until the next sample.
    """

    times: np.ndarray
    values: np.ndarray
    inputs: np.ndarray | None = None

    def __post_init__(self) -> None:
        self.times = np.ascontiguousarray(self.times, dtype=np.float64)
        self.values = np.ascontiguousarray(self.values, dtype=np.float64)
        if self.values.ndim != 2 or self.times.shape != self.values.shape[:1]:
            raise InputError(
                f"A series needs times (T,) and values (T, N); got {self.times.shape} and {self.values.shape}."
            )
        if not (np.isfinite(self.times).all() and (np.diff(self.times) > 0).all()):
            raise InputError("The times of a series must be finite and strictly increasing.")
        if self.inputs is not None:
            self.inputs = np.ascontiguousarray(self.inputs, dtype=np.float64)
            if self.inputs.ndim != 2 or len(self.inputs) != len(self.times) or not np.isfinite(self.inputs).all():
                raise InputError(
                    f"The inputs of a series must be finite and ({len(self)}, K); got {self.inputs.shape}."
                )

    @classmethod
    def regular(cls, values: np.ndarray, inputs: np.ndarray | None = None) -> "Series":
        """The series of `values` (T, N) at times 0, 1, 2, ..."""
        return cls(np.arange(len(values)), values, inputs)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, samples: slice | np.ndarray) -> "Series":
        return Series(self.times[samples], self.values[samples], None if self.inputs is None else self.inputs[samples])

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: array for name, array in vars(self).items() if array is not None}

    @property
    def is_regular(self) -> bool:
        return has_unit_steps(self.times)

    def at(self, times: np.ndarray) -> "Series":
        """Linear interpolation, constant beyond the ends. Inputs are held."""
        held = None if self.inputs is None else self.inputs[(np.searchsorted(self.times, times + 1e-9) - 1).clip(0)]
        return Series(times, np.column_stack([np.interp(times, self.times, x) for x in self.values.T]), held)

    @property
    def has_gaps(self) -> bool:
        """Whether a channel is missing, as NaN, at some sample."""
        return bool(np.isnan(self.values).any())

    def filled(self) -> "Series":
        """With each channel's gaps interpolated linearly. A channel without any value is 0, its mean once scaled."""
        if not self.has_gaps:
            return self
        seen = ~np.isnan(self.values.T)
        columns = (
            np.interp(self.times, self.times[k], x[k]) if k.any() else np.zeros(len(x))
            for x, k in zip(self.values.T, seen, strict=True)
        )
        return Series(self.times, np.column_stack(list(columns)), self.inputs)

    def on_grid(self) -> "Series":
        """The series interpolated linearly to step 1. One with gaps that lies on that grid only gets more gaps."""
        if self.is_regular:
            return self
        steps = self.times - self.times[0]
        gridded = self.filled().at(self.times[0] + np.arange(int(steps[-1] + 1e-9) + 1))
        if self.has_gaps and np.allclose(steps, places := np.rint(steps).astype(int), rtol=0, atol=1e-9):
            gridded.values[:] = np.nan
            gridded.values[places] = self.values
        return gridded

    def subsample(self, share: float, seed: int) -> "Series":
        """A seeded random `share` of the samples, at their own times."""
        if not 0 < share <= 1:
            raise InputError(f"The share of samples must be above 0 and at most 1; got {share}.")
        kept = np.random.default_rng(seed).permutation(len(self))[: round(share * len(self))]
        return self[np.sort(kept)]


def has_unit_steps(times: np.ndarray) -> bool:
    """Whether `times` (..., T) advance by 1."""
    return bool((np.abs(np.diff(times) - 1) < 1e-6).all())


@dataclass
class Units:
    """The way back to the source's units: `offset + scale * values` at `time_origin + time_step * times`.

    `inputs` are the units of the inputs, if there are any.
    """

    columns: list[str]
    offset: list[float]
    scale: list[float]
    time_step: float = 1.0
    time_origin: float = 0.0
    inputs: "Units | None" = None

    def to_json(self) -> dict[str, Any]:
        plain = storage.plain({name: value for name, value in vars(self).items() if name != "inputs"})
        return plain | ({"inputs": self.inputs.to_json()} if self.inputs else {})

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Units":
        units = cls(**{name: value for name, value in stored.items() if name != "inputs"})
        return replace(units, inputs=cls(**stored["inputs"])) if "inputs" in stored else units

    @classmethod
    def z_score(cls, values: np.ndarray, columns: list[str], time_step: float = 1.0) -> "Units":
        """The units in which `values` (T, N) have mean 0 and standard deviation 1."""
        return cls(columns, values.mean(axis=0).tolist(), values.std(axis=0).tolist(), time_step)

    @classmethod
    def unscaled(cls, columns: list[str], time_step: float = 1.0) -> "Units":
        return cls(columns, [0.0] * len(columns), [1.0] * len(columns), time_step)

    @property
    def n_inputs(self) -> int:
        return len(self.inputs.columns) if self.inputs else 0

    def delays(self, n_observed: int) -> np.ndarray:
        """That of each block of `n_observed` columns. Their names, such as `V(t+12)`, are what a run stores."""
        return np.array([0, *(int(re.findall(r"\d+", name)[-1]) for name in self.columns[n_observed::n_observed])])

    def first(self, n_columns: int) -> "Units":
        return replace(self, **{name: getattr(self, name)[:n_columns] for name in ("columns", "offset", "scale")})

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """A column whose scale is 0 tells nothing, and becomes 0."""
        return (values - np.array(self.offset)) / np.where(self.scale, self.scale, np.inf)

    def natural(self, values: np.ndarray) -> np.ndarray:
        return np.array(self.offset) + np.array(self.scale) * values


@dataclass
class Dataset:
    """What a system provides. All series are scaled alike; see `Units`.

    trials: what methods train on. They see nothing else. NaN marks a channel that is missing at a sample.
    reference: what the roll-out is scored against.
    floor: a second true trajectory, scored like a model.
    training: suggested settings, for every method that has them. With `"recipe": "derived"` among them, the others
        follow from the trials; with `"chosen"`, held-out data then improve on those, as for a user's file.
    training_on_grid: further suggestions for methods that get the trials interpolated to step 1.
    facts: JSON data for metrics and figures, such as `lyapunov_exponent` (per step).
    extra: further true series by name, for metrics that need more than the reference. They need no delay coordinates.
    task: for a task of the leaderboard, the arrays of its questions and their true answers.
    validation, held_out: have no effect. Methods hold out a part of the trials themselves.
    """

    trials: list[Series]
    reference: Series
    units: Units
    floor: Series | None = None
    validation: Series | None = None
    training: dict[str, Any] = field(default_factory=dict)
    training_on_grid: dict[str, Any] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    extra: dict[str, Series] = field(default_factory=dict)
    task: dict[str, np.ndarray] = field(default_factory=dict, kw_only=True)
    held_out: float = 0.0

    def __post_init__(self) -> None:
        if not self.trials:
            raise InputError("A data set needs at least one trial.")
        if (inputs := self.trials[0].inputs) is not None and self.units.inputs is None:
            self.units = replace(self.units, inputs=Units.unscaled([f"u{k + 1}" for k in range(inputs.shape[1])]))
        for name, series in self._named_series().items():
            n_inputs = 0 if series.inputs is None else series.inputs.shape[1]
            if n_inputs != self.units.n_inputs:
                raise InputError(f"Series '{name}' has {n_inputs} inputs, but the data set has {self.units.n_inputs}.")
            is_measured = name.startswith(EXTRA) and series.values.shape[1] == self.n_observed
            if series.values.shape[1] != len(self.units.columns) and not is_measured:
                raise InputError(
                    f"Series '{name}' has {series.values.shape[1]} columns, "
                    f"but the units name {len(self.units.columns)}."
                )
            is_gap = np.isnan(series.values) & (np.isfinite(series.values).any(axis=1, keepdims=True) | bool(n_inputs))
            if not (np.isfinite(series.values) | is_gap & name.startswith("trial")).all():
                raise InputError(f"Series '{name}' holds values that are not finite.")
        self._silence_constant_inputs()

    def _silence_constant_inputs(self) -> None:
        """No method can learn what an input does that never changes in training, so it must do nothing later."""
        if not (units := self.units.inputs):
            return
        seen = np.concatenate([trial.inputs for trial in self.trials if trial.inputs is not None])
        if not (is_constant := np.ptp(seen, axis=0) == 0).any():
            return

        def silenced(series: Any) -> Any:
            return series and replace(series, inputs=np.where(is_constant, 0.0, series.inputs))

        offset, scale = np.where(
            is_constant, (units.natural(seen[0]), 0 * seen[0]), (units.offset, units.scale)
        ).tolist()
        self.units = replace(self.units, inputs=replace(units, offset=offset, scale=scale))
        self.trials, self.extra = list(map(silenced, self.trials)), {k: silenced(v) for k, v in self.extra.items()}
        self.reference, self.floor = silenced(self.reference), silenced(self.floor)

    @property
    def is_regular(self) -> bool:
        return all(trial.is_regular for trial in self.trials)

    @property
    def n_observed(self) -> int:
        """The columns that are measured channels. The others are their delay coordinates."""
        return self.facts.get("n_observed", len(self.units.columns))

    @property
    def delays(self) -> np.ndarray:
        return self.units.delays(self.n_observed)

    def measured_trials(self) -> list[Series]:
        """Without the delay coordinates, but with the last samples, which only those hold."""
        if len(self.delays) == 1:
            return self.trials
        trials = []
        for trial in self.trials:
            n_known = len(trial) * len(self.delays) if trial.is_regular else len(trial)
            times = (trial.times + self.delays[:, None]).ravel()[:n_known]
            values = np.vstack(np.hsplit(trial.values, len(self.delays)))[:n_known]
            rows = np.unique(times.round(6), return_index=True)[1]
            rows = rows[~np.isnan(values[rows]).all(axis=1)]
            trials.append(Series(times[rows], values[rows]))
        return trials

    @property
    def is_scored_in_sample(self) -> bool:
        """Whether the training samples are samples of the reference."""
        return any(
            np.array_equal(self.reference.at(trial.times).values, trial.filled().values) for trial in self.trials
        )

    def training_hash(self) -> str:
        """Identifies all that a method can learn from."""
        digest = hashlib.sha256(json.dumps(self.units.to_json()).encode())
        for trial in self.trials:
            digest.update(b"".join(array.tobytes() for array in trial.arrays().values()))
        return digest.hexdigest()

    def save(self, path: Path) -> None:
        description = {
            "n_trials": len(self.trials),
            "units": self.units.to_json(),
            "training": self.training,
            "training_on_grid": self.training_on_grid,
            "facts": self.facts,
        }
        arrays: dict[str, Any] = {"description": json.dumps(storage.plain(description))}
        for name, series in self._named_series().items():
            arrays |= {f"{name}.{part}": array for part, array in series.arrays().items()}
        storage.write_arrays(path, arrays | {TASK + name: array for name, array in self.task.items()})

    @classmethod
    def load(cls, path: Path) -> "Dataset":
        arrays = storage.read_arrays(path)
        description = json.loads(str(arrays.pop("description")))
        task = {key.removeprefix(TASK): arrays.pop(key) for key in list(arrays) if key.startswith(TASK)}
        names = {key.rpartition(".")[0] for key in arrays}
        series: dict[str, Any] = {
            name: Series(arrays[f"{name}.times"], arrays[f"{name}.values"], arrays.get(f"{name}.inputs"))
            for name in names
        }
        trials = [series[f"trial{index}"] for index in range(description["n_trials"])]
        extra = {name.removeprefix(EXTRA): series[name] for name in sorted(names) if name.startswith(EXTRA)}
        units = Units.from_json(description["units"])
        suggested = {name: description[name] for name in ("training", "training_on_grid", "facts")}
        return cls(trials, series["reference"], units, series.get("floor"), extra=extra, task=task, **suggested)

    def _named_series(self) -> dict[str, Series]:
        others = {"reference": self.reference, "floor": self.floor}
        named = {f"trial{index}": trial for index, trial in enumerate(self.trials)}
        named |= {EXTRA + name: series for name, series in self.extra.items()}
        return named | {name: series for name, series in others.items() if series is not None}


def delay_embed(signal: np.ndarray, dimension: int, lag: int) -> np.ndarray:
    """Rows `(x[t], x[t + lag], ...)` of a regular `signal` (T,), as (T - (dimension - 1) lag, dimension)."""
    return np.lib.stride_tricks.sliding_window_view(signal, (dimension - 1) * lag + 1)[:, ::lag]
