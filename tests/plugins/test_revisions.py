"""Bundled code keeps its numbers for as long as it keeps its revision.

After raising a revision in revisions.yaml, store its new numbers with `python tests/plugins/test_revisions.py`.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
import pytest
import yaml

from dsrbench import Dataset, Evaluation, Method, Series, StepMethod, TrainedMethod, Units, VectorFieldMethod
from dsrbench.errors import Unavailable
from dsrbench.fitting import choice, free_runs, likeness, recipes, selection, validation
from dsrbench.fitting.defaults import derived_settings
from dsrbench.models.process_noise import ProcessNoise
from dsrbench.plugins import loader, revisions
from dsrbench.scoring import rollout
from dsrbench.training import soap
from dsrbench.training.windows import Windows

ROOT = Path(__file__).resolve().parents[2]
STORED = Path(__file__).with_name("revision_numbers.json")
DECLARED = yaml.safe_load((ROOT / "revisions.yaml").read_text())
UNGUARDED = "studies/", "scoring", "methods/chronos"  # the last has the numbers of a download
GUARDED = [name for name in DECLARED if not name.startswith(UNGUARDED)]
# RAdam only adapts from its sixth step on.
BUDGET = {
    "epochs": 3,
    "batches_per_epoch": 4,
    "batch_size": 4,
    "sequence_length": 20,
    "forcing_interval": 5,
    "lr": 0.01,
}
TIME, UNITS = np.arange(400), Units.unscaled(["u", "v"])
WAVE = Series.regular(np.column_stack([np.sin(0.2 * TIME) + 0.3 * np.sin(0.53 * TIME), np.cos(0.2 * TIME + 0.3)]))


def trained(method, **given):
    model = method(method.resolve(method.applicable(BUDGET) | given), UNITS, seed=1)
    sparse = WAVE.subsample(0.8, seed=0)
    model.fit([sparse.on_grid() if method.irregular == "interpolate" else sparse])
    return model


def training_numbers(method):
    model = trained(method)
    forecasts = rollout.forecast(model, WAVE, np.array([120, 170]), 6)[:, [1, 6]]
    return [model.statistics.get("last_loss", 0), *forecasts.ravel()]


def engine_numbers():
    """The trials as a method gets them that takes neither irregular times nor gaps."""
    trial = WAVE.subsample(0.8, seed=0)
    trial.values[::7, 0] = np.nan
    method = type("Own", (Method,), {"irregular": "interpolate"})({}, UNITS, seed=1)
    (given,) = rollout.training_trials(method, Dataset([trial], WAVE, UNITS))
    return [len(given), *np.abs(given.values).mean(axis=0), *given.values[7]]


class Linear(TrainedMethod):
    """It stands on the trainer alone."""

    def setup(self):
        self.register({"A": np.array([[0.5, 0.1], [0.0, 0.4]])})

    def loss_and_gradient(self, batch):
        before = batch.values[:, :-1].reshape(-1, 2)
        errors = before @ self.weights["A"] - batch.values[:, 1:].reshape(-1, 2)
        return float(np.square(errors).mean()), (before.T @ errors).ravel() / len(errors)


def trainer_numbers():
    variants = {}, {"lr_curve": "quadratic", "clip_norm": 0.1}, {"clip_ratio": 1.1}
    return [x for given in variants for x in trained(Linear, lr=1, lr_end=0.3, **given).parameters]


def constants(module):
    values = (value for name, value in sorted(vars(module).items()) if name.isupper())
    return [
        x
        for value in values
        if isinstance(value, int | float | tuple)
        for x in np.ravel(value)
        if not isinstance(x, str)
    ]


def soap_numbers():
    """Its first steps amplify rounding in a singular covariance, so the gradients here have full rank."""
    optimizer = soap.Soap(parameters := np.zeros(9, np.float32), [(3, 3)], damped_share=0.2)
    for gradient in np.random.default_rng(0).normal(size=(25, 9)):
        optimizer.step(gradient, 0.1)
    return [*parameters, *constants(soap)]


def gradient_numbers(name, trial=WAVE, **given):
    """At the first weights, so that the trainer has no part in them."""
    method = loader.find("method", name).load()
    model = method(method.resolve({"forcing_interval": 5, "sequence_length": 20} | given), UNITS, seed=1)
    [batch] = Windows([trial], 20, 4, 0.0).epoch(0, 0, 1)
    loss, gradient = model.loss_and_gradient(batch)
    return [loss, np.abs(gradient).sum()]


def forcing_numbers():
    variants = {}, {"state_warm_up": 4}, {"robust_loss": True}
    return [x for name in ("plrnn", "gru") for given in variants for x in gradient_numbers(name, **given)]


def solver_numbers():
    names = "cplrnn", "cplrnn_series", "node_euler", "node_rk4", "node_tsit5"
    return [x for name in names for x in gradient_numbers(name, WAVE.subsample(0.8, seed=0))]


def selection_numbers():
    """Its choices amplify rounding, so its constants and what it minimises stand for it."""
    unlikeness = likeness.Unlikeness(WAVE)
    distances = [unlikeness(values[None]) for values in (0.7 * WAVE.values, WAVE.values[::2, ::-1])]
    pushes = ProcessNoise(np.eye(2), 3.0, 1).pushes(1, 4, seed=0)
    return [*distances, *pushes[0, -1], *constants(selection), *constants(likeness), *constants(free_runs)]


def choice_numbers():
    """The criterion of a model that needs no training, and the constants of the choice."""
    test, model = validation.Validation(Dataset([WAVE], WAVE, UNITS)), trained(loader.builtin("persistence"))
    return [test.judge(model).criterion, *(x for module in (validation, choice, recipes) for x in constants(module))]


def compiler_numbers():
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
    if "recipe" in dataset.training:  # an outside benchmark, of which we keep no sample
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
    return dataset_numbers(dataset)


def derived_numbers():
    plrnn, settings = loader.find("method", "plrnn").load(), derived_settings([WAVE])
    model = plrnn(plrnn.resolve({}, settings), UNITS, seed=1)
    [batch] = Windows([WAVE], 20, 4, 0.0).epoch(0, 0, 1)
    loss, gradient = model.loss_and_gradient(batch)
    chosen = [value for _, value in sorted(settings.items()) if not isinstance(value, str)]
    return [loss, np.abs(gradient).sum(), *chosen]


def metric_numbers(metric):
    model = trained(loader.find("method", "plrnn").load())
    other = Series.regular(0.95 * WAVE.values + 0.002 * TIME[:, None] * np.sin(TIME)[:, None])

    def forecast(starts, n_steps):
        return other.values[starts[:, None] + np.arange(n_steps + 1)]

    extra = {"history": other, "clean": WAVE, "arrow": other, "arrow_inside": other[:99]}
    extra |= {"second": other, "future": WAVE[:20]}
    facts = {"fixed_points": [[0.1, 0.2]], "peaks": {"height": 0.5}}
    return [metric().score(Evaluation(WAVE, other, facts, forecast, model, whole=WAVE, extra=extra))]


# The numbers of the shared code, and the other parts of it that they pass through.
SHARED = {
    "engine": (engine_numbers, []),
    "trainer": (trainer_numbers, []),
    "soap": (soap_numbers, []),
    "forcing": (forcing_numbers, ["solvers", "compiler"]),
    "solvers": (solver_numbers, ["forcing"]),
    "compiler": (compiler_numbers, ["trainer", "forcing", "solvers"]),
    "selection": (selection_numbers, []),
    "choice": (choice_numbers, ["selection"]),
    "reading": (reading_numbers, []),
    "derived_settings": (derived_numbers, ["forcing", "solvers"]),
}


def revision(name):
    """With those of the code beneath it added, since raising any of them allows other numbers."""
    folder, _, stem = name.partition("/")
    beneath = SHARED[name][1] if name in SHARED else []
    if folder in ("methods", "metrics"):
        method = loader.find("method", stem if folder == "methods" else "plrnn").declared
        beneath = revisions.of_engine(method, method.inherited("defaults"))
    return DECLARED[name] + sum(DECLARED[part] - 1 for part in beneath)


def numbers(name):
    if name in SHARED:
        return SHARED[name][0]()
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
    assert stored["revision"] == revision(name), "store the numbers of the new revision"
    try:
        found = numbers(name)
    except Unavailable as reason:
        pytest.skip(str(reason))
    assert found == pytest.approx(stored["numbers"], rel=2e-4, abs=2e-5), "the numbers have changed: raise the revision"


@pytest.mark.parametrize(("constant", "value"), [("radam.BETA1", 0.89), ("radam.BETA2", 0.99)])
def test_a_small_change_to_the_trainer_is_noticed(monkeypatch, constant, value):
    monkeypatch.setattr(f"dsrbench.training.{constant}", value)
    stored = json.loads(STORED.read_text())["trainer"]["numbers"]
    assert numbers("trainer") != pytest.approx(stored, rel=2e-4, abs=2e-5)


if __name__ == "__main__":
    everything = json.loads(STORED.read_text()) if STORED.exists() else {}
    for name in GUARDED:
        if everything.get(name, {}).get("revision") != revision(name):
            everything[name] = {"revision": revision(name), "numbers": [float(f"{x:.8g}") for x in numbers(name)]}
    STORED.write_text("{\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in everything.items()) + "\n}\n")
