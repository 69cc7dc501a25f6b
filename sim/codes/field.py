"""Arithmetic in GF(2^m): tables of logarithms, and a scalar times a vector."""

import functools
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fadeq.jit.compiler import Array, step, u64
from fadeq.jit.vectors import Vector, VectorType, broadcast, element_address
from fadeq.model.codes import bch_polynomials
from fadeq.sim.codes.words import aligned


class Field(NamedTuple):
    logs: Array
    powers: Array
    """α^i for i < 2n. Zeros follow, and logs[0] points there, so products need no test for 0."""
    inverses: Array
    multipliers: Array
    """Row c is c·α^i for each bit i of an element."""
    nibble_products: Array
    """Row c is c times each low half of a byte, then times each high half. Used if m ≤ 8."""
    matrices: Array
    """Entry c is multiplication by c as an 8 × 8 matrix of bits, in GFNI's order. Used if m ≤ 8."""


def element_bits(m: int) -> int:
    return 8 if m <= 8 else 16


@functools.cache
def build_field(n: int) -> Field:
    m, primitive, cycle = n.bit_length(), bch_polynomials.minimal_polynomials(n)[1], [1]
    while len(cycle) < n:
        doubled = cycle[-1] << 1
        cycle.append(doubled ^ primitive if doubled > n else doubled)
    zero = 2 * n
    logs = np.full(n + 1, zero, np.uint16)
    logs[cycle] = np.arange(n)
    powers = np.zeros(2 * zero + 1, f"uint{element_bits(m)}")
    powers[:zero] = np.resize(cycle, zero)
    nibbles = np.concatenate([np.arange(16), np.arange(16) << 4]) & n
    multipliers = powers[logs[:, None] + logs[(1 << np.arange(16)) & n]]
    inverses = powers[(n - logs.astype(int)) % n]
    rows = multipliers[:, None, :8] >> np.arange(7, -1, -1)[:, None] & 1
    matrices = np.packbits(rows, axis=2, bitorder="little").ravel().view(np.uint64)
    return Field(logs, powers, inverses, multipliers, aligned(powers[logs[:, None] + logs[nibbles]]), matrices)


def _by_matrix(builder: Any, matrix: Any, lanes: Any, vector: Any) -> Any:
    """Multiply all 16 bytes by one matrix of bits, with GFNI's affine transformation."""
    kind = ir.FunctionType(lanes.llvm, [lanes.llvm, lanes.llvm, lanes.llvm.element])
    affine = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.vgf2p8affineqb.128")
    twice = builder.bitcast(broadcast(builder, builder.load(matrix), VectorType(64, 2)), lanes.llvm)
    return builder.call(affine, [vector, twice, lanes.llvm.element(0)])


def _by_shuffle(builder: Any, row: Any, lanes: Any, vector: Any) -> Any:
    """Look up both halves of all 16 bytes at once, with SSSE3's byte shuffle."""
    kind = ir.FunctionType(lanes.llvm, [lanes.llvm] * 2)
    shuffle = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.ssse3.pshuf.b.128")
    tables, parts = builder.bitcast(row, lanes.llvm.as_pointer()), []
    for half in (0, 1):
        nibbles = builder.and_(builder.lshr(vector, lanes.llvm([4 * half] * 16)), lanes.llvm([15] * 16))
        parts.append(builder.call(shuffle, [builder.load(cgutils.gep(builder, tables, half), align=1), nibbles]))
    return builder.xor(*parts)


def _by_bits(builder: Any, row: Any, lanes: Any, vector: Any, m: int) -> Any:
    """Add up c·α^i over the set bits i of each lane. This suits any processor and any width."""
    zero, terms = lanes.llvm(None), []
    for i in range(m):
        bit = builder.and_(vector, lanes.llvm([1 << i] * lanes.count))
        image = broadcast(builder, builder.load(cgutils.gep(builder, row, i)), lanes)
        terms.append(builder.select(builder.icmp_unsigned("!=", bit, zero), image, zero))
    return functools.reduce(builder.xor, terms)


@intrinsic
def times(typing: Any, field: Any, scalar: Any, lanes: Any, size: Any) -> Any:
    """Return each lane times a scalar, where len(size) is m, in the best way that the processor has."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def row(table: str, width: int) -> Any:
            place, start = Field._fields.index(table), builder.mul(args[1], args[1].type(width))
            return element_address(context, builder, field[place], builder.extract_value(args[0], place), start)

        features = context.codegen().magic_tuple()[2].split(",") if (lanes.bits, lanes.count) == (8, 16) else []
        if "+gfni" in features:
            return _by_matrix(builder, row("matrices", 1), lanes, args[2])
        if "+ssse3" in features:
            return _by_shuffle(builder, row("nibble_products", 32), lanes, args[2])
        return _by_bits(builder, row("multipliers", 16), lanes, args[2], len(size))

    return lanes(field, types.uint64, lanes, size), emit


@step
def over(field: Field, scalar: int, vector: Vector, size: tuple[bool, ...]) -> Vector:
    """Return each lane divided by a scalar."""
    return times(field, u64(field.inverses[scalar]), vector, size)
