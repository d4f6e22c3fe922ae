"""The paper's claims, each with a verdict computed from the runs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsrbench.reporting.comparison import Section, cell_value
from dsrbench.reporting.results import Results, Row
from dsrbench.reporting.statistics import LEVEL, mann_whitney, paired_medians, scaling_trend, wilcoxon
from dsrbench.reporting.tables import Table, number

LEAST_RUNS = 5  # with fewer, a rank test that finds nothing says nothing
FAILED_D_STSP = 10  # the least value that the paper calls a failure is 10.73
ABOUT_LINEAR = (0.7, 1.3)  # exponents
LONG_TERM = {"d_stsp": "D_stsp", "d_h": "D_H"}
PLACES = {"lorenz": "Lorenz", "lif": "LIF", "lif_10": "LIF at 10%", "membrane": "membrane data"}
VERDICTS = {True: "holds", False: "does not hold", None: "undecided"}


class Finding(NamedTuple):
    holds: bool | None
    evidence: str


NO_RUNS = Finding(None, "Too few runs.")


def row_of(results: Results, experiment: str, method: str, **variant: int) -> Row | None:
    found = results.experiments.get(experiment)
    return found.row(method, **variant) if found else None


def contrast(
    first: Row | None, second: Row | None, better: bool, where: str, sides: str = "two-sided"
) -> Iterator[Finding]:
    """That the first is `better`, or else on a par, in both long-term metrics."""
    for metric, label in LONG_TERM.items():
        if not first or not second or min(len(a := first.values(metric)), len(b := second.values(metric))) < LEAST_RUNS:
            yield NO_RUNS
            return
        test, either_way = mann_whitney(a, b, sides), mann_whitney(a, b)
        if better:
            holds = True if test.p < LEVEL and test.effect < 0 else False if either_way.p < LEVEL else None
        else:
            holds = test.p >= LEVEL
        medians = f"{number(np.median(a))} against {number(np.median(b))}"
        yield Finding(holds, f"{where}: {label} {medians} (n = {len(a)}, {len(b)}; p = {number(test.p, 2)}).")


def versus(
    results: Results, experiment: str, first: str, second: str, better: bool, sides: str = "two-sided"
) -> Iterator[Finding]:
    one, other = (row_of(results, experiment, method) for method in (first, second))
    where = f"{one.label} and {other.label} on {PLACES[experiment]}" if one and other else ""
    return contrast(one, other, better, where, sides)


def fails(results: Results, experiment: str, method: str, expected: bool = True) -> Finding:
    row = row_of(results, experiment, method)
    if not row or row.count("ok") + row.count("diverged") < row.n_planned:
        return NO_RUNS
    value = cell_value(results, row, "d_stsp")
    text = f"D_stsp {number(value[0])}" if value else "no finite run"
    has_failed = value is None or value[0] > FAILED_D_STSP
    return Finding(has_failed == expected, f"{row.label} on {PLACES[experiment]}: {text}.")


def lorenz_ranking(results: Results) -> Iterator[Finding]:
    yield from versus(results, "lorenz", "cplrnn", "node_tsit5", better=False)
    yield from versus(results, "lorenz", "plrnn", "cplrnn", better=True)


def baselines(results: Results) -> Iterator[Finding]:
    rows = [row for lorenz in results.in_groups("lorenz") for row in lorenz.main_rows() if not row.data_driven]
    for metric, label in LONG_TERM.items():
        values = {row: value[0] for row in rows if (value := cell_value(results, row, metric))}
        if any(row.method == "sindy" for row in values) and len(values) > 1:
            best = min(values, key=lambda row: values[row])
            yield Finding(best.method == "sindy", f"Best {label} on Lorenz: {best.label}, {number(values[best])}.")
        else:
            yield NO_RUNS
    yield from (fails(results, experiment, "sindy") for experiment in ("lif", "membrane"))
    for method in ("latent_ode", "neural_cde"):
        yield from (fails(results, experiment, method) for experiment in ("lorenz", "lif", "membrane"))


def more_relus(results: Results) -> Iterator[Finding]:
    for more, fewer in ((5, 2), (10, 5)):
        first, second = (row_of(results, "lorenz", "cplrnn", n_relu=size) for size in (more, fewer))
        yield from contrast(first, second, True, f"cPLRNN at P = {more} and {fewer}")


def lif_sampling(results: Results) -> Iterator[Finding]:
    yield from versus(results, "lif", "cplrnn", "plrnn", better=False)
    yield from versus(results, "lif_10", "cplrnn", "plrnn", better=True)
    yield from (fails(results, "lif_10", "plrnn"), fails(results, "lif_10", "cplrnn", expected=False))


def membrane(results: Results) -> Iterator[Finding]:
    for method in ("node_rk4", "node_tsit5"):
        yield from versus(results, "membrane", "cplrnn", method, better=True, sides="less")
    yield from versus(results, "membrane", "cplrnn", "plrnn", better=False)


def heartbeat(results: Results) -> Iterator[Finding]:
    ours, theirs = paired_medians(results.in_groups("heartbeat", "heartbeat_subject"), "cplrnn", "plrnn", "mse")
    if len(ours) < LEAST_RUNS:
        yield NO_RUNS
        return
    test = wilcoxon(ours, theirs)
    evidence = f"The cPLRNN is better on {(ours < theirs).sum()} of {len(ours)} subjects, p = {number(test.p, 2)}."
    yield Finding(test.effect < 0 if test.p < LEVEL else None, evidence)


def euler_diverges(results: Results) -> Iterator[Finding]:
    """'Often' is a fifth of the runs or more, which is the paper's lowest share."""
    for names, least in ((("lorenz", "lif", "lif_10"), 0.2), (("membrane",), 1.0)):
        rows = [row for e in results.in_groups(*names) for row in e.rows if row.method == "node_euler"]
        diverged, ok = (sum(row.count(status) for row in rows) for status in ("diverged", "ok"))
        evidence = f"{diverged} of {diverged + ok} runs diverged on {', '.join(PLACES[n] for n in names)}."
        yield Finding(diverged >= least * (diverged + ok) if diverged + ok >= LEAST_RUNS else None, evidence)


