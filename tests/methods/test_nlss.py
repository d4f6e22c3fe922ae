"""The state-space model that is fitted to its simulation."""

import numpy as np
import pytest
from scipy.signal import lfilter

import dsrbench
from dsrbench.solvers.sensitivities import Network


def test_the_derivatives_of_a_run_are_its_finite_differences():
    random, shapes = np.random.default_rng(0), [(2, 5), (2, 3), (3, 5), (2, 5), (2,)]
    cuts, inputs = np.cumsum([np.prod(shape) for shape in shapes]), random.normal(size=(12, 2))

    def run(weights):
        *matrices, first = (
            part.reshape(shape) for part, shape in zip(np.split(weights, cuts[:-1]), shapes, strict=True)
        )
        path = Network(*matrices).run(first, inputs, np.full(2, np.inf))
        return Network(*matrices), path, (path @ matrices[-1].T).ravel()

    weights = 0.2 * random.normal(size=cuts[-1])
    network, path, _ = run(weights)
    expected = [(run(weights + nudge)[2] - run(weights - nudge)[2]) / 2e-6 for nudge in 1e-6 * np.eye(len(weights))]
    np.testing.assert_allclose(network.derivatives(path), np.transpose(expected), rtol=1e-4, atol=1e-4)
    states, slopes = network.step(path[:-1])
    np.testing.assert_allclose(states, path[1:, :2])
    np.testing.assert_allclose(
        slopes[0], (network.step(path[0] + 1e-7 * np.eye(2, 5))[0] - states[0]).T / 1e-7, atol=1e-5
    )


def test_a_saturation_between_two_filters_is_learnt_from_noisy_outputs(tmp_path):
    u, noise = np.random.default_rng(0).normal(size=(2, 1500))
    y = lfilter([0, 0.3], [1, -0.7], np.tanh(2 * lfilter([0, 0.5], [1, -0.5], u)))
    model = dsrbench.fit("nlss", (y + 0.02 * noise)[:1000], inputs=u[:1000], order=2, n_ramps=6)
    ahead = model.forecast(y[1000:1010], 490, inputs=u[1000:])
    assert np.std(ahead[:, 0] - y[1010:]) < 0.02
    (point,) = (p for p in model.analyze([0.3])["fixed_points"] if p["stable"])
    assert point["observed"][0] == pytest.approx(np.tanh(0.6), abs=0.03)
    model.save(tmp_path)
    np.testing.assert_array_equal(dsrbench.load(tmp_path).forecast(y[1000:1010], 490, inputs=u[1000:]), ahead)
