"""Success of cycle detection from perturbed guesses, on a cycle of the median Lorenz cPLRNN."""

from typing import Any

from dsrbench import CPLRNN
from dsrbench.analysis.robustness import KINDS, detection_rates
from dsrbench.plugins.relu_method import ReluMethod
from dsrbench.reporting.results import Results
from dsrbench.runs import fitting

PAPER_REGIONS = 22
SIGMAS = [0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 1.0, 2.0]


def run(results: Results, study: dict[str, Any]) -> dict[str, Any]:
    experiment = results.experiments[study["experiments"][0]]
    row = experiment.row(study["methods"][0])
    if not row or not experiment.dataset or not (typical := row.typical("d_stsp")):
        return {"reason": "There is no finite run to take a cycle from."}
    method = fitting.load(typical.folder)
    assert isinstance(method, ReluMethod)
    model = CPLRNN(*method.field)
    cycles = model.limit_cycles(method.first_state(experiment.dataset.reference.values[0]), 20_000)
    if not cycles:
        return {"reason": f"The median run has no cycle to test on. {cycles.reason}"}
    cycle, tries = min(cycles, key=lambda c: abs(len(c.flight_times) - PAPER_REGIONS)), int(study["options"]["tries"])
    about = {
        "type": cycle.type,
        "period": cycle.period,
        "n_regions": len(cycle.flight_times),
        "tries": tries,
        "sigmas": SIGMAS,
    }
    return about | {kind: detection_rates(model, cycle, kind, SIGMAS, tries) for kind in KINDS}
