"""The experiments of a scale, with users' additions, and the checks of every name in the configuration."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from dsrbench.config import Config
from dsrbench.data import downloads
from dsrbench.errors import InputError, unknown
from dsrbench.library.migration import Keys
from dsrbench.library.record import slug
from dsrbench.locations import BUNDLED
from dsrbench.models.declaration import Settings
from dsrbench.models.method import Method
from dsrbench.plugins import loader, revisions
from dsrbench.reading.options import ReadOptions

STUDIES = BUNDLED / "workflow" / "studies"
CLOSED_SUITES = "extended", "outside"  # fixed tasks, to which no system is added and on which no grid is run


@dataclass
class Experiment:
    name: str
    group: str  # its name in the configuration, which `for_each` multiplies
    title: str
    source: dict[str, Any]  # `system` and `settings`; or `file`, `options` and `held_out`
    methods: list[str]
    metrics: list[str]
    entry: dict[str, Any] = field(default_factory=dict)  # of the configuration
    own_settings: Settings = field(default_factory=dict)  # suggested for a user's file; a system makes its own
    wanted: bool = True

    @property
    def system(self) -> str:
        return self.source.get("system") or Path(self.source["file"]).name

    def data_key(self, keys: Keys, file_hashes: list[str]) -> str:
        """Changes with the source. A newer reader leaves it, since it mostly gives the same data."""
        if "file" in self.source:
            source = keys.digest(self.source, downloads.file_hash(Path(self.source["file"])))
        else:
            code = keys.of_plugin(loader.find("system", self.source["system"]))
            source = keys.digest(self.source, code, file_hashes)
        return keys.digest(source, self.own_settings)

    @cached_property
    def recipe(self) -> str:
        """Where the settings come from: "paper", "derived" from the data, or "chosen" on held-out data."""
        return "chosen" if "file" in self.source else revisions.recipe_of(loader.find("system", self.system))

    @property
    def derivation(self) -> dict[str, int]:
        """The revision of the settings that are derived from its data, if any are."""
        return {"derived_settings": revisions.DECLARED["derived_settings"]} if self.recipe != "paper" else {}

    @cached_property
    def _may_suggest(self) -> Settings:
        is_plain = not self.derivation and revisions.declared_name(loader.find("system", self.system))
        return {} if is_plain else dict(revisions.SWITCHED.values())

    def engine(self, method: type[Method], given: Settings) -> dict[str, int]:
        """The revisions of all shared code that may take part in a run. Its job finds out which really does."""
        settings = method.inherited("defaults") | self._may_suggest | given
        engine = revisions.of_engine(method, settings, self.recipe == "chosen")
        return engine | (self.derivation if "trainer" in engine else {})


def scale_folder(config: Config, scale: str) -> Path:
    return Path(config["scales"][scale].get("folder") or Path(config["results"], scale))


def combinations(axes: Mapping[str, list[Any]]) -> Iterator[Settings]:
    """The points of a grid. A key "a,b" takes pairs of values."""
    for values in itertools.product(*axes.values()):
        point: Settings = {}
        for key, value in zip(axes, values, strict=True):
            point |= dict(zip(key.split(","), value, strict=True)) if "," in key else {key: value}
        yield point


def experiments_of(config: Config, scale: str) -> dict[str, Experiment]:
    options = config["scales"][scale]
    found = [
        experiment
        for name, entry in config["experiments"].items()
        if entry["suite"] == options["suite"]
        for experiment in _configured(name, entry, options)
    ]
    if options["suite"] not in CLOSED_SUITES:
        found += [_added(entry, config["own_data"]) for entry in config["add_systems"]]
    by_name: dict[str, Experiment] = {}
    only = config["only_experiments"]
    for experiment in found:
        if by_name.setdefault(experiment.name, experiment) is not experiment:
            raise InputError(f"Two experiments are called '{experiment.name}'. Give one in add_systems a `name`.")
        added = [] if "varies" in experiment.entry else config["add_methods"]
        experiment.wanted = not only or experiment.name in only or experiment.group in only
        experiment.methods = _known("method", experiment.methods + added)
        experiment.metrics = _known("metric", experiment.metrics + config["add_metrics"])
    _check_overrides(config, options, by_name.values())
    return by_name


def _known(kind: str, names: list[str]) -> list[str]:
    return [loader.find(kind, name).name for name in dict.fromkeys(names)]


def _configured(name: str, entry: Config, scale: Config) -> Iterator[Experiment]:
    system = loader.find("system", entry["system"])
    for point in itertools.islice(combinations(scale["for_each"].get(name, entry["for_each"])), scale.get("sample")):
        given = entry["system_settings"] | system.declared.applicable(scale["system_settings"]) | point
        title = entry.get("title", system.label)
        yield Experiment(
            name="_".join([name, *map(slug, point.values())]),
            group=name,
            title=" ".join([title, *map(str, point.values())]).strip(),
            source={"system": system.name, "settings": system.checked(given)},
            methods=entry["methods"],
            metrics=entry["metrics"] or system.declared.metrics,
            entry=entry,
        )


def _added(entry: str | Config, own_data: Config) -> Experiment:
    """From a system's name, a file's path, or a mapping with `file`, `name` and options for reading it."""
    systems, methods = loader.available("system"), own_data["methods"] + own_data["baselines"]
    if isinstance(entry, str) and entry in systems:
        system = systems[entry]
        metrics = system.declared.metrics or own_data["metrics"]
        return Experiment(slug(entry), entry, system.label, {"system": entry, "settings": {}}, methods, metrics)
    if isinstance(entry, str) and not Path(entry).suffix and not Path(entry).is_file():
        raise unknown("system", entry, systems)
    given = {"file": entry} if isinstance(entry, str) else dict(entry)
    if "file" not in given:
        raise InputError(f"An entry of add_systems must be a name, a path, or a mapping with `file`; got {entry}.")
    path = Path(str(given.pop("file")))
    title = str(given.pop("name", path.stem))
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    source = {
        "file": str(path),
        "options": ReadOptions.from_config(given).to_config(),
        "held_out": own_data["held_out"],
    }
    metrics = own_data["driven_metrics"] * bool(given.get("inputs")) + own_data["metrics"]
    return Experiment(slug(title), slug(title), title, source, methods, metrics, {}, own_data["settings"])


def _check_overrides(config: Config, scale: Config, experiments: Iterable[Experiment]) -> None:
    """Keys that apply "where they fit" would let a misspelling pass in silence."""
    methods = loader.available("method")
    settings = {key for plugin in methods.values() for key in plugin.declared.known_settings()}
    layers = [config, scale, config["own_data"], *config["experiments"].values()]
    groups = {*config["experiments"], *(name for e in experiments for name in (e.name, e.group))}
    offered = [layer["settings"] for layer in layers] + [entry["vary"] for entry in config["experiments"].values()]
    for key in itertools.chain(*offered, *scale["experiment_settings"].values()):
        if key not in settings:
            raise unknown("setting", key, settings)
    for layer in layers:
        for name, given in layer.get("method_settings", {}).items():
            loader.find("method", name).checked(given)
    for name in (*config["only_experiments"], *scale["experiment_settings"], *scale["experiment_seeds"]):
        if name not in groups:
            raise unknown("experiment", name, groups)
    _known("method", [*config["only_methods"], *config["grids"], *config["references"]])
    for name in _known("method", list(config["vary"])):
        if not any(name in experiment.methods for experiment in experiments):
            raise InputError(f"`vary` names {name}, which this target does not run. Add it with add_methods.")
    studies = [path.stem for path in STUDIES.glob("*.py")]
    for name in scale["studies"].keys() - studies:
        raise unknown("study", name, studies)
