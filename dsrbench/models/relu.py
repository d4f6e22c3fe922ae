"""The field `A z + W phi(z) + h + C u` that cPLRNN, PLRNN and Neural ODE share, under sparse teacher forcing."""

from typing import ClassVar

import numpy as np

from dsrbench.errors import InputError
from dsrbench.models.latent import LatentMethod
from dsrbench.solvers.integrator import Field, Integrator
from dsrbench.training.forcing import Forcing, targets_of
from dsrbench.training.losses import loss_of
from dsrbench.training.windows import Batch

LEAST_DECAY = 1e-3  # per step


class ReluMethod(LatentMethod):
    """The shared model. A subclass picks the compiled integrator; the ReLUs act on the last `n_relu` units.

    continuous: whether the field is a derivative or the next state.
    first_weights: those of the "paper", or hidden units that start as random "features" of the read-out.
    stable_relus: in a flow, keep the hidden ReLU units' entries of A negative, so that they decay while they are off.
    """

    abstract = True
    continuous: ClassVar[bool] = True
    defaults = {"latent_dim": 20, "n_relu": 10, "first_weights": "paper", "stable_relus": False}
    choices = {"first_weights": ["paper", "features"]}
    minimum = {"latent_dim": 1, "n_relu": 0}

    def make_integrator(self) -> Integrator:
        raise NotImplementedError

    def setup(self) -> None:
        size, n_relu = self.settings["latent_dim"], self.settings["n_relu"]
        if n_relu > size:
            raise InputError(f"n_relu is {n_relu}, but can be at most latent_dim, {size}. Set n_relu too.")
        # Every method draws the same numbers in the same order, so one seed means one start.
        random = np.random.default_rng(self.seed)
        R = random.standard_normal((size, size))
        K = R.T @ R / size + np.eye(size)
        decay = np.diag(K) / np.linalg.eigvalsh(K)[-1]
        W, h = 0.01 * random.standard_normal((size, size)), 0.01 * random.standard_normal((size,))
        L = random.uniform(-1, 1, (size - self.n_read, self.n_read)) * np.sqrt(6 / size)
        A, h = (np.log(decay), h) if self.continuous else (decay, np.zeros(size))
        coupling = {"C": 0.01 * random.standard_normal((size, self.n_inputs))} if self.n_inputs else {}
        self.register({"A": A, "W": W, "h": h, "L": L, **coupling})
        if self.settings["first_weights"] == "features":
            self._start_as_features(random)
        self.integrator = self.make_integrator()

    def _start_as_features(self, random: np.random.Generator) -> None:
        """Let each hidden unit relax quickly to `L x` plus an offset, so that the ReLUs' kinks cut through the data.

        From the paper's small weights all kinks lie at the origin, and many epochs go by in spreading them.
        """
        A, W, h, L = (self.weights[name] for name in "AWhL")
        rates = random.uniform(0.5, 1, len(L)) * (0.5 if self.continuous else 1)  # a slower flow takes fewer steps
        L[:] = random.standard_normal(L.shape) / np.sqrt(self.n_read)
        W[self.n_read :, : self.n_read] = rates[:, None] * L
        h[self.n_read :] = rates * random.uniform(-1, 1, len(L))
        A[:] = (not self.continuous) - np.concatenate([np.full(self.n_read, 0.05), rates])

    def constrain(self) -> None:
        """A unit that runs off below zero is hidden from the loss by its ReLU, until it overflows in the solver."""
        if self.continuous and self.settings["stable_relus"]:
            A = self.weights["A"][max(self.n_read, self.n_units - self.settings["n_relu"]) :]
            np.minimum(A, -LEAST_DECAY, out=A)

    @property
    def field(self) -> Field:
        return Field(self.weights["A"], self.weights["W"], self.weights["h"], self.settings["n_relu"])

    def _field_under(self, inputs: np.ndarray | None) -> Field:
        A, W, h, n_relu = self.field
        return Field(A, W, h if inputs is None else np.concatenate([h[None], self._input_matrix().T]), n_relu)

    def field_at(self, inputs: np.ndarray) -> Field:
        """Constant `inputs` (K,) only shift h."""
        return self.field._replace(h=self.weights["h"] + self.weights["C"] @ inputs)

    def state_at(self, values: np.ndarray) -> np.ndarray:
        """The first state (..., M) for observations (..., N)."""
        return self.first_state(self.to_units(values))

    def transition(
        self, state: np.ndarray, times: np.ndarray, forcing: Forcing, inputs: np.ndarray | None
    ) -> np.ndarray:
        history = forcing.data if forcing.data.size else None
        return self.integrator.free(self._field_under(inputs), state, times, self.n_read, inputs, history).astype(float)

    def loss_and_gradient(self, batch: Batch) -> tuple[float, np.ndarray]:
        first, own = batch.values[:, 0], self.recipe
        field, forcing = self._field_under(batch.inputs), self._window_forcing(batch.values)
        driven = [] if batch.inputs is None else [batch.inputs]
        error = self.integrator.forced(field, self.first_state(first), batch.times, *forcing, *driven)
        error -= (targets := targets_of(batch.values, own.n_warm_up))
        loss, cotangent = loss_of(error, targets, own.loss.robust_loss, n_given=1)
        dA, dW, dh, dz0 = self.integrator.gradient(cotangent)
        dL, drives = dz0[:, self.n_read :].T @ first, np.atleast_2d(dh)
        for name, count in self.integrator.counts.items():
            self.statistics[name] = self.statistics.get(name, 0) + count
        parts = [dA, dW.ravel(), drives[0], dL.ravel(), drives[1:].T.ravel()]
        return loss, np.concatenate(parts, dtype=np.float32)
