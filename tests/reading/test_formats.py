import io
import struct
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from dsrbench import read
from dsrbench.errors import InputError, Unavailable

T = np.arange(60) / 4
X = np.column_stack([np.sin(3 * T + 1), np.cos(2 * T), np.sin(5 * T + 2)]).round(6)
FRAME = pd.DataFrame({"time": T, "a": X[:, 0], "b": X[:, 1], "c": X[:, 2]})
DAYS = pd.date_range("2024-01-01", periods=60, freq="12h")


def assert_is_the_recording(recording, times=T):
    np.testing.assert_array_equal(recording.times, times)
    np.testing.assert_array_equal(recording.values, X)


def test_a_sheet_may_have_a_title_dates_and_neighbours(tmp_path):
    pytest.importorskip("openpyxl")
    path = tmp_path / "lab.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"setting": ["gain"], "value": [3]}).to_excel(book, sheet_name="About")
        FRAME.to_excel(book, sheet_name="Run", index=False, startrow=3, startcol=1)
        book.sheets["Run"]["B1"] = "Cell 4, second day"
    assert_is_the_recording(read(path))
    assert read(path).columns == ["a", "b", "c"]
    with pd.ExcelWriter(path, mode="a") as book:
        FRAME.assign(time=DAYS).to_excel(book, sheet_name="Dated", index=False)
    with pytest.raises(InputError, match="'Run', 'Dated'. Choose one with --sheet"):
        read(path)
    for sheet in ("Dated", 3):
        assert_is_the_recording(read(path, sheet=sheet), 1704067200 + 43200 * np.arange(60))


def test_parquet_keeps_its_index_and_labels(tmp_path):
    pytest.importorskip("pyarrow")
    path = tmp_path / "data.parquet"
    FRAME.set_index("time").to_parquet(path)
    assert_is_the_recording(read(path))
    for dates in (DAYS.tz_localize("UTC").tz_convert("Europe/Berlin"), DAYS.astype(str)):
        FRAME.assign(time=dates).to_parquet(path)
        assert_is_the_recording(read(path), 1704067200 + 43200 * np.arange(60))
    FRAME.melt("time").astype({"variable": "category"}).to_parquet(path)
    assert_is_the_recording(read(path))


def write_hdf5(path, arrays):
    with pytest.importorskip("h5py").File(path, "w") as file:
        file.update(arrays)
    return path


def test_hdf5_groups_are_trials_or_devices(tmp_path):
    path = tmp_path / "data.h5"
    assert_is_the_recording(read(write_hdf5(path, {"lab/t": T, "lab/x": X, "lab/who": "me", "rate": 4.0})))
    trials = {f"trial_{k}/{name}": array for k in (1, 2, 10) for name, array in (("t", T), ("x", k * X))}
    assert [trial.values[0, 1] for trial in read(write_hdf5(path, trials)).trials] == [1, 2, 10]
    devices = {"emg/time": T, "emg/a": X[:, 0], "tilt/time": T[::2], "tilt/b": X[::2, 1]}
    assert read(write_hdf5(path, devices)).n_values == {"a": 60, "b": 30}
    assert read(path, variable="/tilt/b").times.tolist() == T[::2].tolist()


def write_matlab_73(path, fill):
    """`fill` gets the file, and a function that stores an array as MATLAB does."""
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:

        def store(name, array, kind="double"):
            file[name] = np.atleast_2d(array).T
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
            return file[name].ref

        fill(file, store)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def test_matlab_73_has_its_axes_in_reverse(tmp_path):
    def matrix(file, store):
        store("X", X)
        store("remark", np.full(60, 97, np.uint16), "char")
        store("stamps", np.arange(6, dtype=np.uint32), "datetime")

    def cells(file, store):
        store("trials", np.array([store("#refs#/a", X[:40]), store("#refs#/b", X)], h5py.ref_dtype), "cell")

    h5py = pytest.importorskip("h5py")
    recording = read(write_matlab_73(tmp_path / "data.mat", matrix))
    assert_is_the_recording(recording, np.arange(60))
    assert "left out: 'stamps' (datetime)" in " ".join(recording.notes)
    assert read(write_matlab_73(tmp_path / "data.mat", cells)).trials[1].values.tolist() == X.tolist()


def matlab_object(name, kind):
    """The element that MATLAB writes for an object: three names, and a reference to its contents."""

    def element(code, content):
        return struct.pack("<II", code, len(content)) + content + bytes(-len(content) % 8)

    savemat(reference := io.BytesIO(), {"r": np.uint32([[0xDD000000], [2], [1], [1], [1], [1]])})
    names = b"".join(element(1, text.encode()) for text in (name, "MCOS", kind))
    return element(14, element(6, struct.pack("<II", 17, 0)) + names + reference.getvalue()[128:])


def test_matlab_objects_are_named_and_the_rest_is_read(tmp_path):
    path, objects = tmp_path / "data.mat", matlab_object("who", "string") + matlab_object("log", "table")
    savemat(path, {"t": T, "X": X}, do_compression=True)
    content = path.read_bytes()
    path.write_bytes(content[:128] + objects + content[128:])
    assert_is_the_recording(read(path))
    assert "left out: 'who' (string), 'log' (table)" in " ".join(read(path).notes)
    path.write_bytes(content[:128] + objects)
    with pytest.raises(InputError, match="no array of numbers.*'log' .table.*writetable"):
        read(path)


def test_edf_signals_keep_their_rates_and_units(tmp_path):
    edfio = pytest.importorskip("edfio")
    signals = [edfio.EdfSignal(100 * X[:, 0], 4, label="EEG Fz"), edfio.EdfSignal(X[::4, 1], 1, label="Resp")]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(1, None, "lights off")]).write(path := tmp_path / "night.edf")
    recording = read(path)
    assert recording.n_values == {"EEG Fz": 60, "Resp": 15} and recording.times.tolist() == T.tolist()
    np.testing.assert_allclose(recording.values[::4], X[::4, :2] * [100, 1], atol=0.01)
    assert read(path, columns="Resp").time_step == 1


@pytest.mark.parametrize(
    ("name", "start", "module"),
    [
        ("a.xlsx", b"PK\x03\x04", "openpyxl"),
        ("a.h5", b"\x89HDF\r\n\x1a\n", "h5py"),
        ("a.parquet", b"PAR1", "pyarrow.parquet"),
        ("a.edf", b"0       ", "edfio"),
    ],
)
def test_damage_and_a_missing_library_are_named(tmp_path, monkeypatch, name, start, module):
    (path := tmp_path / name).write_bytes(start + b"abc" * 20)
    with monkeypatch.context() as patch, pytest.raises(Unavailable, match=f"pip install {module.split('.')[0]}$"):
        patch.setitem(sys.modules, module, None)
        read(path)
    pytest.importorskip(module)
    with pytest.raises(InputError, match="damaged"):
        read(path)
