import io
import re
import struct
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.sparse import csc_matrix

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
        ("a.nc", b"CDF\x01", "xarray"),
    ],
)
def test_damage_and_a_missing_library_are_named(tmp_path, monkeypatch, name, start, module):
    (path := tmp_path / name).write_bytes(start + b"abc" * 20)
    with (
        monkeypatch.context() as patch,
        pytest.raises(Unavailable, match=f"formats.*pip install {module.split('.')[0]}$"),
    ):
        patch.setitem(sys.modules, module, None)
        read(path)
    pytest.importorskip(module)
    with pytest.raises(InputError, match="damaged"):
        read(path)


def test_a_formula_without_a_stored_value_is_never_missing_in_silence(tmp_path):
    pytest.importorskip("openpyxl")
    path, formulas = tmp_path / "lab.xlsx", [f"=B{row}*2" for row in range(2, 62)]
    for column in (formulas, [1.5, *formulas[1:]], [*X[:30, 0], formulas[30], *X[31:, 0]]):
        FRAME.assign(d=column).to_excel(path, index=False)
        with pytest.raises(InputError, match="column 'd': a formula has no stored value"):
            read(path)
        assert_is_the_recording(read(path, columns="a,b,c"))
    FRAME.assign(d=formulas).to_excel(path, index=False)
    with zipfile.ZipFile(path) as unsaved, zipfile.ZipFile(saved := tmp_path / "saved.xlsx", "w") as archive:
        for name in unsaved.namelist():
            archive.writestr(name, re.sub(rb"B(\d+)\*2</f><v ?(/>|></v>)", rb"1</f><v>\1</v>", unsaved.read(name)))
    assert read(saved, columns="d").values[:, 0].tolist() == list(range(2, 62))


@pytest.mark.parametrize(("form", "step"), [("[h]:mm:ss", 3600), ("h:mm:ss", 3600), ("mm:ss.0", 0.5), ("[mm]:ss", 90)])
def test_elapsed_times_in_a_sheet_count_in_seconds(tmp_path, form, step):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Dauer", "a", "b", "c"])
    for k, row in enumerate(X):
        book.active.append([k * step / 86400, *row])
        book.active.cell(k + 2, 1).number_format = form
    book.save(tmp_path / "lab.xlsx")
    assert_is_the_recording(read(tmp_path / "lab.xlsx"), step * np.arange(60))


@pytest.mark.parametrize("frequency", ["M", "Q", "h"])
def test_periods_in_parquet_are_dates(tmp_path, frequency):
    pytest.importorskip("pyarrow")
    periods = pd.period_range("1999-01", periods=60, freq=frequency)
    for frame in (FRAME.assign(time=periods), pd.DataFrame(X, periods, list("abc"))):
        frame.to_parquet(tmp_path / "data.parquet")
        assert_is_the_recording(read(tmp_path / "data.parquet"), [p.start_time.timestamp() for p in periods])


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_is_unpacked_and_dated(tmp_path, engine):
    xarray, path = pytest.importorskip("xarray"), tmp_path / "data.nc"
    gappy = np.where(np.arange(60) == 7, np.nan, X[:, 0])
    variables = {
        "sst": (("lat", "when"), gappy[None]),
        "wind": (("height", "when"), X[:, 1:].T),
        "mast": ("height", [1, 2]),
    }
    packing = {"dtype": "int16", "scale_factor": 1e-4, "add_offset": 0.5, "_FillValue": -5}
    data = xarray.Dataset(variables, {"when": DAYS, "lat": [54.0], "height": [2, 10]})
    data.to_netcdf(path, engine=engine, encoding={"sst": packing})
    recording = read(path, variable="sst,wind")
    assert sorted(read(path).columns) == ["sst", "wind 10", "wind 2"] and recording.has_dates
    assert recording.times.tolist() == (1704067200 + 43200 * np.arange(60)).tolist()
    np.testing.assert_allclose(recording.values, np.c_[gappy, X[:, 1:]], atol=1e-4)
    assert read(path, variable="wind").columns == ["wind 2", "wind 10"]
    for attributes in ({"units": "months since 1960-01-01"}, {"units": "days since 1-1-1", "calendar": "360_day"}):
        time = ("time", T, attributes | {"bounds": "edges"})
        variables = {"v": (("trial", "time"), X.T), "edges": (("time", "side"), np.c_[T, T + 0.25])}
        xarray.Dataset(variables, {"time": time}).to_netcdf(path, engine=engine)
        assert [trial.values[:, 0].tolist() for trial in read(path).trials] == X.T.tolist()
        assert read(path).time_step == 0.25
    xarray.Dataset({"v": (("n", "k"), X)}, attrs={"sampling_rate": 4}).to_netcdf(path, engine=engine)
    assert_is_the_recording(read(path))


def test_a_group_in_netcdf_has_the_time_of_its_file(tmp_path):
    xarray, path = pytest.importorskip("xarray"), tmp_path / "data.nc"
    buoy = xarray.Dataset({name: ("time", FRAME[name].to_numpy()) for name in "abc"})
    xarray.DataTree.from_dict({"/": xarray.Dataset(coords={"time": T}), "buoy": buoy}).to_netcdf(
        path, engine="h5netcdf"
    )
    assert_is_the_recording(read(path))
    assert read(path, variable="buoy/b").columns == ["b"]


