"""The stage that gives a fitted method a Poisson read-out, and the likelihood of held-out counts."""

import numpy as np
from scipy.special import gammaln, xlogy

from dsrbench.data import held_out
from dsrbench.data.dataset import Dataset, Series
from dsrbench.errors import InputError
from dsrbench.fitting.validation import MOST_VALUES, Validation, on_grid
from dsrbench.models.declaration import Settings
from dsrbench.models.method import Method
from dsrbench.models.poisson import PoissonReadOut
from dsrbench.scoring.estimates import HISTORY_PER_VOTE, Predictor
from dsrbench.storage import Record

N_LEADS, DRIVEN_LEADS = 16, 128  # inputs keep a forecast on course for longer
MOST_SAMPLES, MOST_STARTS = 30_000, 2000


def are_wanted(plugin: type[Method], settings: Settings) -> bool:
    """A plugin's own setting of that name is its own affair."""
    return settings.get("read_out") == "poisson" and "read_out" not in plugin.inherited("defaults")


def check(plugin: type[Method], dataset: Dataset) -> None:
    if plugin.data_driven:
        raise InputError(f"{plugin.label} is driven by data, so it has no forecasts for read_out=poisson to rest on.")
    values = dataset.units.natural(np.vstack([trial.values for trial in dataset.trials]))[:, : dataset.n_observed]
    for row, column in np.argwhere(np.abs(values - np.abs(values.round())) > 1e-6)[:1]:
        raise InputError(
            f"read_out=poisson needs counts, which are whole numbers of at least 0, but column "
            f"'{dataset.units.columns[column]}' holds {values[row, column]:g}."
        )


def add_read_out(method: Method, dataset: Dataset) -> None:
    """If it is wanted: the one under which the method's forecasts make the training data likeliest."""
    if not are_wanted(type(method), method.settings):
        return
    parts = [(on_grid(trial), 1) for trial in held_out.thinned(dataset.measured_trials(), MOST_SAMPLES)]
    is_driven, method.fitted_rates = dataset.units.n_inputs > method.n_group_numbers, None
    pairs = _forecasts(method, parts, DRIVEN_LEADS if is_driven else N_LEADS)
    method.fitted_rates = following = PoissonReadOut.likeliest(*pairs, dataset.units.first(dataset.n_observed))
    if is_driven and method.takes_any_history:
        # A filter takes the curve's bend for a surprise. Where inputs explain the rates, its corrections only harm.
        surprise = _surprise(method, parts)
        method.fitted_rates = following._replace(follows_counts=False)
        if not _surprise(method, parts) < surprise:
            method.fitted_rates = following


def likelihood(method: Method, validation: Validation) -> Record:
    """The mean over the held-out counts, each given those before it. It is empty without a Poisson read-out."""
    return {"negative_log_likelihood": _surprise(method, validation.test.held)} if method.fitted_rates else {}


def _surprise(method: Method, parts: list[tuple[Series, int]]) -> float:
    """The mean negative log-likelihood of a count, one step ahead."""
    rates, counts = map(method.units.first(parts[0][0].values.shape[1]).natural, _forecasts(method, parts, 1))
    return float((rates - xlogy(counts, rates) + gammaln(counts + 1))[~np.isnan(counts)].mean())


def _forecasts(method: Method, parts: list[tuple[Series, int]], n_leads: int) -> tuple[np.ndarray, np.ndarray]:
    """Forecasts (S, N) and the true values, up to `n_leads` ahead. Each part is a trial and its first sample to ask."""
    n_channels = parts[0][0].values.shape[1]
    most = min(MOST_STARTS, MOST_VALUES * 5 // (n_channels * HISTORY_PER_VOTE))
    stride, pairs = max(n_leads, sum(len(trial) - first for trial, first in parts) // most), []
    for trial, first in parts:
        if len(starts := np.arange(max(first - 1, method.delays[-1]), len(trial) - 1, stride)):
            ahead = Predictor(method, trial.values, trial.inputs).after(starts, n_leads, is_quiet=True)
            true = np.pad(trial.values, ((0, n_leads), (0, 0)), constant_values=np.nan)
            pairs.append([ahead, true[starts[:, None] + np.arange(1, n_leads + 1)]])
    ahead, true = np.hstack(pairs).reshape(2, -1, n_channels)
    return ahead, true
