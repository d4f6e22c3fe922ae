"""The records of the exact solvers. A row has M units, and is padded with zeros to whole vectors.

All arithmetic is real. In `J = P diag(lambda) P^-1` a conjugate pair takes two real columns of P, as in LAPACK, and
each is the other's partner. With `y = P^-1 (z - z*)`, mode j has the amplitude `c_j = y_j - i y_partner(j)`.
"""

from typing import Any, NamedTuple

import numpy as np

from dsrbench.solvers.compiling import inlined
from dsrbench.solvers.exact.algebra import WIDTH, complex_exp, copy, weighted_rows
from dsrbench.solvers.vectors import Array, Vector, load, store, where

LABEL = np.dtype([("key", int), ("speed", float), ("growth", float), ("usable", bool), ("has_sums", bool)], align=True)
REPORTED = ("regions", "ill_conditioned_regions", "regions_with_duplicates", "segments", "switches", "series_steps")
COUNTS = np.dtype([(name, int) for name in (*REPORTED, "cached")], align=True)
ENTRY = np.dtype([("samples", int, 3), ("clock", float, 2), ("duration", float), ("step", float), ("order", int)], True)
MOST_CANCELLATION = 1e5  # of amplitudes against the state; beyond it the closed form would lose its digits
Wave = tuple[Vector, Vector]  # the real and imaginary part, for one vector of modes
MOST_PRODUCTS = 32  # that lead from sample to sample, before their rounding errors are dropped by a new exponential


class Model(NamedTuple):
    diagonal: Array  # (padded,): A
    drives: Array  # (1 + K, padded): h, and the columns of C
    u: Array  # (1 + K,): 1, and the inputs that act now
    bias: Array  # (padded,): h + C u
    weights: Array  # (M, padded): W
    weights_t: Array  # (M, padded)
    weight_sizes_t: Array  # (M, padded): abs(W')
    n_relu: int


class State(NamedTuple):
    z: Array  # (padded,)
    mask: Array  # (padded,): the diagonal of D
    side: Array  # (padded,): +1 or -1 for each ReLU unit, from index 0 on


class Sums(NamedTuple):  # a region's share of the gradient, until it is folded into the model's
    boundary: Array  # (M, padded): the adjoint's jumps times the modes
    jumps: Array  # (1 + K, padded): the adjoint's jumps, times each entry of u
    shifts: Array  # (1 + K, padded): the adjoint in the eigenbasis, times each change of u within a segment
    resonant_real: Array  # (padded,): the integral of each mode times its own adjoint
    resonant_imaginary: Array


class Region(NamedTuple):
    mask: Array  # (padded,)
    growth: Array  # (padded,): Re lambda
    frequency: Array  # (padded,): Im lambda
    speed: Array  # (padded,): abs(lambda)
    one_step: Array  # (2, padded): the real and imaginary part of exp(lambda)
    equilibria: Array  # (1 + K, padded): z* for each of the drives
    modal_equilibria: Array  # (1 + K, padded): P^-1 z*
    basis: Array  # (M, padded): P; the next three are its transpose, its inverse, and the transpose of that
    basis_t: Array
    inverse: Array
    inverse_t: Array
    relu_reach: Array  # (M, padded): a bound on the share of each mode in each ReLU unit, at any phase
    sums: Sums
    slot: int  # in the cache
    usable: bool  # whether its closed form can be trusted
    top_speed: float
    top_growth: float  # 0 if no mode grows


class Cache(NamedTuple):  # the regions met so far
    rows: Array  # (capacity, 8, padded)
    by_drive: Array  # (capacity, 4, 1 + K, padded)
    matrices: Array  # (capacity, 6, M, padded)
    labels: Array  # (capacity,) of LABEL


class Constants(NamedTuple):  # of Eqs. 6 and 7, each (padded,)
    real: Array  # Re c
    imaginary: Array  # Im c
    size: Array  # abs(c), or up to 8% more
    offset: Array  # h~


class Function(NamedTuple):  # the solution f within one region
    region: Region
    constants: Constants


class Series(NamedTuple):
    terms: Array  # (orders, padded + WIDTH)
    polynomials: Array  # (2, orders, WIDTH)
    to_bernstein: Array  # one matrix per order


class Scratch(NamedTuple):
    row: Array  # (padded,)
    other_row: Array
    pair: Array  # (2, padded)
    squares: Array  # (4, M, padded)
    units: Array  # (M,), whole numbers


class Trust(NamedTuple):  # where the closed form may be used
    closed_form: bool  # False for nowhere
    slowest_rate: float  # 1 / (time span) if a gradient is wanted, and 0 otherwise
    amplification: float  # the most by which that gradient may amplify rounding errors


class Solver(NamedTuple):
    model: Model
    trust: Trust
    counts: Any  # one element of COUNTS, whose fields the kernels add to
    state: State
    constants: Constants
    cache: Cache
    series: Series
    scratch: Scratch
    bounds: Array  # (16, padded): the enclosures of first_switch.py and driven.py
    path: Array  # (samples, 5, padded): a segment of driven.py


