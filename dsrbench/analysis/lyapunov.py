"""Lyapunov spectra from the exact propagators of the flow, or the Jacobians of the map."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dgeqrf, dorgqr

from dsrbench.analysis.flow import Flow, finite_array
from dsrbench.analysis.itinerary import MOST_SOLVER_STEPS, checked_start, follow
from dsrbench.analysis.maps import Map
from dsrbench.analysis.regions import distinct_rows, first_relu, jacobians, propagators
from dsrbench.errors import Diverged, InputError
from dsrbench.solvers.integrator import SolverFailure

TRANSIENT = 0.1  # of the duration: the state settles and the frame aligns, and nothing is counted
MOST_STRETCH = 20.0  # e-folds between two QR steps, which leaves the weakest direction seven digits
LARGEST_STATE = 1e100
STEPS_PER_FACTOR = 5  # a factor of the product costs several steps of the solver
MOST_ENTRIES, FEWEST_STEPS = 20_000_000, 500  # of all the Jacobians along an orbit

Factor = tuple[np.ndarray, float]  # a matrix (M, M), and a bound on the e-folds by which it distorts


def flow_exponents(
    model: Flow, z0: ArrayLike, duration: float, bound: float = LARGEST_STATE, max_steps: int = MOST_SOLVER_STEPS
) -> np.ndarray:
    """The spectrum (M,) per unit of time, descending. Raises `Diverged` also on an end past `bound`."""
    z0, duration = checked_start(model, z0, duration)
    most_factors = max_steps // STEPS_PER_FACTOR
    path = follow(model, z0, duration, max_steps)
    if path.failure:
        raise path.failure
    if np.abs(path.end).max() > bound:
        raise Diverged(f"The solution blows up: it exceeds {bound:g} by time {duration:g}.")
    start = TRANSIENT * duration
    n_early = int(np.searchsorted(path.times, start))
    if n_early == len(path.times):  # one region from then on: the limit is known
        return np.sort(np.linalg.eigvals(jacobians(model, path.regions[-1])).real)[::-1]

    durations = np.diff(np.r_[0.0, path.times[:n_early], start, path.times[n_early:], duration])
    regions, labels = distinct_rows(np.insert(path.regions, n_early, path.regions[n_early], axis=0))
    too_much = SolverFailure("step_limit", "The model is too stiff or switches too often for a spectrum.")
    if len(labels) > most_factors:
        raise too_much
    stretches = durations * np.array([_stretch_rate(jacobians(model, region)) for region in regions])[labels]
    if not (stretches / MOST_STRETCH).sum() <= most_factors:
        raise too_much

    def factors(first: int, last: int) -> Iterator[Factor]:
        for at in range(first, last, 128):  # in chunks, to bound the memory
            chunk = slice(at, min(at + 128, last))
            n_pieces = (stretches[chunk] // MOST_STRETCH).astype(int) + 1
            pieces = propagators(jacobians(model, regions[labels[chunk]]), durations[chunk] / n_pieces)
            for piece, count, stretch in zip(pieces, n_pieces, stretches[chunk] / n_pieces, strict=True):
                yield from [(piece, stretch)] * count

    growth = _growth(len(z0), factors(0, n_early + 1), factors(n_early + 1, len(labels)))
    return growth / (duration - start)


def map_exponents(model: Flow, z0: ArrayLike, duration: float, bound: float = LARGEST_STATE) -> np.ndarray:
    """The spectrum (M,) per step of `z <- A z + W phi(z) + h` over `duration` steps, descending."""
    z0, duration = checked_start(model, z0, duration)
    n_steps = int(np.ceil(duration))
    n_early = int(TRANSIENT * n_steps)
    regions, labels = distinct_rows(_iterate(model, z0, n_steps, bound)[:-1, first_relu(model) :] > 0)
    matrices, tiny = jacobians(model, regions), np.finfo(float).tiny
    if (labels[n_early:] == labels[-1]).all():
        return np.sort(np.log(np.abs(np.linalg.eigvals(matrices[labels[-1]])).clip(tiny)))[::-1]
    logs = np.log(np.linalg.svd(matrices, compute_uv=False).clip(tiny))
    known = list(zip(matrices, (logs[:, 0].clip(0) - logs[:, -1].clip(None, 0)).tolist(), strict=True))
    factors = [known[label] for label in labels]
    return _growth(len(z0), factors[:n_early], factors[n_early:]) / (n_steps - n_early)


def n_affordable(size: int) -> int:
    """Of the steps of a map with so many states, how many `orbit_exponents` looks at."""
    return max(FEWEST_STEPS, MOST_ENTRIES // size**2)


def orbit_exponents(model: Map, orbit: np.ndarray) -> np.ndarray:
    """The spectrum (M,) per step of any map, along the end of its `orbit` (T, M), descending."""
    size = orbit.shape[1]

    def factors(states: np.ndarray) -> Iterator[Factor]:
        for chunk in np.array_split(states, min(len(states), 1 + len(states) * size // 2000)):  # to bound the memory
            yield from ((jacobian, np.inf) for jacobian in model.jacobians(chunk))

    orbit = orbit[-n_affordable(size) :]
    early, counted = np.split(orbit, [int(TRANSIENT * len(orbit))])
    return _growth(size, factors(early), factors(counted)) / len(counted)


def _iterate(model: Flow, z0: np.ndarray, n_steps: int, bound: float) -> np.ndarray:
    """The states (n_steps + 1, M) of the map."""
    floor = np.where(np.arange(len(z0)) < first_relu(model), -np.inf, 0.0)
    states = np.empty((n_steps + 1, len(z0)))
    states[0] = z = z0
    with np.errstate(all="ignore"):
        for n in range(1, n_steps + 1):
            states[n] = z = model.A * z + model.W.dot(np.maximum(z, floor)) + model.h
    if len(beyond := np.flatnonzero(~(np.abs(states).max(axis=1) <= bound))):
        raise Diverged(f"The solution blows up: it exceeds {bound:g} by step {beyond[0]}.")
    return states


def kaplan_yorke_dimension(exponents: ArrayLike) -> float:
    """The number of directions, interpolated, at which a volume neither grows nor shrinks."""
    exponents = finite_array("exponents", exponents)
    if exponents.ndim != 1:
        raise InputError(f"exponents must have shape (M,); got {exponents.shape}.")
    exponents = np.sort(exponents)[::-1]
    n_growing = int((np.cumsum(exponents) >= 0).sum())
    if n_growing == len(exponents):
        return float(n_growing)
    return float(n_growing + exponents[:n_growing].sum() / -exponents[n_growing])


def _stretch_rate(jacobian: np.ndarray) -> float:
    """Lengths change at rates within the spectrum of the symmetric part."""
    rates = np.linalg.eigvalsh((jacobian + jacobian.T) / 2)
    return float(max(rates[-1], 0) - min(rates[0], 0))


def _growth(size: int, transient: Iterable[Factor], counted: Iterable[Factor]) -> np.ndarray:
    """The e-folds (M,), descending, of an orthonormal frame under the `counted` factors."""
    frame, _ = _carry(np.eye(size), transient)
    return np.sort(_carry(frame, counted)[1])[::-1]


def _carry(frame: np.ndarray, factors: Iterable[Factor]) -> tuple[np.ndarray, np.ndarray]:
    lengths, pending = [], 0.0
    for matrix, stretch in factors:
        if pending + stretch > MOST_STRETCH:
            frame, length = _orthonormal(frame)
            lengths.append(length)
            pending = 0.0
        frame, pending = matrix.dot(frame), pending + stretch
    frame, length = _orthonormal(frame)
    return frame, np.log(np.abs([*lengths, length]).clip(np.finfo(float).tiny)).sum(axis=0)


def _orthonormal(frame: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Q and the diagonal of R; at this size `np.linalg.qr` costs twice as much."""
    packed, reflectors, *_ = dgeqrf(frame)
    return dorgqr(packed, reflectors)[0], packed.diagonal().copy()
