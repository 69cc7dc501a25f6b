"""Operations on memory that numba lacks."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_CACHE_LINE = 64


@intrinsic
def local_copy(typing: Any, record: Any) -> Any:
    """Return a copy of a record on the stack. Nothing else can alias it, so its fields can live in registers.

    It must not outlive the function that made it.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        copy = cgutils.alloca_once(builder, context.get_data_type(record))
        copy.align = 8
        cgutils.raw_memcpy(builder, copy, args[0], cgutils.intp_t(record.size), 1)
        return copy

    return record(record), emit


@intrinsic
def assign(typing: Any, target: Any, source: Any) -> Any:
    """Overwrite one record with another."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cgutils.raw_memcpy(builder, args[0], args[1], cgutils.intp_t(target.size), 1)

    return types.none(target, target), emit


@intrinsic
def is_raised(typing: Any, flag: Any) -> Any:
    """Return whether flag[0] is set, reading it anew each time, since another thread sets it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(flag)(context, builder, args[0]).data
        value = builder.load_atomic(data, "monotonic", 1)
        return builder.icmp_unsigned("!=", value, value.type(0))

    return (types.boolean(flag), emit) if flag.dtype == types.uint8 else None


def _stack_array(context: Any, builder: Any, kind: Any, count: int) -> Any:
    element = context.get_data_type(kind.dtype)
    data = cgutils.alloca_once(builder, element, size=count)
    data.align = _CACHE_LINE
    itemsize = cgutils.intp_t(context.get_abi_sizeof(element))
    array = context.make_array(kind)(context, builder)
    context.populate_array(
        array, data=data, shape=[cgutils.intp_t(count)], strides=[itemsize], itemsize=itemsize, meminfo=None
    )
    return array


@intrinsic
def spilled(typing: Any, vector: Any) -> Any:
    """Return a vector's lanes as an array on the stack, where a loop can index them cheaply.

    The array must not outlive the function that made it.
    """
    kind = types.Array(types.Integer.from_bitwidth(vector.bits, signed=False), 1, "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = _stack_array(context, builder, kind, vector.count)
        builder.store(args[0], builder.bitcast(array.data, vector.llvm.as_pointer()), align=1)
        return array._getvalue()

    return kind(vector), emit


def _byte_address(context: Any, builder: Any, kind: Any, array: Any, offset: Any, pointee: Any) -> Any:
    start = builder.bitcast(context.make_array(kind)(context, builder, array).data, cgutils.voidptr_t)
    return builder.bitcast(builder.gep(start, [offset]), pointee.as_pointer())


@intrinsic
def load_at(typing: Any, array: Any, offset: Any, like: Any) -> Any:
    """Return the vector or the number that starts `offset` bytes into an array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_byte_address(context, builder, array, args[0], args[1], args[2].type), align=1)

    return like(array, types.int64, like), emit


@intrinsic
def store_at(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write a vector or a number, starting `offset` bytes into an array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _byte_address(context, builder, array, args[0], args[1], args[2].type), align=1)

    return types.none(array, types.int64, value), emit
