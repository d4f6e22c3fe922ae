"""RAdam against SOAP: a `plrnn` with the defaults for own data and 100 epochs, on 30,000 samples of each flow.

OMP_NUM_THREADS=1 python benchmarks/optimizers.py [FLOW ...]
"""

import sys

import numpy as np

import dsrbench
from dsrbench.errors import Diverged, InputError
from dsrbench.library.data import load_system

FLOWS = ["Lorenz", "Rossler", "Chua", "Halvorsen", "Aizawa", "HindmarshRose", "GlycolyticOscillation"]


def divergence(training: np.ndarray, test: np.ndarray, optimizer: str, seed: int) -> tuple[float, float]:
    """D_stsp on a trajectory that training has not seen, and the CPU time of training."""
    try:
        model = dsrbench.fit("plrnn", training, seed=seed, epochs=100, optimizer=optimizer)
        return dsrbench.score(test, model.forecast(test[:1], len(test)))["d_stsp"], model.record["training_seconds"]
    except (Diverged, InputError):  # the latter for a roll-out that is not finite
        return np.inf, np.nan


if __name__ == "__main__":
    for flow in sys.argv[1:] or FLOWS:
        dataset = load_system("dysts", {"name": flow})
        assert dataset.floor is not None
        training, test = dataset.trials[0].values, dataset.reference.values
        print(f"{flow}: floor {dsrbench.score(test, dataset.floor.values)['d_stsp']:.2f}")
        for optimizer in ("radam", "soap"):
            scores, seconds = np.array([divergence(training, test, optimizer, seed) for seed in range(3)]).T
            print(
                f"  {optimizer:6}",
                *(f"{score:6.2f}" for score in scores),
                f"in {np.nanmedian(seconds):.1f} s",
                flush=True,
            )
