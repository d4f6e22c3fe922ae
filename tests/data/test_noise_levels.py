import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from dsrbench import Series
from dsrbench.data.noise_levels import local_error, observation_noise
from dsrbench.fitting.defaults import derived_settings
from dsrbench.library.data import load_system


@pytest.fixture(scope="module")
def lorenz():
    return load_system("lorenz63", {}).trials[0].values[:30_000]


def test_the_noise_on_each_channel_is_found(lorenz):
    levels = np.array([0.01, 0.03, 0.02])
    noisy = lorenz + np.random.default_rng(0).normal(0, levels, lorenz.shape)
    assert observation_noise(lorenz).max() < 1e-4
    np.testing.assert_allclose(observation_noise(noisy), levels, rtol=0.35)


def test_a_chaotic_map_is_no_noise_though_its_spectrum_is_white():
    x = [0.3]
    for _ in range(5000):
        x.append(3.999 * x[-1] * (1 - x[-1]))
    assert observation_noise(np.array(x)[:, None])[0] < 1e-4


@pytest.mark.parametrize("n_channels", [1, 3, 20])
def test_white_noise_cannot_be_forecast_and_a_constant_can(n_channels):
    assert local_error(np.random.default_rng(0).normal(size=(2000, n_channels)), 5) > 0.5
    assert local_error(np.ones((64, n_channels)), 5) == 0


def test_only_noisy_data_without_inputs_get_squared_errors_and_process_noise(lorenz):
    noisy = Series.regular(lorenz + np.random.default_rng(0).normal(0, 0.02, lorenz.shape))
    driven, sparse = Series.regular(noisy.values, lorenz[:, :1]), Series.regular(lorenz).subsample(0.2, seed=0)
    assert {"robust_loss": False, "process_noise": True}.items() <= derived_settings([noisy]).items()
    for settings in (derived_settings([series]) for series in (Series.regular(lorenz), driven, sparse, noisy[:40])):
        assert settings["robust_loss"] and "process_noise" not in settings


@pytest.mark.parametrize("flaw", ["one value", "one row", "a third of the values", "jitter"])
@pytest.mark.parametrize("noise", [0, 0.02])
def test_gaps_and_uneven_times_do_not_hide_whether_data_are_noisy(lorenz, flaw, noise):
    random = np.random.default_rng(0)
    times = np.arange(len(lorenz) - 1.0) + (flaw == "jitter") * random.uniform(0, 0.4, len(lorenz) - 1)
    series = Series(
        times, CubicSpline(np.arange(len(lorenz)), lorenz)(times) + random.normal(0, noise, (len(times), 3))
    )
    series.values[100, 0] = np.nan if flaw == "one value" else series.values[100, 0]
    series.values[random.random(series.values.shape) < (flaw == "a third of the values") / 3] = np.nan
    series = series[np.arange(len(series)) != (100 if flaw == "one row" else -1)]
    assert derived_settings([series]).get("process_noise", False) == (noise > 0)
