"""Success of cycle detection from perturbed guesses, on one cycle of each Lorenz cPLRNN: cycles differ widely in it."""

from typing import Any

import dsrbench
from dsrbench.analysis.robustness import KINDS, detection_rates
from dsrbench.bench.evidence.results import Results, Run

PAPER_REGIONS = 22
SIGMAS = [0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 1.0, 2.0]


def run(results: Results, study: dict[str, Any]) -> dict[str, Any]:
    experiment = results.experiments[study["experiments"][0]]
    row = experiment.row(study["methods"][0])
    finite = [run for run in row.runs if run.value("d_stsp") is not None] if row else []
    if not finite or not experiment.dataset:
        return {"reason": "There is no finite run to take a cycle from."}
    tries = int(study["options"]["tries"])
    cycles = [tested for run in finite if (tested := _test_one_cycle(run, tries))]
    if not cycles:
        return {"reason": "No run has a cycle to test on."}
    return {"runs": len(finite), "tries": tries, "sigmas": SIGMAS, "cycles": cycles}


def _test_one_cycle(run: Run, tries: int) -> dict[str, Any] | None:
    """The cycle whose number of regions is nearest the paper's."""
    fitted, seed = dsrbench.load(run.folder), run.record["seed"]
    if not (cycles := (model := fitted.cplrnn()).limit_cycles(fitted.z0, 20_000)):
        return None
    cycle = min(cycles, key=lambda c: abs(len(c.flight_times) - PAPER_REGIONS))
    about = {"seed": seed, "type": cycle.type, "period": cycle.period, "n_regions": len(cycle.flight_times)}
    rates = {kind: detection_rates(model, cycle, kind, SIGMAS, tries, seed) for kind in KINDS}
    # In the paper's test of the crossings the flight times stay true, and they are all that the solver is given.
    rates["crossings_alone"] = detection_rates(model, cycle, "flight_times", [0.0], 1).repeat(len(SIGMAS))
    return about | rates
