"""After how many samples each input acts on the channels."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from dsrbench.data.dataset import Series
from dsrbench.data.held_out import thinned
from dsrbench.models.regression import Samples, Standardizer, moments, principal_axes, shifted

OWN_LAGS, MOST_COMPONENTS = 32, 4
WIDEST_GAP = 8  # between the lags of one group
LONGEST_LAG, MOST_CANDIDATES, MOST_CHOSEN, MOST_ROWS = 400, 1200, 40, 10_000
FALSE_ALARMS = 1e-3  # the chance that inputs without any effect are given a lag
ROUNDING, REDUNDANT = 1e-12, 1e-8  # of a variance


@dataclass(frozen=True)
class InputEffect:
    """`lags`: the ascending l for which the input at t - l says more of sample t than the channels' own past does."""

    lags: tuple[int, ...]

    @property
    def is_direct(self) -> bool:
        """Whether a row of the input acts on its own sample."""
        return 0 in self.lags

    @property
    def dead_time(self) -> int:
        """The first lag; 1 for an input that acts on the next sample. A slow rise in noise makes it look longer."""
        return min(self.lags, default=0)

    @property
    def onsets(self) -> tuple[int, ...]:
        """The first lag of each group: one for each path by which the input arrives."""
        return tuple(lag for k, lag in enumerate(self.lags) if k == 0 or lag - self.lags[k - 1] > WIDEST_GAP)


def input_effects(trials: list[Series]) -> list[InputEffect]:
    """One for each input, by stepwise linear regression. An input with no linear effect has no lags."""
    if not (n_inputs := 0 if trials[0].inputs is None else trials[0].inputs.shape[1]):
        return []
    trials = [trial.filled().on_grid() for trial in thinned(trials, 10 * MOST_ROWS)]
    samples, standard = Samples(trials), Standardizer.of(trials)
    values, inputs = standard.values(samples.values), standard.inputs(samples.inputs, np.empty(0))
    values = values @ principal_axes(values[samples.rows(0, 0, 2000)], MOST_COMPONENTS)
    longest = max(1, min(LONGEST_LAG, MOST_CANDIDATES // n_inputs, samples.usual_length // 2, len(values) // 4))
    own_lags = np.arange(1, max(1, min(OWN_LAGS, longest // 4 // values.shape[1])) + 1)
    rows = samples.rows(longest, 0, MOST_ROWS)

    def design(rows: np.ndarray) -> np.ndarray:
        candidates = shifted(inputs, rows, -np.arange(longest + 1))
        return np.hstack([candidates, values[rows], shifted(values, rows, -own_lags), np.ones((len(rows), 1))])

    n_candidates = n_inputs * (longest + 1)
    chosen = _stepwise(moments(design, rows), n_candidates, values.shape[1], len(rows))
    return [InputEffect(tuple(sorted(j // n_inputs for j in chosen if j % n_inputs == k))) for k in range(n_inputs)]


def _stepwise(products: np.ndarray, n_candidates: int, n_targets: int, n_rows: int) -> list[int]:
    """The candidates that matter. `products` are those of the candidates, the targets, and what is always used."""
    products = products + ROUNDING * np.eye(len(products))
    targets = np.arange(n_candidates, n_candidates + n_targets)
    always = list(range(targets[-1] + 1, len(products)))
    least_gain = chdtri(n_targets, FALSE_ALARMS / n_candidates)
    chosen: list[int] = []
    for _ in range(2 * MOST_CHOSEN):
        used = chosen + always
        n_free = n_rows - len(used) - n_targets
        if n_free < 1:
            break
        factor = np.linalg.inv(np.linalg.cholesky(products[np.ix_(used, used)]))
        explained = factor @ products[used]
        left = products[targets] - explained[:, targets].T @ explained  # (targets, all)
        precision = np.linalg.inv(left[:, targets] + ROUNDING * np.eye(n_targets))
        weights = (factor.T @ explained[:, targets]).T
        losses = (n_free * np.sum(weights * (precision @ weights), axis=0) / np.sum(factor**2, axis=0))[: len(chosen)]
        if chosen and losses.min() < least_gain:
            del chosen[losses.argmin()]
            continue
        variances = (products.diagonal() - np.sum(explained**2, axis=0)).clip(ROUNDING)
        gains = (n_free * np.sum(left * (precision @ left), axis=0) / variances)[:n_candidates]
        gains[variances[:n_candidates] < REDUNDANT] = 0
        if gains.max() < least_gain or len(chosen) == MOST_CHOSEN:
            break
        chosen.append(int(np.argmax(gains >= (1 - 1e-6) * gains.max())))  # of a periodic input's equals, the first
    return chosen
