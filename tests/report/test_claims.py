"""Every part of every claim can go each way, and none flips within the noise."""

import numpy as np
import pytest

from dsrbench.bench.rendering.render import REPORT
from dsrbench.plugins.loader import import_file

claims = import_file(REPORT / "claims.py")
SCATTER = np.linspace(0.95, 1.05, 10)
SUBJECTS = ["heartbeat", *(f"heartbeat_subject_{rank}" for rank in range(2, 11))]

# By row, its typical score where the paper is right, and where it is wrong; None for runs that diverge.
SCORES = {
    "lorenz/cplrnn-n_relu2": (9, 0.2),
    "lorenz/cplrnn-n_relu5": (3, 0.5),
    "lorenz/cplrnn-n_relu10": (1, 1),
    "lorenz/node_tsit5-n_relu10": (1.1, 3),
    "lorenz/plrnn-n_relu10": (0.7, 2),
    "lorenz/sindy": (0.1, 1.5),
    "lorenz/node_euler-n_relu10": (None, 4),
    "lif/node_euler": (1, 1),
    "lif/cplrnn": (1, 1),
    "lif/plrnn": (1.1, 3),
    "membrane/cplrnn": (1, 1),
    "membrane/node_euler": (None, 1),
    "lif_search/sindy": (None, 1),
    "membrane_search/sindy": (5, 1),
    **{f"{name}/latent_ode": (5, 1) for name in ("lorenz", "lif", "membrane")},
    **{f"{name}/neural_cde": (50, 0.01) for name in ("lorenz", "lif", "membrane")},
    **{f"{name}/cplrnn": (1, 2) for name in ("lif_10", "lif_10_authors", *SUBJECTS)},
    **{f"{name}/plrnn": (5, 1) for name in ("lif_10", "lif_10_authors", *SUBJECTS)},
    **{
        f"{name}/{method}": (3, 0.5)
        for name in ("membrane", "membrane_clipped")
        for method in ("node_rk4", "node_tsit5")
    },
    **{f"{name}/plrnn": (1.1, 3) for name in ("membrane", "membrane_clipped")},
}
N_RUNS = {"lorenz/sindy": 1, "sindy": 18, "latent_ode": 8, "neural_cde": 8}


def runs(side):
    counts = {row: N_RUNS.get(row, N_RUNS.get(row.partition("/")[2], 10)) for row in SCORES}
    return {
        row: [pair[side] and pair[side] * x for x in np.resize(SCATTER, counts[row])] for row, pair in SCORES.items()
    }


def scaling(in_size, in_regions, euler, duplicates=0, jitter=0.01):
    sizes, wobble = np.array([5, 10, 20, 30, 40]), 1 + jitter * np.array([1, -1, 0, 1, -1])
    sweeps = {("latent_dim", "cplrnn"): in_size, ("n_relu", "cplrnn"): in_regions, ("n_relu", "node_euler"): euler}
    counts = {"regions": 10_000, "regions_with_duplicates": duplicates}
    return [
        {
            "sweep": sweep,
            "method": method,
            sweep: x,
            "regions": x,
            "seconds": [w * float(x) ** exponent],
            "counts": counts,
        }
        for (sweep, method), exponent in sweeps.items()
        for x, w in zip(sizes, wobble, strict=True)
    ]


def studies(is_right):
    seconds = {"cplrnn": 1, "node_rk4": 5 if is_right else 1.2, "node_tsit5": 3 if is_right else 0.5}
    found = [0.9 if is_right else 0.1]
    return {
        "sequential_timing": [
            {"method": m, "n_relu": p, "seconds": s * SCATTER} for m, s in seconds.items() for p in (2, 5, 10)
        ],
        "scaling": scaling(1, 0.6, 0) if is_right else scaling(2, 1.4, 0.5, duplicates=100),
        "bistability": [{"stable_points": [0.1] * is_right, "stable_cycles": [40]}] * 10,
        "cycle_robustness": {
            "sigmas": [0.3],
            "cycles": [dict.fromkeys(("flight_times", "crossings", "crossings_alone"), found)] * 10,
        },
    }


def verdicts(results, examine=None):
    return {
        (k, part.statement): part.verdict
        for k, own in enumerate([examine] if examine else claims.CLAIMS.values())
        for part in own(results)
    }


def others(found, expected):
    return {statement: verdict for (_, statement), verdict in found.items() if verdict != expected}


def test_every_part_holds_where_the_paper_is_right(results_with):
    found = verdicts(results_with(runs(0), studies=studies(True)))
    assert len(found) > 45 and others(found, "holds") == {"Neural CDE fails on all three": "not testable"}


def test_no_part_holds_where_the_paper_is_wrong(results_with):
    found = others(verdicts(results_with(runs(1), studies=studies(False))), "does not hold")
    # A cost cannot grow too fast and too slowly at once; the test below has the other side.
    # And no models of ours can refute that one of the authors' exists.
    assert found == {
        "Neural CDE fails on all three": "not testable",
        "And no slower: an exponent of at least 0.7": "holds",
        "A fitted cPLRNN can have both a stable cycle and a stable fixed point": "undecided",
    }


def test_every_part_is_undecided_without_runs(results_with):
    assert others(verdicts(results_with({})), "undecided") == {"Neural CDE fails on all three": "not testable"}


@pytest.mark.parametrize(
    ("exponent", "expected"), [(0.3, "does not hold"), (0.697, "undecided"), (0.71, "undecided"), (0.9, "holds")]
)
def test_an_exponent_near_its_bound_is_undecided(results_with, exponent, expected):
    results = results_with({}, studies={"scaling": scaling(exponent, 0.6, 0, jitter=0.04)})
    assert list(claims.on_studies.cost_growth(results))[1].verdict == expected


def test_a_large_p_alone_is_not_on_a_par(results_with):
    scattered = np.geomspace(0.1, 10, 10)
    results = results_with({"lif/cplrnn": scattered, "lif/plrnn": 1.01 * scattered})
    assert next(claims.lif_sampling(results)).verdict == "undecided"


def test_diverged_runs_count_against_a_claim(results_with):
    results = results_with({"membrane/cplrnn": [0.1] + [None] * 9, "membrane/node_rk4": SCATTER})
    assert next(claims.membrane(results)).verdict == "does not hold"


def test_variations_of_ours_are_not_counted(results_with):
    results = results_with({"lif_10/cplrnn": 2 * SCATTER, "lif_10/plrnn": SCATTER, "lif/plrnn": [1]})
    assert "does not hold" in verdicts(results, claims.lif_sampling).values()
    assert " 0 do not," in claims.opening(results).sentences[0]
