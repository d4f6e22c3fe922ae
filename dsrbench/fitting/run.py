"""Train one run."""

from pathlib import Path

from threadpoolctl import threadpool_limits

from dsrbench import provenance
from dsrbench.data.dataset import Dataset
from dsrbench.errors import Diverged, Unavailable
from dsrbench.models.declaration import Settings
from dsrbench.models.method import Method
from dsrbench.plugins import loader
from dsrbench.scoring import rollout
from dsrbench.storage import Record


def resolve_settings(name: str, dataset: Dataset, given: Settings) -> Settings:
    declared = loader.find("method", name).declared
    on_grid = dataset.training_on_grid if declared.irregular == "interpolate" else {}
    settings = declared.resolve(given, dataset.training | on_grid)
    size = settings.get("latent_dim", 0)
    if "n_relu" not in given and 0 < size < min(len(dataset.units.columns), settings.get("n_relu", 0)):
        settings["n_relu"] = size // 2  # as in the default for wide data
    return settings


def train(run: Record, dataset: Dataset, checkpoint: Path | None = None) -> tuple[Method, Record]:
    """The fitted method and its record, without scores. `run` is from `describe_run`, with any further labels."""
    plugin, started = loader.find("method", run["method"]), provenance.cpu_seconds()
    if plugin.declared.irregular == "skip" and not dataset.is_regular:
        raise Unavailable(f"The method {plugin.name} does not take irregular times.")
    if dataset.units.inputs and not plugin.load().takes_inputs:
        raise Unavailable(f"The method {plugin.name} does not take inputs.")
    method = plugin.load()(dict(run["settings"]), dataset.units, run["seed"])
    method.checkpoint = checkpoint
    status, message = "ok", ""
    with threadpool_limits(provenance.n_threads()):
        try:
            method.fit(rollout.training_trials(method, dataset))
        except Diverged as error:
            status, message = "diverged", str(error)
        seconds, place = provenance.cpu_seconds() - started, provenance.describe()
    statistics = dict(method.statistics)
    return method, {
        "status": status,
        "message": message,
        **run,
        "training_status": status,
        "metrics": {},
        "epochs": statistics.pop("epochs", None),
        "seconds_per_epoch": statistics.pop("seconds_per_epoch", None),
        "training_seconds": seconds + statistics.pop("resumed_after_seconds", 0),
        "statistics": statistics,
        "units": dataset.units.to_json(),
        "n_observed": dataset.facts.get("n_observed", len(dataset.units.columns)),
        **place,
    }
