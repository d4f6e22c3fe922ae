import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import integrate, random_model, whole_numbered_model
from scipy.linalg import expm

from dsrbench import CPLRNN

pytestmark = pytest.mark.parametrize("solver", ["spectral", "series"])


def assert_follows_the_reference(model, z0, times, solver, method="DOP853"):
    """States agree to 1e-8, and the reported switches explain every sign of the reference."""
    solution, reference = model.solve(z0, times, solver), integrate(model, np.asarray(z0, float), times, method)
    assert solution.status == "ok"
    assert np.abs(solution.states - reference).max() <= 1e-8 * max(1, np.abs(reference).max())
    assert (np.diff(solution.switch_times) >= 0).all()
    for unit in range(len(z0) - model.n_relu, len(z0)):
        clear = np.abs(reference[:, unit]) > 1e-7
        flips = np.searchsorted(solution.switch_times[solution.switch_units == unit], times)
        assert len(set(np.sign(reference[clear, unit]) * (-1.0) ** flips[clear])) <= 1
    return solution


def oscillator(centre, frequency=1.0, copies=1):
    """Two linear units circle; each further, ReLU unit follows `centre + cos(frequency t)` and feeds nothing."""
    size = 2 + copies
    W = np.zeros((size, size))
    W[0, 1], W[1, 0], W[2:, 1] = -frequency, frequency, -frequency
    A, h = np.zeros(size), np.zeros(size)
    # A restoring term that vanishes on the solution keeps the matrix regular.
    A[2:] = -1 - np.arange(copies)
    W[2:, 0], h[2:] = -A[2:], -A[2:] * centre
    return CPLRNN(A, W, h, copies), np.r_[1.0, 0.0, [centre + 1.0] * copies]


@given(seed=st.integers(0, 10**6), size=st.integers(1, 12), share=st.floats(0, 1), gain=st.floats(0.3, 2))
def test_random_models_agree_with_an_independent_integrator(solver, seed, size, share, gain):
    model, z0 = random_model(seed, size, round(share * size), gain)
    assert_follows_the_reference(model, z0, np.linspace(2, 10, 800), solver)


def test_sparse_whole_numbered_models_agree_with_an_independent_integrator(solver):
    """Such models are full of repeated, defective and zero eigenvalues, and of starts on boundaries."""
    for seed in range(80):
        assert_follows_the_reference(*whole_numbered_model(seed), np.linspace(0, 3, 100), solver)


@pytest.mark.parametrize(("size", "n_relu"), [(5, 0), (5, 5), (1, 1), (70, 70)])
def test_none_or_all_units_may_have_a_relu(solver, size, n_relu):
    model, z0 = random_model(3, size, n_relu)
    solution = assert_follows_the_reference(model, z0, np.linspace(0, 6, 600), solver)
    assert (len(solution.switch_times) > 0) == (n_relu > 0) or size == 1


@pytest.mark.parametrize("depth", [1e-4, 1e-8, 1e-12])
def test_two_roots_close_together_are_both_found(solver, depth):
    model, z0 = oscillator(1 - depth)
    half_gap = np.arccos(1 - depth)
    times = model.solve(z0, [0, 6], solver).switch_times
    np.testing.assert_allclose(times, [np.pi - half_gap, np.pi + half_gap], rtol=0, atol=0.05 * half_gap)


def test_a_grazing_touch_is_no_switch(solver):
    model, z0 = oscillator(1.0)
    solution = model.solve(z0, np.linspace(0, 12, 50), solver)
    assert len(solution.switch_times) == 0
    np.testing.assert_allclose(solution.states[:, 2], 1 + np.cos(np.linspace(0, 12, 50)), atol=1e-12)


def test_two_units_may_cross_at_once(solver):
    model, z0 = oscillator(0.0, copies=2)
    model.W[0, 2:] = 1e-30  # they act on the rest, so each switch is to another matrix
    solution = model.solve(z0, [0, 6], solver)
    np.testing.assert_allclose(solution.switch_times, np.pi * np.array([0.5, 0.5, 1.5, 1.5]), atol=1e-12)
    assert sorted(solution.switch_units) == [2, 2, 3, 3]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_start_on_a_boundary_takes_the_side_of_the_first_nonzero_derivative(solver, order, sign):
    W = np.eye(order + 1, k=-1)
    W[0, -1] = -0.3
    model = CPLRNN(-0.1 * np.arange(1, order + 2), W, np.zeros(order + 1), 1)
    solution = assert_follows_the_reference(model, sign * np.eye(order + 1)[0], np.linspace(0, 1, 50), solver)
    assert len(solution.switch_times) == 0


def test_a_trajectory_may_stay_on_a_boundary(solver):
    model = CPLRNN([-1, -2], [[0, 1], [0, 0.5]], [1, 0], 1)
    solution = model.solve([3, 0], [0, 1, 1e4], solver)
    np.testing.assert_allclose(solution.states, [[3, 0], [1 + 2 / np.e, 0], [1, 0]], atol=1e-12)
    assert len(solution.switch_times) == 0


