"""Limit cycles, response curves and Lyapunov spectra."""

from functools import partial

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dsrbench import CPLRNN, Diverged
from dsrbench.analysis.cycle_equations import Effort, Route, evaluate, solve_route
from dsrbench.analysis.cycles import close_route, same_cycle
from dsrbench.analysis.lyapunov import kaplan_yorke_dimension, map_exponents
from dsrbench.analysis.regions import generators
from dsrbench.analysis.robustness import detection_rates
from dsrbench.errors import InputError


def with_relu_of_first(J, column, h, rate=0.5):
    """`dx/dt = J x + column * relu(x[0]) + h`. The last unit is drawn to x[0] at `rate` and has the ReLU."""
    W = np.column_stack([J, column]).astype(float)
    W = np.vstack([W, W[0] + rate * np.eye(len(J) + 1)[0]])
    return CPLRNN([0] * len(J) + [-rate], W, [*h, h[0]], 1)


def oscillator(left=0.1, right=-0.3):
    """A focus at x = -1. The trace is `left` for x < 0 and `right` beyond."""
    return with_relu_of_first([[left, -1], [1, 0]], [right - left, 0], [0, 1])


def jerk(damping):
    """`x''' = -damping x'' - x' + |x| - 1`, which doubles its period on the way to chaos at 0.6."""
    return with_relu_of_first([[0, 1, 0], [0, 0, 1], [-1, -1, -damping]], [0, 0, 2], [0, 0, -1])


def integrate(model, z0, duration):
    """Restarted at each boundary, where the integrator would lose its order."""
    first, now, z = len(z0) - model.n_relu, 0.0, np.array(z0)

    def field(_, z):
        return model.A * z + model.W @ np.r_[z[:first], np.maximum(z[first:], 0)] + model.h

    options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-13}
    events = [lambda _, z, unit=unit: z[unit] for unit in range(first, len(z))]
    crossings = np.concatenate(solve_ivp(field, (0, duration), z, events=events, **options).t_events)
    for stop in [*np.sort(crossings), duration]:
        now, z = stop, solve_ivp(field, (now, stop), z, **options).y[:, -1]
    return z


RING = CPLRNN([-1] * 3, [[0, -1.5, -0.75], [-0.75, 0, -1.5], [-1.5, -0.75, 0]], [1] * 3, 3)


@pytest.fixture(scope="module")
def cycle():
    (found,) = oscillator().limit_cycles([1, 0, 1], 500)
    return found


@pytest.fixture(scope="module")
def chaotic_cycles():
    return jerk(0.6).limit_cycles(np.zeros(4), 3000)


@pytest.mark.parametrize("model, z0", [(oscillator(), [1, 0, 1]), (RING, [0.2, 0, 0])])
def test_a_cycle_closes_under_an_independent_integrator(model, z0):
    (cycle,) = model.limit_cycles(z0)
    assert cycle.stable and cycle.type == "stable" and abs(cycle.multipliers[0] - 1) < 1e-9
    assert np.abs(integrate(model, cycle.state, cycle.period) - cycle.state).max() < 1e-9
    third = cycle.period / 3
    np.testing.assert_allclose(cycle.orbit(4 * third), integrate(model, cycle.state, third), atol=1e-9)


def test_multipliers_follow_from_the_traces(cycle):
    traces = np.where(cycle.route.regions[:, 0], -0.3, 0.1)
    expected = [1, np.exp(traces @ cycle.flight_times), np.exp(-0.5 * cycle.period)]
    np.testing.assert_allclose(cycle.multipliers, expected, rtol=1e-10)


def test_reversed_time_makes_the_cycle_unstable(cycle):
    model = oscillator()
    (found,) = CPLRNN(-model.A, -model.W, -model.h, 1).limit_cycles(cycle.state * 0.999, 30)
    assert found.type == "unstable" and not found.stable and found.period == pytest.approx(cycle.period)
    np.testing.assert_allclose(found.multipliers, 1 / cycle.multipliers[::-1], rtol=1e-9)


def test_saddle_cycles_are_found_in_chaos_once_each(chaotic_cycles):
    assert len(chaotic_cycles) >= 3 and not chaotic_cycles.complete
    assert np.diff([cycle.period for cycle in chaotic_cycles]).min() > 1e-6
    for cycle in chaotic_cycles[:3]:
        assert cycle.type == "saddle" and np.abs(cycle.multipliers - 1).min() < 1e-9
        assert np.abs(integrate(jerk(0.6), cycle.state, cycle.period) - cycle.state).max() < 1e-9


