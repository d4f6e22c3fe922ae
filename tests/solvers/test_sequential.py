"""The Runge-Kutta solver of one sequence at a time against the one on lanes."""

import numpy as np
import pytest
from models import random_model, relative_error

from dsrbench.solvers.integrator import Field, SolverFailure
from dsrbench.solvers.lanes.integrators import runge_kutta_integrator
from dsrbench.solvers.sequential import SequentialRungeKutta

pytestmark = pytest.mark.parametrize("solver", ["rk4", "tsit5"])
SHAPES = [(3, 3, 2, 1), (20, 10, 3, 11), (16, 0, 9, 2)]  # M, P, N, B


def problem(size, n_relu, n_out, batch):
    model, _ = random_model(0, size, n_relu, gain=0.8)
    random = np.random.default_rng(0)
    times = random.uniform(0.05, 2.5, (batch, 14)).cumsum(axis=1)
    z0, data = random.normal(size=(batch, size)), random.normal(size=(batch, 14, n_out))
    return Field(model.A, model.W, model.h, n_relu), z0, times, data


def outcome(integrator, *arguments):
    return [integrator.forced(*arguments), *integrator.gradient(arguments[3])]


def distance(actual, expected):
    return max(relative_error(a, b) for a, b in zip(actual, expected, strict=True))


@pytest.mark.parametrize("interval", [1, 4, 20])
def test_states_and_gradient_match_the_lanes(solver, interval):
    ours, lanes = SequentialRungeKutta(solver, 1e-3, 1e-6), runge_kutta_integrator(solver, 0, 1e-3, 1e-6, np.float64)
    for shape in SHAPES:
        field, z0, times, data = problem(*shape)
        nudged = outcome(lanes, field, np.nextafter(z0, np.inf), times, data, interval)
        actual, expected = (outcome(each, field, z0, times, data, interval) for each in (ours, lanes))
        # At a ReLU's kink the controller amplifies rounding errors, so the lanes differ even from themselves.
        assert distance(actual, expected) < 1e-11 + 10 * distance(nudged, expected)
        if len(z0) == 1:
            assert ours.counts["steps"] + ours.counts["rejected_steps"] == lanes.counts["rounds"]


@pytest.mark.parametrize(("rate", "status"), [(1e3, "diverged"), (-1e7, "step_limit")])
def test_a_failure_gives_a_status_and_leaves_no_trace(solver, rate, status):
    integrator = SequentialRungeKutta(solver, 1e-3, 1e-6)
    field, *batch = problem(*SHAPES[0])
    expected = integrator.forced(field, *batch, 4)
    with pytest.raises(SolverFailure) as failure:
        integrator.forced(field._replace(A=np.full(3, rate)), *batch, 4)
    assert failure.value.status == status
    assert np.array_equal(integrator.forced(field, *batch, 4), expected)
