"""What each default of training is worth on held-out data: `python benchmarks/defaults_in_turn.py [METHOD]`.

A figure is the rise of the criterion of dsrbench/fitting/validation.py when that default alone is taken away, as the
median over the seeds. A rise of 0.1 is about a tenth more error.
"""

import sys

import numpy as np
import pandas as pd
from ordinary_data import STEPS, lagging, lorenz, membrane
from scipy.integrate import odeint

import dsrbench
from dsrbench.errors import Diverged
from dsrbench.fitting import stages
from dsrbench.fitting.recipes import USUAL, Recipes
from dsrbench.fitting.validation import Validation
from dsrbench.library.data import prepare
from dsrbench.training.progress import choosing

EPOCHS, SEEDS = 40, 3
WITHOUT = {
    "optimizer": "radam", "clip_ratio": 0.0, "lr_curve": "exponential", "first_weights": "paper", "damped_share": 0.0,
    "forcing_annealing": 0.0, "state_warm_up": 0, "robust_loss": False, "n_relu": 20, "keep": "last",
}  # fmt: skip


def bursting(s: np.ndarray, _: float) -> list[float]:
    """The neuron of Hindmarsh and Rose."""
    return [s[1] - s[0] ** 3 + 3 * s[0] ** 2 - s[2] + 3.25, 1 - 5 * s[0] ** 2 - s[1], 0.006 * (4 * (s[0] + 1.6) - s[2])]


def recordings() -> dict[str, object]:
    random = np.random.default_rng(0)
    flow = odeint(lorenz, [1, 1, 1], 0.02 * np.arange(14_000))[1000:]
    return {
        "Lorenz": dsrbench.read(flow),
        "noisy Lorenz": dsrbench.read(flow[:5000] + 0.1 * flow.std(axis=0) * random.normal(size=(5000, 3))),
        "bursts": dsrbench.read(odeint(bursting, [1, 1, 3], 0.4 * np.arange(15_000))[2000:]),
        "membrane": dsrbench.read(membrane()),
        "driven": dsrbench.read(lagging(np.tanh(2 * lagging(STEPS, 1, 0.8)), 1, 0.9, 0.7), inputs=STEPS),
    }


def criterion(method: str, validation: Validation, seed: int, **given: object) -> float:
    plugin, recipes = dsrbench.builtin(method), Recipes(validation.kept, {"epochs": EPOCHS} | given)
    model = recipes.untrained(plugin, recipes.resolved(plugin, USUAL).settings, seed)
    try:
        stages.fit(model, validation.kept)
        stages.finish(model, validation.kept)
    except Diverged:
        return np.inf
    return validation.judge(model).criterion


if __name__ == "__main__":
    name, table = (sys.argv[1:] or ["plrnn"])[0], {}
    for title, recording in recordings().items():
        test = Validation(prepare(recording, 0, {}))  # type: ignore[arg-type]
        usual = Recipes(test.kept, {}).resolved(dsrbench.builtin(name), USUAL).settings
        with choosing(1):
            base = np.median([criterion(name, test, seed) for seed in range(SEEDS)])
            table[title] = {
                key: np.median([criterion(name, test, seed, **{key: value}) for seed in range(SEEDS)]) - base
                for key, value in WITHOUT.items()
                if usual[key] != value
            }
    print(pd.DataFrame(table).to_string(na_rep="", float_format="{:+.2f}".format))
