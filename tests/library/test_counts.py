"""The Poisson read-out: its rates, its draws and its likelihood, against those of the process that made the counts."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter
from torch import nn

import dsrbench
from dsrbench import InputError, Units
from dsrbench.cli import main
from dsrbench.models.poisson import PoissonReadOut, deviations

RANDOM = np.random.default_rng(0)
U = np.repeat(RANDOM.uniform(-1, 1, size=150), 10)
LOG_RATES = np.outer(lfilter([0, 0.3], [1, -0.7], U), [1.5, -1.0])
COUNTS = RANDOM.poisson(RATES := np.exp(LOG_RATES)).astype(float)
BRIEF = {"epochs": 2, "batches_per_epoch": 2, "sequence_length": 10, "latent_dim": 4}


@pytest.fixture(scope="module")
def model():
    return dsrbench.fit("linear", COUNTS, inputs=U, read_out="poisson", order=1)


@pytest.mark.parametrize("curve", [np.exp, lambda x: 4 + 3 * x], ids=["exponential", "straight"])
def test_the_read_out_finds_the_curve(curve):
    x = np.random.default_rng(1).uniform(-1, 1, (10_000, 2))
    rates, units = curve(x[:, ::-1]), Units(["a", "b"], [1.0, 2.0], [0.5, 3.0])
    read_out = PoissonReadOut.likeliest(x, units.scaled(np.random.default_rng(2).poisson(rates)), units)
    assert np.mean((units.natural(read_out(x)) - rates) ** 2 / rates) < 20 / len(x)  # each of 4 weights costs 1 / n


def test_the_squared_deviations_are_the_deviance():
    deviance = 2 * (stats.poisson.logpmf(COUNTS, COUNTS) - stats.poisson.logpmf(COUNTS, RATES))
    np.testing.assert_allclose(deviations(COUNTS, RATES) ** 2, deviance, atol=1e-9)


def test_a_forecast_gives_the_rates(model):
    plain = dsrbench.fit("linear", COUNTS, inputs=U, order=1)
    errors = [np.mean((one.forecast(COUNTS[:50], 1450, inputs=U) - RATES[50:]) ** 2) for one in (model, plain)]
    assert errors[0] < 0.02 * RATES.var() < errors[1] and "read_out" not in plain.record["settings"]
    assert list(plain.validation) == list(model.validation)[:-1]


def test_a_forecast_is_as_good_at_its_first_step_as_later(model, tmp_path):
    """The linear filter must not correct for the curve's bend, which the curve would then add again."""
    model.save(tmp_path)
    loaded, starts = dsrbench.load(tmp_path), np.arange(50, 1500, 10) + 5
    first = [loaded.forecast(COUNTS[k - 50 : k], 1, inputs=U[k - 50 : k + 1])[0] for k in starts]
    assert np.mean((first - RATES[starts]) ** 2) < 0.02 * RATES.var()


def test_counts_are_followed_where_the_inputs_do_not_explain_the_rate():
    random = np.random.default_rng(4)
    rates = 10 * np.exp(0.3 * U + lfilter([0.1], [1, -0.95], random.normal(size=len(U))))
    counts, starts = random.poisson(rates).astype(float), np.arange(50, 1500, 10)
    model = dsrbench.fit("linear", counts, inputs=U, read_out="poisson", order=2)
    first = [model.forecast(counts[k - 50 : k], 1, inputs=U[k - 50 : k + 1])[0, 0] for k in starts]
    assert np.corrcoef(first, rates[starts])[0, 1] > 0.8 > np.corrcoef(U, rates)[0, 1]


def test_draws_are_poisson_around_the_forecast(model):
    draws = model.sample(COUNTS[:50], 30, draws=400, inputs=U[:80])
    rates = model.forecast(COUNTS[:50], 30, inputs=U[:80])
    np.testing.assert_array_equal(draws, np.abs(draws.round()))
    assert np.mean((draws - rates) / rates**0.5) == pytest.approx(0, abs=0.05)
    assert np.var((draws - rates) / rates**0.5) == pytest.approx(1, abs=0.1)


def test_draws_follow_a_rate_that_wanders():
    random = np.random.default_rng(3)
    counts = random.poisson(10 * np.exp(lfilter([0.1], [1, -0.95], random.normal(size=2000)))).astype(float)
    draws = dsrbench.fit("linear", counts, read_out="poisson", order=1).sample(counts, 50, draws=500)[:, -2:, 0]
    past = np.lib.stride_tricks.sliding_window_view(counts - counts.mean(), 21)
    unforeseen = np.linalg.lstsq(past[:, :-1], past[:, -1])[1][0] / len(past)
    # The draws have the data's memory, and Poisson surprises.
    assert draws.var() / draws.mean() == pytest.approx(counts.var() / unforeseen, rel=0.15) and counts.var() > 20
    assert np.corrcoef(draws.T)[0, 1] == pytest.approx(np.corrcoef(counts[1:], counts[:-1])[0, 1], abs=0.15)


def test_the_held_out_likelihood_is_near_that_of_the_true_rates(model):
    found = model.validation["negative_log_likelihood"]
    assert found["model"] == pytest.approx(-stats.poisson.logpmf(COUNTS, RATES)[1200:].mean(), abs=0.01)
    assert found["mean"] == pytest.approx(-stats.poisson.logpmf(COUNTS[1200:], COUNTS[:1200].mean(0)).mean(), abs=1e-3)


def test_the_analysis_gives_rates(model):
    assert model.analyze([0.5])["fixed_points"][0]["observed"] == pytest.approx(np.exp([0.75, -0.5]), rel=0.1)


class Own(dsrbench.StepMethod):
    defaults = {"compile": "never"}

    def build(self):
        return nn.Sequential(nn.Linear(self.n_units, self.n_units), nn.Tanh())


@pytest.mark.parametrize(("method", "groups"), [(Own, ["a", "b"]), ("kalman_plrnn", None), ("shplrnn", None)])
def test_any_method_gives_rates_and_counts_after_loading(method, groups, tmp_path):
    x, group = COUNTS[:200, 0].copy(), groups and groups[0]
    x[50] = np.nan
    model = dsrbench.fit(method, [x, x[::-1]], groups=groups, read_out="poisson", **BRIEF)
    model.save(tmp_path)
    loaded = dsrbench.load(tmp_path, method)
    np.testing.assert_array_equal(loaded.forecast(x, 5, group=group), model.forecast(x, 5, group=group))
    assert loaded.forecast(x, 20, group=group).min() > 0 and loaded.reconstruct(x, group=group).min() > 0
    assert not (loaded.sample(x[:20], 3, draws=5, group=group) % 1).any()


def test_the_command_line_takes_the_setting(model, tmp_path, capsys):
    pd.DataFrame({"a": COUNTS[:, 0], "b": COUNTS[:, 1], "u": U}).to_csv(file := tmp_path / "cells.csv", index=False)
    settings = ["--set", "read_out=poisson", "order=1"]
    main(["train", "linear", str(file), "--inputs", "u", "--out", str(tmp_path / "run"), *settings])
    assert f"{model.validation['negative_log_likelihood']['model']:.4g}" in capsys.readouterr().out
    np.testing.assert_allclose(dsrbench.load(tmp_path / "run").simulate(9, inputs=U), model.simulate(9, inputs=U))


@pytest.mark.parametrize("fault", [0.5, -1])
def test_other_values_than_counts_are_refused(fault):
    with pytest.raises(InputError, match=f"column 'x2' holds {fault}"):
        dsrbench.fit("linear", np.vstack([COUNTS, [0, fault]]), read_out="poisson")
