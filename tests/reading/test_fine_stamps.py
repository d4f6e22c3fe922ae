"""Stamps with more digits than a float holds."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from dsrbench import read

FIRST = 1_700_000_000_999_999_123
X = np.sin(np.arange(80) / 3).round(4)


def stamps(step):
    return FIRST + step * np.arange(len(X))


def as_text(ticks, mark):
    return [f"{tick // 10**9}{mark}{tick % 10**9:09}" for tick in ticks]


# The columns of a form, and how many nanoseconds its unit has.
FORMS = {
    "integers": (lambda ticks: {"timestamp": ticks}, 1),
    "unknown name": (lambda ticks: {"k": ticks}, 1),
    "dates": (lambda ticks: {"when": pd.to_datetime(ticks)}, 10**9),
    "zoned": (lambda ticks: {"when": pd.to_datetime(ticks, utc=True).tz_convert("Asia/Tokyo")}, 10**9),
}


def assert_exact(recording, step, unit):
    assert recording.time_step == step / unit and recording.is_regular and recording.n_samples == len(X)
    assert recording.origin == Fraction(FIRST, unit)
    assert recording.elapsed[0].times.tolist() == (step * np.arange(len(X)) / unit).tolist()
    assert recording.pieces()[0].times.tolist() == list(range(len(X)))
    np.testing.assert_allclose(recording.times, stamps(step) / unit, rtol=1e-15)


@pytest.mark.parametrize("step", [1, 100, 1_000_000])
@pytest.mark.parametrize("form", FORMS)
def test_frames_and_text_give_the_exact_step(tmp_path, form, step):
    columns, unit = FORMS[form]
    frame = pd.DataFrame(columns(stamps(step)) | {"x": X})
    assert_exact(read(frame), step, unit)
    for style in ({}, {"sep": ";", "decimal": ","}):
        frame.to_csv(tmp_path / "data.csv", index=False, **style)
        assert_exact(read(tmp_path / "data.csv"), step, unit)


def test_other_ways_to_give_fine_stamps(tmp_path):
    ticks, path = stamps(50), tmp_path / "data.csv"
    dates = pd.to_datetime(ticks)
    assert_exact(read(X, times=ticks), 50, 1)
    assert_exact(read(pd.Series(X, dates)), 50, 10**9)
    np.savez(tmp_path / "data.npz", t=ticks, x=X)
    assert_exact(read(tmp_path / "data.npz"), 50, 1)
    days, clocks = zip(*(str(date).split("T") for date in dates.to_numpy()), strict=True)
    for columns in ({"time": as_text(ticks, ".")}, {"time": as_text(ticks, ",")}, {"date": days, "time": clocks}):
        pd.DataFrame(columns | {"x": X}).to_csv(path, index=False, sep=";")
        assert_exact(read(path), 50, 10**9)
    assert_exact(read(pd.DataFrame({"time": ticks, "a": X, "b": -X}).melt("time")), 50, 1)


def test_trials_share_one_origin(tmp_path):
    np.savez(tmp_path / "data.npz", t1=stamps(3), run1=X, t2=stamps(3) + 1001, run2=X)
    recording = read(tmp_path / "data.npz")
    assert [trial.times[0] for trial in recording.elapsed] == [0, 1001] and recording.time_step == 3
