import argparse
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from dsrbench.errors import InputError
from dsrbench.reading import table
from dsrbench.reading.matching import read_times
from dsrbench.reading.options import ReadOptions, add_arguments, given_options
from dsrbench.reading.recording import read

TIMES = np.arange(30) * 0.25
VALUES = np.column_stack([np.sin(3 * TIMES + 1), 1500 * np.cos(2 * TIMES)]).round(4)
FRAME = pd.DataFrame({"time": TIMES, "x": VALUES[:, 0], "y": VALUES[:, 1]})
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
BODY = CLEAN.partition("\n")[2]


@pytest.fixture
def load(tmp_path):
    def load(content, reader=read, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return reader(path, ReadOptions(**options))

    return load


def stamped(stamps, name="when"):
    return f"{name};x\n" + "".join(f"{stamp};{x}\n" for stamp, x in zip(stamps, VALUES[:, 0], strict=False))


SAME_AS_CLEAN = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Messung in µV\n" + CLEAN).encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "thousands": FRAME.to_csv(index=False, float_format="{:,.4f}".format),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": FRAME.to_string(index=False),
    "titles": "Experiment 3, second day\nrate,100\n\n# a remark\n" + CLEAN + "End of file\n",
    "settings that look like data": "2024,1,31\n" + CLEAN,
    "units": "time,x,y\ns,mV,1\n" + BODY,
    "commented header": "# made by a script\n# time x y\n" + BODY.replace(",", " "),
    "empty rows": CLEAN.replace("\n1.0,", "\n\n,,\n1.0,"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "time last": FRAME[["x", "y", "time"]].to_csv(index=False),
    "descending": FRAME[::-1].to_csv(index=False),
    "pandas index": FRAME.to_csv(),
    "R row names": "time x y\n" + FRAME.set_index(FRAME.index + 1).to_csv(sep=" ", header=False),
    "text column": FRAME.assign(site="New York, NY").to_csv(index=False),
    "absent remarks": "time,x,y,remark\n" + BODY,
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_a_file_as_people_save_it_reads_like_a_clean_one(load, form):
    recording = load(SAME_AS_CLEAN[form])
    assert (recording.columns, recording.time_column) == (["x", "y"], "time")
    np.testing.assert_array_equal(recording.trials[0].times, TIMES)
    np.testing.assert_array_equal(recording.trials[0].values, VALUES)


def test_the_summary_is_json_in_the_units_of_the_file(load):
    recording = load(CLEAN)
    summary = json.loads(json.dumps(recording.summary(), allow_nan=False))
    assert [summary[key] for key in ("n_samples", "regular", "n_missing", "time_step")] == [30, True, 0, 0.25]
    assert summary["mean"] == pytest.approx(FRAME[["x", "y"]].mean().to_dict())
    assert "regular, step 0.25" in recording.describe()


def test_without_a_header_time_is_found_by_its_values(load):
    assert load(BODY).time_column == "x1"
    assert load(BODY, time="none").columns == ["x1", "x2", "x3"]
    assert load(BODY, time=1, columns="3").trials[0].values[:, 0].tolist() == VALUES[:, 1].tolist()
    assert load(pd.DataFrame(FRAME.to_numpy()).to_csv(index=False)).n_samples == 30


def test_a_temperature_and_a_reaction_time_are_not_time(load):
    assert load(pd.DataFrame(VALUES, columns=["T", "reaction time"]).to_csv(index=False)).time_column is None


def test_a_row_keeps_the_values_that_it_has(load):
    recording = load("x,y\n1,5\n,6\n3,NaN\n-99.990,2\n5,1\n6,2\n", missing=[-99.99])
    np.testing.assert_array_equal(recording.values.T, [[1, np.nan, 3, np.nan, 5, 6], [5, 6, np.nan, 2, 1, 2]])
    assert recording.n_samples == 3 and recording.summary()["n_values"] == {"x": 4, "y": 5}
    assert recording.summary()["n_missing"] == 3 and not recording.is_regular
    assert recording.summary()["mean"] == {"x": 3.75, "y": 3.2}


def test_a_constant_column_is_pointed_out(load):
    assert "'y' is constant" in " ".join(load("x,y\n1.5,2\n3.5,2\n2.5,2\n").notes)


@pytest.mark.parametrize("mark", [-99, -99.99, -999, -999.25, -9999, -9999.9, 999.9, 9999, -32768, 9.9e37, -1e30])
def test_a_mark_far_outside_its_column_is_missing_unless_it_is_kept(load, mark):
    frame = FRAME.assign(x=FRAME.x.where(FRAME.index % 10 != 4, mark))
    recording = load(content := frame.to_csv(index=False))
    assert np.flatnonzero(np.isnan(recording.values[:, 0])).tolist() == [4, 14, 24]
    assert f"In 'x', {mark:g} is taken as missing (3 in all); --missing none" in " ".join(recording.notes)
    np.testing.assert_array_equal(load(content, missing="none").values[:, 0], frame.x)


def test_marks_are_judged_by_the_rest_of_their_column(load):
    columns = {"two": [1, -999, 2, -9999, 3], "rain": [0, 800, -99.9, 30, 5], "wide": [-999, -1200, 40, 999, 1500]}
    recording = load(pd.DataFrame(columns | {"switch": [0, 65535, 0, 65535, 0]}).to_csv(index=False), time="none")
    assert recording.summary()["missing"] == {"two": 2, "rain": 1, "wide": 0, "switch": 0}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_names_come_out_exactly(load, encoding):
    for name in ("T (°C)", "µV", "ÄÖÜ", "€ ‰ – œ", "Débit (m³/s)", *["Δp", "温度", "Ω"] * (encoding != "cp1252")):
        for content in (CLEAN, CLEAN[:60]):
            assert load(content.replace("x", name).encode(encoding)).columns == [name, "y"]
    assert load(CLEAN.replace("x", "Ток").encode("cp1251"), encoding="cp1251").columns == ["Ток", "y"]


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y", "%m/%d/%y %I:%M %p", "%d-%b-%Y", "%B %d, %Y", "%Y%m%d"],
)
def test_dates_count_in_seconds(load, form):
    recording = load(stamped(pd.date_range("2024-01-10", periods=30).strftime(form), "date"))
    np.testing.assert_array_equal(recording.trials[0].times, 1704844800 + 86400 * np.arange(30))


def test_a_date_and_a_clock_add_up(load):
    stamps = pd.date_range("2024-01-10 23:50", periods=30, freq="min")
    expected = 1704930600 + 60 * np.arange(30)
    spaced = stamped(stamps).replace(";", " ")
    for content in (spaced, stamped(stamps.strftime("%Y-%m-%d;%H:%M"), "date;time")):
        np.testing.assert_array_equal(load(content).trials[0].times, expected)
    assert load(stamped(stamps.strftime("%H:%M:%S"))).is_regular


def test_months_are_regular(load):
    recording = load(stamped(pd.date_range("1999-01", periods=30, freq="MS").strftime("%Y;%m"), "year;month"))
    assert recording.is_regular and recording.columns == ["x"]


def test_a_trial_column_splits_the_rows(load):
    content = pd.concat([FRAME.assign(cell="a"), FRAME[:20].assign(cell="b")]).to_csv(index=False)
    assert [len(trial) for trial in load(content, trial="cell").trials] == [30, 20]
    assert len(load(content.replace("cell", "trial")).trials) == 2


WIDE = FRAME.T.to_csv(header=False)
AMBIGUOUS = [
    (
        "t,x\n0,1\n1,2\n1,4\n",
        "line 4.*duplicate time 1.*line 3.*--duplicates",
        {"duplicates": "mean"},
        [1, 3],
    ),
    ("t,x\n0,1\n1,bad\n2,3\n3,4\n", "line 3, column 'x'.*--missing", {"missing": "bad"}, [1, 3, 4]),
    ("t,x\n0,bad\n1,2\n2,3\n3,4\n", "line 2, column 'x'.*--missing", {"missing": "bad"}, [2, 3, 4]),
    ("d,x\n01/02/2024,1\n02/01/2024,2\n", "line 2.*--date-order", {"date_order": "dmy"}, [2, 1]),
    ("t\tx\n0\t1,234\n1\t2,345\n", "line 2, column 'x'.*--decimal", {"decimal": ","}, [1.234, 2.345]),
    ("3,5\n1,25\n2,5\n", "line 1.*--decimal", {"decimal": ","}, [3.5, 1.25, 2.5]),
    ("t,x\n5,1\n2,2\n7,3\n1,4\n", "column 't'.*--time", {"time": "t"}, [4, 2, 1, 3]),
    (WIDE, "3 rows and 31 columns.*--transpose", {"transpose": True}, VALUES[:, 0].tolist()),
]


@pytest.mark.parametrize(("content", "message", "options", "expected"), AMBIGUOUS)
def test_an_ambiguous_file_names_the_option_that_settles_it(load, content, message, options, expected):
    with pytest.raises(InputError, match=f"data.csv: .*{message}"):
        load(content)
    assert load(content, **options).trials[0].values[:, 0].tolist() == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "no data"),
        ("time,x\n", {}, "no numbers"),
        (b"PK\x03\x04abc", {}, "spreadsheet"),
        (CLEAN.replace("\n1.0,", "\n1.0,7,"), {}, "line 6 has 4 cells"),
        (CLEAN.replace(".", ","), {}, "line 1 names 3 columns"),
        (CLEAN.replace("\n0.0,", "\nabout 0,"), {}, "line 2, column 'time'"),
        ("1.5\nERR\n2.5\n1.0\n3.5\n2.0\n", {}, "line 2, column 'x1'"),
        *((f"v\n{first}\n1.5\n2.5\n1.0\n3.5\n", {}, "line 2, column 'v'") for first in ("1.2x3", "0.5.1", "-.5?")),
        (CLEAN, {"columns": "xx"}, "Did you mean 'x'"),
        (CLEAN, {"time": 0}, "count from 1"),
        (CLEAN, {"encoding": "klingon"}, "not known"),
    ],
)
def test_a_wrong_file_gets_a_message(load, content, options, message):
    with pytest.raises(InputError, match=f"data.csv: .*{message}"):
        load(content, **options)


