"""Train one run."""

from pathlib import Path

from dsrbench import provenance
from dsrbench.data.dataset import Dataset
from dsrbench.errors import Diverged, Unavailable
from dsrbench.fitting.resolution import resolve, within_memory
from dsrbench.fitting.selection import keep_closest
from dsrbench.models.declaration import Settings
from dsrbench.models.method import Method, TrainedMethod
from dsrbench.plugins import loader
from dsrbench.scoring import rollout
from dsrbench.storage import Record
from dsrbench.threads import limited_threads


def resolve_settings(name: str, dataset: Dataset, given: Settings) -> Settings:
    return resolve(loader.find("method", name).declared, dataset, given).settings


def train(run: Record, dataset: Dataset, checkpoint: Path | None = None) -> tuple[Method, Record]:
    """The fitted method and its record, without scores. `run` is from `describe_run`, with any further labels."""
    plugin, started = loader.find("method", run["method"]), provenance.cpu_seconds()
    if plugin.declared.irregular == "skip" and not dataset.is_regular:
        raise Unavailable(f"The method {plugin.name} does not take irregular times.")
    if dataset.units.inputs and not plugin.load().takes_inputs:
        raise Unavailable(f"The method {plugin.name} does not take inputs.")
    status, message, method_class = "ok", "", plugin.load()
    with within_memory(method_class, run["settings"], len(dataset.units.columns)), limited_threads():
        method = method_class(dict(run["settings"]), dataset.units, run["seed"])
        method.checkpoint = checkpoint
        try:
            method.fit(trials := rollout.training_trials(method, dataset))
            if isinstance(method, TrainedMethod):
                keep_closest(method, trials)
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
        "reading": dataset.facts.get("reading", {}),
        **place,
    }
