"""What the slot loops count, batch by batch."""

from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, Record, i64, step, u64
from fadeq.model import limits
from fadeq.sim.estimates.counts import BATCHES, COLUMNS, DELAY_STEP_BITS, DROPS, SUMS, Counts

WARM_UP = BATCHES
"""The extra row, for slots that are not measured."""

_FOR_THE_PILOT = ("settled_segments", "wrong_frames")
"""Segments that were acknowledged or given up with their packet, and frames that were accepted though wrong."""
TOTALS = np.dtype([(name, float if name in SUMS else np.int64) for name in COLUMNS + _FOR_THE_PILOT])
QUEUE_BINS = limits.TAU + 2
_DELAY_OCTAVES = 40
DELAY_BINS = _DELAY_OCTAVES << DELAY_STEP_BITS
_MANTISSA_BITS, _EXPONENT_OF_ONE = 52, 1023


class Counters(NamedTuple):
    totals: Array
    queue: Array
    """[batch, q]: slots that began with q packets. The last bin holds all longer queues too."""
    delay: Array
    """[batch, bin]: packets by delay, between the edges that `delay_edges` gives."""
    used: Array
    """The highest queue bin and delay bin touched."""


def new_counters(rows: int = BATCHES + 1) -> Counters:
    queue = np.zeros((rows, QUEUE_BINS), np.int64)
    delay = np.zeros((rows, DELAY_BINS), np.int64)
    return Counters(np.zeros(rows, TOTALS), queue, delay, np.zeros(2, np.int64))


def _still_there(totals: Array) -> int:
    return int(np.sum(totals["arrived"] - totals["delivered"] - sum(totals[cause] for cause in DROPS)))


def counts_of(counters: Counters) -> Counts:
    """Return what one path has counted."""
    totals = counters.totals[:BATCHES]
    used = np.flatnonzero(totals["slots"])
    second_half = used[len(used) // 2 :]
    return Counts(
        totals=np.stack([totals[name] for name in COLUMNS], axis=1),
        queue=counters.queue[:BATCHES, : counters.used[0] + 1].astype(float),
        delay=counters.delay[:BATCHES, : counters.used[1] + 1].astype(float),
        inherited=_still_there(counters.totals[WARM_UP]),
        queued=_still_there(counters.totals),
        stuck=int(len(used) > 0 and not counters.queue[second_half, 0].any()),
    )


@step
def count_queue(counters: Counters, row: int, queue: int, slots: int) -> None:
    level = min(queue, QUEUE_BINS - 1)
    counters.queue[u64(row), u64(level)] += slots
    if level > counters.used[0]:
        counters.used[0] = level


@step
def _delay_bin(slots: float) -> int:
    """A float's exponent and leading digits name its bin. A bin holds its upper edge, not its lower."""
    leading = (i64(np.float64(slots).view(np.int64)) - 1) >> (_MANTISSA_BITS - DELAY_STEP_BITS)
    return max(0, min(leading - (_EXPONENT_OF_ONE << DELAY_STEP_BITS), DELAY_BINS - 1))


@step
def count_delivery(counters: Counters, row: int, totals: Record, packet: Record, delay: float, deadline: float) -> None:
    """The delay and the deadline are in slots."""
    index = _delay_bin(delay)
    counters.delay[u64(row), u64(index)] += 1
    if index > counters.used[1]:
        counters.used[1] = index
    totals.delay += delay
    totals.late += delay > deadline
    totals.delivered += 1
    totals.corrupted += packet.damaged
    totals.bits += packet.bits * (1 - packet.damaged)
