"""Time training epochs at given weights."""

import time
from collections.abc import Sequence
from pathlib import Path

from dsrbench.data.dataset import Dataset
from dsrbench.fitting.run import resolve_settings
from dsrbench.library import folders, record
from dsrbench.models.declaration import Settings
from dsrbench.models.method import TrainedMethod
from dsrbench.plugins import loader
from dsrbench.training.trainer import Trainer

BATCHES_PER_EPOCH = 50
STILL = 1e-9  # a learning rate at which the optimiser does all its work, and the weights stay trained


def make_method(name: str, dataset: Dataset, given: Settings, seed: int = 0) -> TrainedMethod:
    return loader.find("method", name).load()(resolve_settings(name, dataset, given), dataset.units, seed)


def trainer_at(
    name: str, dataset: Dataset, given: Settings, state: dict, n_batches: int = BATCHES_PER_EPOCH
) -> Trainer:
    """A trainer whose epochs have `n_batches`, and leave the weights `state` as they are."""
    method = make_method(name, dataset, given | {"lr": STILL, "lr_end": STILL, "batches_per_epoch": n_batches})
    method.load_state(state)
    return Trainer(method, dataset.trials)


def trainer_of_run(folder: Path, dataset: Dataset, n_batches: int, **given: str) -> Trainer:
    """With the run's weights and sizes. All else is the paper's, at any scale."""
    found = record.read(folder)
    sizes = {key: found["settings"][key] for key in ("latent_dim", "n_relu")}
    return trainer_at(found["method"], dataset, sizes | given, folders.load(folder).state(), n_batches)


def seconds_per_epoch(trainers: Sequence[Trainer], repeats: int) -> list[list[float]]:
    """CPU time by trainer, scaled to 50 batches. They take turns, so a slow spell hits all; one round warms up."""
    seconds: list[list[float]] = [[] for _ in trainers]
    for _ in range(repeats + 1):
        for trainer, own in zip(trainers, seconds, strict=True):
            started = time.process_time()
            trainer.run_epoch()
            own.append((time.process_time() - started) * BATCHES_PER_EPOCH / trainer.recipe.batching.batches_per_epoch)
    return [own[1:] for own in seconds]
