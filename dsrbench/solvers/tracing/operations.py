"""Torch's operations on arrays of values, by their names in ATen. At a kink each has torch's gradient."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from dsrbench.solvers.lanes.machine import Op
from dsrbench.solvers.tracing.values import ONE, NotCompilable, Value, apply

Values = Any  # an array of values, a single one, or a number
Axes = int | list[int] | None

# Operations that only move numbers about, with the positions of the arguments that hold them.
MOVING: dict[str, tuple[int, ...]] = {
    **dict.fromkeys(("alias", "clone", "expand", "permute", "reshape", "squeeze", "t", "transpose", "unsqueeze"), (0,)),
    **dict.fromkeys(("diagonal", "gather", "index", "index_select", "select", "slice", "unfold"), (0,)),
    **dict.fromkeys(("split", "split_with_sizes", "unbind", "unsafe_split", "cat", "stack"), (0,)),
    **dict.fromkeys(("flip", "repeat", "roll", "reflection_pad1d", "replication_pad1d"), (0,)),
    **dict.fromkeys(("copy", "diagonal_scatter", "select_scatter", "slice_scatter"), (0, 1)),
    "index_put": (0, 2),
}
NATIVE = ("sqrt", "exp", "expm1", "log", "log1p", "sin", "cos", "atan", "erf", "tanh", "sigmoid")  # to the machine

where, less, equal = (partial(apply, op) for op in (Op.SELECT, Op.LESS, Op.EQUAL))
exp, log1p, sqrt = (partial(apply, op) for op in (Op.EXP, Op.LOG1P, Op.SQRT))
tanh, sigmoid, held = (partial(apply, kind) for kind in (Op.TANH, Op.SIGMOID, "held"))


def _at_most(a: Values, b: Values) -> Values:
    return less(a, b) + equal(a, b)


def _sign(x: Values) -> Values:
    return less(0, x) - less(x, 0)


def _is_true(x: Values) -> Values:
    return 1 - equal(x, 0)


def _extreme(is_less: Callable[..., Values], a: Values, b: Values) -> Values:
    return where(is_less(a, b), b, where(is_less(b, a), a, 0.5 * a + 0.5 * b))


def _clamp(x: Values, min: Values = None, max: Values = None) -> Values:
    x = x if min is None else where(less(x, min), min, x)
    return x if max is None else where(less(max, x), max, x)


def _hardtanh(x: Values, min_val: float = -1, max_val: float = 1) -> Values:
    return where(_at_most(x, min_val), min_val, where(_at_most(max_val, x), max_val, x))


def _power(x: Values, exponent: Values) -> Values:
    if not isinstance(exponent, int | float):
        return apply(Op.POWER, x, exponent)
    if exponent in range(-8, 9):
        result = reduce(np.multiply, [x] * abs(int(exponent)), np.full(np.shape(x), ONE))
        return 1 / result if exponent < 0 else result
    return sqrt(x) if exponent == 0.5 else apply(Op.POWER, x, exponent)


def _softplus(x: Values, beta: float = 1, threshold: float = 20) -> Values:
    return where(less(threshold, beta * x), x, log1p(exp(_clamp(beta * x, max=threshold))) / beta)


def _elu(x: Values, alpha: float = 1, scale: float = 1, input_scale: float = 1) -> Values:
    return scale * where(x, x, alpha * apply(Op.EXPM1, input_scale * where(x, 0, x)))


def _gelu(x: Values, approximate: str = "none") -> Values:
    if approximate == "tanh":
        return 0.5 * x * (1 + tanh(math.sqrt(2 / math.pi) * (x + 0.044715 * x * x * x)))
    return 0.5 * x * (1 + apply(Op.ERF, x / math.sqrt(2)))


def _axes(x: Values, dim: Axes) -> tuple[int, ...]:
    return tuple(range(x.ndim)) if dim is None or dim == [] else tuple(np.atleast_1d(dim).tolist())


def _sum(x: Values, dim: Axes = None, keepdim: bool = False) -> Values:
    return x.sum(_axes(x, dim), keepdims=keepdim)


def _mean(x: Values, dim: Axes = None, keepdim: bool = False) -> Values:
    total = _sum(x, dim, keepdim)
    return total * (np.size(total) / x.size)


def _variance(x: Values, dim: Axes = None, correction: float | None = None, keepdim: bool = False) -> Values:
    squares = _sum(_power(x - _mean(x, dim, True), 2), dim, keepdim)
    return squares / (x.size / np.size(squares) - (1 if correction is None else correction))


def _root(square: Values) -> Values:
    """The square root, with the gradient 0 at 0."""
    return where(square, sqrt(where(square, square, 1)), 0)


def _first_greatest(x: Values, dim: Axes = None, keepdim: bool = False) -> Values:
    def greater(a: Value, b: Value) -> Value:
        return where(less(a, b) + (1 - equal(b, b)), b, a)

    return np.frompyfunc(greater, 2, 1, identity=None).reduce(x, _axes(x, dim), keepdims=keepdim)


def _greatest(x: Values, dim: Axes = None, keepdim: bool = False) -> Values:
    """Equal ones share the gradient."""
    is_greatest = equal(x, _first_greatest(x, dim, True))
    return _sum(where(is_greatest, x, 0), dim, keepdim) / _sum(is_greatest, dim, keepdim)


def _max(x: Values, dim: int | None = None, keepdim: bool = False, sign: int = 1) -> Values:
    """Along an axis, torch also gives the indices, which we cannot."""
    return sign * _greatest(sign * x) if dim is None else (sign * _first_greatest(sign * x, dim, keepdim), None)


def _norm(x: Values, ord: float = 2, dim: Axes = None, keepdim: bool = False) -> Values:
    if ord not in (1, 2, math.inf):
        raise NotCompilable(f"it takes a norm of the order {ord}")
    if ord == 2:
        return _root(_sum(x * x, dim, keepdim))
    return (_sum if ord == 1 else _greatest)(x * _sign(x), dim, keepdim)


def _softmax(x: Values, dim: int, _half_to_float: bool) -> Values:
    grown = exp(x - held(_first_greatest(x, dim, True)))
    return grown / _sum(grown, dim, True)


def _layer_norm(x: Values, shape: list[int], weight: Values, bias: Values, eps: float) -> tuple[Values, None, None]:
    axes = list(range(-len(shape), 0))
    centred = x - _mean(x, axes, True)
    normal = centred * (1 / sqrt(_mean(centred * centred, axes, True) + eps))
    return normal * (1 if weight is None else weight) + (0 if bias is None else bias), None, None


def _pad(x: Values, pad: list[int], value: float = 0) -> Values:
    widths = [(0, 0)] * (x.ndim - len(pad) // 2) + list(zip(pad[::2], pad[1::2], strict=True))[::-1]
    return np.pad(x, widths, constant_values=value)


def _glu(x: Values, dim: int = -1) -> Values:
    signal, gate = np.split(x, 2, dim)
    return signal * sigmoid(gate)


# Arguments are as in ATen. One that is not listed here, such as `rounding_mode`, makes the operation unsupported.
COMPUTING: dict[str, Callable[..., Values]] = {
    "add": lambda a, b, alpha=1: a + alpha * b,
    "sub": lambda a, b, alpha=1: a - alpha * b,
    "rsub": lambda a, b, alpha=1: b - alpha * a,
    "mul": np.multiply,
    "div": lambda a, b: a / b,
    "neg": np.negative,
    "reciprocal": lambda x: 1 / x,
    "addcmul": lambda x, a, b, value=1: x + value * a * b,
    "addcdiv": lambda x, a, b, value=1: x + value * a / b,
    "lerp": lambda a, b, weight: a + weight * (b - a),
    "pow": _power,
    "rsqrt": lambda x: 1 / sqrt(x),
    **{name: partial(apply, Op[name.upper()]) for name in NATIVE},
    "tan": lambda x: apply(Op.SIN, x) / apply(Op.COS, x),
    "sinh": lambda x: 0.5 * (apply(Op.EXPM1, x) - apply(Op.EXPM1, -x)),
    "cosh": lambda x: 0.5 * (exp(x) + exp(-x)),
    "log2": lambda x: apply(Op.LOG, x) / math.log(2),
    "log10": lambda x: apply(Op.LOG, x) / math.log(10),
    "relu": lambda x: where(x, x, 0),
    "leaky_relu": lambda x, negative_slope=0.01: where(x, x, negative_slope * x),
    "_prelu_kernel": lambda x, slope: where(x, x, slope * x),
    "elu": _elu,
    "celu": lambda x, alpha=1: _elu(x, alpha, 1, 1 / alpha),
    "gelu": _gelu,
    "silu": lambda x: x * sigmoid(x),
    "softplus": _softplus,
    "log_sigmoid_forward": lambda x: (-_softplus(-x), None),
    "mish": lambda x: x * tanh(_softplus(x)),
    "hardtanh": _hardtanh,
    "hardsigmoid": lambda x: _hardtanh(x + 3, 0, 6) / 6,
    "hardswish": lambda x: x * _hardtanh(x + 3, 0, 6) / 6,
    "glu": _glu,
    "abs": lambda x: x * _sign(x),
    "sign": _sign,
    "clamp": _clamp,
    "clamp_min": _clamp,
    "clamp_max": lambda x, max: _clamp(x, max=max),
    "maximum": partial(_extreme, less),
    "minimum": partial(_extreme, lambda a, b: less(b, a)),
    "where": where,
    "masked_fill": lambda x, mask, value: where(mask, value, x),
    "lt": less,
    "gt": lambda a, b: less(b, a),
    "le": _at_most,
    "ge": lambda a, b: _at_most(b, a),
    "eq": equal,
    "ne": lambda a, b: 1 - equal(a, b),
    "isnan": lambda x: 1 - equal(x, x),
    **dict.fromkeys(("logical_not", "bitwise_not"), lambda x: equal(x, 0)),
    **dict.fromkeys(("logical_and", "bitwise_and"), lambda a, b: _is_true(a) * _is_true(b)),
    **dict.fromkeys(("logical_or", "bitwise_or"), lambda a, b: 1 - equal(a, 0) * equal(b, 0)),
    "sum": _sum,
    "mean": _mean,
    "prod": lambda x, dim=None, keepdim=False: x.prod(_axes(x, dim), keepdims=keepdim),
    "cumsum": lambda x, dim: x.cumsum(dim),
    "var": _variance,
    "std": lambda *args, **options: _root(_variance(*args, **options)),
    "amax": _greatest,
    "amin": lambda x, *args, **options: -_greatest(-x, *args, **options),
    "max": _max,
    "min": partial(_max, sign=-1),
    "linalg_vector_norm": _norm,
    "_softmax": _softmax,
    "native_layer_norm": _layer_norm,
    "constant_pad_nd": _pad,
    "detach": held,
    "_to_copy": lambda x, **_placement: x,
    "fill": lambda x, value: np.broadcast_to(value, x.shape),
    "zero": lambda x: np.zeros(x.shape),
    **dict.fromkeys(("mm", "bmm", "mv", "dot"), lambda a, b: a @ b),
    **dict.fromkeys(("addmm", "baddbmm", "addmv"), lambda x, a, b, beta=1, alpha=1: alpha * (a @ b) + beta * x),
}
# For each of these, the arguments that are multiplied as matrices.
MATRIX_ARGUMENTS = dict.fromkeys(("mm", "bmm", "mv"), (0, 1)) | dict.fromkeys(("addmm", "baddbmm", "addmv"), (1, 2))
# They read only the shape of their argument.
FILLING = ("empty_like", "full_like", "ones_like", "zeros_like", "new_empty", "new_full", "new_ones", "new_zeros")
