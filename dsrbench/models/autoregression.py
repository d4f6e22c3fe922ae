"""The next sample as a weighted sum of features of earlier samples and inputs."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import solve_triangular

from dsrbench.models.regression import Samples, moments, ridge_solution, shifted

JITTER = 1e-12  # keeps the kernel's matrix positive definite


@dataclass
class Features:
    """Monomials up to `degree` and bumps at `centres` (M, X), of X delayed numbers.

    These are the channels at `lags` (L,) before the predicted sample, and the inputs at `taps` (J, 2).
    width: of a bump, as a root mean square distance.
    has_tails: a bump is `1 / (1 + d)` and not `exp(-d)`, so that it mixes many widths.
    """

    lags: np.ndarray
    taps: np.ndarray
    centres: np.ndarray
    width: float
    degree: int
    has_tails: bool = False

    @property
    def reach(self) -> int:
        return int(max(self.lags.max(), self.taps[:, 1].max(initial=0)))

    @cached_property
    def _factors(self) -> np.ndarray:
        """Of each monomial (degree, P), as places in the delayed numbers with a 1 after them."""
        return np.array(list(combinations_with_replacement(range(self.centres.shape[1] + 1), self.degree))).T

    @cached_property
    def _exponents(self) -> tuple[float, np.ndarray]:
        """A bump's exponent is `-sharpness |x|^2` plus the product of (x, 1) with its column of (X + 1, M)."""
        sharpness = 1 / (2 * self.centres.shape[1] * self.width**2)
        return sharpness, sharpness * np.vstack([2 * self.centres.T, -np.sum(self.centres**2, axis=1)])

    def delayed(self, samples: Samples, rows: np.ndarray) -> np.ndarray:
        """(R, X + 1), with a 1 at the end."""
        inputs = samples.inputs[rows[:, None] - self.taps[:, 1], self.taps[:, 0]]
        return np.hstack([shifted(samples.values, rows, -self.lags), inputs, np.ones((len(rows), 1))])

    def bumps(self, delayed: np.ndarray) -> np.ndarray:
        sharpness, columns = self._exponents
        exponents = delayed @ columns
        exponents -= sharpness * np.vecdot(delayed[:, :-1], delayed[:, :-1])[:, None]
        return 1 / (1 - exponents) if self.has_tails else np.exp(exponents, out=exponents)

    def monomials(self, delayed: np.ndarray) -> np.ndarray:
        return delayed if self.degree == 1 else delayed.T[self._factors].prod(axis=0).T


class Regression:
    """Ridge regressions of the change to the next sample on `features`, from one pass over the `rows`.

    The penalty on the bumps is the kernel's own norm, so with a centre at every row it is kernel ridge regression.
    """

    def __init__(self, features: Features, samples: Samples, rows: np.ndarray) -> None:
        self.features, self.n_rows, n_bumps = features, len(rows), len(features.centres)
        among_centres = features.bumps(np.hstack([features.centres, np.ones((n_bumps, 1))]))
        self.factor = np.linalg.cholesky(among_centres + JITTER * np.eye(n_bumps))

        def design(rows: np.ndarray) -> np.ndarray:
            delayed = features.delayed(samples, rows)
            bumps = solve_triangular(self.factor, features.bumps(delayed).T, lower=True, check_finite=False).T
            return np.hstack([bumps, features.monomials(delayed), samples.values[rows] - samples.values[rows - 1]])

        products, n_channels = moments(design, rows), samples.values.shape[1]
        self.products, self.with_targets = np.hsplit(products[:-n_channels], [-n_channels])

    def model(self, ridge: float) -> "Autoregression":
        n_bumps, sizes = len(self.factor), self.products.diagonal()
        penalty = ridge / self.n_rows * np.where(np.arange(len(sizes)) < n_bumps, 1, sizes.clip(1)) + 1e-15 * sizes
        of_bumps, of_monomials = np.vsplit(ridge_solution(self.products, self.with_targets, penalty), [n_bumps])
        return Autoregression(self.features, solve_triangular(self.factor.T, of_bumps), of_monomials)


@dataclass
class Autoregression:
    """The change to the next sample is the bumps times `of_bumps` (M, N), plus the monomials times theirs (P, N)."""

    features: Features
    of_bumps: np.ndarray
    of_monomials: np.ndarray

    def change(self, delayed: np.ndarray) -> np.ndarray:
        change = self.features.monomials(delayed) @ self.of_monomials
        return change + self.features.bumps(delayed) @ self.of_bumps if len(self.of_bumps) else change


def run(
    models: list[Autoregression],
    observed: np.ndarray,
    inputs: np.ndarray,
    limits: np.ndarray,
    noise: np.ndarray | float = 0.0,
    takes_median: bool = True,
) -> np.ndarray:
    """`observed` (B, C, N) and what follows (B, T, N) under `inputs` (B, T, K), by the `models`' median step.

    Unless it `takes_median`, that is their mean step. C must cover their reach.
    The run is held within `limits` (2, N), or as far out as it starts. `noise` (B, T - C, N) is added at each step.
    """
    n_series, first, n_channels = observed.shape
    # One row a sample: channels, inputs and a 1.
    table = np.concatenate([np.zeros((*inputs.shape[:2], n_channels)), inputs, np.ones((*inputs.shape[:2], 1))], axis=2)
    values, width = table[..., :n_channels], table.shape[2]
    values[:, :first], values[:, first:] = observed, noise
    low, high = np.minimum(limits[0], observed[:, -1]), np.maximum(limits[1], observed[:, -1])
    flat, places = table.reshape(n_series, -1), [_places(model.features, n_channels, width) for model in models]
    for t in range(first, table.shape[1]):
        changes = [model.change(flat.take(t * width + at, axis=1)) for model, at in zip(models, places, strict=True)]
        if takes_median and len(changes) > 2:
            changes = list(np.sort(changes, axis=0)[(len(changes) - 1) // 2 : len(changes) // 2 + 1])
        step = changes[0] if len(changes) == 1 else sum(changes) / len(changes)
        values[:, t] = np.fmin(np.fmax(values[:, t] + values[:, t - 1] + step, low), high)
    return values


def _places(features: Features, n_channels: int, width: int) -> np.ndarray:
    """Where the delayed numbers lie in the flat table, counted from the row of the predicted sample."""
    of_channels = (np.arange(n_channels) - width * features.lags[:, None]).ravel()
    return np.concatenate([of_channels, n_channels + features.taps[:, 0] - width * features.taps[:, 1], [width - 1]])
