"""Compile the kernels ahead of the jobs that need them."""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from dsrbench.locations import cache_folder
from dsrbench.solvers.integrator import Field, Integrator

FAMILIES = ("exact", "lanes")


def _compile_machine() -> None:
    from dsrbench.solvers.lanes.machine import Program, scan

    nothing = Program(*(np.zeros((0,) * rank, np.uint32) for rank in (2, 2, 2, 2, 1)))
    rows, series = np.zeros((0, 0), np.float32), np.zeros((0, 0, 0), np.float32)
    scan(nothing, rows, rows, rows, series, series, 0, False)


def compile_family(family: str) -> Path:
    """Each kernel is run once on a tiny problem. Returns the folder of the cache."""
    integrators: list[Integrator]
    if family == "exact":
        from dsrbench.solvers.exact.integrator import ExactIntegrator

        integrators = [ExactIntegrator("spectral")]
    else:
        from dsrbench.solvers.lanes.integrators import map_integrator, runge_kutta_integrator, series_integrator

        integrators = [map_integrator(), series_integrator(), runge_kutta_integrator("tsit5", 0, 1e-3, 1e-6)]
        _compile_machine()
    field = Field(np.array([-1.0, -2.0]), np.zeros((2, 2)), np.zeros(2), 1)
    z0, times, data = np.ones((2, 2)), np.tile(np.arange(3.0), (2, 1)), np.ones((2, 3, 2))
    for integrator in integrators:
        integrator.gradient(integrator.forced(field, z0, times, data, 1))
    return cache_folder("kernels")


if __name__ == "__main__":
    with ProcessPoolExecutor(len(FAMILIES)) as pool:
        list(pool.map(compile_family, FAMILIES))
