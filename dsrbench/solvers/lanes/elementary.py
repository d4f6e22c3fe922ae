"""The exponential and its relatives on float32 vectors, to a few units of the last place. NaN is passed on."""

import math

from dsrbench.solvers.compiling import inlined
from dsrbench.solvers.vectors import Vector, floor, maximum, minimum, power_of_two

# The high part has so few bits that its products with the exponents are exact (Cody and Waite 1980).
LN2_HIGH = 0.693359375
LN2_LOW = math.log(2) - LN2_HIGH


@inlined
def _split(x: Vector) -> tuple[Vector, Vector]:
    """`exp(x) = scale * (1 + rest)`, where the scale is a power of two and the rest is small."""
    x = minimum(89.0, maximum(-88.0, x))
    n = floor(x * (1 / math.log(2)) + 0.5)
    r = x - n * LN2_HIGH - n * LN2_LOW
    series = 1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040)))))
    return power_of_two(n), r + r * r * series


@inlined
def exp(x: Vector) -> Vector:
    scale, rest = _split(x)
    return scale * (1.0 + rest)


@inlined
def expm1(x: Vector) -> Vector:
    scale, rest = _split(x)
    return scale * rest + (scale - 1.0)


@inlined
def tanh(x: Vector) -> Vector:
    grown = expm1(minimum(20.0, x + x))
    return grown / (grown + 2.0)


@inlined
def sigmoid(x: Vector) -> Vector:
    return 1.0 / (1.0 + exp(-x))
