"""The extended Kalman filter and the free run. `size` is the number M of states."""

from dsrbench.solvers.compiling import entry, inlined
from dsrbench.solvers.filtering.arrays import BLOCK, Belief, Scratch, Steps, Tape, Weights
from dsrbench.solvers.vectors import Array, Vector, full, load, load_one, maximum, minimum, sqrt, store, where

ROUNDING_GUARD = 1 + 2.0**-21  # on the variances, so that a correction in float32 leaves none below 0
# In a long gap chaos lets the covariance grow without end, and the mean may run away. The data's variance is 1.
MOST_VARIANCE, FARTHEST = 100.0, 1e3
MEMORY, CHANCE = 0.8, 3.0  # of a channel's drift: the share that outlasts a sample, and the size that chance explains


@inlined
def _multiply(matrix: Array, vectors: Array, result: Array) -> None:
    """`result` (R+,) from the weights `matrix` (R+, C) and `vectors` (C,)."""
    for row in range(0, len(matrix), BLOCK):
        a = b = c = d = full(vectors, 0.0)
        for k in range(matrix.shape[1]):
            vector = load(vectors, k)
            a += load_one(matrix, row, k) * vector
            b += load_one(matrix, row + 1, k) * vector
            c += load_one(matrix, row + 2, k) * vector
            d += load_one(matrix, row + 3, k) * vector
        store(a, result, row)
        store(b, result, row + 1)
        store(c, result, row + 2)
        store(d, result, row + 3)


@inlined
def extend(means: Array, inputs: Array, t: int, extended: Array, size: int) -> None:
    for m in range(size):
        store(load(means, m), extended, m)
    for k in range(inputs.shape[1]):
        store(load(inputs, t, k), extended, size + k)


@inlined
def _read(model: Weights, n: int, extended: Array) -> Vector:
    value = full(extended, 0.0)
    for k in range(len(extended)):
        value += load_one(model.read_out, n, k) * load(extended, k)
    return value


@inlined
def _advance_mean(model: Weights, length: Vector, mean: Array, scratch: Scratch, size: int) -> None:
    """Set `mean` to the state one step after `scratch.extended`, and leave the gates and F in `scratch`."""
    extended, gates, local = scratch.extended, scratch.gates, scratch.local
    _multiply(model.boundaries, extended, scratch.drives)
    for h in range(len(gates) - 1):
        store(where(load(scratch.drives, h) > 0.0, 1.0, 0.0), gates, h)
    _multiply(model.slopes, gates, local)
    for m in range(size):
        velocity = full(mean, 0.0)
        for k in range(len(extended)):
            velocity += load(local, m * len(extended) + k) * load(extended, k)
        store(maximum(-FARTHEST, minimum(FARTHEST, load(extended, m) + length * velocity)), mean, m)


@inlined
def _correct(model: Weights, steps: Steps, t: int, n: int, P: Array, extended: Array, tape: Tape, size: int) -> None:
    """Take in channel `n`. The channels' noises are independent, so they go one at a time and nothing is inverted."""
    variance = full(P, 0.0)
    for i in range(size):
        cross = full(P, 0.0)
        for j in range(size):
            cross += load(P, i, j) * load_one(model.read_out, n, j)
        store(cross, tape.crosses, t, n, i)
        variance += load_one(model.read_out, n, i) * cross
    value = load(steps.values, t, n)
    error = where(value == value, value - _read(model, n, extended), 0.0)
    precision = where(value == value, 1.0 / (maximum(0.0, variance) + load_one(model.noise_variances, n)), 0.0)
    store(error, tape.errors, t, n)
    store(precision, tape.precisions, t, n)
    weight = precision * load(steps.corrects, t)
    for i in range(size):
        gain = weight * load(tape.crosses, t, n, i)
        store(load(extended, i) + gain * error, extended, i)
        store(ROUNDING_GUARD * load(P, i, i) - gain * load(tape.crosses, t, n, i), P, i, i)
        for j in range(i):
            corrected = load(P, i, j) - gain * load(tape.crosses, t, n, j)
            store(corrected, P, i, j)
            store(corrected, P, j, i)


