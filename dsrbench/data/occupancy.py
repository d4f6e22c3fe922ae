"""How differently two sets of points fill the state space: KL(true || generated) between their histograms, in nats."""

import itertools

import numpy as np

N_BINS, WIDENING, PSEUDO_COUNT = 30, 0.1, 1e-5
MOST_BINNED_DIMENSIONS, N_TRIPLES = 4, 20
MIXTURE_CENTRES, MIXTURE_DRAWS = 10_000, 1000


def limits(true: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    margin = WIDENING * np.where(np.ptp(true, axis=0) > 0, true.std(axis=0, ddof=1), 1.0)
    return true.min(axis=0) - margin, true.max(axis=0) + margin


def binned(true: np.ndarray, generated: np.ndarray, counts_outside: bool) -> tuple[float, float]:
    """The divergence of two histograms of points (T, N), and the share of generated points outside them."""
    low, high = limits(true)
    shape = (N_BINS,) * true.shape[1]

    def cells(points: np.ndarray) -> np.ndarray:
        inside = points[((points >= low) & (points < high)).all(axis=1)]
        return np.ravel_multi_index(tuple(((inside - low) / (high - low) * N_BINS).astype(int).T), shape, "clip")

    true_cells, generated_cells = cells(true), cells(generated)
    occupied, labels = np.unique(np.concatenate([true_cells, generated_cells]), return_inverse=True)
    n_cells = np.prod(shape)
    totals = len(true), len(generated if counts_outside else generated_cells)
    # One further entry stands for all the cells that are empty in both.
    p, q = (
        (np.bincount(part, minlength=len(occupied) + 1) + PSEUDO_COUNT) / (total + n_cells * PSEUDO_COUNT)
        for part, total in zip(np.split(labels, [len(true_cells)]), totals, strict=True)
    )
    terms = p * np.log(p / q)
    return terms[:-1].sum() + (n_cells - len(occupied)) * terms[-1], 1 - len(generated_cells) / len(generated)


def projected(true: np.ndarray, generated: np.ndarray) -> tuple[float, float]:
    """The mean of `binned` over triples of coordinates, since no series could fill the bins of all at once.

    A point that is outside in any coordinate counts as outside in every triple.
    """
    n_columns = true.shape[1]
    low, high = limits(true)
    is_inside = np.asarray(((generated >= low) & (generated < high)).all(axis=1))
    generated = np.where(is_inside[:, None], generated, np.inf)
    triples = [list(triple) for triple in itertools.islice(itertools.combinations(range(n_columns), 3), N_TRIPLES + 1)]
    if len(triples) > N_TRIPLES:  # then a sample, in which every coordinate has a place
        random = np.random.default_rng(0)
        order = np.concatenate([random.permutation(n_columns) for _ in range(-(-3 * N_TRIPLES // n_columns) + 1)])
        triples = order[: len(order) // 3 * 3].reshape(-1, 3).tolist()
    divergences = [binned(true[:, triple], generated[:, triple], counts_outside=True)[0] for triple in triples]
    return float(np.mean(divergences)), 1 - is_inside.mean()


def mixture(true: np.ndarray, generated: np.ndarray, variance: float) -> float:
    """A Monte Carlo estimate, with one Gaussian on each point."""
    random = np.random.default_rng(0)
    draws = random.normal(random.choice(true, MIXTURE_DRAWS), np.sqrt(variance))

    def log_density(centres: np.ndarray) -> np.ndarray:
        exponents = (draws @ centres.T - 0.5 * (centres**2).sum(axis=1)) / variance
        peak = exponents.max(axis=1)
        return peak + np.log(np.exp(exponents - peak[:, None]).mean(axis=1))

    return float(np.mean(log_density(true) - log_density(generated)))
