"""Tables from made-up records, whose right cells are known."""

import io
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from dsrbench import Evaluation, Series
from dsrbench.bench.rendering.comparison import Block, cell_text, comparison_table
from dsrbench.bench.rendering.render import REPORT, render_report, runs_csv
from dsrbench.bench.rendering.sections import compare
from dsrbench.bench.rendering.seed_plot import seeds_picture
from dsrbench.library.data import load_dataset
from dsrbench.plugins.loader import import_file
from dsrbench.scoring.grading import apply_metrics


def table_of(results, experiment):
    return comparison_table(
        results, "table", "", [Block.main(results.experiments[experiment])], ["d_stsp", "d_stsp_paper"]
    )


def lines_of(results, experiment):
    return {
        line[0].text: [(cell.text, cell.style) for cell in line[1:]] for line in table_of(results, experiment).lines
    }


def test_cells_show_median_mad_counts_ranks_and_the_papers_value(results_with):
    values = {"lif/cplrnn": [1, 2, 4, None], "lif/plrnn": [3.5] * 10, "lif/latent_ode": [9, 7], "lif/neural_cde": [0.1]}
    lines = lines_of(results_with(values), "lif")
    assert lines["cPLRNN"] == [
        ("n = 3 (1 diverged, 6 to do)", ""),
        ("2.00 ± 1.0", "best"),
        ("2.00 ± 1.0", ""),
        ("3.5 ± 0.5", "paper"),
    ]
    assert lines["PLRNN"][:2] == [("n = 10", ""), ("3.50 ± 0", "second")]
    assert lines["Latent ODE"][:2] == [("best of 2 (6 to do)", ""), ("7.00", "")]
    assert lines["Neural CDE (data-driven)"][1] == ("0.100", "")
    assert lines["SINDy"] == [("n = 0 (1 to do)", ""), ("–", ""), ("–", ""), ("∞", "paper")]


def test_runs_with_process_noise_are_counted_and_the_table_says_what_that_means(results_with):
    runs = [{"metrics": {"d_stsp": 1}, "statistics": {"process_noise": level}} for level in (0.5, 0, 1)]
    results = results_with({"lif/plrnn": runs, "lif_10/plrnn": runs[1:2]})
    assert lines_of(results, "lif")["PLRNN"][0] == ("n = 3 (7 to do, 2 with process noise)", "")
    assert ["random pushes" in table_of(results, name).caption for name in ("lif", "lif_10")] == [True, False]


def test_a_run_of_other_settings_is_not_shown(results_with):
    results_with({"lif/plrnn": [3, 3]})
    assert lines_of(results_with({}, settings={"lr": 0.5}), "lif")["PLRNN"][0] == ("n = 0 (10 to do)", "")


def test_a_value_that_does_not_beat_white_noise_is_not_bold_and_the_table_says_so(results_with):
    results = results_with(
        {"lif/cplrnn": [2, 2], "lif/plrnn": [5, 5], "lif_10/cplrnn": [4, 4], "lif_10/plrnn": [5, 5]}, noise=4
    )
    lines = lines_of(results, "lif")
    assert [lines[name][1][1] for name in ("cPLRNN", "PLRNN", "White noise")] == ["best", "", ""]
    assert lines_of(results, "lif_10")["cPLRNN"][1] == ("4.00 ± 0", "")
    captions = [table_of(results, name).caption for name in ("lif", "lif_10")]
    assert ["No method beats white noise in D_stsp" in caption for caption in captions] == [False, True]
    assert "a replay of that series would be perfect" in captions[0]


def test_a_method_cannot_win_by_diverging(results_with):
    results = results_with({"lif/cplrnn": [1, 1] + [None] * 8, "lif/plrnn": [3] * 10})
    assert [lines_of(results, "lif")[name][1][1] for name in ("cPLRNN", "PLRNN")] == ["", "best"]
    tests = compare(results, "table", "", [Block.main(results.experiments["lif"])])[-1]
    assert [cell.text for cell in tests.lines[1]][3:] == [
        "10, 10",
        "2",
        "0.011",
        "0.011",
        "0.60",
    ]  # p = 2 (66 + 960) / C(20, 10)


def test_a_metric_that_is_not_finite_is_told_from_one_that_does_not_apply(results_with):
    wave = Series.regular(np.sin(np.arange(300.0))[:, None])
    blown_up = Evaluation(wave, wave, forecast=lambda starts, n: np.full((len(starts), n + 1, 1), np.nan))
    scores = apply_metrics(blown_up, ["mae_20", "lyapunov", "mae"])
    assert (scores["metrics"], scores["not_finite"]) == ({"mae": 0}, ["mae_20"])
    results = results_with({"lif/sindy": [scores], "lif/plrnn": [{"metrics": {}, "not_finite": []}]})
    sindy, plrnn = (results.row("lif", method) for method in ("sindy", "plrnn"))
    assert (cell_text(sindy, "mae_20"), sindy.standing("mae_20")) == ("not finite", np.inf)
    assert (cell_text(plrnn, "mae_20"), plrnn.standing("mae_20")) == ("–", None)
    assert pd.read_csv(io.StringIO(runs_csv(results))).set_index("method").mae_20.fillna(-1).to_dict() == {
        "sindy": np.inf,
        "plrnn": -1,
    }


