"""Where settings come from, and those that cannot work."""

import dataclasses

import numpy as np
import pytest
import torch

import dsrbench
from dsrbench.training.recipe import Recipe

RING = np.column_stack([np.sin(0.2 * np.arange(300)), np.cos(0.2 * np.arange(300))])
BRIEF = {"epochs": 1, "batches_per_epoch": 3, "keep": "last"}


def test_the_record_says_which_recipe_a_run_had_and_where_each_setting_came_from():
    own = dsrbench.fit("cplrnn_series", RING, **BRIEF).record
    assert own["recipe"]["name"] == "usual training" and own["recipe"]["origins"].keys() == own["settings"].keys()
    expected = {"batch_size": "default", "sequence_length": "data", "clip_norm": "method", "epochs": "given"}
    assert expected.items() <= own["recipe"]["origins"].items()
    paper = dsrbench.fit("plrnn", "lif", **BRIEF).record["recipe"]
    assert (paper["name"], paper["origins"]["latent_dim"], paper["origins"]["lr"]) == ("paper", "data set", "default")


def test_a_recipe_is_frozen_and_leaves_a_plugins_own_settings_alone():
    recipe = Recipe.of({"lr": 0.5, "optimizer": "adam", "process_noise": 0.1, "keep": 0.8})
    assert (recipe.optimizing.lr, recipe.optimizing.optimizer, recipe.stopping.process_noise) == (0.5, "radam", False)
    with pytest.raises(dataclasses.FrozenInstanceError):
        recipe.optimizing.lr = 1


class Wide(dsrbench.StepMethod):
    defaults = {"width": 8}

    def build(self):
        return torch.nn.Linear(self.n_units, self.settings["width"])


@pytest.mark.parametrize(
    ("method", "key", "value"),
    [("plrnn", "latent_dim", 10**5), ("plrnn", "batch_size", 10**9), ("gru", "batches_per_epoch", 10**11),
     ("shplrnn", "hidden_dim", 10**10), ("reservoir", "units", 10**6), (Wide, "width", 10**14)],
)  # fmt: skip
def test_a_setting_that_cannot_fit_in_memory_is_refused_by_name(method, key, value):
    with pytest.raises(dsrbench.InputError, match=f"Setting {key} is {value}, .* memory"):
        dsrbench.fit(method, RING, **{key: value})


@pytest.mark.parametrize("method", ["plrnn", "cplrnn_series"])
def test_no_model_is_returned_that_can_only_give_nan(method):
    with pytest.raises(dsrbench.Diverged):
        dsrbench.fit(method, RING, lr=1e30, **BRIEF)


@pytest.mark.parametrize("method", ["plrnn", "reservoir", "sindy"])
def test_an_input_that_was_constant_in_training_has_no_effect_later(method):
    inputs = np.column_stack([np.full(300, 0.1), RING[::-1, 0]])
    model = dsrbench.fit(method, RING, inputs=inputs, **(BRIEF if method == "plrnn" else {}))
    plain = model.simulate(20, inputs=inputs)
    np.testing.assert_array_equal(model.simulate(20, inputs=inputs + [50, 0]), plain)
    assert method == "sindy" or not np.array_equal(model.simulate(20, inputs=inputs + [0, 1]), plain)
