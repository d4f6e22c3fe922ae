import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dsrbench
from dsrbench.cli import main
from dsrbench.errors import InputError
from dsrbench.fitting.defaults import derived_settings
from dsrbench.reading.prepare import to_dataset

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
RANDOM = np.random.default_rng(0)
A, B = RANDOM.normal([[3], [8]], size=(2, 96)).round(3)
STEPS = np.arange(96)
YEARS, MONTHS = 1990 + STEPS // 12, 1 + STEPS % 12
FIRSTS = pd.date_range("1990-01", periods=96, freq="MS").to_numpy("datetime64[s]").astype(float)
MONTH_NAMES = {
    "English": "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC",
    "German": "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "French": "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "Spanish": "ene feb mar abr may jun jul ago sep oct nov dic",
    "Italian": "gen feb mar apr mag giu lug ago set ott nov dic",
}
STYLES = [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}]


@pytest.fixture
def load(tmp_path):
    def load(content, style=None, **options):
        if not isinstance(content, str):
            content = pd.DataFrame(content).to_csv(**{"index": False} | (style or {}))
        (tmp_path / "data.csv").write_text(content, encoding="utf-8")
        return dsrbench.read(tmp_path / "data.csv", **options)

    return load


def side_by_side(*columns):
    return pd.concat([pd.Series(values, name=name) for name, values in columns], axis=1)


def assert_channel(recording, index, times, values):
    seen = ~np.isnan(recording.values[:, index])
    np.testing.assert_allclose(recording.times[seen], times, atol=1e-12)
    np.testing.assert_array_equal(recording.values[seen, index], values)


@pytest.mark.parametrize("name", EXPECTED)
def test_each_case_gives_its_values(name, capsys):
    expected = EXPECTED[name]
    main(["inspect", str(CASES / name), "--json", *expected["options"]])
    summary = json.loads(capsys.readouterr().out)
    assert summary["n_trials"] == expected["n_trials"]
    assert list(summary["n_values"].values()) == expected["n_values"]
    assert list(summary["mean"].values()) == pytest.approx(expected["mean"], abs=1e-6)
    assert not name.startswith("year") or summary["regular"]


@pytest.mark.parametrize("held_out", [0, 0.2])
@pytest.mark.parametrize("name", EXPECTED)
def test_each_case_can_be_trained_on(name, held_out):
    recording = dsrbench.read(CASES / name)
    dataset = to_dataset(recording, recording.options, held_out)
    assert len(dataset.reference) >= 7 and derived_settings(dataset.trials)["sequence_length"] < max(
        map(len, dataset.trials)
    )


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(
    "clocks", [("X [s]", "X [s]"), ("t1", "t2"), ("Zeit EMG", "Zeit Kraft"), ("time", "time.1"), ("X[s]", "X[s] 2")]
)
def test_each_channel_has_its_own_clock(load, clocks, style):
    slow, fast = STEPS[:30] * 0.3, STEPS * 0.1
    recording = load(side_by_side((clocks[0], slow), ("a", A[:30]), (clocks[1], fast), ("b", B), ("c", A)), style)
    assert recording.columns == ["a", "b", "c"] and recording.n_samples == 30 and len(recording.times) == 96
    assert_channel(recording, 0, slow, A[:30])
    assert_channel(recording, 1, fast, B)


def test_clocks_may_follow_their_channels_or_have_no_names(load):
    recording = load(side_by_side(("a", A), ("time", STEPS), ("b", B), ("time", STEPS * 2.5)))
    assert_channel(recording, 1, STEPS * 2.5, B)
    frame = side_by_side((0, STEPS / 2), (1, A), (2, STEPS[:20] * 2.0), (3, B[:20]))
    assert_channel(load(frame, {"header": False}), 1, STEPS[:20] * 2, B[:20])
    assert load(frame, {"header": False}, columns="4").values[:, 0].tolist() == B[:20].tolist()


def test_two_clocks_for_one_row_are_not_taken_apart(load):
    assert load({"time (s)": STEPS, "a": A, "time (ms)": 1000 * STEPS, "b": B}).n_samples == 96
    doubtful = {"device time": STEPS, "a": A, "host time": STEPS + 0.5, "b": B}
    with pytest.raises(InputError, match="--time 'device time,host time'"):
        load(doubtful)
    assert_channel(load(doubtful, time="device time,host time"), 1, STEPS + 0.5, B)
    assert load(doubtful, time="device time").n_samples == 96
    with pytest.raises(InputError, match="different units"):
        load(side_by_side(("time (s)", STEPS), ("a", A), ("time (ms)", 1000 * STEPS[:50]), ("b", B[:50])))


