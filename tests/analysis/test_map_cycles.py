"""The cycles of maps whose cycles are known."""

import itertools

import numpy as np
import pytest

from dsrbench.analysis.map_cycles import map_cycles
from dsrbench.analysis.map_points import map_fixed_points
from dsrbench.analysis.maps import ShallowMap, SmoothMap, orbit_of
from dsrbench.analysis.summary import describe, summarize


def cycles_of(model, z0, n_steps=2000):
    with np.errstate(all="ignore"):
        return map_cycles(model, orbit_of(model, np.array(z0, float), n_steps), n_steps)


def skew_tent(left, right):
    """`x <- 1 + slope x`, with one slope on each side of 0."""
    return ShallowMap(np.array([[left]]), np.array([[right - left]]), np.eye(1), np.ones(1), np.zeros(1))


def test_the_tent_map_has_a_cycle_for_each_necklace_of_two_colours():
    cycles = cycles_of(skew_tent(1.999, -1.999), [0.1])
    assert [sum(cycle.period == k for cycle in cycles) for k in range(2, 9)] == [1, 2, 3, 6, 9, 18, 30]
    assert all(abs(cycle.multipliers[0]) == pytest.approx(1.999**cycle.period) for cycle in cycles)
    assert {cycle.type for cycle in cycles} == {"unstable"}


@pytest.mark.parametrize("right, period", [(-1.5, 2), (-3.5, 3), (-7.5, 4)])
def test_a_plrnn_that_is_a_skew_tent_map_has_its_stable_cycle(right, period):
    summary = summarize([0.5], [[right - 0.5]], [1], 1, False, [0.1], 2000, True)
    (cycle,) = (cycle for cycle in summary["limit_cycles"] if cycle["stable"])
    assert cycle is summary["limit_cycles"][0] and cycle["period"] == period == len(cycle["states"])
    assert cycle["multipliers"] == [pytest.approx([0.5 ** (period - 1) * right, 0])]
    assert f"stable, period {period}," in describe(summary)


def test_the_lozi_map_has_the_cycles_that_its_sequences_of_regions_allow():
    lozi = ShallowMap(np.array([[1.7, 1], [0.5, 0]]), np.array([[-3.4], [0]]), np.eye(1, 2), np.eye(2)[0], np.zeros(1))
    found = cycles_of(lozi, [0, 0])
    for period in range(2, 9):
        n_points, back = 0, np.roll(np.eye(period), -1, axis=1)
        for signs in itertools.product([-1, 1], repeat=period):
            x = np.linalg.solve(np.eye(period) + 1.7 * back * signs - 0.5 * back @ back, np.ones(period))
            n_points += (np.sign(x) == signs).all() and not np.isclose(x[1:], x[0]).any()
        assert sum(period for cycle in found if cycle.period == period) == n_points
    assert {cycle.type for cycle in found} == {"saddle"}


def test_the_logistic_map_in_float32():
    r = 3.5
    logistic = SmoothMap(lambda x: (r * x * (1 - x)).astype(np.float32).astype(float))
    four, two = cycles_of(logistic, [0.3])
    assert (four.period, four.type, two.period, two.type) == (4, "stable", 2, "unstable")
    assert two.multipliers[0] == pytest.approx(4 + 2 * r - r**2, abs=1e-3)
    points = map_fixed_points(logistic, orbit_of(logistic, np.array([0.3]), 100))
    assert [point.state[0] for point in points] == pytest.approx([0, 1 - 1 / r], abs=1e-6)


def turning(period, pull):
    """It turns evenly, and the radius goes to 1 with the slope `1 - pull`."""

    def step(states):
        z = states @ [1, 1j]
        z = z * np.exp(2j * np.pi / period) * np.abs(z) ** -pull
        return np.column_stack([z.real, z.imag])

    return SmoothMap(step)


@pytest.mark.parametrize("period", [9.37, 51.3])
def test_a_sampled_oscillator_has_a_closed_curve(period):
    (cycle,) = cycles_of(turning(period, 0.02), [0.2, 0], 8000)
    assert cycle.closed_curve and cycle.stable and cycle.period == pytest.approx(period, rel=1e-3)
    assert np.abs(cycle.multipliers) == pytest.approx([1, 0.98**period], rel=0.01)
    assert np.abs(np.diff(cycle.states, axis=0)).max() < 0.1


def test_neither_circles_that_do_not_attract_nor_chaos_are_a_closed_curve():
    assert cycles_of(turning(51.3, 0), [0.2, 0]) == []

    def lorenz(states):
        x, y, z = states.T
        return states + 0.01 * np.column_stack([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])

    assert cycles_of(SmoothMap(lorenz), [1, 1, 20]) == []
