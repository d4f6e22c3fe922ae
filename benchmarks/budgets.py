"""Start-up, roll-out, growth with size, and the two places where we do not use the library: on one core."""

import os

os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

from dsrbench import CPLRNN, Dataset, Series
from dsrbench.bench.stopwatch import make_method, trainer_at
from dsrbench.library.data import load_system
from dsrbench.models.relu import ReluMethod
from dsrbench.training.radam import RAdam

METHODS = ("plrnn", "node_euler", "node_rk4", "node_tsit5", "cplrnn_series", "cplrnn")


def seconds(function: Callable[[], object], number: int = 1, repeat: int = 5) -> float:
    return float(np.median(timeit.repeat(function, number=number, repeat=repeat))) / number


def python(*arguments: str, **variables: str) -> None:
    subprocess.run([sys.executable, *arguments], env=os.environ | variables, capture_output=True, check=True)


def start_up() -> None:
    with tempfile.TemporaryDirectory() as folder:
        code = "from dsrbench.solvers.warm_up import *; [compile_family(family) for family in FAMILIES]"
        print(f"first compilation: {seconds(partial(python, '-c', code, DSRBENCH_CACHE=folder), 1, 1):.0f} s")
        print(f"dsrbench --help: {seconds(partial(python, '-m', 'dsrbench', '--help')):.2f} s")
        started = time.perf_counter()
        command = [sys.executable, "-m", "dsrbench", "train", "cplrnn", "lorenz63", "--out", f"{folder}/run"]
        with subprocess.Popen(command, env=os.environ | {"DSRBENCH_CACHE": folder}, stderr=subprocess.PIPE) as training:
            next(line for line in training.stderr or () if line.startswith(b"epoch 1/"))
            print(f"dsrbench train cplrnn lorenz63, through its first epoch: {time.perf_counter() - started:.1f} s")
            training.kill()


def epoch_cost(name: str, dataset: Dataset, state: dict, **settings: int) -> np.ndarray:
    """Seconds per epoch, and the peak of allocated bytes."""
    tracemalloc.start()
    trainer = trainer_at(name, dataset, settings, state, n_batches=5)
    trainer.run_epoch()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds(trainer.run_epoch, repeat=7), peak])


def growth(lorenz: Dataset, states: dict[str, dict]) -> None:
    longer = Dataset([Series.regular(np.tile(lorenz.reference.values, (10, 1)))], lorenz.reference, lorenz.units)
    print("\n| Method | Roll-out of 100,000 (s) | of 10x | 10x series | 10x window | 10x batch |\n" + "|---" * 6 + "|")
    for name in METHODS:
        model = make_method(name, lorenz, {})
        model.load_state(states[name])
        short, long = (
            seconds(partial(model.generate, lorenz.reference.values[None, :1], np.arange(length)[None]), repeat=3)
            for length in (1e5, 1e6)
        )
        cost = partial(epoch_cost, name, state=states[name])
        base, larger = cost(lorenz), (cost(longer), cost(lorenz, sequence_length=2000), cost(lorenz, batch_size=160))
        ratios = " | ".join("{:.1f}, {:.1f}".format(*(each / base)) for each in larger)
        print(f"| {name} | {short:.2f} | {long / short:.1f} | {ratios} |")


def beside_the_libraries(model: ReluMethod) -> None:
    from scipy.linalg import lapack

    started = time.perf_counter()
    import torch

    parameters = torch.tensor(model.parameters, requires_grad=True)
    parameters.grad = torch.ones_like(parameters)
    theirs, ours = torch.optim.RAdam([parameters]), RAdam(model.parameters.copy())
    theirs.step()
    print(f"\nimport of torch and first RAdam step: {time.perf_counter() - started:.1f} s")
    steps = (theirs.step, partial(ours.step, parameters.grad.numpy(), 1e-3))
    print("RAdam step: torch {:.0f} us, ours {:.0f} us".format(*(1e6 * seconds(step, 1000) for step in steps)))

    # Starts in as many random regions, with no time to go: all the work is the decomposition.
    A, W, _, n_relu = model.field
    z0 = np.random.default_rng(0).normal(size=(200, len(A)))
    ours_each = (
        seconds(partial(model.integrator.free, model.field, z0, np.zeros((200, 2)), 3))
        / model.integrator.counts["regions"]
    )
    matrices = [np.diag(A) + W * np.r_[np.ones(len(A) - n_relu), z[-n_relu:] > 0] for z in z0]
    theirs_each = seconds(lambda: [lapack.dgeev(matrix, compute_vl=0) for matrix in matrices]) / len(matrices)
    print(f"one region: dgeev alone {1e6 * theirs_each:.0f} us, ours with inverse and checks {1e6 * ours_each:.0f} us")


def main() -> None:
    start_up()
    lorenz, states = load_system("lorenz63", {}), {}
    for name in ("plrnn", "node_euler", "cplrnn_series"):
        model = make_method(name, lorenz, {"epochs": 150, "lr": 1e-2, "lr_end": 1e-4})
        model.fit(lorenz.trials)
        states[name] = model.state()
    states = dict.fromkeys(METHODS, states["cplrnn_series"]) | states
    growth(lorenz, states)
    exact = make_method("cplrnn", lorenz, {})
    assert isinstance(exact, ReluMethod)
    exact.load_state(states["cplrnn"])
    for solver in ("spectral", "series"):
        solve = partial(
            CPLRNN(*exact.field).solve, exact.first_state(lorenz.reference.values[0]), np.arange(1e5), solver
        )
        print(f"CPLRNN.solve, {solver}, 100,000 steps: {seconds(solve):.2f} s")
    beside_the_libraries(exact)


if __name__ == "__main__":
    main()
