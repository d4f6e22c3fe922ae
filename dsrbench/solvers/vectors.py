"""An explicit 512-bit vector type for numba: 16 float32 or 8 float64 lanes.

LLVM lowers it to whatever the CPU has. Arithmetic and comparisons work lane by lane, and scalars
broadcast. Loads and stores take one vector from an index on, and check nothing. The last index may be
left out where that axis is exactly one vector long.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from dsrbench.solvers.compiling import FEW_REGISTERS

VECTOR_BYTES = 64
PARTS = 2 if FEW_REGISTERS else 1  # of a vector, which each fill one register
# For annotations in kernels.
Array = np.ndarray
Vector = Any
Mask = Any
intrinsic: Callable[..., Any] = extending.intrinsic  # its own annotation does not allow for variadic indices


def lane_count(dtype: Any) -> int:
    return VECTOR_BYTES // np.dtype(dtype).itemsize


def aligned_zeros(shape: tuple[int, ...], dtype: Any = np.float64) -> Array:
    """Zeros that start on a cache line. Pages that are never touched cost no memory."""
    return aligned(np.zeros, shape, dtype)


def aligned(allocate: Callable[..., Array], shape: tuple[int, ...], dtype: Any) -> Array:
    n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    raw = allocate(n_bytes + VECTOR_BYTES, np.uint8)
    first = -raw.ctypes.data % VECTOR_BYTES
    return raw[first : first + n_bytes].view(dtype).reshape(shape)


class VectorType(types.Type):
    def __init__(self, dtype: Any, n_parts: int = 1) -> None:
        self.dtype, self.width = dtype, 8 * VECTOR_BYTES // dtype.bitwidth // n_parts
        self.llvm = ir.VectorType(ir.FloatType() if dtype.bitwidth == 32 else ir.DoubleType(), self.width)
        super().__init__(f"Vector({dtype}, {self.width})")


class MaskType(types.Type):
    def __init__(self, width: int) -> None:
        self.width, self.llvm = width, ir.VectorType(ir.IntType(1), width)
        super().__init__(f"Mask({width})")


@register_model(VectorType)
@register_model(MaskType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.llvm)


def _broadcast(context: Any, builder: Any, value: Any, given: Any, wanted: VectorType) -> Any:
    if isinstance(given, VectorType):
        return value
    scalar = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(wanted.llvm(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), wanted.width)(None))


def _call(builder: Any, name: str, result: Any, *arguments: Any, **options: Any) -> Any:
    """Call the LLVM intrinsic `name` for the vector type of the last argument."""
    vector = arguments[-1].type
    full_name = f"llvm.{name}.v{vector.count}f{8 * VECTOR_BYTES // vector.count}"
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), arguments, **options)


def _define_binary(functions: list[Any], emit: Callable[..., Any], compares: bool = False) -> None:
    def type_result(left: Any, right: Any) -> Any:
        vector = left if isinstance(left, VectorType) else right
        if isinstance(vector, VectorType) and all(t == vector or isinstance(t, types.Number) for t in (left, right)):
            return MaskType(vector.width) if compares else vector
        return None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = next(t for t in signature.args if isinstance(t, VectorType))
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, value, given, vector) for value, given in pairs))

    for function in functions:
        type_callable(function)(lambda _context: type_result)
        for operands in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
            lower_builtin(function, *operands)(lower)


def _define_closed(function: Any, kind: type, n_operands: int, emit: Callable[..., Any]) -> None:
    """An operator whose operands and result are all of one `kind`."""

    def type_unary(operand: Any) -> Any:
        return operand if isinstance(operand, kind) else None

    def type_binary(left: Any, right: Any) -> Any:
        return type_unary(left) if left == right else None

    type_callable(function)(lambda _context: type_unary if n_operands == 1 else type_binary)
    lower_builtin(function, *[kind] * n_operands)(lambda _c, builder, _s, arguments: emit(builder, *arguments))


def maximum(left: Vector, right: Vector) -> Vector:
    """Lane by lane; NaN in `right` is passed on."""


def minimum(left: Vector, right: Vector) -> Vector:
    """Lane by lane; NaN in `right` is passed on."""


def sqrt(vector: Vector) -> Vector:
    """Lane by lane."""


def floor(vector: Vector) -> Vector:
    """Lane by lane."""


_FUSE = ("contract",)  # a * b + c becomes one multiply-add
_define_binary([operator.add, operator.iadd], lambda b, x, y: b.fadd(x, y, flags=_FUSE))
_define_binary([operator.sub, operator.isub], lambda b, x, y: b.fsub(x, y, flags=_FUSE))
_define_binary([operator.mul, operator.imul], lambda b, x, y: b.fmul(x, y, flags=_FUSE))
_define_binary([operator.truediv], lambda b, x, y: b.fdiv(x, y))
_define_binary([maximum], lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
_define_binary([minimum], lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
_define_binary([operator.lt], lambda b, x, y: b.fcmp_ordered("<", x, y), compares=True)
_define_binary([operator.le], lambda b, x, y: b.fcmp_ordered("<=", x, y), compares=True)
_define_binary([operator.gt], lambda b, x, y: b.fcmp_ordered(">", x, y), compares=True)
_define_binary([operator.ge], lambda b, x, y: b.fcmp_ordered(">=", x, y), compares=True)
_define_binary([operator.eq], lambda b, x, y: b.fcmp_ordered("==", x, y), compares=True)
_define_closed(operator.neg, VectorType, 1, lambda b, x: b.fneg(x))
_define_closed(abs, VectorType, 1, lambda b, x: _call(b, "fabs", x.type, x))
_define_closed(sqrt, VectorType, 1, lambda b, x: _call(b, "sqrt", x.type, x))
_define_closed(floor, VectorType, 1, lambda b, x: _call(b, "floor", x.type, x))
_define_closed(operator.and_, MaskType, 2, lambda b, x, y: b.and_(x, y))
_define_closed(operator.or_, MaskType, 2, lambda b, x, y: b.or_(x, y))
_define_closed(operator.invert, MaskType, 1, lambda b, x: b.xor(x, x.type([1] * x.type.count)))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index_types: Any, indices: Any) -> Any:
    given = zip(cgutils.unpack_tuple(builder, indices), index_types, strict=True)
    full = [context.cast(builder, index, kind, types.intp) for index, kind in given]
    structure = context.make_array(array_type)(context, builder, array)
    shape, strides = (cgutils.unpack_tuple(builder, axes) for axes in (structure.shape, structure.strides))
    if len(full) < array_type.ndim:  # a last axis of known length makes most offsets constants
        full += [context.get_constant(types.intp, 0)] * (array_type.ndim - len(full))
        shape[-1] = context.get_constant(types.intp, VectorType(array_type.dtype).width)
    return cgutils.get_item_pointer2(context, builder, structure.data, shape, strides, array_type.layout, full)


@intrinsic
def load(_typing: Any, array: Any, *indices: Any) -> Any:
    """The vector that starts at `array[indices]`."""
    vector = VectorType(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, array, arguments[0], signature.args[1], arguments[1])
        return builder.load(builder.bitcast(address, vector.llvm.as_pointer()), align=4, typ=vector.llvm)

    return vector(array, types.StarArgTuple.from_types(indices)), emit


@intrinsic
def load_one(_typing: Any, array: Any, *indices: Any) -> Any:
    """The number `array[indices]` in every lane."""
    vector = VectorType(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, array, arguments[0], signature.args[1], arguments[1])
        return _broadcast(context, builder, builder.load(address), array.dtype, vector)

    return vector(array, types.StarArgTuple.from_types(indices)), emit


@intrinsic
def store(_typing: Any, vector: Any, array: Any, *indices: Any) -> Any:
    """Write `vector` from `array[indices]` on."""
    if not isinstance(vector, VectorType) or vector.dtype != array.dtype:
        return None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, array, arguments[1], signature.args[2], arguments[2])
        builder.store(arguments[0], builder.bitcast(address, vector.llvm.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.void(vector, array, types.StarArgTuple.from_types(indices)), emit


@intrinsic
def load_part(_typing: Any, part: Any, array: Any, *indices: Any) -> Any:
    """One of the `PARTS` of the vector that starts at `array[indices]`. It serves for sums and products."""
    vector = VectorType(array.dtype, PARTS)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, array, arguments[1], signature.args[2], arguments[2])
        address = builder.gep(builder.bitcast(address, vector.llvm.as_pointer()), [arguments[0]])
        return builder.load(address, align=4, typ=vector.llvm)

    return vector(part, array, types.StarArgTuple.from_types(indices)), emit


@intrinsic
def prefetch(_typing: Any, array: Any, *indices: Any) -> Any:
    """Start to bring `array[indices]` into the second-level cache. Any index is safe."""
    byte_pointer, integer = ir.IntType(8).as_pointer(), ir.IntType(32)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, array, arguments[0], signature.args[1], arguments[1])
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, integer, integer, integer])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(address, byte_pointer), integer(0), integer(2), integer(1)])
        return context.get_dummy_value()

    return types.void(array, types.StarArgTuple.from_types(indices)), emit


@intrinsic
def full(_typing: Any, like: Any, value: Any) -> Any:
    """`value` in every lane, in the precision of the array or vector `like`."""
    vector = like if isinstance(like, VectorType) else VectorType(like.dtype)
    return vector(like, value), lambda c, b, s, arguments: _broadcast(c, b, arguments[1], s.args[1], vector)


@intrinsic
def epsilon(_typing: Any, like: Any) -> Any:
    """The machine epsilon of the array or vector `like`."""
    value = float(np.finfo(like.dtype.name).eps)
    return types.float64(like), lambda context, *_: context.get_constant(types.float64, value)


@intrinsic
def where(_typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    vector = VectorType(types.float32 if mask.width == 16 else types.float64)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        branches = (_broadcast(context, builder, arguments[k], signature.args[k], vector) for k in (1, 2))
        return builder.select(arguments[0], *branches)

    return vector(mask, chosen, other), emit


@intrinsic
def any_lane(_typing: Any, mask: Any) -> Any:
    bits = ir.IntType(mask.width)
    return types.boolean(mask), lambda _c, b, _s, a: b.icmp_unsigned("!=", b.bitcast(a[0], bits), bits(0))


@intrinsic
def lane_bits(_typing: Any, mask: Any) -> Any:
    """A whole number with one bit per lane."""
    return types.int64(mask), lambda _c, b, _s, a: b.zext(b.bitcast(a[0], ir.IntType(mask.width)), ir.IntType(64))


@intrinsic
def lowest_bit(_typing: Any, bits: Any) -> Any:
    """The position of the lowest set bit of a whole number."""
    return bits(bits), lambda _c, builder, _s, arguments: builder.cttz(arguments[0], ir.IntType(1)(0))


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum over the lanes."""
    scalar = vector.llvm.element

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _call(builder, "vector.reduce.fadd", scalar, scalar(-0.0), arguments[0], fastmath=("reassoc",))

    return vector.dtype(vector), emit


@intrinsic
def power_of_two(_typing: Any, exponent: Any) -> Any:
    """2**n for a vector of whole numbers. One below the least exponent gives 0, and one above the greatest inf."""
    limits = np.finfo(exponent.dtype.name)
    integers = ir.VectorType(ir.IntType(limits.bits), exponent.width)

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        # Adding 2**nmant leaves the biased exponent in the low bits of the mantissa.
        biased = builder.fadd(arguments[0], exponent.llvm([2.0**limits.nmant + limits.maxexp - 1] * exponent.width))
        shifted = builder.shl(builder.bitcast(biased, integers), integers([limits.nmant] * exponent.width))
        return builder.bitcast(shifted, exponent.llvm)

    return exponent(exponent), emit
