"""The field `A z + W phi(z) + h` that cPLRNN, PLRNN and Neural ODE share, under sparse teacher forcing."""

from typing import ClassVar

import numpy as np

from dsrbench.errors import InputError
from dsrbench.kernels.integrator import Field, Integrator
from dsrbench.plugins.method import TrainedMethod, hidden_units
from dsrbench.training.windows import Batch


class ReluMethod(TrainedMethod):
    """The shared model. A subclass picks the compiled integrator; the ReLUs act on the last `n_relu` units.

    continuous: whether the field is a derivative or the next state.
    """

    continuous: ClassVar[bool] = True
    defaults = {"latent_dim": 20, "n_relu": 10}
    minimum = {"latent_dim": 1, "n_relu": 0}

    def make_integrator(self) -> Integrator:
        raise NotImplementedError

    def setup(self) -> None:
        size, n_relu = self.settings["latent_dim"], self.settings["n_relu"]
        n_hidden = hidden_units(size, self.n_channels)
        if n_relu > size:
            raise InputError(f"n_relu is {n_relu}, but can be at most latent_dim, {size}.")
        # Every method draws the same numbers in the same order, so one seed means one start.
        random = np.random.default_rng(self.seed)
        R = random.standard_normal((size, size))
        K = R.T @ R / size + np.eye(size)
        decay = np.diag(K) / np.linalg.eigvalsh(K)[-1]
        W, h = 0.01 * random.standard_normal((size, size)), 0.01 * random.standard_normal((size,))
        L = random.uniform(-1, 1, (n_hidden, self.n_channels)) * np.sqrt(6 / size)
        A, h = (np.log(decay), h) if self.continuous else (decay, np.zeros(size))
        self.register({"A": A, "W": W, "h": h, "L": L})
        self.integrator = self.make_integrator()

    @property
    def field(self) -> Field:
        return Field(self.weights["A"], self.weights["W"], self.weights["h"], self.settings["n_relu"])

    def first_state(self, values: np.ndarray) -> np.ndarray:
        """`[x, L x]` (..., M) for observations (..., N)."""
        return np.concatenate([values, values @ self.weights["L"].T], axis=-1)

    def loss_and_gradient(self, batch: Batch) -> tuple[float, np.ndarray]:
        first = batch.values[:, 0]
        error = self.integrator.forced(
            self.field, self.first_state(first), batch.times, batch.values, self.settings["forcing_interval"]
        )
        error -= batch.values
        n_terms = error[:, 1:].size
        loss = float(np.vdot(error, error)) / n_terms
        error *= 2 / n_terms
        dA, dW, dh, dz0 = self.integrator.gradient(error)
        dL = dz0[:, self.n_channels :].T @ first
        for name, count in self.integrator.counts.items():
            self.statistics[name] = self.statistics.get(name, 0) + count
        return loss, np.concatenate([dA, dW.ravel(), dh, dL.ravel()], dtype=np.float32)

    def generate(self, observed: np.ndarray, times: np.ndarray) -> np.ndarray:
        values = self.integrator.free(self.field, self.first_state(observed[:, 0]), times, self.n_channels)
        return values.astype(np.float64)
