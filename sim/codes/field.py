"""Arithmetic in GF(2^m): tables of logarithms, and a scalar times a vector."""

import functools
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fadeq.jit.compiler import Array, step, u64
from fadeq.jit.packed import read_field
from fadeq.jit.vectors import Vector, VectorType, broadcast, element_address, in_pieces, resized, shuffled
from fadeq.model.codes.polynomials import degree, powers_of_x
from fadeq.sim.codes.words import aligned

_PACKED_PLACES = [*range(8), *range(16, 24), *range(8, 16), *range(24, 32)]
"""Where AVX2's packing puts each of 32 lanes: it works in each half of a register apart."""
_UNPACKING = [place + plane for place in _PACKED_PLACES for plane in (0, 32)]


class Field(NamedTuple):
    logs: Array
    powers: Array
    """α^i for i < 2n, where n = 2^m − 1. Zeros follow, and logs[0] points there, so products need no test for 0."""
    inverses: Array
    multipliers: Array
    """Row c is c·α^i for each bit i of an element. Squaring is linear too, and is the last row here and below."""
    half_products: Array
    """Row c is c times each low half of an element, then times each high half. A half has 4 bits, or 5 if m > 8."""
    nibble_products: Array
    """Row c is c times each value of an element's three nibbles: 48 low bytes, then 48 high bytes. Used if m > 8."""
    matrices: Array
    """Entry c is multiplication by c as an 8 × 8 matrix of bits, in GFNI's order. Used if m ≤ 8."""


def element_bits(m: int) -> int:
    return 8 if m <= 8 else 16


@functools.lru_cache(maxsize=32)
def build_field(primitive: int) -> Field:
    m = degree(primitive)
    n = 2**m - 1
    cycle = powers_of_x(primitive, n)
    log_of_zero = 2 * n
    logs = np.full(n + 1, log_of_zero, np.uint16)
    logs[cycle] = np.arange(n)
    powers = np.zeros(2 * log_of_zero + 1, f"uint{element_bits(m)}")
    powers[:log_of_zero] = np.resize(cycle, log_of_zero)
    inverses = powers[(n - logs.astype(int)) % n]

    def images(elements: Array) -> Array:
        """Return the elements times each c, and in one more row their squares."""
        return np.vstack([powers[logs[:, None] + logs[elements]], powers[2 * logs[elements]]])

    multipliers = images((1 << np.arange(16)) & n)
    half = 4 if m <= 8 else 5
    halves = np.concatenate([np.arange(2**half), np.arange(2**half) << half]) & n
    half_products = aligned(images(halves))
    nibbles = np.concatenate([np.arange(16) << shift for shift in (0, 4, 8)]) & n
    products = images(nibbles).astype(np.uint16)
    nibble_products = aligned(np.hstack([products & 255, products >> 8]).astype(np.uint8))
    rows = (multipliers[:, None, :8] >> np.arange(7, -1, -1)[:, None]) & 1
    matrices = np.packbits(rows, axis=2, bitorder="little").ravel().view(np.uint64)
    return Field(logs, powers, inverses, multipliers, half_products, nibble_products, matrices)


