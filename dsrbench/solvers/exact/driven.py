"""The closed form under inputs, from sample to sample without leaving the eigenbasis.

A new input only moves the region's equilibrium, so it shifts the amplitudes and needs no new start of Eq. 6.
This passes the samples between which no unit can switch, and leaves the others to the root search.
"""

from dsrbench.solvers.compiling import inlined, kernel
from dsrbench.solvers.exact import records
from dsrbench.solvers.exact.algebra import WIDTH, add_scaled, copy, largest, weighted_rows
from dsrbench.solvers.exact.records import Batch, Clock, Function, Run, Solver, time_until
from dsrbench.solvers.stops import next_stop
from dsrbench.solvers.vectors import Array, any_lane, full, load, load_one, maximum, store, total

MOST_SAMPLES = 32  # in one segment
CLOSE_STOPS = 8  # samples that hold two stops
BY_SAMPLE = -1  # stands for the order of such a segment
# Rows of `solver.path[k]`, for the interval that ends at the segment's sample k: the amplitudes at that end,
# exp(lambda * duration), and h~.
REAL, IMAGINARY, COS, SIN, OFFSET = range(5)
# Rows of `solver.bounds`, per mode: the last three Bernstein coefficients of its Hermite cubic, and that cubic's error.
AFTER_START, BEFORE_END, END, ERROR = range(4)


@inlined
def pays(batch: Batch, b: int, first: int, stop: int) -> bool:
    """Whether the input changes so often that new starts would cost more. `stop` is the next that is due."""
    return batch.inputs.shape[2] > 0 and next_stop(batch.inputs, b, stop, batch.interval) < first + CLOSE_STOPS


@kernel
def follow(solver: Solver, f: Function, run: Run, first: int, clock: Clock) -> int:
    """Write the samples from `first` on, up to a forced one or a possible switch. Returns the first that is left."""
    end = min(((first - 1) // run.interval + 1) * run.interval + 1, len(run.times), first + MOST_SAMPLES)
    most_size, state = records.MOST_CANCELLATION * largest(solver.state.z), solver.scratch.row
    for n in range(first, end):
        duration, point = evolve(f, run, first, clock, n, solver.path), solver.path[n - first]
        if not (_enclose_modes(f, point, duration, solver.bounds) < most_size and _stays_inside(solver, f, point)):
            return n
        state_at(f, point, run.out.shape[1], state)
        for i in range(run.out.shape[1]):
            run.out[n, i] = state[i]
    return end


@inlined
def duration_before(run: Run, first: int, clock: Clock, n: int) -> float:
    return time_until(clock, run.times[n]) if n == first else run.times[n] - run.times[n - 1]


@inlined
def evolve(f: Function, run: Run, first: int, clock: Clock, n: int, path: Array) -> float:
    """Move the start of `f` to the sample before `n`, and fill `path[n - first]`. Returns the interval's duration."""
    region, c, k, duration = f.region, f.constants, n - first, duration_before(run, first, clock, n)
    if k:
        copy(path[k - 1, REAL], c.real)
        for i in range(run.inputs.shape[1]):
            change = run.inputs[n - 1, i] - run.inputs[n - 2, i]
            add_scaled(-change, region.modal_equilibria[1 + i], c.real)
            add_scaled(change, region.equilibria[1 + i], c.offset)
        records.set_imaginary(f)
    repeats = k > 0 and duration == duration_before(run, first, clock, n - 1)
    for column in range(0, len(c.real), WIDTH):
        if repeats:
            cos, sin = load(path, k - 1, COS, column), load(path, k - 1, SIN, column)
        else:
            cos, sin = records.wave_at(region, column, duration)
        real, imaginary = records.turned((cos, sin), c.real, c.imaginary, column)
        store(real, path, k, REAL, column)
        store(imaginary, path, k, IMAGINARY, column)
        store(cos, path, k, COS, column)
        store(sin, path, k, SIN, column)
        store(load(c.offset, column), path, k, OFFSET, column)
    return duration


@inlined
def state_at(f: Function, point: Array, n_units: int, out: Array) -> None:
    """Eq. 7 for the first `n_units`, at a `point` of the path. `out` is (padded,)."""
    for column in range(0, n_units, WIDTH):
        moving = weighted_rows(f.region.basis_t, point[REAL], len(f.region.basis), column)
        store(load(point, OFFSET, column) + moving, out, column)


@inlined
def _enclose_modes(f: Function, point: Array, duration: float, bounds: Array) -> float:
    """Returns a bound on the sum of the amplitudes' sizes over the interval.

    At a fraction x of it, a mode is within `size |lambda duration|^4 x^2 (1 - x)^2 / 24` of its Hermite cubic.
    Moving both inner Bernstein coefficients by a twelfth of that factor covers this.
    """
    sizes = full(bounds, 0.0)
    for column in range(0, bounds.shape[1], WIDTH):
        a, b = load(f.region.growth, column) * (duration / 3), load(f.region.frequency, column) * (duration / 3)
        real, imaginary = load(f.constants.real, column), load(f.constants.imaginary, column)
        end_real, end_imaginary = load(point, REAL, column), load(point, IMAGINARY, column)
        size = maximum(abs(real) + abs(imaginary), abs(end_real) + abs(end_imaginary))
        turn = load(f.region.speed, column) * duration
        store(real + (a * real - b * imaginary), bounds, AFTER_START, column)
        store(end_real - (a * end_real - b * end_imaginary), bounds, BEFORE_END, column)
        store(end_real, bounds, END, column)
        store(size * (turn * turn) * (turn * turn) * (1 / 288), bounds, ERROR, column)
        sizes += size
    return total(sizes)


@inlined
def _stays_inside(solver: Solver, f: Function, point: Array) -> bool:
    """Whether no ReLU unit can cross, since its cubic lies above the least of its Bernstein coefficients."""
    bounds, first_relu = solver.bounds, len(f.region.basis) - solver.model.n_relu
    offsets = solver.scratch.other_row
    for k in range(len(offsets)):
        offsets[k] = point[OFFSET, first_relu + k] if k < solver.model.n_relu else 0.0
    for column in range(0, solver.model.n_relu, WIDTH):
        after_start = before_end = end = load(offsets, column)
        error, side = full(bounds, 0.0), load(solver.state.side, column)
        for j in range(len(f.region.basis)):
            basis = load(f.region.basis_t, j, first_relu + column)
            after_start += basis * load_one(bounds, AFTER_START, j)
            before_end += basis * load_one(bounds, BEFORE_END, j)
            end += basis * load_one(bounds, END, j)
            error += load(f.region.relu_reach, j, column) * load_one(bounds, ERROR, j)
        if any_lane(~((side * after_start >= error) & (side * before_end >= error) & (side * end >= 0.0))):
            return False
    return True
