"""The report on other people's benchmarks."""

import shutil

import pandas as pd
import pytest
from workspace import ROOT

from dsrbench.bench.rendering.render import REPORT, render_report
from dsrbench.config import load_config
from dsrbench.plugins.loader import import_file

outside, summary = (import_file(REPORT / f"{name}.py") for name in ("outside", "outside_summary"))


def scored(**metrics):
    return {"metrics": metrics, "not_finite": []}


def test_the_opening_compares_the_median_with_the_best_published_model(results_with):
    tanks, drives = [scored(rmse=x) for x in (0.1, 0.382, 0.9)], [scored(rmse=0.06, rmse_second=0.05)]
    values = {"cascaded_tanks/auto": tanks, "coupled_drives/auto": drives}
    results = results_with(values, "outside", only_experiments=["cascaded_tanks", "coupled_drives"])
    first, second, _ = summary.opening(results).sentences
    assert first == "Auto reaches the best published figure in 1 of 3 scores: 1 on “Coupled electric drives”."
    assert second == "It does worst on “Cascaded tanks” (RMSE), with 0.382 against 0.191."


def test_gilpins_median_counts_failures_as_worst_and_only_all_systems_meet_the_published_one(results_with):
    names = load_config()["experiments"]["gilpin_15"]["for_each"]["name"]
    values = {f"gilpin_15_{name}/auto": [None if k < 10 else scored(smape=k)] for k, name in enumerate(names)}
    values[f"gilpin_15_{names[0]}/linear"] = [scored(smape=1.0)]
    results = results_with(values, "outside", only_experiments=["gilpin_15"])
    lines = outside.gilpin_table(results, outside.gilpin_groups(results)).lines
    assert [[cell.text for cell in line[1:]] for line in lines[1:4:2]] == [
        ["131 of 131", "10", "75.0"],
        ["1 of 131", "0", "1.00"],
    ]
    assert [score.ours for score in summary.against_bars(results, True)] == [{"Auto": 75}]


def test_results_that_an_earlier_version_tuned_still_render(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "tuned" / "outside", tmp_path / "outside")
    render_report(folder)
    runs = pd.read_csv(folder / "runs.csv")
    assert list(runs.stage) == ["search", "search", "result"] and runs.rmse[2] == pytest.approx(0.338485)
    assert "0.338" in (folder / "tables" / "outside_cascaded_tanks.md").read_text()
