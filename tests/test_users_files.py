"""Nothing replaces a file that dsrbench did not write, and no kill loses a run."""

import itertools
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from workspace import ROOT, Workspace

import dsrbench
from dsrbench import storage
from dsrbench.bench import jobs
from dsrbench.bench.evidence.ledger import Ledger
from dsrbench.bench.planning.plan import Plan
from dsrbench.bench.publishing.collect import collect
from dsrbench.bench.rendering import render
from dsrbench.cli import main
from dsrbench.config import load_config
from dsrbench.errors import InputError
from dsrbench.library import folders

TIMES = 0.2 * np.arange(200)
RING = np.c_[np.sin(TIMES), 5 + 2 * np.cos(TIMES)]
MINE = b'{"format_version": 1, "animal": 7}'
COMPARE = ["compare", "cell.csv", "--methods", "mean", "--seeds", "1", "--out"]


@pytest.fixture(autouse=True)
def space(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("cell.csv", RING, delimiter=",")
    return Workspace(tmp_path)


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def put(name, content=MINE):
    storage.write_bytes(Path(name), content)
    return Path(name)


def assert_refused(arguments, cause):
    before = contents()
    with pytest.raises(SystemExit, match=cause):
        main(arguments)
    assert contents() == before


@pytest.mark.parametrize(
    "name",
    [
        *("report.html", "runs.csv", "plan.json", "jobs.json", ".rendered.json", "tables/results_cell.md"),
        *("figures/cell_reconstructions.png", "data/cell.npz", "data/cell.json", "data/cell.floor.json"),
        *("logs/data/cell.log", "runs/cell/mean/seed0/start.npz"),
    ],
)
def test_compare_refuses_to_replace_a_users_file(name):
    put(f"study/{name}")
    assert_refused([*COMPARE, "study"], f"would replace study/{name}")


@pytest.mark.parametrize("out", ["study", "link", "study/data/.."])
def test_compare_keeps_its_recording(out):
    storage.write_arrays(Path("study/data/cell.npz"), {"values": RING})  # even one that we wrote
    Path("link").symlink_to("study")
    assert_refused(["compare", "study/data/cell.npz", "--out", out], "would overwrite the input study/data/cell.npz")


@pytest.mark.parametrize("name", ["weights.npz", "run.json", "start.npz", "preview.npz", "failure.json"])
def test_a_run_is_not_stored_over_a_users_file(name):
    put(name)
    assert_refused(["train", "mean", "cell.csv", "--out", ".", "--overwrite"], f"would replace {name}")
    with pytest.raises(InputError, match=f"would replace {name}"):
        dsrbench.fit("mean", RING).save(".", overwrite=True)
    assert Path(name).read_bytes() == MINE


def test_a_run_is_stored_and_replaced_beside_a_users_files():
    names = "checkpoint-best.npz", "checkpoint-0123456789abcdef.npz", ".lock", ".notes.partial", "earlier/notes.txt"
    kept = [put(name) for name in names]
    main(["train", "mean", "cell.csv", "--out", "."])
    kept.append(put(f"earlier/{dsrbench.load('.').record['training_key']}/weights.npz"))
    dsrbench.fit("persistence", RING).save(".", overwrite=True)
    assert dsrbench.load(".").record["method"] == "persistence" and {path.read_bytes() for path in kept} == {MINE}


@pytest.mark.parametrize(
    "arguments",
    [
        ["simulate", "run", "--times", "cell.csv", "--out", "link/cell.csv"],
        ["simulate", "run", "--steps", "5", "--inputs", "cell.csv", "--out", "run/../cell.csv"],
        ["simulate", "link/run", "--steps", "5", "--out", "run/weights.npz"],
        ["analyze", "run", "--plot", "run/start.npz"],
        ["train", "mean", "run/preview.npz", "--out", "link/run", "--overwrite"],
    ],
)
def test_no_output_replaces_an_input(arguments):
    dsrbench.fit("mean", RING).save("run")
    Path("link").symlink_to(".")
    assert_refused(arguments, "would overwrite the input")


def test_an_output_that_is_named_is_replaced():
    dsrbench.fit("mean", RING).save("run")
    main(["simulate", "run", "--steps", "5", "--out", str(put("run/mine.npy"))])
    assert np.load("run/mine.npy").shape == (5, 2)


def test_a_plot_without_a_name_replaces_only_our_own():
    put("cell.png")
    for _ in range(2):
        main(["inspect", "cell.csv", "--plot"])
    assert Path("cell.png").read_bytes() == MINE
    assert sorted(map(str, Path().glob("*.png"))) == [
        "cell-2.png",
        "cell.png",
    ]


@pytest.fixture
def plan(space):
    space.configure(only_methods=["mean"], add_methods=["mean"])
    (plan := Plan(load_config(), "quick")).store()
    return plan


@pytest.mark.parametrize(
    ("name", "job"),
    [("data/lif.npz", "data lif"), ("runs/lif/mean/seed0/run.json", "train lif/mean/seed0"), ("runs.csv", "render ")],
)
def test_a_file_that_comes_after_the_plan_is_kept(plan, name, job):
    path = put(plan.folder / name)
    with pytest.raises(SystemExit, match=f"would replace {path}"):
        jobs.main(plan.jobs[job].argument)
    with pytest.raises(InputError, match=f"would replace {path}"):
        plan.refuse_foreign()
    assert path.read_bytes() == MINE


def test_a_report_replaces_and_removes_only_what_it_wrote(plan):
    Ledger(plan.folder).export({"runs.csv": b"1", "tables/old.md": b"2", "tables/edited.md": b"3"}, "")
    edited = put(plan.folder / "tables/edited.md")
    Ledger(plan.folder).export({"runs.csv": b"4"}, "")
    assert list(edited.parent.iterdir()) == [edited] and (plan.folder / "runs.csv").read_bytes() == b"4"
    put(plan.folder / "runs.csv")
    with pytest.raises(SystemExit, match="would replace .*runs.csv"):
        render.main("results")


@pytest.mark.parametrize("name", ["plan.json", "report.html"])
def test_publishing_refuses_to_replace_a_users_file(plan, name):
    path = put(f"results/published/quick/{name}")
    with pytest.raises(InputError, match=f"would replace {path}"):
        collect(plan.folder)
    assert contents("results/published") == {path: MINE}


def test_a_report_that_was_copied_over_ours_is_ours_too(plan):
    published = ROOT / "results" / "published" / "extended"
    for name in ("plan.json", "runs.csv"):
        shutil.copy(published / name, plan.folder)
    Ledger(plan.folder).export({"runs.csv": b"new"}, "")
    assert (plan.folder / "runs.csv").read_bytes() == b"new"


class Killed(BaseException):
    pass


def is_killed(action, n_operations, monkeypatch):
    """Whether `action` needs more than so many changes to files. None takes place after those, as in a real kill."""
    counter = itertools.count()

    def limited(operation):
        def run(*arguments, **options):
            if next(counter) >= n_operations:
                raise Killed
            return operation(*arguments, **options)

        return run

    with monkeypatch.context() as patch:
        for name in ("replace", "rename", "unlink", "mkdir", "fsync"):
            patch.setattr(os, name, limited(getattr(os, name) if name != "fsync" else int))
        try:
            action()
        except Killed:
            return True
    return False


def whole(folder):
    model = dsrbench.load(folder)
    return json.dumps([model.record["training_seconds"], model.simulate(3).tolist(), model.start_time])


@pytest.mark.parametrize("is_same_key", [False, True])
def test_a_killed_save_leaves_the_old_run_or_the_new(monkeypatch, is_same_key):
    dsrbench.fit("mean", RING).save("old")
    dsrbench.fit("mean", RING[7:], times=np.arange(7, 200)).save("new")
    new = dsrbench.load("new")
    if is_same_key:  # as when training does not repeat exactly
        new.record["training_key"] = dsrbench.load("old").record["training_key"]
    seen = []
    for n in itertools.count():
        folder = shutil.copytree("old", f"run{n}")
        if not is_killed(lambda folder=folder: new.save(folder, overwrite=True), n, monkeypatch):
            break
        seen.append(whole(folder))
        is_killed(lambda folder=folder: new.save(folder, overwrite=True), n // 2, monkeypatch)
        seen.append(whole(folder))
        new.save(folder, overwrite=True)
        assert whole(folder) == whole("new") and whole("old") in map(whole, Path(folder).glob("earlier/*/"))
    assert n > 20 and {*seen, whole(folder)} == {whole("old"), whole("new")}


def test_a_killed_return_to_an_earlier_run_leaves_one_of_the_two(monkeypatch):
    dsrbench.fit("mean", RING).save("both")
    first, expected = dsrbench.load("both").record, {whole("both")}
    dsrbench.fit("mean", RING[7:]).save("both", overwrite=True)
    expected.add(whole("both"))
    for n in itertools.count():
        folder = Path(shutil.copytree("both", f"run{n}"))
        if not is_killed(lambda folder=folder: folders.recover(folder, first), n, monkeypatch):
            break
        assert whole(folder) in expected
    assert n > 20 and dsrbench.load(folder).record == first


def test_a_run_whose_old_weights_snakemake_has_put_back_is_the_old_one():
    dsrbench.fit("mean", RING).save("run")
    old, weights = whole("run"), Path("run/weights.npz").read_bytes()
    dsrbench.fit("mean", RING[7:]).save("run", overwrite=True)
    put("run/weights.npz", weights)
    assert whole("run") == old


@pytest.mark.slow
@pytest.mark.parametrize(("working", "out"), [("a {b}", "."), (".", "run {3} {x}"), ("a/b", "../..")])
def test_compare_takes_any_folder_and_leaves_the_users_files(space, working, out):
    inner = Workspace(space.folder / working)
    inner.write("cell.csv", Path("cell.csv").read_text())
    kept = [put(inner.folder / out / name) for name in ("tables/mine.md", "data/mine.npz", "logs/mine.log")]
    inner.dsrbench(*COMPARE, out)
    inner.dsrbench(*COMPARE, out, "--methods", "mean,analogue")
    assert "analogue" in (inner.folder / out / "runs.csv").read_text() and {p.read_bytes() for p in kept} == {MINE}