class Batch(NamedTuple):
    z0: Array  # (B, M)
    times: Array  # (B, T)
    data: Array  # (B, T, N): replaces the read-out at every `interval`-th sample, unless it is NaN
    interval: int
    inputs: Array  # (B, T, K)
    budget: int  # of series steps and root-search intervals, per trajectory
    out: Array  # (B, T, N): the read-out
    endings: Array  # (B, 2): status and time reached
    switches: Array  # (S, 2): time and unit, while there is room


class Run(NamedTuple):  # one trajectory of a batch
    times: Array  # (T,)
    inputs: Array  # (T, K)
    out: Array  # (T, N)
    interval: int


class Segment(NamedTuple):  # a stretch within one region
    duration: float
    unit: int  # the one that switches at its end, or -1
    effort: int  # what it takes from the budget
    step: float  # of the power series; this and the order are 0 for the closed form
    order: int


class Clock(NamedTuple):  # a compensated sum: a plain one drifts over many switches
    time: float
    rounding: float


class Tape(NamedTuple):  # the start of each segment; an empty tape records nothing
    states: Array  # (capacity, 2, padded): Re c for the closed form and otherwise z; and the mask
    entries: Array  # (capacity,) of ENTRY


@inlined
def wave_at(region: Region, column: int, time: float) -> Wave:
    return complex_exp(load(region.growth, column) * time, load(region.frequency, column) * time)


@inlined
def turned(wave: Wave, real: Array, imaginary: Array, column: int) -> Wave:
    (cos, sin), x, y = wave, load(real, column), load(imaginary, column)
    return x * cos - y * sin, x * sin + y * cos


@inlined
def modes_at(f: Function, column: int, time: float) -> Wave:
    """`c exp(lambda time)`."""
    return turned(wave_at(f.region, column, time), f.constants.real, f.constants.imaginary, column)


@inlined
def one_step_on(region: Region, column: int, wave: Wave) -> Wave:
    return turned(wave, region.one_step[0], region.one_step[1], column)


@inlined
def is_one_step_on(times: Array, n: int) -> bool:
    """Whether sample `n` of a segment may follow from the one before by a product, which spares an exponential."""
    return n % MOST_PRODUCTS > 0 and times[n] - times[n - 1] == 1.0


@inlined
def partner_of(frequency: Array, j: int) -> int:
    """A real mode is its own partner."""
    return j + (frequency[j] > 0.0) - (frequency[j] < 0.0)


@inlined
def of_partners(frequency: Array, values: Array, column: int) -> Vector:
    """Each mode's partner's entry of `values`, and 0 for a real mode.

    It reads one number beyond either end, so `values` must be an inner row of a larger array.
    """
    turning = load(frequency, column)
    return where(turning > 0.0, load(values, column + 1), where(turning < 0.0, load(values, column - 1), 0.0))


@inlined
def set_imaginary(f: Function) -> None:
    """Complete the amplitudes from their real parts."""
    for column in range(0, len(f.constants.real), WIDTH):
        store(-of_partners(f.region.frequency, f.constants.real, column), f.constants.imaginary, column)


@inlined
def run_of(batch: Batch, b: int) -> Run:
    return Run(batch.times[b], batch.inputs[b], batch.out[b], batch.interval)


@inlined
def hold_inputs(model: Model, batch: Batch, b: int, sample: int) -> None:
    """Inputs are constant until the next sample, so they only shift h."""
    for k in range(batch.inputs.shape[2]):
        model.u[1 + k] = batch.inputs[b, sample, k]
    if batch.inputs.shape[2]:
        for column in range(0, len(model.bias), WIDTH):
            store(weighted_rows(model.drives, model.u, len(model.u), column), model.bias, column)


@inlined
def time_until(clock: Clock, time: float) -> float:
    return max((time - clock.time) - clock.rounding, 0.0)


@inlined
def advance(clock: Clock, duration: float) -> Clock:
    later = clock.time + duration
    taken = later - clock.time
    return Clock(later, clock.rounding + ((clock.time - (later - taken)) + (duration - taken)))


@inlined
def record(tape: Tape, solver: Solver, samples: tuple[int, int, int], clock: Clock, segment: Segment) -> bool:
    """Count a segment and put it on the tape; False if that is full. `samples` is (trajectory, first, end)."""
    k = solver.counts.segments
    if k < len(tape.entries):
        copy(solver.state.z if segment.order else solver.constants.real, tape.states[k, 0])
        copy(solver.state.mask, tape.states[k, 1])
        entry = tape.entries[k]
        entry.samples[0], entry.samples[1], entry.samples[2] = samples
        entry.clock[0], entry.clock[1] = clock
        entry.duration, entry.step, entry.order = segment.duration, segment.step, segment.order
    solver.counts.segments += 1
    return not 0 < len(tape.entries) <= k
