"""The training kernels against plain torch, torchdiffeq and closed forms."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from models import forced_in_torch, random_model, relative_error, torch_field
from scipy.linalg import block_diag, expm

from dsrbench import Diverged
from dsrbench.solvers.exact.integrator import ExactIntegrator
from dsrbench.solvers.integrator import Field
from dsrbench.solvers.lanes.integrators import (
    EulerIntegrator,
    map_integrator,
    runge_kutta_integrator,
    series_integrator,
)
from dsrbench.solvers.tableaus import TABLEAUS
from dsrbench.training.library_solvers import LibraryIntegrator

SHAPES = [(3, 3, 2, 1), (7, 2, 1, 16), (20, 10, 3, 19), (26, 0, 6, 5)]  # M, P, N, B: none fits the tiles but one


def problem(seed, size, n_relu, n_out, batch, irregular=False, length=14):
    model, _ = random_model(seed, size, n_relu, gain=0.5)
    random = np.random.default_rng(seed)
    gaps = random.uniform(0.1, 2.5, (batch, length)) if irregular else np.ones((batch, length))
    z0, data = random.normal(size=(batch, size)), random.normal(size=(batch, length, n_out))
    return Field(model.A, model.W, model.h, n_relu), z0, gaps.cumsum(axis=1), data, 4


def outcome(integrator, arguments):
    return [integrator.forced(*arguments), *integrator.gradient(arguments[3])]


def by_autograd(run, arguments):
    field, z0, _, data, _ = arguments
    tensors = [torch.tensor(array, requires_grad=True) for array in (*field[:3], z0)]
    out = run(torch_field(*tensors[:3], field.n_relu), tensors[3], torch.tensor(data))
    gradients = torch.autograd.grad((out * torch.tensor(data)).sum(), tensors)
    return [out.detach().numpy(), *(gradient.numpy() for gradient in gradients)]


def assert_close(actual, expected, bound):
    assert max(relative_error(a, b) for a, b in zip(actual, expected, strict=True)) < bound


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("euler", [False, True])
def test_the_map_and_euler_match_plain_torch(shape, euler):
    arguments = problem(0, *shape)
    expected = by_autograd(lambda f, z0, data: forced_in_torch(lambda z, _: f(z) + euler * z, z0, data, 4), arguments)
    assert_close(outcome(EulerIntegrator(1.0) if euler else map_integrator(), arguments), expected, 1e-5)


def test_the_exact_solvers_match_plain_torch_with_tiny_steps():
    arguments = problem(1, 5, 3, 2, 3, irregular=True, length=7)
    gaps = torch.tensor(np.diff(arguments[2]))

    def run(f, z0, data):
        def advance(z, n):
            step = gaps[:, n - 1, None] / 400
            for _ in range(400):
                z = z + step * f(z + step / 2 * f(z))
            return z

        return forced_in_torch(advance, z0, data, 4)

    expected = by_autograd(run, arguments)
    for integrator in (series_integrator(), ExactIntegrator("spectral")):
        actual = outcome(integrator, arguments)
        # Steps across a kink make the reference's states second-order accurate, and its gradient first-order.
        assert_close(actual[:1], expected[:1], 1e-5)
        assert_close(actual[1:], expected[1:], 2e-3)


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), shape=st.sampled_from(SHAPES), irregular=st.booleans())
def test_the_series_on_lanes_matches_the_spectral_solver(seed, shape, irregular):
    arguments = problem(seed, *shape, irregular)
    actual, expected = (
        outcome(integrator, arguments) for integrator in (series_integrator(), ExactIntegrator("spectral"))
    )
    assert_close(actual[:1], expected[:1], 1e-5)
    assert_close(actual[1:], expected[1:], 1e-4)


def test_the_series_on_lanes_starts_on_boundaries():
    field, z0, times, data, interval = problem(0, 6, 6, 2, 4)
    arguments = (field, z0 * [1, 0, 0, 0, 1, 0], times, data, interval)
    assert_close(outcome(series_integrator(), arguments), outcome(ExactIntegrator("spectral"), arguments), 1e-4)


@pytest.mark.parametrize("interval", [1, 2, 3, 100])
@pytest.mark.parametrize("turning", [0, 0.5, 3])
def test_the_series_gradient_holds_along_fast_modes_that_the_state_lacks(turning, interval):
    """The last two units have the rates 0, but loosen the bound on the Jacobian, from which the first span comes."""
    times, decay = np.arange(13.0)[None] / 4, np.array([-0.1, -4, -4, 0, 0])
    cotangent = np.cos(np.arange(39.0)).reshape(1, 13, 3)
    for looseness in np.linspace(0, 12, 25):
        W = block_diag(0, [[0, 4 * turning], [-4 * turning, 0]], looseness * np.array([[1, -1], [1, -1]]))
        integrator = series_integrator()
        integrator.forced(Field(decay, W, np.zeros(5), 0), np.eye(1, 5), times, np.nan * cotangent, interval)
        expected = sum(c @ expm((np.diag(decay) + W) * t)[:3] for c, t in zip(cotangent[0], times[0], strict=True))
        assert relative_error(integrator.gradient(cotangent).z0[0], expected) < 0.01


def test_the_series_finds_brief_visits_in_every_lane():
    """Units that follow a circle are on around its peaks, each for a while of its own, and the first adds them up."""
    depths, phases = np.geomspace(1e-3, 0.3, 12), np.linspace(0, 0.5, 12)
    W, angles = np.zeros((15, 15)), np.linspace(0, 6, 16)[:, None]
    W[0, 3:], W[1, 2], W[2, 1], W[3:, 1], W[3:, 2] = 1e-4 * depths**-1.5, -1, 1, np.sin(phases), -np.cos(phases)
    z0 = np.hstack([0 * angles, np.cos(angles), np.sin(angles), np.cos(angles - phases) - 1 + depths])
    out = series_integrator().free(Field(np.zeros(15), W, np.zeros(15), 12), z0, np.tile([0, 2 * np.pi], (16, 1)), 1)
    widths = np.arccos(1 - depths)
    np.testing.assert_allclose(out[:, 1, 0], W[0, 3:] @ (2 * np.sin(widths) - 2 * widths * (1 - depths)), rtol=1e-3)


@pytest.mark.parametrize("shape", SHAPES[:3])
@pytest.mark.parametrize("solver", ["euler", "rk4", "tsit5"])
def test_fixed_steps_match_torchdiffeq(solver, shape):
    arguments = problem(2, *shape)
    compiled = runge_kutta_integrator(solver, 0.7, 1e-3, 1e-6)
    assert_close(outcome(compiled, arguments), outcome(LibraryIntegrator(solver, 0.7, 1e-3, 1e-6), arguments), 1e-4)


@pytest.mark.parametrize("solver", ["euler", "rk4", "tsit5"])
def test_fixed_steps_match_torchdiffeq_on_irregular_times(solver):
    arguments = problem(3, 6, 3, 2, 1, irregular=True)
    compiled = runge_kutta_integrator(solver, 0.7, 1e-3, 1e-6)
    assert_close(outcome(compiled, arguments), outcome(LibraryIntegrator(solver, 0.7, 1e-3, 1e-6), arguments), 1e-4)


@pytest.mark.parametrize("solver", ["rk4", "tsit5"])
def test_adaptive_steps_and_torchdiffeq_both_converge_to_the_exact_flow(solver):
    arguments = problem(4, 6, 3, 2, 3, irregular=True)
    exact = outcome(ExactIntegrator("spectral"), arguments)
    for integrator in (runge_kutta_integrator(solver, 0, 1e-5, 1e-7), LibraryIntegrator(solver, 0, 1e-5, 1e-7)):
        assert_close(outcome(integrator, arguments)[:1], exact[:1], 1e-3)


@pytest.mark.parametrize("solver", ["rk4", "tsit5"])
def test_the_adaptive_gradient_is_that_of_the_steps_taken(solver):
    arguments = problem(5, 6, 3, 2, 1, irregular=True)
    integrator = runge_kutta_integrator(solver, 0, 1e-4, 1e-6)
    actual, group = outcome(integrator, arguments), integrator._groups[0][1]
    steps, times = group.buffers.steps[: group.n_rounds, 0].astype(float), arguments[2][0]
    assert (steps == 0).any(), "the example should have a rejected step"
    a, dense = torch.tensor(TABLEAUS[solver].a), torch.tensor(TABLEAUS[solver].dense)

    def replay(f, z0, data):
        z, now, outputs = z0[0], times[0], [z0[0, :2]]
        for step in steps[steps > 0]:
            slopes = torch.zeros(0, len(z), dtype=z.dtype)
            for row in a[:-1]:
                slopes = torch.cat([slopes, f(z + step * row[: len(slopes)] @ slopes)[None]])
            forced = None
            while len(outputs) < len(times) and times[len(outputs)] <= now + step + 1e-5:
                powers = ((times[len(outputs)] - now) / step) ** torch.arange(1, len(dense) + 1, dtype=z.dtype)
                forced = data[0, len(outputs)] if len(outputs) % 4 == 0 else None
                outputs.append((z + step * powers @ dense @ slopes)[:2])
            z, now = z + step * a[-1] @ slopes, now + step
            z = z if forced is None else torch.cat([forced, z[2:]])
        return torch.stack(outputs)[None]

    assert_close(actual, by_autograd(replay, arguments), 1e-4)


@pytest.mark.parametrize("backend", ["compiled", "torchdiffeq"])
@pytest.mark.parametrize(("solver", "order", "dense_order"), [("euler", 1, 1), ("rk4", 4, 4), ("tsit5", 5, 5)])
def test_order_of_convergence(backend, solver, order, dense_order):
    """On a linear field, since a kink lowers the order."""
    model, z0 = random_model(0, 4, 0)
    field, times = Field(model.A, model.W, 0 * model.h, 0), np.r_[0, np.linspace(0.013, 3.9, 97), 4]
    exact = np.array([expm((np.diag(model.A) + model.W) * t) @ z0 for t in times])
    errors = []
    for step in (1 / 16, 1 / 32):
        options = (solver, step, 1e-3, 1e-6)
        integrator = (
            runge_kutta_integrator(*options, np.float64) if backend == "compiled" else LibraryIntegrator(*options)
        )
        errors.append(np.abs(integrator.free(field, z0[None], times[None], 4)[0] - exact))
    assert np.log2(errors[0][-1].max() / errors[1][-1].max()) == pytest.approx(order, abs=0.3)
    assert np.log2(errors[0].max() / errors[1].max()) == pytest.approx(dense_order, abs=0.3)


ALL = {
    "map": map_integrator,
    "series": series_integrator,
    "euler": lambda: EulerIntegrator(0.5),
    "tsit5": lambda: runge_kutta_integrator("tsit5", 0, 1e-3, 1e-6),
    "spectral": lambda: ExactIntegrator("spectral"),
}


@pytest.mark.parametrize("name", ALL)
def test_a_trajectory_that_blows_up_spoils_neither_its_neighbour_nor_the_next_batch(name):
    explosive = Field(np.array([-0.5]), np.array([[3.0]]), np.array([-0.1]), 1)  # unstable where positive
    integrator, times, z0 = ALL[name](), np.tile(np.arange(1000.0), (2, 1)), np.array([[1.0], [-0.1]])
    out = integrator.free(explosive, z0, times, 1)
    assert not np.isfinite(out[0, -1]).any() and np.isfinite(out[1]).all()

    data = np.ones((2, 1000, 1))
    with np.errstate(all="ignore"):
        try:
            assert not np.isfinite(outcome(integrator, (explosive, z0, times, data, 2000))[0]).all()
        except Diverged as failure:
            assert failure.status == "diverged"
    calm = (explosive._replace(W=0.1 * explosive.W), z0, times, data, 7)
    assert_close(outcome(integrator, calm), outcome(ALL[name](), calm), 1e-30)


@pytest.mark.parametrize("name", ["series", "tsit5"])
def test_a_hopelessly_stiff_model_ends_with_a_status(name):
    field, z0, times, data, interval = problem(0, 3, 1, 1, 2)
    with pytest.raises(Diverged, match="steps for one window"):
        ALL[name]().forced(field._replace(A=field.A - 3e3), z0, times, data, interval)
