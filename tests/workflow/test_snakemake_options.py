"""Snakemake's own options do what its users expect."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
from workspace import ROOT, Workspace

pytestmark = pytest.mark.slow
RUN = "results/quick/runs/lif/plrnn/seed0"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    space = Workspace(tmp_path_factory.mktemp("finished"))
    space.configure()
    space.quick()
    return space.folder


@pytest.fixture
def space(finished, tmp_path):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    return Workspace(tmp_path)


def files(space):
    paths = (path for path in (space.folder / "results").rglob("*") if path.is_file())
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in paths}


def rules_run(done):
    return set(re.findall(r"\(Rule: (\w+)\)", done.stderr))


def test_a_deleted_table_or_figure_is_made_again_and_nothing_is_retrained(space):
    lost = {
        path: path.read_bytes() for path in (space.results / "tables/lif.tex", space.results / "figures/lif_seeds.png")
    }
    for path in lost:
        path.unlink()
    assert rules_run(space.quick()) <= {"render_quick", "quick"}
    assert {path: path.read_bytes() for path in lost} == lost


def test_a_file_is_named_as_the_target_and_only_what_it_needs_is_made(space):
    space.configure(seeds=3)
    space.dsrbench("run", RUN.replace("seed0", "seed2/run.json"))
    assert space.record("lif/plrnn/seed2")["status"] == "ok" and not (space.results / "runs/lif/plrnn/seed1").exists()
    space.dsrbench("run", "results/quick/tables/lif.md")
    assert "| PLRNN | n = 3 |" in (space.results / "tables/lif.md").read_text()
    assert (
        "has no job 'score lif/plrnn/seed7'"
        in space.dsrbench("run", RUN.replace("0", "7/run.json"), succeeds=False).stderr
    )


def test_a_dry_run_shows_the_work_and_changes_no_file(space):
    before = files(space)
    done = space.quick("--dry-run", "--config", "settings={lr: 0.02}")
    assert "1 of 1 runs to do" in done.stderr and "train lif/plrnn/seed0" in done.stdout + done.stderr
    assert files(space) == before
    assert "Nothing to be done" in space.quick().stderr


@pytest.mark.parametrize("options", [["--forceall"], ["--forcerun", "train"], ["--forcerun", f"{RUN}/weights.npz"]])
def test_forcing_trains_again_and_keeps_the_replaced_run(space, options):
    before = space.record("lif/plrnn/seed0")
    assert "1 of 1 runs to do" in space.quick(*options).stderr
    after = space.record("lif/plrnn/seed0")
    assert after["training_seconds"] != before["training_seconds"] and after["metrics"] == before["metrics"]
    (kept,) = (space.folder / RUN / "earlier").iterdir()
    assert json.loads((kept / "run.json").read_text()) == before and zipfile.is_zipfile(kept / "weights.npz")


def test_forcing_the_scores_trains_nothing(space):
    before = space.record("lif/plrnn/seed0")
    space.quick("--forcerun", "score")
    after = space.record("lif/plrnn/seed0")
    assert (
        after["training_seconds"] == before["training_seconds"]
        and after["scoring_seconds"] != before["scoring_seconds"]
    )


def test_stale_jobs_run_although_a_done_one_lies_between_them_and_another(space):
    space.write("results/quick/kernels/lanes.json", '{"format_version": 2, "status": "ok", "key": "of other kernels"}')
    printed = _printed(space.quick("--dry-run", "--config", "add_metrics=mse"))
    assert all(job in printed for job in ("compile lanes", "score lif/plrnn/seed0", "render quick"))
    assert "train lif/plrnn/seed0" not in printed


def test_neither_the_age_of_files_nor_snakemakes_notes_decide_a_training(space):
    shutil.rmtree(space.folder / ".snakemake")
    os.utime(space.folder / RUN / "weights.npz", (1, 1))
    assert "Nothing to be done" in _printed(space.quick("--dry-run"))
    assert "train lif/plrnn/seed0" in _printed(space.quick("--dry-run", "--config", "settings={lr: 0.02}"))


def _printed(done):
    return done.stdout + done.stderr


def test_the_graphs_and_the_summary_show_real_files(space):
    before = files(space)
    graph = space.quick("--rulegraph").stdout
    numbers = {name: number for number, name in re.findall(r'(\d+)\[label = "(\w+)"', graph)}
    for source, target in (("data", "train"), ("train", "score"), ("score", "render_quick"), ("data", "floor")):
        assert f"{numbers[source]} -> {numbers[target]}" in graph
    assert "row: plrnn" in space.quick("--dag").stdout
    summary = {line.split("\t")[0]: line for line in space.quick("--summary").stdout.splitlines()}
    for name in (
        f"{RUN}/weights.npz",
        f"{RUN}/run.json",
        "results/quick/tables/lif.md",
        "results/quick/figures/lif_seeds.png",
    ):
        assert summary[name].endswith("ok\tno update")
    assert files(space) == before


def snakemake(space, *options):
    command = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile", "quick", *options]
    done = subprocess.run(command, cwd=space.folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    return done


@pytest.mark.parametrize(("option", "shown"), [("--dag", "row: plrnn"), ("--summary", f"{RUN}/weights.npz")])
def test_looking_needs_no_cores(space, option, shown):
    assert shown in snakemake(space, option).stdout


def test_a_profile_in_the_working_folder_does_not_replace_ours_in_silence(space):
    space.write("profiles/default/config.yaml", "cores: 1")
    assert "profiles/default replaces the profile of dsrbench" in snakemake(space).stderr
    space.write("default/notes.txt", "no profile at all")
    assert f"profile {ROOT / 'profiles' / 'default'} " in space.quick().stderr


def test_only_a_limit_of_the_user_holds_the_rate_of_jobs_down(space):
    space.write("site/config.yaml", "max-jobs-per-timespan: 7/1s")
    options = "--verbose", "--forcerun", "floor", "--until", "floor"
    assert "Submitting maximum 7 job(s) over 1" in _printed(space.quick("--profile", "site", *options))
    assert "Submitting maximum" not in _printed(space.quick(*options))


def test_the_lint_is_clean(space):
    assert "good condition" in space.dsrbench("run", "--lint").stderr


def test_snakemakes_report_holds_the_tables_and_figures(space):
    space.quick("--report", "report.zip")
    names = {name.rpartition("/")[2] for name in zipfile.ZipFile(space.folder / "report.zip").namelist()}
    assert {"lif.csv", "claims.csv", "lif_seeds.png", "lif_reconstructions.png"} <= names
