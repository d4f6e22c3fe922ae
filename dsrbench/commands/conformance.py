"""The checks that every plugin must pass. Each raises where the contract is broken, and may return a remark."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dsrbench import storage
from dsrbench.data.dataset import Dataset, Series, Units
from dsrbench.errors import InputError
from dsrbench.models.method import Method
from dsrbench.plugins import loader
from dsrbench.plugins.loader import PluginFile
from dsrbench.plugins.metric import Evaluation
from dsrbench.scoring import rollout

Check = Callable[[PluginFile], str | None]
TINY_BUDGET = {"epochs": 2, "batches_per_epoch": 2, "batch_size": 4, "sequence_length": 20, "forcing_interval": 5}
N_FORECAST = 12


def _require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)


def _example(share: float = 1.0) -> Dataset:
    """Two trials on an ellipse."""

    def trial(phase: float) -> Series:
        angle = phase + 0.2 * np.arange(400)
        return Series.regular(np.column_stack([np.sin(angle), np.cos(angle + 0.3)]))

    trials = [trial(phase).subsample(share, seed=0) for phase in (0, 1)]
    return Dataset(trials, trial(2).subsample(share, seed=1), Units.unscaled(["u", "v"]))


def _fresh(plugin: PluginFile, seed: int = 0) -> Method:
    method = plugin.load()
    return method(method.resolve(method.applicable(TINY_BUDGET)), _example().units, seed)


def _fitted(plugin: PluginFile, seed: int = 0, share: float = 1.0) -> Method:
    method = _fresh(plugin, seed)
    method.fit(rollout.training_trials(method, _example(share)))
    return method


def _forecasts(method: Method, share: float = 1.0) -> np.ndarray:
    return rollout.forecast(method, _example(share).reference, np.array([120, 130, 170]), N_FORECAST)


def declares_valid_settings(plugin: PluginFile) -> None:
    declared = plugin.load()
    declared.checked(declared.inherited("defaults"))


def generates_the_right_shapes(plugin: PluginFile) -> None:
    method = _fitted(plugin)
    _require(np.isfinite(_forecasts(method)).all(), "A short forecast is not finite.")
    # The shortest context, for one trajectory; `rollout.generate` checks the shape.
    rollout.forecast(method, _example().reference, np.array([0]), N_FORECAST)


def follows_its_seed(plugin: PluginFile) -> None:
    first, again, other = (_forecasts(_fitted(plugin, seed)) for seed in (1, 1, 2))
    _require(np.array_equal(first, again), "The same seed gave two results. Take all randomness from self.seed.")
    if plugin.declared.deterministic:
        _require(np.array_equal(first, other), "It is declared deterministic, but the seed has an effect.")
    else:
        _require(not np.array_equal(first, other), "The seed has no effect. Declare `deterministic = True`.")


def survives_saving_and_loading(plugin: PluginFile) -> None:
    method, loaded = _fitted(plugin), _fresh(plugin)
    with tempfile.TemporaryDirectory() as folder:
        storage.write_arrays(Path(folder, "weights.npz"), method.state())
        loaded.load_state(storage.read_arrays(Path(folder, "weights.npz")))
    same = np.array_equal(_forecasts(method), _forecasts(loaded))
    _require(same, "The loaded model forecasts differently: `state` must hold all that `fit` has learnt.")


def takes_irregular_times(plugin: PluginFile) -> str | None:
    handling = plugin.declared.irregular
    _require(handling in ("native", "interpolate", "skip"), "`irregular` must be native, interpolate or skip.")
    if handling == "skip":
        return "skipped, as it declares"
    _require(np.isfinite(_forecasts(_fitted(plugin, share=0.6), share=0.6)).all(), "A short forecast is not finite.")
    return "by interpolation" if handling == "interpolate" else None


def loads_the_same_data_each_time(plugin: PluginFile) -> None:
    system = plugin.load()
    first, again = (system(system.resolve({})).load() for _ in range(2))
    _require(isinstance(first, Dataset), "`load` must return a dsrbench.Dataset.")
    with tempfile.TemporaryDirectory() as folder:
        again.save(Path(folder, "data.npz"))
        again = Dataset.load(Path(folder, "data.npz"))
    same = first.training_hash() == again.training_hash()
    _require(same and np.array_equal(first.reference.values, again.reference.values), "Two loads differ. Fix the seed.")
    for name in system.metrics:
        loader.find("metric", name)


def scores_repeatably(plugin: PluginFile) -> None:
    """With a model, and without one as for a floor."""
    metric, data = plugin.load(), _example()

    def forecast(starts: np.ndarray, n_steps: int) -> np.ndarray:
        return 0.9 * data.reference.values[starts[:, None] + np.arange(n_steps + 1)]

    for evaluation in (
        Evaluation(data.reference, data.trials[0], forecast=forecast),
        Evaluation(data.reference, data.trials[0], paired=False),
    ):
        first, again = (metric().score(evaluation) for _ in range(2))
        _require(first is None or np.ndim(first) == 0 and np.isfinite(first), "`score` must give a number or None.")
        _require(first == again, "Two scores of the same series differ. Fix the seed.")
    _require(np.array_equal(data.reference.values, _example().reference.values), "`score` changed the series.")


CHECKS: dict[str, list[Check]] = {
    "method": [
        declares_valid_settings,
        generates_the_right_shapes,
        follows_its_seed,
        survives_saving_and_loading,
        takes_irregular_times,
    ],
    "system": [declares_valid_settings, loads_the_same_data_each_time],
    "metric": [scores_repeatably],
}
