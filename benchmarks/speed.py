"""Seconds per training epoch on Lorenz-63 beside the peers, on one core: `make benchmark`.

Ours include sampling and the optimiser; the peers' hold loss and gradient alone.
"""

import argparse
import os

# Before any library starts its thread pool.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import time
from collections.abc import Callable
from functools import cache

import numpy as np
from roofline import multiply_adds_per_epoch, peak_per_second

from dsrbench.bench.stopwatch import BATCHES_PER_EPOCH, make_method, trainer_at
from dsrbench.library.data import load_system
from dsrbench.models.method import TrainedMethod
from dsrbench.provenance import cpu_name
from dsrbench.training.trainer import Trainer

LORENZ = load_system("lorenz63", {})
INTERVAL = LORENZ.training["forcing_interval"]
TRAINING = {"epochs": 300, "lr": 1e-2, "lr_end": 1e-4}
OURS = [
    ("plrnn", 10), ("node_euler", 10), ("node_rk4", 10), ("node_tsit5", 10),
    ("cplrnn_series", 10), ("cplrnn", 10), ("cplrnn", 2),
]  # fmt: skip
Timer = Callable[[], float]  # runs once, and gives seconds per epoch


@cache
def trained(name: str, n_relu: int) -> TrainedMethod:
    """All solvers of the exact flow are timed at the same weights."""
    if name not in ("plrnn", "node_euler", "cplrnn_series"):
        return trained("cplrnn_series", n_relu)
    method = make_method(name, LORENZ, TRAINING | {"n_relu": n_relu})
    method.fit(LORENZ.trials)
    return method


def our_trainer(name: str, n_relu: int, n_batches: int = BATCHES_PER_EPOCH, **settings: str) -> Trainer:
    return trainer_at(name, LORENZ, {"n_relu": n_relu, **settings}, trained(name, n_relu).state(), n_batches)


def our_timer(trainer: Trainer) -> Timer:
    def timer() -> float:
        trainer.run_epoch()
        return trainer.seconds[-1] * BATCHES_PER_EPOCH / trainer.method.settings["batches_per_epoch"]

    return timer


def peer_timer(step: Callable[[np.ndarray], float], twin: Trainer, n_batches: int) -> Timer:
    batches = list(twin.windows.epoch(0, 0, n_batches))
    ours, theirs = twin.method.loss_and_gradient(batches[0])[0], step(batches[0].values)
    if not np.isclose(ours, theirs, rtol=0.02):
        raise AssertionError(f"A peer computes another loss: {theirs} against {ours}.")

    def timer() -> float:
        started = time.perf_counter()
        for batch in batches:
            step(batch.values)
        return (time.perf_counter() - started) * BATCHES_PER_EPOCH / n_batches

    return timer


def peer_timers(trainers: dict[tuple[str, int], Trainer]) -> dict[tuple[str, int], Timer]:
    import peers

    timers = {}
    for name, label in (("plrnn", "JAX scan, map"), ("node_euler", "JAX scan, Euler")):
        step = peers.jax_scan(trained(name, 10).weights, 10, INTERVAL, euler=name == "node_euler")
        timers[label, 10] = peer_timer(step, trainers[name, 10], 50)
    for n_relu in (10, 2):
        for label, shared in (("diffrax Tsit5", False), ("diffrax Tsit5, shared steps", True)):
            step = peers.diffrax_tsit5(trained("cplrnn", n_relu).weights, n_relu, INTERVAL, shared)
            timers[label, n_relu] = peer_timer(step, trainers["cplrnn", n_relu], 20)
    step = peers.torchode_tsit5(trained("cplrnn", 10).weights, 10, INTERVAL)
    timers["torchode Tsit5", 10] = peer_timer(step, trainers["cplrnn", 10], 1)
    for name, label in (("node_euler", "Euler"), ("node_rk4", "RK4"), ("node_tsit5", "Tsit5")):
        timers[f"torchdiffeq {label}", 10] = our_timer(our_trainer(name, 10, 1, backend="torchdiffeq"))
    return timers


def rivals(name: str) -> list[str]:
    scans = {"plrnn": ["JAX scan, map"], "node_euler": ["JAX scan, Euler"]}
    return scans.get(name, ["diffrax Tsit5", "diffrax Tsit5, shared steps"])


def summary(values: np.ndarray) -> str:
    low, median, high = np.percentile(values, [25, 50, 75])
    return f"{median:.3g} ({low:.3g}-{high:.3g})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=9)
    parser.add_argument("--no-peers", action="store_true", help="time our kernels alone")
    arguments = parser.parse_args()
    trainers = {key: our_trainer(*key) for key in OURS}
    timers = {key: our_timer(trainer) for key, trainer in trainers.items()}
    timers |= {} if arguments.no_peers else peer_timers(trainers)
    # They take turns, so that a slow spell of the machine hits all. The first round warms up.
    rounds = np.array([[timer() for timer in timers.values()] for _ in range(arguments.repeats + 1)])[1:]
    seconds, peak = dict(zip(timers, rounds.T, strict=True)), peak_per_second()

    print(f"{cpu_name()}, NUMBA_CPU_NAME={os.environ.get('NUMBA_CPU_NAME', '')}, peak {peak / 1e9:.1f} G vector FMA/s")
    print("\n| Implementation | P | Seconds per epoch: median (quartiles) | Share of peak |\n|---|---|---|---|")
    for (name, n_relu), own in seconds.items():
        work = multiply_adds_per_epoch(trainers[name, n_relu]) if (name, n_relu) in trainers else None
        print(f"| {name} | {n_relu} | {summary(own)} | {f'{work / np.median(own) / peak:.0%}' if work else ''} |")
    print("\n| Ours | P | Against | Times faster |\n|---|---|---|---|")
    for name, n_relu in OURS:
        for rival in (rival for rival in rivals(name) if (rival, n_relu) in seconds):
            print(f"| {name} | {n_relu} | {rival} | {summary(seconds[rival, n_relu] / seconds[name, n_relu])} |")


if __name__ == "__main__":
    main()
