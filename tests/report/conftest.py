import pytest

from dsrbench import storage
from dsrbench.bench.evidence.results import Results
from dsrbench.bench.planning.plan import Plan
from dsrbench.config import load_config


def outcome(value):
    if value is None:
        return {"status": "diverged", "metrics": {}}
    if isinstance(value, dict):
        return {"status": "ok"} | value
    return {"status": "ok", "metrics": dict.fromkeys(("d_stsp", "d_stsp_paper", "d_h", "mse"), value), "not_finite": []}


@pytest.fixture
def results_with(tmp_path, monkeypatch):
    """Results from made-up records: by row, a score for each run, or None for one that diverged."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("os.fsync", lambda _: None)

    def make(values, scale="paper", noise=None, studies=None, **overrides):
        plan = Plan(load_config(overrides), scale)
        storage.write_json(plan.folder / "plan.json", plan.manifest)
        for row, by_seed in values.items():
            for seed, value in enumerate(by_seed):
                task = plan.jobs[f"train {row}/seed{seed}"].task
                identity = task["labels"] | {key: task[key] for key in ("method", "seed", "settings")}
                record = identity | {"message": "", "metric_errors": {}, "training_seconds": 1.0} | outcome(value)
                storage.write_json(plan.folder / "runs" / row / f"seed{seed}" / "run.json", record)
            if noise:
                references = [{"method": "white_noise", "label": "White noise", "runs": [outcome(noise)]}]
                floor = plan.folder / "data" / f"{row.partition('/')[0]}.floor.json"
                storage.write_json(floor, {"references": references, "on_training_series": True})
        for name, findings in (studies or {}).items():
            study = {"key": plan.manifest["studies"][name], "findings": findings}
            storage.write_json(plan.folder / "studies" / f"{name}.json", study)
        return Results(plan.folder)

    return make
