"""The text that oscilloscopes, loggers, amplifiers and trackers export."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dsrbench import read
from dsrbench.errors import InputError

CASES = Path(__file__).parent / "instruments"
EXPECTED = json.loads((CASES / "expected.json").read_text())
LIBRARIES = {".parquet": "pyarrow", ".nc": "xarray", ".nwb": "h5py", ".edf": "edfio"}
T = 90
NAMES = ["Pump", "Düse", "V2", "flow rate", "Last"]


@pytest.mark.parametrize("name", EXPECTED)
def test_each_case_is_read_with_no_options(name):
    pytest.importorskip(LIBRARIES.get(Path(name).suffix, "numpy"))
    expected, summary = EXPECTED[name], read(CASES / name).summary()
    assert (summary["n_samples"], summary["n_trials"]) == (expected["n_samples"], expected["n_trials"])
    assert list(summary["mean"].values()) == pytest.approx(expected["mean"], rel=1e-7)
    assert all(map(str.__contains__, summary["columns"], expected["columns"] or []))
    assert expected.get("time_column", "") in summary["time_column"]
    assert summary["dates"] == (expected["time_unit"] == "days")
    step = 86400 * expected["time_step"] if summary["dates"] else expected.get("own_step", expected["time_step"])
    assert summary["time_step"] == pytest.approx(step, rel=1e-3 if name == "periods.parquet" else 1e-12)


# Each form takes names, values (T, N) and a step, and gives rows of cells.


def rigol(names, x, step):
    head = [["X", *names, "Start", "Increment", ""], ["Sequence", *["Volt"] * len(names), -0.5, step]]
    return head + [[k, *row, ""] for k, row in enumerate(x)]


def rigol_without_index(names, x, step):
    return [row[1:] for row in rigol(names, x, step)]


def beside(settings, rows):
    return [[*(settings[k] if k < len(settings) else ["", ""]), "", *row] for k, row in enumerate(rows)]


def tektronix(names, x, step):
    def block(name, values):
        settings = [["Record Length", T], ["Sample Interval", step], ["Trigger Point", 20.0], ["", ""]]
        settings += [["Source", name], ["Vertical Units", "V"], ["Probe Atten", 10.0]]
        return beside(settings, [[(k - 20) * step, value, ""] for k, value in enumerate(values)])

    return [sum(rows, []) for rows in zip(*map(block, names, x.T), strict=True)]


def siglent(names, x, step):
    settings = [["Record Length", T], ["Sample Interval", f"CH1:{step}"], ["Vertical Units", "CH1:V"], ["Model", "SDS"]]
    head = [["Source", *names], ["Second", *["Volt"] * len(names)]]
    return beside(settings, head + [[(k - 45) * step, *row] for k, row in enumerate(x)])


def labview(names, x, step, clocks="No", first=0):
    def each(key, cells):
        return [key, *(cell for entry in cells for cell in [entry, ""][: 1 + (clocks == "Multi")]), ""]

    def timed(time, cells):
        return [cell for entry in cells for cell in (time, entry)] if clocks == "Multi" else [time, *cells]

    n = len(names)
    head = [["LabVIEW Measurement", ""], ["Writer_Version", 2], ["X_Columns", clocks], ["Date", "2021/03/04"]]
    head += [["Time", "10:00:00"], ["***End_of_Header***", ""], ["", ""]]
    block = [each("Channels", [n] + [""] * (n - 1)), each("Samples", [T] * n), each("Date", ["2021/03/04"] * n)]
    block += [each("Y_Unit_Label", ["Volts", "Newton", "g", "bar", "Pa"][:n]), each("X_Dimension", ["Time"] * n)]
    block += [each("X0", [0.0] * n), each("Delta_X", [step] * n), each("***End_of_Header***", [""] * n)]
    body = [timed("" if clocks == "No" else k * step, row) for k, row in enumerate(x, start=first)]
    body[0].append("")
    return head * (not first) + block + [[*timed("X_Value", names), "Comment"]] + body


def labview_one(names, x, step):
    return labview(names, x, step, "One")


def labview_multi(names, x, step):
    return labview(names, x, step, "Multi")


def labview_segments(names, x, step):
    return labview(names, x[:45], step, "One") + labview(names, x[45:], step, "One", first=45)


def openbci(names, x, step):
    head = [["%OpenBCI Raw EEG Data"], [f"%Sample Rate = {1 / step:.0f} Hz"], ["%First Column = SampleIndex"]]
    return head + [[(k + 5) % 32, *row] for k, row in enumerate(x)]


def openbci_stamped(names, x, step):
    rows = openbci(names, x, step)
    stamps = [1_600_000_000_000 + k // 3 * 3000 * step for k in range(T)]
    body = [[*row, stamp] for row, stamp in zip(rows[3:], stamps, strict=True)]
    return [*rows[:2], ["Sample Index", *names, "Timestamp"], *body]


def gromacs(names, x, step):
    head = [["# made up"], ['@    title "Energies"'], ['@    xaxis  label "Time (ps)"'], ['@    yaxis  label "(kJ)"']]
    head += [["@TYPE xy"], *([f'@ s{k} legend "{name}"'] for k, name in enumerate(names))]
    return head + [[k * step, *row] for k, row in enumerate(x)]


def campbell(names, x, step):
    n, stamps = len(names), pd.date_range("2021-05-13", periods=T, freq=pd.Timedelta(step, "s"))
    head = [["TOA5", "Site", "CR1000", "1", "CR1000.Std", "CPU:a.CR1", "1", "Table1"], ["TIMESTAMP", "RECORD", *names]]
    head += [
        ["TS", "RN", *["degC", "W/m^2", "", "unitless", "kPa"][:n]],
        ["", "", *["Avg", "Max", "Tot", "a", "b"][:n]],
    ]
    return head + [[str(stamps[k]), k + 700, *row] for k, row in enumerate(x)]


def ltspice(names, x, step):
    rows = [["time", *names]]
    for run, part in enumerate(np.split(x, 3), start=1):
        rows += [[f"Step Information: C={run}n  (Run: {run}/3)"], *([k * step, *row] for k, row in enumerate(part))]
    return rows


def gnuplot(names, x, step):
    return [[] if str(row[0]).startswith("Step") else row for row in ltspice(names, x, step)]


def repeated_header(names, x, step):
    return [row or ["time", *names] for row in gnuplot(names, x, step)[1:]]


def numbered_sweeps(names, x, step):
    rows = [["dt", step], names]
    for number, part in enumerate(np.split(x, 3), start=1):
        rows += [[f"# Sweep {number}"], *map(list, part)]
    return rows


def axon(names, x, step):
    head = [["ATF", "1.0"], [3, 3 * len(names) + 1], ['"AcquisitionMode=Episodic Stimulation"'], ['"Comment="']]
    head += [['"Signals="', *names * 3], ["Time (s)", *(f"Trace #{k} (mV)" for k in (1, 2, 3) for _ in names)]]
    return head + [[k * step, *row] for k, row in enumerate(np.hstack(np.split(x, 3)))]


def over_axes(names, width):
    return [cell for name in names for cell in [name, "", ""][:width]]


def trc(names, x, step):
    head = [["PathFileType", 4, "(X/Y/Z)", "a.trc"], ["DataRate", "CameraRate", "NumFrames", "NumMarkers", "Units"]]
    head += [[1 / step, 1 / step, T, len(names), "mm"], ["Frame#", "Time", *over_axes(names, 3)]]
    head += [["", "", *(f"{axis}{k + 1}" for k in range(len(names)) for axis in "XYZ")], []]
    return head + [[k + 1, k * step, *row, ""] for k, row in enumerate(x)]


def vicon(names, x, step, per_frame=1):
    head = [["Devices"], [round(1 / step)], ["", "", *over_axes(names, 3)], ["Frame", "Sub Frame", *"XYZ" * len(names)]]
    head += [["", "", *["mm"] * 3 * len(names)]]
    return head + [[k // per_frame + 40, k % per_frame, *row] for k, row in enumerate(x)]


def vicon_devices(names, x, step):
    return vicon(names, x, step, per_frame=10)


def deeplabcut(names, x, step):
    head = [["scorer", *["DLC_net"] * 3 * len(names)], ["bodyparts", *np.repeat(names, 3)]]
    head += [["coords", *["x", "y", "likelihood"] * len(names)]]
    return head + [[k, *np.insert(row, range(2, len(row) + 1, 2), 0.9 + k % 7 / 100)] for k, row in enumerate(x)]


AXES = {trc: "XYZ", vicon: "XYZ", vicon_devices: "XYZ", deeplabcut: "xy"}
WITH_TRIALS = [ltspice, gnuplot, repeated_header, numbered_sweeps, axon]
FORMS = [rigol, rigol_without_index, tektronix, siglent, labview, labview_one, labview_multi, labview_segments]
FORMS += [openbci, openbci_stamped, gromacs, campbell, *WITH_TRIALS, *AXES]
# The number of names, the step, the delimiter, the decimal mark, the line end and the encoding.
KIN = [
    (1, 0.004, ",", ".", "\r\n", "utf-8-sig"),
    (2, 0.0005, ";", ",", "\n", "cp1252"),
    (5, 0.125, "\t", ",", "\r", "utf-16"),
    (1, 0.001, "\t", ",", "\n", "utf-8"),
    (3, 0.02, ",", ".", "\n", "utf-8"),
]


def write(path, rows, delimiter=",", decimal=".", end="\n", encoding="utf-8"):
    def text(cell):
        return f"{cell:.6f}".replace(".", decimal) if isinstance(cell, float) else str(cell)

    path.write_bytes("".join(delimiter.join(map(text, row)) + end for row in rows).encode(encoding))
    return path


def waves(n):
    return (np.sin(np.arange(T)[:, None] / 3 + np.arange(n)) + np.arange(n)).round(4)


@pytest.mark.parametrize("kin", KIN, ids=lambda kin: f"{kin[0]}-{kin[1]}")
@pytest.mark.parametrize("form", FORMS)
def test_kin_with_other_names_channels_steps_and_marks(tmp_path, form, kin):
    n, step, *style = kin
    names = [f"{name} {axis}".strip() for name in NAMES[:n] for axis in AXES.get(form, [""])]
    recording = read(write(tmp_path / "export.txt", form(NAMES[:n], x := waves(len(names)), step), *style))
    unnamed = [f"x{k + 2}" for k in range(n)]
    assert [name.removesuffix(" (mV)") for name in recording.columns] == (unnamed if form is openbci else names)
    np.testing.assert_array_equal(recording.values, x)
    assert len(recording.trials) == (3 if form in WITH_TRIALS else 1) and recording.is_regular
    assert recording.time_step == pytest.approx(1 if form is deeplabcut else step, rel=1e-12)


STATED = {
    "# Sample Rate = 250 Hz": 0.004,
    "Sampling frequency (kHz),2": 0.0005,
    "Sample rate: 44,100 Hz": 1 / 44100,
    "SampleRate,5,MSa/s": 2e-7,
    "// fs=128": 1 / 128,
    '# {"sampling rate": 1000, "resolution": 16}': 0.001,
    "sampling_rate_hz,50": 0.02,
    "Abtastrate: 12,5 Hz": 0.08,
    "# recorded at 30 fps": 1 / 30,
    "Interval=,0.25 ms": 0.00025,
    "% dt = 0.01": 0.01,
    "Sample interval [µs],20": 2e-5,
    "Logging interval: 15 min": 900,
    "Sampling rate: 10 ms": 0.01,
    "2 msec/sample": 0.002,
    "rate,100": 0.01,
    "Sample rate: 10 000 Hz": 1e-4,
    "Logging interval: 00:01:30": 90,
    "Step: 0.5 s": 0.5,
    "Frequency: 100 Hz": 0.01,
    "Frequenz (kHz),2": 0.0005,
    "Period: 10 ms": 0.01,
    "Measurement interval: 2 s": 2,
    "Frames per second: 25": 0.04,
    "Stimulus frequency: 7 Hz\nRate: 3 Hz\nSample rate: 20 Hz": 0.05,
}


@pytest.mark.parametrize("header", [[["a", "b"]], []])
@pytest.mark.parametrize("line", STATED)
def test_a_stated_rate_or_step_times_the_rows(tmp_path, line, header):
    recording = read(write(tmp_path / "data.csv", [[line], *header, *waves(2)]))
    assert recording.time_step == pytest.approx(STATED[line], rel=1e-9)
    assert recording.columns == (["a", "b"] if header else ["x1", "x2"])
    np.testing.assert_array_equal(recording.values, waves(2))


@pytest.mark.parametrize(
    "line",
    [
        "Sample rate: fast",
        "Sample rate,auto",
        "Sample rate: 0 Hz",
        "Sampling interval: 3 ticks",
        "Time step: 1/250",
        "Sample rate: 5 Hz\nFrame rate: 9 Hz",
    ],
)
def test_a_step_that_is_not_understood_is_asked_for(tmp_path, line):
    path = write(tmp_path / "data.csv", [[line], ["a", "b"], *waves(2)])
    with pytest.raises(InputError, match="no single time step .* Pass --time-step, or --time none"):
        read(path)
    assert read(path, time_step="4e-3").time_step == 0.004 and read(path, time="none").time_step == 1
    assert read(write(path, [[line], ["t", "a"], *np.c_[np.arange(T) / 2, waves(1)]])).time_step == 0.5


@pytest.mark.parametrize("line", ["# growth rate = 0.3", "# rate = 0.3", "Amplifier B @ 500 Hz"])
def test_words_that_may_mean_the_step_are_pointed_out(tmp_path, line):
    recording = read(write(tmp_path / "data.csv", [[line], ["a", "b"], *waves(2)]))
    assert recording.time_step == 1 and f"{line.strip('# ')}' gives the true one" in " ".join(recording.notes)


def test_a_counter_shows_lost_samples_and_a_ramp_is_no_clock(tmp_path):
    kept = np.delete(np.arange(T), [31, 32, 50])
    rows = [[k % 32, k**1.1 + k % 2 / 3, waves(1)[k, 0]] for k in kept]
    recording = read(write(tmp_path / "data.csv", [["# fs = 10 Hz"], ["packet", "travel", "force"], *rows]))
    assert recording.columns == ["travel", "force"]
    np.testing.assert_allclose(recording.times, kept / 10)
    assert read(pd.DataFrame({"time": np.arange(T) / 4, "x": waves(1)[:, 0], "seq": np.arange(T) % 16})).columns == [
        "x"
    ]


def test_stamps_of_arrival_give_way_to_the_rate_but_a_true_clock_does_not(tmp_path):
    k, head = np.arange(T), [["%Sample Rate = 200 Hz"], ["Sample Index", "a", "Timestamp"]]
    for stamps, step in (
        (5 * k + np.random.default_rng(0).integers(-2, 3, T), 0.005),
        (k // 30 * 150, 0.005),
        (8 * k, 8),
    ):
        recording = read(write(tmp_path / "data.csv", [*head, *zip(k % 32, waves(1)[:, 0], stamps, strict=True)]))
        assert (recording.columns, recording.time_step, recording.is_regular) == (["a"], step, True)


def test_the_steps_of_a_solver_are_counted_and_names_are_no_settings(tmp_path):
    rows = [[10 * k, *row] for k, row in enumerate(waves(2))]
    recording = read(write(tmp_path / "data.csv", [["# dt=0.001"], ["step", "rate 1", "dt 2"], *rows]))
    assert (recording.columns, recording.time_step) == (["rate 1", "dt 2"], 0.01)
    assert read(write(tmp_path / "data.csv", [["sample rate", "dt"], *waves(2)])).time_step == 1


def test_a_given_step_times_arrays_and_keeps_the_order_of_stamps():
    assert read(waves(2), time_step=0.5).times.tolist() == (np.arange(T) / 2).tolist()
    newest_first = pd.DataFrame({"time": np.arange(T) // 1.0, "x": waves(1)[:, 0]})[::-1]
    np.testing.assert_array_equal(read(newest_first, time_step=0.5).values, waves(1))


def test_rounds_of_a_counter_without_any_time_may_be_trials():
    frame = pd.DataFrame({"x": waves(1)[:, 0]})
    assert read(frame.assign(sample=np.arange(T) % 32)).columns == ["x"]
    for length in (30, 50):
        with pytest.raises(InputError, match="'sample' looks like a clock.*--trial"):
            read(frame.assign(sample=np.arange(T) % length))


def test_names_in_several_rows(tmp_path):
    columns = pd.MultiIndex.from_product([["rat", "mouse"], ["nose", "tail"], ["x", "y"]])
    frame, path = pd.DataFrame(waves(8), columns=columns), tmp_path / "data.csv"
    frame.to_csv(path)
    assert read(path).columns == [" ".join(name) for name in columns]
    head = [["time", "hip", "hip", "knee", "knee"], ["", "x", "y", "x", "y"]]
    assert read(write(path, [*head, *np.c_[range(T), waves(4)]])).columns == ["hip x", "hip y", "knee x", "knee y"]


def test_sweeps_stay_channels_on_request_and_traces_always():
    frame = pd.DataFrame(waves(3), columns=["trial1", "trial2", "trial3"])
    assert [trial.values[:, 0].tolist() for trial in read(frame).trials] == waves(3).T.tolist()
    for recording in (read(frame, trial="none"), read(frame.set_axis(["trace1", "trace2", "trace3"], axis=1))):
        np.testing.assert_array_equal(recording.values, waves(3))


@pytest.mark.parametrize(("zone", "hours"), [("GMT-05:00", 5), ("GMT+05:30", -5.5), ("UTC+1", -1)])
def test_the_zone_may_stand_in_the_name(tmp_path, zone, hours):
    stamps = pd.date_range("2021-05-03", periods=T, freq="h")
    rows = [[k + 1, f"{stamps[k]:%m/%d/%y %I:%M:%S %p}", x] for k, (x,) in enumerate(waves(1))]
    recording = read(write(tmp_path / "hobo.csv", [['"#"', f'"Date Time, {zone}"', '"Temp, °C"'], *rows]))
    assert recording.columns == ["Temp, °C"]
    assert recording.times.tolist() == [stamp.timestamp() + 3600 * hours for stamp in stamps]


@pytest.mark.parametrize(("name", "per_day"), [("Date", 1), ("Datum", 24), ("DateTime", 96)])
def test_day_numbers_of_excel_are_dates(tmp_path, name, per_day):
    rows = np.c_[43831 + np.arange(T) / per_day, waves(1)]
    recording = read(write(tmp_path / "data.csv", [[name, "x"], *rows], ";", ","))
    assert recording.has_dates and recording.times.tolist() == (1577836800 + 86400 / per_day * np.arange(T)).tolist()
    assert not read(write(tmp_path / "data.csv", [["MJD", "x"], *rows])).has_dates


def test_a_rate_may_stand_below_its_key(tmp_path):
    recording = read(write(tmp_path / "data.csv", [["Gain", "Sample rate"], [4, 500], ["a", "b"], *waves(2)]))
    assert (recording.columns, recording.time_step, recording.n_samples) == (["a", "b"], 0.002, T)


@pytest.mark.parametrize("foot", [[["Sample rate: 100 Hz"]], [["# fs = 100"]], [[], ["dt", 0.01], ["Operator", "me"]]])
def test_a_rate_may_stand_below_the_table(tmp_path, foot):
    recording = read(write(tmp_path / "data.csv", [["a", "b"], *waves(2), *foot]))
    assert recording.time_step == 0.01 and recording.values.tolist() == waves(2).tolist()


@pytest.mark.parametrize("limit", [4, 10, 50])
def test_a_counter_may_wrap_at_any_number(tmp_path, limit):
    for header in ([], [["packet", "a", "b"]]):
        rows = [[1 + (k + 2) % limit, *row] for k, row in enumerate(waves(2))]
        recording = read(write(tmp_path / "data.csv", [["% Sample Rate = 250 Hz"], *header, *rows]))
        assert recording.time_step == 0.004 and recording.values.tolist() == waves(2).tolist()


def test_sweeps_may_outnumber_their_samples(tmp_path):
    recording = read(write(tmp_path / "cell.atf", axon([f"V{k}" for k in range(14)], waves(14), 0.5), "\t"))
    np.testing.assert_array_equal(recording.values, waves(14))
