"""The warm-up that gives the hidden units their state."""

import numpy as np
import pytest
from scipy.signal import lfilter

import dsrbench
from dsrbench import Series, Units
from dsrbench.training.windows import Windows

WARM_UP, LENGTH = 6, 20
FORCE = np.random.default_rng(0).normal(size=(2500, 1))
POSITION = lfilter([0, 0.15], [1, -1.8, 0.95], FORCE, axis=0)  # a lightly damped oscillator, whose velocity is hidden
METHODS = [("plrnn", {}), ("cplrnn_series", {}), ("gru", {}), ("gru", {"compile": "never"}), ("shplrnn", {})]


def made(name, **settings):
    method, units = dsrbench.builtin(name), Units(["x"], [0.0], [1.0], inputs=Units.unscaled(["u"]))
    given = {"state_warm_up": WARM_UP, "sequence_length": LENGTH, "forcing_interval": LENGTH} | settings
    return method(method.resolve(given), units, seed=0)


def a_batch():
    return next(Windows([Series.regular(POSITION, FORCE)], LENGTH, 5, noise=0).epoch(0, 0, 1))


@pytest.mark.parametrize(("name", "settings"), METHODS[:-1])
def test_the_loss_is_the_error_of_a_forecast_from_the_warm_up(name, settings):
    method, batch = made(name, **settings), a_batch()
    forecast = method.generate(batch.values[:, : WARM_UP + 1], batch.times, batch.inputs)
    error = np.mean((forecast - batch.values)[:, WARM_UP + 1 :] ** 2)
    # A compiled plugin takes another path once its first batch has been checked.
    assert [method.loss_and_gradient(batch)[0] for _ in range(2)] == pytest.approx([error] * 2, rel=1e-5)


@pytest.mark.parametrize(("name", "settings"), METHODS)
def test_the_gradient_is_that_of_the_loss(name, settings):
    method, batch = made(name, forcing_interval=5, **settings), a_batch()
    batch.values[1, [3, 11]] = np.nan
    method.loss_and_gradient(batch)
    gradient, start = method.loss_and_gradient(batch)[1], method.parameters.copy()
    losses, norm = [], np.linalg.norm(gradient)
    for sign in (1, -1):
        method.parameters[:] = start + sign * 1e-3 * gradient / norm
        losses.append(method.loss_and_gradient(batch)[0])
    assert (losses[0] - losses[1]) / 2e-3 == pytest.approx(norm, rel=5e-3)


@pytest.mark.parametrize(("name", "settings"), METHODS)
def test_a_short_history_is_held_at_its_start(name, settings):
    method, batch = made(name, **settings), a_batch()
    held = np.arange(2 - WARM_UP, LENGTH + 1).clip(0)
    times = np.tile(np.arange(float(len(held))), (5, 1))
    padded = method.generate(batch.values[:, held[: WARM_UP + 1]], times, batch.inputs[:, held])
    short = method.generate(batch.values[:, :3], batch.times, batch.inputs)
    np.testing.assert_allclose(short, padded[:, -LENGTH - 1 :], atol=1e-6)


def test_by_default_one_driven_channel_gets_a_warm_up_and_is_simulated_better_for_it():
    def error(**settings):
        model = dsrbench.fit("plrnn", POSITION[:2000], inputs=FORCE[:2000], epochs=20, **settings)
        simulated = model.forecast(POSITION[2000:2050], 450, inputs=FORCE[2000:])
        return np.sqrt(np.mean((simulated - POSITION[2050:]) ** 2)) / POSITION.std()

    assert error() < 0.02
    # The robust loss also discounts a window's first errors, and would hide most of what the warm-up does.
    assert error(robust_loss=False) < error(robust_loss=False, state_warm_up=0) / 3
