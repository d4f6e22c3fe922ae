"""Bundled code keeps its numbers for as long as it keeps its revision.

After raising a revision in revisions.yaml, store its new numbers with `python tests/plugins/test_revisions.py`.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
import pytest
import yaml

from dsrbench import Evaluation, Series, StepMethod, Units, VectorFieldMethod
from dsrbench.errors import Unavailable
from dsrbench.fitting.defaults import derived_settings
from dsrbench.plugins import loader
from dsrbench.scoring import rollout
from dsrbench.training import soap
from dsrbench.training.windows import Windows

ROOT = Path(__file__).resolve().parents[2]
STORED = Path(__file__).with_name("revision_numbers.json")
DECLARED = yaml.safe_load((ROOT / "revisions.yaml").read_text())
GUARDED = [name for name in DECLARED if not name.startswith("studies/") and name != "scoring"]
# RAdam only adapts from its sixth step on.
BUDGET = {
    "epochs": 3,
    "batches_per_epoch": 4,
    "batch_size": 4,
    "sequence_length": 20,
    "forcing_interval": 5,
    "lr": 0.01,
}
TIME = np.arange(400)
WAVE = Series.regular(np.column_stack([np.sin(0.2 * TIME) + 0.3 * np.sin(0.53 * TIME), np.cos(0.2 * TIME + 0.3)]))


def trained(method):
    model = method(method.resolve(method.applicable(BUDGET)), Units.unscaled(["u", "v"]), seed=1)
    sparse = WAVE.subsample(0.8, seed=0)
    model.fit([sparse.on_grid() if method.irregular == "interpolate" else sparse])
    return model


def training_numbers(method):
    model = trained(method)
    forecasts = rollout.forecast(model, WAVE, np.array([120, 170]), 6)[:, [1, 6]]
    return [model.statistics.get("last_loss", 0), *forecasts.ravel()]


def engine_numbers():
    import torch

    def build(self):
        return torch.nn.Sequential(torch.nn.Linear(20, 8), torch.nn.Tanh(), torch.nn.Linear(8, 20))

    return [
        x for base in (StepMethod, VectorFieldMethod) for x in training_numbers(type("Own", (base,), {"build": build}))
    ]


def dataset_numbers(dataset):
    """The sums of a chaotic series would depend on the machine's rounding, so dysts gives only its sampling."""
    trial = dataset.trials[0]
    sums = [] if dataset.units.columns[0] == "x1" else [np.abs(trial.values).mean(), *dataset.reference.values[7]]
    if dataset.held_out:  # an outside benchmark, of which we keep no sample
        sums = [np.abs(series.values).mean() for series in (trial, dataset.reference, *dataset.extra.values())]
    return [len(trial), trial.times.sum(), len(dataset.reference), dataset.units.time_step, *sums]


def reading_numbers():
    from dsrbench.reading.options import ReadOptions
    from dsrbench.reading.prepare import to_dataset
    from dsrbench.reading.recording import read

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "wave.csv")
        np.savetxt(path, np.c_[0.5 * TIME, 3 + WAVE.values[:, 0]], delimiter=",", header="time,V", comments="")
        dataset = to_dataset(read(path), ReadOptions(), 0.2)
    return [
        *dataset_numbers(dataset),
        *(
            derived_settings(dataset.trials)[key]
            for key in ("latent_dim", "n_relu", "sequence_length", "forcing_interval")
        ),
    ]


def derived_numbers():
    """The first steps of SOAP amplify rounding, so its constants stand for it."""
    plrnn, settings = loader.find("method", "plrnn").load(), derived_settings([WAVE])
    model = plrnn(plrnn.resolve({}, settings), Units.unscaled(["u", "v"]), seed=1)
    [batch] = Windows([WAVE], 20, 4, 0.0).epoch(0, 0, 1)
    loss, gradient = model.loss_and_gradient(batch)
    constants = [value for name, value in sorted(vars(soap).items()) if name.isupper()]
    chosen = [value for _, value in sorted(settings.items()) if not isinstance(value, str)]
    return [loss, np.abs(gradient).sum(), *constants, *chosen]


def metric_numbers(metric):
    model = trained(loader.find("method", "plrnn").load())
    other = Series.regular(0.95 * WAVE.values + 0.002 * TIME[:, None] * np.sin(TIME)[:, None])

    def forecast(starts, n_steps):
        return other.values[starts[:, None] + np.arange(n_steps + 1)]

    extra = {"history": other, "clean": WAVE, "arrow": other, "arrow_inside": other[:99]}
    facts = {"fixed_points": [[0.1, 0.2]]}
    return [metric().score(Evaluation(WAVE, other, facts, forecast, model, whole=WAVE, extra=extra))]


def numbers(name):
    if "/" not in name:
        return {"engine": engine_numbers, "reading": reading_numbers, "derived_settings": derived_numbers}[name]()
    folder, stem = name.split("/")
    plugin = loader.find(folder[:-1], stem).load()
    if folder == "systems":
        return dataset_numbers(plugin(plugin.resolve(plugin.applicable({"n_steps": 500}))).load())
    return training_numbers(plugin) if folder == "methods" else metric_numbers(plugin)


def test_all_bundled_code_declares_a_revision():
    folders = {"methods": "methods", "systems": "systems", "metrics": "metrics", "studies": "workflow/studies"}
    files = {f"{kind}/{path.stem}" for kind, folder in folders.items() for path in (ROOT / folder).glob("*.py")}
    assert {name for name in DECLARED if "/" in name} == files


@pytest.mark.parametrize("name", GUARDED)
def test_the_numbers_are_those_of_the_declared_revision(name):
    stored = json.loads(STORED.read_text())[name]
    assert stored["revision"] == DECLARED[name], "store the numbers of the new revision"
    try:
        found = numbers(name)
    except Unavailable as reason:
        pytest.skip(str(reason))
    assert found == pytest.approx(stored["numbers"], rel=2e-4, abs=2e-5), "the numbers have changed: raise the revision"


@pytest.mark.parametrize(("constant", "value"), [("radam.BETA1", 0.89), ("radam.BETA2", 0.99)])
def test_a_small_change_to_the_trainer_is_noticed(monkeypatch, constant, value):
    monkeypatch.setattr(f"dsrbench.training.{constant}", value)
    stored = json.loads(STORED.read_text())["methods/plrnn"]["numbers"]
    assert numbers("methods/plrnn") != pytest.approx(stored, rel=2e-4, abs=2e-5)


if __name__ == "__main__":
    everything = json.loads(STORED.read_text()) if STORED.exists() else {}
    for name in GUARDED:
        if everything.get(name, {}).get("revision") != DECLARED[name]:
            everything[name] = {"revision": DECLARED[name], "numbers": [float(f"{x:.8g}") for x in numbers(name)]}
    STORED.write_text("{\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in everything.items()) + "\n}\n")
