"""Named tuples, as kernels get them: packed into one block of memory, and passed on by its address.

numba would hand every field of every array in a tuple to each step as an argument of its own, which is most of what it
takes to compile a slot loop. Compiled code reads the fields by name, as it would a tuple's, and cannot change them.
"""

import functools
import hashlib
import struct
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    overload_attribute,
    register_model,
    unbox,
)

from fadeq.jit import internals

T = TypeVar("T")
_MOST_KEPT = 4
_WORD = ir.IntType(64)


class Fixed(int):
    """A field whose value is compiled in, so that the code for other values is left out. Each has its own kernel."""


def _words_in(kind: Any) -> int:
    """An array has its address, shape and strides. A plain tuple only lends its length to the type."""
    if isinstance(kind, PackedType):
        return kind.words
    if isinstance(kind, types.IntegerLiteral):
        return 0
    if isinstance(kind, types.Array):
        return 1 + 2 * kind.ndim
    return 0 if isinstance(kind, types.BaseTuple) else 1


class PackedType(types.Type):
    def __init__(self, instance_class: Any, kinds: tuple[Any, ...]) -> None:
        self.instance_class = instance_class
        self.fields: dict[str, tuple[Any, int]] = {}
        self.words = 0
        for name, kind in zip(instance_class._fields, kinds, strict=True):
            self.fields[name] = kind, self.words
            self.words += _words_in(kind)
            if internals.ATTRIBUTE_TEMPLATE is None:
                _overload_field(name)
        digest = hashlib.sha256(f"{instance_class.__module__} {self.fields}".encode()).hexdigest()
        super().__init__(f"{instance_class.__name__}_{digest[:16]}")

    def __reduce__(self) -> tuple[Any, ...]:
        """A process that unpickles the type must get to know its fields too."""
        return PackedType, (self.instance_class, tuple(kind for kind, _ in self.fields.values()))

    def type_of(self, name: str) -> Any:
        return types.unliteral(self.fields[name][0]) if name in self.fields else None


@register_model(PackedType)
class _PackedModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: PackedType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


def is_named_tuple(value: Any) -> bool:
    return isinstance(value, tuple) and hasattr(value, "_fields")


_packed_types: dict[tuple[Any, ...], PackedType] = {}
_record_type = functools.cache(numba.from_dtype)
_literal_type = functools.cache(types.IntegerLiteral)
_size_type = functools.cache(numba.typeof)


def _packed_type(instance_class: type, kinds: list[Any]) -> PackedType:
    """Each kind is one object for good, so its identity is a key, and a far quicker one than numba's hash."""
    key = (instance_class, *map(id, kinds))
    return _packed_types.get(key) or _packed_types.setdefault(key, PackedType(instance_class, tuple(kinds)))


@functools.cache
def _array_type(dtype: np.dtype, dimensions: int, is_contiguous: bool) -> Any:
    return types.Array(numba.from_dtype(dtype), dimensions, "C" if is_contiguous else "A")


def _pack(value: Any, words: list[int]) -> Any:
    """Append a value's words, and return its type."""
    if isinstance(value, np.ndarray):
        words += [value.ctypes.data, *value.shape, *value.strides]
        return _array_type(value.dtype, value.ndim, value.flags.c_contiguous)
    if is_named_tuple(value):
        return _packed_type(type(value), [_pack(field, words) for field in value])
    if isinstance(value, tuple):
        return _size_type(value)
    if isinstance(value, Fixed):
        return _literal_type(int(value))
    if isinstance(value, float):
        words += struct.unpack("q", struct.pack("d", value))
        return types.float64
    if isinstance(value, np.void):
        words.append(np.frombuffer(value.data, np.uint8).ctypes.data)
        return _record_type(value.dtype)
    words.append(int(value))
    return types.boolean if isinstance(value, bool | np.bool_) else types.int64


