"""One step of the power series `c_1 = H (J z + h)`, `c_k = H J c_(k-1) / k`, and its adjoint.

The state a fraction x into a step of length H is `sum_k c_k x^k`. No eigenvectors are needed.
`terms` is (order + 1, padded).
"""

from dsrbench.kernels import polynomials
from dsrbench.kernels.compiling import inlined, kernel
from dsrbench.kernels.exact import layout as at
from dsrbench.kernels.exact.algebra import WIDTH, add_scaled, clear, copy, weighted_rows
from dsrbench.kernels.exact.layout import Model, Work
from dsrbench.kernels.vectors import Array, any_lane, full, load, store, where

STRIDE = 2.0  # the largest ||J|| H: the terms never grow much beyond their sum
REMAINDER = 2.0**-56
MARGIN = 32 * 2.0**-52


@kernel
def jacobian_norm(model: Model, rows: Array) -> float:
    """A bound on the maximum norm of J in the region of MASK."""
    size, norm = model.matrices.shape[1], 0.0
    for column in range(0, size, WIDTH):
        coupling = weighted_rows(model.matrices[at.WEIGHT_SIZES_T], rows[at.MASK], size, column)
        store(coupling + abs(load(model.vectors, at.DIAGONAL, column)), rows, at.SPARE, column)
    for i in range(size):
        norm = max(norm, rows[at.SPARE, i])
    return norm


@kernel
def next_term(model: Model, rows: Array, term: Array, factor: float, with_bias: bool, out: Array) -> None:
    """`out = factor * (J term + h)`, or without h."""
    size, masked = model.matrices.shape[1], rows[at.SPARE]
    for column in range(0, size, WIDTH):
        store(load(term, column) * load(rows, at.MASK, column), masked, column)
    for column in range(0, size, WIDTH):
        value = weighted_rows(model.matrices[at.WEIGHTS_T], masked, size, column)
        value += load(model.vectors, at.DIAGONAL, column) * load(term, column)
        if with_bias:
            value += load(model.vectors, at.BIAS, column)
        store(factor * value, out, column)


@kernel
def expand(model: Model, rows: Array, step: float, norm: float, terms: Array) -> int:
    """Fill `terms` from STATE. Returns the order, at which the remainder is below rounding relative to c_1."""
    for column in range(0, rows.shape[1], WIDTH):
        store(load(rows, at.STATE, column), terms, 0, column)
    order, remainder = 0, 1.0
    # Three terms at least, since the derivative with respect to J does not vanish with J.
    while order < 3 or (remainder > REMAINDER and order < at.HIGHEST_ORDER):
        order += 1
        next_term(model, rows, terms[order - 1], step / order, order == 1, terms[order])
        remainder *= norm * step / order
    return order


@kernel
def first_crossing(model: Model, work: Work, order: int) -> tuple[float, int]:
    """The fraction of the step that may be taken, and the unit that crosses there, or -1."""
    terms, polynomial, roots = work.terms[0], work.polynomials[0], work.polynomials[1, 0]
    first_relu = model.matrices.shape[1] - model.n_relu
    end, crossing = 1.0, -1
    for column in range(0, model.n_relu, WIDTH):
        side = load(work.rows, at.SIDE, column)
        for k in range(order + 1):
            store(where(side == 0.0, 0.0, side * load(terms, k, first_relu + column)), polynomial, k)
        margin = polynomials.add_margin(polynomial, order, MARGIN)
        reach = polynomials.isolate(polynomial, order, full(side, end), work.to_bernstein[order], work.polynomials[1])
        crosses = polynomials.evaluate(polynomial, order, reach) < 0.0
        if any_lane(crosses):
            reach = where(crosses, polynomials.only_root(polynomial, order, reach, margin, crosses), reach)
        store(reach, roots)
        store(where(crosses, 1.0, 0.0), work.polynomials, 1, 1)
        for lane in range(WIDTH):
            if roots[lane] < end:
                end, crossing = (
                    roots[lane],
                    (first_relu + column + lane if work.polynomials[1, 1, lane] else -1),
                )
    return end, crossing


@inlined
def state_at(terms: Array, order: int, fraction: float, n_units: int, out: Array) -> None:
    for column in range(0, n_units, WIDTH):
        value = load(terms, order, column)
        for k in range(order - 1, -1, -1):
            value = value * fraction + load(terms, k, column)
        store(value, out, column)


@inlined
def begin_step(d_terms: Array, order: int) -> None:
    for k in range(order + 1):
        clear(d_terms[k])


@kernel
def inject(d_terms: Array, order: int, cotangent: Array, n_units: int, fraction: float) -> None:
    """Take in the `cotangent` of the first `n_units` of the state, a `fraction` into the step."""
    power = 1.0
    for k in range(order + 1):
        for i in range(n_units):
            d_terms[k, i] += power * cotangent[i]
        power *= fraction


@kernel
def end_step(model: Model, work: Work, order: int, step: float) -> None:
    """Run the recursion backwards: add to the model's gradient, and set ADJOINT to that of the start."""
    terms, d_terms, rows = work.terms[0], work.terms[1], work.rows
    size, d_field, masked = model.matrices.shape[1], rows[at.SPARE_2], rows[at.SPARE]
    for k in range(order, 0, -1):
        for column in range(0, size, WIDTH):
            store(load(d_terms, k, column) * (step / k), d_field, column)
            store(load(terms, k - 1, column) * load(rows, at.MASK, column), masked, column)
        for column in range(0, size, WIDTH):
            own = load(d_field, column)
            d_diagonal = load(model.vectors, at.DIAGONAL_SUM, column) + own * load(terms, k - 1, column)
            store(d_diagonal, model.vectors, at.DIAGONAL_SUM, column)
            back = weighted_rows(model.matrices[at.WEIGHTS], d_field, size, column) * load(rows, at.MASK, column)
            back += load(model.vectors, at.DIAGONAL, column) * own
            store(load(d_terms, k - 1, column) + back, d_terms, k - 1, column)
        for i in range(size):
            add_scaled(d_field[i], masked, model.matrices[at.WEIGHT_SUM, i])
    add_scaled(1.0, d_field, model.vectors[at.BIAS_SUM])
    copy(d_terms[0], rows[at.ADJOINT])
