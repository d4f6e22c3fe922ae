"""How differently two sets of points fill the state space: KL(true || generated) between their histograms, in nats."""

import itertools

import numpy as np

N_BINS, WIDENING, PSEUDO_COUNT = 30, 0.1, 1e-5
MOST_BINNED_DIMENSIONS, N_TRIPLES = 4, 20
# A series that would need more points fills the bins with fewer copies.
JITTER_COPIES, MOST_JITTERED = 100, 20_000_000
MIXTURE_CENTRES, MIXTURE_DRAWS = 10_000, 1000


def limits(true: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    margin = WIDENING * np.where(np.ptp(true, axis=0) > 0, true.std(axis=0, ddof=1), 1.0)
    return true.min(axis=0) - margin, true.max(axis=0) + margin


def _cells(points: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The number of the cell of each point (T, N) that is within the limits."""
    cells, is_inside = np.zeros(len(points), int), np.ones(len(points), bool)
    for values, lowest, highest in zip(points.T, low, high, strict=True):  # numpy is slow along a short last axis
        is_inside &= (values >= lowest) & (values < highest)
        bins = (np.where(is_inside, values, lowest) - lowest) / (highest - lowest) * N_BINS
        cells = N_BINS * cells + np.minimum(bins.astype(int), N_BINS - 1)
    return cells[is_inside]


def _divergence(counts: np.ndarray, n_cells: int, sizes: list[int], counts_outside: bool) -> tuple[float, float]:
    """`counts` (2, C) are those of the true and the generated points in some cells. All others are empty in both."""
    n_inside = counts[1].sum()
    totals = np.array([[sizes[0]], [sizes[1] if counts_outside else n_inside]])
    p, q = (np.pad(counts, ((0, 0), (0, 1))) + PSEUDO_COUNT) / (totals + n_cells * PSEUDO_COUNT)
    terms = p * np.log(p / q)
    return terms[:-1].sum() + (n_cells - counts.shape[1]) * terms[-1], 1 - int(n_inside) / sizes[1]


def binned(true: np.ndarray, generated: np.ndarray, counts_outside: bool) -> tuple[float, float]:
    """The divergence of two histograms of points (T, N), and the share of generated points outside them."""
    cells = [_cells(points, *limits(true)) for points in (true, generated)]
    occupied, labels = np.unique(np.concatenate(cells), return_inverse=True)
    counts = np.array([np.bincount(part, minlength=len(occupied)) for part in np.split(labels, [len(cells[0])])])
    return _divergence(counts, N_BINS ** true.shape[1], [len(true), len(generated)], counts_outside)


def jittered(true: np.ndarray, generated: np.ndarray, spread: float, counts_outside: bool) -> tuple[float, float]:
    """`binned` of many jittered copies of points (T, 3), which give a cycle a density. One copy is held at a time."""
    n_copies = int(np.clip(MOST_JITTERED // max(len(true), len(generated)), 1, JITTER_COPIES))
    sizes, mean = [n_copies * len(true), n_copies * len(generated)], true.mean(axis=0)

    def copy_of(points: np.ndarray) -> np.ndarray:
        return np.asfortranarray(points + spread * random.standard_normal(points.shape))

    random = np.random.default_rng(0)
    copies = (copy_of(true) - mean for _ in range(n_copies))
    least, most, sums, squares = np.stack([[x.min(0), x.max(0), x.sum(0), (x**2).sum(0)] for x in copies], axis=1)
    margin = WIDENING * np.sqrt((squares.sum(0) - sums.sum(0) ** 2 / sizes[0]) / (sizes[0] - 1))
    low, high = mean + least.min(0) - margin, mean + most.max(0) + margin

    random, counts = np.random.default_rng(0), np.zeros((2, N_BINS**3), dtype=int)  # the same copies again
    for own_counts, points in zip(counts, (true, generated), strict=True):
        for _ in range(n_copies):
            own_counts += np.bincount(_cells(copy_of(points), low, high), minlength=N_BINS**3)
    return _divergence(counts, N_BINS**3, sizes, counts_outside)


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
