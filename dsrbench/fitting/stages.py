"""Fit one method with given settings: its start, its own `fit`, and then the choice of its weights and its noise."""

from pathlib import Path
from typing import Any

from dsrbench.data import groups
from dsrbench.data.dataset import Dataset
from dsrbench.errors import Unavailable
from dsrbench.fitting import counts
from dsrbench.fitting.resolution import within_memory
from dsrbench.fitting.selection import choose_noise, keep_closest
from dsrbench.models.declaration import Settings
from dsrbench.models.method import Method, TrainedMethod, made_for
from dsrbench.models.relu import ReluMethod
from dsrbench.models.state_space import StateSpace
from dsrbench.plugins import loader
from dsrbench.scoring import rollout


def check_takes(name: str, dataset: Dataset) -> type[Method]:
    plugin = loader.find("method", name)
    if plugin.declared.irregular == "skip" and not dataset.is_regular:
        raise Unavailable(f"The method {plugin.name} does not take irregular times.")
    if groups.n_numbers(dataset.units) and not (plugin.load().takes_inputs and plugin.load().takes_groups):
        raise Unavailable(
            f"The method {plugin.name} does not take groups. They need one whose dynamics an input can change, "
            "such as plrnn."
        )
    if dataset.units.inputs and not plugin.load().takes_inputs:
        raise Unavailable(f"The method {plugin.name} does not take inputs.")
    return plugin.load()


def fit_linear(dataset: Dataset, order: int = 0) -> Any:
    """The method `linear`, fitted to all columns, the delay coordinates too."""
    plugin = loader.builtin("linear")
    method = plugin(plugin.resolve({"order": order}), dataset.units, 0)
    method.fit([trial.on_grid() for trial in dataset.trials])
    return method


def untrained(
    plugin: type[Method], settings: Settings, dataset: Dataset, seed: int, linear: StateSpace | None = None
) -> Method:
    with within_memory(plugin, settings, len(dataset.units.columns)):
        method = made_for(plugin, dict(settings), dataset.units, dataset.n_observed, seed)
    if isinstance(method, ReluMethod) and settings["first_weights"] == "linear":
        method.linear_start = linear or fit_linear(dataset).unscaled_model()
    return method


def fit(method: Method, dataset: Dataset, checkpoint: Path | None = None) -> None:
    method.checkpoint = checkpoint
    with within_memory(type(method), method.settings, method.n_channels):
        method.fit(rollout.training_trials(method, dataset))
    counts.add_read_out(method, dataset)


def finish(method: Method, dataset: Dataset) -> None:
    trials = rollout.training_trials(method, dataset)
    if isinstance(method, TrainedMethod):
        keep_closest(method, trials)
    if method.sample_futures and not method.stochastic:
        choose_noise(method, trials)
    counts.add_read_out(method, dataset)  # again, since other weights may have been kept
