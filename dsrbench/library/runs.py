"""Training and scoring in a run's folder, where both can be interrupted and taken up again."""

from pathlib import Path

from dsrbench import storage
from dsrbench.data.dataset import Dataset, Series
from dsrbench.errors import InputError
from dsrbench.fitting import run as fitting
from dsrbench.fitting.resolution import resolve
from dsrbench.library import folders, migration, record
from dsrbench.locks import held
from dsrbench.models.declaration import Settings
from dsrbench.models.method import Method
from dsrbench.plugins import loader, revisions
from dsrbench.plugins.metric import Evaluation
from dsrbench.scoring import rollout
from dsrbench.scoring import scores as scoring
from dsrbench.scoring.grading import apply_metrics
from dsrbench.storage import Record
from dsrbench.supervision import METRIC_SECONDS

REFERENCE_SEEDS = 3


def describe_run(name: str, dataset: Dataset, given: Settings, seed: int, folder: Path | None = None) -> Record:
    """What identifies a run. Equal keys mean equal weights. `folder` is where it is to be trained, if anywhere."""
    plugin, data_hash = loader.find("method", name), dataset.training_hash()
    resolved, defaults = resolve(plugin.declared, dataset, given), plugin.declared.known_settings()
    code, engine = (
        revisions.of_plugin(plugin),
        revisions.of_engine(plugin.declared, resolved.settings, resolved.recipe == "chosen"),
    )
    # Without those at their defaults, the key outlasts the coming of a new setting.
    chosen = {key: value for key, value in resolved.settings.items() if value != defaults[key]}
    run = {
        "method": name,
        "code": code,
        "revisions": engine,
        "settings": resolved.settings,
        "recipe": resolved.to_json(),
        "seed": seed,
        "data_hash": data_hash,
        "training_key": revisions.key(name, code, chosen, seed, data_hash, engine=engine),
    }
    if folder and (former := migration.former_defaults(folder, run, folders.finished(folder))):
        return describe_run(name, dataset, given | former, seed)
    return run


def _checkpoint(folder: Path, run: Record) -> Path:
    former = record.checkpoint(folder, migration.former_training_key(run))
    return former if former.exists() else record.checkpoint(folder, run["training_key"])


def with_members(run: Record, n_members: int) -> Record:
    """`run` as the first of so many members of an ensemble."""
    key = revisions.digest(run["training_key"], n_members)
    return run | {"members": n_members, "training_key": key} if n_members > 1 else run


def train_into(
    folder: Path, run: Record, dataset: Dataset, labels: Record, again: bool = False, validates: bool = False
) -> Record:
    """Train `run`, from `describe_run`, unless it is there already and not wanted `again`. `labels` join its record."""
    record.refuse_foreign(folder)
    storage.refuse_foreign([_checkpoint(folder, run)])
    (folder / record.FAILURE).unlink(missing_ok=True)
    if not again and (found := folders.recover(folder, run)):
        record.write(folder, found | labels)
        return found | labels
    method, found = fitting.train(
        labels | migration.as_it_was_begun(folder, run), dataset, _checkpoint(folder, run), validates
    )
    folders.store(folder, found, method, rollout.stored_start(method, dataset))
    return found


def save(
    folder: Path, found: Record, method: Method, start: Series | None, data: Dataset | None, metrics: list[str],
    overwrite: bool,
) -> Record:  # fmt: skip
    """Store a fitted method, with its scores on the reference of `data` if those are given."""
    values = None
    record.refuse_foreign(folder)
    with held(folder / record.LOCK, patience=0):
        earlier = folders.finished(folder)
        if earlier.get("status") and not overwrite and not folders.holds_state(folder, earlier, method):
            raise InputError(f"{folder} holds another finished run. Choose another folder, or pass overwrite=True.")
        if data:
            scores, values = scoring.evaluate_on(method, data, metrics)
            found = found | scores
        folders.store(folder, found, method, start)
        if values is not None:
            record.write_preview(folder, values)
    return found


def score_into(
    folder: Path, dataset: Dataset, metrics: list[str], seconds: float = METRIC_SECONDS, **labels: str
) -> Record:
    """Score the run in `folder` on the reference of `dataset`, and store that in its record."""
    found = record.read(folder) | labels
    if found["training_status"] == "ok":
        if found["data_hash"] != dataset.training_hash():
            raise InputError("The data differ from those that this run was trained on.")
        method = folders.load(folder)
        scores, values = scoring.evaluate_on(method, dataset, metrics, seconds)
        record.write_preview(folder, values)
        found |= scores
    record.write(folder, found)
    return found


def train_and_score(run: Record, dataset: Dataset, metrics: list[str], seconds: float = METRIC_SECONDS) -> Record:
    """The record of a run of which nothing else is kept."""
    method, found = fitting.train(run, dataset)
    if found["status"] != "ok":
        return found
    return found | scoring.evaluate_on(method, dataset, metrics, seconds)[0]


def score_floor(dataset: Dataset, metrics: list[str], seconds: float = METRIC_SECONDS) -> Record:
    """The scores of a second true trajectory, and whether the models are scored on what they were trained on."""
    applying = metrics if dataset.floor else []
    evaluation = Evaluation(dataset.reference, dataset.floor or dataset.reference, dataset.facts, paired=False)
    return apply_metrics(evaluation, applying, seconds) | {"on_training_series": dataset.is_scored_in_sample}


def score_reference(name: str, dataset: Dataset, metrics: list[str], seconds: float = METRIC_SECONDS) -> Record:
    """A reference's row of a table. Its weights are not kept, since some hold the data."""
    plugin = loader.find("method", name)
    seeds = range(1 if plugin.declared.deterministic else REFERENCE_SEEDS)
    runs = [train_and_score(describe_run(name, dataset, {}, seed), dataset, metrics, seconds) for seed in seeds]
    kept = ("seed", "status", "message", "metrics", "not_finite", "metric_errors")
    return {"method": name, "label": plugin.label, "runs": [{k: run[k] for k in kept if k in run} for run in runs]}
