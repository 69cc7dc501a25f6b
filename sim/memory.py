"""Three operations on memory that numba lacks."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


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
