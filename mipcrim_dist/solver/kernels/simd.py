"""Explicit vectors for Numba kernels.

A `Vector` is an LLVM vector of fixed length, which LLVM lowers to whatever the processor has: AVX-512, AVX2,
SSE or NEON. Operators work lane by lane, and a scalar on either side is spread over the lanes.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike

from mipcrim_dist.problems.arrays import Array

_CACHE_LINE, _HUGE_PAGE, _HUGE_FROM = 64, 2**21, 2**17
Count = TypeVar("Count", int, Array)

# The processor's instruction sets, such as "avx2". The kernels' cache is keyed by them too.
FEATURES = {
    name[1:] for name in cpu_target.target_context.codegen().magic_tuple()[2].split(",") if "+" in name
}

_FAST = ("contract", "nnan", "nsz")


def round_up(count: Count, multiple: int) -> Count:
    """The size of a row that is padded to whole vectors or tiles, so that a kernel has no ragged end."""
    padded: Count = -(-count // multiple) * multiple
    return padded


def padded_lengths(lengths: Array, multiple: int) -> Array:
    """The same for sparse rows. None is empty, so a row's loop needs no test before its first turn."""
    padded: Array = round_up(np.maximum(lengths, 1).astype(np.int64), multiple)
    return padded


def aligned(size: int, dtype: DTypeLike) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    length = size * np.dtype(dtype).itemsize
    # NumPy asks for huge pages from two of them on. They spare address translations and cache conflicts.
    boundary = _HUGE_PAGE if length >= _HUGE_FROM else _CACHE_LINE
    raw = np.zeros((length // boundary + 2) * boundary, dtype=np.uint8)
    start = -raw.ctypes.data % boundary
    return raw[start : start + length].view(dtype)


class Vector(types.Type):  # type: ignore[misc]
    """The Numba type of `lanes` values of one scalar type."""

    def __init__(self, element: Any, lanes: int) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(f"Vector({element}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.lanes))


def _spread(context: Any, builder: Any, value: Any, source: Any, kind: Vector) -> Any:
    if isinstance(source, Vector):
        return value
    empty = ir.Constant(context.get_value_type(kind), ir.Undefined)
    first = builder.insert_element(
        empty, context.cast(builder, value, source, kind.element), cgutils.int32_t(0)
    )
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(cgutils.int32_t, kind.lanes), None))


def shuffled(builder: Any, first: Any, second: Any, lanes: Sequence[int]) -> Any:
    """These lanes of two LLVM vectors, counted through both."""
    order = ir.Constant(ir.VectorType(cgutils.int32_t, len(lanes)), list(lanes))
    return builder.shuffle_vector(first, second, order)


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, kind: Vector) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), context.get_value_type(kind).as_pointer())


def _define(function: Any, emit: Callable[[Any, Any, Any, Any], Any], compares: bool = False) -> None:
    @type_callable(function)  # type: ignore[no-untyped-call, unused-ignore]
    def _typing(context: Any) -> Any:
        def result(left: Any, right: Any) -> Vector | None:
            kinds = {side for side in (left, right) if isinstance(side, Vector)}
            if len(kinds) != 1:
                return None
            kind = kinds.pop()
            return Vector(types.boolean, kind.lanes) if compares else kind

        return result

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = next(side for side in signature.args if isinstance(side, Vector))
        left, right = (
            _spread(context, builder, v, t, kind) for v, t in zip(values, signature.args, strict=True)
        )
        return emit(builder, kind.element, left, right)

    for sides in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *sides)(lower)


def _arithmetic(name: str) -> Callable[[Any, Any, Any, Any], Any]:
    def emit(builder: Any, element: Any, left: Any, right: Any) -> Any:
        if isinstance(element, types.Float):
            return getattr(builder, f"f{name}")(left, right, flags=_FAST)
        return getattr(builder, name)(left, right)

    return emit


def _less(builder: Any, element: Any, left: Any, right: Any) -> Any:
    if isinstance(element, types.Float):
        return builder.fcmp_ordered("<", left, right)
    return (builder.icmp_signed if element.signed else builder.icmp_unsigned)("<", left, right)


def minimum(left: Any, right: Any) -> Any:
    """The smaller value in each lane. Kernels only."""
    raise TypeError("minimum works only inside a Numba kernel")


def maximum(left: Any, right: Any) -> Any:
    """The larger value in each lane. Kernels only."""
    raise TypeError("maximum works only inside a Numba kernel")