def test_a_doubled_period_is_kept_although_its_regions_repeat():
    doubled, *others = jerk(0.67).limit_cycles(np.zeros(4), 1000)
    assert doubled.stable and len(doubled.flight_times) == 4
    assert np.abs(doubled.orbit(doubled.period / 2) - doubled.state).max() > 0.01
    assert not any(cycle.stable for cycle in others)


def test_laps_are_reduced_to_the_prime_period(cycle):
    thrice = Route(*(np.concatenate([part] * 3) for part in cycle.route))
    assert same_cycle(cycle, close_route(oscillator(), thrice, Effort()))


def test_a_solution_that_leaves_its_regions_is_refused(cycle):
    # A further unit follows x + 1. It changes sign twice a lap, but the route keeps it active.
    model = oscillator()
    W = np.pad(model.W, (0, 1))
    W[3, 0] = 1
    wider = CPLRNN([*model.A, -1], W, [*model.h, 1], 2)
    route = cycle.route._replace(regions=np.pad(cycle.route.regions, ((0, 0), (0, 1)), constant_values=True))
    _, states = solve_route(wider, route, Effort())
    np.testing.assert_allclose(states[-1], states[0], atol=1e-10)
    assert close_route(wider, route, Effort(), reroutings=0) is None
    rerouted = close_route(wider, route, Effort())
    assert len(rerouted.flight_times) == 4 and rerouted.period == pytest.approx(cycle.period)


def test_units_may_switch_at_the_same_moment(cycle):
    model, twice = oscillator(), [0, 1, 2, 2]
    twins = CPLRNN(model.A[twice], model.W[twice][:, twice] * [1, 1, 0.5, 0.5], model.h[twice], 2)
    (found,) = twins.limit_cycles([1, 0, 1, 1], 500)
    assert found.period == pytest.approx(cycle.period, rel=1e-10)


def test_the_jacobian_of_the_projected_equations_matches_differences(chaotic_cycles):
    route = chaotic_cycles[1].route
    equations, times = partial(evaluate, generators(jerk(0.6), route.regions), route.units), route.flight_times * 1.1
    steps = 1e-6 * np.eye(len(times))
    differences = [(equations(times + step).residual - equations(times - step).residual) / 2e-6 for step in steps]
    np.testing.assert_allclose(equations(times).jacobian, np.transpose(differences), atol=1e-7)


def test_the_phase_response_matches_direct_kicks(cycle):
    model, times, kick = oscillator(), np.linspace(0, cycle.period, 5, endpoint=False), 1e-6

    def late_crossing(z):
        return model.solve(z, [0, 60.01 * cycle.period]).switch_times[-1]

    for state, response in zip(cycle.orbit(times), cycle.phase_response(times), strict=True):
        advances = [late_crossing(state - step) - late_crossing(state + step) for step in kick * np.eye(3)]
        np.testing.assert_allclose(response, np.pi / cycle.period * np.array(advances) / kick, atol=1e-6)


def test_the_isostable_response_matches_direct_kicks(cycle):
    model, kick, laps = oscillator(), 1e-5, 10
    horizon = (laps + 0.3) * cycle.period

    def amplitude(z, time):
        """The distance from the cycle at a late crossing, which decays with the slowest mode."""
        crossing = model.solve(z, [time, horizon]).switch_times[-1]
        return (model.solve(z, [time, crossing]).states[1] - cycle.state)[1]

    times = np.array([0.1, 0.4, 0.8]) * cycle.period
    measured = np.array(
        [
            [amplitude(state + step, time) - amplitude(state - step, time) for step in kick * np.eye(3)]
            for state, time in zip(cycle.orbit(times), times, strict=True)
        ]
    )
    measured *= cycle.multipliers[1].real ** (times / cycle.period)[:, None]
    curve = cycle.isostable_response(times)
    np.testing.assert_allclose(measured / measured[0, 0], curve / curve[0, 0], atol=1e-4)


def test_isostable_responses_are_periodic_and_dual_to_the_modes(chaotic_cycles):
    cycle, model = chaotic_cycles[0], jerk(0.6)
    ends = [
        [model.solve(cycle.state + sign * step, [0, cycle.period]).states[1] for step in 1e-6 * np.eye(4)]
        for sign in (1, -1)
    ]
    values, vectors = np.linalg.eig(np.subtract(*ends).T / 2e-6)
    vectors = vectors[:, np.argsort(-np.abs(values))][:, [0, 2, 3]]
    vectors *= np.sign(vectors[np.abs(vectors).argmax(axis=0), range(3)])
    curves = np.array([cycle.isostable_response([0, cycle.period - 1e-10], mode) for mode in range(3)])
    np.testing.assert_allclose(curves[:, 0] @ vectors, np.eye(3), atol=1e-4)
    np.testing.assert_allclose(curves[:, 0], curves[:, 1], atol=1e-7)
    with pytest.raises(InputError, match="from 0 to 2"):
        cycle.isostable_response(0, 3)


