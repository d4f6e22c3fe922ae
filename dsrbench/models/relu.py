"""The field `A z + W phi(z) + h + C u` that cPLRNN, PLRNN and Neural ODE share, under sparse teacher forcing."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from dsrbench.analysis.maps import Map, ReadOut, ShallowMap
from dsrbench.data.dataset import Series
from dsrbench.errors import InputError
from dsrbench.models.latent import LatentMethod
from dsrbench.solvers.integrator import Field, Integrator
from dsrbench.training.forcing import Forcing, targets_of
from dsrbench.training.losses import loss_of
from dsrbench.training.windows import Batch

if TYPE_CHECKING:
    from dsrbench.models.state_space import StateSpace

LEAST_DECAY = 1e-3  # per step


class ReluMethod(LatentMethod):
    """The shared model. A subclass picks the compiled integrator; the ReLUs act on the last `n_relu` units.

    continuous: whether the field is a derivative or the next state.
    first_weights: those of the "paper"; hidden units that start as random "features" of the read-out; or those
        beside a "linear" model of the data.
    stable_relus: in a flow, keep the hidden ReLU units' entries of A negative, so that they decay while they are off.
    memoryless: in a map, the hidden units are `L x + b` at every step. Otherwise they learn of a sample one step
        late, so that the next sample can depend on it only linearly, which will not do for a chaotic map.
    """

    abstract = True
    continuous: ClassVar[bool] = True
    linear_start: "StateSpace | None" = None  # it is handed in for first_weights=linear
    defaults = {"latent_dim": 20, "n_relu": 10, "first_weights": "paper", "stable_relus": False, "memoryless": False}
    choices = {"first_weights": ["paper", "features", "linear"]}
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
        coupling = {"C": 0.01 * random.standard_normal((size, self.n_drives))} if self.n_inputs else {}
        self._is_memoryless = self.settings["memoryless"] and not self.continuous
        offsets = {"b": random.uniform(-1, 1, len(L))} if self._is_memoryless else {}
        self.register({"A": A, "W": W, "h": h, "L": L, **coupling, **offsets})
        if self.settings["first_weights"] != "paper":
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

    def _start(self) -> None:
        """Let the first units be the linear model, and the others features that it ignores."""
        from dsrbench.models.linear_start import LinearUnits  # planning imports this module, and must stay quick

        if not (linear := self.linear_start):
            return
        if self._wide:
            linear = linear.seen_through(np.linalg.pinv(self._wide.B), -self._wide.change_of_units(self._wide.b))
        F, G, bias, lift = LinearUnits.of(
            linear, self.input_lags, self.n_inputs, self.recipe.n_warm_up, self.continuous
        )
        A, W, h, L = (self.weights[name] for name in "AWhL")
        n_read, size = self.n_read, len(F)
        if size > self.n_units - self.settings["n_relu"]:
            raise InputError(f"first_weights=linear needs {size} units without a ReLU. Raise latent_dim.")
        A[:size], W[:size], h[:size], L[: len(lift)] = 0, 0, bias, lift
        W[:size, :size] = F
        # The states have less noise than the read-out, so the features follow those.
        random = np.random.default_rng([self.seed, 1])
        features = random.standard_normal((len(A) - size, len(lift))) / np.sqrt(len(lift))
        W[size:, :size], L[len(lift) :] = 0, features @ lift
        W[size:, n_read:size] = ((not self.continuous) - A[size:, None]) * features
        if self.n_inputs:
            self.weights["C"][:size] = G

    def constrain(self) -> None:
        if self._is_memoryless:
            A, W, h, L = (self.weights[name] for name in "AWhL")
            n_read = self.n_read
            A[n_read:], W[n_read:] = 0, L @ (W[:n_read] + np.eye(n_read, len(A)) * A[:n_read, None])
            h[n_read:] = L @ h[:n_read] + self.weights["b"]
            if self.n_inputs:
                self.weights["C"][n_read:] = L @ self.weights["C"][:n_read]
        # A unit that runs off below zero is hidden from the loss by its ReLU, until it overflows in the solver.
        if self.continuous and self.settings["stable_relus"]:
            A = self.weights["A"][max(self.n_read, self.n_units - self.settings["n_relu"]) :]
            np.minimum(A, -LEAST_DECAY, out=A)

    @property
    def field(self) -> Field:
        return Field(self.weights["A"], self.weights["W"], self.weights["h"], self.settings["n_relu"])

    def _field_under(self, inputs: np.ndarray | None) -> Field:
        A, W, h, n_relu = self.field
        return Field(A, W, h if inputs is None else np.concatenate([h[None], self._input_matrix().T]), n_relu)

    def field_at(self, level: np.ndarray) -> Field:
        """The constant inputs `level` (K,) only shift h."""
        return self.field._replace(h=self.weights["h"] + self._constant_drive(level))

    def as_map(self, level: np.ndarray) -> tuple[Map, ReadOut]:
        """Of a flow it is the Euler step, whose change is the field."""
        A, W, h, n_relu = self.field_at(level)
        return ShallowMap.of_plrnn(A.astype(float) + self.continuous, W, h, n_relu), self.read_out

    def latent_path(self, series: Series) -> np.ndarray:
        return self.state_at(series.values) if self._is_memoryless else super().latent_path(series)

    def first_state(self, first: np.ndarray) -> np.ndarray:
        state = super().first_state(first)
        if self._is_memoryless:
            state[..., self.n_read :] += self.weights["b"]
        return state

    def _run_from(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None) -> np.ndarray:
        last = (observed.shape[1] - 1) * self._is_memoryless
        later = super()._run_from(observed[:, last:], times[:, last:], None if inputs is None else inputs[:, last:])
        return np.concatenate([observed[:, :last], later], axis=1) if last else later

    def state_at(self, values: np.ndarray) -> np.ndarray:
        """The first state (..., M) for observations (..., N)."""
        return self.first_state(self.to_units(values))

    def transition(
        self, state: np.ndarray, times: np.ndarray, forcing: Forcing, inputs: np.ndarray | None
    ) -> np.ndarray:
        history, n_out = forcing.data if forcing.data.size else None, forcing.data.shape[2]
        return self.integrator.free(self._field_under(inputs), state, times, n_out, inputs, history).astype(float)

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
        parts += [dz0[:, self.n_read :].sum(axis=0)] if self._is_memoryless else []
        return loss, np.concatenate(parts, dtype=np.float32)
