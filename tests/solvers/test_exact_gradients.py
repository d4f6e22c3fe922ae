import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from models import integrate, random_model, relative_error

from dsrbench import CPLRNN, Diverged
from dsrbench.nn import flow
from dsrbench.solvers.exact.integrator import ExactIntegrator
from dsrbench.solvers.integrator import Field

pytestmark = pytest.mark.parametrize("solver", ["spectral", "series"])


def assert_matches_finite_differences(loss, arrays, gradients):
    for array, gradient in zip(arrays, gradients, strict=True):
        expected = np.zeros_like(array)
        for index in np.ndindex(array.shape):
            original, values = array[index], []
            for shift in (1e-6, -1e-6):
                array[index] = original + shift
                values.append(loss())
            array[index], expected[index] = original, (values[0] - values[1]) / 2e-6
        assert relative_error(gradient, expected) < 1e-6


def check_flow(model, z0, times, solver):
    arrays = [model.A, model.W, model.h, z0]
    weights = torch.tensor(np.random.default_rng(0).normal(size=(len(z0), times.shape[-1], len(model.A))))
    tensors = [torch.tensor(array, requires_grad=True) for array in arrays]
    (flow(*tensors, torch.tensor(times), model.n_relu, solver) * weights).sum().backward()
    rows = np.broadcast_to(times, weights.shape[:2])

    def loss():
        return np.vdot([model.solve(z, t, "series").states for z, t in zip(z0, rows, strict=True)], weights.numpy())

    assert_matches_finite_differences(loss, arrays, [tensor.grad.numpy() for tensor in tensors])


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), n_relu=st.integers(0, 5))
def test_gradients_match_finite_differences(solver, seed, n_relu):
    model, z0 = random_model(seed, 5, n_relu, gain=1.5)
    times = np.sort(np.random.default_rng(seed).uniform(0, 8, (2, 6)))
    check_flow(model, np.array([z0, -z0]), times, solver)


def test_gradients_hold_across_many_switches_and_a_small_cache(solver, monkeypatch):
    monkeypatch.setattr("dsrbench.solvers.exact.integrator.MOST_REGIONS", 3)
    model, z0 = random_model(2, 9, 6, gain=2)
    assert len(model.solve(z0, [0, 15]).switch_times) > 15
    check_flow(model, z0[None], np.linspace(0, 15, 7), solver)


@pytest.mark.parametrize("gap", [0, 1e-12, 1e-9, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2])
@pytest.mark.parametrize("kind", ["repeated", "defective", "singular"])
def test_gradients_hold_near_degenerate_matrices(solver, kind, gap):
    A = [gap, -1, -2] if kind == "singular" else [-0.5, -0.5 + gap, -0.5 - gap]
    W = np.eye(3, k=-1) * (kind != "repeated") * [1, -2, 0]
    check_flow(CPLRNN(A, W, [0.3, 0.1, -0.4], 1), np.array([[1, 0.5, 1]]), np.linspace(0, 6, 5), solver)


def test_forcing_that_changes_the_region(solver):
    model, z0 = random_model(4, 4, 4)
    times, data = np.arange(10.0), np.random.default_rng(1).normal(size=(1, 10, 2))
    integrator, field = ExactIntegrator(solver), Field(model.A, model.W, model.h, 4)
    out = integrator.forced(field, z0[None], times[None], data, 3)
    gradient = integrator.gradient(data)

    z, expected = z0, [z0[:2]]
    for first in (0, 3, 6):
        states = integrate(model, z, times[first : first + 4])
        expected += list(states[1:, :2])
        z = np.r_[data[0, first + 3], states[-1, 2:]]
    assert (np.sign(out[0, [3, 6]]) != np.sign(data[0, [3, 6]])).any()
    np.testing.assert_allclose(out[0], expected, atol=1e-8)

    def loss():
        return np.vdot(integrator.forced(field, z0[None], times[None], data, 3), data)

    assert_matches_finite_differences(loss, [model.A, model.W, model.h, z0], [*gradient[:3], gradient.z0[0]])


def test_a_tape_that_fills_up_grows(solver):
    model = CPLRNN([0, 0, -1], [[0, -9, 0], [9, 0, 0], [1, 0, 0]], [0, 0, 0], 1)
    z0 = torch.tensor([[1.0, 0, 0.1]], dtype=torch.float64, requires_grad=True)
    flow(*map(torch.tensor, (model.A, model.W, model.h)), z0, [0, 1000], 1, solver)[0, 1, 0].backward()
    np.testing.assert_allclose(z0.grad[0], [np.cos(9000), -np.sin(9000), 0], atol=1e-8)


def test_flow_keeps_the_dtype_and_can_be_called_twice_before_backward(solver):
    model, z0 = random_model(0)
    A, W, h, start = (
        torch.tensor(x, dtype=torch.float32, requires_grad=True) for x in (model.A, model.W, model.h, z0[None])
    )
    short, long = (flow(A, W, h, start, torch.tensor([0.0, end]), 3, solver) for end in (1, 5))
    assert short.dtype == torch.float32 and short.shape == (1, 2, 6)
    (first,), (again,) = (torch.autograd.grad(short.sum(), W, retain_graph=True) for _ in range(2))
    assert torch.equal(first, again) and not torch.equal(first, torch.autograd.grad(long.sum(), W)[0])


def test_flow_names_failures_and_wrong_shapes(solver):
    one = torch.ones(1)
    with pytest.raises(Diverged, match="blows up") as failure:
        flow(one, one[None], one, one[None], [0, 1000], 1, solver)
    assert failure.value.status == "diverged"
    with pytest.raises(ValueError, match=r"z0 must have shape \(B, 1\)"):
        flow(one, one[None], one, one, [0, 1], 1, solver)
    with pytest.raises(ValueError, match="times must have shape"):
        flow(one, one[None], one, one[None], [[0, 1], [0, 1]], 1, solver)
