"""Each lane's own clock: which samples a step covers, when data is forced in, and the adjoint of both.

In one round every lane takes one step of its own length. A step hands over its read-out as a polynomial
(N, degree + 1, lanes) in the fraction of the step's span. A further row, if there is one, is a polynomial that divides
all terms but the constant one.
"""

import math
from typing import NamedTuple

from dsrbench.solvers import polynomials
from dsrbench.solvers.compiling import inlined, kernel
from dsrbench.solvers.stops import next_stop
from dsrbench.solvers.vectors import Array, Vector, full, load, lowest_bit, store


class Clocks(NamedTuple):
    times: Array  # (lanes in use, T), float64
    data: Array  # (lanes in use, T, N)
    inputs: Array  # (lanes in use, T, K)
    u: Array  # (K, lanes): the inputs that act in this round
    now: Array  # (lanes,), float64
    next_sample: Array  # (lanes,); T once a lane has finished or failed
    stop: Array  # (lanes,): the sample at which the lane is next forced, meets a new input, or ends
    fractions: Array  # (lanes, T): where in its step each sample fell
    history: Array  # (rounds + 1, lanes): next_sample before each round
    scratch: Array  # (N + 1, lanes)
    interval: int


@inlined
def start(clocks: Clocks) -> None:
    n_lanes, n_samples = clocks.times.shape
    for lane in range(len(clocks.now)):
        clocks.now[lane] = clocks.times[lane, 0] if lane < n_lanes else 0.0
        clocks.next_sample[lane] = clocks.history[0, lane] = 1 if lane < n_lanes else n_samples
        clocks.stop[lane] = next_stop(clocks.inputs, min(lane, n_lanes - 1), 0, clocks.interval)


@inlined
def hold_inputs(clocks: Clocks, next_samples: Array) -> None:
    """Set `clocks.u` for lanes that are on their way to `next_samples` (lanes,)."""
    for k in range(len(clocks.u)):
        for lane in range(len(clocks.inputs)):
            clocks.u[k, lane] = clocks.inputs[lane, next_samples[lane] - 1, k]


@inlined
def is_running(clocks: Clocks, lane: int) -> bool:
    return clocks.next_sample[lane] < clocks.times.shape[1]


@inlined
def time_to_stop(clocks: Clocks, lane: int) -> float:
    return clocks.times[lane, clocks.stop[lane]] - clocks.now[lane]


@inlined
def abandon(clocks: Clocks, lane: int) -> None:
    """End a lane; its remaining samples are never written."""
    clocks.next_sample[lane] = clocks.times.shape[1]


@inlined
def _first_share(read_out: Array, degree: int, n_out: int, x: Vector) -> Vector:
    """What the term of degree 1 is multiplied by, at the fraction `x`."""
    return x / polynomials.evaluate(read_out[n_out], degree, x) if len(read_out) > n_out else x


@kernel
def advance(clocks: Clocks, read_out: Array, degree: int, spans: Array, ends: Array, out: Array) -> None:
    """Move each clock to `ends` (lanes,), and write the samples on the way to `out` (lanes in use, T, N)."""
    n_lanes, n_samples, n_out = out.shape
    fractions = clocks.scratch[n_out]
    while True:
        due = 0  # one bit per lane
        for lane in range(n_lanes):
            n = min(clocks.next_sample[lane], n_samples - 1)
            is_due = (clocks.next_sample[lane] <= clocks.stop[lane]) & (clocks.times[lane, n] <= ends[lane])
            due |= int(is_due) << lane
            fractions[lane] = (clocks.times[lane, n] - clocks.now[lane]) / max(spans[lane], 1e-30)
        if due == 0:
            break
        x = load(fractions, 0)
        share = _first_share(read_out, degree, n_out, x)
        for i in range(n_out):
            change = polynomials.evaluate(read_out[i, 1:], degree - 1, x)
            store(change * share + load(read_out, i, 0), clocks.scratch, i)
        while due:
            lane = lowest_bit(due)
            due &= due - 1
            n = clocks.next_sample[lane]
            for i in range(n_out):
                out[lane, n, i] = clocks.scratch[i, lane]
            clocks.fractions[lane, n] = fractions[lane]
            clocks.next_sample[lane] = n + 1
    for lane in range(n_lanes):
        clocks.now[lane] = ends[lane]


@inlined
def is_at_stop(clocks: Clocks, lane: int) -> bool:
    return clocks.next_sample[lane] > clocks.stop[lane] and is_running(clocks, lane)


@inlined
def force(clocks: Clocks, lane: int, z: Array) -> bool:
    """Let a lane go on from its stop. Returns whether that is a forced sample; its data are then in `z`."""
    stop, data = clocks.stop[lane], clocks.data
    if not is_at_stop(clocks, lane):
        return False
    clocks.stop[lane] = next_stop(clocks.inputs, lane, stop, clocks.interval)
    if stop % clocks.interval:
        return False
    for i in range(data.shape[2]):
        if not math.isnan(data[lane, stop, i]):
            z[i, lane] = data[lane, stop, i]
    return True


@inlined
def remember(clocks: Clocks, finished_round: int) -> None:
    for lane in range(len(clocks.now)):
        clocks.history[finished_round + 1, lane] = clocks.next_sample[lane]


@kernel
def rewind(clocks: Clocks, round_: int, cotangent: Array, d_read_out: Array, degree: int, adjoint: Array) -> None:
    """The adjoint of `advance` and `force` for one round: set `d_read_out`, and cut `adjoint` where forced."""
    n_lanes, _, n_out = cotangent.shape
    before, after, fractions = clocks.history[round_], clocks.history[round_ + 1], clocks.scratch[n_out]
    most = 0
    for lane in range(n_lanes):
        most = max(most, after[lane] - before[lane])
        if after[lane] > clocks.stop[lane] >= before[lane]:
            for i in range(n_out):
                if not math.isnan(clocks.data[lane, clocks.stop[lane], i]):
                    adjoint[i, lane] = 0.0
            clocks.stop[lane] = (clocks.stop[lane] - 1) // clocks.interval * clocks.interval
    hold_inputs(clocks, before)
    for i in range(n_out):
        for k in range(degree + 1):
            store(full(adjoint, 0.0), d_read_out, i, k)
    for offset in range(most):
        for i in range(n_out + 1):
            store(full(adjoint, 0.0), clocks.scratch, i)
        covered = 0  # one bit per lane
        for lane in range(n_lanes):
            covered |= int(before[lane] + offset < after[lane]) << lane
        while covered:
            lane = lowest_bit(covered)
            covered &= covered - 1
            fractions[lane] = clocks.fractions[lane, before[lane] + offset]
            for i in range(n_out):
                clocks.scratch[i, lane] = cotangent[lane, before[lane] + offset, i]
        x = load(fractions, 0)
        share = _first_share(d_read_out, degree, n_out, x)
        for i in range(n_out):
            term = load(clocks.scratch, i)
            for k in range(degree + 1):
                store(load(d_read_out, i, k) + term, d_read_out, i, k)
                term *= x if k else share


@inlined
def start_rewind(clocks: Clocks) -> None:
    """On the way back, `stop` holds the forced samples alone."""
    for lane in range(len(clocks.now)):
        clocks.stop[lane] = (clocks.times.shape[1] - 2) // clocks.interval * clocks.interval
