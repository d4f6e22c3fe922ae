"""D_stsp by the convention of the authors' lab, to stand beside their numbers. It ignores runaways."""

import numpy as np

from dsrbench import builtin

MIXTURE_VARIANCE, MIXTURE_CENTRES, MIXTURE_DRAWS = 0.3, 10_000, 1000


def mixture(true: np.ndarray, generated: np.ndarray) -> float:
    """A Monte Carlo estimate, with one Gaussian on each point, in units of the true standard deviation."""
    scale = np.where(np.ptp(true, axis=0) > 0, true.std(axis=0), 1.0)
    true, generated = ((x[:: -(-len(x) // MIXTURE_CENTRES)] - true.mean(axis=0)) / scale for x in (true, generated))
    random = np.random.default_rng(0)
    draws = random.normal(random.choice(true, MIXTURE_DRAWS), np.sqrt(MIXTURE_VARIANCE))

    def log_density(centres: np.ndarray) -> np.ndarray:
        exponents = (draws @ centres.T - 0.5 * (centres**2).sum(axis=1)) / MIXTURE_VARIANCE
        peak = exponents.max(axis=1)
        return peak + np.log(np.exp(exponents - peak[:, None]).mean(axis=1))

    return float(np.mean(log_density(true) - log_density(generated)))


class DivergenceAsPublished(builtin("d_stsp")):  # type: ignore[misc]
    label = "D_stsp, paper's form"
    higher_is_better = None
    counts_outside = False

    def in_many_dimensions(self, true: np.ndarray, generated: np.ndarray, notes: dict[str, float]) -> float:
        return mixture(true, generated)
