"""The latent path and the analysis of each kind of method that has a state."""

import numpy as np
import pandas as pd
import pytest
import torch
from matplotlib import pyplot as plt
from scipy.signal import lfilter

import dsrbench
from dsrbench import InputError
from dsrbench.cli import main

RANDOM = np.random.default_rng(0)
U = np.repeat(RANDOM.normal(size=9), 10)
X = 5 + lfilter([0, 0.3], [1, -0.7], U) + 0.01 * RANDOM.normal(size=90)  # too short for a choice on held-out data
BRIEF = {"epochs": 1, "batches_per_epoch": 1, "sequence_length": 10}


class Leaky(torch.nn.Module):
    def __init__(self, size, kept):
        super().__init__()
        self.mixing, self.kept = torch.nn.Linear(size, size), kept

    def forward(self, z):
        return self.kept * z + 0.2 * self.mixing(z).tanh()


class OwnMap(dsrbench.StepMethod):
    def build(self):
        return Leaky(self.n_units, 0.5)


class OwnFlow(dsrbench.VectorFieldMethod):
    def build(self):
        return Leaky(self.n_units, -0.5)


METHODS = {
    "plrnn": BRIEF | {"latent_dim": 4, "n_relu": 2},
    "cplrnn_series": BRIEF | {"latent_dim": 4, "n_relu": 2},
    "shplrnn": BRIEF | {"latent_dim": 3, "clipped": True},
    "kalman_plrnn": BRIEF | {"latent_dim": 1},
    "linear": {},
    "nlss": {"order": 1, "n_ramps": 1},
    "narx": {"features": "polynomial"},
    "reservoir": {"units": 10, "ridge": 1e-3},
    OwnMap: BRIEF | {"latent_dim": 3, "compile": "never"},
    OwnFlow: BRIEF | {"latent_dim": 2, "compile": "never", "solver": "euler"},
}


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr("dsrbench.library.dynamics.SWEEP_STEPS", 200)
    monkeypatch.setattr("dsrbench.analysis.summary.MAP_STEPS", 200)
    monkeypatch.setattr("dsrbench.library.dynamics.ANALYSIS_STEPS", 200)
    monkeypatch.setattr("dsrbench.analysis.map_points.N_STARTS", 50)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: getattr(method, "__name__", method))
def test_states_lead_to_the_forecast_and_the_stable_point_is_where_it_ends(method):
    model = dsrbench.fit(method, X, inputs=U, **METHODS[method])
    states, future = model.states(X, inputs=U), model.forecast(X, 1500, inputs=np.r_[U, [U[-1]] * 1500])[:, 0]
    step, read_out = model._method.as_map(model.translator.input_units.scaled(U[-1:]))
    following = model.translator.natural(read_out(step.step(states[-1:])))
    assert len(states) == len(X) and following[0, 0] == pytest.approx(future[0], abs=0.03)
    stable = [point["observed"][0] for point in model.analyze(U[-1])["fixed_points"] if point["stable"]]
    assert pytest.approx(future[-1], abs=1e-3) in stable
    assert pytest.approx(future[-1], abs=1e-3) in model.bifurcations([U[-1]]).query("stable").low.tolist()


def test_hidden_units_follow_the_equations_and_the_rows_are_the_users():
    x = np.sin(np.arange(90) / 3)
    model = dsrbench.fit("plrnn", x, **METHODS["plrnn"] | {"latent_dim": 6, "forcing_interval": 1})
    states, flow = model.states(x), model.cplrnn()
    change = flow.A * states + np.c_[states[:, :4], states[:, 4:].clip(0)] @ flow.W.T + flow.h
    np.testing.assert_allclose((states + change)[:-1, 3:], states[1:, 3:], atol=1e-5)
    for point in model.analyze()["fixed_points"]:
        assert point["delay_mismatch"] == pytest.approx(np.abs(point["state"][:3] - np.mean(point["state"][:3])).max())
    np.testing.assert_allclose(model.translator.natural(states), model.reconstruct(x), atol=0.05)

    frame = pd.DataFrame({"time": np.arange(90.0), "x1": np.where(np.arange(90) % 7 == 3, np.nan, x)})
    assert np.isfinite(with_gaps := model.states(frame)).all()
    np.testing.assert_array_equal(model.states(frame[::-1]), with_gaps[::-1])
    np.testing.assert_array_equal(model.states([x, x]), np.vstack([states, states]))


def test_a_linear_model_recovers_a_state_that_was_not_measured():
    hidden = lfilter([1], [1, -0.95 * np.exp(0.4j)], np.random.default_rng(1).normal(size=600))
    states = dsrbench.fit("linear", hidden.real, order=2).states(hidden.real)
    design = np.c_[states, np.ones(600)]
    assert np.corrcoef(design @ np.linalg.lstsq(design, hidden.imag)[0], hidden.imag)[0, 1] > 0.95


def test_a_continuum_is_not_listed_as_thousands_of_points():
    assert dsrbench.fit("persistence", X).analyze()["fixed_points"] == []


def test_a_method_whose_state_cannot_be_known_says_so():
    with pytest.raises(InputError, match="state of .* is unknown"):
        dsrbench.fit("white_noise", X).states(X)


@pytest.mark.parametrize("size, n_arrows", [(1, 0), (2, 1), (3, 0)])
def test_the_plot_has_the_fixed_points_and_for_few_states_the_flow(size, n_arrows):
    model = dsrbench.fit("kalman_plrnn", X, **BRIEF, latent_dim=size)
    traces, space = model.plot_states().axes
    lines = {line.get_label(): line for line in space.lines}
    assert len(traces.lines) == size and ("flow" in lines) == (size == 1) and len(space.collections) == n_arrows
    n_drawn = sum(len(line.get_xdata()) for label, line in lines.items() if label.endswith("point"))
    assert n_drawn == len(model.analyze()["fixed_points"]) > 0
    plt.close("all")


def test_the_command_writes_the_states_of_a_saved_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame({"time": 0.5 * np.arange(90), "V": X, "I": U})
    frame.to_csv("cell.csv", index=False)
    (model := dsrbench.fit("linear", frame, inputs=["I"])).save("run")
    main(["states", "run", "cell.csv", "--out", "states.csv", "--plot", "states.png"])
    np.testing.assert_allclose(pd.read_csv("states.csv"), np.c_[frame.time, model.states(frame)], atol=1e-9)
    assert (tmp_path / "states.png").read_bytes().startswith(b"\x89PNG")
    plt.close("all")
