"""Seconds per epoch like for like: compiled, in float64, and one sequence at a time, at the weights of every seed."""

from typing import Any

import numpy as np

from dsrbench.evidence.results import Results
from dsrbench.kernels.sequential import SequentialRungeKutta
from dsrbench.plugins.neural_ode_method import NeuralOdeMethod
from dsrbench.runs import folders
from dsrbench.runs.stopwatch import seconds_per_epoch, trainer_at


def run(results: Results, study: dict[str, Any]) -> list[dict[str, Any]]:
    experiment, options = results.experiments[study["experiments"][0]], study["options"]
    rows, trainers = [row for row in experiment.rows if row.method in study["methods"]], {}
    for row, trained in [(own, run) for own in rows for run in own.runs]:
        if trained.record["training_status"] == "ok" and experiment.dataset:
            model = folders.load(trained.folder)
            sizes = {key: model.settings[key] for key in ("latent_dim", "n_relu")}
            trainer = trainer_at(row.method, experiment.dataset, sizes, model.state(), int(options["batches"]))
            if isinstance(method := trainer.method, NeuralOdeMethod):
                method.integrator = SequentialRungeKutta(
                    method.solver, method.settings["rtol"], method.settings["atol"]
                )  # type: ignore[assignment]
            trainers[model.seed, row] = trainer
    order = sorted(trainers, key=lambda key: key[0])  # by seed, so that a slow spell hits all methods
    seconds = dict(
        zip(order, seconds_per_epoch([trainers[key] for key in order], int(options["repeats"])), strict=True)
    )
    return [
        {"method": row.method, "label": row.label, "n_relu": row.runs[0].record["settings"]["n_relu"], "seconds": own}
        for row in rows
        if (own := [np.median(seconds[key]) for key in order if key[1] is row])
    ]
