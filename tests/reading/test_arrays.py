import numpy as np
import pytest
from scipy.io import savemat

from dsrbench.errors import InputError
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.recording import read

T = np.arange(60) * 0.1
X = np.column_stack([np.sin(3 * T), np.cos(2 * T), np.sin(5 * T)])


@pytest.fixture
def load(tmp_path):
    def load(suffix, content, **options):
        path = tmp_path / f"data.{suffix}"
        {"npy": np.save, "npz": lambda path, arrays: np.savez(path, **arrays), "mat": savemat}[suffix](path, content)
        return read(path, ReadOptions(**options))

    return load


@pytest.mark.parametrize(
    ("suffix", "content"),
    [
        ("npy", np.column_stack([T, X])),
        ("npy", np.rec.fromarrays([T, *X.T], names="t,a,b,c")),
        ("npz", {"t": T, "X": X, "dt": 0.1, "parameters": np.ones(3)}),
        ("npz", {"t": T, "y": X.T}),
        ("npz", {"arr_0": T, "arr_1": X}),
        ("npz", {"x1": X[:, 0], "x2": X[:, 1], "x3": X[:, 2], "time": T}),
        ("mat", {"t": T, "X": X, "remark": "hello"}),
        ("mat", {"recording": {"time": T[:, None], "signals": X.T}}),
    ],
)
def test_arrays_with_times_form_one_table(load, suffix, content):
    (trial,) = load(suffix, content).trials
    np.testing.assert_array_equal(trial.times, T)
    np.testing.assert_array_equal(trial.values, X)


@pytest.mark.parametrize(
    ("suffix", "content", "options"),
    [
        ("npy", np.stack([X, 2 * X]), {}),
        ("npy", np.stack([X.T, 2 * X.T]), {"transpose": True}),
        ("npz", {"t": np.stack([T, T]), "X": np.stack([X, 2 * X])}, {}),
        ("npz", {"trial1": X[:40], "trial2": 2 * X}, {}),
        ("npz", {"t1": T[:40], "x1": X[:40], "t2": T, "x2": 2 * X}, {}),
        ("mat", {"X": np.stack([X, 2 * X], axis=2)}, {"transpose": True}),
        ("mat", {"trials": np.array([X[:40], 2 * X], dtype=object)}, {}),
    ],
)
def test_several_trials(load, suffix, content, options):
    _, second = load(suffix, content, **options).trials
    np.testing.assert_array_equal(second.values, 2 * X)


@pytest.mark.parametrize("column", [np.exp(-T), T + 0.2 * np.sin(3 * T), T % 1.5, np.tanh(T - 3)])
def test_a_state_that_moves_one_way_is_not_taken_for_time(load, column):
    assert load("npy", np.column_stack([column, X])).time_column is None


def test_erratic_time_stamps_are_found_in_any_column(load):
    times = np.random.default_rng(0).exponential(size=60).cumsum()
    assert load("npy", np.column_stack([X, times])).trials[0].times.tolist() == times.tolist()


def test_a_marker_matches_in_single_precision(load):
    assert load("npy", np.float32([1, -99.99, 3]), missing="-99.99").trials[0].times.tolist() == [0, 2]


def test_ambiguous_arrays_name_the_option(load):
    with pytest.raises(InputError, match="data.npy: 3 rows and 60 columns.*--transpose"):
        load("npy", X.T)
    np.testing.assert_array_equal(load("npy", X.T, transpose=True).trials[0].values, X)
    arrays = {"t": T, "raw": X, "filtered": X / 2}
    with pytest.raises(InputError, match=r"'raw' \(60, 3\).*--variable"):
        load("npz", arrays)
    chosen = load("npz", arrays, variable="filtered")
    assert chosen.time_column == "t" and (chosen.trials[0].values == X / 2).all()


def test_pickles_damage_and_excess_are_refused(load, tmp_path):
    with pytest.raises(InputError, match="pickled"):
        load("npy", np.array([X, X[:9]], dtype=object))
    with pytest.raises(InputError, match="limit of 10,000,000"):
        load("npy", np.zeros(10_000_001, dtype=np.int8))
    for suffix in ("npy", "npz", "mat"):
        path = load(suffix, X if suffix == "npy" else {"X": X}).path
        path.write_bytes(path.read_bytes()[:300])
        with pytest.raises(InputError, match="damaged"):
            read(path)
