"""The shallow PLRNN under generalized teacher forcing (Hess et al. 2023)."""

from typing import NamedTuple

import numpy as np

from dsrbench.analysis.maps import Map, ReadOut, ShallowMap
from dsrbench.errors import InputError
from dsrbench.models.declaration import Settings
from dsrbench.models.latent import LatentMethod
from dsrbench.solvers import vectors
from dsrbench.solvers.compiling import entry, inlined
from dsrbench.solvers.vectors import Array, Vector, full, load, load_one, maximum, store, where
from dsrbench.training.forcing import Forcing
from dsrbench.training.losses import loss_of
from dsrbench.training.windows import Batch

LANES = vectors.lane_count(np.float32)
FIRST_DECAY = 0.9

# A (M,), W1 (M, H), W2 (H, M), h1 (M,), h2 (H,). Their gradients have a last axis of lanes.
Layers = tuple[Array, ...]
LAYER_NAMES = ("A", "W1", "W2", "h1", "h2")


class Hidden(NamedTuple):
    drive: Array  # (H, LANES): `W2 z + h2`
    activity: Array  # (H, LANES)
    clipped: bool


class ShallowPlrnn(LatentMethod):
    """`z' = A z + W1 relu(W2 z + h2) + h1 + C u` with diagonal A. The first N units are the read-out.

    alpha: the share by which the read-out moves to the data after every step. `forcing_interval` has no effect.
    latent_dim: the size M of z; 0 for the data's N. Further units start at `L x` and are never forced.
    hidden_dim: the number H of ReLUs.
    clipped: subtract `relu(W2 z)` from the ReLUs, which bounds them, and so the orbits wherever |A| < 1.
    """

    label = "shPLRNN (GTF)"
    irregular = "interpolate"
    takes_inputs = takes_gaps = takes_any_history = takes_pushes = takes_lags = True
    defaults = {"alpha": 0.15, "hidden_dim": 50, "latent_dim": 0, "clipped": False}
    minimum = {"alpha": 0, "hidden_dim": 1, "latent_dim": 0}

    def setup(self) -> None:
        if self.settings["alpha"] > 1:
            raise InputError(f"Setting alpha must be at most 1; got {self.settings['alpha']}.")
        size, width = self.n_units, self.settings["hidden_dim"]
        random = np.random.default_rng(self.seed)
        # A step changes finely sampled data little, so the map starts near the identity.
        self.register(
            {
                "A": np.full(size, FIRST_DECAY),
                "W1": random.uniform(-1, 1, (size, width)) * (1 - FIRST_DECAY) / np.sqrt(width),
                "W2": random.uniform(-1, 1, (width, size)) / np.sqrt(size),
                "h1": np.zeros(size),
                "h2": random.uniform(-1, 1, width) / np.sqrt(size),
                "L": random.uniform(-1, 1, (size - self.n_read, self.n_read)) * np.sqrt(6 / size),
            }
            | ({"C": 0.01 * random.standard_normal((size, self.n_drives))} if self.n_inputs else {})
        )
        self.layers = tuple(self.weights[name] for name in LAYER_NAMES)
        self._hidden = Hidden(_lane_zeros(width), _lane_zeros(width), self.settings["clipped"])
        self._adjoints = _lane_zeros(2, size)
        self._gradients = tuple(_lane_zeros(*layer.shape) for layer in self.layers)

    @classmethod
    def bytes_needed(cls, settings: Settings, n_channels: int) -> float:
        n_weights = 2 * settings["hidden_dim"] * (settings["latent_dim"] or n_channels)
        return super().bytes_needed(settings, n_channels) + 200 * n_weights

    def _laid_out(self, state: Array, data: Array, inputs: Array | None) -> tuple[Array, Array]:
        """Room for the states (T, M, LANES), with `state` first and `C u` after; and `data` (B, T, N) on the lanes.

        Spare lanes repeat the rows: on other data they could blow up and spoil the sums.
        """
        lanes = np.arange(LANES) % len(state)
        states, errors = _lane_zeros(data.shape[1], self.n_units), _lane_zeros(*data.shape[1:])
        states[0] = state[lanes].T
        if inputs is not None:
            states[1:] = self._input_matrix() @ inputs[lanes, :-1].transpose(1, 2, 0)
        errors[...] = data[lanes].transpose(1, 2, 0)
        return states, errors

    def loss_and_gradient(self, batch: Batch) -> tuple[float, np.ndarray]:
        alpha, first_scored = self.settings["alpha"], self.recipe.n_warm_up + 1
        groups = [slice(start, start + LANES) for start in range(0, len(batch.values), LANES)]
        inputs = [None if batch.inputs is None else batch.inputs[rows] for rows in groups]
        first = self.first_state(batch.values[:, 0])
        tapes = [self._laid_out(first[r], batch.values[r], u) for r, u in zip(groups, inputs, strict=True)]
        for states, errors in tapes:
            _run_forced(self.layers, alpha, states, errors, self._hidden)
        scored = np.concatenate([errors[first_scored:].transpose(2, 0, 1) for _, errors in tapes])[: len(batch.values)]
        loss, cotangent = loss_of(scored, batch.values[:, first_scored:], self.recipe.loss.robust_loss)

        d_lift, d_coupling = np.zeros_like(self.weights["L"]), np.zeros((self.n_units, self.n_drives), np.float32)
        for gradient in self._gradients:
            gradient.fill(0)
        for rows, u, (states, errors) in zip(groups, inputs, tapes, strict=True):
            n_rows = len(cotangent[rows])
            errors *= 0  # NaN must stay, since it says where nothing was blended in
            errors[first_scored:, :, :n_rows] += cotangent[rows].transpose(1, 2, 0)
            self._adjoints.fill(0)
            _run_adjoint(self.layers, alpha, states, errors, self._hidden, self._adjoints, self._gradients)
            d_lift += self._adjoints[0, self.n_read :, :n_rows] @ batch.values[rows, 0]
            if u is not None:
                d_coupling += np.tensordot(states[1:, :, :n_rows], u[:, :-1], ((0, 2), (1, 0)))
        sums = [gradient.sum(axis=-1).ravel() for gradient in self._gradients]
        return loss, np.concatenate([*sums, d_lift.ravel(), d_coupling.ravel()])

    def _history_forcing(self, observed: np.ndarray, n_samples: int) -> Forcing:
        return Forcing(observed, 1)

    def transition(
        self, state: np.ndarray, times: np.ndarray, forcing: Forcing, inputs: np.ndarray | None
    ) -> np.ndarray:
        """The history is blended in as in training, and its last sample replaces the read-out."""
        last, n_out = forcing.data.shape[1] - 1, forcing.data.shape[2]
        values = np.full((*times.shape, n_out), np.nan)
        values[:, : last + 1] = forcing.data
        for rows in (slice(start, start + LANES) for start in range(0, len(state), LANES)):
            states, data = self._laid_out(state[rows], values[rows], None if inputs is None else inputs[rows])
            _run_forced(self.layers, self.settings["alpha"], states[: last + 1], data, self._hidden)
            states[last, : self.n_read, : len(values[rows])] = forcing.data[rows, last, : self.n_read].T
            _run_free(self.layers, states[last:], self._hidden)
            values[rows] = states[:, :n_out, : len(values[rows])].transpose(2, 0, 1)
        values[np.logical_or.accumulate(~np.isfinite(values).all(axis=2), axis=1)] = np.nan
        return values

    def as_map(self, level: np.ndarray) -> tuple[Map, ReadOut]:
        A, W1, W2, h1, h2 = (layer.astype(float) for layer in self.layers)
        if self.settings["clipped"]:
            W1, W2, h2 = np.hstack([W1, -W1]), np.vstack([W2, W2]), np.concatenate([h2, np.zeros_like(h2)])
        return ShallowMap(np.diag(A), W1, W2, h1 + self._constant_drive(level), h2), self.read_out


