import numpy as np
import pytest
from scipy.optimize import root

from dsrbench import CPLRNN
from dsrbench.analysis.fixed_points import by_enumeration, by_scyfi, fixed_points


def field(model, z):
    first = len(z) - model.n_relu
    return model.A * z + model.W @ np.r_[z[:first], np.maximum(z[first:], 0)] + model.h


def random_model(size, n_relu, seed):
    random = np.random.default_rng(seed)
    W = random.normal(0, 1.5 / np.sqrt(size), (size, size))
    return CPLRNN(-random.uniform(0.5, 1, size), W, random.normal(size=size), n_relu)


def among(state, points):
    return any(np.allclose(state, point.state, atol=1e-6) for point in points)


def test_bistable_units_have_every_combination_of_their_fixed_points():
    # Each unit rests at -1 with rate -1, or at 1 with rate 1.
    points = CPLRNN([-1, -1], 2 * np.eye(2), [-1, -1], 2).fixed_points()
    assert isinstance(points, list) and points.complete and not points.reason
    assert {tuple(point.state): (point.type, point.n_unstable, point.stable) for point in points} == {
        (-1, -1): ("stable node", 0, True),
        (-1, 1): ("saddle", 1, False),
        (1, -1): ("saddle", 1, False),
        (1, 1): ("unstable node", 2, False),
    }


@pytest.mark.parametrize("rate, kind", [(-0.1, "stable spiral"), (0.1, "unstable spiral"), (0, "non-hyperbolic")])
def test_a_linear_oscillator_has_its_eigenvalues_and_type(rate, kind):
    (point,) = CPLRNN([rate, rate], [[0, -2], [2, 0]], [1, 0], 0).fixed_points()
    assert point.type == kind and point.stable == (rate < 0)
    np.testing.assert_allclose(point.eigenvalues, [rate + 2j, rate - 2j], atol=1e-14)


@pytest.mark.parametrize("continuous", [True, False])
def test_enumeration_holds_what_a_root_finder_finds_and_nothing_false(continuous):
    n_roots = 0
    for seed in range(6):
        model = random_model(6, 4, seed)
        points = fixed_points(model, continuous)

        def residual(z, model=model):
            return field(model, z) - (0 if continuous else z)

        assert points.complete and all(np.abs(residual(point.state)).max() < 1e-10 for point in points)
        for start in np.random.default_rng(seed).normal(0, 5, (20, 6)):
            if np.abs(residual(state := root(residual, start).x)).max() < 1e-10:
                n_roots += 1
                assert among(state, points)
    assert n_roots > 20


def test_a_map_is_stable_inside_the_unit_circle():
    (point,) = fixed_points(CPLRNN([0.5, -1.5], np.zeros((2, 2)), [1, 5], 1), continuous=False)
    np.testing.assert_allclose(point.state, [2, 2])
    np.testing.assert_allclose(point.eigenvalues, [-1.5, 0.5])
    assert (point.type, point.n_unstable) == ("saddle", 1)


def test_a_point_on_a_boundary_is_listed_once_with_its_least_stable_side():
    (point,) = CPLRNN([-1, -1, -1], np.diag([0, 0.5, 3]), [0, 0, 0], 3).fixed_points()
    assert point.on_boundary and not point.stable and point.eigenvalues[0] == 2


def test_rounding_neither_loses_nor_doubles_a_point_on_a_boundary():
    for seed in range(10):
        model, state = random_model(5, 3, seed), np.array([0.3, -0.7, 0, 0.9, 0])
        model.h -= field(model, state)
        near = [point for point in model.fixed_points() if np.allclose(point.state, state)]
        assert len(near) == 1 and near[0].on_boundary


def test_a_singular_region_without_solution_leaves_the_list_complete():
    points = CPLRNN([-1], [[1]], [1], 1).fixed_points()
    assert points == [] and points.complete and "No region" in points.reason


def test_a_line_attractor_is_reported_as_a_continuum():
    model = CPLRNN([-1, -1], [[0, 1], [0, 1]], [1, 0], 1)
    points = model.fixed_points()
    assert not points.complete and "continuum" in points.reason
    assert all(np.abs(field(model, point.state)).max() < 1e-12 for point in points)
    assert any(point.state[1] > 0 and point.type == "non-hyperbolic" for point in points)


def test_a_line_of_solutions_outside_its_region_is_virtual():
    # Where the ReLU is active, the solutions are the line with z[1] = -1.
    points = CPLRNN([0, -1], [[0, 1], [0, 0]], [1, -1], 1).fixed_points()
    assert points == [] and points.complete


def test_a_slow_unit_is_not_taken_for_a_singular_one():
    (point,) = CPLRNN([-1e-14, -1], np.zeros((2, 2)), [1e-14, 2], 1).fixed_points()
    np.testing.assert_allclose(point.state, [1, 2])


def test_scyfi_finds_what_enumeration_does_in_a_quarter_of_the_regions():
    n_points = 0
    for seed in range(8):
        model = random_model(14, 12, seed)
        everything, found = by_enumeration(model), by_scyfi(model, n_regions=1024)
        assert len(found) == len(everything) and all(among(point.state, everything) for point in found)
        n_points += len(found)
    assert n_points > 8


def test_many_relus_are_searched_and_the_list_says_so():
    model = random_model(30, 30, 0)
    model.W /= 3
    points = model.fixed_points()
    assert not points.complete and "SCYFI" in points.reason
    assert len(points) == 1 and np.abs(field(model, points[0].state)).max() < 1e-10
