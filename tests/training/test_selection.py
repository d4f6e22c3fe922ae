"""Annealed forcing, and the choice among the late epochs' weights."""

import numpy as np
import pytest

import dsrbench
from dsrbench import Series, Units
from dsrbench.training import trainer
from dsrbench.training.selection import Selection

PLRNN = dsrbench.builtin("plrnn")
TURNS = 0.1 * np.arange(2500)
CIRCLE = Series.regular(np.column_stack([np.sin(TURNS), np.cos(TURNS)]))
SMALL = {"batches_per_epoch": 3, "sequence_length": 20, "latent_dim": 5, "n_relu": 2}


def made(plugin=PLRNN, **settings):
    return plugin(plugin.resolve(SMALL | settings), Units.unscaled(["x", "y"]), 0)


@pytest.mark.parametrize(
    ("radii", "kept"),
    [
        ([3, 1, 0.5, np.inf], 2),  # neither a wrong attractor nor a blow-up replaces a right one
        ([1, 3, 1, 0.1], 3),  # of equally good ones, the later
        ([np.inf, np.inf, np.inf, np.inf], 4),
    ],
)
def test_the_latest_weights_with_the_right_attractor_are_kept(radii, kept):
    parameters = np.zeros(1)

    def free_run(first, times):
        return parameters[0] * np.stack([np.sin(0.1 * times), np.cos(0.1 * times)], axis=2)

    selection = Selection(parameters, free_run, [CIRCLE], n_epochs=4)
    selection.epochs.add(1)
    for epoch, parameters[0] in enumerate(radii, 1):
        selection.consider(epoch)
    assert (selection.restore(), parameters[0]) == (kept, radii[kept - 1])


def test_weights_whose_attractor_is_right_only_for_some_thousand_steps_are_not_kept():
    parameters = np.zeros(1)

    def free_run(first, times):
        return (times < parameters[0])[..., None] * np.stack([np.sin(0.1 * times), np.cos(0.1 * times)], axis=2)

    selection = Selection(parameters, free_run, [CIRCLE], n_epochs=2)
    for epoch, parameters[0] in enumerate([np.inf, 8000], 1):
        selection.consider(epoch)
    assert selection.restore() == 1


def test_a_run_that_selects_and_anneals_resumes_bit_for_bit(tmp_path, monkeypatch):
    settings = {"epochs": 8, "keep": "closest", "forcing_annealing": 0.9}
    scores = iter([1, 1, 9, 9, 9, 9, 9] * 2)  # so that the kept epoch lies before the interruption
    monkeypatch.setattr(Selection, "divergence", lambda self, length: next(scores))
    whole, first, second = (made(**settings) for _ in range(3))
    whole.fit([CIRCLE])
    interrupted = trainer.Trainer(first, [CIRCLE], first._selection([CIRCLE]))
    for _ in range(5):
        interrupted.run_epoch()
    second.checkpoint = tmp_path / "checkpoint.npz"
    interrupted.save(second.checkpoint)
    second.fit([CIRCLE])
    assert second.statistics["kept_epoch"] == whole.statistics["kept_epoch"] == 3
    assert np.array_equal(whole.parameters, second.parameters)


def test_short_data_keep_the_last_weights():
    closest, last = made(epochs=4, keep="closest"), made(epochs=4)
    for method in (closest, last):
        method.fit([CIRCLE[:500]])
    assert "kept_epoch" not in closest.statistics and np.array_equal(closest.parameters, last.parameters)


def test_the_forcing_interval_grows_to_its_setting():
    seen = []

    class Watched(PLRNN):
        def loss_and_gradient(self, batch):
            seen.append(self.settings["forcing_interval"])
            return super().loss_and_gradient(batch)

    method = made(Watched, epochs=8, forcing_annealing=0.5, forcing_interval=16, batches_per_epoch=1)
    method.fit([CIRCLE])
    assert seen == [1, 2, 4, 8, 16, 16, 16, 16] and method.settings["forcing_interval"] == 16
