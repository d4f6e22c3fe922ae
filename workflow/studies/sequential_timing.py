"""Seconds per epoch like for like: compiled, in float64, and one sequence at a time, at the weights of every seed."""

from typing import Any

import numpy as np

from dsrbench.bench.evidence.results import Results
from dsrbench.bench.stopwatch import seconds_per_epoch, trainer_of_run
from dsrbench.models.neural_ode import NeuralOdeMethod
from dsrbench.solvers.sequential import SequentialRungeKutta


def run(results: Results, study: dict[str, Any]) -> list[dict[str, Any]]:
    experiment, options = results.experiments[study["experiments"][0]], study["options"]
    rows, trainers = [row for row in experiment.rows if row.method in study["methods"]], {}
    for row, trained in [(own, run) for own in rows for run in own.runs]:
        if trained.record["training_status"] == "ok" and experiment.dataset:
            trainer = trainer_of_run(trained.folder, experiment.dataset, int(options["batches"]))
            if isinstance(method := trainer.method, NeuralOdeMethod):
                sequential = SequentialRungeKutta(method.solver, method.settings["rtol"], method.settings["atol"])
                method.integrator = sequential  # type: ignore[assignment]
            trainers[trained.record["seed"], row] = trainer
    order = sorted(trainers, key=lambda key: key[0])  # by seed, so that a slow spell hits all methods
    seconds = seconds_per_epoch([trainers[key] for key in order], int(options["repeats"]))
    return [
        {"method": row.method, "label": row.label, "n_relu": row.runs[0].record["settings"]["n_relu"], "seconds": own}
        for row in rows
        if (own := [np.median(times) for (_, its_row), times in zip(order, seconds, strict=True) if its_row is row])
    ]
