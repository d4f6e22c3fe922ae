"""One step of the power series `c_1 = H (J z + h)`, `c_k = H J c_(k-1) / k`, and its adjoint.

The state a fraction x into a step of length H is `sum_k c_k x^k`. No eigenvectors are needed.
"""

from dsrbench.solvers import polynomials
from dsrbench.solvers.compiling import inlined, kernel
from dsrbench.solvers.exact.algebra import EPSILON, WIDTH, add_scaled, copy, weighted_rows
from dsrbench.solvers.exact.records import Segment, Solver
from dsrbench.solvers.integrator import Gradient
from dsrbench.solvers.vectors import Array, any_lane, full, load, store, where

STRIDE = 2.0  # the largest ||J|| H: the terms never grow much beyond their sum
HIGHEST_ORDER = 26
REMAINDER = 2.0**-56
MARGIN = 32 * EPSILON


@kernel
def plan(solver: Solver, horizon: float) -> Segment:
    """One step from the state, up to `horizon` or the first switch."""
    norm, series, n_relu = jacobian_norm(solver), solver.series, solver.model.n_relu
    step, first_relu = max(min(horizon, STRIDE / norm), 1e-300), len(solver.model.weights) - n_relu
    order = expand(solver, step, norm)
    polynomial, scratch = series.polynomials[0], series.polynomials[1]
    end, crossing = 1.0, -1  # the fraction of the step that may be taken, and the unit that crosses there
    for column in range(0, n_relu, WIDTH):
        side = load(solver.state.side, column)
        for k in range(order + 1):
            store(where(side == 0.0, 0.0, side * load(series.terms, k, first_relu + column)), polynomial, k)
        margin = polynomials.add_margin(polynomial, order, MARGIN)
        reach = polynomials.isolate(polynomial, order, full(side, end), series.to_bernstein[order], scratch)
        crosses = polynomials.evaluate(polynomial, order, reach) < 0.0
        if any_lane(crosses):
            reach = where(crosses, polynomials.only_root(polynomial, order, reach, margin, crosses), reach)
        store(reach, scratch, 0)
        store(where(crosses, 1.0, 0.0), scratch, 1)
        for lane in range(WIDTH):
            if scratch[0, lane] < end:
                end, crossing = scratch[0, lane], first_relu + column + lane if scratch[1, lane] else -1
    solver.counts.series_steps += 1
    return Segment(end * step, crossing, 1, step, order)


@inlined
def jacobian_norm(solver: Solver) -> float:
    """A bound on the maximum norm of J in the state's region."""
    model, row_sums, size, norm = solver.model, solver.scratch.row, len(solver.model.weights), 0.0
    for column in range(0, size, WIDTH):
        coupling = weighted_rows(model.weight_sizes_t, solver.state.mask, size, column)
        store(coupling + abs(load(model.diagonal, column)), row_sums, column)
    for i in range(size):
        norm = max(norm, row_sums[i])
    return norm


@inlined
def next_term(solver: Solver, term: Array, factor: float, with_bias: bool, out: Array) -> None:
    """`out = factor * (J term + h)`, or without h."""
    model, masked, size = solver.model, solver.scratch.row, len(solver.model.weights)
    for column in range(0, size, WIDTH):
        store(load(term, column) * load(solver.state.mask, column), masked, column)
    for column in range(0, size, WIDTH):
        value = weighted_rows(model.weights_t, masked, size, column)
        value += load(model.diagonal, column) * load(term, column)
        if with_bias:
            value += load(model.bias, column)
        store(factor * value, out, column)


@inlined
def expand(solver: Solver, step: float, norm: float) -> int:
    """Set the terms from the state. Returns the order, at which the remainder is below rounding relative to c_1."""
    terms, order, remainder = solver.series.terms, 0, 1.0
    copy(solver.state.z, terms[0, : len(solver.state.z)])
    # Three terms at least, since the derivative with respect to J does not vanish with J.
    while order < 3 or (remainder > REMAINDER and order < HIGHEST_ORDER):
        order += 1
        next_term(solver, terms[order - 1], step / order, order == 1, terms[order])
        remainder *= norm * step / order
    return order


@kernel
def inject(d_terms: Array, cotangent: Array, fraction: float) -> None:
    """Add to `d_terms` (order + 1, padded) the `cotangent` of the state's first units, a `fraction` into the step."""
    power = 1.0
    for k in range(len(d_terms)):
        for i in range(len(cotangent)):
            d_terms[k, i] += power * cotangent[i]
        power *= fraction


@inlined
def pull_back(solver: Solver, d_terms: Array, step: float, gradient: Gradient) -> None:
    """Run the recursion backwards: add to `gradient`, and leave the adjoint of the start in `d_terms[0]`."""
    model, terms, mask = solver.model, solver.series.terms, solver.state.mask
    size, d_field, masked = len(model.weights), solver.scratch.other_row, solver.scratch.row
    for k in range(len(d_terms) - 1, 0, -1):
        for column in range(0, size, WIDTH):
            store(load(d_terms, k, column) * (step / k), d_field, column)
            store(load(terms, k - 1, column) * load(mask, column), masked, column)
        for column in range(0, size, WIDTH):
            own = load(d_field, column)
            store(load(gradient.A, column) + own * load(terms, k - 1, column), gradient.A, column)
            back = weighted_rows(model.weights, d_field, size, column) * load(mask, column)
            back += load(model.diagonal, column) * own
            store(load(d_terms, k - 1, column) + back, d_terms, k - 1, column)
        for i in range(size):
            add_scaled(d_field[i], masked, gradient.W[i])
    for k in range(len(model.u)):
        add_scaled(model.u[k], d_field, gradient.h[k])
