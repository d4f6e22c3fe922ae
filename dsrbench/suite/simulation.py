"""Trajectories and random numbers with the same bits on every machine.

IEEE 754 fixes the results of +, -, *, / and the square root, but not those of powers, `exp` or `sin`. numpy fixes the
raw bits of a generator, but not its distributions. So only the former are used.
"""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

State = Any  # a value for each variable: floats for one trajectory, or arrays for many at once


class Chance:
    def __init__(self, name: str) -> None:
        self._bits = np.random.PCG64(zlib.crc32(name.encode()))

    def uniform(self, *shape: int) -> np.ndarray:
        """Between 0 and 1."""
        return (self._bits.random_raw(shape) >> 11) / 2**53

    def normal(self, *shape: int) -> np.ndarray:
        """The sum of twelve uniform numbers, which is close to normal."""
        return (self._bits.random_raw((*shape, 3)).view(np.uint16).sum(axis=-1) - 6 * 65535.0) / 65536

    def steps(self, n: int, n_rows: int) -> np.ndarray:
        """An input (n_rows, n) that holds random levels between -1 and 1, for 20 samples on average."""
        n_changes = (self.uniform(n_rows, n) < 0.05).cumsum(axis=1)
        return np.take_along_axis(2 * self.uniform(n_rows, n + 1) - 1, n_changes, axis=1)

    def waves(self, n: int, n_rows: int) -> np.ndarray:
        """A smooth input (n_rows, n) between -1 and 1."""
        rough, smooth = np.zeros((2, n + 1, n_rows))
        for t, kick in enumerate(self.normal(n, n_rows)):
            rough[t + 1], smooth[t + 1] = 0.8 * rough[t] + 0.7 * kick, 0.8 * smooth[t] + 0.2 * rough[t]
        return (smooth / np.sqrt(1 + smooth * smooth))[1:].T


@dataclass(frozen=True)
class Equations:
    """field: the slopes of the variables. Its arguments are the variables, and then the input if there is one.
    step: the time between samples, which is cut into `substeps` of the classic Runge-Kutta method.
    jump: gives the state anew after each substep. A map has nothing else.
    noise: on each variable, per square root of time. It acts in the track `stochastic` only.
    horizon: the samples of a forecast.
    dead_time: the samples before an input acts.
    """

    field: Callable[..., State] | None
    start: tuple[float, ...]
    step: float = 1.0
    substeps: int = 2
    jump: Callable[..., State] | None = None
    noise: tuple[float, ...] = ()
    horizon: int = 128
    dead_time: int = 0

    def run(self, starts: np.ndarray, n: int, inputs: np.ndarray | None, chance: Chance | None) -> np.ndarray:
        """The `n` states (B, n, D) after `starts` (B, D), under `inputs` (B, n) and the noise that `chance` draws."""

        def by_time(array: np.ndarray) -> Any:
            """The rows come last. A single one is computed in floats, which is ten times as fast."""
            return array[..., 0].tolist() if len(starts) == 1 else array

        state, states, dt = by_time(starts.T), [], self.step / self.substeps
        if chance:
            sizes = math.sqrt(dt) * np.array(self.noise)[:, None]
            kicks = iter(by_time(sizes * chance.normal(n * self.substeps, *starts.T.shape)))
        for acting in [()] * n if inputs is None else by_time(inputs.T[:, None]):
            for _ in range(self.substeps):
                state = _runge_kutta(self.field, state, acting, dt) if self.field else state
                state = [x + kick for x, kick in zip(state, next(kicks), strict=True)] if chance else state
                state = self.jump(*state) if self.jump else state
            states.append(state)
        return np.reshape(states, (n, *starts.T.shape)).transpose(2, 0, 1)


def _runge_kutta(field: Callable[..., State], state: State, acting: State, dt: float) -> State:
    slopes = [field(*state, *acting)]
    for ahead in (dt / 2, dt / 2, dt):
        slopes.append(field(*[x + ahead * slope for x, slope in zip(state, slopes[-1], strict=True)], *acting))
    return [x + dt / 6 * (a + 2 * (b + c) + d) for x, a, b, c, d in zip(state, *slopes, strict=True)]
