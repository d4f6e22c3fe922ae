"""The paper's claims, part by part. Those about cost and analysis are in claims_on_studies.py."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dsrbench.bench.evidence import verdicts
from dsrbench.bench.evidence.results import Results, Row
from dsrbench.bench.evidence.statistics import LEVEL, Interval, mann_whitney, paired_medians, wilcoxon
from dsrbench.bench.evidence.verdicts import FAILS, HOLDS, NOT_TESTABLE, UNDECIDED, Part, within
from dsrbench.bench.rendering import plots
from dsrbench.bench.rendering.sections import Opening, Section
from dsrbench.bench.rendering.tables import Table, number
from dsrbench.plugins.loader import import_file

on_studies, findings, shortfalls = (
    import_file(Path(__file__).with_name(f"{name}.py")) for name in ("claims_on_studies", "findings", "shortfalls")
)

LEAST_RUNS = 5
# The paper calls values on a par that differ by a factor of up to 1.36.
MARGIN = 1.5
OFTEN, NEARLY_ALWAYS = 0.2, 0.9  # a fifth is the lowest share of diverged runs that the paper reports
LONG_TERM = {"d_stsp": "D_stsp", "d_h": "D_H"}
NAMES = {"cplrnn": "the cPLRNN", "plrnn": "the PLRNN", "node_rk4": "RK4", "node_tsit5": "Tsit5"}
PLACES = {"lorenz": "Lorenz", "lif": "LIF", "membrane": "membrane data"}
TOO_FEW = "There are too few runs."


def two_rows(statement: str, first: Row | None, second: Row | None, relation: str, metric: str) -> Part:
    """`relation` of the first to the second is "better", "better, one-sided", "on a par" or "far worse"."""
    statement = f"{statement[0].upper()}{statement[1:]} in {LONG_TERM[metric]}"
    if not first or not second or min(len(a := first.losses(metric)), len(b := second.losses(metric))) < LEAST_RUNS:
        return Part(statement, UNDECIDED, TOO_FEW)
    evidence = f"{number(first.standing(metric))} against {number(second.standing(metric))} (n = {len(a)}, {len(b)})"
    if relation.startswith("better"):
        sides = "less" if relation.endswith("one-sided") else "two-sided"
        p = number(mann_whitney(a, b, sides).p, 2)
        return Part(
            statement, verdicts.is_lower(a, b, sides), f"{evidence}; {'one-sided ' * (sides == 'less')}p = {p}."
        )
    ratio = verdicts.ratio(a, b)
    verdict = within(ratio, 1 / MARGIN, MARGIN) if relation == "on a par" else within(ratio, low=MARGIN)
    return Part(statement, verdict, f"{evidence}; the ratio is {ratio:.2f}.")


def versus(
    results: Results, experiment: str, first: str, relation: str, second: str, where: str = ""
) -> Iterator[Part]:
    """Without `where` it is the paper's own comparison; with it, a variation of ours."""
    verb = "is on a par with" if relation == "on a par" else "beats"
    statement = f"{where}{NAMES[first]} {verb} {NAMES[second]}"
    for metric in LONG_TERM:
        part = two_rows(statement, results.row(experiment, first), results.row(experiment, second), relation, metric)
        noise = results.row(experiment, "white_noise")
        own = [row.standing(metric) for name in (first, second) if (row := results.row(experiment, name))]
        if noise and (bar := noise.standing(metric)) and own and all((value or 0) >= bar for value in own):
            part = part._replace(evidence=f"{part.evidence} Neither beats white noise, {number(bar)}.")
        yield part._replace(beside=bool(where))


def fails(statement: str, row: Row | None, cplrnn: Row | None) -> Part:
    """The best of a search against the cPLRNN's median, which has the interval."""
    if not row or len(row.runs) < row.n_planned or (best := row.standing("d_stsp")) is None:
        return Part(statement, UNDECIDED, TOO_FEW)
    if best == float("inf"):
        return Part(statement, HOLDS, f"None of {len(row.runs)} settings gives a finite roll-out.")
    if not cplrnn or len(cplrnn.losses("d_stsp")) < LEAST_RUNS:
        return Part(statement, UNDECIDED, TOO_FEW)
    typical = verdicts.median(cplrnn.losses("d_stsp"))
    ratio = Interval(best / typical.estimate, best / typical.high, best / typical.low)
    evidence = f"The best of {len(row.runs)} settings has a D_stsp of {number(best)}: {ratio:.3g} times the cPLRNN's."
    return Part(statement, within(ratio, low=MARGIN), evidence)


def lorenz_ranking(results: Results) -> Iterator[Part]:
    yield from versus(results, "lorenz", "cplrnn", "on a par", "node_tsit5")
    yield from versus(results, "lorenz", "plrnn", "better", "cplrnn")


