"""Short vectors of unsigned integers as values in compiled code.

They are LLVM's generic vectors, so the same source becomes AVX-512, AVX2, SSE2 or NEON instructions.
Vectors support ^, & and |. An argument named `like` only lends its type.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Vector: TypeAlias = Any
_I32 = ir.IntType(32)
_I64 = ir.IntType(64)


class VectorType(types.Type):
    def __init__(self, bits: int, count: int) -> None:
        self.bits = bits
        self.count = count
        self.llvm = ir.VectorType(ir.IntType(bits), count)
        super().__init__(f"Vector({count} x u{bits})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: VectorType) -> None:
        super().__init__(manager, lanes, lanes.llvm)


def shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_I32, len(order)), order))


def broadcast(builder: Any, scalar: Any, lanes: VectorType) -> Any:
    first = builder.insert_element(lanes.llvm(None), scalar, _I32(0))
    return shuffled(builder, first, first, [0] * lanes.count)


def resized(builder: Any, vector: Any, count: int, start: int = 0) -> Any:
    """Return `count` lanes from `start` on, with zeros past the vector's end."""
    order = [min(start + i, vector.type.count) for i in range(count)]
    return shuffled(builder, vector, vector.type(None), order)


def in_pieces(builder: Any, vector: Any, count: int, operation: Callable[[Any], Any]) -> Any:
    """Apply an instruction that takes exactly `count` lanes to a vector of any power of two."""
    pieces = [operation(resized(builder, vector, count, start)) for start in range(0, vector.type.count, count)]
    while len(pieces) > 1:
        both = list(range(2 * pieces[0].type.count))
        pieces = [shuffled(builder, low, high, both) for low, high in zip(pieces[::2], pieces[1::2], strict=True)]
    return resized(builder, pieces[0], vector.type.count)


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
def zeros_of(typing: Any, array: Any, size: Any) -> Any:
    """Return 2^len(size) zeroed lanes, each as wide as an element of the array."""
    lanes = VectorType(array.dtype.bitwidth, 2 ** len(size))
    return lanes(array, size), lambda context, builder, signature, args: lanes.llvm(None)


@intrinsic
def as_64_bit_lanes(typing: Any, vector: Any) -> Any:
    wide = VectorType(64, vector.bits * vector.count // 64)
    return wide(vector), lambda context, builder, signature, args: builder.bitcast(args[0], wide.llvm)


@intrinsic
def trailing_zeros(typing: Any, bits: Any) -> Any:
    """Return the place of the lowest set bit of a 64-bit number that is not 0."""
    return types.int64(types.uint64), lambda _, builder, __, args: builder.cttz(args[0], ir.IntType(1)(1))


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


@intrinsic
def load_row(typing: Any, table: Any, row: Any, like: Any) -> Any:
    """Return a row of a table that is as wide as the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = builder.bitcast(element_address(context, builder, table, args[0], _I64(0)), like.llvm.as_pointer())
        return builder.load(builder.gep(rows, [args[1]]), align=1)

    return (like(table, types.uint64, like), emit) if table.dtype.bitwidth == like.bits else None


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
    return vector(vector, by), lambda _, builder, __, args: shuffled(builder, args[0], vector.llvm(None), order)


@intrinsic
def interleaved(typing: Any, even: Any, odd: Any) -> Any:
    """Return the lower halves of two vectors, a lane of each in turn."""
    order = [i // 2 + i % 2 * even.count for i in range(even.count)]
    return even(even, even), lambda _, builder, __, args: shuffled(builder, args[0], args[1], order)


@intrinsic
def bits_moved_up(typing: Any, vector: Any, by: Any) -> Any:
    """Return the whole vector, read as one number, shifted left by a constant."""
    if not isinstance(by, types.IntegerLiteral):
        return None
    whole = ir.IntType(vector.bits * vector.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.shl(builder.bitcast(args[0], whole), whole(by.literal_value)), vector.llvm)

    return vector(vector, by), emit


@intrinsic
def recast(typing: Any, vector: Any, like: Any) -> Any:
    """Return the same bits as lanes of another type, followed by zeros if that is longer."""
    same_size = VectorType(like.bits, vector.bits * vector.count // like.bits)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return resized(builder, builder.bitcast(args[0], same_size.llvm), like.count)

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
    @type_callable(symbol)
    def for_vectors(context: Any) -> Any:
        return lambda left, right: left if isinstance(left, VectorType) and left == right else None

    lower_builtin(symbol, VectorType, VectorType)(lambda _, builder, __, args: getattr(builder, instruction)(*args))


for _symbol in (operator.xor, operator.ixor):
    _define_operator(_symbol, "xor")
_define_operator(operator.and_, "and_")
_define_operator(operator.or_, "or_")