def training_speed(results: Results) -> Iterator[Finding]:
    """'Several times' is at least twice, with all methods compiled."""
    timings = results.findings("timing") or []
    seconds = {(t["method"], t["backend"]): np.median(t["seconds"]) for t in timings if t["n_relu"] == 10}
    for method, label in (("node_rk4", "RK4"), ("node_tsit5", "Tsit5")):
        if not {("cplrnn", "compiled"), (method, "compiled"), (method, "torchdiffeq")} <= seconds.keys():
            yield NO_RUNS
            continue
        compiled, library = (seconds[method, b] / seconds["cplrnn", "compiled"] for b in ("compiled", "torchdiffeq"))
        evidence = (
            f"At P = 10 {label} takes {number(compiled, 2)} times as long compiled, {library:.0f} under torchdiffeq."
        )
        yield Finding(bool(compiled >= 2), evidence)


def cost_growth(results: Results) -> Iterator[Finding]:
    points = results.findings("scaling") or []
    by_size = scaling_trend(points, "latent_dim", "cplrnn", "latent_dim")
    by_regions = scaling_trend(points, "n_relu", "cplrnn", "regions")
    euler = scaling_trend(points, "n_relu", "node_euler", "n_relu")
    if by_size:
        low, high = ABOUT_LINEAR
        evidence = f"Exponent in M: {by_size.exponent:.3f}, where 'about linear' is {low} to {high}."
        yield Finding(low <= by_size.exponent <= high, evidence)
    else:
        yield NO_RUNS
    yield Finding(by_regions.exponent < 1, f"In regions: {by_regions.exponent:.2f}.") if by_regions else NO_RUNS
    yield Finding(euler.p >= LEVEL, f"Euler against P: p = {number(euler.p, 2)}.") if euler else NO_RUNS