def sindy_is_best(results: Results, metric: str) -> Part:
    """SINDy has one run, so the interval is that of the best rival's median."""
    statement, sindy = f"SINDy is best on Lorenz in {LONG_TERM[metric]}", results.row("lorenz", "sindy")
    rows = [row for lorenz in results.in_groups("lorenz") for row in lorenz.main_rows() if row.summary == "median"]
    rivals = {row: verdicts.median(row.losses(metric)) for row in rows if len(row.losses(metric)) >= LEAST_RUNS}
    if not sindy or (own := sindy.standing(metric)) is None or not rivals:
        return Part(statement, UNDECIDED, TOO_FEW)
    found = {within(interval, low=own) for interval in rivals.values()}
    best = min(rivals, key=lambda row: rivals[row].estimate)
    verdict = next(verdict for verdict in (FAILS, UNDECIDED, HOLDS) if verdict in found)
    return Part(statement, verdict, f"{number(own)} against {rivals[best]:.3g} for the next, {best.label}.")


def baselines(results: Results) -> Iterator[Part]:
    yield from (sindy_is_best(results, metric) for metric in LONG_TERM)
    for name in ("lif", "membrane"):
        yield fails(
            f"SINDy fails on {PLACES[name]}", results.row(f"{name}_search", "sindy"), results.row(name, "cplrnn")
        )
    for name, place in PLACES.items():
        part = fails(f"Latent ODE fails on {place}", results.row(name, "latent_ode"), results.row(name, "cplrnn"))
        yield part._replace(evidence=f"{part.evidence} Its budget here is far smaller than the others'.")
    scores = [
        f"on {PLACES[e.name]}, " + " and ".join(number(row.standing("d_stsp")) for row in rows)
        for e in results.in_groups(*PLACES)
        if (rows := [row for row in e.main_rows() if row.method == "neural_cde"])
    ]
    evidence = "The paper does not state its task. Ours has a D_stsp, driven by true data and running freely, of: "
    yield Part("Neural CDE fails on all three", NOT_TESTABLE, f"{evidence}{'; '.join(scores) or 'no runs'}.")


def more_relus(results: Results) -> Iterator[Part]:
    for more, fewer in ((5, 2), (10, 5)):
        first, second = (results.row("lorenz", "cplrnn", n_relu=size) for size in (more, fewer))
        yield from (two_rows(f"P = {more} beats P = {fewer}", first, second, "better", metric) for metric in LONG_TERM)


def lif_sampling(results: Results) -> Iterator[Part]:
    for part in versus(results, "lif", "cplrnn", "on a par", "plrnn"):
        yield part._replace(statement=f"{part.statement}, on regular data")
    for part in versus(results, "lif_10_authors", "cplrnn", "better", "plrnn"):
        yield part._replace(statement=f"{part.statement}, on the authors' 10%")
    sparse, regular = (results.row(name, "plrnn") for name in ("lif_10_authors", "lif"))
    yield two_rows("There the PLRNN is far worse than on regular data", sparse, regular, "far worse", "d_stsp")
    yield from versus(results, "lif_10", "cplrnn", "better", "plrnn", "On our own 10%, ")


def membrane(results: Results) -> Iterator[Part]:
    relations = {"node_rk4": "better, one-sided", "node_tsit5": "better, one-sided", "plrnn": "on a par"}
    for method, relation in relations.items():
        yield from versus(results, "membrane", "cplrnn", relation, method)
    yield from on_studies.bistability(results)
    for method, relation in relations.items():
        statement = f"With both clipped, it {'is on a par with' if method == 'plrnn' else 'beats'} {NAMES[method]}"
        rows = results.row("membrane", "cplrnn"), results.row("membrane_clipped", method)
        yield from (two_rows(statement, *rows, relation, metric)._replace(beside=True) for metric in LONG_TERM)


def heartbeat(results: Results) -> Iterator[Part]:
    statement = "Over the ten subjects, its test error is lower"
    ours, theirs = paired_medians(results.in_groups("heartbeat", "heartbeat_subject"), "cplrnn", "plrnn", "mse")
    if len(ours) < LEAST_RUNS:
        yield Part(statement, UNDECIDED, TOO_FEW)
        return
    test = wilcoxon(ours, theirs)
    evidence = f"It is lower on {(ours < theirs).sum()} of {len(ours)}; p = {number(test.p, 2)}."
    evidence += " The paper gives no model size or budget."
    yield Part(statement, UNDECIDED if test.p >= LEVEL else HOLDS if test.effect < 0 else FAILS, evidence)


def euler_diverges(results: Results) -> Iterator[Part]:
    groups = {"It diverges in a fifth of the runs or more on Lorenz and LIF": ("lorenz", "lif", "lif_10_authors")}
    for statement, names in (groups | {"It always diverges on membrane data": ("membrane",)}).items():
        rows = [row for e in results.in_groups(*names) for row in e.rows if row.method == "node_euler"]
        diverged, ok = (sum(row.count(status) for row in rows) for status in ("diverged", "ok"))
        if diverged + ok < LEAST_RUNS:
            yield Part(statement, UNDECIDED, TOO_FEW)
            continue
        share = verdicts.share(diverged, diverged + ok)
        verdict = HOLDS if ok == 0 else within(share, low=OFTEN if statement in groups else NEARLY_ALWAYS)
        yield Part(statement, verdict, f"{diverged} of {diverged + ok} runs leave the finite numbers: {share:.0%}.")


