"""What the models share whose first latent units are read out and forced."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from dsrbench.data.dataset import Series, Units, has_unit_steps
from dsrbench.errors import InputError
from dsrbench.models.declaration import Settings
from dsrbench.models.method import TrainedMethod
from dsrbench.training.process_noise import ProcessNoise
from dsrbench.training.selection import Selection, can_select
from dsrbench.training.teaching import Teaching, teaching_of
from dsrbench.training.trainer import train

IMPUTATIONS = 5


class LatentMethod(TrainedMethod):
    """The first `n_read` units are the data's channels. If `latent_dim` is smaller than their number, half of the
    units are read out as `x = B z + b`. B holds the leading principal components, and forcing uses its pseudo-inverse.

    `generate` takes a history of any length. A subclass writes `roll_out`, in the units that are read.

    keep: the weights of the "last" epoch, or those near late ones whose free run comes "closest" to the data.
    process_noise: under keep=closest, let random pushes drive a long free run, if that brings it clearly closer.
    robust_loss: count large errors by their logarithm instead of their square, so that they do not hide the others.
    state_warm_up: for so many samples, at most half of a window, the hidden units find their state under forcing
        before the loss begins. A forecast then starts from that much history, and a shorter one is held at its start.
    """

    defaults = {"keep": "last", "state_warm_up": 0, "robust_loss": False, "process_noise": False}
    minimum = {"state_warm_up": 0}
    choices = {"keep": ["last", "closest"]}
    takes_inputs = takes_gaps = takes_any_history = True
    _read_out: tuple[np.ndarray, np.ndarray] | None = None  # B (N, n_read) and b (N,)
    # Whether, in a model that has no inputs, `roll_out` adds its `inputs` (B, T, n_read) to the read-out's change.
    _takes_pushes: ClassVar[bool] = False
    _fitted_process_noise: ProcessNoise | None = None

    def __init__(self, settings: Settings, units: Units, seed: int) -> None:
        self._n_warm_up = min(settings.get("state_warm_up", 0), settings.get("sequence_length", 0) // 2)
        self._is_robust = bool(settings.get("robust_loss"))
        self.context = max(self.context, self._n_warm_up + 1)
        super().__init__(settings, units, seed)

    @cached_property
    def n_units(self) -> int:
        return self.settings["latent_dim"] or self.n_channels

    @cached_property
    def n_read(self) -> int:
        size = self.settings["latent_dim"] or self.n_channels
        if size == 1 < self.n_channels:
            raise InputError(f"latent_dim is 1, but must be at least 2 for the data's {self.n_channels} columns.")
        return self.n_channels if size >= self.n_channels else size // 2

    def roll_out(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None) -> np.ndarray:
        """`generate` on the units that are read."""
        raise NotImplementedError

    def _input_matrix(self) -> np.ndarray:
        """(n_units, K): the weights C, or for a model without inputs what puts pushes on the read-out."""
        return self.weights["C"] if self.n_inputs else np.eye(self.n_units, self.n_read, dtype=np.float32)

    def fit(self, trials: list[Series]) -> None:
        if self.n_read < self.n_channels:
            values = np.concatenate([trial.filled().values for trial in trials])
            mean = values.mean(axis=0)
            variances, components = (part[..., ::-1] for part in np.linalg.eigh(np.cov(values.T)))
            # One scale for all, so that the loss on the units is that on the channels.
            self._read_out = components[:, : self.n_read] * np.sqrt(variances[0]), mean
            trials = [Series(trial.times, self._imputed_units(trial), trial.inputs) for trial in trials]
        super().fit(trials)

    def _run_shared_trainer(self, trials: list[Series]) -> None:
        self._fitted_process_noise, selection = None, self._selection(trials)
        train(self, trials, selection)
        self._fitted_process_noise = selection.noise if selection else None

    def _selection(self, trials: list[Series]) -> Selection | None:
        if self.settings.get("keep") != "closest" or not can_select(trials):
            return None
        may_add_noise = self.settings.get("process_noise") is True and self._takes_pushes and self.takes_inputs
        return Selection(self.parameters, self._warmed_roll_out, trials, self.settings["epochs"], may_add_noise)

    def _imputed_units(self, trial: Series) -> np.ndarray:
        """A missing channel is estimated from the others. A sample without any stays missing."""
        is_missing, units = np.isnan(trial.values), self.to_units(trial.filled().values)
        for _ in range(IMPUTATIONS * trial.has_gaps):
            units = self.to_units(np.where(is_missing, self.to_channels(units), trial.values))
        return np.where(is_missing.all(axis=1, keepdims=True), np.nan, units)

    def to_units(self, values: np.ndarray) -> np.ndarray:
        """(..., n_read) from values (..., N)."""
        return values if self._read_out is None else (values - self._read_out[1]) @ np.linalg.pinv(self._read_out[0]).T

    def to_channels(self, states: np.ndarray) -> np.ndarray:
        """(..., N) from states (..., n_read or more)."""
        units = states[..., : self.n_read]
        return units if self._read_out is None else units @ self._read_out[0].T + self._read_out[1]

    def generate(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        if self._fitted_process_noise:
            return self.to_channels(self._pushed_roll_out(self._fitted_process_noise, self.to_units(observed), times))
        return self.to_channels(self._warmed_roll_out(self.to_units(observed), times, inputs))

    def _pushed_roll_out(self, noise: ProcessNoise, observed: np.ndarray, times: np.ndarray) -> np.ndarray:
        """A push acts for one whole step, counted from the last observed sample, wherever the others fall."""
        elapsed = times - times[:, observed.shape[1] - 1, None]
        if elapsed.max() <= noise.n_quiet:
            return self._warmed_roll_out(observed, times, None)
        pushes = noise.pushes(len(times), int(elapsed.max() + 0.5) + 1, self.seed)
        if has_unit_steps(times):
            return self._warmed_roll_out(observed, times, pushes[:, np.rint(elapsed[0]).astype(int).clip(0)])
        runs = []
        for shown, asked, own in zip(observed, elapsed, pushes, strict=True):
            stops = np.union1d(asked, np.arange(asked[-1]))
            run = self._warmed_roll_out(shown[None], stops[None] - stops[0], own[None, stops.astype(int).clip(0)])
            runs.append(run[0, np.searchsorted(stops, asked)])
        return np.array(runs)

    def _warmed_roll_out(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None) -> np.ndarray:
        if not self._n_warm_up:
            return self.roll_out(observed, times, inputs)
        n_shown = self._n_warm_up + 1
        samples = np.arange(observed.shape[1] - n_shown, times.shape[1])
        held = samples.clip(0)
        shown, driven = observed[:, held[:n_shown]], None if inputs is None else inputs[:, held]
        values = self.roll_out(shown, times[:, held] + (samples - held), driven)
        return np.concatenate([observed, values[:, n_shown:]], axis=1)

    def _teaching(self, values: np.ndarray) -> Teaching:
        return teaching_of(values, self.settings["forcing_interval"], self._n_warm_up)

    def forcing_by(self, observed: np.ndarray, n_samples: int) -> np.ndarray:
        """(B, T, n_read): the history (B, C, n_read) at the interval of training, up to its end, and NaN elsewhere."""
        forcing = np.full((len(observed), n_samples, self.n_read), np.nan)
        due = slice(observed.shape[1] - 1, 0, -1 if self._n_warm_up else -self.settings["forcing_interval"])
        forcing[:, due] = observed[:, due]
        return forcing

    def state(self) -> dict[str, np.ndarray]:
        read_out = dict(zip(("read_out.B", "read_out.b"), self._read_out or (), strict=False))
        return super().state() | read_out | (self._fitted_process_noise.arrays() if self._fitted_process_noise else {})

    def load_state(self, state: dict[str, np.ndarray]) -> None:
        if "read_out.B" in state:
            self._read_out = state["read_out.B"], state["read_out.b"]
        self._fitted_process_noise = noise = ProcessNoise.from_arrays(state)
        ours = {"read_out.B", "read_out.b", *(noise.arrays() if noise else ())}
        super().load_state({name: array for name, array in state.items() if name not in ours})