@pytest.mark.parametrize(
    ("A", "W"),
    [
        ([0, 0, 0], np.zeros((3, 3))),
        ([0, -1, 0], [[0, 0, 1], [0, 0, 0], [0, -1, 0]]),  # singular
        ([-0.5, -0.5, -0.5], [[0, 0, 0], [1, 0, 0], [0, -2, 0]]),  # defective
        ([0, 0, 0], [[0, 0, 0], [1, 0, 0], [0, -1, 0]]),  # both
        ([-0.5, -0.5 + 1e-7, -0.5 - 1e-7], [[0, 0, 0], [1, 0, 0], [0, -2, 0]]),  # nearly defective
        ([1e-11, -1, -2], [[0, 0, 0], [0, 0, 0], [-1, 0, 0]]),  # nearly singular
    ],
)
def test_singular_and_defective_regions_go_to_the_series(solver, A, W):
    model = CPLRNN(A, W, [0.3, 0.1, -0.4], 1)
    solution = assert_follows_the_reference(model, [1, 0.5, 1], np.linspace(0, 8, 200), solver)
    assert solution.series_steps > 0 and len(solution.switch_times) > 0


def test_a_fast_oscillation_loses_no_switch(solver):
    model, z0 = oscillator(0.0, frequency=2000)
    solution = model.solve(z0, [0, 10], solver)
    np.testing.assert_allclose(solution.switch_times, (np.arange(6366) + 0.5) * np.pi / 2000, atol=1e-10)
    np.testing.assert_allclose(solution.states[1, :2], [np.cos(2e4), np.sin(2e4)], atol=1e-8)


def test_a_stiff_decay_is_followed(solver):
    model, z0 = random_model(5, 4, 2)
    model.A[[0, 3]] = -2e4, -5e3
    solution = assert_follows_the_reference(model, z0, np.r_[0, np.geomspace(1e-6, 8, 200)], solver, "LSODA")
    assert len(solution.switch_times) > 0


def test_a_horizon_of_1e5_keeps_its_accuracy(solver):
    model, z0 = oscillator(0.5, frequency=0.5)
    times = np.linspace(0, 1e5, 101)
    solution = model.solve(z0, times, solver)
    np.testing.assert_allclose(solution.states[:, 2], 0.5 + np.cos(0.5 * times), atol=1e-8)
    turns = 2 * np.pi * np.arange(10_000)[:, None] + [2 * np.pi / 3, 4 * np.pi / 3]
    np.testing.assert_allclose(solution.switch_times, 2 * turns[turns < 5e4], rtol=0, atol=1e-8)


def test_a_long_horizon_without_a_switch_ends_at_the_equilibrium(solver):
    model = CPLRNN([-1, -0.01], [[0, 0.1], [0.01, 0]], [1, 1], 1)
    equilibrium = np.linalg.solve(np.diag(model.A) + model.W, -model.h)
    np.testing.assert_allclose(model.solve([1, 1], [0, 1e5], solver).states[1], equilibrium, rtol=1e-10)


def test_a_linear_model_matches_the_matrix_exponential(solver):
    model, z0 = random_model(1, 9, 0)
    generator = np.block([[np.diag(model.A) + model.W, model.h[:, None]], [np.zeros((1, 10))]])
    expected = [(expm(generator * t) @ np.r_[z0, 1])[:9] for t in (0, 0, 0.5, 30)]
    np.testing.assert_allclose(model.solve(z0, [-3, -3, -2.5, 27], solver).states, expected, atol=1e-12)


def test_a_single_time_gives_the_start(solver):
    model, z0 = random_model(0)
    assert np.array_equal(model.solve(z0, [4.0], solver).states, [z0])


def test_more_regions_than_the_cache_holds(solver, monkeypatch):
    model, z0 = random_model(2, 12, 10, gain=2)
    expected = model.solve(z0, np.arange(30), solver)
    monkeypatch.setattr("dsrbench.solvers.exact.integrator.MOST_REGIONS", 2)
    assert np.array_equal(model.solve(z0, np.arange(30), solver).states, expected.states)


@pytest.mark.parametrize("rate", [1.0, 1e6, 1e80])
def test_a_blow_up_gives_a_status(solver, rate):
    solution = CPLRNN([rate, -1], [[0, 1], [1, 0]], [0, 0], 1).solve([1, 1], [0, 1 / rate, 1e4], solver)
    assert solution.status == "diverged" and "blows up" in solution.message
    assert np.isfinite(solution.states[:2]).all() and np.isnan(solution.states[2]).all()


def test_endless_switching_gives_a_status(solver):
    model, z0 = oscillator(0.0, frequency=1e9)
    solution = model.solve(z0, [0, 1e5], solver, max_steps=20_000)
    assert solution.status == "step_limit" and "max_steps" in solution.message


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"times": [0, 2, 1]}, "sorted"),
        ({"times": []}, "at least one"),
        ({"times": [[0, 1]]}, r"shape \(T,\)"),
        ({"times": [0, np.inf]}, "times must be finite"),
        ({"z0": [1, 2, 3]}, "z0 must have shape"),
        ({"z0": [1, np.nan]}, "z0 must be finite"),
        ({"A": np.eye(2)}, "diagonal"),
        ({"W": np.eye(3)}, "W must have shape"),
        ({"W": [[np.nan, 0], [0, 0]]}, "W must be finite"),
        ({"h": [1j, 0]}, "real numbers"),
        ({"n_relu": 3}, "n_relu"),
        ({"n_relu": 1.5}, "n_relu"),
        ({"solver": "spectrall"}, "Did you mean 'spectral'"),
    ],
)
def test_wrong_input_is_named(solver, change, message):
    model = {"A": [-1, -1], "W": np.zeros((2, 2)), "h": [0, 0], "n_relu": 1}
    call = {"z0": [1, 1], "times": [0, 1], "solver": solver}
    with pytest.raises(ValueError, match=message):
        CPLRNN(**{k: change.get(k, v) for k, v in model.items()}).solve(
            **{k: change.get(k, v) for k, v in call.items()}
        )
