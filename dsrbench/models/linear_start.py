"""A linear state-space model as the linear units of a ReLU model, which then starts no worse than it.

The read-out y comes first, and then the states x. They see the data as the linear model's filter does: in a free run
y is `C x + D v`, and whatever forcing adds to that is the innovation.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, logm

from dsrbench.models.state_space import StateSpace
from dsrbench.models.subspace import _kalman_gain

LEAST_NOISE = 1e-10  # a variance
SLOWEST_POLES = 1.0, 0.99, 0.98, 0.96, 0.92, 0.85  # of the filters that are tried
LEAST_POLE = 0.02  # a flow cannot forget at once, nor change its sign at every step


class LinearUnits(NamedTuple):
    """`F z + G u + h` is the next state or the derivative, where u has all inputs at each of the lags in turn."""

    F: np.ndarray  # (N + order, N + order)
    G: np.ndarray  # (N + order, lags * K)
    h: np.ndarray  # (N + order,)
    lift: np.ndarray  # (order, N): the likeliest x behind one y

    @classmethod
    def of(cls, model: StateSpace, lags: list[int], n_inputs: int, n_warm_up: int, continuous: bool) -> "LinearUnits":
        """An input at a lag that is not among `lags` is left out."""
        A, B, C, D, K = model.A, model.B, model.C, model.D, _gain_for(model, n_warm_up)
        (n_read, order), n_drives = C.shape, len(lags) * n_inputs
        before, after = np.zeros((2, B.shape[1], n_drives + 1))  # v at both ends of the step, from u and a 1
        before[-1, -1] = after[-1, -1] = 1
        for tap, (column, lag) in enumerate(model.taps):
            for drive, own in ((after, lag), (before, lag + 1)):
                if own in lags:
                    drive[tap, lags.index(own) * n_inputs + column] = 1

        # In terms of the innovation `e = y - C x - D v` and of x, the step is triangular.
        poles, modes = np.linalg.eig(A)
        if continuous and (is_unfit := (np.abs(poles) < LEAST_POLE) | (poles.imag == 0) & (poles.real < 0)).any():
            A = (modes * np.where(is_unfit, LEAST_POLE, poles) @ np.linalg.pinv(modes)).real
        step = np.block([[continuous * LEAST_POLE * np.eye(n_read), np.zeros_like(C)], [K, A]])
        mixing = np.block([[np.eye(n_read), C], [np.zeros_like(K), np.eye(order)]])
        F = mixing @ step @ np.linalg.inv(mixing)
        direct = np.vstack([D, np.zeros_like(B)])
        G = mixing @ np.vstack([np.zeros_like(D), B]) @ before + direct @ after - F @ direct @ before
        if continuous:
            F = mixing @ logm(step).real @ np.linalg.inv(mixing)
            held = expm(np.block([[F, np.eye(len(F))], [np.zeros((len(F), 2 * len(F)))]]))[: len(F), len(F) :]
            G = np.linalg.solve(held, G)
        seen = (white := model.whitening) @ C
        return cls(F, G[:, :-1], G[:, -1], np.linalg.lstsq(seen.T @ seen + np.eye(order), seen.T @ white, 1e-6)[0])


def _gain_for(model: StateSpace, n_warm_up: int) -> np.ndarray:
    """The gain that leaves the least error in the state after the warm-up, given a little more noise.

    The model's own is for an endless history, and clean data leave it arbitrary, or too high for float32.
    """
    white, S = model.whitening, model.K @ np.linalg.pinv(model.whitening)
    R = np.eye(len(white)) + LEAST_NOISE * white @ white.T
    size = np.sqrt(np.trace(R) / len(R))
    C, Q, S, R = white @ model.C / size, S @ S.T + LEAST_NOISE * np.eye(len(S)), S / size, R / size**2

    def error(gain: np.ndarray) -> float:
        step, spread = model.A - gain @ C, np.eye(len(Q))
        for _ in range(n_warm_up):
            spread = step @ spread @ step.T + Q - gain @ S.T - S @ gain.T + gain @ R @ gain.T
        return float(np.nan_to_num(np.trace(spread), nan=np.inf))

    gains = [pole * _kalman_gain(model.A / pole, C, Q, S, R) for pole in SLOWEST_POLES]
    return min(gains, key=error) @ white / size


def lags_of(model: StateSpace) -> list[int]:
    """Those at which the step to a sample needs the inputs."""
    return sorted({int(lag) + later for lag in model.taps[:, 1] for later in (0, 1)})
