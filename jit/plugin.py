"""Calling compiled code by its address, so that the caller is compiled once, whatever it is joined to later."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fadeq.jit.compiler import Record, step
from fadeq.jit.rng import RNG

_PASSED = (types.int64, types.uint64, types.int64, numba.from_dtype(RNG))
"""What a caller passes: two counts with 64 bits between them, and a random generator."""
_ARGUMENTS = (types.CPointer(types.int64), *_PASSED)
_WORD = ir.IntType(64)


class Plugin(NamedTuple):
    """The addresses of a step, and of its first argument: a `Packed`, which whoever made this must keep alive."""

    entry: int
    first: int


def _entry_type(context: Any) -> Any:
    return context.call_conv.get_function_type(types.int64, _ARGUMENTS)


def _define_entry(context: Any, module: Any, step_type: Any, called: Any) -> Any:
    entry = ir.Function(module, _entry_type(context), module.get_unique_name("plugin"))
    entry.linkage = "internal"
    builder = ir.IRBuilder(entry.append_basic_block())
    first, *passed = context.call_conv.get_arguments(entry)
    first.add_attribute("noalias")
    result = context.get_function(step_type, called)(builder, [first, *passed])
    context.call_conv.return_value(builder, context.cast(builder, result, called.return_type, types.int64))
    return entry


def entry_finder(function: Callable[..., int]) -> Any:
    """Return a step that takes a first argument of `function`, and returns the address of the code for its type."""

    @intrinsic
    def find_entry(typing: Any, first: Any) -> Any:
        step_type = typing.resolve_value_type(function)
        called = step_type.get_call_type(typing, (first, *_PASSED), {})

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.ptrtoint(_define_entry(context, builder.module, step_type, called), _WORD)

        return types.int64(first), emit

    return find_entry


@intrinsic
def _call_at(typing: Any, entry: Any, first: Any, count: Any, bits: Any, second: Any, rng: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = builder.inttoptr(args[0], _entry_type(context).as_pointer())
        block = builder.inttoptr(args[1], _WORD.as_pointer())
        return context.call_conv.call_function(builder, function, types.int64, _ARGUMENTS, [block, *args[2:]])[1]

    return types.int64(types.int64, types.int64, *_PASSED[:-1], rng), emit


@step
def call(plugin: Plugin, count: int, bits: int, second: int, rng: Record) -> int:
    return _call_at(plugin.entry, plugin.first, count, bits, second, rng)
