import numpy as np
import pytest

from dsrbench.errors import InputError
from dsrbench.fitting.defaults import derived_settings
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.prepare import to_dataset
from dsrbench.reading.recording import read

STEPS = np.arange(1000)
WAVE = -60 + 20 * np.sin(2 * np.pi * STEPS / 79.3)
PAIR = np.column_stack([WAVE, 1e-6 * np.cos(2 * np.pi * STEPS / 79.3)])


@pytest.fixture
def prepare(tmp_path):
    def prepare(held_out=0.0, options=None, **arrays):
        np.savez(tmp_path / "data.npz", **arrays)
        options = ReadOptions(**options or {})
        return to_dataset(read(tmp_path / "data.npz", options), options, held_out)

    return prepare


@pytest.mark.parametrize(
    "times",
    [
        STEPS * 0.01,
        1.7e9 + STEPS * 0.001,
        (STEPS / 300).round(3),
        np.float32(5000 + STEPS * 0.002),
        np.array([float(f"{time:.4g}") for time in STEPS / 30]),
    ],
)
def test_even_times_become_whole_steps_and_the_units_lead_back(prepare, times):
    dataset = prepare(t=times, x=PAIR)
    units, (trial,) = dataset.units, dataset.trials
    assert trial.times.tolist() == STEPS.tolist()
    np.testing.assert_allclose(trial.values.std(axis=0), 1)
    np.testing.assert_allclose(units.natural(dataset.reference.values), PAIR, atol=1e-12)
    assert np.abs(units.time_origin + units.time_step * STEPS - times).max() < 0.4 * units.time_step


def test_gaps_stay_on_the_grid_and_a_long_pause_starts_a_trial(prepare):
    steps = np.delete(STEPS + 10**7 * (STEPS >= 600), [5, 6, 300])
    first, second = prepare(t=steps * 0.02, x=PAIR[: len(steps)]).trials
    assert [*first.times, *second.times] == steps.tolist()


def test_irregular_times_have_median_spacing_one(prepare):
    times = 7 + np.random.default_rng(0).uniform(0.01, 0.03, 1000).cumsum()
    dataset = prepare(t=times, x=PAIR)
    assert np.median(np.diff(dataset.trials[0].times)) == pytest.approx(1)
    np.testing.assert_allclose(dataset.units.time_origin + dataset.units.time_step * dataset.trials[0].times, times)


def test_a_scalar_is_embedded_with_forward_delays(prepare):
    dataset = prepare(v=WAVE)
    lag, values = dataset.facts["embedding_lag"], dataset.units.natural(dataset.reference.values)
    assert 5 <= lag <= 21 and dataset.facts["n_observed"] == 1
    assert dataset.units.columns == ["v", f"v(t+{lag})", f"v(t+{2 * lag})"]
    np.testing.assert_allclose(values[:, 0], WAVE[: -2 * lag])
    np.testing.assert_allclose(values[:, 2], WAVE[2 * lag :])


def test_nothing_of_the_held_out_tail_reaches_training(prepare):
    plain, altered = prepare(0.2, v=WAVE), prepare(0.2, v=np.where(STEPS < 800, WAVE, 1e3 * np.sin(STEPS)))
    assert plain.training_hash() == altered.training_hash()
    assert plain.reference.times[0] == 800
    assert plain.units.natural(plain.reference.values)[0, 0] == pytest.approx(WAVE[800])


def test_of_many_short_trials_the_last_is_held_out(prepare):
    dataset = prepare(0.2, x=PAIR.reshape(10, 100, 2))
    assert len(dataset.trials) == 9
    np.testing.assert_allclose(dataset.units.natural(dataset.reference.values), PAIR[900:], atol=1e-12)


def test_windows_follow_the_period_and_the_sampling(prepare):
    assert derived_settings(prepare(x=PAIR).trials) == {
        "latent_dim": 25,
        "n_relu": 20,
        "optimizer": "soap",
        "lr_curve": "quadratic",
        "first_weights": "features",
        "stable_relus": True,
        "forcing_annealing": 0.4,
        "keep": "closest",
        "clip_ratio": 3.0,
        "robust_loss": True,
        "damped_share": 0.05,
        "sequence_length": 200,
        "forcing_interval": 20,
        "epochs": 300,
        "lr": 1e-2,
        "lr_end": 1e-4,
        "noise": 0,
        "clip_norm": 10,
    }
    sparse = derived_settings(prepare(t=STEPS[::10], x=PAIR[::10]).trials)
    assert sparse["sequence_length"] <= 40 and sparse["forcing_interval"] <= 3


@pytest.mark.parametrize("shape", [(63, 1), (63, 30), (8, 12, 1), (8, 12, 2)])
def test_defaults_are_valid_for_the_smallest_files(prepare, shape):
    dataset = prepare(0.2, x=np.random.default_rng(0).normal(size=shape).cumsum(axis=-2))
    for settings in (derived_settings(dataset.trials, on_grid) for on_grid in (False, True)):
        assert settings["latent_dim"] >= len(dataset.units.columns) + settings["n_relu"]
        assert 1 <= settings["forcing_interval"] <= settings["sequence_length"] < len(dataset.trials[0])


def test_what_cannot_be_trained_on_is_refused(prepare):
    with pytest.raises(InputError, match="data.npz: too few samples: 20, where at least 63"):
        prepare(0.2, v=WAVE[:20])
    with pytest.raises(InputError, match="data.npz: column 'c' is constant.*--columns"):
        prepare(v=WAVE, c=np.full(1000, 0.1))
    with pytest.raises(InputError, match="--embed-lag"):
        prepare(options={"embed_lag": 600}, v=WAVE)


@pytest.mark.parametrize("jitter", [0, 0.05, 0.9])
@pytest.mark.parametrize("later", [0.013, 0.5])
def test_the_times_of_the_held_out_tail_do_not_reach_training(prepare, jitter, later):
    times = 0.1 * (STEPS + np.random.default_rng(0).uniform(0, jitter, 1000))
    altered = np.where(STEPS < 800, times, times[799] + later * (STEPS - 799))
    plain, other = (prepare(0.2, t=t, x=PAIR) for t in (times, altered))
    assert plain.units.time_step == other.units.time_step and plain.training_hash() == other.training_hash()
