"""The implicit derivative of a switching time."""

import numpy as np
import pytest
import torch

from dsrbench import CPLRNN
from dsrbench.analysis.switching import switch_time_gradient
from dsrbench.errors import InputError
from dsrbench.nn import flow

SIZE, N_RELU, DURATION = 4, 3, 12.0
_random = np.random.default_rng(0)
_mixing = _random.normal(size=(SIZE, SIZE))
VALUES = [np.full(SIZE, -0.1), _mixing - _mixing.T, _random.normal(0, 0.3, SIZE), _random.normal(size=SIZE)]


def solve(A, W, h, z0):
    return CPLRNN(A, W, h, N_RELU).solve(z0, [0, DURATION])


def gradient(index):
    return switch_time_gradient(CPLRNN(*VALUES[:3], N_RELU), VALUES[3], DURATION, index)


@pytest.mark.parametrize("index", [0, 2, -1])
def test_the_derivative_matches_finite_differences(index):
    for which, derivative in enumerate(gradient(index)):
        for entry in np.ndindex(derivative.shape):
            times = []
            for step in (1e-6, -1e-6):
                values = [value.copy() for value in VALUES]
                values[which][entry] += step
                times.append(solve(*values).switch_times[index])
            assert derivative[entry] == pytest.approx((times[0] - times[1]) / 2e-6, rel=1e-6, abs=1e-7)


def chained_gradient(through_times):
    """Of the final state's sum, region by region. Each flight starts exactly on its boundary."""
    solution = solve(*VALUES)
    A, W, h, z = leaves = [torch.tensor(value, requires_grad=True) for value in VALUES]
    slopes, before = np.r_[np.ones(SIZE - N_RELU), VALUES[3][-N_RELU:] > 0], 0.0

    def fly(z, duration):
        generator = torch.column_stack([torch.diag(A) + W * torch.tensor(slopes), h])
        step = torch.linalg.matrix_exp(torch.vstack([generator, torch.zeros(SIZE + 1)]) * duration)
        return step[:SIZE, :SIZE] @ z + step[:SIZE, SIZE]

    for index, (time, unit) in enumerate(zip(solution.switch_times, solution.switch_units, strict=True)):
        if through_times:
            pairs = zip(gradient(index), leaves, strict=True)
            time = sum((torch.tensor(slope) * (leaf - leaf.detach())).sum() for slope, leaf in pairs) + time
        z, before = fly(z, time - before) * (torch.arange(SIZE) != unit), time
        slopes[unit] = 1 - slopes[unit]
    return flat_gradient(fly(z, DURATION - before), leaves)


def flat_gradient(state, leaves):
    return torch.cat([part.ravel() for part in torch.autograd.grad(state.sum(), leaves)]).numpy()


def test_chaining_through_the_switching_times_gives_the_gradient_of_flow():
    assert len(solve(*VALUES).switch_times) >= 5
    A, W, h, z0 = leaves = [torch.tensor(value, requires_grad=True) for value in VALUES]
    direct = flat_gradient(flow(A, W, h, z0[None], torch.tensor([0, DURATION]), N_RELU)[0, 1], leaves)
    np.testing.assert_allclose(chained_gradient(through_times=True), direct, rtol=1e-9, atol=1e-9)
    assert np.abs(chained_gradient(through_times=False) - direct).max() > 0.1


def test_a_switch_that_does_not_happen_is_refused():
    with pytest.raises(InputError, match="no switch 1000"):
        gradient(1000)


def test_a_tangential_switch_is_refused():
    # The ReLU unit is (t - 1)^2 / 2 - 1e-13, which dips below zero at no speed to speak of.
    model = CPLRNN([0, 0], [[0, 0], [1, 0]], [1, 0], 1)
    with pytest.raises(InputError, match="only touches"):
        switch_time_gradient(model, [-1, 0.5 - 1e-13], 2, 0)
