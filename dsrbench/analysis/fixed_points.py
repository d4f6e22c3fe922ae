"""Fixed points of the flow or the map: by enumeration of the regions, or by the SCYFI search."""

from dataclasses import dataclass

import numpy as np

from dsrbench.analysis.findings import Findings
from dsrbench.analysis.flow import Flow
from dsrbench.analysis.regions import first_relu, jacobians
from dsrbench.analysis.zeros import Zeros

MOST_ENUMERATED_ENTRIES = 2**16 * 20**2  # regions times M squared
SCYFI_REGIONS = 8192
SCYFI_WALKERS = 128
MOST_ADJOINING_REGIONS = 256
NEUTRAL = 1e-10  # of the largest eigenvalue


@dataclass(frozen=True, eq=False)
class FixedPoint:
    """On a boundary there is no single Jacobian, so the least stable adjoining region is reported."""

    state: np.ndarray  # (M,)
    eigenvalues: np.ndarray  # (M,), complex, the least stable first
    stable: bool
    n_unstable: int
    type: str  # "stable", "unstable" or "saddle", then "node" or "spiral"; "saddle"; or "non-hyperbolic"
    on_boundary: bool


def fixed_points(model: Flow, continuous: bool = True) -> Findings[FixedPoint]:
    """Of `dz/dt = field(z)` or, if not `continuous`, of `z <- field(z)`. The smallest is first."""
    cheap = 2**model.n_relu * len(model.A) ** 2 <= MOST_ENUMERATED_ENTRIES or 2**model.n_relu <= SCYFI_REGIONS
    return by_enumeration(model, continuous) if cheap else by_scyfi(model, continuous)


def by_enumeration(model: Flow, continuous: bool = True) -> Findings[FixedPoint]:
    zeros, n_regions = Zeros(model, continuous), 2**model.n_relu
    chunk = max(1, 2**17 // len(model.A) ** 2)
    for start in range(0, n_regions, chunk):
        zeros.visit(_numbered(np.arange(start, min(start + chunk, n_regions)), model.n_relu))
    points = _points(model, zeros, continuous)
    nothing = "" if points else "No region holds a fixed point."
    return Findings(points, complete=not zeros.caveat, reason=zeros.caveat or nothing)


def by_scyfi(model: Flow, continuous: bool = True, n_regions: int = SCYFI_REGIONS) -> Findings[FixedPoint]:
    """Walk from each region to the one that holds its virtual fixed point, and restart on known ground."""
    zeros, random, offset = Zeros(model, continuous), np.random.default_rng(0), first_relu(model)
    visited: set[bytes] = set()
    waiting: list[np.ndarray] = []
    for _ in range(n_regions):  # a bound on the rounds, which may find nothing new to visit
        if len(visited) >= min(n_regions, 2**model.n_relu):
            break
        # The share of active units is drawn too, or nearly all starts would have half of them.
        shares = random.random((max(0, SCYFI_WALKERS - len(waiting)), 1))
        waiting.extend(random.random((len(shares), model.n_relu)) < shares)
        walkers, waiting = waiting[:SCYFI_WALKERS], waiting[SCYFI_WALKERS:]
        fresh = {key: region for region in walkers if (key := region.tobytes()) not in visited}
        if not fresh:
            continue
        visited.update(fresh)
        regions = np.array(list(fresh.values()))
        targets = zeros.visit(regions)[:, offset:] > 0
        waiting.extend(targets)
        # Fixed points are born in pairs on a boundary, so look next door to each real one.
        for region in regions[(targets == regions).all(axis=1)]:
            waiting.extend(region ^ np.eye(model.n_relu, dtype=bool))
    reason = f"SCYFI searched {len(visited)} of 2^{model.n_relu} regions and may have missed fixed points."
    return Findings(_points(model, zeros, continuous), reason=f"{reason} {zeros.caveat}".strip())


def _numbered(numbers: np.ndarray, n_bits: int) -> np.ndarray:
    return (numbers[:, None] >> np.arange(n_bits) & 1).astype(bool)


def _points(model: Flow, zeros: Zeros, continuous: bool) -> list[FixedPoint]:
    states = sorted(zeros.real.values(), key=lambda state: np.abs(state).max())
    regions = (_adjoining_regions(state[first_relu(model) :]) for state in states)
    return [classified(z, jacobians(model, own), continuous) for z, own in zip(states, regions, strict=True)]


def _adjoining_regions(relu_units: np.ndarray) -> np.ndarray:
    """The regions (K, P) that touch the point (P,); a sample where there are too many."""
    free = np.flatnonzero(relu_units == 0)
    if 2 ** len(free) <= MOST_ADJOINING_REGIONS:
        sides = _numbered(np.arange(2 ** len(free)), len(free))
    else:
        shares = np.linspace(0, 1, MOST_ADJOINING_REGIONS)[:, None]
        sides = np.random.default_rng(0).random((len(shares), len(free))) < shares
    regions = np.tile(relu_units > 0, (len(sides), 1))
    regions[:, free] = sides
    return regions


def classified(state: np.ndarray, matrices: np.ndarray, continuous: bool) -> FixedPoint:
    """`matrices` (K, M, M) are the Jacobians of the regions that touch the point."""
    spectra = np.linalg.eigvals(matrices).astype(complex)
    growths = spectra.real if continuous else np.abs(spectra) - 1
    worst = growths.max(axis=1).argmax()
    order = np.lexsort((-spectra[worst].imag, -growths[worst]))
    eigenvalues, growth = spectra[worst, order], growths[worst, order]
    margin = NEUTRAL * np.abs(eigenvalues).max()
    n_unstable, n_stable = int((growth > margin).sum()), int((growth < -margin).sum())
    # The slowest expanding and contracting directions shape the flow near the point.
    spiral = eigenvalues[max(n_unstable - 1, 0) : n_unstable + 1].imag.any()
    if n_unstable + n_stable < len(state):
        kind = "non-hyperbolic"
    elif n_unstable and n_stable:
        kind = "saddle spiral" if spiral else "saddle"
    else:
        kind = f"{'stable' if n_stable else 'unstable'} {'spiral' if spiral else 'node'}"
    return FixedPoint(state, eigenvalues, n_stable == len(state), n_unstable, kind, len(matrices) > 1)