@pytest.mark.parametrize(
    "model, reason",
    [
        (oscillator(-0.1, -0.3), "comes to rest"),
        (oscillator(0.3, 0.3), "blows up"),
        (oscillator(0.02, 0.02), "blows up"),
        (oscillator(0, 0), "continuous family"),
        (CPLRNN([0, 0, 0], np.zeros((3, 3)), [1, 1, 1], 1), "makes no loop"),
        (CPLRNN([-1, -1, -1], np.zeros((3, 3)), [1, 1, 1], 0), "linear"),
    ],
)
def test_a_model_without_a_cycle_gives_an_empty_list_and_the_reason(model, reason):
    cycles = model.limit_cycles([1, 0, 1], 3000)
    assert cycles == [] and reason in cycles.reason


@pytest.mark.parametrize("kind", ["crossings", "flight_times"])
def test_detection_survives_small_errors_but_not_huge_ones(kind):
    (cycle,) = RING.limit_cycles([0.2, 0, 0], 200)
    exact, small, huge = detection_rates(RING, cycle, kind, [0, 0.02, 10], 6, 0)
    assert exact == small == 1 and huge < 0.5


def test_wrong_arguments_are_named(cycle):
    with pytest.raises(InputError, match="z0 must have shape"):
        RING.limit_cycles([0, 0])
    with pytest.raises(InputError, match="duration"):
        RING.lyapunov_exponents([0, 0, 0], 0)
    with pytest.raises(InputError, match="Did you mean 'crossings'"):
        detection_rates(oscillator(), cycle, "crossing", [0.1], 1, 0)


def test_the_spectrum_of_a_cycle_is_its_floquet_exponents(cycle):
    exponents = oscillator().lyapunov_exponents(cycle.state, 500 * cycle.period)  # starts on a boundary
    np.testing.assert_allclose(exponents, np.log(np.abs(cycle.multipliers)) / cycle.period, atol=1e-8)


def test_a_fast_mode_is_resolved_beside_slow_ones(cycle):
    model = with_relu_of_first([[0.1, -1], [1, 0]], [-0.4, 0], [0, 1], rate=60)
    assert model.lyapunov_exponents(cycle.state, 200 * cycle.period)[-1] == pytest.approx(-60, abs=1e-6)


def test_the_spectrum_at_a_fixed_point_is_the_real_parts():
    exponents = oscillator(-0.1, -0.3).lyapunov_exponents([1, 0, 1], 1000)
    np.testing.assert_allclose(exponents, [-0.05, -0.05, -0.5])


def test_the_chaotic_spectrum_matches_the_trace_and_two_close_trajectories():
    model, z = jerk(0.6), np.zeros(4)
    exponents = model.lyapunov_exponents(z, 20_000)
    assert exponents.sum() == pytest.approx(-1.1, abs=1e-9) and abs(exponents[1]) < 5e-4
    offset, growth = np.full(4, 0.5), []
    for _ in range(100):
        z, other = (model.solve(start, [0, 150]).states[1] for start in (z, z + 1e-9 * offset))
        growth.append(np.log(np.linalg.norm(other - z) / 1e-9) / 150)
        offset = (other - z) / np.linalg.norm(other - z)
    assert exponents[0] == pytest.approx(np.mean(growth), abs=0.004) and exponents[0] > 0.02


def test_the_spectrum_of_a_tent_map_is_the_log_of_its_slope():
    tent = CPLRNN([0.5, 1.7], [[0, 0], [0, -3.4]], [0, 1], 1)
    np.testing.assert_allclose(map_exponents(tent, [1, 0.1], 1000), np.log([1.7, 0.5]))


def test_a_diverging_model_has_no_spectrum():
    with pytest.raises(Diverged, match="blows up"):
        oscillator(0.3, 0.3).lyapunov_exponents([1, 0, 1], 3000)


@pytest.mark.parametrize(
    "exponents, dimension",
    [([0.9056, 0, -14.5723], 2 + 0.9056 / 14.5723), ([-1, -2], 0), ([-1, 0], 1), ([1, -0.5], 2)],
)
def test_kaplan_yorke_dimension(exponents, dimension):
    assert kaplan_yorke_dimension(exponents) == pytest.approx(dimension)
