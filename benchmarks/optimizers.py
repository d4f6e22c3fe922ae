"""SOAP against RAdam: a `plrnn` with the defaults for own data, on 30,000 samples of each flow, with three seeds.

OMP_NUM_THREADS=1 python benchmarks/optimizers.py quality|time [FLOW ...]
"""

import sys
import time
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import dsrbench
from dsrbench import Dataset
from dsrbench.errors import Diverged, InputError
from dsrbench.library.data import load_system

TUNED_ON = ["HindmarshRose", "GlycolyticOscillation", "Chua", "Rossler", "Lorenz", "Halvorsen"]
NOT_TUNED_ON = ["Rucklidge", "Aizawa", "Chen", "Dadras", "BurkeShaw", "ShimizuMorioka", "Arneodo", "GenesioTesi"]
BUDGETS = (3, 6, 12, 25, 50, 100, 200, 400, 800)  # epochs; the learning rate's schedule needs their number in advance
PATIENCE = 8  # RAdam's budget is not raised once it has taken this many times as long as SOAP
SEEDS = range(3)
PLAIN = {  # as in the paper, but for the size of the model, the windows and the learning rate
    "first_weights": "paper",
    "lr_curve": "exponential",
    "clip_ratio": 0,
    "forcing_annealing": 0,
    "keep": "last",
    "robust_loss": False,
}
TRAININGS: dict[str, dict[str, Any]] = {
    "with the defaults": {},
    "plainly": PLAIN,
    "plainly, at three times the rate": PLAIN | {"lr": 0.03},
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
    started = time.process_time()
    try:
        model = dsrbench.fit("plrnn", dataset.trials[0].values, **settings)
        seconds = time.process_time() - started
        return dsrbench.score(test, model.forecast(test[:1], len(test)))["d_stsp"], seconds
    except (Diverged, InputError):  # the latter for a roll-out that is not finite
        return np.inf, time.process_time() - started


class Time(NamedTuple):
    is_bound: bool  # the aim was not reached in this time, so it sorts last
    seconds: float

    def __str__(self) -> str:
        return "over " * self.is_bound + f"{self.seconds:.1f} s"


def time_to_twice_the_floor(flow: str, most_seconds: float, **settings: Any) -> Time:
    """That of the least budget that gets there."""
    for epochs in BUDGETS:
        score, seconds = divergence(flow, epochs=epochs, **settings)
        if score <= 2 * simulated(flow)[1]:
            return Time(False, seconds)
        if seconds > most_seconds:
            break
    return Time(True, seconds)


def print_quality(flow: str) -> None:
    print("  after 100 epochs:", *(f"{divergence(flow, seed=k, epochs=100)[0]:.2f}" for k in SEEDS), flush=True)


def median_time(flow: str, most_seconds: float, label: str, **settings: Any) -> Time:
    """Over the seeds, whose times it prints."""
    times = sorted(time_to_twice_the_floor(flow, most_seconds, seed=k, **settings) for k in SEEDS)
    print(f"  {label}:", ", ".join(map(str, times)), flush=True)
    return times[len(times) // 2]


def print_times(flow: str) -> None:
    divergence(flow, epochs=1)  # loads the kernels
    for name, settings in TRAININGS.items():
        soap = median_time(flow, np.inf, f"{name}, SOAP", optimizer="soap", **settings)
        radam = median_time(flow, PATIENCE * soap.seconds, f"{name}, RAdam", optimizer="radam", **settings)
        if not soap.is_bound:
            ratio = "over " * radam.is_bound + f"{radam.seconds / soap.seconds:.1f}"
            print(f"  {name}, ratio of the medians: {ratio}", flush=True)


if __name__ == "__main__":
    measure = {"quality": print_quality, "time": print_times}[sys.argv[1]]
    for flow_name in sys.argv[2:] or TUNED_ON + NOT_TUNED_ON:
        print(f"{flow_name}: floor {simulated(flow_name)[1]:.2f}")
        measure(flow_name)
