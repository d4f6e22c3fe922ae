"""What `read` takes from pandas."""

import numpy as np
import pandas as pd
import pytest

import dsrbench

DAYS = pd.date_range("2024-01-01", periods=20)
VALUES = np.sin(np.arange(20.0))
DATED = {
    "periods": DAYS.to_period(),
    "zone": DAYS.tz_localize("UTC").tz_convert("Asia/Tokyo"),
    "objects": DAYS.date,
    "texts": DAYS.strftime("%Y-%m-%d"),
}


@pytest.mark.parametrize("days", DATED.values(), ids=DATED)
def test_dates_of_any_type_are_the_time_as_an_index_as_a_column_and_as_times(days):
    indexed = pd.DataFrame({"x": VALUES}, index=days)[::-1]
    for recording in (dsrbench.read(indexed), dsrbench.read(indexed.reset_index()), dsrbench.read(VALUES, days)):
        assert recording.times.tolist() == [day.timestamp() for day in DAYS]
        assert recording.values.tolist() == VALUES[:, None].tolist()


def test_rows_can_be_counted_whatever_the_index():
    frame = pd.DataFrame({"x": VALUES}, index=pd.bdate_range("2024-01-01", periods=20))
    for source in (frame, frame.x):
        assert dsrbench.read(source, time="none").times.tolist() == list(range(20))


def test_numbers_among_missing_objects_are_data_and_labels_are_not():
    frame = pd.DataFrame({"x": [1.5, pd.NA, 2.5, None], "y": [1, 3, 2, 4], "id": "007", "day": "2024-01-01"})
    recording = dsrbench.read(frame)
    assert recording.columns == ["x", "y"]
    np.testing.assert_array_equal(recording.values[:, 0], [1.5, np.nan, 2.5, np.nan])


def test_inputs_with_the_samples_times_are_matched_by_them():
    data = pd.DataFrame({"time": DAYS, "x": VALUES})
    inputs = pd.DataFrame({"time": DAYS, "u": VALUES**2}).sample(frac=1, random_state=0)
    for given in (inputs, inputs.set_index("time").u):
        recording = dsrbench.read(data[::-1], inputs=given)
        assert recording.input_columns == ["u"] and recording.inputs[:, 0].tolist() == (VALUES**2).tolist()


def test_an_index_of_two_levels_tells_the_trial_and_the_time():
    frame = pd.DataFrame({"x": VALUES, "cell": np.repeat(["b", "a"], 10), "t": np.tile(np.arange(10)[::-1], 2)})
    trials = dsrbench.read(frame.set_index(["cell", "t"])).trials
    assert [trial.values[::-1, 0].tolist() for trial in trials] == VALUES.reshape(2, 10).tolist()


def test_a_mark_matches_in_single_precision():
    assert dsrbench.read(pd.DataFrame({"x": np.float32([1, -8.88, 3])}), missing="-8.88").times.tolist() == [0, 2]
