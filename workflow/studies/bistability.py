"""The attractors of every fitted cPLRNN: whether a stable cycle and a stable fixed point coexist."""

from typing import Any

import dsrbench
from dsrbench.bench.evidence.results import Results, Run

N_STEPS = 20_000


def run(results: Results, study: dict[str, Any]) -> list[dict[str, Any]]:
    row = results.row(study["experiments"][0], study["methods"][0])
    return [_attractors(run) for run in (row.runs if row else []) if run.record["status"] == "ok"]


def _attractors(run: Run) -> dict[str, Any]:
    model = dsrbench.load(run.folder)
    points, cycles = model.cplrnn().fixed_points(), model.cplrnn().limit_cycles(model.z0, N_STEPS)
    return {
        "seed": run.record["seed"],
        "n_points": len(points),
        "stable_points": [point.state[0] for point in points if point.stable],
        "stable_cycles": [cycle.period for cycle in cycles if cycle.stable],
        "n_other_cycles": sum(not cycle.stable for cycle in cycles),
    }
