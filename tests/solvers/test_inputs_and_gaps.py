"""Every solver under inputs and with missing channels, against scipy's integrator and finite differences."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dsrbench.solvers.exact.integrator import ExactIntegrator
from dsrbench.solvers.integrator import Field
from dsrbench.solvers.lanes.integrators import map_integrator, runge_kutta_integrator, series_integrator
from dsrbench.solvers.lanes.series import ORDER
from dsrbench.training.library_solvers import LibraryIntegrator

SIZE, N_OUT, N_SAMPLES, INTERVAL = 6, 3, 14, 3
# With the precision of their states and of their gradients. Runge-Kutta steps cross the boundaries of regions blindly.
SOLVERS = {
    "spectral": (lambda: ExactIntegrator("spectral"), 1e-9, 1e-6),
    "series": (lambda: ExactIntegrator("series"), 1e-9, 1e-6),
    "series on lanes": (series_integrator, 2e-5, 1e-3),
    "tsit5": (lambda: runge_kutta_integrator("tsit5", 0, 1e-6, 1e-7), 1e-4, 2e-2),
    "torchdiffeq": (lambda: LibraryIntegrator("tsit5", 0, 1e-7, 1e-9), 1e-4, 2e-2),
    "map": (map_integrator, 1e-4, 1e-3),
}


def problem(seed, n_relu):
    random = np.random.default_rng(seed)
    field = Field(
        -random.uniform(0.2, 0.6, SIZE), random.normal(0, 0.25, (SIZE, SIZE)), random.normal(0, 0.4, (3, SIZE)), n_relu
    )
    times, data = random.uniform(0.3, 1.5, (2, N_SAMPLES)).cumsum(axis=1), random.normal(size=(2, N_SAMPLES, N_OUT))
    data[random.random(data.shape) < 0.4] = np.nan
    inputs = random.normal(size=(2, N_SAMPLES, 2))
    inputs[1] = inputs[1, np.arange(N_SAMPLES) // 5]  # steps, between which a solver need not stop
    return field, random.normal(size=(2, SIZE)), times, data, inputs


def plain(field, z0, times, data, inputs, is_map, interval=INTERVAL):
    floor, out = np.where(np.arange(SIZE) < SIZE - field.n_relu, -np.inf, 0), np.empty(data.shape)
    for b, z in enumerate(z0.copy()):
        out[b, 0] = z[:N_OUT]
        for n in range(1, N_SAMPLES):

            def slope(_, z, u=inputs[b, n - 1]):
                return field.A * z + field.W @ np.maximum(z, floor) + field.h[0] + u @ field.h[1:]

            z = (
                slope(0, z)
                if is_map
                else solve_ivp(slope, times[b, n - 1 : n + 1], z, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
            )
            out[b, n] = z[:N_OUT]
            if n % interval == 0:
                z[:N_OUT] = np.where(np.isnan(data[b, n]), z[:N_OUT], data[b, n])
    return out


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize(("seed", "n_relu"), [(0, 2), (1, 5)])  # with five, ReLU units are forced
def test_states_and_gradients(name, seed, n_relu):
    (make, precision, gradient_precision), is_map = SOLVERS[name], name == "map"
    field, z0, times, data, inputs = problem(seed, n_relu)
    solver, random = make(), np.random.default_rng(5)
    out = solver.forced(field, z0, times, data, INTERVAL, inputs)
    np.testing.assert_allclose(out, plain(field, z0, times, data, inputs, is_map), atol=precision)

    cotangent = random.normal(size=data.shape)
    gradient = solver.gradient(cotangent)
    # The exact solver has just been checked, and is much faster than scipy.
    exact = ExactIntegrator("series")

    def loss(parts):
        arguments = Field(*parts[:3], n_relu), parts[3], times, data
        return np.vdot(
            cotangent, plain(*arguments, inputs, True) if is_map else exact.forced(*arguments, INTERVAL, inputs)
        )

    for k, part in enumerate(point := (*field[:3], z0)):
        direction = 1e-6 * random.normal(size=part.shape)
        up, down = (loss([*point[:k], part + sign * direction, *point[k + 1 :]]) for sign in (1, -1))
        scale = float(np.linalg.norm(gradient[k])) * 1e-6
        assert np.vdot(gradient[k], direction) == pytest.approx((up - down) / 2, abs=gradient_precision * scale)


@pytest.mark.parametrize("name", SOLVERS)
def test_a_free_run_is_forced_by_its_history_alone(name):
    (make, precision, _), (field, z0, times, history, inputs) = SOLVERS[name], problem(2, 4)
    history[:, 6:] = np.nan
    expected = plain(field, z0, times, history, inputs, name == "map", interval=1)
    np.testing.assert_allclose(make().free(field, z0, times, N_OUT, inputs, history), expected, atol=precision)


@pytest.mark.parametrize(("spacing", "fastest_decay"), [(0.02, 0.5), (0.1, 0.5), (0.5, 0.5), (0.1, 15.0), (0.02, 90.0)])
def test_short_spans_stay_exact_with_fewer_terms(spacing, fastest_decay):
    field, z0, times, data, inputs = problem(3, 4)
    field.A[0], inputs[1] = -fastest_decay, inputs[0]
    arguments, cotangent = (field, z0, spacing * times, data, INTERVAL, inputs), np.cos(np.nan_to_num(data))
    lanes, exact = series_integrator(), ExactIntegrator("spectral")
    np.testing.assert_allclose(lanes.forced(*arguments), exact.forced(*arguments), atol=3e-6)
    for found, expected in zip(lanes.gradient(cotangent), exact.gradient(cotangent), strict=True):
        assert np.linalg.norm(found - expected) < 1e-5 * np.linalg.norm(expected)
    group = lanes._groups[0][1]
    assert np.median(group.tape.orders[: group.n_rounds]) < ORDER


@pytest.mark.parametrize("seed", range(12))
def test_the_closed_form_passes_changing_inputs_and_misses_no_switch(seed):
    random, (field, z0, *_), n = np.random.default_rng(seed), problem(seed, [0, 2, 5][seed % 3]), 150
    field.W[:] *= random.uniform(1, 2)
    field.A[-1] *= random.choice([1, 30])  # a fast unit can cross and come back between two samples
    steps = random.uniform(0.05, 0.6, (2, n)) if seed % 2 else np.full((2, n), 0.25)
    data = np.where(random.random((2, n, N_OUT)) < 0.3, np.nan, random.normal(size=(2, n, N_OUT)))
    arguments = field, z0, steps.cumsum(axis=1), data, 50, random.normal(size=(2, n, 2))
    closed, series = ExactIntegrator("spectral"), ExactIntegrator("series")
    expected = series.forced(*arguments)
    np.testing.assert_allclose(closed.forced(*arguments), expected, atol=1e-10 * abs(expected).max())
    assert closed.counts["switches"] == series.counts["switches"]
    assert closed.counts["segments"] < series.counts["segments"] - n / 2
    cotangent = random.normal(size=data.shape)
    for found, wanted in zip(closed.gradient(cotangent), series.gradient(cotangent), strict=True):
        assert np.linalg.norm(found - wanted) < 1e-8 * np.linalg.norm(wanted)


@pytest.mark.parametrize("depth", [1e-1, 1e-3, 1e-6])
def test_a_dip_between_two_samples_is_a_switch_under_changing_inputs(depth):
    """The ReLU unit is `1 - depth + cos t`, which is negative only about pi, and the samples lie to both sides."""
    W = np.array([[0, -1, 0], [1, 0, 0], [1, -1, 0]], float)
    field = Field(np.array([0, 0, -1.0]), W, np.array([[0, 0, 1 - depth], [0, 0, 0]]), 1)
    times, solver = np.array([[0, 0.5, 1, 1.5, 2, 2.6, 3.7, 4.2, 4.7]]), ExactIntegrator("spectral")
    out = solver.free(field, np.array([[1, 0, 2 - depth]]), times, 3, np.arange(9.0).reshape(1, 9, 1))
    np.testing.assert_allclose(out[0, :, 2], 1 - depth + np.cos(times[0]), atol=1e-12)
    assert solver.counts["switches"] == 2
    assert solver.counts["segments"] < 8
