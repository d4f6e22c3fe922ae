"""The shallow PLRNN under generalized teacher forcing (Hess et al. 2023)."""

import numpy as np

from dsrbench import TrainedMethod
from dsrbench.errors import InputError
from dsrbench.kernels.compiling import entry, inlined
from dsrbench.kernels.vectors import (
    Array,
    Vector,
    aligned_zeros,
    full,
    lane_count,
    load,
    load_one,
    maximum,
    store,
    where,
)
from dsrbench.plugins.torch_method import hidden_units
from dsrbench.training.windows import Batch

LANES = lane_count(np.float32)
FIRST_DECAY = 0.9

# A (M,), W1 (M, H), W2 (H, M), h1 (M,), h2 (H,). Their gradients have a last axis of lanes.
Layers = tuple[Array, ...]
LAYER_NAMES = ("A", "W1", "W2", "h1", "h2")


class ShallowPlrnn(TrainedMethod):
    """`z' = A z + W1 relu(W2 z + h2) + h1` with diagonal A. The first N units are the read-out.

    alpha: the share by which the read-out moves to the data after every step. `forcing_interval` has no effect.
    latent_dim: the size M of z; 0 for the data's N. Further units start at `L x` and are never forced.
    hidden_dim: the number H of ReLUs.
    """

    label = "shPLRNN (GTF)"
    irregular = "interpolate"
    defaults = {"alpha": 0.15, "hidden_dim": 50, "latent_dim": 0}
    minimum = {"alpha": 0, "hidden_dim": 1, "latent_dim": 0}
    search = [
        {"lr": 3e-3, "alpha": 0.05},
        {"lr": 3e-3, "alpha": 0.15},
        {"lr": 1e-2, "alpha": 0.05},
        {"lr": 1e-2, "alpha": 0.15},
        {"lr": 3e-2, "alpha": 0.05},
        {"lr": 3e-2, "alpha": 0.15},
    ]

    def setup(self) -> None:
        if self.settings["alpha"] > 1:
            raise InputError(f"Setting alpha must be at most 1; got {self.settings['alpha']}.")
        size, width = self.settings["latent_dim"] or self.n_channels, self.settings["hidden_dim"]
        n_unobserved = hidden_units(size, self.n_channels)
        random = np.random.default_rng(self.seed)
        # A step changes finely sampled data little, so the map starts near the identity.
        self.register(
            {
                "A": np.full(size, FIRST_DECAY),
                "W1": random.uniform(-1, 1, (size, width)) * (1 - FIRST_DECAY) / np.sqrt(width),
                "W2": random.uniform(-1, 1, (width, size)) / np.sqrt(size),
                "h1": np.zeros(size),
                "h2": random.uniform(-1, 1, width) / np.sqrt(size),
                "L": random.uniform(-1, 1, (n_unobserved, self.n_channels)) * np.sqrt(6 / size),
            }
        )
        self.layers = tuple(self.weights[name] for name in LAYER_NAMES)
        self._hidden = _lane_zeros(width)
        self._adjoints = _lane_zeros(2, size)
        self._gradients = tuple(_lane_zeros(*layer.shape) for layer in self.layers)

    def _started(self, first: np.ndarray, length: int) -> Array:
        """States (length, M, LANES), of which the first is `[x, L x]` for `first` (B <= LANES, N)."""
        states = _lane_zeros(length, len(self.weights["A"]))
        states[0, :, : len(first)] = np.concatenate([first.T, self.weights["L"] @ first.T])
        return states

    def loss_and_gradient(self, batch: Batch) -> tuple[float, np.ndarray]:
        alpha, length = self.settings["alpha"], batch.values.shape[1]
        squared_error, lift_gradient = 0.0, np.zeros_like(self.weights["L"])
        for gradient in self._gradients:
            gradient.fill(0)
        for start in range(0, len(batch.values), LANES):
            windows = batch.values[start : start + LANES]
            # Spare lanes repeat windows: on other data they could blow up and spoil the sums.
            filled = np.resize(windows, (LANES, length, self.n_channels))
            states, errors = self._started(filled[:, 0], length), _lane_zeros(length, self.n_channels)
            errors[...] = filled.transpose(1, 2, 0)
            _run_forced(self.layers, alpha, states, errors, self._hidden)
            errors[..., len(windows) :] = 0
            squared_error += float(np.vdot(errors[1:], errors[1:]))
            self._adjoints.fill(0)
            _run_adjoint(self.layers, alpha, states, errors, self._hidden, self._adjoints, self._gradients)
            lift_gradient += self._adjoints[0, self.n_channels :, : len(windows)] @ windows[:, 0]
        n_terms = batch.values[:, 1:].size
        sums = [gradient.sum(axis=-1).ravel() for gradient in self._gradients]
        return squared_error / n_terms, np.concatenate([*sums, lift_gradient.ravel()]) * (2 / n_terms)

    def generate(self, observed: np.ndarray, times: np.ndarray) -> np.ndarray:
        values = np.empty((*times.shape, self.n_channels))
        for start in range(0, len(observed), LANES):
            first = observed[start : start + LANES, 0]
            states = self._started(first, times.shape[1])
            _run_free(self.layers, states, self._hidden)
            values[start : start + LANES] = states[:, : self.n_channels, : len(first)].transpose(2, 0, 1)
        values[np.logical_or.accumulate(~np.isfinite(values).all(axis=2), axis=1)] = np.nan
        return values