def _lane_zeros(*shape: int) -> Array:
    return vectors.aligned_zeros((*shape, LANES), np.float32)


@inlined
def _activate(layers: Layers, states: Array, t: int, hidden: Hidden) -> None:
    """Set `hidden` for `states[t]`."""
    _, _, W2, _, h2 = layers
    for h in range(len(h2)):
        drive: Vector = load_one(h2, h)
        for m in range(states.shape[1]):
            drive += load_one(W2, h, m) * load(states, t, m)
        activity = maximum(0.0, drive)
        if hidden.clipped:
            activity -= maximum(0.0, drive - load_one(h2, h))
        store(drive, hidden.drive, h)
        store(activity, hidden.activity, h)


@inlined
def _step(layers: Layers, states: Array, t: int, hidden: Hidden) -> None:
    """`states[t + 1]` from `states[t]`. It comes in as `C u`."""
    A, W1, _, h1, h2 = layers
    _activate(layers, states, t, hidden)
    for m in range(len(A)):
        unit: Vector = load_one(h1, m)
        for h in range(len(h2)):
            unit += load_one(W1, m, h) * load(hidden.activity, h)
        store(unit + load_one(A, m) * load(states, t, m) + load(states, t + 1, m), states, t + 1, m)


@entry
def _run_free(layers: Layers, states: Array, hidden: Hidden) -> None:
    """Fill `states` (T, M, LANES) from the first."""
    for t in range(len(states) - 1):
        _step(layers, states, t, hidden)


