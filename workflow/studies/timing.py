"""Seconds per epoch of each method, at the weights of its first finished seed, compiled and through the library."""

from typing import Any

from dsrbench.bench.evidence.results import Results
from dsrbench.bench.stopwatch import BATCHES_PER_EPOCH, seconds_per_epoch, trainer_of_run


def run(results: Results, study: dict[str, Any]) -> list[dict[str, Any]]:
    experiment, options = results.experiments[study["experiments"][0]], study["options"]
    batches = {"compiled": BATCHES_PER_EPOCH, "torchdiffeq": int(options["library_batches"])}
    entries, trainers = [], []
    for row in experiment.rows:
        trained = [run for run in row.runs if run.record["training_status"] == "ok"]
        if row.method not in study["methods"] or not trained or not experiment.dataset:
            continue
        has_backends = "backend" in trained[0].record["settings"]
        for backend in batches if has_backends else ["compiled"]:
            given = {"backend": backend} if has_backends else {}
            trainers.append(trainer_of_run(trained[0].folder, experiment.dataset, batches[backend], **given))
            n_relu = trainers[-1].method.settings["n_relu"]
            entries.append({"method": row.method, "label": row.label, "backend": backend, "n_relu": n_relu})
    seconds = seconds_per_epoch(trainers, int(options["repeats"]))
    return [entry | {"seconds": own} for entry, own in zip(entries, seconds, strict=True)]
