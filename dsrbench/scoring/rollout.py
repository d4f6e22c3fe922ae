"""Give a method data as it can take it, and get values at any times from it."""

from functools import partial
from typing import Any

import numpy as np

from dsrbench.data.dataset import Dataset, Series, has_unit_steps
from dsrbench.errors import Diverged, InputError
from dsrbench.models.method import Method


def training_trials(method: Method, dataset: Dataset) -> list[Series]:
    trials = [trial if method.takes_gaps else trial.filled() for trial in dataset.trials]
    return [trial.on_grid() for trial in trials] if method.irregular == "interpolate" else trials


def generate(method: Method, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
    """`Method.generate`, with its result checked and with interpolation for methods that need step 1."""
    if method.irregular != "native" and not has_unit_steps(times):
        return _through_grid(method, observed, times, inputs)
    wanted = (*times.shape, method.n_channels)
    driven = [] if inputs is None else [inputs.copy()]
    noise: Any = method.fitted_noise
    run = partial(noise.run, method.generate, seed=method.seed) if noise else method.generate
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(run(observed.copy(), times.copy(), *driven), dtype=np.float64)
    except Diverged:
        return np.full(wanted, np.nan)
    if values.shape != wanted:
        raise InputError(f"generate returned shape {values.shape}, but (B, T, N) is {wanted}.")
    return values


def _through_grid(method: Method, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None) -> np.ndarray:
    n_observed = observed.shape[1]
    last_seen = times[:, n_observed - 1 : n_observed]
    n_seen = int((last_seen - times[:, :1]).min()) + 1
    n_seen = n_seen if method.data_driven else min(n_seen, method.context)
    grids = last_seen + np.arange(1 - n_seen, np.ceil((times[:, -1:] - last_seen).max()) + 1)
    seen = [
        Series(t[:n_observed], x).at(grid[:n_seen]).values for t, x, grid in zip(times, observed, grids, strict=True)
    ]
    if inputs is not None:
        inputs = np.array([Series(t, u, u).at(grid).inputs for t, u, grid in zip(times, inputs, grids, strict=True)])
    on_grid = generate(method, np.array(seen), grids, inputs)
    return np.array([Series(grid, x).at(t).values for t, x, grid in zip(times, on_grid, grids, strict=True)])


def start_of(method: Method, reference: Series) -> Series:
    """The samples that a roll-out is shown."""
    return reference if method.data_driven else reference[: max(1, min(method.context, len(reference) // 4))]


def stored_start(method: Method, reference: Series) -> Series | None:
    return None if method.data_driven else start_of(method, reference)


def roll_out(method: Method, reference: Series) -> np.ndarray:
    """Values (T, N) at the reference's times."""
    inputs = None if reference.inputs is None else reference.inputs[None]
    return generate(method, start_of(method, reference).values[None], reference.times[None], inputs)[0]


def forecast(method: Method, reference: Series, starts: np.ndarray, n_steps: int) -> np.ndarray:
    """Values (S, n_steps + 1, N) from each of `starts` (S,). Any warm-up lies before the start."""
    n_before = min(method.context - 1, int(starts.min()))
    samples = starts[:, None] + np.arange(-n_before, n_steps + 1)
    shown = samples if method.data_driven else samples[:, : n_before + 1]
    inputs = None if reference.inputs is None else reference.inputs[samples]
    return generate(method, reference.values[shown], reference.times[samples], inputs)[:, n_before:]
