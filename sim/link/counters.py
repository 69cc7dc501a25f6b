"""What the slot loop counts, batch by batch."""

from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, i64, step, u64
from fadeq.model import limits

BATCHES = 32
WARM_UP = BATCHES
"""The extra row, for slots that are not measured."""

_COUNTS = ("slots", "codewords", "detected", "undetected", "arrived", "delivered", "resent", "corrupted")
TOTALS = np.dtype([*((name, np.int64) for name in _COUNTS), *((name, float) for name in ("bits", "queue", "delay"))])
QUEUE_BINS = limits.TAU + 2
DELAY_OCTAVES, DELAY_STEP_BITS = 40, 4
DELAY_BINS = DELAY_OCTAVES << DELAY_STEP_BITS


class Counters(NamedTuple):
    totals: Array
    queue: Array
    """[batch, q]: slots that began with q packets. The last bin holds all longer queues too."""
    delay: Array
    """[batch, bin]: packets by delay, between the edges that `delay_edges` gives."""
    used: Array
    """The highest queue bin and delay bin touched."""


def new_counters() -> Counters:
    rows = BATCHES + 1
    queue, delay = np.zeros((rows, QUEUE_BINS), np.int64), np.zeros((rows, DELAY_BINS), np.int64)
    return Counters(np.zeros(rows, TOTALS), queue, delay, np.zeros(2, np.int64))


def delay_edges(count: int) -> Array:
    """Return the lower edges of the delay bins, in slots: 16 equal steps in each doubling."""
    octave, part = np.divmod(np.arange(count), 1 << DELAY_STEP_BITS)
    return 2.0**octave * (1 + part / (1 << DELAY_STEP_BITS))


@step
def count_queue(counters: Counters, row: int, queue: int, slots: int) -> None:
    level = min(queue, QUEUE_BINS - 1)
    counters.queue[u64(row), u64(level)] += slots
    if level > counters.used[0]:
        counters.used[0] = level


@step
def count_delay(counters: Counters, row: int, slots: float) -> None:
    """A float's exponent and leading digits name its bin. A bin holds its upper edge, not its lower."""
    index = (i64(np.float64(slots).view(np.int64)) - 1 >> 52 - DELAY_STEP_BITS) - (1023 << DELAY_STEP_BITS)
    index = max(0, min(index, DELAY_BINS - 1))
    counters.delay[u64(row), u64(index)] += 1
    if index > counters.used[1]:
        counters.used[1] = index
