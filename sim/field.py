"""Arithmetic in GF(2^m): tables of logarithms, and a scalar times a vector."""

import functools
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fadeq.model import bch
from fadeq.sim.jit import Array, step
from fadeq.sim.lanes import Lanes, broadcast, element_address
from fadeq.sim.words import aligned


class Field(NamedTuple):
    logs: Array
    powers: Array
    """α^i for i < 2n + m. Zeros follow, and logs[0] points there, so products need no test for 0."""
    nibble_products: Array
    """Row i is powers[i] times each low half of a byte, then times each high half. Used if m ≤ 8."""


def element_bits(m: int) -> int:
    return 8 if m <= 8 else 16


@functools.cache
def build_field(n: int) -> Field:
    m, primitive, cycle = n.bit_length(), bch.minimal_polynomials(n)[1], [1]
    while len(cycle) < n:
        doubled = cycle[-1] << 1
        cycle.append(doubled ^ primitive if doubled > n else doubled)
    zero = 2 * n + m
    logs = np.full(n + 1, zero, np.uint16)
    logs[cycle] = np.arange(n)
    powers = np.zeros(2 * zero + 1, f"uint{element_bits(m)}")
    powers[:zero] = np.resize(cycle, zero)
    nibbles = np.concatenate([np.arange(16), np.arange(16) << 4]) & n
    return Field(logs, powers, aligned(powers[logs[powers][:, None] + logs[nibbles]]))


def _by_shuffle(builder: Any, row: Any, lanes: Any, vector: Any) -> Any:
    """Look up both halves of all 16 bytes at once, with SSSE3's byte shuffle."""
    kind = ir.FunctionType(lanes.llvm, [lanes.llvm] * 2)
    shuffle = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.ssse3.pshuf.b.128")
    tables, parts = builder.bitcast(row, lanes.llvm.as_pointer()), []
    for half in (0, 1):
        nibbles = builder.and_(builder.lshr(vector, lanes.llvm([4 * half] * 16)), lanes.llvm([15] * 16))
        parts.append(builder.call(shuffle, [builder.load(cgutils.gep(builder, tables, half), align=1), nibbles]))
    return builder.xor(*parts)


def _by_bits(builder: Any, power: Any, lanes: Any, vector: Any, m: int) -> Any:
    """Add up c·α^i over the set bits i of each lane. This suits any processor and any width."""
    zero, terms = lanes.llvm(None), []
    for i in range(m):
        bit = builder.and_(vector, lanes.llvm([1 << i] * lanes.count))
        image = broadcast(builder, builder.load(cgutils.gep(builder, power, i)), lanes)
        terms.append(builder.select(builder.icmp_unsigned("!=", bit, zero), image, zero))
    return functools.reduce(builder.xor, terms)


@intrinsic
def _multiply(typing: Any, powers: Any, products: Any, log: Any, lanes: Any, size: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        features = context.codegen().magic_tuple()[2].split(",")
        if (lanes.bits, lanes.count) == (8, 16) and "+ssse3" in features:
            row = element_address(context, builder, products, args[1], builder.mul(args[2], args[2].type(32)))
            return _by_shuffle(builder, row, lanes, args[3])
        return _by_bits(builder, element_address(context, builder, powers, args[0], args[2]), lanes, args[3], len(size))

    return lanes(powers, products, types.uint64, lanes, size), emit


@step
def times(field: Field, log: int, vector: Lanes, size: tuple[bool, ...]) -> Lanes:
    """Return field.powers[log] times each lane, where len(size) is m."""
    return _multiply(field.powers, field.nibble_products, log, vector, size)