def test_nwb_series_keep_their_units_and_times(tmp_path):
    with pytest.importorskip("h5py").File(path := tmp_path / "cell.nwb", "w") as file:
        file.attrs["nwb_version"] = "2.6.0"
        file["acquisition/probe1/data"] = np.rint(1000 * X[:, :2]).astype(np.int16)
        file["acquisition/probe1/data"].attrs.update(conversion=0.001, offset=5.0)
        file["acquisition/probe1/starting_time"] = 2.0
        file["acquisition/probe1/starting_time"].attrs["rate"] = np.float32(4)
        file.update({"processing/run/speed/data": X[::2, 2], "processing/run/speed/timestamps": 2 + T[::2]})
        file["units/spike_times"] = np.arange(77.0)
    recording = read(path)
    assert recording.n_values == {"probe1 1": 60, "probe1 2": 60, "speed": 30} and (recording.times == 2 + T).all()
    np.testing.assert_allclose(recording.values[:, :2], 5 + X[:, :2], atol=1e-3)
    assert read(path, variable="speed").time_step == 0.5


def test_only_the_named_variable_is_loaded(tmp_path, monkeypatch):
    path = write_hdf5(tmp_path / "data.h5", {"lab/t": T, "lab/x": X})
    with pytest.importorskip("h5py").File(path, "a") as file:
        for name in ("video/frames", "video/time"):
            file.create_dataset(name, (10**10,), "f8", chunks=True)
    assert_is_the_recording(read(path, variable="lab/x"))
    with pytest.raises(InputError, match="beyond the limit"):
        read(path)
    monkeypatch.setattr("dsrbench.reading.table.MAX_VALUES", 1000)
    np.savez(tmp_path / "data.npz", t=T, x=X, big=np.zeros(2000))
    savemat(tmp_path / "data.mat", {"t": T, "x": X, "big": np.zeros(2000)})
    for name in ("data.npz", "data.mat"):
        assert_is_the_recording(read(tmp_path / name, variable="x"))


def test_a_rate_beside_arrays_times_them(tmp_path):
    np.savez(tmp_path / "data.npz", x=X, dt=0.25, r=28)
    savemat(tmp_path / "data.mat", {"eeg": {"data": X, "Fs": 4}})
    with pytest.importorskip("h5py").File(write_hdf5(tmp_path / "data.h5", {"x": X, "y": X[:9]}), "a") as file:
        file["x"].attrs["sampling_rate"], file["y"].attrs["sampling_rate"] = 4, 50
        file["x"].attrs["unit"] = np.bytes_("µV".encode())
    for name, variable in (("data.npz", None), ("data.mat", None), ("data.h5", "x")):
        assert_is_the_recording(read(tmp_path / name, variable=variable))


def test_matlab_cells_count_down_the_columns_and_sparse_matrices_are_read(tmp_path):
    h5py, path, matrix = pytest.importorskip("h5py"), tmp_path / "data.mat", csc_matrix(X)
    cells = np.empty((2, 3), dtype=object)
    for k in range(6):
        cells[k % 2, k // 2] = X + k

    def with_cells(file, store):
        references = [[store(f"#refs#/{i}{j}", cells[i, j]) for j in range(3)] for i in range(2)]
        store("trials", np.array(references, h5py.ref_dtype), "cell")

    def with_sparse(file, store):
        file.update({"S/data": matrix.data, "S/ir": np.uint64(matrix.indices), "S/jc": np.uint64(matrix.indptr)})
        file["S"].attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(60))

    for write in (lambda: savemat(path, {"trials": cells}), lambda: write_matlab_73(path, with_cells)):
        write()
        assert [trial.values[0, 1] for trial in read(path).trials] == [1, 2, 3, 4, 5, 6]
    for write in (lambda: savemat(path, {"S": matrix}), lambda: write_matlab_73(path, with_sparse)):
        write()
        assert_is_the_recording(read(path), np.arange(60))


def test_edf_may_have_decimal_commas_and_rounded_onsets_but_no_pauses(tmp_path):
    pytest.importorskip("edfio")
    original = Path(__file__).parent / "instruments" / "continuous.edf"
    content, path = original.read_bytes(), tmp_path / "night.edf"
    path.write_bytes(content[:192] + content[192:1024].replace(b".", b",").replace(b"EDF+C", b"EDF+D") + content[1024:])
    np.testing.assert_array_equal(read(path).values, read(original).values)
    assert read(path).time_step == 0.01
    path.write_bytes(content.replace(b"+2.9", b"+7.9"))
    with pytest.raises(InputError, match="interruptions"):
        read(path)


def test_the_sweeps_of_nwb_are_trials(tmp_path):
    with pytest.importorskip("h5py").File(path := tmp_path / "cell.nwb", "w") as file:
        file.attrs["nwb_version"] = "2.6.0"
        for sweep in range(3):
            for group, column in ((f"acquisition/data_{sweep:05}_AD0", 0), (f"stimulus/data_{sweep:05}_DA0", 1)):
                file.update({f"{group}/data": sweep + X[sweep:, column], f"{group}/starting_time": 20.1 * sweep})
                file[f"{group}/starting_time"].attrs["rate"], file[group].attrs["sweep_number"] = 4.0, sweep
    recording = read(path)
    assert recording.columns == ["data_AD0", "data_DA0"] and recording.time_step == 0.25
    assert [trial.values.tolist() for trial in recording.trials] == [(k + X[k:, :2]).tolist() for k in range(3)]
