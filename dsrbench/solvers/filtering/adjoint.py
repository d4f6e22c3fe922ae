"""The filter's adjoint, which gives the gradient and the smoother. `size` is the number M of states."""

from dsrbench.solvers.compiling import entry, inlined
from dsrbench.solvers.filtering.arrays import Belief, Derivatives, Scratch, Steps, Tape, Weights
from dsrbench.solvers.filtering.forward import extend
from dsrbench.solvers.vectors import Vector, full, load, load_one, store


@inlined
def _undo_advance(
    length: Vector, t: int, by: Belief, scratch: Scratch, tape: Tape, sums: Derivatives, size: int
) -> None:
    """Take `by` from after step `t` to before it."""
    J, P, half, width = tape.jacobians, tape.covariances, scratch.product, len(scratch.extended)
    for i in range(size):
        for j in range(size):
            total = full(P, 0.0)
            for k in range(size):
                total += load(by.covariance, i, k) * load(J, t, k, j)
            store(total, half, i, j)
            by_noise = load(sums.process_covariance, i, j) + length * load(by.covariance, i, j)
            store(by_noise, sums.process_covariance, i, j)
    for i in range(size):
        by_mean = load(by.mean, i)
        for j in range(size):
            total = full(P, 0.0)
            for k in range(size):
                total += load(half, i, k) * load(P, t, j, k)
            store(length * (by_mean * load(scratch.extended, j) + 2.0 * total), sums.local, i * width + j, t)
        for j in range(size, width):
            store(length * by_mean * load(scratch.extended, j), sums.local, i * width + j, t)
    for i in range(size):
        total = full(P, 0.0)
        for k in range(size):
            total += load(J, t, k, i) * load(by.mean, k)
        store(total, sums.means, t, i)
        for j in range(i + 1):
            total = full(P, 0.0)
            for k in range(size):
                total += load(J, t, k, i) * load(half, k, j)
            store(total, by.covariance, i, j)
            store(total, by.covariance, j, i)
    for i in range(size):
        store(load(sums.means, t, i), by.mean, i)


@inlined
def _undo_correction(
    model: Weights,
    corrects: Vector,
    t: int,
    n: int,
    by: Belief,
    scratch: Scratch,
    tape: Tape,
    sums: Derivatives,
    size: int,
) -> None:
    """Take `by`, `scratch.extended` and the covariance in `scratch.product` to before channel `n` came in."""
    extended, P, by_cross, crosses = scratch.extended, scratch.product, scratch.column, tape.crosses
    error, precision = load(tape.errors, t, n), load(tape.precisions, t, n)
    weight = precision * corrects
    along_mean = along_covariance = full(P, 0.0)  # the derivatives in the direction of the gain
    for i in range(size):
        total = full(P, 0.0)
        for j in range(size):
            total += load(by.covariance, i, j) * load(crosses, t, n, j)
        total *= weight
        gain = weight * load(crosses, t, n, i)
        along_mean += gain * load(by.mean, i)
        along_covariance += gain * total
        store(weight * error * load(by.mean, i) - 2.0 * total, by_cross, i)
        store(load(extended, i) - gain * error, extended, i)
    by_error = along_mean + precision * error
    by_variance = along_covariance - weight * error * along_mean + 0.5 * precision * (1.0 - precision * error * error)
    store(load(sums.noise_variances, n) + by_variance, sums.noise_variances, n)
    for i in range(size):
        store(load(by_cross, i) + by_variance * load_one(model.read_out, n, i), by_cross, i)
        store(load(by.mean, i) - by_error * load_one(model.read_out, n, i), by.mean, i)
    for i in range(size):
        gain, total = weight * load(crosses, t, n, i), by_variance * load(crosses, t, n, i)
        half_by_cross, half_read = 0.5 * load(by_cross, i), 0.5 * load_one(model.read_out, n, i)
        for j in range(size):
            before = load(P, i, j) + gain * load(crosses, t, n, j)
            store(before, P, i, j)
            total += before * load(by_cross, j)
            added = half_by_cross * load_one(model.read_out, n, j) + half_read * load(by_cross, j)
            store(load(by.covariance, i, j) + added, by.covariance, i, j)
        store(load(sums.read_out, n, i) + total, sums.read_out, n, i)
    for k in range(len(extended)):
        store(load(sums.read_out, n, k) - by_error * load(extended, k), sums.read_out, n, k)


@entry
def run_adjoint(model: Weights, steps: Steps, by: Belief, scratch: Scratch, tape: Tape, sums: Derivatives) -> None:
    """`by` comes in as the derivative by the belief after the last step, and ends as that by the first belief."""
    size = len(by.mean)
    for t in range(len(steps.values) - 1, -1, -1):
        extend(tape.means[t], steps.inputs, t, scratch.extended, size)
        _undo_advance(load(steps.lengths, t), t, by, scratch, tape, sums, size)
        for i in range(size):
            for j in range(size):
                store(load(tape.covariances, t, i, j), scratch.product, i, j)
        for n in range(len(model.read_out) - 1, -1, -1):
            _undo_correction(model, load(steps.corrects, t), t, n, by, scratch, tape, sums, size)
