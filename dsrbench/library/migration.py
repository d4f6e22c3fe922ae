"""From format 1, which the releases 464405c and 3ff26369 wrote, to the present. No other module knows of it.

Format 1 has the same files and data hashes. It differs in its keys: they rest on hashes of the first release's
sources, and on no revision of the engine. Its files are read as they are, until a workflow runs in their folder.
"""

import re
import sys
from pathlib import Path
from typing import Any

import numpy as np

from dsrbench import storage
from dsrbench.library import record
from dsrbench.plugins import loader, revisions
from dsrbench.plugins.loader import PluginFile
from dsrbench.storage import Record

# The revisions of the engine that made format 1, where they were not 1. It had no choice by held-out data.
ENGINE = {"derived_settings": 3, "choice": 0}
# The first release's names for bundled code.
VERSIONS = {
    "methods/cplrnn@1": "6196df9183c47f7e", "methods/cplrnn_series@1": "e9562ef0743c6ee6",
    "methods/latent_ode@1": "e347529ddf527886", "methods/mean@1": "bce4dc0f9ddaf51a",
    "methods/neural_cde@1": "02d7b492fa927f9d", "methods/node_euler@1": "f4d201ddcc8e9dbb",
    "methods/node_rk4@1": "0439ec4738a0fa4c", "methods/node_tsit5@1": "8de039b6f2ad231d",
    "methods/persistence@1": "b8bf9d6f327ab0ea", "methods/plrnn@1": "67a9e6ef11f2b867",
    "methods/reservoir@1": "df19cc26c7a64dec", "methods/shplrnn@1": "65178bb1c53ae037",
    "methods/sindy@1": "846cc43c2e25d06a", "systems/heartbeat@1": "1ebc16d163af369e",
    "systems/izhikevich@1": "eec13102e100049d", "systems/lif@1": "f1418dda1c7276af",
    "systems/lorenz63@1": "1f7e3f96af4319a6", "systems/membrane@1": "d292808d67007fa7",
    "studies/scaling@1": "ef7a72a3caaa23aa", "studies/timing@1": "de693a25c82ebfbe",
    "studies/work_precision@1": "5adeb6a8921cf857",
}  # fmt: skip
READER = "dd82ead52bbe427f"
# The version of a user's plugin took in the sources behind the names that it used. Without their hashes, a plugin that
# was edited since could not be told from one that was not.
SOURCES = {
    r"(Step|Torch|VectorField)Method": "30ba46950e906618 40e90b910d1791c7 6a7cca94f4329eb9 9a9e2bdd894aa5f1 "
    "9e1100db21243399",
    r"Dataset|Series|Units|data\.dataset|System|Metric|Evaluation": "6541949022180810",
    r"System": "728cd893b584c4a7",
    r"Metric|Evaluation": "cc4eb0ef99f7aa43",
    r"nn": "b3a760f5f287d57c",
    r"nn|CPLRNN": "0135faf8023bbd06 01cd367d96f2a253 08000acfc87978d2 0bdf882e2ec1f4bb 0c2ca4c44f70226d "
    "0ec1987e37fb4f87 198f06c0a8785724 1efa0ce23453d8bc 3041b3be4c939b68 3451add8a33cbf2a 369f5004add62c50 "
    "710411746fd2ab06 7be613443a4ec437 8881e67b3132995f 8cea92e4f2417884 8e4965eb36ae04eb 9249a32e7ddf1979 "
    "95bfe8fa65380db9 9a9e2bdd894aa5f1 9aa87dd6bf7c1237 aa6ba873bc9cf073 b1cf7f4b0a4263df b841ecd4863a9c3f "
    "d26ca109a780f082 d6506df086ebc9b3 dd7c4858b2a6def7 e541887d10958a06",
}
EVERY_METHOD = "0714a72e2eb30d5a 6541949022180810 6a9d23cb63ddad30 80dbb95f82e693c9 e6f7cefc306407b0 fa51e6ea11c5d821"
# The settings that came after the first release, at the values that do what it did. A training's key left them out.
LATER_SETTINGS = {
    "optimizer": "radam", "compile": "auto", "clipped": False, "forcing_annealing": 0.0, "keep": "last",
    "state_warm_up": 0, "lr_curve": "exponential", "first_weights": "paper", "stable_relus": False, "clip_ratio": 0.0,
    "robust_loss": False, "damped_share": 0.0, "process_noise": False, "input_lags": [1], "memoryless": False,
}  # fmt: skip
FIRST_REPORT = ["report.html", "runs.csv", "tables/*", "figures/*"]  # the first release's plan did not name its files
FIRST_SCORING = (
    "The runs were scored by release 0.1.0, whose D_stsp ignores generated points outside the bins. "
    "Run their target again to score them anew; nothing is retrained."
)


def _former_version(plugin: PluginFile) -> str:
    if name := revisions.declared_name(plugin):
        own = VERSIONS.get(revisions.declared(name), revisions.declared(name))
    else:
        sources = revisions.sources(plugin.path)
        used = " ".join(name for source in sources for name in source.names)
        groups = [hashes for names, hashes in SOURCES.items() if re.search(rf"\bdsrbench\.({names})\b", used)]
        ours = set(" ".join(groups + [EVERY_METHOD] * (plugin.kind == "method")).split())
        own = revisions.digest(sorted([*ours, *(source.hash for source in sources)]))
    return revisions.digest(own, _former_version(plugin.parent)) if plugin.parent else own


