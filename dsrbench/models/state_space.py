"""A linear state-space model in innovation form, run on whole batches of series without a loop over time."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from dsrbench.models.regression import tapped

SAMPLES_FOR_FIRST_STATE = 1000
FILLING_ITERATIONS = 20


def recur(matrix: np.ndarray, pushes: np.ndarray) -> np.ndarray:
    """`x[t] = matrix @ x[t - 1] + pushes[t]` along (B, T, M), by doubling the reach of each sum."""
    states, reach, power = pushes.transpose(1, 0, 2).copy(), 1, matrix.T
    flat, n_series = states.reshape(-1, len(matrix)), len(pushes)
    while reach < len(states) and np.abs(power).max() > 1e-16:
        flat[reach * n_series :] += flat[: -reach * n_series].dot(power)
        reach, power = 2 * reach, power @ power
    return states.transpose(1, 0, 2)


def _path(matrix: np.ndarray, first: np.ndarray, pushes: np.ndarray) -> np.ndarray:
    """(B, T + 1, M): `first` (B, M), and the state after each of `pushes` (B, T, M)."""
    return recur(matrix, np.concatenate([first[:, None], pushes], axis=1))


@dataclass
class StateSpace:
    """`y = C x + D v + e`, and the next state is `A x + B v + K e`. States have mean 0 and covariance I.

    taps (J, 2): v holds these inputs at these lags, and then a 1.
    whitening (R, N): it gives the innovations e the covariance I.
    """

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    K: np.ndarray
    whitening: np.ndarray
    taps: np.ndarray

    @property
    def longest_lag(self) -> int:
        return int(self.taps[:, 1].max(initial=0))

    @property
    def _filter_matrix(self) -> np.ndarray:
        return self.A - self.K @ self.C

    def seen_through(self, matrix: np.ndarray, offset: np.ndarray) -> "StateSpace":
        """The same model with the output `matrix @ y + offset`."""
        back, D = np.linalg.pinv(matrix), matrix @ self.D
        D[:, -1] += offset
        return replace(self, C=matrix @ self.C, D=D, K=self.K @ back, whitening=self.whitening @ back)

    def drive(self, inputs: np.ndarray) -> np.ndarray:
        """v (B, T, J + 1) from `inputs` (B, T, K)."""
        return np.concatenate([tapped(inputs, self.taps), np.ones((*inputs.shape[:2], 1))], axis=2)

    def filter(self, values: np.ndarray, drive: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states (B, T + 1, M) before each of `values` (B, T, N) and after the last, and the innovations."""
        own = values - drive @ self.D.T
        pushes = drive @ self.B.T + own @ self.K.T
        early = slice(SAMPLES_FOR_FIRST_STATE)
        from_rest = _path(self._filter_matrix, np.zeros_like(pushes[:, 0]), pushes[:, early])[:, :-1]
        states = _path(self._filter_matrix, self._first_state(own[:, early] - from_rest @ self.C.T), pushes)
        return states, own - states[:, :-1] @ self.C.T

    def _first_state(self, misses: np.ndarray) -> np.ndarray:
        """The most probable one (B, M), given the `misses` (B, T, N) of a filter that starts at 0."""
        whitened = (misses @ self.whitening.T).reshape(len(misses), -1)
        effects, power = self.whitening @ self.C, self._filter_matrix
        while len(effects) < whitened.shape[1] and np.abs(power).max() > 1e-16:
            effects, power = np.vstack([effects, effects @ power]), power @ power
        effects = effects[: whitened.shape[1]]
        precision = effects.T @ effects + np.eye(len(power))
        return np.linalg.solve(precision, (whitened[:, : len(effects)] @ effects).T).T

    def run(self, first: np.ndarray, drive: np.ndarray) -> np.ndarray:
        """The states (B, T, M) from `first` (B, M) on, without innovations."""
        return _path(self.A, first, drive @ self.B.T)[:, :-1]

    def forecast(self, observed: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """The values (B, T - C, N) after `observed` (B, C, N), under `inputs` (B, T, K)."""
        drive, n_seen = self.drive(inputs), observed.shape[1]
        known = slice(min(self.longest_lag, n_seen - 1), n_seen)  # earlier samples answer to inputs that are not given
        state = self.filter(observed[:, known], drive[:, known])[0][:, -1]
        return self.run(state, drive[:, n_seen:]) @ self.C.T + drive[:, n_seen:] @ self.D.T

    def corrections(self, misses: np.ndarray) -> np.ndarray:
        """What the filter adds to the states (B, T, M) of a forecast, when it is shown its `misses` (B, T, N)."""
        return _path(self._filter_matrix, np.zeros((len(misses), len(self.A))), misses @ self.K.T)[:, :-1]

    def response(self, innovations: np.ndarray) -> np.ndarray:
        """What `innovations` (B, T, N) add to a forecast."""
        states = _path(self.A, np.zeros((len(innovations), len(self.A))), innovations @ self.K.T)
        return innovations + states[:, :-1] @ self.C.T

    def redrawn(
        self, values: np.ndarray, inputs: np.ndarray, missing: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """`values` (B, T, N) with the `missing` ones drawn given all others.

        The least squares of the innovations would give their mean. Aiming at noise instead of 0 gives a draw.
        """
        matrix, rest = self._filter_matrix, np.zeros((len(values), len(self.A)))
        whitened = self.filter(values, self.drive(inputs))[1] @ self.whitening.T

        def scattered(changes: np.ndarray) -> np.ndarray:
            full = np.zeros(values.shape)
            full[missing] = changes
            return full

        def effect(changes: np.ndarray) -> np.ndarray:
            full = scattered(changes)
            return ((full - self.corrections(full) @ self.C.T) @ self.whitening.T).ravel()

        def adjoint(weights: np.ndarray) -> np.ndarray:
            backwards = weights.reshape(whitened.shape)[:, ::-1] @ self.whitening
            return (backwards - _path(matrix.T, rest, backwards @ self.C)[:, :-1] @ self.K)[:, ::-1][missing]

        operator = LinearOperator((whitened.size, int(missing.sum())), effect, adjoint, dtype=float)
        aim = random.normal(size=whitened.size) - whitened.ravel()
        return values + scattered(lsqr(operator, aim, iter_lim=FILLING_ITERATIONS)[0])
