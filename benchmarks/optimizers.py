"""SOAP against RAdam: a `plrnn` with the defaults for own data, on 30,000 samples of each flow, with three seeds.

OMP_NUM_THREADS=1 python benchmarks/optimizers.py quality|time [FLOW ...]
"""

import sys
from functools import cache
from typing import Any

import numpy as np

import dsrbench
from dsrbench import Dataset
from dsrbench.errors import Diverged, InputError
from dsrbench.library.data import load_system

# The defaults were chosen on the first six.
FLOWS = ["HindmarshRose", "GlycolyticOscillation", "Chua", "Rossler", "Lorenz", "Halvorsen", "Rucklidge", "Aizawa"]
BUDGETS = (6, 12, 25, 50, 100, 200, 400)  # epochs; the learning rate's schedule needs their number in advance
SEEDS = range(3)
AS_IN_THE_PAPER = {
    "first_weights": "paper",
    "lr_curve": "exponential",
    "clip_ratio": 0,
    "forcing_annealing": 0,
    "keep": "last",
}
CONTENDERS: dict[str, dict[str, Any]] = {
    "the defaults": {},
    "with RAdam": {"optimizer": "radam"},
    "with RAdam, trained as in the paper": {"optimizer": "radam", **AS_IN_THE_PAPER},
}


@cache
def simulated(flow: str) -> tuple[Dataset, float]:
    """The data, and their floor."""
    dataset = load_system("dysts", {"name": flow})
    assert dataset.floor is not None
    return dataset, dsrbench.score(dataset.reference.values, dataset.floor.values)["d_stsp"]


def divergence(flow: str, **settings: Any) -> tuple[float, float]:
    """D_stsp on a trajectory that training has not seen, and the CPU time of training."""
    dataset, _ = simulated(flow)
    test = dataset.reference.values
    try:
        model = dsrbench.fit("plrnn", dataset.trials[0].values, **settings)
        return dsrbench.score(test, model.forecast(test[:1], len(test)))["d_stsp"], model.record["training_seconds"]
    except (Diverged, InputError):  # the latter for a roll-out that is not finite
        return np.inf, np.nan


def time_to_twice_the_floor(flow: str, **settings: Any) -> str:
    """That of the least budget that gets there."""
    for epochs in BUDGETS:
        score, seconds = divergence(flow, epochs=epochs, **settings)
        if score <= 2 * simulated(flow)[1]:
            return f"{seconds:.1f} s"
    return f"> {seconds:.1f} s"


def print_quality(flow: str) -> None:
    print("  after 100 epochs:", *(f"{divergence(flow, seed=k, epochs=100)[0]:.2f}" for k in SEEDS), flush=True)


def print_times(flow: str) -> None:
    for name, settings in CONTENDERS.items():
        print(f"  {name}:", ", ".join(time_to_twice_the_floor(flow, seed=k, **settings) for k in SEEDS), flush=True)


if __name__ == "__main__":
    measure = {"quality": print_quality, "time": print_times}[sys.argv[1]]
    for flow_name in sys.argv[2:] or FLOWS:
        print(f"{flow_name}: floor {simulated(flow_name)[1]:.2f}")
        measure(flow_name)
