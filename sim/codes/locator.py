"""The error locator Λ, which BCH and Reed-Solomon decoders share: finding it, and the tables that find its roots."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, step
from fadeq.jit.vectors import Vector, any_set, lane, shifted, with_lane
from fadeq.sim.codes.field import Field, over, times
from fadeq.sim.codes.words import aligned


def locator_finder(stride: int) -> Callable[..., tuple[Vector, int]]:
    """Return a step that runs the algorithm of Berlekamp and Massey. A binary code has a `stride` of 2, others 1.

    In place of one discrepancy a round, it carries all that are to come, the coefficients of Λ(x)·(1 + S(x)), and so
    it stops as soon as they vanish. `pending` starts as every stride-th syndrome, `spare` as the one before each, and
    `known` has all ones where these exist. `backup` is the last locator before the length grew, and `spare` holds its
    discrepancies. The step returns Λ and its length, which exceeds the radius if no correction is near enough.
    """

    @step
    def find_locator(
        field: Field, size: Any, radius: int, pending: Vector, spare: Vector, known: Vector
    ) -> tuple[Vector, int]:
        locator = with_lane(pending ^ pending, 0, 1)
        backup = shifted(locator, 1)
        spare ^= locator
        length = 0
        used = 0
        while any_set(pending & known):
            if used == 2 * radius:
                return locator, radius + 1
            discrepancy = lane(pending, 0)
            next_pending = shifted(pending ^ times(field, discrepancy, spare, size), -1)
            next_locator = locator ^ times(field, discrepancy, backup, size)
            if discrepancy != 0 and 2 * length <= used:
                spare = over(field, discrepancy, pending, size)
                backup = over(field, discrepancy, locator, size)
                length = used + 1 - length
            pending = next_pending
            locator = next_locator
            backup = shifted(backup, stride)
            known = shifted(known, -1)
            used += stride
        return locator, length

    return find_locator


class Terms(NamedTuple):
    """For a Chien search of many positions at once: values[starts[j, c] + i] is c·x^j at the root that marks symbol i.

    For j = 0, only c = 1 is there.
    """

    values: Array
    starts: Array
    low_bytes: Array
    """In GF(512) only, the values again: their low 8 bits, and in `top_bits` the ninth, packed from 8 offsets."""
    top_bits: Array


def build_terms(field: Field, t: int, length: int) -> Terms:
    """Along the symbols, c·α^(j·i) is one of gcd(j, n) sequences, rotated: store those, and where each c starts.

    A code of this `length` is shortened from n = 2^m − 1, so its symbol i has the root α^(i + 1 + n − length).
    """
    n = len(field.logs) - 1
    span = max(64, n + 1)
    pieces = [np.zeros(span, field.powers.dtype), np.ones(span, field.powers.dtype)]
    starts = np.zeros((t + 1, n + 1), np.uint32)
    starts[0, 1] = span
    end = 2 * span
    for j in range(1, t + 1):
        sequences = math.gcd(j, n)
        period = n // sequences
        exponents = (np.arange(sequences)[:, None] + j * np.arange(period + span)) % n
        places = end + np.arange(exponents.size).reshape(exponents.shape)
        coefficients = field.powers[(exponents[:, :period] - j * (1 + n - length)) % n]
        starts[j, coefficients] = places[:, :period]
        pieces.append(field.powers[exponents].ravel())
        end += exponents.size
    values = aligned(np.concatenate(pieces))
    nine_bits = values if n == 511 else values[:0]
    top_bits = np.stack([np.packbits(np.roll(nine_bits >> 8, -offset), bitorder="little") for offset in range(8)])
    return Terms(values, starts, nine_bits.astype(np.uint8), top_bits)
