"""Random numbers inside the kernels: numpy's SFC64 generator, inlined, and ways to draw from it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from fadeq.jit.compiler import Array, Record, i64, step, u64
from fadeq.jit.vectors import broadcast, choose

RNG = np.dtype([(name, np.uint64) for name in ("a", "b", "c", "counter")])
NO_SHARES = np.zeros(0, np.uint64)
_OUTCOME_BITS = 16
_ZIGGURAT_EDGE = 7.69711747013105


def seed_generators(generators: Array, source: np.random.Generator) -> None:
    """Give each element of an array of RNG records an independent random state."""
    for name in "abc":
        generators[name] = source.bit_generator.random_raw(len(generators))
    generators["counter"] = 1


@step
def random_bits(rng: Record) -> int:
    """Return 64 random bits."""
    result = rng.a + rng.b + rng.counter
    rng.counter += u64(1)
    rng.a = rng.b ^ (rng.b >> u64(11))
    rng.b = rng.c + (rng.c << u64(3))
    rng.c = ((rng.c << u64(24)) | (rng.c >> u64(40))) + result
    return result


@step
def seed_from(rng: Record, parent: Record) -> None:
    """Give a generator a fresh state. The parent's outputs are hashed, since the two would mix them alike."""
    key = random_bits(parent)
    rng.a = hashed_bits(key, 1)
    rng.b = hashed_bits(key, 2)
    rng.c = hashed_bits(key, 3)
    rng.counter = 1


def _split_mix(builder: Any, key: Any, index: Any, constant: Callable[[int], Any]) -> Any:
    z = builder.add(key, builder.mul(index, constant(0x9E3779B97F4A7C15)))
    z = builder.mul(builder.xor(z, builder.lshr(z, constant(30))), constant(0xBF58476D1CE4E5B9))
    z = builder.mul(builder.xor(z, builder.lshr(z, constant(27))), constant(0x94D049BB133111EB))
    return builder.xor(z, builder.lshr(z, constant(31)))


@intrinsic
def hashed_bits(typing: Any, key: Any, index: Any) -> Any:
    """Return output `index` of the SplitMix64 stream that starts at `key`, without running up to it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _split_mix(builder, args[0], args[1], args[0].type)

    return types.uint64(types.uint64, types.uint64), emit


@intrinsic
def hashed_lanes(typing: Any, key: Any, index: Any, like: Any) -> Any:
    """Return the outputs from `index` on, one in each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        indices = builder.add(broadcast(builder, args[1], like), like.llvm(list(range(like.count))))
        return _split_mix(builder, broadcast(builder, args[0], like), indices, lambda c: like.llvm([c] * like.count))

    return like(types.uint64, types.uint64, like), emit


@step
def uniform(rng: Record) -> float:
    """Return a number in [0, 1)."""
    return np.int64(random_bits(rng) >> u64(11)) * 2.0**-53


def _ziggurat_widths() -> Array:
    """Return the widths of 256 layers of equal area under e^-x, from the base up, and a closing 0."""
    area = (_ZIGGURAT_EDGE + 1) * math.exp(-_ZIGGURAT_EDGE)
    widths = [_ZIGGURAT_EDGE + 1, _ZIGGURAT_EDGE]
    while len(widths) < 256:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_WIDTHS = _ziggurat_widths()
_HEIGHTS = np.exp(-_WIDTHS)


@step
def exponential(rng: Record) -> float:
    """Return an exponential variable of mean 1, above 0, by Marsaglia and Tsang's ziggurat."""
    offset = 0.0
    while True:
        draw = random_bits(rng)
        layer = draw & u64(255)
        above = layer + u64(1)
        x = np.int64((draw >> u64(8)) | u64(1)) * 2.0**-56 * _WIDTHS[layer]
        if x < _WIDTHS[above]:
            return offset + x
        if layer == 0:
            offset += _ZIGGURAT_EDGE
        elif _HEIGHTS[layer] + uniform(rng) * (_HEIGHTS[above] - _HEIGHTS[layer]) < math.exp(-x):
            return offset + x


def geometric_scale(probability: float) -> float:
    """Return the `scale` that makes `geometric` count trials up to a success of this probability."""
    if probability <= 0:
        return math.inf
    return -1 / math.log1p(-probability) if probability < 1 else 0.0


@step
def geometric(rng: Record, scale: float) -> float:
    return 1.0 + np.floor(exponential(rng) * scale)


def cumulative(weights: Array) -> Array:
    """Return running shares of 2^63 along the last axis, for `pick`. A row of zeros picks its first entry."""
    running = np.cumsum(weights, axis=-1)
    total = running[..., -1:]
    return (np.divide(running, total, out=np.ones_like(running), where=total > 0) * 2.0**63).astype(np.uint64)


@step
def pick(rng: Record, shares: Array, start: int, count: int) -> int:
    """Return an index below `count`, drawn by bisection from the running shares at shares[start:]."""
    draw = random_bits(rng) >> u64(1)
    if count == 2:
        return i64(draw >= shares[u64(start)])
    low, high = 0, count - 1
    while low < high:
        middle = (low + high) >> 1
        above = draw >= shares[u64(start + middle)]
        low = choose(above, middle + 1, low)
        high = choose(above, high, middle)
    return low


def alias_table(weights: Array) -> Array:
    """Return Walker's alias table for 2^b weights, b ≤ 16. An entry is a 48-bit threshold, then an alias.

    It is built in integers, so an outcome of weight 0 is never drawn.
    """
    full = 1 << (64 - _OUTCOME_BITS)
    mass = [round(share * full * len(weights)) for share in (weights / weights.sum()).tolist()]
    mass[int(np.argmax(weights))] += full * len(mass) - sum(mass)
    table = list(range(len(mass)))  # a full column is its own alias
    light = [i for i, amount in enumerate(mass) if amount < full]
    heavy = [i for i, amount in enumerate(mass) if amount > full]
    while light:
        column = light.pop()
        donor = heavy[-1]
        table[column] = (mass[column] << _OUTCOME_BITS) | donor
        mass[donor] -= full - mass[column]
        if mass[donor] <= full:
            heavy.pop()
        if mass[donor] < full:
            light.append(donor)
    return np.array(table, np.uint64)


@step
def draw_alias(rng: Record, tables: Array, row: int) -> int:
    """Return an outcome from one row of alias tables. The low bits choose a column, the high bits a side."""
    draw = random_bits(rng)
    column = draw & u64(tables.shape[1] - 1)
    entry = tables[u64(row), column]
    low = u64((1 << _OUTCOME_BITS) - 1)
    return choose((draw | low) < (entry & ~low), column, entry & low)
