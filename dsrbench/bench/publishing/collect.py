"""Copy a scale's ended runs into `published/` beside it: `python -m dsrbench.bench.publishing.collect results/paper`.

The paper's runs keep their weights, and those of the other benchmarks only their scores and small previews. Data sets
stay behind: they are large, and outside data is not ours to pass on.
"""

import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dsrbench import storage
from dsrbench.bench.evidence import packed
from dsrbench.bench.evidence.ledger import PUBLISHED, Ledger
from dsrbench.bench.evidence.results import Experiment, Results
from dsrbench.bench.planning.experiments import CLOSED_SUITES
from dsrbench.errors import InputError, without_traceback
from dsrbench.library import record
from dsrbench.library.data import MANIFEST
from dsrbench.storage import Record

PREVIEW_SAMPLES = 200
# The large parts of a record, which no table needs.
BULK = {"units", "reading", "loss_curve", "origins", "asked", "validation", "candidates"}
PARTIAL = "Partial results:"


def _kept_files(results: Results) -> Iterator[Path]:
    yield results.folder / MANIFEST
    for name in results.experiments:
        yield from filter(storage.is_ours, (results.folder / f"data/{name}{end}.json" for end in ("", ".floor")))
    for name in results.manifest["studies"]:
        if results.findings(name) is not None:
            yield results.folder / "studies" / f"{name}.json"
    for _, _, run in results.all_runs():
        yield from (path for name in (record.RECORD, record.WEIGHTS) if (path := run.folder / name).is_file())


def _copy_with_weights(results: Results, target: Path) -> None:
    names = [path.relative_to(results.folder) for path in _kept_files(results)]
    Ledger(target).refuse_foreign([*map(str, names), *results.manifest["files"]])
    for name in names:
        if name.name == record.WEIGHTS:
            storage.write_arrays(target / name, storage.read_arrays(results.folder / name), compact=True)
        else:
            storage.write_json(target / name, storage.read_json(results.folder / name), compact=True)


def _abridged(found: Record) -> Record:
    kept = {name: value for name, value in found.items() if name not in BULK}
    return kept | {name: _abridged(kept[name]) for name in ("statistics", "recipe", "choice") if name in kept}


def _previews(experiment: Experiment) -> Iterator[tuple[str, np.ndarray]]:
    """There are none of outside data, since a roll-out begins with true samples."""
    runs = () if experiment.data_status.get("file_hashes") else (run for row in experiment.rows for run in row.runs)
    for run in runs:
        if (values := run.stored_preview()) is not None:
            with np.errstate(over="ignore"):
                yield packed.name_of(run.folder), values[:PREVIEW_SAMPLES].astype(np.float16)


def _whole_manifest(manifest: Record, ended: set[str]) -> Record:
    """It asks for all runs, whichever the last workflow was limited to, and its note names those that are missing."""
    experiments = [
        entry | {"wanted": True, "rows": [row | {"wanted": True} for row in entry["rows"]]}
        for entry in manifest["experiments"]
    ]
    planned = {run["name"]: row["label"] for entry in experiments for row in entry["rows"] for run in row["runs"]}
    missing, n_planned = Counter(planned[name] for name in planned if name not in ended), Counter(planned.values())
    note = manifest["note"].partition(PARTIAL)[0].strip()
    if missing:
        by_method = ", ".join(f"{count} of {n_planned[label]} of {label}" for label, count in missing.items())
        note += f" {PARTIAL} {missing.total()} of {len(planned)} runs are missing ({by_method})."
    return manifest | {"experiments": experiments, "note": note.strip()}


def _pack(results: Results, target: Path) -> None:
    records = {packed.name_of(run.folder): _abridged(run.record) for _, _, run in results.all_runs()}
    for name, experiment in results.experiments.items():
        of_data = {f"data/{name}.json": experiment.data_status, f"data/{name}.floor.json": experiment.floor}
        records |= {file: content for file, content in of_data.items() if content}
    previews = dict(pair for experiment in results.experiments.values() for pair in _previews(experiment))
    Ledger(target).refuse_foreign([packed.SCORES, packed.PREVIEWS, *results.manifest["files"]])
    if previews:
        storage.write_arrays(target / packed.PREVIEWS, previews, compact=True)
    storage.write_json(target / packed.SCORES, {"records": records}, compact=True)
    manifest = _whole_manifest(results.manifest, set(records))
    # A workflow that was limited to some methods does not name the tables of the other published runs.
    files = dict.fromkeys([*storage.read_json_if_sound(target / MANIFEST).get("files", []), *manifest["files"]])
    storage.write_json(target / MANIFEST, manifest | {"files": list(files)}, compact=True)


def collect(folder: Path) -> Path:
    """Returns the published folder. It refuses to lose a run that is there already."""
    results, target = Results(folder), folder.parent / PUBLISHED / folder.name
    if faults := results.faults():
        raise InputError(f"{folder} has failed jobs, such as {': '.join(faults[0])}. Run its target again.")
    published = {packed.name_of(path.parent) for path in target.glob(f"runs/*/*/*/{record.RECORD}")}
    published |= {name for name, found in packed.records(target).items() if "plan_key" in found}
    if lost := sorted(published - {packed.name_of(run.folder) for _, _, run in results.all_runs()}):
        raise InputError(
            f"{len(lost)} published runs are missing from {folder}, such as {lost[0]}. "
            f"Copy them there and run the target, or delete {target} to replace it."
        )
    (_pack if results.suite in CLOSED_SUITES else _copy_with_weights)(results, target)
    return target


if __name__ == "__main__":
    with without_traceback():
        for argument in sys.argv[1:]:
            print(f"Published: {collect(Path(argument))}")