def robustness(results: Results) -> Iterator[Finding]:
    """'Very rare' is below one in 1000; 'tolerates' is success in half the tries at a noise of 0.3."""
    points = [point for point in results.findings("scaling") or [] if point["sweep"] == "n_relu"]
    met, theirs, ours = (
        sum(point["counts"].get(key, 0) for point in points)
        for key in ("regions", "regions_with_duplicates", "ill_conditioned_regions")
    )
    evidence = f"Of {met} regions, {theirs} are ill-conditioned by the paper's criterion, {ours} by our stricter one."
    yield Finding(theirs < 1e-3 * met, evidence) if met else NO_RUNS
    found = results.findings("cycle_robustness") or {}
    for kind in ("crossings", "flight_times"):
        if "cycles" not in found:
            yield NO_RUNS
            continue
        shares = [cycle[kind][found["sigmas"].index(0.3)] for cycle in found["cycles"]]
        share = float(np.mean(shares))
        evidence = (
            f"With noise 0.3 on the {kind.replace('_', ' ')}, {share:.0%} of tries find the cycle "
            f"(n = {len(shares)} cycles, from {min(shares):.0%} to {max(shares):.0%})."
        )
        if kind == "crossings" and share < 0.5:
            yield Finding(None, f"{evidence} That test is harder than the paper's, which keeps the true flight times.")
        else:
            yield Finding(share >= 0.5, evidence)


CLAIMS = {
    "On Lorenz (P = 10) the cPLRNN is on a par with Neural ODE (Tsit5), slightly behind the PLRNN.": lorenz_ranking,
    "SINDy is best on Lorenz, but fails on LIF and membrane. Latent ODE and Neural CDE fail on all.": baselines,
    "Reconstruction of Lorenz improves with P.": more_relus,
    "On regular LIF data cPLRNN and PLRNN are on a par. At 10% only the PLRNN breaks down.": lif_sampling,
    "On membrane data the cPLRNN beats the Neural ODEs and is on a par with the PLRNN.": membrane,
    "On heartbeat data the cPLRNN forecasts better than the PLRNN.": heartbeat,
    "Euler training often diverges, and always on membrane data.": euler_diverges,
    "The cPLRNN trains several times faster than Neural ODEs under RK4 and Tsit5.": training_speed,
    "Its cost is about linear in M and sublinear in the regions. Euler's does not depend on P.": cost_growth,
    "Ill-conditioned regions are very rare, and cycle detection tolerates poor first guesses.": robustness,
}


def verdict(findings: list[Finding]) -> str:
    parts = {finding.holds for finding in findings}
    return VERDICTS[False if False in parts else None if None in parts else True]


def sections(results: Results) -> Iterator[Section]:
    if not results.in_groups("lorenz", "lif", "membrane", "heartbeat"):
        return
    caption = (
        f"The paper's claims against these runs. A claim holds if all its parts do. Rank tests are at level {LEVEL} "
        f"and need {LEAST_RUNS} runs a side; 'on a par' means that they find no difference, and 'fails' a D_stsp above "
        f"{FAILED_D_STSP} or no finite run. [no] marks a part that does not hold, [?] an undecided one."
    )
    caption += " Runs are still to do, so the verdicts are provisional." * bool(results.n_to_do)
    table = Table("claims", caption, ["Claim", "Verdict", "Evidence"], prose=True, folded=bool(results.note))
    marks = {True: "", False: "[no] ", None: "[?] "}
    for claim, examine in CLAIMS.items():
        findings = list(dict.fromkeys(examine(results)))
        table.add(claim, verdict(findings), "\n".join(marks[finding.holds] + finding.evidence for finding in findings))
    yield Section("The paper's claims", [table])
