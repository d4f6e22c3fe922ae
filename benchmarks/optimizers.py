"""RAdam against SOAP: a `plrnn` with the defaults for own data, on 30,000 samples of each flow, with three seeds.

OMP_NUM_THREADS=1 python benchmarks/optimizers.py quality|time [FLOW ...]
"""

import sys
from functools import cache

import numpy as np

import dsrbench
from dsrbench import Dataset
from dsrbench.errors import Diverged, InputError
from dsrbench.library.data import load_system

# The defaults were chosen on the first four.
FLOWS = ["HindmarshRose", "GlycolyticOscillation", "Chua", "Rossler", "Lorenz", "Halvorsen", "Rucklidge", "Aizawa"]
BUDGETS = (12, 25, 50, 100, 200, 400, 800)  # epochs; the learning rate's schedule needs their number in advance
OPTIMIZERS, SEEDS = ("radam", "soap"), range(3)


@cache
def simulated(flow: str) -> tuple[Dataset, float]:
    """The data, and their floor."""
    dataset = load_system("dysts", {"name": flow})
    assert dataset.floor is not None
    return dataset, dsrbench.score(dataset.reference.values, dataset.floor.values)["d_stsp"]


def divergence(flow: str, optimizer: str, seed: int, epochs: int) -> tuple[float, float]:
    """D_stsp on a trajectory that training has not seen, and the CPU time of training."""
    dataset, _ = simulated(flow)
    test = dataset.reference.values
    try:
        model = dsrbench.fit("plrnn", dataset.trials[0].values, seed=seed, epochs=epochs, optimizer=optimizer)
        return dsrbench.score(test, model.forecast(test[:1], len(test)))["d_stsp"], model.record["training_seconds"]
    except (Diverged, InputError):  # the latter for a roll-out that is not finite
        return np.inf, np.nan


def quality(flow: str, optimizer: str, seed: int) -> str:
    return f"{divergence(flow, optimizer, seed, 100)[0]:.2f}"


def time_to_twice_the_floor(flow: str, optimizer: str, seed: int) -> str:
    """That of the least budget that gets there."""
    for epochs in BUDGETS:
        score, seconds = divergence(flow, optimizer, seed, epochs)
        if score <= 2 * simulated(flow)[1]:
            return f"{seconds:.1f} s"
    return f"> {seconds:.1f} s"


if __name__ == "__main__":
    measure = {"quality": quality, "time": time_to_twice_the_floor}[sys.argv[1]]
    for name in sys.argv[2:] or FLOWS:
        print(f"{name}: floor {simulated(name)[1]:.2f}")
        for choice in OPTIMIZERS:
            print(f"  {choice:6}", ", ".join(measure(name, choice, k) for k in SEEDS), flush=True)
