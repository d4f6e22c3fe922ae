"""Fit a model, or load one."""

import sys
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from dsrbench.config import load_config
from dsrbench.data.dataset import Series, Units
from dsrbench.errors import Diverged, InputError
from dsrbench.fitting import run as fitting
from dsrbench.fitting.summary import summary
from dsrbench.library import folders
from dsrbench.library.data import open_data, split_settings, whole_number
from dsrbench.library.model import Model
from dsrbench.library.runs import describe_run, with_members
from dsrbench.models.method import Method
from dsrbench.plugins import loader
from dsrbench.scoring import rollout

N_FINITE_STEPS = 10


def fit(
    method: str | type[Method], data: Any, *, times: Any = None, inputs: Any = None, groups: Any = None,
    seed: int = 0, members: int = 1, **settings: Any,
) -> Model:  # fmt: skip
    """Train a method, given by name or as a class, on all of `data`.

    `data` is a system's name, the result of `read`, or anything that `read` takes, with its `times`, `inputs`
    and `groups`. With several `members` it is an ensemble, trained on all cores.
    The keywords are the method's settings. Raises `dsrbench.Diverged` if training leaves the finite numbers.
    """
    name, (given, of_system) = loader.method_name(method), split_settings(settings)
    given, seed = loader.find("method", name).checked(given), whole_number("seed", seed, 0)
    beside = {"times": times, "inputs": inputs, "groups": groups}
    dataset, system, metrics = open_data(data, beside, of_system, load_config())
    run = with_members(describe_run(name, dataset, given, seed), whole_number("members", members, 1))
    fitted, found = fitting.train({"system": system} | run, dataset, validates=True)
    if found["status"] != "ok":
        raise Diverged(f"Training diverged: {found['message']}. A lower `lr` may help.")
    if not _can_forecast(fitted, dataset.reference):
        raise Diverged("Training gave a model whose forecasts are not finite. A lower `lr` may help.")
    print(told := summary(found), end="\n" * bool(told), file=sys.stderr)
    return Model(fitted, found, rollout.stored_start(fitted, dataset), dataset, metrics)


def _can_forecast(method: Method, reference: Series) -> bool:
    """Whether a few steps stay finite from anywhere in the data."""
    n_steps = min(N_FINITE_STEPS, (len(reference) - 1) // 2)
    starts = np.unique(np.linspace(min(method.context - 1, n_steps), len(reference) - n_steps - 1, 8).astype(int))
    return bool(
        (np.abs(rollout.forecast(method, reference, starts, n_steps)) < np.finfo(np.float32).max).all(axis=(1, 2)).any()
    )


def load(folder: str | PathLike[str], method: str | type[Method] | None = None) -> Model:
    """The model in a run's folder. If its class has no file, as one from a notebook, pass that class as `method`."""
    folder, found = Path(folder), folders.read(Path(folder))
    try:
        name = loader.method_name(method or found["method"])
    except InputError as error:
        advice = (
            f"If it was defined in a notebook, pass its class to `load`, or put it in methods/{found['method']}.py."
        )
        raise InputError(f"{error} {advice}") from None
    return Model(folders.load(folder, name), found, folders.load_start(folder), folder=folder)


def load_julia(path: Path, n_relu: int | None) -> Model:
    """A checkpoint of the authors' code. It holds no data, so it starts from the origin."""
    from dsrbench.analysis.julia import read_checkpoint

    weights, n_relu = read_checkpoint(path, n_relu)
    n_channels, spectral = weights["L"].shape[1], loader.builtin("cplrnn")
    settings = spectral.resolve({"latent_dim": len(weights["A"]), "n_relu": n_relu})
    method = spectral(settings, Units.unscaled([f"x{k + 1}" for k in range(n_channels)]), seed=0)
    method.load_state(weights)
    return Model(method, {"n_observed": n_channels}, Series.regular(np.zeros((1, n_channels))))
