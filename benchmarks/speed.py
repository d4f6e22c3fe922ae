"""CPU seconds per training epoch on Lorenz-63 beside the peers, on one core: `make benchmark`.

Ours include sampling and the optimiser; the peers' hold loss and gradient alone.
"""

import argparse
import os

# Before any library starts its thread pool.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

from collections.abc import Callable, Iterator
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from timing import quartiles

from dsrbench.bench.stopwatch import BATCHES_PER_EPOCH, make_method, seconds_per_epoch, trainer_at
from dsrbench.data.dataset import Dataset
from dsrbench.fitting.defaults import MORE_RELU, N_RELU, derived_settings
from dsrbench.library.data import load_system
from dsrbench.models.declaration import Settings
from dsrbench.models.method import TrainedMethod
from dsrbench.provenance import cpu_name
from dsrbench.training.trainer import Trainer

PAPER, OWN_DATA = load_system("lorenz63", {}), load_system("lorenz63", {"n_steps": 30_000})
DEFAULT_SIZES = N_RELU, MORE_RELU
OURS = [
    ("plrnn", 10), ("node_euler", 10), ("node_rk4", 10), ("node_tsit5", 10),
    ("cplrnn_series", 10), ("cplrnn", 10), ("cplrnn", 2),
    *((name, n_relu) for n_relu in DEFAULT_SIZES for name in ("plrnn", "node_tsit5", "cplrnn_series")),
]  # fmt: skip
SCANS = {"plrnn": "JAX scan, map", "node_euler": "JAX scan, Euler"}
DIFFRAX = {"diffrax Tsit5": False, "diffrax Tsit5, shared steps": True}


@cache
def problem(n_relu: int) -> tuple[Dataset, Settings]:
    """The paper's protocol at its sizes; at the larger ones, the windows, loss and optimiser of a user's fit."""
    if n_relu not in DEFAULT_SIZES:
        return PAPER, {"n_relu": n_relu, "epochs": 300, "lr": 1e-2, "lr_end": 1e-4}
    return OWN_DATA, derived_settings(OWN_DATA.trials) | {"n_relu": n_relu, "latent_dim": n_relu + 5, "keep": "last"}


@cache
def trained(name: str, n_relu: int) -> TrainedMethod:
    """All solvers of the exact flow are timed at the same weights."""
    if name not in ("plrnn", "node_euler", "cplrnn_series"):
        return trained("cplrnn_series", n_relu)
    dataset, settings = problem(n_relu)
    method = make_method(name, dataset, settings)
    method.fit(dataset.trials)
    return method


def our_trainer(name: str, n_relu: int, n_batches: int = BATCHES_PER_EPOCH, **changes: Any) -> Trainer:
    dataset, settings = problem(n_relu)
    settings = settings | {"forcing_annealing": 0.0, **changes}
    return trainer_at(name, dataset, settings, trained(name, n_relu).state(), n_batches)


def beside(twin: Trainer, step: Callable[[np.ndarray], float]) -> Any:
    """A peer's `step` in the place of a trainer, on the batches of our `twin`."""
    batches = list(twin.windows.epoch(0, 0, twin.recipe.batching.batches_per_epoch))
    ours, theirs = twin.method.loss_and_gradient(batches[0])[0], step(batches[0].values)
    if not np.isclose(ours, theirs, rtol=0.02):
        raise AssertionError(f"A peer computes another loss: {theirs} against {ours}.")
    return SimpleNamespace(recipe=twin.recipe, run_epoch=lambda: [step(batch.values) for batch in batches])


def peer_trainers() -> Iterator[tuple[tuple[str, int], Trainer]]:
    import peers

    def given(name: str, n_relu: int) -> tuple[dict[str, np.ndarray], int, int]:
        return trained(name, n_relu).weights, n_relu, trained(name, n_relu).settings["forcing_interval"]

    for name, n_relu in OURS:
        if name in SCANS:
            step = peers.jax_scan(*given(name, n_relu), euler=name == "node_euler")
            yield (SCANS[name], n_relu), beside(our_trainer(name, n_relu, robust_loss=False), step)
    for n_relu in (10, 2, *DEFAULT_SIZES):
        most_steps = peers.MOST_STEPS * (2 if n_relu in DEFAULT_SIZES else 1)  # those models are stiffer
        for label, shared in DIFFRAX.items():
            step = peers.diffrax_tsit5(*given("cplrnn", n_relu), shared, most_steps)
            yield (label, n_relu), beside(our_trainer("cplrnn_series", n_relu, 10, robust_loss=False), step)
    step = peers.torchode_tsit5(*given("cplrnn", 10))
    yield ("torchode Tsit5", 10), beside(our_trainer("cplrnn", 10, 1), step)
    for name, label in (("node_euler", "Euler"), ("node_rk4", "RK4"), ("node_tsit5", "Tsit5")):
        yield (f"torchdiffeq {label}", 10), our_trainer(name, 10, 1, backend="torchdiffeq")


def rivals(name: str) -> list[str]:
    return [SCANS[name]] if name in SCANS else [*DIFFRAX, *["node_tsit5"] * name.startswith("cplrnn")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=9)
    parser.add_argument("--no-peers", action="store_true", help="time our kernels alone")
    arguments = parser.parse_args()
    trainers = {key: our_trainer(*key) for key in OURS} | dict(() if arguments.no_peers else peer_trainers())
    seconds = dict(zip(trainers, np.array(seconds_per_epoch(list(trainers.values()), arguments.repeats)), strict=True))

    print(f"{cpu_name()}, NUMBA_CPU_NAME={os.environ.get('NUMBA_CPU_NAME', '')}")
    print("\n| Implementation | P | Seconds per epoch: median (quartiles) |\n|---|---|---|")
    for (name, n_relu), own in seconds.items():
        print(f"| {name} | {n_relu} | {quartiles(own)} |")
    print("\n| Ours | P | Against | Times faster |\n|---|---|---|---|")
    for name, n_relu in OURS:
        for rival in (rival for rival in rivals(name) if (rival, n_relu) in seconds):
            print(f"| {name} | {n_relu} | {rival} | {quartiles(seconds[rival, n_relu] / seconds[name, n_relu])} |")


if __name__ == "__main__":
    main()
