"""The CPU time of the cycle search at M=40, P=30, and SCYFI's recall against enumeration.

OMP_NUM_THREADS=1 python benchmarks/analysis.py
"""

import numpy as np
from timing import timed

from dsrbench import CPLRNN
from dsrbench.analysis.fixed_points import by_enumeration, by_scyfi

CYCLE_SEEDS = range(40)
# P, gain, self-excitation and the number of models, at M=20. Self-excitation makes units bistable.
RECALL_CASES = [(16, 1.5, 0, 20), (16, 3, 0, 20), (18, 3, 0, 10), (20, 3, 0, 4), (16, 0.5, 2, 10), (18, 0.5, 2, 5)]


def random_model(size: int, n_relu: int, gain: float, seed: int) -> tuple[CPLRNN, np.ndarray]:
    random = np.random.default_rng(seed)
    A, W = -random.uniform(0.5, 1, size), random.normal(0, gain / np.sqrt(size), (size, size))
    return CPLRNN(A, W, random.normal(size=size), n_relu), random.normal(size=size)


def cycle_search() -> None:
    print(f"Whole cycle search at M=40, P=30: those of {len(CYCLE_SEEDS)} random models that have a cycle")
    print("seed  regions   period  closure  |multiplier - 1|  seconds")
    slowest = 0.0
    for seed in CYCLE_SEEDS:
        model, z0 = random_model(40, 30, 1.05, seed)
        cycles, seconds = timed(model.limit_cycles, z0)
        slowest = max(slowest, seconds)
        for cycle in cycles:
            end = model.solve(cycle.state, [0, cycle.period], solver="series").states[1]
            closure = np.abs(end - cycle.state).max()
            print(
                f"{seed:4} {len(cycle.flight_times):8} {cycle.period:8.3f} {closure:8.0e}"
                f" {np.abs(cycle.multipliers - 1).min():17.0e} {seconds:8.2f}"
            )
    print(f"Slowest of all models: {slowest:.2f} s (target: under 1 s)")


def scyfi_recall() -> None:
    print("\nSCYFI against enumeration at M=20, with seconds per model")
    print(" P  gain  self  models  found  of all  SCYFI  enumeration")
    for n_relu, gain, excitation, n_models in RECALL_CASES:
        models = [random_model(20, n_relu, gain, seed)[0] for seed in range(n_models)]
        for model in models:
            model.W[-n_relu:, -n_relu:] += excitation * np.eye(n_relu)
            model.h[-n_relu:] -= excitation
        found, fast = timed(sum, map(len, map(by_scyfi, models)))
        total, slow = timed(sum, map(len, map(by_enumeration, models)))
        times = f"{fast / n_models:6.2f} {slow / n_models:12.2f}"
        print(f"{n_relu:2} {gain:5} {excitation:5} {n_models:7} {found:6} {total:7} {times}")


if __name__ == "__main__":
    CPLRNN([-1], [[0]], [1], 1).solve([0], [0, 1])  # loading the kernels is not timed
    cycle_search()
    scyfi_recall()
