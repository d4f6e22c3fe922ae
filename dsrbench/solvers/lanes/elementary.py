"""Elementary functions on float32 vectors, to a few units of the last place. At inf and NaN they give what C does."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from dsrbench.solvers.compiling import inlined
from dsrbench.solvers.vectors import Vector, floor, intrinsic, maximum, minimum, power_of_two, where

# The leading parts have so few bits that their products with whole numbers are exact (Cody and Waite 1980).
LN2_HIGH = 0.693359375
LN2_LOW = math.log(2) - LN2_HIGH
PI_HIGH = (3.140625, 2029 * 2.0**-21, 1297 * 2.0**-33)
PI_LOW = math.pi - sum(PI_HIGH) + math.sin(math.pi)  # the sine is what a double lacks of pi
LARGEST_ANGLE = 1e4  # beyond it those products round, so `sin` and `cos` must not be used
LEAST_NORMAL = 2.0**-126


@inlined
def _split(x: Vector) -> tuple[Vector, Vector]:
    """`exp(x) / 2 = scale * (1 + rest)`, with a power of two and a small rest. The half keeps the scale finite."""
    x = minimum(89.0, maximum(-87.5, x))
    n = floor(x * (1 / math.log(2)) + 0.5)
    r = x - n * LN2_HIGH - n * LN2_LOW
    series = 1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040)))))
    return power_of_two(n - 1.0), r + r * r * series


@inlined
def exp(x: Vector) -> Vector:
    scale, rest = _split(x)
    return scale * (2.0 + 2.0 * rest)


@inlined
def _half_expm1(x: Vector) -> Vector:
    scale, rest = _split(x)
    return scale * rest + (scale - 0.5)


@inlined
def expm1(x: Vector) -> Vector:
    return 2.0 * _half_expm1(x)


@inlined
def tanh(x: Vector) -> Vector:
    grown = _half_expm1(minimum(20.0, x + x))
    return grown / (grown + 1.0)


@inlined
def sigmoid(x: Vector) -> Vector:
    return 1.0 / (1.0 + exp(-x))


@inlined
def erf(x: Vector) -> Vector:
    """The polynomial is a minimax fit of `atanh(erf(x)) / x` on [0, 4], for a relative error of 1e-7 in the result."""
    s = minimum(16.0, x * x)
    tail = -6.19784717e-4 + s * (8.76373715e-5 + s * (-5.66848593e-6 + s * 1.41852964e-7))
    return tanh(x * (1.12837927 + s * (0.102769056 + s * (-1.91830812e-4 + s * tail))))


@intrinsic
def _mantissa_and_exponent(_typing: Any, x: Any) -> Any:
    """Of positive, normal numbers, with the mantissa between `sqrt(1 / 2)` and `sqrt(2)`."""
    integers, lowest = ir.VectorType(ir.IntType(32), x.width), int(np.float32(math.sqrt(0.5)).view(np.int32))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits, shift = builder.bitcast(arguments[0], integers), integers([23] * x.width)
        exponent = builder.ashr(builder.sub(bits, integers([lowest] * x.width)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), x.llvm)
        return context.make_tuple(builder, signature.return_type, [mantissa, builder.sitofp(exponent, x.llvm)])

    return types.UniTuple(x, 2)(x), emit


@inlined
def log(x: Vector) -> Vector:
    mantissa, n = _mantissa_and_exponent(where(x < LEAST_NORMAL, x * 2.0**23, x))
    n, f = where(x < LEAST_NORMAL, n - 23.0, n), mantissa - 1.0
    s = f / (2.0 + f)  # log(1 + f) = 2 atanh(s), and 2 s = f - s f
    z = s * s
    series = z * (2 / 3 + z * (2 / 5 + z * (2 / 7 + z * (2 / 9))))
    usual = n * LN2_HIGH + (f - s * (f - series) + n * LN2_LOW)
    return where(x > 0.0, where(x < math.inf, usual, x), where(x == 0.0, -math.inf, math.nan))


@inlined
def log1p(x: Vector) -> Vector:
    rounded = 1.0 + x
    lost = (x - (rounded - 1.0)) / rounded
    return log(rounded) + where(abs(lost) < 1.0, lost, 0.0)


@inlined
def _minus_one_to_the(n: Vector) -> Vector:
    return 1.0 - 2.0 * (n - 2.0 * floor(0.5 * n))


@inlined
def power(a: Vector, b: Vector) -> Vector:
    """Its error is that of a change in the last places of `b`."""
    size = where((b == 0.0) | (abs(a) == 1.0), 1.0, exp(b * log(abs(a))))
    sign = where(_minus_one_to_the(b) == -1.0, -1.0, 1.0)
    return where(a < 0.0, where((floor(b) == b) | (a == -math.inf), sign * size, math.nan), size)


@inlined
def _sine_after(x: Vector, half_turns: Vector) -> Vector:
    """`sin(x - pi half_turns)`, where that angle is within a quarter turn of 0."""
    r = x - half_turns * PI_HIGH[0] - half_turns * PI_HIGH[1] - half_turns * PI_HIGH[2] - half_turns * PI_LOW
    s = r * r
    tail = 1 / 362880 - s * (1 / 39916800 - s * (1 / 6227020800))
    return r - r * s * (1 / 6 - s * (1 / 120 - s * (1 / 5040 - s * tail)))


@inlined
def sin(x: Vector) -> Vector:
    n = floor(x * (1 / math.pi) + 0.5)
    return _minus_one_to_the(n) * _sine_after(x, n)


@inlined
def cos(x: Vector) -> Vector:
    n = floor(x * (1 / math.pi))
    return -_minus_one_to_the(n) * _sine_after(x, n + 0.5)


@inlined
def atan(x: Vector) -> Vector:
    """By the tangent of what is left after the nearest of 0, 45 and 90 degrees."""
    size = abs(x)
    flat, steep = size < math.tan(math.pi / 8), size > math.tan(3 * math.pi / 8)
    t = where(flat, size, where(steep, -1.0, size - 1.0)) / where(flat, 1.0, where(steep, size, size + 1.0))
    s = t * t
    tail = 1 / 11 - s * (1 / 13 - s * (1 / 15 - s * (1 / 17)))
    angle = t - t * s * (1 / 3 - s * (1 / 5 - s * (1 / 7 - s * (1 / 9 - s * tail))))
    angle += where(flat, 0.0, where(steep, math.pi / 2, math.pi / 4))
    return where(x < 0.0, -angle, angle)