_define(operator.add, _arithmetic("add"))
_define(operator.sub, _arithmetic("sub"))
_define(operator.mul, _arithmetic("mul"))
_define(operator.and_, lambda builder, _, left, right: builder.and_(left, right))
_define(operator.or_, lambda builder, _, left, right: builder.or_(left, right))
_define(operator.xor, lambda builder, _, left, right: builder.xor(left, right))
_define(operator.rshift, lambda builder, kind, a, b: (builder.ashr if kind.signed else builder.lshr)(a, b))
_define(operator.lshift, lambda builder, _, left, right: builder.shl(left, right))
_define(operator.lt, _less, compares=True)
_define(minimum, lambda builder, kind, a, b: builder.select(_less(builder, kind, a, b), a, b))
_define(maximum, lambda builder, kind, a, b: builder.select(_less(builder, kind, b, a), a, b))


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """`lanes` items of a contiguous array, from the flat `offset` on. Bounds are not checked."""
    kind = Vector(array.dtype, lanes.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], kind)
        return builder.load(address, align=array.dtype.bitwidth // 8)

    return kind(array, types.intp, lanes), emit


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write a vector into a contiguous array at the flat `offset`. Bounds are not checked."""
    if vector.element != array.dtype:
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1], vector)
        builder.store(values[2], address, align=array.dtype.bitwidth // 8)

    return types.void(array, types.intp, vector), emit


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Ask for the cache line at the flat `offset` ahead of its use."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, cgutils.int32_t(0), cgutils.int32_t(3), cgutils.int32_t(1)])

    return types.void(array, types.intp), emit


@intrinsic(prefer_literal=True)
def full(_: Any, value: Any, lanes: Any) -> Any:
    """`lanes` copies of a scalar, in its own type."""
    kind = Vector(types.unliteral(value), lanes.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, values[0], value, kind)

    return kind(value, lanes), emit


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where the mask is set and `otherwise` elsewhere. One may be a scalar."""
    kind = chosen if isinstance(chosen, Vector) else otherwise

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sides = [_spread(context, builder, values[i], signature.args[i], kind) for i in (1, 2)]
        return builder.select(values[0], *sides)

    return kind(mask, chosen, otherwise), emit


@intrinsic
def convert(_: Any, vector: Any, dtype: Any) -> Any:
    """Signed integers or floats as the same values in another type, such as `np.float32`."""
    source, target = vector.element, dtype.dtype
    kind = Vector(target, vector.lanes)
    wider = target.bitwidth > source.bitwidth
    name = {
        (True, True): "fpext" if wider else "fptrunc",
        (True, False): "fptosi",
        (False, True): "sitofp",
        (False, False): "sext" if wider else "trunc",
    }[isinstance(source, types.Float), isinstance(target, types.Float)]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if source == target:
            return values[0]
        return getattr(builder, name)(values[0], context.get_value_type(kind))

    return kind(vector, dtype), emit


@intrinsic
def inverse_root(_: Any, vector: Any) -> Any:
    """1/√x of float32 lanes to six digits, from the processor's own estimate where it has one."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{vector.lanes}f32")
        root = builder.call(function, values, fastmath=("fast",))
        return builder.fdiv(ir.Constant(root.type, [1.0] * vector.lanes), root, flags=("fast",))

    return vector(vector), emit


@intrinsic
def join(_: Any, low: Any, high: Any) -> Any:
    """The lanes of one vector, and then those of another like it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return shuffled(builder, values[0], values[1], range(2 * low.lanes))

    return Vector(low.element, 2 * low.lanes)(low, high), emit


@intrinsic(prefer_literal=True)
def half(_: Any, vector: Any, which: Any) -> Any:
    """The lower (0) or the upper (1) half of the lanes."""
    kind = Vector(vector.element, vector.lanes // 2)
    lanes = [which.literal_value * kind.lanes + lane for lane in range(kind.lanes)]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return shuffled(builder, values[0], values[0], lanes)

    return kind(vector, which), emit


def _same_bits(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.bitcast(values[0], context.get_value_type(signature.return_type))


@intrinsic
def reinterpret(_: Any, vector: Any, dtype: Any) -> Any:
    """The same bits as lanes of another type."""
    lanes = vector.lanes * vector.element.bitwidth // dtype.dtype.bitwidth
    return Vector(dtype.dtype, lanes)(vector, dtype), _same_bits


@intrinsic
def to_bits(_: Any, mask: Any) -> Any:
    """A mask as an unsigned integer, with lane k in bit k."""
    return types.Integer.from_bitwidth(mask.lanes, signed=False)(mask), _same_bits


@intrinsic
def to_mask(_: Any, bits: Any) -> Any:
    """An unsigned integer as a mask, with bit k in lane k."""
    return Vector(types.boolean, bits.bitwidth)(bits), _same_bits
