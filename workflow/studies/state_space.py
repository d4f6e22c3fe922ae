"""Fixed points, cycles and switching times of the median run of each piecewise-linear method."""

from typing import Any

import numpy as np

from dsrbench import CPLRNN
from dsrbench.analysis.summary import summarize
from dsrbench.bench.evidence.results import Experiment, Results
from dsrbench.library import folders
from dsrbench.models.relu import ReluMethod

N_STEPS, TRACE_STEPS, ORBIT_POINTS = 10_000, 5000, 600
CYCLES_OF = "cplrnn"


def examine(experiment: Experiment, model: ReluMethod, with_cycles: bool) -> dict[str, Any]:
    assert experiment.dataset is not None
    start, exact = experiment.dataset.reference.values[:1], CPLRNN(*model.field)
    z0, shown = model.state_at(start[0]), min(3, model.n_channels)
    found = summarize(*model.field, model.continuous, z0, N_STEPS, cycles=False)
    found["trace"] = model.generate(start[None], np.arange(float(TRACE_STEPS))[None])[0, :, :shown].round(3)
    if with_cycles:
        cycles, lag = exact.limit_cycles(z0, N_STEPS), experiment.facts.get("embedding_lag", 0)
        found |= {
            "switch_times": exact.solve(z0, [0, 1000]).switch_times.round(2),
            "limit_cycles_reason": cycles.reason,
        }
        found["limit_cycles"] = [{"period": c.period, "type": c.type, "n_regions": len(c.flight_times)} for c in cycles]
        for cycle, entry in zip(cycles[:1], found["limit_cycles"], strict=False):
            times = np.linspace(0, cycle.period, ORBIT_POINTS)
            entry |= {
                key: cycle.orbit(times + shift)[:, :shown].round(3)
                for key, shift in (("orbit", 0), ("delayed_orbit", lag))
            }
    return found


def run(results: Results, study: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    findings: dict[str, list[dict[str, Any]]] = {}
    for experiment in results.in_groups(*study["experiments"]):
        is_chaotic = "lyapunov_exponent" in experiment.facts
        for method in study["methods"] if is_chaotic else [CYCLES_OF]:
            if (row := experiment.row(method)) and (typical := row.typical("d_stsp")):
                model = folders.load(typical.folder)
                assert isinstance(model, ReluMethod)
                identity = {"method": method, "label": row.label, "seed": model.seed}
                findings.setdefault(experiment.name, []).append(identity | examine(experiment, model, not is_chaotic))
    return findings
