"""The state of a method that declares none: its last `context` samples, the newest first."""

from typing import TYPE_CHECKING

import numpy as np

from dsrbench.analysis.maps import Map, ReadOut, SmoothMap
from dsrbench.data.dataset import Series
from dsrbench.errors import InputError

if TYPE_CHECKING:
    from dsrbench.models.method import Method

N_CHECKED, MOST_MISS = 3, 1e-4


def path(method: "Method", series: Series) -> np.ndarray:
    """(T, context * N). The first sample is held before the series."""
    states = series.values[(np.arange(len(series))[:, None] - np.arange(method.context)).clip(0)]
    states = states.reshape(len(series), -1)
    level = np.zeros(0) if series.inputs is None else series.inputs[-1]
    step, ahead = as_map(method, level)[0].step, states[-1:]
    for _ in range(N_CHECKED):
        ahead = step(ahead)
    if np.abs(ahead[:, : method.n_channels] - _after(method, states[-1:], level, N_CHECKED)).max() > MOST_MISS:
        name = method.label or type(method).__name__
        raise InputError(f"The state of {name} is unknown: its next sample does not follow from its last ones alone.")
    return states


def as_map(method: "Method", level: np.ndarray) -> tuple[Map, ReadOut]:
    def step(states: np.ndarray) -> np.ndarray:
        return np.hstack([_after(method, states, level, 1), states[:, : -method.n_channels]])

    return SmoothMap(step), lambda states: states[:, : method.n_channels]


def _after(method: "Method", states: np.ndarray, level: np.ndarray, n_steps: int) -> np.ndarray:
    """The sample (B, N) so many steps after `states` (B, context * N)."""
    observed = states.reshape(len(states), method.context, -1)[:, ::-1].copy()
    times = np.tile(np.arange(float(method.context + n_steps)), (len(states), 1))
    return method.generate(observed, times, *([np.tile(level, (*times.shape, 1))] if len(level) else []))[:, -1]
