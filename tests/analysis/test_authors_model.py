"""The analysis of a Lorenz-63 model that the authors' Julia code trained."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dsrbench import CPLRNN
from dsrbench.analysis.fixed_points import by_scyfi
from dsrbench.analysis.julia import read_checkpoint
from dsrbench.analysis.lyapunov import kaplan_yorke_dimension

pytest.importorskip("h5py")

TIME_STEP = 0.01  # of the Lorenz system, per sample
FIXED_POINTS = {
    (-0.98178, -0.87381, 0.41280): 2,
    (1.16839, 1.03360, 0.33977): 2,
    (0.07573, 0.05728, -2.43991): 1,
    (-7.44718, 4.48514, 284.39352): 1,
}


@pytest.fixture(scope="module")
def model(outside_file):
    return CPLRNN.from_jld2(outside_file("lorenz_epoch_2000.jld2"), n_relu=10)


@pytest.fixture(scope="module")
def z0(outside_file):
    weights, _ = read_checkpoint(outside_file("lorenz_epoch_2000.jld2"), 10)
    first = np.load(outside_file("lorenz63.npy"))[0]
    return np.r_[first, weights["L"] @ first]


def test_it_has_exactly_four_fixed_points(model):
    points = model.fixed_points()
    assert points.complete and len(points) == 4
    for state, n_unstable in FIXED_POINTS.items():
        (point,) = (point for point in points if np.abs(point.state[:3] - state).max() < 1e-5)
        assert point.n_unstable == n_unstable and not point.stable


def test_scyfi_finds_them_too(model):
    assert len(by_scyfi(model, n_regions=256)) == 4


def test_it_switches_about_every_sixth_step(model, z0):
    assert len(model.solve(z0, [0, 100_000]).switch_times) / 100_000 == pytest.approx(0.165, abs=0.005)


def test_its_spectrum_is_close_to_that_of_lorenz(model, z0):
    exponents = model.lyapunov_exponents(z0, 50_000) / TIME_STEP
    assert exponents[0] == pytest.approx(0.9056, rel=0.15) and abs(exponents[1]) < 0.02
    assert kaplan_yorke_dimension(exponents) == pytest.approx(2.06, abs=0.02)


def test_its_attractor_holds_unstable_periodic_orbits(model, z0):
    cycles = model.limit_cycles(z0)
    assert len(cycles) >= 3
    assert all(cycle.type == "saddle" and abs(cycle.multipliers[1] - 1) < 1e-9 for cycle in cycles)
    shortest = cycles[0]
    assert shortest.period * TIME_STEP == pytest.approx(1.5587, rel=0.02)  # Lorenz's, once around each wing

    def field(_, z):
        return model.A * z + model.W @ np.r_[z[:10], np.maximum(z[10:], 0)] + model.h

    z = shortest.state
    for duration in shortest.flight_times:  # restarted at each kink, where the integrator would lose its order
        z = solve_ivp(field, (0, duration), z, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    assert np.abs(z - shortest.state).max() < 1e-9