def _instruction(builder: Any, name: str, *operands: Any, returns: Any = None) -> Any:
    kind = ir.FunctionType(returns or operands[0].type, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.{name}"), operands)


def _by_matrix(builder: Any, matrix: Any, vector: Any, count: int) -> Any:
    """Multiply `count` bytes at a time by one matrix of bits, with GFNI's affine transformation."""
    lanes = VectorType(8, count).llvm
    copies = builder.bitcast(broadcast(builder, builder.load(matrix), VectorType(64, count // 8)), lanes)
    name = f"vgf2p8affineqb.{8 * count}"
    return in_pieces(builder, vector, count, lambda piece: _instruction(builder, name, piece, copies, lanes.element(0)))


def _by_halves(builder: Any, row: Any, vector: Any, half: int, shuffle: str) -> Any:
    """Look up both halves of 2^half lanes at a time, with an instruction that shuffles that many."""
    count = 2**half
    lanes = ir.VectorType(vector.type.element, count)
    tables = builder.bitcast(row, lanes.as_pointer())
    low_table, high_table = (builder.load(cgutils.gep(builder, tables, i), align=1) for i in range(2))

    def looked_up(piece: Any) -> Any:
        low = _instruction(builder, shuffle, low_table, builder.and_(piece, lanes([count - 1] * count)))
        high = _instruction(builder, shuffle, high_table, builder.lshr(piece, lanes([half] * count)))
        return builder.xor(low, high)

    return in_pieces(builder, vector, count, looked_up)


def _by_nibbles(builder: Any, row: Any, vector: Any) -> Any:
    """Multiply 32 lanes of 16 bits at a time with AVX2: part their bytes, look up each nibble, and pair them again."""
    octets = VectorType(8, 32).llvm
    words = VectorType(16, 16).llvm
    tables = builder.bitcast(row, VectorType(8, 16).llvm.as_pointer())

    def table(index: int) -> Any:
        entries = builder.load(cgutils.gep(builder, tables, index), align=1)
        return shuffled(builder, entries, entries, list(range(32)))

    def packed(parts: list[Any]) -> Any:
        return _instruction(builder, "avx2.packuswb", *parts, returns=octets)

    def plane(first_table: int, nibbles: list[Any]) -> Any:
        terms = [_instruction(builder, "avx2.pshuf.b", table(first_table + i), nibbles[i]) for i in range(3)]
        return functools.reduce(builder.xor, terms)

    def looked_up(piece: Any) -> Any:
        parts = [resized(builder, piece, 16, start) for start in (0, 16)]
        low = packed([builder.and_(part, words([255] * 16)) for part in parts])
        high = packed([builder.lshr(part, words([8] * 16)) for part in parts])
        nibbles = [builder.and_(low, octets([15] * 32)), builder.lshr(low, octets([4] * 32)), high]
        paired = shuffled(builder, plane(0, nibbles), plane(3, nibbles), _UNPACKING)
        return builder.bitcast(paired, piece.type)

    return in_pieces(builder, vector, 32, looked_up)


def _by_bits(builder: Any, row: Any, lanes: Any, vector: Any, m: int) -> Any:
    """Add up c·α^i over the set bits i of each lane. This suits any processor and any width."""
    zero = lanes.llvm(None)
    terms = []
    for i in range(m):
        bit = builder.and_(vector, lanes.llvm([1 << i] * lanes.count))
        image = broadcast(builder, builder.load(cgutils.gep(builder, row, i)), lanes)
        terms.append(builder.select(builder.icmp_unsigned("!=", bit, zero), image, zero))
    return functools.reduce(builder.xor, terms)


def _register_bytes(features: list[str]) -> int:
    if "+avx512bw" in features:
        return 64
    return 32 if "+avx2" in features else 16


@intrinsic
def times(typing: Any, field: Any, scalar: Any, lanes: Any, size: Any) -> Any:
    """Return each lane times a scalar, where len(size) is at least m, in the best way that the processor has."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def row(table: str, width: int) -> Any:
            array = read_field(context, builder, field, args[0], table)
            start = builder.mul(args[1], args[1].type(width))
            return element_address(context, builder, field.fields[table][0], array, start)

        features = context.codegen().magic_tuple()[2].split(",")
        if lanes.bits == 8 and "+gfni" in features:
            return _by_matrix(builder, row("matrices", 1), args[2], min(lanes.count, _register_bytes(features)))
        if lanes.bits == 8 and "+ssse3" in features:
            return _by_halves(builder, row("half_products", 32), args[2], 4, "ssse3.pshuf.b.128")
        if lanes.bits == 16 and "+avx512bw" in features:
            return _by_halves(builder, row("half_products", 64), args[2], 5, "avx512.permvar.hi.512")
        if lanes.bits == 16 and "+avx2" in features:
            return _by_nibbles(builder, row("nibble_products", 96), args[2])
        return _by_bits(builder, row("multipliers", 16), lanes, args[2], len(size))

    return lanes(field, types.uint64, lanes, size), emit


@step
def over(field: Field, scalar: int, vector: Vector, size: tuple[bool, ...]) -> Vector:
    """Return each lane divided by a scalar."""
    return times(field, u64(field.inverses[scalar]), vector, size)


@step
def squared(field: Field, vector: Vector, size: tuple[bool, ...]) -> Vector:
    return times(field, u64(len(field.logs)), vector, size)
