"""The rows of an experiment's table, and the runs behind each."""

import random
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from dsrbench.bench.planning.experiments import CLOSED_SUITES, Experiment, combinations
from dsrbench.config import Config
from dsrbench.errors import InputError
from dsrbench.library.record import slug
from dsrbench.models.declaration import Settings
from dsrbench.plugins import loader


@dataclass
class Run:
    name: str
    seed: int
    settings: Settings


@dataclass
class Row:
    """`summary` says how a cell is made: the "median" over seeds, or the "best" of a grid."""

    method: str
    variant: Settings
    summary: str
    runs: list[Run]
    change: Settings = field(default_factory=dict)  # of an ablation

    @property
    def name(self) -> str:
        settings = (*self.variant.items(), *self.change.items())
        return "-".join([self.method, *(f"{key}{slug(value)}" for key, value in settings)])


def rows_of(config: Config, scale: Config, experiment: Experiment) -> Iterator[Row]:
    yield from (rows := list(_own_rows(config, scale, experiment)))
    for method, main in {row.method: row for row in rows}.items():
        for key, values in config["vary"].get(method, {}).items():
            for change in map(loader.find("method", method).checked, combinations({key: values})):
                runs = [replace(run, settings=run.settings | change) for run in main.runs]
                yield replace(main, runs=runs, change=change)


def _own_rows(config: Config, scale: Config, experiment: Experiment) -> Iterator[Row]:
    n_seeds = config.get("seeds") or scale["experiment_seeds"].get(experiment.group, scale["seeds"])
    for method in experiment.methods:
        plugin = loader.find("method", method)
        declared, base = plugin.declared, _layered_settings(config, scale, experiment, method)
        if points := _grid(config, scale, experiment, method):
            runs = [Run(f"seed{k}", k, base | plugin.checked(p)) for k, p in enumerate(points)]
            yield Row(method, {}, "best", runs)
            continue
        axes = {k: v for k, v in experiment.entry.get("vary", {}).items() if k in declared.known_settings()}
        for point in combinations(axes):
            variant = plugin.checked(point)
            runs = [Run(f"seed{k}", k, base | variant) for k in range(1 if declared.deterministic else n_seeds)]
            yield Row(method, variant, "median", runs)


def _grid(config: Config, scale: Config, experiment: Experiment, method: str) -> list[Settings]:
    """The best of a grid is picked on the scores themselves. That is for the paper's tables only."""
    own = experiment.entry.get("grid")
    axes = own or config["grids"].get(method)
    if not axes or not experiment.entry or scale["suite"] in CLOSED_SUITES:
        return []
    points = list(combinations(axes))
    random.Random(0).shuffle(points)  # one order, so that a larger sample extends a smaller one
    return points if config["grid"] == "full" else points[: scale.get("search_size" if own else "grid_size")]


def _layered_settings(config: Config, scale: Config, experiment: Experiment, method: str) -> Settings:
    """From weak to strong: the experiment, the scale, the scale on this experiment, the user."""
    by_experiment = {"settings": scale["experiment_settings"].get(experiment.entry.get("varies", experiment.group), {})}
    declared = loader.find("method", method).declared
    settings: Settings = {}
    for layer in (experiment.entry, scale, by_experiment, config):
        try:
            settings |= declared.applicable(layer.get("settings", {}))
        except InputError as error:
            raise InputError(f"Method {method}: {error}") from None
        settings |= loader.find("method", method).checked(layer.get("method_settings", {}).get(method, {}))
    return settings
