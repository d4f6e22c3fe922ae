"""Free runs, forecasts from a history with gaps, and the signal behind noisy values. All is scaled, and in steps."""

import copy
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dsrbench.data.dataset import Series
from dsrbench.errors import InputError
from dsrbench.models.method import Method
from dsrbench.plugins.metric import Evaluation
from dsrbench.scoring import rollout

N_LEADS = 16  # how many earlier samples each vote on a value
STARTS_AT_ONCE = 2048
LONGEST_HISTORY, HISTORY_PER_DRAW, HISTORY_PER_VOTE = 10_000, 1000, 100  # samples, for the models that take any number
SMOOTHING_WIDTHS = 0.25 * 1.5 ** np.arange(13)  # samples


def with_delays(values: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """The delay coordinates (..., T - span, D * N) of `values` (..., T, N)."""
    n_rows = values.shape[-2] - delays[-1]
    return np.concatenate([values[..., delay : delay + n_rows, :] for delay in delays], axis=-1)


def continued(
    method: Method, histories: np.ndarray, n: int, inputs: np.ndarray | None = None, **how: Any
) -> np.ndarray:
    """The `n` samples (B, n, N) after `histories` (B, C, N) of the measured channels, under `inputs` (B, C + n, K)."""
    too_few = max(0, method.delays[-1] + 1 - histories.shape[1])
    shown = with_delays(np.pad(histories, ((0, 0), (too_few, 0), (0, 0)), "edge"), method.delays)
    shown = shown if method.takes_any_history else shown[:, -method.context :]
    times = np.tile(np.arange(float(shown.shape[1] + n)), (len(shown), 1))
    values = rollout.generate(method, shown, times, None if inputs is None else inputs[:, -times.shape[1] :], **how)
    return values[:, -n:, -histories.shape[2] :]  # the block that is ahead


def _filled(values: np.ndarray) -> np.ndarray:
    return Series.regular(values).filled().values


class Predictor:
    """Forecasts from within `values` (T, N). They set out from the samples in `starts`, which lack no value."""

    def __init__(self, method: Method, values: np.ndarray, inputs: np.ndarray | None) -> None:
        self.inputs = inputs
        self.method, self.filled, self.delays = method, _filled(values), method.delays
        span = self.delays[-1]
        if len(values) <= span:
            raise InputError(f"The model's delay coordinates need at least {span + 1} samples; got {len(values)}.")
        later, is_complete = np.arange(span, len(values)), np.isfinite(values[span:]).all(axis=1)
        self.starts = later[is_complete] if is_complete.any() else later

    def after(self, starts: np.ndarray, n: int, longest: int = HISTORY_PER_VOTE, **how: Any) -> np.ndarray:
        """The `n` samples (S, n, N) after each of the ascending `starts` (S,)."""
        wanted = max(self.method.context, longest * self.method.takes_any_history)
        n_shown = min(wanted + self.delays[-1], starts[-1] + 1)
        rows = starts[:, None] + np.arange(1 - n_shown, n + 1)
        inputs = None if self.inputs is None else self.inputs.take(rows, 0, mode="clip")
        return continued(self.method, self.filled[rows[:, :n_shown].clip(0)], n, inputs, **how)


def _on_grid(series: Series, inputs: Series | None, n_later: int = 0) -> tuple[Series, np.ndarray | None]:
    """At whole steps back from the last sample, with NaN in each step that has no value; and the inputs there."""
    n_steps = int(series.times[-1] - series.times[0] + 1e-6)
    times = series.times[-1] + np.arange(-n_steps, n_later + 1)
    grid = series.filled().at(times[: n_steps + 1])
    is_seen = np.zeros(grid.values.shape, dtype=bool)
    np.logical_or.at(is_seen, (series.times - times[0] + 1e-6).astype(int), ~np.isnan(series.values))
    return Series(grid.times, np.where(is_seen, grid.values, np.nan)), inputs.at(times).inputs if inputs else None


def simulate(method: Method, start: Series, steps: np.ndarray, inputs: Series | None = None) -> np.ndarray:
    """A free run at `steps` since the first sample of `start`. `inputs` has its `inputs` on that clock."""
    start = Series(start.times, start.values[:, : method.n_channels])
    # A method that warms up is shown its samples at their own times, wherever the others fall.
    seen = start.times - start.times[0]
    stops = np.union1d(steps, inputs.times[inputs.times < steps[-1]]) if inputs else steps
    stops = np.concatenate([seen, stops[stops > seen[-1]]])
    if len(stops) == 1:
        return start.values
    driving = inputs.at(stops).inputs if inputs else None
    values = rollout.run_freely(method, start.values[None], stops[None], None if driving is None else driving[None])
    return Series(stops, values[0]).at(steps).values


def run_along(method: Method, true: Series, n: int, inputs: Series | None = None) -> Series:
    """`n` samples from the start of `true`: its own until the delays and the warm-up are filled, then a forecast."""
    grid = true.at(true.times[0] + np.arange(n))
    n_shown = min(method.delays[-1] + method.context, n - 1, max(1, len(true) // 2))
    random = np.random.default_rng(method.seed) if method.sample_futures and method.stochastic else None
    later = forecast(method, grid[:n_shown], n - n_shown, inputs, random=random)
    return Series(grid.times, np.vstack([grid.values[:n_shown], later]))


def forecast(method: Method, history: Series, n: int, inputs: Series | None = None, **how: Any) -> np.ndarray:
    """The values (n, N) at the next whole steps after `history`. `inputs` has its `inputs` on the same clock."""
    grid, driving = _on_grid(history, inputs, n)
    predictor = Predictor(method, grid.values, driving)
    last = predictor.starts[-1:]
    return predictor.after(last, len(grid) - 1 - last[0] + n, LONGEST_HISTORY, **how)[0, -n:]


def futures(
    method: Method, history: Series, n: int, inputs: Series | None, n_draws: int, random: np.random.Generator
) -> np.ndarray:
    """(n_draws, n, N). A method that draws none gets the errors of its held-out forecasts, stretch by stretch."""
    grid, driving = _on_grid(history, inputs, n)
    predictor = Predictor(method, grid.values, driving)
    if method.fitted_rates and method.fitted_rates.follows_counts:
        return _drawn_counts(method, predictor.filled, n, driving, n_draws, random)
    if method.fitted_rates:
        rates = forecast(method, history, n, inputs, is_quiet=True)
        return _counts(method, np.tile(rates, (n_draws, 1, 1)), random)
    if method.sample_futures:
        starts = np.repeat(predictor.starts[-1], n_draws)
        return predictor.after(starts, len(grid) - 1 - starts[0] + n, HISTORY_PER_DRAW, random=random)[:, -n:]
    errors, past = method.held_out_errors, predictor.filled[-HISTORY_PER_DRAW:]
    if errors is None:
        raise InputError("This model has not met held-out data, so it knows nothing of its errors. `fit` gives those.")
    paths, n_known = np.tile(past, (n_draws, 1, 1)), len(grid)
    while (n_left := len(grid) + n - n_known) > 0:
        n_next, shown = min(n_left, errors.shape[1]), paths[:, -HISTORY_PER_DRAW:]
        if n_known == len(grid):
            ahead = forecast(method, history, n_next, inputs, is_quiet=True)
        else:
            rows = slice(n_known - shown.shape[1], n_known + n_next)
            under = None if driving is None else np.tile(driving[rows], (n_draws, 1, 1))
            ahead = continued(method, shown, n_next, under, is_quiet=True)
        paths, n_known = np.hstack([paths, ahead + random.choice(errors, n_draws)[:, :n_next]]), n_known + n_next
    return paths[:, -n:]


def _counts(method: Method, rates: np.ndarray, random: np.random.Generator) -> np.ndarray:
    units = method.units.first(rates.shape[-1])
    return np.where(np.isnan(rates), np.nan, units.scaled(random.poisson(np.nan_to_num(units.natural(rates)))))


def _drawn_counts(
    method: Method, past: np.ndarray, n: int, inputs: np.ndarray | None, n_draws: int, random: np.random.Generator
) -> np.ndarray:
    """Step by step. Each count's surprise is fed back, so that a rate wanders as the data's does.

    The counts themselves are not, since through an exponential they would feed on themselves.
    """
    n_shown = max(method.context, HISTORY_PER_VOTE) + method.delays[-1]
    shown, drawn, bare = np.tile(past[-n_shown:], (n_draws, 1, 1)), [], copy.copy(method)
    bare.fitted_rates = None
    for step in range(len(past), len(past) + n):
        under = None if inputs is None else np.tile(inputs[step - shown.shape[1] : step + 1], (n_draws, 1, 1))
        rates = method.expected_values(predicted := continued(bare, shown, 1, under, is_quiet=True))
        drawn.append(_counts(method, rates, random))
        shown = np.hstack([shown, predicted + drawn[-1] - rates])[:, -n_shown:]
    return np.hstack(drawn)


def reconstruct(method: Method, series: Series, inputs: Series | None = None) -> np.ndarray:
    """The mean of forecasts from earlier samples, whose noise cancels, plus the smooth part of what they miss."""
    if method.smooth_series:
        at_samples = None if inputs is None else inputs.at(series.times).inputs
        return method.expected_values(method.smooth_series(Series(series.times, series.values, at_samples)))
    grid, driving = _on_grid(series, inputs)
    predicted = Series(grid.times, _consensus(Predictor(method, grid.values, driving), grid.values))
    predicted = predicted.at(np.union1d(grid.times.round(9), series.times.round(9)))
    samples, misses = np.searchsorted(predicted.times, series.times.round(9)), np.full(predicted.values.shape, np.nan)
    misses[samples] = series.values - predicted.values[samples]
    signal = (predicted.values + np.column_stack([_smooth_part(column) for column in misses.T]))[samples]
    return signal.clip(method.fitted_rates.zero) if method.fitted_rates else signal


def _consensus(predictor: Predictor, values: np.ndarray) -> np.ndarray:
    """Each lead counts by the inverse of its squared error. A long gap is bridged by one free run."""
    sums, weights = np.zeros((2, len(values) + N_LEADS, values.shape[1]))
    padded = np.pad(values, ((0, N_LEADS), (0, 0)), constant_values=np.nan)
    for starts in np.array_split(predictor.starts, -(-len(predictor.starts) // STARTS_AT_ONCE)):
        forecasts, targets = predictor.after(starts, N_LEADS), starts[:, None] + np.arange(1, N_LEADS + 1)
        with np.errstate(all="ignore"):
            squares = np.ma.masked_invalid((forecasts - padded[targets]) ** 2)
        weight = np.isfinite(forecasts) / (squares.mean(axis=0).filled(1.0) + 1e-12)
        np.add.at(sums, targets, np.where(weight > 0, weight * np.nan_to_num(forecasts), 0))
        np.add.at(weights, targets, weight)
    sums, weights = sums[: len(values)], weights[: len(values)]
    predicted = np.divide(sums, weights, out=predictor.filled.copy(), where=weights > 0)
    for start, end in zip(predictor.starts, [*predictor.starts[1:], len(values) - 1], strict=True):
        if end - start > N_LEADS and np.isfinite(bridge := predictor.after(np.array([start]), end - start)[0]).all():
            predicted[start + N_LEADS + 1 : end + 1] = bridge[N_LEADS:]
    return predicted


def _smooth_part(misses: np.ndarray) -> np.ndarray:
    """A Gaussian-weighted mean of `misses` (T,), of the width that best predicts each one from the others."""
    seen, known = np.isfinite(misses), np.nan_to_num(misses)

    def smoothed(width: float) -> tuple[float, np.ndarray]:
        total, weight = (gaussian_filter1d(x, width, mode="constant") for x in (known, seen.astype(float)))
        own = gaussian_filter1d(np.ones(1), width, mode="constant")[0]
        from_others = (total - own * known) / np.maximum(weight - own, 1e-12)
        mean = np.divide(total, weight, out=np.full(len(misses), np.nan), where=weight > 1e-12)
        return float(((from_others - known)[seen] ** 2).mean()), mean

    return _filled(min(map(smoothed, SMOOTHING_WIDTHS), key=lambda pair: pair[0])[1][:, None])[:, 0]


def settled_run(evaluation: Evaluation) -> tuple[np.ndarray, np.ndarray]:
    """The true values (T, N), and as many generated ones after T / 4 steps, in which the free run can settle."""
    method, reference = evaluation.model, evaluation.whole
    if method is None or reference is None or reference.inputs is not None or method.data_driven:
        return evaluation.reference.values, evaluation.generated.values
    if evaluation.settled is None:
        times = np.arange(float(len(reference) + len(reference) // 4))
        evaluation.settled = rollout.run_freely(method, rollout.start_of(method, reference).values[None], times[None])[
            0
        ]
    return reference.values, evaluation.settled[-len(reference) :]