def test_an_absent_and_an_oversized_file_are_refused_unread(tmp_path):
    with pytest.raises(InputError, match="big.csv: No such file"):
        read(tmp_path / "big.csv")
    with open(tmp_path / "big.csv", "wb") as sparse:
        sparse.truncate(2 * table.MAX_BYTES)
    with pytest.raises(InputError, match="limit of 100 MB"):
        read(tmp_path / "big.csv")


def test_time_points_come_from_a_column_or_a_table(load):
    assert load("0\n0.5\n2\n", read_times).times.tolist() == [0, 0.5, 2]
    assert load("1970-01-02\n1970-01-03\n", read_times).times.tolist() == [86400, 172800]
    assert load(CLEAN, read_times).times.tolist() == TIMES.tolist()
    assert load("# fs = 4 Hz\n" + FRAME[["x"]].to_csv(index=False), read_times).times.tolist() == TIMES.tolist()


def test_flags_and_configuration_give_the_same_options():
    add_arguments(parser := argparse.ArgumentParser())
    arguments = parser.parse_args(["--columns", "a,b", "--missing", "-99.99", "--no-transpose"])
    options = ReadOptions.from_config(given_options(arguments))
    assert options == ReadOptions.from_config({"columns": ["a", "b"], "missing": -99.99, "transpose": False})
    assert ReadOptions.from_config(json.loads(json.dumps(options.to_config()))) == options
    with pytest.raises(InputError, match="Did you mean 'columns'"):
        ReadOptions.from_config({"colums": "a"})


def test_the_options_import_without_numpy():
    code = "import sys, dsrbench.reading.options; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_large_value_does_not_hide_a_mark(load):
    np.testing.assert_array_equal(load("x\n-0.5\n-999\n50000\n0.25\n").values[:, 0], [-0.5, 50000, 0.25])
