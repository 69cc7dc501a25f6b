"""Calling compiled code by its address, so that the caller is compiled once, whatever it is joined to later."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fadeq.jit.compiler import Array
from fadeq.jit.rng import RNG

_BOX_BYTES = 4096
_PASSED = (types.int64, types.uint64, types.int64, numba.from_dtype(RNG))
"""What a caller passes: two counts with 64 bits between them, and a random generator."""


class Plugin(NamedTuple):
    """A step, joined to its first arguments. Whoever made it must keep the arrays among those alive."""

    address: int
    box: Array
    """Those first arguments, as bytes."""


def new_box() -> Array:
    return np.zeros(_BOX_BYTES, np.uint8)


def _entry_type(context: Any) -> Any:
    return context.call_conv.get_function_type(types.int64, (types.voidptr, *_PASSED))


def _constant(builder: Any, address: Any) -> Any:
    """Load a value a field at a time, and promise that none changes. Each is then read only where it is needed."""
    kind = address.type.pointee
    if not isinstance(kind, ir.Aggregate):
        field = builder.load(address)
        field.set_metadata("invariant.load", builder.module.add_metadata([]))
        return field
    value = kind(ir.Undefined)
    for place in range(len(kind)):
        value = builder.insert_value(value, _constant(builder, cgutils.gep_inbounds(builder, address, 0, place)), place)
    return value


def _define_entry(context: Any, module: Any, step_type: Any, called: Any, first: Any) -> Any:
    """Define the function that opens a box, and calls the step."""
    entry = ir.Function(module, _entry_type(context), module.get_unique_name("plugin"))
    entry.linkage = "internal"
    builder = ir.IRBuilder(entry.append_basic_block())
    box, *passed = context.call_conv.get_arguments(entry)
    box.attributes.dereferenceable = _BOX_BYTES
    box.add_attribute("noalias")
    held = _constant(builder, builder.bitcast(box, context.get_value_type(first).as_pointer()))
    arguments = [builder.extract_value(held, place) for place in range(len(first))]
    result = context.get_function(step_type, called)(builder, [*arguments, *passed])
    context.call_conv.return_value(builder, context.cast(builder, result, called.return_type, types.int64))
    return entry


def joiner(step: Callable[..., int]) -> Any:
    """Return a step of (first arguments, box) that fills the box, and returns the address of a plugin for `step`."""

    @intrinsic
    def join(typing: Any, first: Any, box: Any) -> Any:
        step_type = typing.resolve_value_type(step)
        called = step_type.get_call_type(typing, (*first, *_PASSED), {})

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            assert context.get_abi_sizeof(args[0].type) <= _BOX_BYTES
            data = context.make_array(box)(context, builder, args[1]).data
            builder.store(args[0], builder.bitcast(data, args[0].type.as_pointer()), align=8)
            return builder.ptrtoint(_define_entry(context, builder.module, step_type, called, first), ir.IntType(64))

        return types.int64(first, box), emit

    return join


@intrinsic
def call(typing: Any, plugin: Any, first: Any, bits: Any, second: Any, rng: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        entry = builder.inttoptr(builder.extract_value(args[0], 0), _entry_type(context).as_pointer())
        box = context.make_array(plugin[1])(context, builder, builder.extract_value(args[0], 1)).data
        kinds = (types.voidptr, *_PASSED)
        return context.call_conv.call_function(builder, entry, types.int64, kinds, [box, *args[1:]])[1]

    return types.int64(plugin, *_PASSED[:-1], rng), emit
