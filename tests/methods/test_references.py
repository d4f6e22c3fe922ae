"""The references, against what defines them."""

import numpy as np
import pytest

from dsrbench import Series, Units, builtin


def fitted(name, *trials):
    method = builtin(name)({}, Units.unscaled([f"x{k}" for k in range(trials[0].shape[1])]), seed=0)
    method.fit([Series.regular(trial) for trial in trials])
    return method


def generated(method, start, n):
    return method.generate(np.reshape(start, (1, 1, -1)).astype(float), np.arange(float(n))[None])[0]


def test_white_noise_has_the_mean_and_covariance_and_no_memory():
    data = np.random.default_rng(0).normal(size=(500, 2)).cumsum(axis=0)
    noise = generated(fitted("white_noise", data), data[0], 200_000)
    np.testing.assert_allclose(noise.mean(axis=0), data.mean(axis=0), atol=0.01 * data.std())
    np.testing.assert_allclose(np.cov(noise.T), np.cov(data.T), atol=0.02 * data.var(axis=0).max())
    assert abs(np.corrcoef(noise[1:, 0], noise[:-1, 0])[0, 1]) < 0.01


@pytest.mark.parametrize("length", [500, 501])
def test_a_phase_surrogate_keeps_all_cross_spectra_and_nothing_else(length):
    data = np.random.default_rng(0).exponential(size=(length, 3))
    surrogate = generated(fitted("phase_surrogate", data), data[0], 2 * length)[length:]
    ours, theirs = (np.einsum("fi,fj->fij", s, s.conj()) for s in np.fft.rfft([surrogate, data], axis=1))
    np.testing.assert_allclose(ours, theirs, atol=1e-6)
    assert surrogate.min() < 0 < data.min()


def test_a_replay_follows_the_nearest_sample_and_never_crosses_into_another_trial():
    method = fitted("analogue", np.arange(10.0)[:, None], 100 + np.arange(10.0)[:, None])
    assert generated(method, 2.2, 4).ravel().tolist() == [2.2, 3, 4, 5]
    assert generated(method, 2.2, 12).ravel().tolist() == [2.2, 3, 4, 5, 6, 7, 8, 9, 5, 6, 7, 8]


def test_a_replay_of_the_ecg_has_the_known_error_after_20_steps(outside_file):
    train, test = (np.load(outside_file(f"ECG_pecuzal_5d_{part}.npy")).astype(float) for part in ("train", "test"))
    starts = np.arange(0, len(test) - 20, 5)
    forecasts = fitted("analogue", train).generate(test[starts, None], np.tile(np.arange(21.0), (len(starts), 1)))
    assert ((forecasts[:, 20] - test[starts + 20]) ** 2).mean() == pytest.approx(2.3e-3, rel=0.1)
