"""Give a method data as it can take it, and get values at any times from it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dsrbench.data import groups
from dsrbench.data.dataset import Dataset, Series, has_unit_steps
from dsrbench.errors import Diverged, InputError
from dsrbench.models.method import Method


def training_trials(method: Method, dataset: Dataset) -> list[Series]:
    trials = dataset.trials if method.wants_delays else dataset.measured_trials()
    trials = [trial if method.takes_gaps else trial.filled() for trial in trials]
    return [trial.on_grid() for trial in trials] if method.irregular == "interpolate" else trials


def generate(
    method: Method, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None = None,
    random: np.random.Generator | None = None, is_quiet: bool = False,
) -> np.ndarray:  # fmt: skip
    """`Method.generate`, with its result checked and with interpolation for methods that need step 1.

    With `random`, it is the method's `sample_futures`. If it `is_quiet`, there is no process noise.
    """
    again = partial(generate, method, random=random, is_quiet=is_quiet)
    if observed.shape[2] > method.n_channels:
        return _with_delays(again, method, observed, times)
    if method.irregular != "native" and not has_unit_steps(times):
        return _through_grid(again, method, observed, times, inputs)
    wanted, run = (*times.shape, method.n_channels), method.generate
    shown = observed[:, :1] if method.fitted_rates and not method.fitted_rates.follows_counts else observed
    given: list[Any] = [shown.copy(), times.copy(), *([] if inputs is None else [inputs.copy()])]
    if random and not method.fitted_rates:  # a measurement's noise is no part of a rate
        run, given = method.sample_futures, [*given[:2], inputs, random]
    elif method.fitted_noise and not is_quiet:
        run = partial(method.fitted_noise.run, method.generate, seed=method.seed)
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(run(*given), dtype=np.float64)
    except Diverged:
        return np.full(wanted, np.nan)
    if values.shape != wanted:
        raise InputError(f"generate returned shape {values.shape}, but (B, T, N) is {wanted}.")
    if method.fitted_rates:
        return np.hstack([observed, method.fitted_rates(values[:, observed.shape[1] :])])
    return values


def run_freely(method: Method, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
    """A long run, which for a stochastic method is one draw, and always the same."""
    is_drawn = method.sample_futures and method.stochastic
    return generate(method, observed, times, inputs, np.random.default_rng(method.seed) if is_drawn else None)


def _with_delays(run: Callable[..., np.ndarray], method: Method, observed: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A method that has no delay coordinates goes on from the latest of them, and the others follow from that."""
    delays, n_observed, runs = method.scored_delays, observed.shape[1], []
    blocks, n_spare = np.split(observed, len(delays), axis=2), max(0, n_observed - method.context)
    ahead = np.hstack([blocks[-1][:, :n_spare], run(blocks[-1][:, n_spare:], times[:, n_spare:] + delays[-1])])
    for row, (clock, later) in enumerate(zip(times, ahead, strict=True)):
        known = np.concatenate([clock + delays[-1], (clock[:n_observed] + delays[:-1, None]).ravel()])
        known, order = np.unique(known, return_index=True)
        signal = Series(known, np.vstack([later, *(block[row] for block in blocks[:-1])])[order])
        runs.append(np.hstack([signal.at(clock + delay).values for delay in delays]))
    return np.array(runs)


def _through_grid(
    run: Callable[..., np.ndarray], method: Method, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None
) -> np.ndarray:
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
    on_grid = run(np.array(seen), grids, inputs)
    return np.array([Series(grid, x).at(t).values for t, x, grid in zip(times, on_grid, grids, strict=True)])


def _n_shown(method: Method) -> int:
    """For a method without delay coordinates, enough to leave no gap between those of the data."""
    return max(method.context, 0 if method.wants_delays else int(np.diff(method.scored_delays).max(initial=0)))


def start_of(method: Method, reference: Series) -> Series:
    """The samples that a roll-out is shown."""
    return reference if method.data_driven else reference[: max(1, min(_n_shown(method), len(reference) // 4))]


def stored_start(method: Method, dataset: Dataset) -> Series | None:
    """With groups, the start of each one's longest trial, one after another."""
    if method.data_driven:
        return None
    if not (n_numbers := groups.n_numbers(dataset.units)):
        return start_of(method, dataset.reference)
    longest = [max(own, key=len) for own in groups.members(dataset.trials, n_numbers)]
    return groups.joined([start_of(method, trial.filled()) for trial in longest])


def roll_out(method: Method, reference: Series) -> np.ndarray:
    """Values (T, N) at the reference's times. Under inputs it is the best guess, which is scored sample by sample."""
    start, times = start_of(method, reference).values[None], reference.times[None]
    if reference.inputs is None:
        return run_freely(method, start, times)[0]
    return generate(method, start, times, reference.inputs[None])[0]


def forecast(method: Method, reference: Series, starts: np.ndarray, n_steps: int) -> np.ndarray:
    """Values (S, n_steps + 1, N) from each of `starts` (S,). Any warm-up lies before the start."""
    n_before = min(_n_shown(method) - 1, int(starts.min()))
    samples = starts[:, None] + np.arange(-n_before, n_steps + 1)
    shown = samples if method.data_driven else samples[:, : n_before + 1]
    inputs = None if reference.inputs is None else reference.inputs[samples]
    return generate(method, reference.values[shown], reference.times[samples], inputs)[:, n_before:]