def _lane_zeros(*shape: int) -> Array:
    return aligned_zeros((*shape, LANES), np.float32)


@inlined
def _activate(layers: Layers, states: Array, t: int, hidden: Array) -> None:
    """`hidden` (H, LANES) becomes `relu(W2 z + h2)` at `states[t]`."""
    _, _, W2, _, h2 = layers
    for h in range(len(h2)):
        drive: Vector = load_one(h2, h)
        for m in range(states.shape[1]):
            drive += load_one(W2, h, m) * load(states, t, m)
        store(maximum(0.0, drive), hidden, h)


@inlined
def _step(layers: Layers, states: Array, t: int, hidden: Array) -> None:
    """`states[t + 1]` from `states[t]`."""
    A, W1, _, h1, _ = layers
    _activate(layers, states, t, hidden)
    for m in range(len(A)):
        unit: Vector = load_one(h1, m)
        for h in range(len(hidden)):
            unit += load_one(W1, m, h) * load(hidden, h)
        store(unit + load_one(A, m) * load(states, t, m), states, t + 1, m)


@entry
def _run_free(layers: Layers, states: Array, hidden: Array) -> None:
    """Fill `states` (T, M, LANES) from the first."""
    for t in range(len(states) - 1):
        _step(layers, states, t, hidden)


@entry
def _run_forced(layers: Layers, alpha: float, states: Array, errors: Array, hidden: Array) -> None:
    """Fill `states` (T, M, LANES) with the blended states. `errors` (T, N, LANES) comes in as the data."""
    for t in range(1, len(states)):
        _step(layers, states, t - 1, hidden)
        for n in range(errors.shape[1]):
            predicted: Vector = load(states, t, n)
            error = predicted - load(errors, t, n)
            store(error, errors, t, n)
            store(predicted - alpha * error, states, t, n)


@entry
def _run_adjoint(
    layers: Layers, alpha: float, states: Array, errors: Array, hidden: Array, adjoints: Array, sums: Layers
) -> None:
    """Add the gradient of half the squared error to `sums`.

    `adjoints` (2, M, LANES) comes in as zeros. Its first row is the derivative by a blended state, and ends
    as that by the first state. Its second is the derivative by the prediction.
    """
    A, W1, W2, _, _ = layers
    dA, dW1, dW2, dh1, dh2 = sums
    for t in range(len(states) - 2, -1, -1):
        for m in range(len(A)):
            by_unit: Vector = load(adjoints, 0, m)
            if m < errors.shape[1]:
                by_unit = (1 - alpha) * by_unit + load(errors, t + 1, m)
            store(by_unit, adjoints, 1, m)
            store(load_one(A, m) * by_unit, adjoints, 0, m)
            store(load(dA, m) + by_unit * load(states, t, m), dA, m)
            store(load(dh1, m) + by_unit, dh1, m)
        _activate(layers, states, t, hidden)  # cheaper than a tape of it
        for h in range(len(hidden)):
            activity: Vector = load(hidden, h)
            by_drive = full(activity, 0.0)
            for m in range(len(A)):
                by_unit = load(adjoints, 1, m)
                by_drive += load_one(W1, m, h) * by_unit
                store(load(dW1, m, h) + by_unit * activity, dW1, m, h)
            by_drive = where(activity > 0.0, by_drive, 0.0)
            store(load(dh2, h) + by_drive, dh2, h)
            store(by_drive, hidden, h)
        for m in range(len(A)):
            unit: Vector = load(states, t, m)
            by_state: Vector = load(adjoints, 0, m)
            for h in range(len(hidden)):
                by_drive = load(hidden, h)
                by_state += load_one(W2, h, m) * by_drive
                store(load(dW2, h, m) + by_drive * unit, dW2, h, m)
            store(by_state, adjoints, 0, m)
