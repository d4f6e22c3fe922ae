"""Time the cycle search at M=40, P=30, and measure SCYFI's recall against enumeration.

    OMP_NUM_THREADS=1 python benchmarks/analysis.py [--checkpoint lorenz_epoch_2000.jld2]

With the authors' Lorenz checkpoint it also measures the summary and the robustness of cycle detection.
Times are CPU seconds.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from dsrbench import CPLRNN
from dsrbench.analysis.fixed_points import by_enumeration, by_scyfi
from dsrbench.analysis.robustness import KINDS, detection_rates
from dsrbench.analysis.summary import describe, summarize

CYCLE_SEEDS = range(40)
# P, gain, self-excitation and the number of models, at M=20. Self-excitation makes units bistable.
RECALL_CASES = [(16, 1.5, 0, 20), (16, 3, 0, 20), (18, 3, 0, 10), (20, 3, 0, 4), (16, 0.5, 2, 10), (18, 0.5, 2, 5)]
SIGMAS = [0.03, 0.1, 0.2, 0.3, 0.5, 1.0]


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments), time.process_time() - start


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
        columns = []
        for search in (by_scyfi, by_enumeration):
            runs = [timed(search, model) for model in models]
            columns.append((sum(len(points) for points, _ in runs), np.mean([seconds for _, seconds in runs])))
        (found, fast), (total, slow) = columns
        print(f"{n_relu:2} {gain:5} {excitation:5} {n_models:7} {found:6} {total:7} {fast:6.2f} {slow:12.2f}")


def authors_model(path: str) -> None:
    model = CPLRNN.from_jld2(path, n_relu=10)
    z0 = model.solve(np.zeros(len(model.A)), [0, 1000]).states[1]
    print("\nThe authors' Lorenz model over 20,000 steps")
    for cycles in (False, True):
        summary, seconds = timed(summarize, model.A, model.W, model.h, model.n_relu, True, z0, 20_000, cycles)
        print(f"Summary {'with' if cycles else 'without'} cycles: {seconds:.2f} s")
    print(describe(summary))
    cycle = model.limit_cycles(z0)[0]
    print(f"Share of 100 tries that recover {cycle}, for sigma in {SIGMAS}")
    for kind in KINDS:
        rates, seconds = timed(detection_rates, model, cycle, kind, SIGMAS, 100, 0)
        print(f"{kind:12} {rates}  {seconds / (100 * len(SIGMAS)):.3f} s a try")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--checkpoint", help="the authors' Lorenz model, with M=20 and P=10")
    checkpoint = parser.parse_args().checkpoint
    CPLRNN([-1], [[0]], [1], 1).solve([0], [0, 1])  # loading the kernels is not timed
    cycle_search()
    scyfi_recall()
    if checkpoint:
        authors_model(checkpoint)
