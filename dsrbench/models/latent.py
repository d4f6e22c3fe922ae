"""Models that are a first state, a transition and a read-out, and are trained by teacher forcing."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from dsrbench.data.dataset import Series, Units
from dsrbench.errors import InputError
from dsrbench.models import read_out
from dsrbench.models.declaration import Settings
from dsrbench.models.method import TrainedMethod
from dsrbench.training import recipe
from dsrbench.training.forcing import Forcing


class LatentMethod(TrainedMethod):
    """A subclass writes `transition`. The first `n_read` units of the state are the data's channels, or, if
    `latent_dim` is smaller than their number, half of the units are read out linearly.

    input_lags: the step to a sample is driven by the inputs so many samples before it. At 0 they act at once.
    """

    abstract = True
    defaults = recipe.defaults_of(recipe.Loss) | {"input_lags": [1]}
    takes_inputs = takes_gaps = takes_any_history = takes_pushes = takes_lags = is_forced = True
    _wide: read_out.WideReadOut | None = None

    def __init__(self, settings: Settings, units: Units, seed: int) -> None:
        if not (lags := settings["input_lags"]) or not all(str(lag).strip().isdecimal() for lag in lags):
            raise InputError(f"Setting input_lags must be whole numbers of at least 0, such as 0,1; got {lags}.")
        self.input_lags = list(map(int, lags)) if units.inputs else [1]
        self.n_drives = units.n_inputs * len(self.input_lags)
        self.context = max(self.context, recipe.Recipe.of(settings).n_warm_up + max(1, *self.input_lags))
        super().__init__(settings, units, seed)

    @classmethod
    def bytes_needed(cls, settings: Settings, n_channels: int) -> float:
        size, batching = settings["latent_dim"] or n_channels, recipe.Recipe.of(settings).batching
        tape = batching.batch_size * batching.sequence_length * size
        return super().bytes_needed(settings, n_channels) + 8 * tape + 200 * size**2  # the weights have many copies

    @cached_property
    def n_units(self) -> int:
        return self.settings["latent_dim"] or self.n_channels

    @cached_property
    def n_read(self) -> int:
        size = self.settings["latent_dim"] or self.n_channels
        if size == 1 < self.n_channels:
            raise InputError(f"latent_dim is 1, but must be at least 2 for the data's {self.n_channels} columns.")
        return self.n_channels if size >= self.n_channels else size // 2

    def first_state(self, first: Any) -> Any:
        """`[x, L x]` (..., M), from the units that are read (..., n_read)."""
        return np.concatenate([first, first @ self.weights["L"].T], axis=-1)

    def transition(self, state: Any, times: Any, forcing: Forcing, inputs: Any) -> Any:
        """The units that are read (B, T, n_read) at `times` (B, T), from `state` (B, M) at the first of them.

        `inputs` (B, T, n_drives) add `C u` to the change of the state. In a model without any, they are pushes on the
        units that are read.
        """
        raise NotImplementedError

    def read_out(self, states: np.ndarray) -> np.ndarray:
        """The channels (..., N) of states (..., n_read or more)."""
        units = states[..., : self.n_read]
        return self._wide.channels(units) if self._wide else units

    def to_units(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `read_out`, as far as there is one: (..., n_read) from values (..., N)."""
        return self._wide.units(values) if self._wide else values

    def fit(self, trials: list[Series]) -> None:
        if self.n_read < self.n_channels:
            self._wide = read_out.WideReadOut.of(trials, self.n_read)
            trials = list(map(self._wide.in_units, trials))
        self._start()
        super().fit(
            [replace(t, inputs=t.inputs if t.inputs is None else self._drives(t.times, t.inputs)) for t in trials]
        )

    def _start(self) -> None:
        """Set those first weights that need the read-out."""

    def _drives(self, times: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """(T, n_drives) from `inputs` (T, K). Like them each row lasts until the next sample, so solvers stay exact."""
        following = np.arange(1, len(times) + 1).clip(max=len(times) - 1)
        rows = [np.searchsorted(times, times - lag + 1 + 1e-9) - 1 if lag else following for lag in self.input_lags]
        return np.hstack([inputs[earlier.clip(0)] for earlier in rows])

    def _input_matrix(self) -> np.ndarray:
        """(n_units, n_drives): the weights C, or for a model without inputs what puts pushes on the read-out."""
        return self.weights["C"] if self.n_inputs else np.eye(self.n_units, self.n_read, dtype=np.float32)

    def _window_forcing(self, values: np.ndarray) -> Forcing:
        own = self.recipe
        return Forcing.of_window(values, own.teaching.forcing_interval, own.n_warm_up)

    def _history_forcing(self, observed: np.ndarray, n_samples: int) -> Forcing:
        own = self.recipe
        return Forcing.of_history(observed, 1 if own.n_warm_up else own.teaching.forcing_interval, n_samples)

    def _run_from(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None) -> np.ndarray:
        """`generate` on the units that are read."""
        forcing = self._history_forcing(observed, times.shape[1])
        return self.transition(self.first_state(observed[:, 0]), times, forcing, inputs)

    def generate(
        self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None = None,
        pushes: np.ndarray | None = None,
    ) -> np.ndarray:  # fmt: skip
        """With a warm-up, the run starts that many samples back, and a shorter history is held at its start."""
        if inputs is not None and self.input_lags != [1]:
            inputs = np.array([self._drives(*row) for row in zip(times, inputs, strict=True)])
        if pushes is not None:
            inputs = self._wide.change_of_units(pushes) if self._wide else pushes
        units, n_shown = self.to_units(observed), self.recipe.n_warm_up + 1
        if n_shown == 1:
            return self.read_out(self._run_from(units, times, inputs))
        samples = np.arange(units.shape[1] - n_shown, times.shape[1])
        held = samples.clip(0)
        shown, driven = units[:, held[:n_shown]], None if inputs is None else inputs[:, held]
        later = self._run_from(shown, times[:, held] + (samples - held), driven)[:, n_shown:]
        return self.read_out(np.concatenate([units, later], axis=1))

    def latent_path(self, series: Series) -> np.ndarray:
        """The hidden units follow the read-out, which is forced as in a history."""
        units = self.to_units(series.values)[None]
        drives = None if series.inputs is None else self._drives(series.times, series.inputs)[None]
        data, interval = self._history_forcing(units, len(series))
        unforced = np.pad(data, ((0, 0), (0, 0), (0, self.n_units - self.n_read)), constant_values=np.nan)
        states = self._whole_run(units[:, 0], series.times[None], Forcing(unforced, interval), drives)
        states[..., : self.n_read] = units
        return states[0]

    def _whole_run(self, first: np.ndarray, times: np.ndarray, forcing: Forcing, drives: Any) -> np.ndarray:
        """All units (B, T, M), since `transition` gives as many as the forcing's data have columns."""
        return self.transition(self.first_state(first), times, forcing, drives)

    def _constant_drive(self, level: np.ndarray) -> np.ndarray | float:
        """`C u` (M,) under the constant inputs `level` (K,)."""
        return self.weights["C"] @ np.tile(level, len(self.input_lags)) if len(level) else 0.0

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | dict(zip(read_out.KEYS, self._wide or (), strict=False))

    def load_state(self, state: dict[str, np.ndarray]) -> None:
        if read_out.KEYS[0] in state:
            self._wide = read_out.WideReadOut(*(state[key] for key in read_out.KEYS))
        super().load_state({name: array for name, array in state.items() if name not in read_out.KEYS})
