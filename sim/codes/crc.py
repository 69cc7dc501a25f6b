"""A catalogue CRC: over a stream of bits in their order, and over single bits in any order."""

import functools
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, i64, step, u64
from fadeq.jit.vectors import Vector, lane
from fadeq.model.codes.polynomials import powers_of_x
from fadeq.model.crc import Crc


class CrcEngine(NamedTuple):
    """The register is kept mirrored, and takes the low bits first."""

    width: int
    """0 if the receiver computes no CRC."""
    initial: int
    final_xor: int
    table: Array
    """table[b, v] is the register v < 2^b after b zero bits, for b up to 8."""


def mirrored(value: int, width: int) -> int:
    return int(f"{value:0{width}b}"[::-1], 2)


@functools.lru_cache(maxsize=16)
def build_crc(crc: Crc | None) -> CrcEngine:
    table = np.zeros((9, 256), np.uint64)
    if crc is None:
        return CrcEngine(0, 0, 0, table)
    table[0] = np.arange(256)
    for bits in range(8):
        table[bits + 1] = (table[bits] >> 1) ^ ((table[bits] & 1) * mirrored(crc.polynomial, crc.width))
    final_xor = crc.final_xor if crc.reflected else mirrored(crc.final_xor, crc.width)
    return CrcEngine(crc.width, mirrored(crc.initial, crc.width), final_xor, table)


@step
def absorb(crc: CrcEngine, register: int, word: Vector, count: int) -> int:
    """Return the register after the first `count` bits of a word."""
    state = u64(register)
    for start in range(0, count, 8):
        bits = u64(min(8, count - start))
        byte = lane(word, start >> 6) >> u64(start & 63)
        state = (state >> bits) ^ crc.table[bits, (state ^ byte) & ((u64(1) << bits) - u64(1))]
    return i64(state)


class CrcTerms(NamedTuple):
    """A CRC as arithmetic modulo its polynomial, for blocks of one length. Bit i is the coefficient of x^i."""

    width: int
    """0 if the receiver computes no CRC."""
    modulus: int
    terms: Array
    """What each bit of a block adds to the register at the block's end."""
    block_factor: int
    """What a block of zeros multiplies the register by."""


@functools.lru_cache(maxsize=4)
def build_terms(crc: Crc | None, block_bits: int) -> CrcTerms:
    if crc is None:
        return CrcTerms(0, 0, np.zeros(0, np.int64), 0)
    modulus = (1 << crc.width) | crc.polynomial
    powers = powers_of_x(modulus, crc.width + block_bits)
    return CrcTerms(crc.width, modulus, np.array(powers[crc.width :][::-1], np.int64), powers[block_bits])


@step
def _product(crc: CrcTerms, first: int, second: int) -> int:
    total = 0
    for bit in range(crc.width - 1, -1, -1):
        total <<= 1
        total ^= (total >> crc.width) * crc.modulus
        total ^= ((second >> bit) & 1) * first
    return total


@step
def followed_by_blocks(crc: CrcTerms, register: int, blocks: int) -> int:
    """Return the register after that many blocks of zeros, by repeated squaring."""
    factor = crc.block_factor
    while blocks:
        if blocks & 1:
            register = _product(crc, register, factor)
        factor = _product(crc, factor, factor)
        blocks >>= 1
    return register