CLAIMS = {
    "On Lorenz (P = 10) the cPLRNN is on a par with Neural ODE (Tsit5), slightly behind the PLRNN.": lorenz_ranking,
    "SINDy is best on Lorenz, but fails on LIF and membrane. Latent ODE and Neural CDE fail on all.": baselines,
    "The cPLRNN's reconstruction of Lorenz improves with P.": more_relus,
    "On regular LIF data cPLRNN and PLRNN are on a par. At 10% only the PLRNN breaks down.": lif_sampling,
    "On membrane data the cPLRNN beats the Neural ODEs, is on a par with the PLRNN, and is bistable.": membrane,
    "On heartbeat data the cPLRNN forecasts better than the PLRNN.": heartbeat,
    "Euler training often diverges, and always on membrane data.": euler_diverges,
    "The cPLRNN trains several times faster than Neural ODEs under RK4 and Tsit5.": on_studies.training_speed,
    "Its cost is about linear in M and sublinear in the regions. Euler's does not depend on P.": on_studies.cost_growth,
    "Ill-conditioned regions are very rare, and cycle detection tolerates poor first guesses.": on_studies.robustness,
}


TOPICS = (
    "Ranking on Lorenz", "Baselines", "More ReLUs help", "Irregular sampling", "Membrane data", "Heartbeat data",
    "Euler diverges", "Training speed", "Growth of cost", "Robust analysis",
)  # fmt: skip
COLOURS = {HOLDS: plots.GOOD, FAILS: plots.MODEL, UNDECIDED: plots.FAINT, NOT_TESTABLE: "#e6e6e6"}
GROUPS = ("lorenz", "lif", "membrane", "heartbeat")


def tally(counts: Counter[str]) -> str:
    return (
        f"Of the {counts.total()} parts of the paper's ten claims, {counts[HOLDS]} hold in these runs, {counts[FAILS]} "
        f"do not, and {counts[UNDECIDED] + counts[NOT_TESTABLE]} are undecided or cannot be tested."
    )


def opening(results: Results) -> Opening | None:
    if not (experiments := [experiment for experiment in results.in_groups(*GROUPS) if experiment.has_runs]):
        return None
    counts = [Counter(part.verdict for part in examine(results) if not part.beside) for examine in CLAIMS.values()]
    figure = plots.new_figure(3.7)
    bars, points = figure.subplots(1, 2, width_ratios=[1.15, 1])
    ends = np.zeros(len(counts))
    for verdict, colour in COLOURS.items():
        widths = [count[verdict] for count in counts]
        bars.barh(
            [f"{k}. {topic}" for k, topic in enumerate(TOPICS, 1)], widths, left=ends, color=colour, label=verdict
        )
        ends += widths
    bars.set(title="The paper's claims", xlabel="parts of the claim", ylim=(len(counts) - 0.4, -0.6))
    figure.legend(loc="outside lower left", ncols=len(COLOURS))
    shortfalls.draw_against_paper(points, results)
    caption = "The verdicts on the paper's claims, and each of our medians against the paper's, where it has a spread."
    leaders = findings.leaders(results, experiments, experiments[0].metrics[0])
    return Opening(figure, caption, (tally(sum(counts, Counter())), shortfalls.tally(results), leaders))


def sections(results: Results) -> Iterator[Section]:
    if not results.in_groups(*GROUPS):
        return
    caption = (
        f"Brackets hold {1 - 2 * LEVEL:.0%} confidence intervals. A part holds if its interval lies inside "
        "the claimed range, does not hold if it lies outside, and is otherwise undecided. 'On a par' is a ratio "
        f"within a factor of {MARGIN}, and 'fails' or 'far worse' one beyond it. 'Beats' is an exact rank test at the "
        f"level {LEVEL}, and does not hold only if the reverse is significant. A diverged run ranks last. Verdicts in "
        "parentheses are on variations of ours, which say nothing against the paper and are not counted."
    )
    caption += " Runs are still to do, so the verdicts that need them are provisional." * bool(results.n_to_do)
    table = Table("claims", caption, ["Part", "Verdict", "Evidence"], prose=True, folded=bool(results.note))
    for count, (claim, examine) in enumerate(CLAIMS.items(), 1):
        table.add_heading(f"{count}. {claim}")
        for part in examine(results):
            table.add(part.statement, f"({part.verdict})" if part.beside else part.verdict, part.evidence)
            table.records.append({"claim": count, **part._asdict()})
    yield Section("The paper's claims", [table])
