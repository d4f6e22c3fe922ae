"""An echo-state network from reservoirpy, with a ridge read-out that is fed back as its input."""

import warnings
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np
from scipy import linalg, sparse

from dsrbench import Diverged, Method, Series
from dsrbench.analysis.maps import Map, ReadOut, SmoothMap
from dsrbench.errors import InputError

LINKS_PER_UNIT = 10
CHUNK = 5000  # samples whose states are in memory at once
FITTED = ("W_out", "offset", "mean", "spread")


class EchoStateNetwork(Method):
    """`r' = (1 - leak) r + leak tanh(W r + W_in x + bias)`, and the next sample is `r' W_out + offset`.

    External inputs are further entries of x, which are given and not predicted.

    input_scaling: the root mean square of `W_in x` for z-scored x, whatever the number of channels.
    bias_scaling: the largest bias. Without one the network is odd in x, and learns a mirrored attractor too.
    input_noise: the standard deviation of the noise on training inputs, which teaches a return to the attractor.
    ridge: the penalty on `W_out`, per training sample.
    """

    label = "Reservoir"
    requires = ["reservoirpy"]
    irregular = "interpolate"
    takes_inputs = True
    context = 100  # a shorter history is padded, which costs accuracy
    defaults = {
        "units": 500,
        "spectral_radius": 0.6,
        "leak": 0.5,
        "input_scaling": 0.6,
        "bias_scaling": 1.5,
        "input_noise": 1e-3,
        "ridge": 1e-11,
    }
    minimum = {
        "units": 10,
        "spectral_radius": 0,
        "leak": 1e-3,
        "input_scaling": 1e-6,
        "bias_scaling": 0,
        "input_noise": 0,
        "ridge": 1e-15,
    }

    @classmethod
    def recipes_to_try(cls, n_channels: int, n_inputs: int) -> dict[str, dict[str, float]]:
        """Regularisation decides most: clean data want almost none, and noisy or interpolated data a lot."""
        return {
            "little regularisation": {},
            "hardly any regularisation": {"input_noise": 1e-5, "ridge": 1e-13},
            "some regularisation": {"input_noise": 1e-2, "ridge": 1e-8},
            "much regularisation": {"input_noise": 0.1, "ridge": 1e-4},
            "a long memory": {"input_noise": 0.1, "ridge": 1e-5, "spectral_radius": 1.2},
        }

    @classmethod
    def bytes_needed(cls, settings: dict[str, Any], n_channels: int) -> float:
        return 8 * settings["units"] * (4 * settings["units"] + CHUNK)

    def setup(self) -> None:
        if self.settings["leak"] > 1:
            raise InputError(f"Setting leak must be at most 1; got {self.settings['leak']}.")

    def fit(self, trials: list[Series]) -> None:
        from reservoirpy.nodes import Reservoir, Ridge

        usable = [_with_inputs(trial.values, trial.inputs) for trial in trials if len(trial) >= 2]
        if not usable:
            raise InputError("The reservoir needs a trial of at least 2 samples.")
        values = np.concatenate(usable)
        self.mean = values.mean(axis=0)
        self.spread = np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1.0)

        settings, size = self.settings, self.settings["units"]
        random = np.random.default_rng(self.seed)
        largest_input_weight = settings["input_scaling"] * np.sqrt(3 / values.shape[1])
        reservoir = Reservoir(
            size,
            lr=settings["leak"],
            sr=settings["spectral_radius"],
            rc_connectivity=LINKS_PER_UNIT / size,
            Win=_rounded(random.uniform(-1, 1, (size, values.shape[1])) * largest_input_weight),
            bias=_rounded(random.uniform(-1, 1, size) * settings["bias_scaling"]),
            seed=self.seed,
        )
        reservoir.initialize(values)
        reservoir.W = self.W = _rounded(sparse.csr_array(reservoir.W))  # (U, U)
        readout = Ridge(settings["ridge"] * len(values), input_dim=size, output_dim=self.n_channels)
        chunks = (chunk for trial in usable for chunk in self._driven(reservoir, trial, random))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", linalg.LinAlgWarning)  # the states are always nearly collinear
                readout.master(readout.worker(states, targets) for states, targets in chunks)
        except linalg.LinAlgError as error:
            raise Diverged(f"the read-out has no solution: {error}") from error
        self.W_in, self.bias = reservoir.Win, reservoir.bias  # (U, N), (U,)
        self.W_out, self.offset = readout.Wout, readout.bias  # (U, N), (N,)

    def _driven(
        self, reservoir: Any, trial: np.ndarray, random: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Chunks of states (T, U) under `trial` (T, N), each with the samples (T, N) that follow."""
        scaled = (trial - self.mean) / self.spread
        inputs = random.normal(scaled[:-1], self.settings["input_noise"])
        n_warm_up = min(self.context, len(trial) // 4)
        reservoir.reset()
        reservoir.run(self._padded(scaled[None, : max(1, n_warm_up)])[0])
        for start in range(n_warm_up, len(inputs), CHUNK):
            yield reservoir.run(inputs[start : start + CHUNK]), scaled[start + 1 : start + 1 + CHUNK, : self.n_channels]

    def _padded(self, observed: np.ndarray) -> np.ndarray:
        """`observed` (B, C, N) with its first sample held before it, so that the state forgets its start at 0."""
        return np.pad(observed, ((0, 0), (max(0, self.context - observed.shape[1]), 0), (0, 0)), "edge")

    def _advanced(self, states: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The states (U, B) after `x` (B, N + K). reservoirpy would step one trajectory at a time."""
        drive = self.W @ states
        drive += self.W_in @ x.T
        drive += self.bias[:, None]
        return states + self.settings["leak"] * (np.tanh(drive, out=drive) - states)

    def generate(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        states, (n_observed, n_channels) = np.zeros((len(self.bias), len(observed))), observed.shape[1:]
        values = np.pad(observed, ((0, 0), (0, times.shape[1] - n_observed), (0, 0)))
        values = (_with_inputs(values, inputs) - self.mean) / self.spread
        for x in self._padded(values[:, :n_observed]).transpose(1, 0, 2)[:-1]:
            states = self._advanced(states, x)
        for t in range(n_observed, times.shape[1]):
            states = self._advanced(states, values[:, t - 1])
            values[:, t, :n_channels] = states.T @ self.W_out + self.offset
        return (self.mean + self.spread * values)[..., :n_channels]

    def latent_path(self, series: Series) -> np.ndarray:
        values = (_with_inputs(series.values, series.inputs) - self.mean) / self.spread
        earlier = values[np.arange(-self.context, len(series) - 1).clip(0), None]
        states = list(accumulate(earlier, self._advanced, initial=np.zeros((len(self.bias), 1))))
        return np.hstack(states[-len(series) :]).T

    def as_map(self, level: np.ndarray) -> tuple[Map, ReadOut]:
        def read_out(states: np.ndarray) -> np.ndarray:
            return self.mean[: self.n_channels] + self.spread[: self.n_channels] * (states @ self.W_out + self.offset)

        def step(states: np.ndarray) -> np.ndarray:
            x = np.hstack([read_out(states), np.tile(level, (len(states), 1))])
            return self._advanced(states.T, (x - self.mean) / self.spread).T

        return SmoothMap(step), read_out

    def state(self) -> dict[str, np.ndarray]:
        return {
            "W_values": self.W.data.astype(np.float32),
            "W_columns": self.W.indices.astype(np.min_scalar_type(self.settings["units"])),
            "W_row_starts": self.W.indptr,
            **{name: getattr(self, name).astype(np.float32) for name in ("W_in", "bias")},
            **{name: getattr(self, name) for name in FITTED},
        }

    def load_state(self, state: dict[str, np.ndarray]) -> None:
        links = (state["W_values"].astype(np.float64), state["W_columns"], state["W_row_starts"])
        self.W = sparse.csr_array(links, shape=(self.settings["units"],) * 2)
        vars(self).update({name: state[name].astype(np.float64) for name in ("W_in", "bias", *FITTED)})


def _with_inputs(values: np.ndarray, inputs: np.ndarray | None) -> np.ndarray:
    return values if inputs is None else np.concatenate([values, inputs], axis=-1)


def _rounded(weights: Any) -> Any:
    """Random weights need no more digits than float32 has, which halves the stored model."""
    return weights.astype(np.float32).astype(np.float64)