def _is_former_engine(engine: dict[str, int]) -> bool:
    return all(revision == ENGINE.get(name, 1) for name, revision in engine.items())


class Keys:
    """Makes the keys of a plan, and beside each the one that the same job had in format 1."""

    def __init__(self) -> None:
        self._former = dict(VERSIONS)
        self._present: dict[str, str] = {}

    def of_plugin(self, plugin: PluginFile) -> str:
        self._former[version := revisions.of_plugin(plugin)] = _former_version(plugin)
        return version

    def digest(self, *parts: Any, engine: dict[str, int] | None = None) -> str:
        key = revisions.key(*parts, engine=engine or {})
        if _is_former_engine(engine or {}):
            is_file = isinstance(parts[0], dict) and "file" in parts[0]
            self._former[key] = revisions.digest(*self._as_formerly(parts), *[READER] * is_file)
            self._present[self._former[key]] = key
        return key

    def _as_formerly(self, part: Any) -> Any:
        if isinstance(part, dict):
            return {name: self._as_formerly(value) for name, value in part.items()}
        if isinstance(part, list | tuple):
            return [self._as_formerly(value) for value in part]
        return self._former.get(part, part) if isinstance(part, str) else part

    def renewed(self, stored: Record) -> Record:
        """What a job has stored, under the present keys."""
        keys = {name: stored[name] for name in ("key", "plan_key", "score_key") if name in stored}
        return stored | {name: self._present.get(key, key) for name, key in keys.items()}

    def renew(self, path: Path) -> None:
        if storage.is_ours(path) and (stored := storage.read_json_if_sound(path)) != (renewed := self.renewed(stored)):
            storage.write_json(path, renewed)


def upgraded_manifest(stored: Record) -> Record:
    tuned_suite = "outside" if stored["scale"].startswith("outside") else "extended"
    stored = stored | {"suite": stored.get("suite", tuned_suite if stored.get("tune_on") else "paper")}
    if "files" in stored:
        return stored
    return stored | {"files": [], "references": [], "note": f"{stored['note']} {FIRST_SCORING}".strip()}


def upgraded_record(found: Record) -> Record:
    """As the run would be described today. A setting that its method has gained since is at its default."""
    plugin = loader.find("method", found["method"])
    settings = storage.plain(plugin.declared.inherited("defaults")) | found["settings"]
    engine = dict.fromkeys(revisions.of_engine(plugin.declared, settings), 1) | found.get("revisions", {})
    # Revision 1 went on to search for still closer weights, so its run remains an answer to the command that made it.
    if engine.get("selection") == 1:
        engine["selection"] = 2
    code = revisions.of_plugin(plugin) if found.get("code") == _former_version(plugin) else found.get("code")
    return found | {"settings": settings, "revisions": engine, "code": code}


def upgraded_weights(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The process noise of a wide model pushed its few units, and now pushes its channels."""
    factor, read_out = arrays.get("process_noise.factor"), arrays.get("read_out.B")
    if factor is None or read_out is None or len(factor) == len(read_out):
        return arrays
    return arrays | {"process_noise.factor": read_out @ factor}


def former_training_key(run: Record) -> str | None:
    """It names the run's checkpoint. None where the engine has changed since."""
    named = {name: value for name, value in run["settings"].items() if (name, value) not in LATER_SETTINGS.items()}
    code = _former_version(loader.find("method", run["method"]))
    key = revisions.digest(run["method"], code, named, run["seed"], run["data_hash"])
    around_training = {"choice": 0, "selection": 1}
    return key if _is_former_engine(run["revisions"] | around_training) else None


def as_it_was_begun(folder: Path, run: Record) -> Record:
    """A checkpoint of format 1 goes on with its settings, which no held-out data chose."""
    is_begun = record.checkpoint(folder, former_training_key(run)).exists() and run["recipe"]["name"] == "chosen"
    return run | {"recipe": run["recipe"] | {"name": "derived"}} if is_begun else run


def former_defaults(folder: Path, run: Record, stored: Record) -> Record:
    """What turns `run` into the one that the first release has begun or `stored` in `folder` for the same request."""
    origins = run["recipe"]["origins"]
    former = {name: value for name, value in LATER_SETTINGS.items() if origins.get(name) in ("data", "data set")}
    settings = run["settings"] | former
    engine = revisions.of_engine(loader.find("method", run["method"]).declared, settings)
    key = former_training_key(run | {"settings": settings, "revisions": engine})
    is_stored = key and stored.get("training_key") == key and LATER_SETTINGS.keys().isdisjoint(stored["settings"])
    return former if is_stored or record.checkpoint(folder, key).exists() else {}


def set_aside_former_leaderboard(folder: Path) -> None:
    """`extended` once had other tasks. Their results still render, but only for as long as they keep their plan."""
    manifest = storage.read_json_if_sound(folder / "plan.json")
    if manifest.get("tune_on") and manifest["scale"] in ("extended", "extended_quick"):
        aside = folder.rename(folder.with_name(f"{folder.name}_flows"))
        print(f"Note: the results of the former leaderboard have moved to {aside}.", file=sys.stderr)