def long_table(time="time", label="variable", value="value"):
    return pd.DataFrame({time: np.tile(STEPS, 2), label: np.repeat(["prey", "fox"], 96), value: np.append(A, B)})


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(
    "names", [("t", "species", "value"), ("Zeit", "Messgröße", "Wert"), ("day", "Sensor ID", "level")]
)
def test_a_long_table_has_a_channel_for_each_label(load, names, style):
    frame = long_table(*names).assign(unit=np.repeat(["kg", "g"], 96))
    for variation in (frame, frame.sample(frac=1, random_state=0).iloc[:, ::-1]):
        recording = load(variation, style)
        assert sorted(recording.columns) == ["fox", "prey"] and recording.summary()["n_missing"] == 0
        assert_channel(recording, recording.columns.index("fox"), STEPS, B)


def test_a_long_table_may_have_trials_duplicates_and_times_that_never_meet(load):
    both = pd.concat([long_table().assign(subject=number, sd=0.1) for number in (7, 9)])
    recording = load(both, columns="fox")
    assert [trial.values[:, 0].tolist() for trial in recording.trials] == [B.tolist()] * 2
    assert load(both, columns="value", trial="subject").columns == ["prey", "fox"]
    repeated = pd.concat([long_table(), long_table()[:1].assign(value=A[0] + 2)])
    with pytest.raises(InputError, match="line 194.*duplicate time 0, as in line 2"):
        load(repeated)
    assert load(repeated, duplicates="mean").values[0].tolist() == pytest.approx([A[0] + 1, B[0]])
    polled = load(long_table().assign(time=np.append(STEPS, STEPS + 0.001)).sort_values("time"))
    assert polled.time_step == 1 and polled.n_values == {"prey": 96, "fox": 96}


def test_labels_of_unknown_meaning_name_both_options(load):
    frame = long_table("time", "kind", "count")
    with pytest.raises(InputError, match="--trial kind if .* --channel kind if"):
        load(frame)
    assert len(load(frame, trial="kind").trials) == 2
    assert load(frame, channel="kind").columns == ["prey", "fox"]
    np.testing.assert_allclose(load(frame, duplicates="mean").values[:, 0], (A + B) / 2)


def test_a_flag_beside_one_series_is_no_label(load):
    recording = load({"time": STEPS, "event": RANDOM.choice(["ok", "low"], 96), "value": A})
    assert len(recording.trials) == 1 and recording.columns == ["value"]


