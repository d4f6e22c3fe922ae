"""Train one run: choose what held-out data may choose, and fit that to all of the data."""

from dataclasses import replace
from pathlib import Path

from dsrbench import provenance
from dsrbench.data.dataset import Dataset
from dsrbench.errors import Diverged
from dsrbench.fitting import counts, stages
from dsrbench.fitting.choice import Choice
from dsrbench.fitting.defaults import scarce_budget
from dsrbench.fitting.members import add_members
from dsrbench.fitting.recipes import Recipes
from dsrbench.fitting.resolution import resolve
from dsrbench.models.declaration import Settings
from dsrbench.models.method import Method
from dsrbench.plugins import loader
from dsrbench.storage import Record
from dsrbench.threads import limited_threads


def resolve_settings(name: str, dataset: Dataset, given: Settings) -> Settings:
    return resolve(loader.find("method", name).declared, dataset, given).settings


def train(
    run: Record, dataset: Dataset, checkpoint: Path | None = None, validates: bool = False
) -> tuple[Method, Record]:
    """The fitted method and its record, without scores. `run` is from `describe_run`, with any further labels.

    If it `validates`, the method meets held-out data even where there is nothing to choose.
    """
    plugin, started = stages.check_takes(run["method"], dataset), provenance.cpu_seconds()
    # The leaderboard asks for draws, which a method without its own gets from its errors on held-out data.
    validates = not plugin.sample_futures if dataset.task else validates
    if counts.are_wanted(plugin, run["settings"]):
        counts.check(plugin, dataset)
    with limited_threads():
        if plugin.contenders or run["recipe"]["name"] == "chosen":
            method, failure, choices = _choose_and_fit(plugin, run, dataset, checkpoint, validates)
        else:
            method, choices = stages.untrained(plugin, run["settings"], dataset, run["seed"]), {}
            failure = _fit(method, dataset, checkpoint)
        seconds, place = provenance.cpu_seconds() - started, provenance.describe()
    if failure is None and "members" in run:
        seconds += add_members(method, dataset, run["members"], checkpoint)
    statistics, status = dict(method.statistics), "ok" if failure is None else "diverged"
    return method, {
        "status": status,
        "message": failure or "",
        **run,
        **choices,
        "training_status": status,
        "metrics": {},
        "epochs": statistics.pop("epochs", None),
        "seconds_per_epoch": statistics.pop("seconds_per_epoch", None),
        "training_seconds": seconds + statistics.pop("resumed_after_seconds", 0),
        "statistics": statistics,
        "units": dataset.units.to_json(),
        "n_observed": dataset.n_observed,
        "reading": dataset.facts.get("reading", {}),
        **place,
    }


def _fit(method: Method, dataset: Dataset, checkpoint: Path | None) -> str | None:
    """Why it diverged, if it did."""
    try:
        stages.fit(method, dataset, checkpoint)
        stages.finish(method, dataset)
    except Diverged as error:
        return str(error)
    return None


def _choose_and_fit(
    plugin: type[Method], run: Record, dataset: Dataset, checkpoint: Path | None, validates: bool
) -> tuple[Method, str | None, Record]:
    given = {key: run["settings"][key] for key, origin in run["recipe"]["origins"].items() if origin == "given"}
    if plugin.contenders:
        dataset = replace(dataset, training=scarce_budget(dataset) | dataset.training)
    names, choice = plugin.contenders_on(dataset) or [run["method"]], Choice(dataset, given, run["seed"])
    chosen, recipes = choice.among(names, validates), Recipes(dataset, given)
    if chosen and len(names) == 1:
        choice.refuse_flow_for_map(chosen)
    name = chosen.name if chosen else names[0]
    plugin = loader.find("method", name).load()
    if chosen and "latent_dim" in given and chosen.resolved.settings.get("first_weights") == "linear":
        recipes.linear_method = choice.recipes.linear_method  # that of all data may need more units than were given
    recipe, stopping = (chosen.recipe, chosen.stopping) if chosen else (recipes.first(plugin), {})
    resolved = recipes.resolved(plugin, recipe, **stopping)
    method = recipes.untrained(plugin, resolved.settings, run["seed"])
    failure, has_all = _fit(method, dataset, checkpoint), True
    if chosen and chosen.may_stand_in and (failure or choice.has_gone_wrong(method, chosen)):
        method, resolved, failure, has_all = chosen.method, chosen.resolved, None, False
        stages.finish(method, choice.validation.kept)
    if chosen and not method.sample_futures:
        method.held_out_errors = chosen.verdict.complete_errors()
    found = {"method": name, "has_all_data": has_all, "asked": run["settings"]}
    found |= {
        "validation": choice.table(chosen) if chosen and not dataset.task else {},
        "candidates": [c.to_json() for c in choice.tried],
    }
    return method, failure, {"settings": resolved.settings, "recipe": resolved.to_json(), "choice": found}
