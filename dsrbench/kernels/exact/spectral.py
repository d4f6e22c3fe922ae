"""The closed form within one region. `matrices`, `vectors` and `partners` are that region's."""

from dsrbench.kernels.compiling import inlined, kernel
from dsrbench.kernels.exact import layout as at
from dsrbench.kernels.exact.algebra import WIDTH, combine, cos_sin, exp, weighted_rows
from dsrbench.kernels.vectors import Array, Vector, full, load, sqrt, store, total


@kernel
def start_modes(matrices: Array, vectors: Array, partners: Array, rows: Array) -> float:
    """Set the amplitudes and OFFSET for a segment that starts at STATE. Returns the sum of their sizes."""
    deviation, real = rows[at.SPARE], rows[at.AMPLITUDE_RE]
    for column in range(0, len(real), WIDTH):
        store(load(rows, at.STATE, column) - load(vectors, at.EQUILIBRIUM, column), deviation, column)
    combine(deviation, matrices[at.INVERSE_T], real)
    for j in range(len(partners)):
        rows[at.AMPLITUDE_IM, j] = -real[partners[j]] * (partners[j] != j)
    size = full(real, 0.0)
    for column in range(0, len(real), WIDTH):
        # z* up to rounding, taken so that the closed form starts at exactly this state.
        start = weighted_rows(matrices[at.BASIS_T], real, len(partners), column)
        store(load(rows, at.STATE, column) - start, rows, at.OFFSET, column)
        x, y = load(real, column), load(rows, at.AMPLITUDE_IM, column)
        # Scaled, since the squares of tiny amplitudes underflow.
        both = abs(x) + abs(y) + 1e-300
        amplitude = both * sqrt((x / both) * (x / both) + (y / both) * (y / both))
        store(amplitude, rows, at.AMPLITUDE, column)
        size += amplitude
    return total(size)


@inlined
def propagator(vectors: Array, column: int, time: float) -> tuple[Vector, Vector]:
    """The real and imaginary part of `exp(lambda time)` for one vector of modes."""
    size = exp(load(vectors, at.GROWTH, column) * time)
    cos, sin = cos_sin(load(vectors, at.FREQUENCY, column) * time)
    return size * cos, size * sin


@inlined
def modes_at(vectors: Array, rows: Array, column: int, time: float) -> tuple[Vector, Vector]:
    """The real and imaginary part of `w exp(lambda time)`."""
    cos, sin = propagator(vectors, column, time)
    real, imaginary = load(rows, at.AMPLITUDE_RE, column), load(rows, at.AMPLITUDE_IM, column)
    return real * cos - imaginary * sin, real * sin + imaginary * cos


@inlined
def state_at(matrices: Array, vectors: Array, rows: Array, time: float, n_units: int, out: Array) -> None:
    """The first `n_units` of the state, `time` into the segment, written to the padded row `out`."""
    for column in range(0, rows.shape[1], WIDTH):
        store(modes_at(vectors, rows, column, time)[0], rows, at.MODES, column)
    for column in range(0, n_units, WIDTH):
        moving = weighted_rows(matrices[at.BASIS_T], rows[at.MODES], matrices.shape[1], column)
        store(load(rows, at.OFFSET, column) + moving, out, column)
