"""The leaderboard and ablations from made-up skills, whose right figures are known."""

import io
import itertools
import shutil

import numpy as np
import pandas as pd
import pytest
from workspace import ROOT

from dsrbench import InputError, storage
from dsrbench.bench.evidence.results import Results
from dsrbench.bench.rendering.render import REPORT, render_report, runs_csv
from dsrbench.plugins.loader import import_file

leaderboard, ablation = (import_file(REPORT / f"{name}.py") for name in ("leaderboard", "ablation"))
TRACKS, N_SYSTEMS = ("clean", "noisy"), 6
N_TASKS = len(TRACKS) * N_SYSTEMS
FACTS = {"budget_seconds": 20, "sample": {"history": [0, None, 1], "truth": [1, 2, 0]}}


def outcome(skill):
    """A number is both skills, a tuple the short-term one alone, and a text a status."""
    if isinstance(skill, str):
        return {"status": skill, "metrics": {}, "message": "why"}
    metrics = {"skill_short": skill[0]} if isinstance(skill, tuple) else {"skill_short": skill, "skill_long": skill}
    return {"status": "ok", "metrics": metrics, "metric_errors": {}}


def suite_with(folder, skills, seconds=None):
    """`skills` by entry has a value for each task, or None for a run to do. An entry "a lr" is an ablation of "a"."""
    experiments, records = [], {}
    for k, (track, system) in enumerate(itertools.product(TRACKS, range(N_SYSTEMS))):
        name, rows = f"{track}_{system}", []
        records[f"data/{name}.json"] = {"facts": FACTS}
        for entry, own in skills.items():
            (method, *changed), run = entry.split(), f"{name}/{entry}/seed0"
            about = {"variant": {}, "summary": "median", "data_driven": False, "left_out": "", "wanted": True}
            runs, change = [{"name": run, "key": "key"}], dict.fromkeys(changed, 1)
            rows.append(about | {"method": method, "label": method.upper(), "change": change, "runs": runs})
            if own[k] is not None:
                cost = {"training_seconds": (seconds or {}).get(entry, 15), "scoring_seconds": 1}
                records[run] = {"plan_key": "key", "method": method, "settings": {}} | cost | outcome(own[k])
        names = {"name": name, "title": name, "group": track, "group_title": track, "system": "suite", "left_out": ""}
        source = {"system": "suite", "settings": {"track": track, "name": f"system{system}"}}
        experiments.append(
            names | {"source": source, "metrics": ["skill_short", "skill_long"], "wanted": True, "rows": rows}
        )
    metrics = {name: {"label": name, "higher_is_better": True} for name in ("skill_short", "skill_long")}
    plan = {"scale": "extended", "suite": "extended", "note": "", "overrides": {}, "references": [], "studies": {}}
    storage.write_json(folder / "plan.json", plan | {"experiments": experiments, "metrics": metrics, "files": []})
    storage.write_json(folder / "scores.json", {"records": records})
    return Results(folder)


def tables(results):
    items = (item for section in leaderboard.sections(results) for item in section.items)
    return {item.name: pd.read_csv(io.StringIO(item.csv("extended"))) for item in items if hasattr(item, "csv")}


def overall(results, name="leaderboard"):
    return tables(results)[name].query("track == 'all'").set_index("method")


def test_the_csv_file_has_the_win_rates_that_mean_ranks_give(tmp_path):
    skills = pd.DataFrame(np.random.default_rng(0).integers(0, 4, (N_TASKS, 4)) / 4, columns=list("abcd"))
    render_report(suite_with(tmp_path, skills.to_dict("list")).folder)
    table = pd.read_csv(tmp_path / "tables" / "leaderboard.csv")
    assert " ".join(table) == "track method win_rate win_rate_low win_rate_high skill n_tasks n_failed cpu_seconds"
    assert len(table) == 3 * 4 and table.win_rate.between(table.win_rate_low, table.win_rate_high).all()
    for track, own in {"all": skills, "clean": skills[:N_SYSTEMS], "noisy": skills[N_SYSTEMS:]}.items():
        found = table[table.track == track].set_index("method").sort_index()
        assert list(found.win_rate) == pytest.approx(list((own.rank(axis=1).mean() - 1) / 3), abs=1e-4)
        assert list(found.skill) == pytest.approx(list(own.mean()), abs=1e-4)
        assert set(found.n_tasks) == {len(own)} and set(found.cpu_seconds) == {16}
    assert not list(tmp_path.glob("tables/*_tests.*"))


def test_a_failure_loses_even_against_no_skill(tmp_path):
    failing = [1.0] * 3 + ["diverged", "error", "timeout"] * 3
    found = overall(suite_with(tmp_path, {"a": failing, "b": [0.0] * N_TASKS}))
    assert list(found.loc["a", ["win_rate", "skill", "n_failed"]]) == [0.25, 0.25, 9]


def test_a_partial_run_is_compared_on_the_tasks_that_all_entries_have(tmp_path):
    """On its own tasks, `new` would have the higher mean."""
    skills = {
        "old": [0.9] * 6 + [0.1] * 6,
        "new": [0.8] * 6 + [None] * 6,
        "absent": [None] * 12,
        "off": ["skipped"] * 12,
    }
    results = suite_with(tmp_path, skills)
    assert overall(results)[["skill", "n_tasks"]].T.to_dict("list") == {"old": [0.9, 6], "new": [0.8, 6]}
    assert leaderboard.opening(results).sentences[0].startswith("On the 6 of 12 tasks that all entries have, OLD leads")
    assert "Not ranked, for want of runs: ABSENT and OFF." in next(leaderboard.sections(results)).items


