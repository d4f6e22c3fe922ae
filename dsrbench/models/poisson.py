"""The read-out for counts: each channel is Poisson, at a rate that follows from the model's predictions."""

from typing import NamedTuple

import numpy as np

from dsrbench.data.dataset import Units

KEYS = CURVES, FOLLOWS = "read_out.poisson", "read_out.follows_counts"
LEAST_RATE = 1e-6  # counts a step, so that no count is impossible
REACH = 3.0  # the highest rate, in multiples of the largest count; an exponential must not be followed far
MOST_COMPONENTS, LEAST_VARIANCE = 8, 1e-3  # of the predictions, whose channels have a variance of 1
FARTHEST = 1e3  # standard deviations; a forecast beyond it has run away
# Precisions. An exponential fits with any large enough size, and a channel with few counts should follow its own.
PRIOR, PRIOR_OF_OTHERS = 0.01, 1.0


class PoissonReadOut(NamedTuple):
    """`size * softplus(x @ mixing + bias) + zero` for predictions x (N,), all scaled, up to the `highest`.

    Far below its bend the curve is an exponential, and far above it a straight line. So it suits a model that has
    learnt the rates themselves, and a linear one that follows their logarithms.
    """

    size: np.ndarray
    bias: np.ndarray
    zero: np.ndarray
    highest: np.ndarray
    mixing: np.ndarray  # (N, N)
    follows_counts: bool = True  # or else the inputs alone drive the model through a history

    @np.errstate(all="ignore")
    def __call__(self, predicted: np.ndarray) -> np.ndarray:
        """The rates (..., N). Each block of delay coordinates is read out by itself."""
        drives = predicted.reshape(-1, len(self.size)) @ self.mixing + self.bias
        return np.minimum(self.size * np.logaddexp(0, drives) + self.zero, self.highest).reshape(predicted.shape)

    def arrays(self) -> dict[str, np.ndarray]:
        return {CURVES: np.vstack(self[:-1]), FOLLOWS: np.array(self.follows_counts)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "PoissonReadOut | None":
        if CURVES not in arrays:
            return None
        return cls._make([*arrays[CURVES][:4], arrays[CURVES][4:], bool(arrays[FOLLOWS])])

    @classmethod
    def likeliest(cls, predicted: np.ndarray, measured: np.ndarray, units: Units) -> "PoissonReadOut":
        """From pairs (S, N). A channel's drive is its own prediction, and the leading components of all."""
        is_sound = (np.abs(predicted) < FARTHEST).all(axis=1)
        predicted, counts, curves = predicted[is_sound], units.natural(measured[is_sound]), []
        variances, axes = np.linalg.eigh(predicted.T @ predicted / max(1, len(predicted)))
        shared = (axes / np.sqrt(variances + LEAST_VARIANCE))[:, -MOST_COMPONENTS:]
        components = predicted @ shared
        for k, is_seen in enumerate(~np.isnan(counts.T)):
            size, (bias, own, *others) = _curve(np.c_[predicted[:, k], components][is_seen], counts[is_seen, k])
            curves.append([size, bias, *(shared @ others + own * (np.arange(len(shared)) == k))])
        size, bias, *mixing = np.transpose(curves)
        limits = np.full(len(size), LEAST_RATE), REACH * np.nanmax(counts, axis=0, initial=1)
        return cls._make([size / np.array(units.scale), bias, *map(units.scaled, limits), np.array(mixing), True])


def _curve(causes: np.ndarray, counts: np.ndarray) -> tuple[float, np.ndarray]:
    """The size of one channel, and its bias and slopes (1 + D,) for `causes` (S, D), of which the first is its own."""
    from scipy.optimize import minimize  # planning imports this module, and must stay quick
    from scipy.special import expit

    design, mean = np.c_[np.ones(len(causes)), causes], (counts.sum() + 1) / (len(counts) + 1)
    prior = np.r_[[PRIOR] * 3, [PRIOR_OF_OTHERS] * (causes.shape[1] - 1)]

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        size, drives = mean * np.exp(weights[0]), design @ weights[1:]
        rates = size * np.logaddexp(0, drives) + LEAST_RATE
        by_rate = 1 - counts / rates
        gradient = np.r_[by_rate @ (rates - LEAST_RATE), size * (by_rate * expit(drives)) @ design]
        return rates.sum() - counts @ np.log(rates) + prior @ weights**2 / 2, gradient + prior * weights

    bounds = [(-20.0, 20.0), *[(-np.inf, np.inf)] * design.shape[1]]
    weights = minimize(cost, np.zeros(len(prior)), jac=True, bounds=bounds, tol=1e-7).x
    return mean * np.exp(weights[0]), weights[1:]


def deviations(counts: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Signed roots of the deviance: about the errors in Poisson standard deviations. Least squares is likeliest."""
    return np.sign(counts - rates) * np.sqrt(2 * (rates - counts + counts * np.log(counts.clip(1e-9) / rates)).clip(0))