@pytest.mark.parametrize("scale", ["paper", "extended"])
def test_a_report_without_any_run_renders_and_needs_no_other_file(results_with, scale):
    results = results_with({}, scale)
    render_report(results.folder)
    page = (results.folder / "report.html").read_text()
    assert re.search(r"0 of \d+ runs have ended", page) and not re.search(r'(src|href)="(?!data:|#)', page)


def test_shortfalls_name_the_cells_beyond_three_of_the_papers_mads(results_with):
    # The paper's D_stsp on LIF: cPLRNN 3.5 ± 0.5, PLRNN 3.3 ± 0.6, RK4 4.1 ± 0.8.
    results = results_with({"lif/cplrnn": [5.1], "lif/plrnn": [5.0], "lif/node_rk4": [1.0], "lif/node_tsit5": [None]})
    (section,) = import_file(REPORT / "shortfalls.py").sections(results)
    lines = [[cell.text for cell in line] for line in section.items[0].lines[1:]]
    found = {line[0]: line[-2] for line in lines if line[2].startswith("D_stsp")}
    assert found == {"cPLRNN": "3.2", "Neural ODE (Tsit5)": "no finite run"}
    assert "1 are better" in section.items[0].caption


@pytest.mark.parametrize(
    ("clipped", "cause"), [([4.0] * 10, "Confirmed"), ([4.0], "Likely"), ([9.0] * 10, "Unknown:"), ([], "Unknown.")]
)
def test_a_cause_is_confirmed_only_by_runs_that_reach_the_papers_range(results_with, clipped, cause):
    results = results_with({"membrane/plrnn": [10] * 10, "membrane_clipped/plrnn": clipped})
    (section,) = import_file(REPORT / "shortfalls.py").sections(results)
    assert section.items[0].lines[1][-1].text.startswith(cause)


def test_changed_settings_are_named(results_with):
    results = results_with({}, settings={"lr": 0.5}, method_settings={"plrnn": {"noise": 0.1}}, seeds=3)
    assert results.note == "Changed by the configuration: lr = 0.5, plrnn: noise = 0.1, seeds = 3."


def test_the_cost_is_given_for_each_type_of_cpu():
    runs = [("old", 3600), ("new", 60), ("old", 1800), ("newer", 114)]
    records = [{"cpu": cpu, "training_seconds": seconds, "scoring_seconds": 6} for cpu, seconds in runs]
    text = import_file(REPORT / "overview.py").cost([*records, {"status": "error"}])
    assert (
        text == "Training and scoring took 1.6 core-hours: "
        "1.1 core-minutes on new, 2.0 core-minutes on newer and 1.5 core-hours on old."
    )


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("distance", [-40, -5, -2, 2, 5, 40])
def test_a_fixed_point_is_either_in_the_picture_or_counted_in_its_title(axis, distance):
    dataset = load_dataset({"system": "lorenz63", "settings": {"n_steps": 2000}}, {})
    state = distance * np.eye(3)[axis]
    model = {"label": "model", "fixed_points": [{"state": state}], "trace": dataset.reference.values}
    results = SimpleNamespace(
        findings=lambda _: {"lorenz": [model]}, experiments={"lorenz": SimpleNamespace(dataset=dataset)}
    )
    (section,) = import_file(REPORT / "lorenz_fixed_points.py").sections(results)
    (axes,) = section.items[0].figure.axes
    low, high = np.reshape(axes.get_w_lims(), (3, 2)).T
    drawn = np.transpose(next(line for line in axes.lines if line.get_label() == "found ones").get_data_3d())
    assert ((drawn >= low) & (drawn <= high)).all()
    assert len(drawn) + ("1 more" in axes.get_title()) == 1


def seeds_figure(results, blocks):
    return seeds_picture(results, "table", blocks, ["d_stsp_paper"]).figure


@pytest.mark.parametrize(("ours", "at_the_edge"), [(3, ""), (0.01, "paper: 3.5 →"), (900, "")])
def test_the_seed_plot_names_the_papers_value_and_counts_diverged_runs(results_with, ours, at_the_edge):
    results = results_with({"lif/cplrnn": [ours, 1.1 * ours, None]})
    lif = results.experiments["lif"]
    figure = seeds_figure(results, [Block(lif, [lif.row("cplrnn")])])
    (axes,) = figure.axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["cPLRNN, 1 diverged"]
    assert "".join(text.get_text() for text in axes.texts) == at_the_edge
    assert ("the paper's value" in [text.get_text() for text in figure.legends[0].texts]) == (not at_the_edge)


def test_the_seed_plot_shows_all_variants_on_one_scale(results_with):
    results = results_with({"lorenz/plrnn-n_relu2": [8, 9], "lorenz/plrnn-n_relu10": [0.2, 0.3]})
    lorenz = results.experiments["lorenz"]
    figure = seeds_figure(results, [Block(lorenz, [lorenz.row("plrnn", n_relu=size)]) for size in (2, 10)])
    ((low, high),) = {axes.get_xlim() for axes in figure.axes}
    assert 0 < low < 0.2 and high > 9
