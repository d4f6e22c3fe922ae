"""The parts of the paper's claims that rest on studies: speed, growth of cost, and analysis."""

from collections.abc import Iterator

import numpy as np

from dsrbench.bench.evidence import verdicts
from dsrbench.bench.evidence.results import Results
from dsrbench.bench.evidence.statistics import scaling_trend
from dsrbench.bench.evidence.verdicts import HOLDS, UNDECIDED, Part, within

SEVERAL_TIMES = 2.0
ABOUT_LINEAR, FLAT = (0.7, 1.3), (-0.1, 0.1)  # exponents
VERY_RARE, TOLERATED_NOISE, MOSTLY = 1e-3, 0.3, 0.5
NOT_MADE = "The study has not been made."


def bistability(results: Results) -> Iterator[Part]:
    """The paper shows one such model. Others of ours can confirm that it exists, but cannot refute it."""
    exists, is_typical = "A fitted cPLRNN can have both a stable cycle and a stable fixed point", "Most have both"
    if not (models := results.findings("bistability")):
        yield from (Part(exists, UNDECIDED, NOT_MADE), Part(is_typical, UNDECIDED, NOT_MADE, beside=True))
        return
    cycling = [model for model in models if model["stable_cycles"]]
    n_both = sum(bool(model["stable_points"]) for model in cycling)
    evidence = (
        f"Of {len(models)} models, {len(cycling)} have a stable cycle, and {n_both} of these a stable fixed point."
    )
    evidence += " The paper reports it of one model, which we do not have." * (not n_both)
    yield Part(exists, HOLDS if n_both else UNDECIDED, evidence)
    share = verdicts.share(n_both, len(models))
    yield Part(is_typical, within(share, low=MOSTLY), f"The share is {share:.0%}.", beside=True)


def training_speed(results: Results) -> Iterator[Part]:
    """Like for like: compiled, in float64, and one sequence at a time as in the paper."""
    seconds = {(t["method"], t["n_relu"]): np.array(t["seconds"]) for t in results.findings("sequential_timing") or []}
    batched = {
        (t["method"], t["backend"], t["n_relu"]): np.median(t["seconds"]) for t in results.findings("timing") or []
    }
    for method, label in (("node_rk4", "RK4"), ("node_tsit5", "Tsit5")):
        for size in (2, 5, 10):
            statement = f"At P = {size}, one sequence at a time, {label} takes at least twice as long"
            if not {(method, size), ("cplrnn", size)} <= seconds.keys():
                yield Part(statement, UNDECIDED, NOT_MADE)
                continue
            ratio = verdicts.ratio(seconds[method, size], seconds["cplrnn", size])
            evidence = f"It takes {ratio:.2f} times as long."
            keys = ("cplrnn", "compiled", size), (method, "compiled", size), (method, "torchdiffeq", size)
            if set(keys) <= batched.keys():
                lanes, library = (batched[key] / batched[keys[0]] for key in keys[1:])
                evidence += f" With 16 sequences at once it is {lanes:.2f}, and under torchdiffeq {library:.0f}."
            yield Part(statement, within(ratio, low=SEVERAL_TIMES), evidence)


def cost_growth(results: Results) -> Iterator[Part]:
    (least, most), points = ABOUT_LINEAR, results.findings("scaling") or []
    by_size, by_regions = ("latent_dim", "cplrnn", "latent_dim"), ("n_relu", "cplrnn", "regions")
    parts = [
        (f"Its cost grows no faster than about linearly in M: an exponent of at most {most}", by_size, (-np.inf, most)),
        (f"And no slower: an exponent of at least {least}", by_size, (least, np.inf)),
        ("Its exponent in the number of regions is below 1", by_regions, (-np.inf, 1.0)),
        (f"Euler's exponent in P is within {FLAT[1]} of 0", ("n_relu", "node_euler", "n_relu"), FLAT),
    ]
    for statement, sweep, bounds in parts:
        if trend := scaling_trend(points, *sweep):
            yield Part(statement, within(trend.exponent, *bounds), f"The exponent is {trend.exponent:.2f}.")
        else:
            yield Part(statement, UNDECIDED, NOT_MADE)


def robustness(results: Results) -> Iterator[Part]:
    statement = "Fewer than one region in 1000 has duplicate eigenvalues"
    counts = [point["counts"] for point in results.findings("scaling") or [] if point["sweep"] == "n_relu"]
    keys = "regions", "regions_with_duplicates", "ill_conditioned_regions"
    met, theirs, ours = (sum(count.get(key, 0) for count in counts) for key in keys)
    evidence = f"{theirs} of {met} have. By our stricter criterion {ours} are ill-conditioned."
    verdict = within(verdicts.share(theirs, met), high=VERY_RARE) if met else UNDECIDED
    yield Part(statement, verdict, evidence if met else NOT_MADE)

    found, noise = results.findings("cycle_robustness") or {}, TOLERATED_NOISE
    tests = {
        "flight_times": f"With noise of {noise} on the flight times, most tries find the cycle",
        "crossings_alone": f"With noise of {noise} on the crossings, most tries find the cycle",
        "crossings": "They still do if the flight times must be estimated from those crossings",
    }
    for kind, statement in tests.items():
        shares = np.array(
            [cycle[kind][found["sigmas"].index(noise)] for cycle in found.get("cycles", []) if kind in cycle]
        )
        if not len(shares):
            yield Part(statement, UNDECIDED, NOT_MADE, beside=kind == "crossings")
            continue
        typical = verdicts.median(shares)
        evidence = f"The median over {len(shares)} cycles is {typical:.0%}."
        evidence += " Variable projection eliminates the crossings, so they cannot mislead it." * (
            kind == "crossings_alone"
        )
        yield Part(statement, within(typical, low=MOSTLY), evidence, beside=kind == "crossings")