class Packed:
    """It keeps the tuple alive, since the block only points to its arrays."""

    def __init__(self, value: Any) -> None:
        words: list[int] = []
        self._numba_type_ = _pack(value, words)
        self._value = value
        self._block = np.array(words, np.int64)
        self.address = self._block.ctypes.data


_kept: dict[int, Packed] = {}


def packed_once(tables: T) -> T:
    """Return what stands for a named tuple in a kernel's call, and keep it for the next. Python cannot read it."""
    if len(_kept) > _MOST_KEPT:
        _kept.clear()
    return cast(T, _kept.get(id(tables)) or _kept.setdefault(id(tables), Packed(tables)))


@unbox(PackedType)
def _unbox(kind: PackedType, packed: Any, boxer: Any) -> Any:
    address = boxer.pyapi.object_getattr_string(packed, "address")
    block = boxer.builder.bitcast(boxer.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    boxer.pyapi.decref(address)
    return NativeValue(block)


if internals.ATTRIBUTE_TEMPLATE is not None:

    @infer_getattr
    class _Fields(internals.ATTRIBUTE_TEMPLATE):
        key = PackedType

        def generic_resolve(self, kind: PackedType, name: str) -> Any:
            return kind.type_of(name)


@functools.cache
def _overload_field(name: str) -> None:
    """Give a field numba's public way. That compiles a function for each field of each type, which is slow."""

    @intrinsic
    def read(typing: Any, packed: PackedType) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return read_field(context, builder, packed, args[0], name)

        return packed.type_of(name)(packed), emit

    @overload_attribute(PackedType, name, strict=False, jit_options=internals.INLINED | internals.RUNTIME)
    def field(packed: PackedType) -> Any:
        return (lambda packed: read(packed)) if name in packed.fields else None


def _load(builder: Any, block: Any, place: int, llvm_type: Any = _WORD) -> Any:
    address = builder.gep(block, [_WORD(place)], inbounds=True)
    return builder.load(builder.bitcast(address, llvm_type.as_pointer()))


def _load_array(context: Any, builder: Any, kind: Any, block: Any, place: int) -> Any:
    model = context.data_model_manager[kind]
    position = model.get_field_position
    element = context.get_data_type(kind.dtype)
    array = model.get_value_type()(None)
    array = builder.insert_value(array, _load(builder, block, place, element.as_pointer()), position("data"))
    array = builder.insert_value(array, _WORD(context.get_abi_sizeof(element)), position("itemsize"))
    size = _WORD(1)
    for axis in range(kind.ndim):
        length = _load(builder, block, place + 1 + axis)
        stride = _load(builder, block, place + 1 + kind.ndim + axis)
        array = builder.insert_value(array, length, [position("shape"), axis])
        array = builder.insert_value(array, stride, [position("strides"), axis])
        size = builder.mul(size, length)
    return builder.insert_value(array, size, position("nitems"))


@lower_getattr_generic(PackedType)
def read_field(context: Any, builder: Any, packed: PackedType, block: Any, name: str) -> Any:
    kind, place = packed.fields[name]
    if isinstance(kind, PackedType):
        return builder.gep(block, [_WORD(place)], inbounds=True)
    if isinstance(kind, types.Array):
        return _load_array(context, builder, kind, block, place)
    if isinstance(kind, types.BaseTuple):
        return context.get_value_type(kind)(None)
    if isinstance(kind, types.IntegerLiteral):
        return _WORD(kind.literal_value)
    if kind == types.boolean:
        return builder.icmp_unsigned("!=", _load(builder, block, place), _WORD(0))
    return _load(builder, block, place, context.get_value_type(kind))


@intrinsic
def local_fields(typing: Any, packed: Any) -> Any:
    """Return a copy on the stack, whose fields can live in registers. It must not outlive the function that made it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        copy = cgutils.alloca_once(builder, _WORD, size=packed.words)
        cgutils.raw_memcpy(builder, copy, args[0], _WORD(packed.words), 8)
        return copy

    return (packed(packed), emit) if isinstance(packed, PackedType) else None
