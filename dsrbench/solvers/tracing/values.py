"""Single numbers of a time step, each of which knows how it is computed. Arrays of them stand for tensors."""

import itertools
from collections.abc import Container, Iterable, Sequence
from functools import cache
from typing import Any, Literal

import numpy as np

from dsrbench.solvers.lanes.machine import Op

# A "column" is one result of a product, a "held" value passes no gradient, and a "weight" is constant over time.
Kind = Op | Literal["literal", "input", "weight", "column", "held"]
CONSTANT = ("literal", "weight")
SHARED, MIXED = -1, -2
_births = itertools.count()


class NotCompilable(Exception):
    """Its text completes the sentence "It runs eagerly because ..."."""


class Value:
    """detail: a literal's number, a weight's position, a product's positions (K, N), or a column's index.
    sample: the one of the batch that it depends on; otherwise SHARED or MIXED.
    learns: whether a gradient is wanted for it.
    """

    __slots__ = ("args", "birth", "detail", "kind", "learns", "sample")

    def __init__(
        self, kind: Kind, args: Sequence["Value"] = (), detail: Any = None, sample: int = SHARED, learns: bool = False
    ) -> None:
        self.kind, self.args, self.detail, self.birth = kind, args, detail, next(_births)
        samples = {sample, *(arg.sample for arg in args)} - {SHARED}
        self.sample: int = MIXED if len(samples) > 1 else samples.pop() if samples else SHARED
        self.learns: bool = kind not in ("held", Op.LESS, Op.EQUAL) and (learns or any(arg.learns for arg in args))

    def __add__(self, other: Any) -> "Value":
        other = as_value(other)
        for term, rest in ((self, other), (other, self)):
            if term is ZERO:
                return rest
            if term.kind == Op.MULTIPLY_ADD and term.args[2] is ZERO:
                return Value(Op.MULTIPLY_ADD, (*term.args[:2], rest))
        return Value(Op.MULTIPLY_ADD, (self, ONE, other))

    def __mul__(self, other: Any) -> "Value":
        other = as_value(other)
        return other if self is ONE else self if other is ONE else Value(Op.MULTIPLY_ADD, (self, other, ZERO))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Value":
        return literal(-self.detail) if self.kind == "literal" else self * -1

    def __sub__(self, other: Any) -> "Value":
        return -as_value(other) + self

    def __rsub__(self, other: Any) -> "Value":
        return -self + other

    def __truediv__(self, other: Any) -> "Value":
        other = as_value(other)
        return (
            self * (1 / other.detail) if other.kind == "literal" and other.detail else Value(Op.DIVIDE, (self, other))
        )

    def __rtruediv__(self, other: Any) -> "Value":
        return as_value(other) / self


@cache
def literal(number: float) -> Value:
    return Value("literal", detail=number)


ZERO, ONE = literal(0.0), literal(1.0)


def as_value(number: Any) -> Value:
    return number if isinstance(number, Value) else literal(float(number))


def apply(kind: Kind, *operands: Any) -> Any:
    """One operation on values or numbers, or on arrays of them, which broadcast."""
    return np.frompyfunc(lambda *args: Value(kind, [*map(as_value, args)]), len(operands), 1)(*operands)


def product(factors: Sequence[Value], positions: np.ndarray, learns: bool) -> list[Value]:
    """`factors` (K,) times the matrix of the weights at `positions` (K, N), which `learns` or is frozen."""
    whole = Value(Op.PRODUCT, factors, positions, learns=learns)
    return [Value("column", (whole,), column) for column in range(positions.shape[1])]


def needed_for(results: Iterable[Value], known: Container[Value] = ()) -> list[Value]:
    """The results and all that they are computed from, each after its arguments. The search stops at `known` ones."""
    found, pending = set(), list(results)
    while pending:
        if (value := pending.pop()) not in found and value not in known:
            found.add(value)
            pending += value.args
    return sorted(found, key=lambda value: value.birth)
