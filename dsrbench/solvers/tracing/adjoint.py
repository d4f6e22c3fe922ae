"""Reverse-mode differentiation of values. The gradient is made of values again."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from dsrbench.solvers.lanes.machine import Op
from dsrbench.solvers.tracing.operations import equal, less, where
from dsrbench.solvers.tracing.values import ZERO, Value, apply, needed_for, product

# For each operand, its share of the gradient g of the result y, from (g, y, *operands).
SHARES: dict[object, tuple[Callable[..., Value] | None, ...]] = {
    Op.MULTIPLY_ADD: (lambda g, y, a, b, c: g * b, lambda g, y, a, b, c: g * a, lambda g, y, a, b, c: g),
    Op.SELECT: (None, lambda g, y, a, b, c: where(a, g, 0), lambda g, y, a, b, c: where(a, 0, g)),
    Op.DIVIDE: (lambda g, y, a, b: g / b, lambda g, y, a, b: -g * (y / b)),
    Op.POWER: (
        lambda g, y, a, b: where(equal(b, 0), 0, g * b * apply(Op.POWER, a, b - 1)),
        lambda g, y, a, b: where(equal(a, 0) * (1 - less(b, 0)), 0, g * y * apply(Op.LOG, a)),
    ),
    Op.TANH: (lambda g, y, a: apply(Op.TANH_BACK, g, y),),
    Op.SIGMOID: (lambda g, y, a: apply(Op.SIGMOID_BACK, g, y),),
    Op.SQRT: (lambda g, y, a: g * 0.5 / y,),
    Op.EXP: (lambda g, y, a: g * y,),
    Op.EXPM1: (lambda g, y, a: g * y + g,),
    Op.LOG: (lambda g, y, a: g / a,),
    Op.LOG1P: (lambda g, y, a: g / (a + 1),),
    Op.SIN: (lambda g, y, a: g * apply(Op.COS, a),),
    Op.COS: (lambda g, y, a: -g * apply(Op.SIN, a),),
    Op.ATAN: (lambda g, y, a: g / (a * a + 1),),
    Op.ERF: (lambda g, y, a: g * (2 / math.sqrt(math.pi)) * apply(Op.EXP, -a * a),),
}


class Outer(NamedTuple):
    """The gradient of a matrix is the outer product of these, summed over time and batch by BLAS."""

    positions: np.ndarray  # (K, N)
    factors: list[Value]  # (K,)
    cotangents: list[Value]  # (N,)


def differentiate(seeds: Iterable[tuple[Value, Value]]) -> tuple[dict[Value, Value], list[Outer]]:
    """The gradient of each value, given pairs of a value and a first share of its gradient."""
    gradients: dict[Value, Value] = defaultdict(lambda: ZERO)
    for value, share in seeds:
        gradients[value] += share
    columns: dict[Value, dict[int, Value]] = defaultdict(dict)
    outers = []
    for value in reversed(needed_for(gradients)):
        if not value.learns:
            continue
        if value in columns:
            cotangents = [columns[value].get(column, ZERO) for column in range(value.detail.shape[1])]
            outers.append(Outer(value.detail, list(value.args), cotangents))
            for factor, share in zip(value.args, product(cotangents, value.detail.T, False), strict=True):
                gradients[factor] += share
        elif (gradient := gradients[value]) is ZERO or not value.args:
            continue
        elif value.kind == "column":
            columns[value.args[0]][value.detail] = gradient
        else:
            for operand, rule in zip(value.args, SHARES[value.kind], strict=True):
                if rule and operand.learns:
                    gradients[operand] += rule(gradient, value, *value.args)
    return gradients, outers