def test_entries_without_a_common_task_are_not_ranked(tmp_path):
    results = suite_with(tmp_path, {"a": [1] * 6 + [None] * 6, "b": [None] * 6 + [1] * 6})
    assert not tables(results) and leaderboard.opening(results).sentences[1] == "12 runs are to do."


def test_an_entry_without_long_runs_is_ranked_in_the_short_term_alone(tmp_path):
    results = suite_with(tmp_path, {"a": [0.5] * 12, "b": [0.4] * 12, "short": [(0.9,)] * 10 + ["error", None]})
    assert overall(results)[["win_rate", "n_tasks"]].T.to_dict("list") == {"a": [1, 12], "b": [0, 12]}
    assert overall(results, "leaderboard_short_term").win_rate["short"] == pytest.approx(10 / 11, abs=1e-4)


def test_cost_is_marked_beyond_twice_the_entrys_budget(tmp_path):
    seconds = {"a": 38, "b": 41, "auto": 100, "submitted": None}
    results = suite_with(tmp_path, dict.fromkeys(seconds, [0.5] * 12), seconds)
    lines = next(leaderboard.sections(results)).items[1].lines[1:5]
    assert [line[-1].text for line in lines] == ["39.0", "42.0 †", "101", "–"]


def test_the_opening_counts_the_pairs_told_apart_and_the_tracks_at_the_floor(tmp_path):
    twins = {"a": [0.97, 0.96] * 3 + [0.5, 0.6] * 3, "b": [0.96, 0.97] * 3 + [0.6, 0.55] * 3}
    first, pairs, floor = leaderboard.opening(suite_with(tmp_path, twins | {"c": [0.1] * 12})).sentences
    assert "B leads with a win rate of 75%" in first and "is not told apart from A" in first
    assert pairs == "Of the 3 pairs of entries, 2 are told apart." and floor.endswith("on 1 of 2 tracks: clean.")


def test_an_ablation_on_the_suite_is_paired_by_task_and_is_no_entry(tmp_path):
    """The gain is far smaller than the scatter between tasks, so only pairs show it."""
    base = np.linspace(0.1, 0.9, N_TASKS)
    results = suite_with(tmp_path, {"a": base, "a lr": base + 0.01, "a noise": ["diverged", *base[1:]]})
    gain, failure = (found[0] for found in ablation.changes(results).values())
    assert gain.interval == pytest.approx([0.01] * 3) and gain.verdict == "better"
    assert failure.interval.estimate == pytest.approx(-0.1 / N_TASKS) and failure.n_failed == (1, 0)
    assert list(overall(results).index) == ["a"]
    assert "A with lr = 1: +0.01 [+0.01, +0.01], from 12 pairs" in ablation.opening(results).sentences[0]


@pytest.mark.parametrize(("last", "verdict"), [(3.0, "better"), (None, "undecided")])
def test_vary_adds_runs_that_are_paired_by_seed(results_with, last, verdict):
    values = {"lif/plrnn": [2, 9, 5, 4], "lif/plrnn-lr0_5": [1, 8, 4, last]}
    results = results_with(values, vary={"plrnn": {"lr": ["0.5"]}}, only_experiments=["lif"])
    found = ablation.changes(results)["PLRNN with lr = 0.5"][0]
    assert (found.interval, found.verdict) == ((-1, -1, -1), verdict)
    assert [row.method for row in results.experiments["lif"].main_rows()].count("plrnn") == 1
    assert results.experiments["lif"].ablations[0].runs[0].record["settings"]["lr"] == 0.5
    assert set(pd.read_csv(io.StringIO(runs_csv(results))).query("lr == 0.5").stage) == {"ablation"}
    assert "tables/ablation.csv" in results.manifest["files"]


def test_the_variants_of_a_users_experiment_are_compared_with_the_last(results_with):
    mine = {"system": "lif", "methods": ["plrnn"], "metrics": ["d_h"], "vary": {"n_relu": [1, 2]}}
    values = {"mine/plrnn-n_relu1": [3, 5], "mine/plrnn-n_relu2": [1, 3]}
    results = results_with(values, experiments={"mine": mine}, only_experiments=["mine"])
    assert ablation.changes(results)["PLRNN with n_relu = 1 for n_relu = 2"][0].verdict == "worse"


@pytest.mark.parametrize(
    ("vary", "message"),
    [({"gru": {"lr": [1]}}, "does not run"), ({"plrn": {"lr": [1]}}, "plrnn"), ({"plrnn": {"lrr": [1]}}, "lrr")],
)
def test_vary_is_never_ignored(results_with, vary, message):
    with pytest.raises(InputError, match=message):
        results_with({}, vary=vary)


def test_the_tuned_results_of_an_earlier_version_render_with_all_their_runs(tmp_path, monkeypatch):
    monkeypatch.setattr("dsrbench.bench.evidence.results.dataset_of", lambda *_: None)
    render_report(shutil.copytree(ROOT / "tests/stored/tuned/extended", tmp_path, dirs_exist_ok=True))
    assert {path.stem for path in tmp_path.glob("tables/*")} == {"leaderboard", "regular", "tuned_lorenz"}
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert runs.stage.value_counts().to_dict() == {"search": 6, "result": 6}
    flows = runs[(runs.stage == "result") & (runs.system == "dysts")].pivot(index="experiment", columns="method")
    win_rate = pd.read_csv(tmp_path / "tables" / "leaderboard.csv").set_index("Method").D_stsp["SINDy"]
    assert win_rate.startswith(f"{(flows.d_stsp.sindy < flows.d_stsp.reservoir).mean():.0%} [")
