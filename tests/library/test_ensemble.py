"""Ensembles: how their members are fitted, mixed, compared and stored."""

import json

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import dsrbench
from dsrbench import InputError, Units
from dsrbench.cli import main
from dsrbench.fitting import stages
from dsrbench.library.consensus import Consensus

RANDOM = np.random.default_rng(0)
U = np.repeat(RANDOM.normal(size=20), 10)
X = 5 + lfilter([0, 0.6], [1, -0.7], U) + 0.05 * RANDOM.normal(size=200)  # it rests at 5 + 2 u
BRIEF = {"epochs": 2, "batches_per_epoch": 2, "sequence_length": 10, "latent_dim": 4, "n_relu": 2}
LATER = np.r_[U, np.zeros(5)]


@pytest.fixture(autouse=True, scope="module")
def briefly_and_in_this_process():
    with joblib.parallel_config(backend="sequential"), pytest.MonkeyPatch.context() as patch:
        patch.setattr("dsrbench.library.dynamics.SWEEP_STEPS", 200)
        patch.setattr("dsrbench.library.dynamics.ANALYSIS_STEPS", 200)
        yield


@pytest.fixture(scope="module")
def ensemble():
    return dsrbench.fit("plrnn", X, inputs=U, members=3, **BRIEF)


def test_the_first_member_is_the_single_model_and_the_forecast_is_the_median(ensemble):
    forecasts = [member.forecast(X, 5, inputs=LATER) for member in ensemble.members]
    single = dsrbench.fit("plrnn", X, inputs=U, **BRIEF)
    np.testing.assert_array_equal(forecasts[0], single.forecast(X, 5, inputs=LATER))
    assert len(np.unique(forecasts, axis=0)) == 3 and single.members == [single] and "members" not in single.record
    np.testing.assert_allclose(ensemble.forecast(X, 5, inputs=LATER), np.median(forecasts, axis=0))


def test_the_draws_come_from_the_members_in_turn(ensemble):
    draws = ensemble.sample(X, 1, draws=3001, inputs=LATER[:201])[:, 0, 0]
    own = [member.sample(X, 1, draws=4000, inputs=LATER[:201]).mean() for member in ensemble.members]
    assert [draws[k::3].mean() for k in range(3)] == pytest.approx(own, abs=3 * draws.std() / 1000**0.5)
    assert ensemble.sample(X, 5, draws=2, inputs=LATER).shape == (2, 5, 1)


def test_an_ensemble_of_a_system_can_be_sampled_although_nothing_was_held_out():
    model = dsrbench.fit("plrnn", "lorenz63", members=2, **BRIEF, **{"system.n_steps": 300})
    assert (model.sample(model.simulate(5), 3, draws=10)[::2].std(axis=0) > 0).all()


def test_an_ensemble_is_saved_and_loaded_whole(ensemble, tmp_path):
    ensemble.save(tmp_path)
    loaded = dsrbench.load(tmp_path)
    np.testing.assert_array_equal(loaded.sample(X, 5, inputs=LATER), ensemble.sample(X, 5, inputs=LATER))
    pd.testing.assert_frame_equal(loaded.bifurcations([0.0]), ensemble.bifurcations([0.0]))
    with pytest.raises(InputError, match="another finished run"):
        ensemble.members[0].save(tmp_path)


def test_members_of_a_method_without_chance_differ_by_their_data(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"time": np.arange(200), "V": X, "I": U}).to_csv("cell.csv", index=False)
    train = ["train", "linear", "cell.csv", "--inputs", "I", "--out", "run"]
    main([*train, "--members", "3"])
    capsys.readouterr()
    main(["analyze", "run", "--inputs", "0:20:2", "--json", "--plot", "diagram.png"])
    near, far = json.loads(capsys.readouterr().out)
    assert [near["low"], far["low"]] == pytest.approx([5, 45], rel=0.03) and near["members"] == 3
    assert 0 < near["spread"] < far["spread"] and near["distance"] < 0.3 and far["distance"] > 10
    with pytest.raises(SystemExit, match="another finished run"):
        main(train)


def test_members_have_groups_and_a_poisson_read_out(tmp_path):
    trials = [np.random.default_rng(rate).poisson(rate, (60, 2)).astype(float) for rate in (2, 9)]
    dsrbench.fit("plrnn", trials, groups=["a", "b"], read_out="poisson", members=2, **BRIEF).save(tmp_path)
    model = dsrbench.load(tmp_path)
    draws = model.sample(trials[1], 3, draws=6, group="b")
    assert (draws % 1 == 0).all() and all((own.simulate(50, group="a")[1:] > 0).all() for own in model.members)
    assert model.states(trials[0], group="a").shape == (60, 4)
    assert all(min(point["observed"]) > 0 for point in model.analyze(group="b")["fixed_points"])


def test_a_member_that_diverges_is_left_out(monkeypatch, capsys):
    finish, seeds = stages.finish, []

    def fails_once(method, dataset):
        seeds.append(method.seed)
        if len(seeds) == 2:
            raise dsrbench.Diverged("too fast")
        finish(method, dataset)

    monkeypatch.setattr(stages, "finish", fails_once)
    members = dsrbench.fit("plrnn", X[:90], members=3, **BRIEF).members
    assert [member.record["seed"] for member in members] == seeds[::2] and "left out" in capsys.readouterr().err


@pytest.mark.parametrize("members", [0, 2.5, "five"])
def test_the_number_of_members_is_checked(members):
    with pytest.raises(InputError, match="members must be a whole number"):
        dsrbench.fit("linear", X, members=members)


def merged(*entries):
    return Consensus(Units.unscaled(["x"]), np.array([[-1.0], [1.0]])).merged(list(entries), np.zeros(0))


def test_what_most_members_find_comes_first():
    def points(*pairs):
        return [{"observed": [x], "stable": stable} for x, stable in pairs]

    found = merged(
        points((9, True), (1.1, True), (0.95, False)), points((1, True), (0.85, False)), points((0.9, True), (-7, True))
    )
    assert [(entry["members"], entry["members_stable"]) for entry in found] == [(3, 3), (2, 0), (1, 1), (1, 1)]
    assert (found[0]["observed"], found[0]["member"], found[0]["spread"]) == ([1], 1, pytest.approx(0.1))
    assert [(entry["distance"], entry["spread"]) for entry in found[2:]] == [(6, None), (8, None)]
    assert merged([], []) == []


def test_a_point_whose_delay_coordinates_differ_gets_no_votes():
    own = [{"observed": [1], "stable": True, "delay_mismatch": mismatch} for mismatch in (0.5, 0.1)]
    assert [(entry["members"], entry["delay_mismatch"]) for entry in merged(own, own)] == [(2, 0.1), (1, 0.5), (1, 0.5)]


def test_cycles_are_the_same_if_their_orbits_and_periods_are():
    def cycle(size, period):
        return [{"orbit": size * np.sin(np.arange(50.0))[:, None], "period": period, "stable": True}]

    found = merged(cycle(1, 50), cycle(1.05, 52), cycle(1, 100), cycle(4, 50))
    assert [entry["members"] for entry in found] == [2, 1, 1] and found[0]["period_spread"] == pytest.approx(2**0.5)
