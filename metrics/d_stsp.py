"""Geometric disagreement: KL(true || generated) between the distributions in state space, in nats."""

import numpy as np

from dsrbench import Evaluation, Metric
from dsrbench.data.dataset import delay_embed

N_BINS, WIDENING, PSEUDO_COUNT = 30, 0.1, 1e-5
MOST_BINNED_DIMENSIONS = 4
MIXTURE_VARIANCE, MIXTURE_CENTRES, MIXTURE_DRAWS = 0.3, 10_000, 1000
JITTER_COPIES, JITTER_SD = 100, 0.01


def binned(true: np.ndarray, generated: np.ndarray) -> tuple[float, float]:
    """The divergence of two histograms of points (T, N), and the share of generated points outside them."""
    margin = WIDENING * np.where(np.ptp(true, axis=0) > 0, true.std(axis=0, ddof=1), 1.0)
    low, high = true.min(axis=0) - margin, true.max(axis=0) + margin
    shape = (N_BINS,) * true.shape[1]

    def cells(points: np.ndarray) -> np.ndarray:
        inside = points[((points >= low) & (points < high)).all(axis=1)]
        return np.ravel_multi_index(tuple(((inside - low) / (high - low) * N_BINS).astype(int).T), shape, "clip")

    true_cells, generated_cells = cells(true), cells(generated)
    occupied, labels = np.unique(np.concatenate([true_cells, generated_cells]), return_inverse=True)
    n_cells = np.prod(shape)
    # One further entry stands for all the cells that are empty in both.
    p, q = (
        (np.bincount(part, minlength=len(occupied) + 1) + PSEUDO_COUNT) / (len(part) + n_cells * PSEUDO_COUNT)
        for part in np.split(labels, [len(true_cells)])
    )
    terms = p * np.log(p / q)
    return terms[:-1].sum() + (n_cells - len(occupied)) * terms[-1], 1 - len(generated_cells) / len(generated)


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


def unfolded(signal: np.ndarray, lag: int, random: np.random.Generator) -> np.ndarray:
    """A cycle has no density of its own, so its delay embedding is given one by jitter."""
    return random.normal(np.tile(delay_embed(signal, 3, lag), (JITTER_COPIES, 1)), JITTER_SD)


class StateSpaceDivergence(Metric):
    label = "D_stsp"

    def score(self, evaluation: Evaluation) -> float:
        true, generated = evaluation.reference.values, evaluation.generated.values
        if lag := evaluation.facts.get("embedding_lag"):
            random = np.random.default_rng(0)
            true, generated = (unfolded(values[:, 0], int(lag), random) for values in (true, generated))
        if true.shape[1] > MOST_BINNED_DIMENSIONS:
            return mixture(true, generated)
        divergence, evaluation.notes["share_outside"] = binned(true, generated)
        return divergence