def shuffled(time, first, second):
    frame = pd.DataFrame({"y": A, second: np.tile(np.repeat(["on", "off"], 16), 3), time: STEPS % 16})
    return frame.assign(**{first: 1 + STEPS // 32}).sample(frac=1, random_state=1)


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("names", [("t", "Patient", "condition"), ("week", "mouse_id", "run"), ("Time", "trial", "ID")])
def test_trials_may_take_two_columns_to_name(load, names, index):
    recording = load(shuffled(*names).reset_index(drop=True), {"index": index})
    assert sorted(trial.values[:, 0].tolist() for trial in recording.trials) == sorted(A.reshape(6, 16).tolist())
    assert recording.columns == ["y"]


def test_a_shuffled_table_with_strange_names_is_never_one_series(load):
    with pytest.raises(InputError, match="--trial light,plant"):
        load(shuffled("time", "plant", "light"))
    frame = shuffled("k", "subject", "light")
    with pytest.raises(InputError, match="--time k .*--trial light,subject"):
        load(frame)
    for trial in ("subject, light", ["subject", "light"], "2,4"):
        assert [len(trial) for trial in load(frame, time="k", trial=trial).trials] == [16] * 6


@pytest.mark.parametrize("language", MONTH_NAMES)
def test_months_by_name(load, language):
    names = np.array(MONTH_NAMES[language].split())
    wide = pd.DataFrame(A.reshape(8, 12), columns=names).assign(Annual=B[:8], Yr=YEARS[::12])
    dates = [f"{name} {year}" for name, year in zip(names[MONTHS - 1], YEARS, strict=True)]
    for frame in (wide, wide.iloc[::-1, ::-1], {"x": A, "m": names[MONTHS - 1], "Año": YEARS}, {"d": dates, "x": A}):
        recording = load(frame, STYLES[1])
        assert len(recording.columns) == 1
        assert_channel(recording, 0, FIRSTS, A)


@pytest.mark.parametrize("names", [("Jahr", "Monat"), ("YYYY", "MM"), ("rok", "miesiac"), ("year", "month")])
def test_no_calendar_column_is_data(load, names):
    frame = pd.DataFrame({"x": A, names[1]: MONTHS, names[0]: YEARS})
    assert_channel(load(frame), 0, FIRSTS, A)
    recording = load(frame.assign(fraction=(YEARS + (MONTHS - 0.5) / 12).round(3)))
    assert recording.columns == ["x"] and recording.is_regular


def test_finer_and_coarser_calendars(load):
    hours = pd.date_range("2023-12-30", periods=96, freq="h")
    seconds = hours.to_numpy("datetime64[s]").astype(float)
    parts = {"YY": hours.year, "MM": hours.month, "DD": hours.day, "hh": hours.hour}
    recording = load(parts | {"mm": 50, "min": RANDOM.integers(0, 20, 96)})
    assert recording.columns == ["min"] and (recording.times == seconds + 3000).all()
    assert_channel(load(parts | {"x": A}, {"header": False}), 0, seconds, A)
    days = pd.date_range("2023-12-01", periods=96)
    assert load({"year": days.year, "doy": days.dayofyear, "x": A}).times[0] == days[0].timestamp()
    assert load({"date": days, "m": days.month, "weekday": days.dayofweek, "x": A}).columns == ["x"]
    assert load({"year": 1990 + STEPS // 4, "quarter": 1 + STEPS % 4, "x": A}).times[1] == FIRSTS[3]
    assert load({"year": 1900 + STEPS, "mm": RANDOM.integers(1, 13, 96)}).columns == ["mm"]


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
@pytest.mark.parametrize(
    ("head", "foot"),
    [("", ""), ("1990 1997\n", " -99.9\n Nino 3.4 index\n"), ("Year 1 2 3 4 5 6 7 8 9 10 11 12\n", "")]
    + [("Year J F M A M J J A S O N D\n", "")],
)
def test_a_row_for_each_year(load, head, foot, separator):
    table = pd.DataFrame(np.append(A[:-2], [-99.9] * 2).reshape(8, 12), YEARS[::12]).to_csv(header=False, sep=separator)
    recording = load(head.replace(" ", separator) + table + foot, **{} if foot else {"missing": -99.9})
    assert_channel(recording, 0, FIRSTS[:-2], A[:-2])


def test_months_stay_apart_on_request():
    assert dsrbench.read(CASES / "year_by_month.csv", columns="Jan,Jul").values.shape == (30, 2)
    assert dsrbench.read(CASES / "year_by_month_with_range.txt", time=1).values.shape == (30, 12)


@pytest.mark.parametrize("names", [("depth_m", "age_ka"), ("Tiefe", "Alter (Jahre)"), ("Depth", "cal yr BP")])
def test_age_is_the_time_of_a_core(load, names):
    ages = (STEPS + 1.0) ** 1.5
    recording = load({names[0]: STEPS / 2, "d18O": A, names[1]: ages})
    assert recording.columns == ["d18O"]
    assert_channel(recording, 0, ages, A)


@pytest.mark.parametrize("extra", [{"k": STEPS + 5}, {"week": 1 + STEPS // 7}])
def test_a_counter_is_never_data_in_silence(load, extra):
    frame = {"time": STEPS / 10, "x": A} | extra
    with pytest.raises(InputError, match="looks like a clock, a counter or a calendar.*--columns"):
        load(frame)
    assert load(frame, columns="x").columns == ["x"]


def test_a_record_number_is_left_out_and_a_ramp_is_pointed_out(load):
    recording = load({"time": STEPS / 10, "RECORD": STEPS, "ramp": STEPS / 7, "x": A})
    assert recording.columns == ["ramp", "x"] and "'ramp' only rises" in " ".join(recording.notes)


@pytest.mark.parametrize("mark", [-1, -9, -888])
def test_a_likely_mark_is_pointed_out(load, mark):
    assert f"--missing={mark}." in " ".join(load({"x": np.where(STEPS % 40, 30 * np.abs(A), mark)}).notes)
    assert not load({"x": np.sin(np.pi * STEPS / 16).round(3)}).notes


def test_a_coarse_time_is_completed_by_its_neighbours(load):
    hours = pd.date_range("2024-03-01", periods=96, freq="h")
    recording = load({"hour": hours.hour, "x": A, "date": hours.date})
    assert_channel(recording, 0, hours[0].timestamp() + 3600 * STEPS, A)
    assert_channel(load({"Year": YEARS, "x": A, "exact": 1990 + STEPS / 12}), 0, 1990 + STEPS / 12, A)
    assert load({"year": 1990 + STEPS // 52, "week": 1 + STEPS % 52, "x": A}).times[2] == FIRSTS[0] + 14 * 86400


def test_slips_of_the_pen_are_not_misread(load):
    frame = long_table()
    frame.loc[3, "variable"] = "Prey"
    with pytest.raises(InputError, match="line 5, column 'variable': 'Prey' is written 'prey' elsewhere"):
        load(frame)
    with pytest.raises(InputError, match="line 5, column 'month': 'Arpil' is no month"):
        load((CASES / "year_month_name.csv").read_text().replace("April", "Arpil", 1))
    recording = load((CASES / "clock_per_channel.csv").read_text().replace("\n0.0,", "\n,", 1))
    assert recording.n_values == {"Muscle [V]": 239, "Tilt [g]": 60}
    with pytest.raises(InputError, match="'timepoint' looks like a clock"):
        load(pd.read_csv(CASES / "long_shuffled.csv").drop(columns="event"))


def test_a_frame_is_rearranged_but_an_array_never():
    assert dsrbench.read(long_table()).columns == ["prey", "fox"]
    for array in (np.column_stack([YEARS, MONTHS, A]), np.column_stack([1900 + STEPS, np.tile(A, (12, 1)).T])):
        np.testing.assert_array_equal(dsrbench.read(array).values, array)
        np.testing.assert_array_equal(dsrbench.read(array, times=STEPS).values, array)
