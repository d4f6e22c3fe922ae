"""Seconds per epoch of each method, at the weights of its first finished seed, compiled and through the library."""

from typing import Any

from dsrbench.evidence.results import Results
from dsrbench.runs import folders
from dsrbench.runs.stopwatch import BATCHES_PER_EPOCH, seconds_per_epoch, trainer_at


def run(results: Results, study: dict[str, Any]) -> list[dict[str, Any]]:
    experiment, options = results.experiments[study["experiments"][0]], study["options"]
    entries, trainers = [], []
    for row in experiment.rows:
        trained = [run for run in row.runs if run.record["training_status"] == "ok"]
        if row.method not in study["methods"] or not trained or not experiment.dataset:
            continue
        model = folders.load(trained[0].folder)
        sizes = {key: model.settings[key] for key in ("latent_dim", "n_relu")}  # all else is the paper's, at any scale
        variants: list[tuple[str, dict[str, str], int]] = [("compiled", {}, BATCHES_PER_EPOCH)]
        if "backend" in model.settings:
            batches = {"compiled": BATCHES_PER_EPOCH, "torchdiffeq": int(options["library_batches"])}
            variants = [(backend, {"backend": backend}, n_batches) for backend, n_batches in batches.items()]
        for backend, changes, n_batches in variants:
            trainers.append(trainer_at(row.method, experiment.dataset, sizes | changes, model.state(), n_batches))
            entries.append(
                {"method": row.method, "label": row.label, "backend": backend, "n_relu": model.settings["n_relu"]}
            )
    seconds = seconds_per_epoch(trainers, int(options["repeats"]))
    return [entry | {"seconds": own} for entry, own in zip(entries, seconds, strict=True)]
