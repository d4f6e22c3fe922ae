"""Time against the error of states and gradient, for one training batch of a trained cPLRNN."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from dsrbench import Diverged
from dsrbench.bench.evidence.results import Results
from dsrbench.fitting import run as fitting
from dsrbench.library import folders
from dsrbench.models.relu import ReluMethod
from dsrbench.solvers.exact.integrator import ExactIntegrator
from dsrbench.solvers.integrator import Integrator
from dsrbench.solvers.lanes.integrators import EulerIntegrator, runge_kutta_integrator, series_integrator
from dsrbench.training.windows import Windows


def contenders() -> Iterator[tuple[str, Integrator]]:
    yield "spectral, float64", ExactIntegrator("spectral")
    yield "series, float64", ExactIntegrator("series")
    yield "series on lanes, float32", series_integrator()
    for step in (1, 1 / 4, 1 / 16, 1 / 64):
        yield "Euler, float32", EulerIntegrator(step)
    for name, solver in (("RK4", "rk4"), ("Tsit5", "tsit5")):
        for rtol in (1e-2, 1e-3, 1e-4, 1e-5):
            yield f"{name}, float32", runge_kutta_integrator(solver, 0, rtol, 1e-3 * rtol)
        for rtol in (1e-3, 1e-5, 1e-7, 1e-9):
            yield f"{name}, float64", runge_kutta_integrator(solver, 0, rtol, 1e-3 * rtol, np.float64)


def run(results: Results, study: dict[str, Any]) -> list[dict[str, Any]]:
    experiment = results.experiments[study["experiments"][0]]
    row = experiment.row(study["methods"][0])
    if not row or not experiment.dataset or not (typical := row.typical("d_stsp")):
        return []
    model = folders.load(typical.folder)
    assert isinstance(model, ReluMethod)
    settings = fitting.resolve_settings(row.method, experiment.dataset, {})  # the paper's batch, at any scale
    windows = Windows(experiment.dataset.trials, settings["sequence_length"], settings["batch_size"], settings["noise"])
    batch = next(windows.epoch(seed=0, epoch=0, n_batches=1))

    def solve(integrator: Integrator) -> tuple[np.ndarray, np.ndarray, float]:
        started = time.perf_counter()
        z0 = model.first_state(batch.values[:, 0])
        states = integrator.forced(model.field, z0, batch.times, batch.values, settings["forcing_interval"])
        gradient = integrator.gradient(states - batch.values)
        return states, np.concatenate([np.ravel(part) for part in gradient[:3]]), time.perf_counter() - started

    spectral, series = solve(ExactIntegrator("spectral")), solve(ExactIntegrator("series"))
    points = []
    for name, integrator in contenders():
        try:
            solve(integrator)
        except Diverged:
            continue
        attempts = [solve(integrator) for _ in range(int(study["options"]["repeats"]))]
        reference = spectral if name == "series, float64" else series
        errors = [np.linalg.norm(attempts[0][k] - reference[k]) / np.linalg.norm(reference[k]) for k in (0, 1)]
        points.append(
            {"solver": name, "states": errors[0], "gradient": errors[1], "seconds": np.median([a[2] for a in attempts])}
        )
    return points
