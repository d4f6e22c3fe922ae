"""From a workflow's results to the published ones, and back to models."""

import shutil

import numpy as np
import pytest
from workspace import Workspace

from dsrbench import storage
from dsrbench.bench.evidence.results import Results
from dsrbench.bench.publishing import retrain
from dsrbench.bench.publishing.collect import collect
from dsrbench.errors import InputError

pytestmark = pytest.mark.slow
RUN = "runs/lif/plrnn/seed0"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    space = Workspace(tmp_path_factory.mktemp("original"))
    space.configure(seeds=2)
    space.quick()
    return space.folder


@pytest.fixture
def space(original, tmp_path):
    shutil.copytree(original, tmp_path, dirs_exist_ok=True)
    return Workspace(tmp_path)


def contents(folder, *patterns):
    return {path.relative_to(folder): path.read_bytes() for pattern in patterns for path in folder.glob(pattern)}


def test_records_and_weights_alone_give_the_same_report(space):
    published = collect(space.results)
    assert {path.name for path in published.rglob("*.npz")} == {"weights.npz"}
    stored = contents(published, "runs/**/*.*")
    space.dsrbench("run", "published", "--cores", 1)
    rendered = ("runs.csv", "tables/*", "figures/*.png", "report.html")
    assert contents(published, *rendered) == contents(space.results, *rendered)
    assert (published / "figures" / "lif_reconstructions.png").is_file()
    assert contents(published, "runs/**/*.*") == stored


def test_a_published_model_simulates_as_the_original_does(space):
    for name, folder in (("a.npy", space.results), ("b.npy", collect(space.results))):
        space.dsrbench("simulate", folder / RUN, "--steps", 50, "--out", name)
    np.testing.assert_array_equal(np.load(space.folder / "a.npy"), np.load(space.folder / "b.npy"))


def test_a_workflow_goes_on_from_published_runs(space):
    published = collect(space.results)
    shutil.rmtree(space.results)
    shutil.copytree(published, space.results)
    before = space.weight_times()
    space.configure(seeds=3)
    assert "1 of 3 runs to do" in space.quick().stderr
    assert list(space.runs().seed) == [0, 1, 2]
    assert before.items() < space.weight_times().items()


def test_publishing_never_loses_a_published_run(space):
    published = collect(space.results)
    shutil.rmtree(space.results / RUN)
    with pytest.raises(InputError, match="1 published runs are missing"):
        collect(space.results)
    assert len(list(Results(published).all_runs())) == 2


def test_retraining_confirms_a_record_and_exposes_a_false_one(space, capsys):
    folder = collect(space.results) / RUN
    retrain.main([folder])
    assert "the same numbers" in capsys.readouterr().out
    found = storage.read_json(folder / "run.json")
    found["metrics"]["mae"] /= 2
    storage.write_json(folder / "run.json", found)
    with pytest.raises(InputError, match="1 of 1 runs differ"):
        retrain.main([folder])
    assert "mae: " in capsys.readouterr().out


def test_a_model_that_cannot_be_drawn_is_named(space):
    for weights in collect(space.results).rglob("weights.npz"):
        weights.write_bytes(b"cut short")
    printed = space.dsrbench("run", "published", "--cores", 1).stderr
    assert "is drawn without its roll-out" in printed and "weights.npz is truncated" in printed
