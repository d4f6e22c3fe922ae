"""Gradients of a level norm."""

import numpy as np
import pytest

import dsrbench
from dsrbench import Series, Units
from dsrbench.training.levelling import Levelling

CIRCLE = Series.regular(np.column_stack([np.sin(0.1 * np.arange(500)), np.cos(0.1 * np.arange(500))]))


@pytest.mark.parametrize("size", [1e-9, 1.0, 1e6])
def test_a_spike_is_clipped_and_soon_forgotten_at_any_size_of_the_loss(size):
    levelling, norms = Levelling(3), size * np.array([0, 1, 1, 1e8, 0, 1] + [1] * 30)
    levelled = [norm * levelling.factor(norm) for norm in norms]
    assert levelled[:6] == pytest.approx([0, 1, 1, 3 / 1.2, 0, 1 / 1.18])
    assert levelled[-1] == pytest.approx(1, abs=0.01)


def test_training_survives_rare_huge_gradients_that_a_fixed_bound_lets_through():
    class Spiky(dsrbench.builtin("plrnn")):
        def loss_and_gradient(self, batch):
            loss, gradient = super().loss_and_gradient(batch)
            spike = np.random.default_rng(batch.seed).standard_normal(len(gradient), np.float32)
            return loss, spike if batch.seed % 20 == 0 else 1e-3 * gradient

    def last_loss(clip_ratio):
        settings = {"epochs": 10, "sequence_length": 20, "latent_dim": 5, "n_relu": 2, "noise": 0, "lr": 0.01}
        settings |= {"lr_end": 1e-3, "optimizer": "soap", "clip_norm": 10, "clip_ratio": clip_ratio}
        method = Spiky(Spiky.resolve(settings), Units.unscaled(["x", "y"]), 0)
        method.fit([CIRCLE])
        return method.statistics["last_loss"]

    assert last_loss(3) < 0.01 * last_loss(0)
