"""The core's multiply-add peak, and how many multiply-adds an epoch needs. Both count 512-bit vectors."""

import time

import numba
import numpy as np

from dsrbench.solvers.lanes.series import ORDER
from dsrbench.solvers.tableaus import TABLEAUS
from dsrbench.solvers.vectors import Array, load, store
from dsrbench.training.trainer import Trainer

N_LOOPS = 10**7


@numba.njit
def _chains(x: Array, ten: bool) -> None:
    """Independent chains hide the latency of a multiply-add. AVX-512 needs ten; AVX2 has registers for five."""
    a, b, c, d, e, k = load(x, 0), load(x, 1), load(x, 2), load(x, 3), load(x, 4), load(x, 10)
    if ten:
        f, g, h, i, j = load(x, 5), load(x, 6), load(x, 7), load(x, 8), load(x, 9)
        for _ in range(N_LOOPS):
            a, b, c, d, e = a * k + k, b * k + k, c * k + k, d * k + k, e * k + k
            f, g, h, i, j = f * k + k, g * k + k, h * k + k, i * k + k, j * k + k
        store(f + g + h + i + j, x, 1)
    else:
        for _ in range(2 * N_LOOPS):
            a, b, c, d, e = a * k + k, b * k + k, c * k + k, d * k + k, e * k + k
    store(a + b + c + d + e, x, 0)


def peak_per_second() -> float:
    seconds = []
    for ten in (True, False) * 6:
        started = time.perf_counter()
        _chains(np.full((11, 16), 0.5, np.float32), ten)
        seconds.append(time.perf_counter() - started)
    return 10 * N_LOOPS / min(seconds)


def multiply_adds_per_epoch(trainer: Trainer) -> float:
    """Those of the dense products alone, forward and backward."""
    size, counts, n_epochs = trainer.method.settings["latent_dim"], trainer.method.statistics, len(trainer.losses)
    if "regions" in counts:
        # Eight float64 a vector. A decomposition takes about 13 M^3, with the inverse and the fold 17 M^3.
        return (17 * size**3 * counts["regions"] + 8 * size**2 * counts["segments"]) / 8 / n_epochs
    tableau = TABLEAUS.get(getattr(trainer.method, "solver", ""))
    if tableau:
        reused = tableau.n_solution_stages > 1  # the first slope, in all but the few fresh rounds
        products = tableau.a.shape[1] + 2 * tableau.n_solution_stages - 3 * reused
    else:
        products = 3 * (ORDER if getattr(trainer.method, "continuous", False) else 1)
    return products * size**2 * counts["rounds"] / n_epochs
