"""Start-up, roll-out, and growth with size.

OMP_NUM_THREADS=1 python benchmarks/budgets.py
"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from timing import published

from dsrbench import CPLRNN, Dataset, Series
from dsrbench.bench.stopwatch import trainer_at
from dsrbench.library.data import load_system

METHODS = ("plrnn", "node_euler", "node_rk4", "node_tsit5", "cplrnn_series", "cplrnn")


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    return float(np.median(timeit.repeat(work, number=1, repeat=repeats)))


def python(*arguments: str, **variables: str) -> None:
    subprocess.run([sys.executable, *arguments], env=os.environ | variables, capture_output=True, check=True)


def start_up() -> None:
    with tempfile.TemporaryDirectory() as folder:
        code = "from dsrbench.solvers.warm_up import *; [compile_family(family) for family in FAMILIES]"
        print(f"first compilation: {median_seconds(partial(python, '-c', code, DSRBENCH_CACHE=folder), 1):.0f} s")
        print(f"dsrbench --help: {median_seconds(partial(python, '-m', 'dsrbench', '--help'), 5):.2f} s")
        started = time.perf_counter()
        command = [sys.executable, "-m", "dsrbench", "train", "cplrnn", "lorenz63", "--out", f"{folder}/run"]
        with subprocess.Popen(command, env=os.environ | {"DSRBENCH_CACHE": folder}, stderr=subprocess.PIPE) as training:
            next(line for line in training.stderr or () if line.startswith(b"epoch 1/"))
            print(f"dsrbench train cplrnn lorenz63, through its first epoch: {time.perf_counter() - started:.1f} s")
            training.kill()


def epoch_cost(name: str, dataset: Dataset, **settings: int) -> np.ndarray:
    """Seconds per epoch, and the peak of allocated bytes."""
    state = published(name).state()
    tracemalloc.start()
    trainer = trainer_at(name, dataset, settings, state, n_batches=5)
    trainer.run_epoch()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([median_seconds(trainer.run_epoch, 7), peak])


def growth(lorenz: Dataset) -> None:
    longer = Dataset([Series.regular(np.tile(lorenz.reference.values, (10, 1)))], lorenz.reference, lorenz.units)
    print("\n| Method | Roll-out of 100,000 (s) | of 10x | 10x series | 10x window | 10x batch |\n" + "|---" * 6 + "|")
    for name in METHODS:
        roll_out = partial(published(name).generate, lorenz.reference.values[None, :1])
        short, long = (median_seconds(partial(roll_out, np.arange(length)[None]), 3) for length in (1e5, 1e6))
        cost = partial(epoch_cost, name)
        base, larger = cost(lorenz), (cost(longer), cost(lorenz, sequence_length=2000), cost(lorenz, batch_size=160))
        ratios = " | ".join("{:.1f}, {:.1f}".format(*(each / base)) for each in larger)
        print(f"| {name} | {short:.2f} | {long / short:.1f} | {ratios} |")


if __name__ == "__main__":
    start_up()
    dataset, exact = load_system("lorenz63", {}), published("cplrnn")
    growth(dataset)
    for solver in ("spectral", "series"):
        solve = partial(CPLRNN(*exact.field).solve, exact.state_at(dataset.reference.values[0]), np.arange(1e5), solver)
        print(f"CPLRNN.solve, {solver}, 100,000 steps: {median_seconds(solve, 5):.2f} s")
