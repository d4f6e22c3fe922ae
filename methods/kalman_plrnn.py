"""A shallow PLRNN with process and observation noise, fitted by the likelihood of an extended Kalman filter."""

import numpy as np

from dsrbench.analysis.maps import Map, ReadOut, ShallowMap
from dsrbench.data.dataset import Series
from dsrbench.models.declaration import Settings
from dsrbench.models.kalman_filter import STRETCH, Filter, Rows, System, in_steps
from dsrbench.models.method import TrainedMethod
from dsrbench.training.windows import Batch, padded

# The optimiser moves all weights equally fast. These factors make it slow for the step and fast for the noises.
STEP_RATE, NOISE_RATE = 0.1, 3.0
FIRST_LOG_NOISE = -1.8
LEAST_VARIANCE = 1e-8
FEWEST_STATES, MOST_STATES = 4, 8  # by default: chaos needs three, and a step's cost grows with their cube
N_SETTLING = 10  # samples at the start of a window, which all correct the state
# How far a free run may go, in multiples of the largest value seen. A stronger input rightly takes it further.
REACH, DRIVEN_REACH = 1.5, 10.0


class KalmanPlrnn(TrainedMethod):
    """`z' = z + A e + W1 relu(W2 e) + noise` and `x = C e + noise`, where `e = [z, u, 1]` holds the inputs u.

    An interval between irregular times is cut into equal steps of about 1. A step's change and the variance of its
    noise are in proportion to its length. The settings of forcing have no effect.

    latent_dim: the size M of z, which may be below the data's N; 0 for N + 2, within 4 to 8.
    hidden_dim: the number H of ReLUs.
    correction_interval: in training every sample is scored, but only one in up to so many corrects the state.
    smoothness: the precision of a Gaussian prior on each ReLU's change of slope. It prefers many slight bends to a few
        sharp ones, which would put false attractors where there are no data.
    widening: how fast the fitted filter loses trust in its state where its errors are too large for chance, as they
        are where the training data never went. At 0 it is the plain extended Kalman filter, as in training.
    """

    label = "Kalman PLRNN"
    context = 100
    wants_delays = False
    stochastic = True
    takes_inputs = takes_gaps = takes_any_history = True
    defaults = {
        "latent_dim": 0,
        "hidden_dim": 64,
        "correction_interval": 1,
        "smoothness": 15.0,
        "widening": 0.1,
        "epochs": 60,
        "sequence_length": 100,
        "noise": 0.0,
        "optimizer": "soap",
        "lr": 2e-2,
        "lr_end": 1e-4,
        "lr_curve": "quadratic",
        "clip_norm": 0.0,
        "clip_ratio": 3.0,
        "damped_share": 0.0,
        "forcing_annealing": 0.0,
    }
    minimum = {"latent_dim": 0, "hidden_dim": 1, "correction_interval": 1, "smoothness": 0, "widening": 0}

    @classmethod
    def recipes_to_try(cls, n_channels: int, n_inputs: int) -> dict[str, Settings]:
        return {
            "few states": {"latent_dim": min(n_channels, FEWEST_STATES)},
            "more states": {},
            "sparse corrections": {"correction_interval": 8},
        }

    @classmethod
    def bytes_needed(cls, settings: Settings, n_channels: int) -> float:
        size, n_relu = _n_states(settings, n_channels), settings["hidden_dim"]
        tape = 64 * max(STRETCH, 2 * settings["sequence_length"]) * (size * (3 * size + n_channels) + n_relu)
        return super().bytes_needed(settings, n_channels) + tape + 16 * size**2 * n_relu

    def setup(self) -> None:
        size, n_relu = _n_states(self.settings, self.n_channels), self.settings["hidden_dim"]
        random, n_free = np.random.default_rng(self.seed), size + self.n_inputs
        normal = random.standard_normal
        linear = np.c_[0.3 * normal((size, size)) - 0.5 * np.eye(size), 0.1 * normal((size, self.n_inputs))]
        read_out = np.eye(self.n_channels, size)
        read_out[size:] = 0.1 * normal(read_out[size:].shape)
        self.register(  # neighbours with as many rows share one block of the optimiser
            {
                "A": np.c_[linear, np.zeros(size)],
                "W1": 0.01 * normal((size, n_relu)),
                "first_mean": np.zeros(size),
                "first_root": np.zeros((size, size)),
                "process_root": np.eye(size) * FIRST_LOG_NOISE / NOISE_RATE,
                "W2": np.c_[normal((n_relu, n_free)) / np.sqrt(n_free), random.uniform(-1, 1, n_relu)],
                "C": np.c_[read_out, np.zeros((self.n_channels, self.n_inputs + 1))],
                "log_noise": np.full(self.n_channels, FIRST_LOG_NOISE / NOISE_RATE),
            }
        )
        self.largest, self.n_values = np.ones(self.n_channels), 1
        self._filter = Filter(self.system())

    def system(self) -> System:
        weights = self.weights
        process, first = _root(weights["process_root"]), _root(weights["first_root"])
        return System(
            A=STEP_RATE * weights["A"],
            W1=STEP_RATE * weights["W1"],
            W2=weights["W2"],
            C=weights["C"],
            Q=process @ process.T,
            R=np.exp(2 * NOISE_RATE * weights["log_noise"]) + LEAST_VARIANCE,
            first_mean=weights["first_mean"],
            first_covariance=first @ first.T,
        )

    def fit(self, trials: list[Series]) -> None:
        sizes = np.abs(np.concatenate([trial.values for trial in trials]))
        self.largest, self.n_values = np.nanmax(sizes, axis=0, initial=1.0), int(np.isfinite(sizes).sum())
        super().fit([padded(trial, self.settings["sequence_length"]) for trial in trials])

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | {"largest": self.largest}

    def load_state(self, state: dict[str, np.ndarray]) -> None:
        super().load_state(state)
        self.largest = state["largest"]

    def loss_and_gradient(self, batch: Batch) -> tuple[float, np.ndarray]:
        """The negative log-likelihood of a value, with its share of the prior."""
        weights, system = self.weights, self.system()
        self._filter.use(system)
        rows = self.windows_in_steps(batch)
        surprise, by = self._filter.surprise_and_gradient(rows)
        n_scored = max(1, int(np.count_nonzero(np.isfinite(rows.values))))
        prior = self.settings["smoothness"] * n_scored / self.n_values
        W1, W2 = weights["W1"], weights["W2"].copy()
        W2[:, -1] = 0  # the biases are free
        outgoing, incoming = np.vecdot(W1.T, W1.T), np.vecdot(W2, W2)  # (H,); their product is a squared bend
        gradient = {
            "A": STEP_RATE * by.A,
            "W1": STEP_RATE * by.W1 + prior * incoming * W1,
            "W2": by.W2 + prior * outgoing[:, None] * W2,
            "first_mean": by.first_mean,
            "first_root": _by_root(weights["first_root"], by.first_covariance),
            "process_root": _by_root(weights["process_root"], by.Q),
            "log_noise": 2 * NOISE_RATE * (system.R - LEAST_VARIANCE) * by.R,
            "C": by.C,
        }
        loss = surprise + 0.5 * prior * float(outgoing @ incoming)
        return loss / n_scored, np.concatenate([gradient[name].ravel() for name in weights]) / n_scored

    def windows_in_steps(self, batch: Batch) -> Rows:
        values = batch.values
        if (missing := np.isnan(values)).any():
            # The trainer interpolates what a window's first sample lacks. In a channel with gaps it may be no datum.
            values = values.copy()
            values[:, 0][(missing[:, :-1] > missing[:, 1:]).any(axis=1)] = np.nan
        return in_steps(values, batch.times, _given(batch.inputs, batch.times), self._corrects(batch))[0]

    def _corrects(self, batch: Batch) -> np.ndarray | bool:
        """Which samples (B, T) correct the state. Each window draws its interval, evenly on a log scale."""
        if (longest := self.settings["correction_interval"]) == 1:
            return True
        intervals = np.rint(longest ** np.random.default_rng(batch.seed).random((len(batch.times), 1))).astype(int)
        samples = np.arange(batch.times.shape[1])
        return (samples % intervals == 0) | (samples < N_SETTLING)

    def generate(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        return self._continued(observed, times, _given(inputs, times), None)

    def sample_signal(
        self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None, random: np.random.Generator
    ) -> np.ndarray:
        return self._continued(observed, times, _given(inputs, times), random)

    def sample_futures(
        self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None, random: np.random.Generator
    ) -> np.ndarray:
        values = self.sample_signal(observed, times, inputs, random)
        values += np.sqrt(self._filter.system.R) * random.standard_normal(values.shape, np.float32)
        np.copyto(values[:, : observed.shape[1]], observed, where=~np.isnan(observed))
        return values

    def _continued(
        self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray, random: np.random.Generator | None
    ) -> np.ndarray:
        """The read-out (B, T, N) of the filter, and then of a free run, which is noisy if there is a `random`."""
        system = self._ready_to_estimate()
        last, limits = observed.shape[1] - 1, self._limits(observed)
        history, seen = in_steps(observed, times[:, : last + 1], inputs[:, : last + 1])
        means, covariances = self._filter.filtered(history)
        future, asked = in_steps(np.empty((*times[:, last:].shape, 0)), times[:, last:], inputs[:, last:])
        states = np.zeros((*future.lengths.shape, len(system.A)), np.float32)
        if random:
            normal = random.standard_normal(states.shape, np.float32)
            states[:, :1] = normal[:, :1] @ _symmetric_root(covariances)
            states[:, 1:] = np.sqrt(future.lengths[:, :-1, None]) * (normal[:, 1:] @ _symmetric_root(system.Q))
        states[:, 0] += means[:, -1]
        self._filter.run_freely(future, states, limits, restarts=random is not None)
        row = np.arange(len(times))[:, None]
        path = np.concatenate([means[row, seen], states[row, asked[:, 1:]]], axis=1)
        return self._read_out(path, inputs).clip(-limits[:, None], limits[:, None])

    def latent_path(self, series: Series) -> np.ndarray:
        self._ready_to_estimate()
        row, places = in_steps(series.values[None], series.times[None], _given(series.inputs, series.times)[None])
        return self._filter.smoothed(row)[places[0]].astype(float)

    def smooth_series(self, series: Series) -> np.ndarray:
        limits = self._limits(series.values)
        return self._read_out(self.latent_path(series), _given(series.inputs, series.times)).clip(-limits, limits)

    def as_map(self, level: np.ndarray) -> tuple[Map, ReadOut]:
        A, W1, W2 = (matrix.astype(float) for matrix in self.system()[:3])
        size = len(A)
        h1, h2 = (matrix[:, size:] @ np.append(level, 1) for matrix in (A, W2))
        model = ShallowMap(np.eye(size) + A[:, :size], W1, W2[:, :size], h1, h2)
        return model, lambda states: self._read_out(states, np.tile(level, (len(states), 1)))

    def _ready_to_estimate(self) -> System:
        self._filter.use(self.system(), self.settings["widening"])
        return self._filter.system

    def _read_out(self, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        C = self.weights["C"]
        return np.concatenate([states, inputs], axis=-1, dtype=float) @ C[:, :-1].T + C[:, -1]

    def _limits(self, values: np.ndarray) -> np.ndarray:
        """The largest size (..., N) that each channel may reach after `values` (..., T, N)."""
        largest = np.maximum(self.largest, np.nanmax(np.abs(values), axis=-2, initial=0.0))
        return (DRIVEN_REACH if self.n_inputs else REACH) * largest


def _n_states(settings: Settings, n_channels: int) -> int:
    return settings["latent_dim"] or min(max(n_channels + 2, FEWEST_STATES), MOST_STATES)


def _given(inputs: np.ndarray | None, times: np.ndarray) -> np.ndarray:
    return np.zeros((*times.shape, 0)) if inputs is None else inputs


def _root(weights: np.ndarray) -> np.ndarray:
    """A root (M, M) of a covariance. The diagonal of `weights` sets each row's scale, and the rest mixes the rows."""
    mixing = weights.copy()
    mixing.flat[:: len(weights) + 1] = 1
    return np.exp(NOISE_RATE * weights.diagonal())[:, None] * mixing


def _by_root(weights: np.ndarray, by_covariance: np.ndarray) -> np.ndarray:
    """The derivative by the `weights` of a root, from the symmetric one by its covariance."""
    root = _root(weights)
    by_root = 2 * by_covariance @ root
    gradient = root.diagonal()[:, None] * by_root
    gradient.flat[:: len(weights) + 1] = NOISE_RATE * np.vecdot(by_root, root)
    return gradient


def _symmetric_root(covariances: np.ndarray) -> np.ndarray:
    """(..., M, M). Unlike Cholesky's, it exists for a covariance that is singular."""
    variances, axes = np.linalg.eigh(covariances)
    return axes * np.sqrt(variances.clip(0))[..., None, :] @ axes.swapaxes(-1, -2)
