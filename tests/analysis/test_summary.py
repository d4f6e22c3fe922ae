"""The summary of a model, and the reader of Julia checkpoints."""

import json
import sys

import numpy as np
import pytest

from dsrbench import CPLRNN
from dsrbench.analysis.julia import read_checkpoint
from dsrbench.analysis.summary import describe, summarize
from dsrbench.errors import InputError, Unavailable

RING = [-1] * 3, [[0, -1.5, -0.75], [-0.75, 0, -1.5], [-1.5, -0.75, 0]], [1] * 3, 3


def as_json(summary):
    return json.loads(json.dumps(summary, allow_nan=False))


def test_the_summary_of_an_oscillator_is_plain_data():
    summary = summarize(*RING, True, [0.2, 0, 0], 2000, True)
    assert as_json(summary) == summary and summary["fixed_points_complete"]
    (point,), (cycle,) = summary["fixed_points"], summary["limit_cycles"]
    np.testing.assert_allclose(point["state"], [1 / 3.25] * 3)
    np.testing.assert_allclose(point["eigenvalues"][-1], [-3.25, 0])
    assert (point["type"], point["n_unstable"], point["stable"]) == ("saddle spiral", 2, False)
    assert cycle["stable"] and cycle["n_regions"] == 6 and cycle["multipliers"][0] == pytest.approx([1, 0])
    assert "Fixed points: 1 (complete)" in describe(summary) and "6 regions" in describe(summary)


def test_a_cycle_has_dimension_one_whichever_sign_its_zero_exponent_takes():
    summaries = [summarize(*RING, True, [0.2, 0, 0], duration, False) for duration in range(2000, 2008)]
    assert {np.sign(summary["lyapunov_exponents"][0]) for summary in summaries} == {-1, 1}
    assert all(summary["kaplan_yorke_dimension"] == pytest.approx(1, abs=0.01) for summary in summaries)
    assert summarize([-0.001], [[0]], [1], 1, True, [1], 2000, False)["kaplan_yorke_dimension"] == 0


def test_cycles_are_searched_only_on_request():
    assert summarize(*RING, True, [0.2, 0, 0], 100, False)["limit_cycles_reason"] == "Not searched."
    summary = summarize([0.5], [[0]], [1], 1, False, [0], 100, True)
    assert summary["limit_cycles"] == [] and "were sought" in summary["limit_cycles_reason"]
    assert summary["fixed_points"][0]["state"] == [2] and summary["lyapunov_exponents"] == [np.log(0.5)]


@pytest.mark.parametrize("continuous, rate", [(True, 1), (True, 0.02), (False, 2), (False, 1.02)])
def test_divergence_fast_or_slow_is_not_reported_as_chaos(continuous, rate):
    summary = summarize([rate], [[0]], [1], 1, continuous, [1], 2000, True)
    assert summary["lyapunov_exponents"] == [] and summary["kaplan_yorke_dimension"] is None
    assert "blows up" in summary["lyapunov_reason"] and "blows up" in describe(summary)


_W = np.array(RING[1])
ODD = {
    "zero": (np.zeros(3), 0 * _W, np.zeros(3)),
    "not finite": (np.full(3, np.nan), _W, np.ones(3)),
    "huge": (np.full(3, -1e200), 1e200 * _W, np.ones(3)),
    "overflowing": (np.full(3, 1e308), 1e308 * np.abs(_W), np.ones(3)),
    "tiny": (np.full(3, -1e-200), 1e-200 * _W, np.ones(3)),
    "stiff": (np.array([-1e9, -1, -1]), _W, np.ones(3)),
    "no bias": (np.full(3, -0.01), _W - _W.T, np.zeros(3)),
    "defective": (np.zeros(3), np.eye(3, k=1), np.array([0, 0, -1])),
}


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("name", ODD)
def test_an_odd_model_gives_reasons_and_no_error(name, continuous):
    summary = as_json(summarize(*ODD[name], 2, continuous, [0.2, 0, -0.1], 200, True))
    assert summary["fixed_points"] or summary["fixed_points_reason"]
    assert summary["lyapunov_exponents"] or summary["lyapunov_reason"]
    assert summary["limit_cycles"] or summary["limit_cycles_reason"]
    assert describe(summary)


def write_checkpoint(path, values):
    """The layout of JLD2, for M = 4 and N = 2."""
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w") as file:
        parameters = file.create_dataset("values", data=values, dtype="f4")
        read_out = file.create_dataset("read_out", data=np.eye(4, 2))
        file["p"] = np.array((parameters.ref,), dtype=[("data", h5py.ref_dtype)])
        file["st"] = np.array(((read_out.ref,),), dtype=[("obs_model", [("B", h5py.ref_dtype)])])
    return path


def test_a_checkpoint_is_read_in_column_major_order(tmp_path):
    path = write_checkpoint(tmp_path / "model.jld2", np.arange(28))
    weights, n_relu = read_checkpoint(path, 3)
    assert n_relu == 3 and weights["A"].tolist() == [0, 1, 2, 3] and weights["h"].tolist() == [20, 21, 22, 23]
    assert weights["W"][:, 0].tolist() == [4, 5, 6, 7] and weights["L"].tolist() == [[24, 26], [25, 27]]
    np.testing.assert_array_equal(CPLRNN.from_jld2(str(path), 3).W, weights["W"])


@pytest.mark.parametrize(
    "values, n_relu, message",
    [
        (np.arange(28), None, "4 units, 2 of them observed.*n_relu"),
        (np.arange(28), 5, "from 0 to 4"),
        (np.arange(27), 2, "27 parameters"),
        (np.full(28, np.nan), 2, "finite"),
    ],
)
def test_a_checkpoint_that_does_not_fit_is_explained(tmp_path, values, n_relu, message):
    with pytest.raises(InputError, match=message):
        read_checkpoint(write_checkpoint(tmp_path / "model.jld2", values), n_relu)


def test_other_files_are_refused(tmp_path):
    h5py = pytest.importorskip("h5py")
    (tmp_path / "text.jld2").write_text("1 2 3")
    h5py.File(tmp_path / "empty.jld2", "w").close()
    for name, message in [("text", "not a cPLRNN"), ("empty", "not a cPLRNN"), ("absent", "no file")]:
        with pytest.raises(InputError, match=message):
            read_checkpoint(tmp_path / f"{name}.jld2", 1)


def test_without_h5py_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(Unavailable, match=r"dsrbench\[julia\]"):
        CPLRNN.from_jld2("model.jld2", 1)