@entry
def _run_forced(layers: Layers, alpha: float, states: Array, errors: Array, hidden: Hidden) -> None:
    """Fill `states` (T, M, LANES) with the blended states. `errors` (T, N, LANES) comes in as the data.

    Where they are NaN, nothing is blended in, and the error is NaN.
    """
    for t in range(1, len(states)):
        _step(layers, states, t - 1, hidden)
        for n in range(errors.shape[1]):
            predicted: Vector = load(states, t, n)
            error = predicted - load(errors, t, n)
            store(error, errors, t, n)
            store(where(error == error, predicted - alpha * error, predicted), states, t, n)


@entry
def _run_adjoint(
    layers: Layers, alpha: float, states: Array, errors: Array, hidden: Hidden, adjoints: Array, sums: Layers
) -> None:
    """Add the loss's gradient to `sums`, and leave that by `C u` in `states[1:]`. `errors` holds that by the errors.

    `adjoints` (2, M, LANES) comes in as zeros. Its first row is the derivative by a blended state, and ends
    as that by the first state. Its second is the derivative by the prediction.
    """
    A, W1, W2, _, h2 = layers
    dA, dW1, dW2, dh1, dh2 = sums
    for t in range(len(states) - 2, -1, -1):
        for m in range(len(A)):
            by_unit: Vector = load(adjoints, 0, m)
            if m < errors.shape[1]:
                error = load(errors, t + 1, m)
                by_unit = where(error == error, (1 - alpha) * by_unit + error, by_unit)
            store(by_unit, states, t + 1, m)
            store(by_unit, adjoints, 1, m)
            store(load_one(A, m) * by_unit, adjoints, 0, m)
            store(load(dA, m) + by_unit * load(states, t, m), dA, m)
            store(load(dh1, m) + by_unit, dh1, m)
        _activate(layers, states, t, hidden)  # cheaper than a tape of it
        for h in range(len(h2)):
            activity, drive = load(hidden.activity, h), load(hidden.drive, h)
            by_activity = full(activity, 0.0)
            for m in range(len(A)):
                by_unit = load(adjoints, 1, m)
                by_activity += load_one(W1, m, h) * by_unit
                store(load(dW1, m, h) + by_unit * activity, dW1, m, h)
            by_drive = where(drive > 0.0, by_activity, 0.0)
            store(load(dh2, h) + by_drive, dh2, h)
            if hidden.clipped:
                by_drive -= where(drive > load_one(h2, h), by_activity, 0.0)
            store(by_drive, hidden.drive, h)
        for m in range(len(A)):
            unit: Vector = load(states, t, m)
            by_state: Vector = load(adjoints, 0, m)
            for h in range(len(h2)):
                by_drive = load(hidden.drive, h)
                by_state += load_one(W2, h, m) * by_drive
                store(load(dW2, h, m) + by_drive * unit, dW2, h, m)
            store(by_state, adjoints, 0, m)
