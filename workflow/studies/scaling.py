"""Seconds per epoch against M and P. Untrained models hardly switch, so each size is trained first."""

import contextlib
from typing import Any

from dsrbench import Diverged
from dsrbench.bench.evidence.results import Results
from dsrbench.bench.stopwatch import BATCHES_PER_EPOCH, make_method, seconds_per_epoch, trainer_at
from dsrbench.plugins import loader

SWEEPS = {
    "latent_dim": [(size, 2) for size in (5, 10, 20, 30, 40)],
    "n_relu": [(40, n_relu) for n_relu in (2, 5, 10, 20, 30)],
}
# Each timed method, and the one that trains its weights. The two exact solvers share theirs.
TRAINED_BY = {
    "cplrnn": "cplrnn_series",
    "cplrnn_series": "cplrnn_series",
    "node_tsit5": "cplrnn_series",
    "node_euler": "node_euler",
}


def run(results: Results, study: dict[str, Any]) -> list[dict[str, Any]]:
    dataset = results.experiments[study["experiments"][0]].dataset
    assert dataset is not None
    options = {key: int(value) for key, value in study["options"].items()}
    trainers = {}
    for size, n_relu in dict.fromkeys(point for points in SWEEPS.values() for point in points):
        shape, states = {"latent_dim": size, "n_relu": n_relu}, {}
        for name in set(TRAINED_BY.values()):
            model = make_method(name, dataset, shape | {"epochs": options["epochs"], "lr": 1e-2, "lr_end": 1e-3})
            with contextlib.suppress(Diverged):  # the point is then missing from the plot
                model.fit(dataset.trials)
                states[name] = model.state()
        for name, teacher in TRAINED_BY.items():
            if teacher in states:
                trainers[name, size, n_relu] = trainer_at(name, dataset, shape, states[teacher], options["batches"])
    seconds = dict(zip(trainers, seconds_per_epoch(list(trainers.values()), options["repeats"]), strict=True))

    def point(sweep: str, name: str, size: int, n_relu: int) -> dict[str, Any]:
        counts = trainers[name, size, n_relu].method.statistics
        n_epochs = (options["repeats"] + 1) * options["batches"] / BATCHES_PER_EPOCH
        return {
            "sweep": sweep,
            "method": name,
            "label": loader.find("method", name).label,
            "latent_dim": size,
            "n_relu": n_relu,
            "seconds": seconds[name, size, n_relu],
            "regions": counts.get("regions", 0) / n_epochs,
            "counts": counts,
        }

    return [
        point(sweep, name, *shape)
        for sweep, shapes in SWEEPS.items()
        for name in TRAINED_BY
        for shape in shapes
        if (name, *shape) in trainers
    ]
