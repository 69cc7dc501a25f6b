"""Short vectors of unsigned integers as values in compiled code.

They are LLVM's generic vectors, so the same source becomes AVX-512, AVX2, SSE2 or NEON instructions.
Vector support ^, & and |. An argument named `like` only lends its type.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from fadeq.jit.compiler import INLINED, Array, step, u64

Vector: TypeAlias = Any
_I32, _I64 = ir.IntType(32), ir.IntType(64)


class VectorType(types.Type):
    def __init__(self, bits: int, count: int) -> None:
        self.bits, self.count = bits, count
        self.llvm = ir.VectorType(ir.IntType(bits), count)
        super().__init__(f"Vector({count} x u{bits})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: VectorType) -> None:
        super().__init__(manager, lanes, lanes.llvm)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_I32, len(order)), order))


def broadcast(builder: Any, scalar: Any, lanes: VectorType) -> Any:
    first = builder.insert_element(lanes.llvm(None), scalar, _I32(0))
    return _shuffle(builder, first, first, [0] * lanes.count)


def element_address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """Return the address of array.flat[index]."""
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def blank(shape: Callable[[int], tuple[int, int]]) -> Any:
    """Return a step that makes zeroed lanes, whose (bits, count) is shape(length of the tuple it is given)."""

    @intrinsic
    def zeroed(typing: Any, size: Any) -> Any:
        lanes = VectorType(*shape(len(size)))
        return lanes(size), lambda context, builder, signature, args: lanes.llvm(None)

    return zeroed


@intrinsic
def load(typing: Any, array: Any, start: Any, like: Any) -> Any:
    """Return the lanes at array.flat[start:]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(element_address(context, builder, array, *args[:2]), like.llvm.as_pointer())
        return builder.load(address, align=1)

    return (like(array, types.uint64, like), emit) if array.dtype.bitwidth == like.bits else None


@intrinsic
def count_lanes(typing: Any, vector: Any) -> Any:
    return types.int64(vector), lambda context, builder, signature, args: _I64(vector.count)


@step
def load_row(table: Array, row: int, like: Vector) -> Vector:
    """Return a row of a table that is as wide as the lanes."""
    return load(table, u64(row) * u64(count_lanes(like)), like)


@intrinsic
def lane(typing: Any, vector: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.extract_element(*args)
        return value if vector.bits == 64 else builder.zext(value, _I64)

    return types.uint64(vector, types.uint64), emit


@intrinsic
def with_lane(typing: Any, vector: Any, index: Any, value: Any) -> Any:
    """Return a copy with one lane replaced."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        narrow = args[2] if vector.bits == 64 else builder.trunc(args[2], vector.llvm.element)
        return builder.insert_element(args[0], narrow, args[1])

    return vector(vector, types.uint64, types.uint64), emit


@intrinsic
def shifted(typing: Any, vector: Any, by: Any) -> Any:
    """Return the lanes moved up by a constant (down, if it is negative), with zeros behind them."""
    if not isinstance(by, types.IntegerLiteral):
        return None
    count = vector.count
    order = [i - by.literal_value if 0 <= i - by.literal_value < count else count for i in range(count)]
    return vector(vector, by), lambda _, builder, __, args: _shuffle(builder, args[0], vector.llvm(None), order)


@intrinsic
def recast(typing: Any, vector: Any, like: Any) -> Any:
    """Return the same bits as lanes of another type, followed by zeros if that is longer."""
    same_size = VectorType(like.bits, vector.bits * vector.count // like.bits)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        order = [min(i, same_size.count) for i in range(like.count)]
        return _shuffle(builder, builder.bitcast(args[0], same_size.llvm), same_size.llvm(None), order)

    return like(vector, like), emit


@intrinsic
def choose(typing: Any, condition: Any, yes: Any, no: Any) -> Any:
    """Return `yes if condition else no` without a branch to mispredict."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        selection = builder.select(*args)
        selection.set_metadata("unpredictable", builder.module.add_metadata([]))
        return selection

    kind = types.unliteral(yes)
    return kind(types.boolean, kind, kind), emit


@intrinsic
def any_set(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.icmp_unsigned("!=", args[0], vector.llvm(None))
        mask = builder.bitcast(flags, ir.IntType(vector.count))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(vector), emit


@intrinsic
def zero_lanes(typing: Any, vector: Any) -> Any:
    """Return 64-bit lanes in which bit i tells whether lane i of the argument is zero."""
    mask = VectorType(64, vector.count // 64)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.icmp_unsigned("==", args[0], vector.llvm(None)), mask.llvm)

    return mask(vector), emit


@intrinsic
def count_bits(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = builder.bitcast(args[0], ir.IntType(vector.bits * vector.count))
        return builder.ctpop(whole) if whole.type == _I64 else builder.trunc(builder.ctpop(whole), _I64)

    return types.int64(vector), emit


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda _, builder, __, args: getattr(builder, instruction)(*args)

    @overload(symbol, strict=False, jit_options=INLINED)
    def for_lanes(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if isinstance(left, VectorType) else None


for _symbol in (operator.xor, operator.ixor):
    _define_operator(_symbol, "xor")
_define_operator(operator.and_, "and_")
_define_operator(operator.or_, "or_")
