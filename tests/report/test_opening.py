"""The three sentences that open a page follow from the runs."""

import pytest

from dsrbench.bench.rendering.render import REPORT
from dsrbench.plugins.loader import import_file

claims, findings = (import_file(REPORT / f"{name}.py") for name in ("claims", "findings"))


def test_the_papers_opening_counts_scores_and_names_the_leaders(results_with):
    # The paper's D_stsp and D_H on LIF: cPLRNN 3.5 ± 0.5 and 0.23 ± 0.03, PLRNN 3.3 ± 0.6 and 0.23 ± 0.05.
    results = results_with({"lif/cplrnn": [3.6], "lif/plrnn": [0.25], "membrane/cplrnn": [None]})
    _, scores, leaders = claims.opening(results).sentences
    assert "2 lie within 3" in scores and scores.endswith(" and 1 are better.")
    assert leaders.endswith("is that of PLRNN on “LIF, regular” and no method on “Membrane potential”.")


@pytest.mark.parametrize(("second", "verdict"), [([3, 4], "every run of cPLRNN (n = 2) beats"), ([1.5, 4], "overlap")])
def test_without_the_papers_main_experiments_it_says_who_leads_and_how_surely(results_with, second, verdict):
    results = results_with({"lif_20/cplrnn": [1, 2], "lif_20/plrnn": second}, noise=9)
    results.experiments["lif_20"].dataset = None
    assert claims.opening(results) is None
    leader, _, certainty = findings.opening(results).sentences
    assert leader == "The best D_stsp is that of cPLRNN, 1.50 (white noise 9.00)." and verdict in certainty


def test_references_alone_give_an_opening_and_an_unbeaten_one_is_named(results_with):
    mine = {"system": "lif", "methods": ["plrnn", "linear"], "metrics": ["d_h"]}
    leaders = []
    for values in ({"mine/linear": [0.2]}, {"mine/plrnn": [0.3]}):
        results = results_with(values, experiments={"mine": mine}, only_experiments=["mine"])
        results.experiments["mine"].dataset = None
        leaders.append(findings.opening(results).sentences[0])
    assert leaders == [
        "The best D_H is that of Linear, 0.200.",
        "No method beats the linear model in D_H; the nearest is PLRNN, 0.300 (the linear model 0.200).",
    ]
