"""Linear maps of words, by look-up: encoders, and the syndromes of binary codes.

Bit i of a word is the coefficient of x^(n − 1 − i), as in galois: the message comes first, then the parity.
"""

import numpy as np

from fadeq.jit.compiler import Array, step, u64
from fadeq.jit.vectors import Vector, count_lanes, lane, load_row
from fadeq.model.codes.polynomials import degree, powers_of_x
from fadeq.sim.codes.words import aligned

ROWS_PER_BYTE = 257
"""One is spare. Padding is all zeros, and rows a power of two apart would push each other out of the cache."""


def by_byte(rows: Array) -> Array:
    """Return a table whose row 257·b + v is the XOR of the rows that the value v of byte b picks."""
    bits = np.zeros((-(-len(rows) // 64) * 64, rows.shape[1]), rows.dtype)
    bits[: len(rows)] = rows
    table = aligned(np.zeros((len(bits) // 8, ROWS_PER_BYTE, rows.shape[1]), rows.dtype))
    for bit in range(8):
        table[:, 1 << bit : 2 << bit] = table[:, : 1 << bit] ^ bits[bit::8, None]
    return table.reshape(-1, rows.shape[1])


@step
def sum_by_byte(table: Array, word: Vector, count: int, total: Vector) -> Vector:
    """Add to `total` the image of a word whose bytes from `count` on are 0, with one table row for each byte."""
    for i in range(count_lanes(word)):
        bits = lane(word, i)
        for byte in range(8):
            if byte & 1 == 0 and 8 * i + byte >= count:
                return total
            value = (bits >> u64(8 * byte)) & u64(255)
            total ^= load_row(table, u64(ROWS_PER_BYTE * (8 * i + byte)) + value, total)
    return total


def generator_matrix(k: int, generator: int, *, extended: bool) -> Array:
    """Return the systematic codeword of each message bit, as rows of 0 and 1."""
    n = k + degree(generator)
    remainders = powers_of_x(generator, n)
    digits = "".join(f"{(1 << power) | remainders[power]:0{n}b}" for power in reversed(range(n - k, n)))
    matrix = np.frombuffer(digits.encode(), np.uint8).reshape(k, n) - ord("0")
    if extended:
        return np.column_stack([matrix, np.bitwise_xor.reduce(matrix, axis=1)])
    return matrix