@inlined
def _advance_covariance(
    model: Weights, length: Vector, t: int, P: Array, scratch: Scratch, tape: Tape, size: int
) -> None:
    """`P = J P J^T + dt Q`. Where P is past `MOST_VARIANCE`, J is scaled down, which the adjoint takes as given."""
    J, JP, trace = tape.jacobians, scratch.product, full(P, 0.0)
    for i in range(size):
        trace += load(P, i, i)
    shrink = where(trace > MOST_VARIANCE * size, sqrt(MOST_VARIANCE * size / trace), 1.0)
    for i in range(size):
        for j in range(size):
            store(load(P, i, j), tape.covariances, t, i, j)
            store(shrink * length * load(scratch.local, i * len(scratch.extended) + j), J, t, i, j)
        store(load(J, t, i, i) + shrink, J, t, i, i)
    for i in range(size):
        for j in range(size):
            total = full(P, 0.0)
            for k in range(size):
                total += load(J, t, i, k) * load(P, j, k)
            store(total, JP, i, j)
    for i in range(size):
        for j in range(i + 1):
            total = length * load_one(model.process_covariance, i, j)
            for k in range(size):
                total += load(JP, i, k) * load(J, t, j, k)
            store(total, P, i, j)
            store(total, P, j, i)


@inlined
def _widen(widening: float, t: int, drifts: Array, P: Array, tape: Tape) -> None:
    """Add variance while the errors keep one sign for longer than chance allows: the filter is losing the track."""
    excess = full(P, 0.0)
    for n in range(len(drifts)):
        precision = load(tape.precisions, t, n)
        drift = MEMORY * load(drifts, n) + (1 - MEMORY**2) ** 0.5 * sqrt(precision) * load(tape.errors, t, n)
        store(where(precision > 0.0, drift, load(drifts, n)), drifts, n)
        excess += where(precision > 0.0, maximum(0.0, drift * drift - CHANCE**2), 0.0)
    for i in range(len(P)):
        store(load(P, i, i) + minimum(MOST_VARIANCE, widening * excess), P, i, i)


@entry
def run_filter(
    model: Weights, steps: Steps, widening: float, belief: Belief, drifts: Array, scratch: Scratch, tape: Tape
) -> None:
    """Fill `tape`. `belief` comes in as that before the first values, and ends as that after the last step.

    `drifts` (N,) are running means of the errors, of variance 1 if the model is right. Each unit by which their
    squares exceed chance adds the variance `widening` to the state. The adjoint takes that as given.
    """
    size = len(belief.mean)
    for t in range(len(steps.values)):
        extend(belief.mean, steps.inputs, t, scratch.extended, size)
        for n in range(len(model.read_out)):
            _correct(model, steps, t, n, belief.covariance, scratch.extended, tape, size)
        for m in range(size):
            store(load(scratch.extended, m), tape.means, t, m)
        length = load(steps.lengths, t)
        _advance_mean(model, length, belief.mean, scratch, size)
        _advance_covariance(model, length, t, belief.covariance, scratch, tape, size)
        if widening:
            _widen(widening, t, drifts, belief.covariance, tape)
        for h in range(len(scratch.gates)):
            store(load(scratch.gates, h), tape.gates, h, t)


@entry
def run_freely(
    model: Weights, inputs: Array, lengths: Array, limits: Array, restarts: bool, states: Array, scratch: Scratch
) -> None:
    """Fill `states` (T, M) from the first. The others come in as the process noise of the step that leads to them.

    A step that would take a channel's size past its entry of `limits` (N,) is not taken. The run stays where it is,
    or, if it `restarts`, goes on from its first state.
    """
    size, extended, ahead = states.shape[1], scratch.extended, scratch.column
    for t in range(1, len(states)):
        extend(states[t - 1], inputs, t - 1, extended, size)
        _advance_mean(model, load(lengths, t - 1), ahead, scratch, size)
        for m in range(size):
            store(load(ahead, m) + load(states, t, m), ahead, m)
        extend(ahead, inputs, t, extended, size)
        room = full(states, 1.0)
        for n in range(len(limits)):
            room = minimum(room, load(limits, n) - abs(_read(model, n, extended)))
        for m in range(size):
            store(where(room >= 0.0, load(ahead, m), load(states, 0 if restarts else t - 1, m)), states, t, m)
