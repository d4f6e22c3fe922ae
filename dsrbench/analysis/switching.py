"""The derivative of a switching time, by the implicit function theorem."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm_frechet

from dsrbench.analysis.flow import Flow
from dsrbench.analysis.itinerary import checked_start, follow
from dsrbench.analysis.regions import generators, lifted, propagators, slopes
from dsrbench.errors import InputError
from dsrbench.solvers.integrator import Gradient

TANGENTIAL = 1e-12  # of the state's size: a unit that turns back within this depth only touches


def switch_time_gradient(model: Flow, z0: ArrayLike, duration: float, index: int) -> Gradient:
    """The derivative of `model.solve(z0, [0, duration]).switch_times[index]` by A, W, h and z0 (M,).

    The switching unit i obeys `z_i(t) = 0`, so `dt = -dz_i / (dz_i/dt)`, where `dz_i` is at a fixed time.
    """
    z0, duration = checked_start(model, z0, duration)
    path = follow(model, z0, duration)
    if not isinstance(index, int | np.integer) or not -len(path.times) <= index < len(path.times):
        raise path.failure or InputError(f"There is no switch {index!r} among the {len(path.times)} found.")
    n_flights = index % len(path.times) + 1
    regions, unit = path.regions[:n_flights], path.units[index]
    durations, matrices = np.diff(path.times[:n_flights], prepend=0.0), generators(model, regions)
    steps, states = propagators(matrices, durations), [lifted(z0)]
    for step in steps:
        states.append(step @ states[-1])
    velocity = matrices[-1] @ states[-1]
    speed, acceleration = velocity[unit], matrices[-1, unit] @ velocity
    if speed**2 <= 2 * abs(acceleration) * TANGENTIAL * np.abs(states[-2:])[:, :-1].max():
        raise InputError(f"Switch {index} only touches its boundary, so its time has no derivative.")

    size = len(z0)
    adjoint = -np.eye(size + 1)[unit] / speed
    dA, dW, dh = np.zeros(size), np.zeros((size, size)), np.zeros(size)
    for k in reversed(range(n_flights)):
        by_step = np.outer(adjoint, states[k])
        by_matrix = durations[k] * expm_frechet(durations[k] * matrices[k].T, by_step, compute_expm=False)
        dA += by_matrix.diagonal()[:size]
        dW += by_matrix[:size, :size] * slopes(model, regions[k])
        dh += by_matrix[:size, size]
        adjoint = adjoint @ steps[k]
    return Gradient(dA, dW, dh, adjoint[:size])
