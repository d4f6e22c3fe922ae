"""Annealed forcing, and the choice among the late epochs' weights."""

from types import SimpleNamespace

import numpy as np
import pytest

import dsrbench
from dsrbench import Series, Units
from dsrbench.fitting.selection import Selection, keep_closest
from dsrbench.training import trainer
from dsrbench.training.recipe import Recipe

PLRNN = dsrbench.builtin("plrnn")
TURNS = 0.1 * np.arange(2500)
CIRCLE = Series.regular(np.column_stack([np.sin(TURNS), np.cos(TURNS)]))
SMALL = {"batches_per_epoch": 3, "sequence_length": 20, "latent_dim": 5, "n_relu": 2}


def made(plugin=PLRNN, **settings):
    return plugin(plugin.resolve(SMALL | settings), Units.unscaled(["x", "y"]), 0)


def scripted(free_run, weights, true):
    """The selection among a single weight's values after the late epochs. `free_run` takes it, and the times."""
    method = SimpleNamespace(parameters=np.zeros(1), context=1, seed=0, n_channels=2)
    method.generate = lambda _, times: free_run(method.parameters[0], times)
    training = SimpleNamespace(path=np.c_[weights], noted_epochs=1 + np.arange(len(weights)))
    training.recipe = Recipe.of({"epochs": max(20, len(weights))})
    return Selection(method, training, true)


@pytest.mark.parametrize(
    ("radii", "kept"),
    [
        ([3, 1, 0.5, np.inf], 2),  # neither a wrong attractor nor a blow-up replaces a right one
        ([1, 3, 1, 0.1], 3),  # of equally good ones, the later
        ([np.inf, np.inf, np.inf, np.inf], 4),
    ],
)
def test_the_latest_weights_with_the_right_attractor_are_kept(radii, kept):
    def free_run(radius, times):
        return radius * np.stack([np.sin(0.1 * times), np.cos(0.1 * times)], axis=2)

    selection = scripted(free_run, radii, CIRCLE)
    selection.choose()
    assert (selection.kept_epoch, selection.parameters[0]) == (kept, radii[kept - 1])


@pytest.mark.parametrize(("n_samples", "lifetime"), [(2500, 8000), (30_000, 40_000)])
def test_weights_whose_attractor_is_right_only_for_some_thousand_steps_are_not_kept(n_samples, lifetime):
    def free_run(end, times):
        return (times < end)[..., None] * np.stack([np.sin(0.1 * times), np.cos(0.1 * times)], axis=2)

    true = Series.regular(free_run(np.inf, np.arange(float(n_samples))[None])[0])
    selection = scripted(free_run, [np.inf, lifetime], true)
    selection.choose()
    assert selection.kept_epoch == 1


def test_a_run_that_selects_and_anneals_resumes_bit_for_bit(tmp_path, monkeypatch):
    settings = {"epochs": 8, "keep": "closest", "forcing_annealing": 0.9, "clip_ratio": 3}

    def divergence(self, length):
        """The third epoch is best, so the kept one lies before the interruption."""
        distance = float(np.abs(self.parameters - self.path[0]).sum())
        is_late_epoch = distance > 0 and (self.path == self.parameters).all(axis=1).any()
        return 90 if is_late_epoch else 9 / (1 + 1e3 * distance)

    monkeypatch.setattr(Selection, "divergence", divergence)
    whole, first, second = (made(**settings) for _ in range(3))
    whole.fit([CIRCLE])
    interrupted = trainer.Trainer(first, [CIRCLE])
    for _ in range(5):
        interrupted.run_epoch()
    second.checkpoint = tmp_path / "checkpoint.npz"
    interrupted.save(second.checkpoint)
    second.fit([CIRCLE])
    for method in (whole, second):
        keep_closest(method, [CIRCLE])
    assert second.statistics["kept_epoch"] == whole.statistics["kept_epoch"] == 3
    assert np.array_equal(whole.parameters, second.parameters)


@pytest.mark.parametrize(
    "values",
    [CIRCLE.values[:50], CIRCLE.values * np.exp(-TURNS / 100)[:, None], CIRCLE.values * TURNS[:, None] ** 2 / 1e5],
    ids=["short", "fading", "growing"],
)
def test_data_that_show_no_attractor_keep_the_last_weights(values):
    closest, last = made(epochs=4, keep="closest"), made(epochs=4)
    for method in (closest, last):
        method.fit([Series.regular(values)])
        keep_closest(method, [Series.regular(values)])
    assert "kept_epoch" not in closest.statistics and np.array_equal(closest.parameters, last.parameters)


def test_the_forcing_interval_grows_to_its_setting():
    seen = []

    class Watched(PLRNN):
        def loss_and_gradient(self, batch):
            seen.append(self.settings["forcing_interval"])
            return super().loss_and_gradient(batch)

    method = made(Watched, epochs=8, forcing_annealing=0.5, forcing_interval=32, batches_per_epoch=1)
    method.fit([CIRCLE])
    assert seen == [2, 4, 8, 16, 32, 32, 32, 32] and method.settings["forcing_interval"] == 32


@pytest.mark.parametrize("annealing", [0, 0.5])
def test_weights_that_overflow_on_every_batch_shrink_only_under_annealing(annealing):
    method = made(epochs=8, forcing_annealing=annealing, clip_ratio=3, sequence_length=200)
    method.weights["A"][2:] = 1.6
    if annealing:
        method.fit([CIRCLE])
        assert 2 < method.statistics["skipped_batches"] < 11 and np.isfinite(method.statistics["last_loss"])
    else:
        with pytest.raises(dsrbench.Diverged, match="in a row"):
            method.fit([CIRCLE])
