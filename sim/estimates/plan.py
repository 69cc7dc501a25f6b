"""How a run is cut into independent chunks, each with its own warm-up.

The plan depends on the scenario alone. So one seed gives the same counts on any number of threads or
machines, and a longer run begins with the chunks of a shorter one.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Final, Literal, NamedTuple

from fadeq.sim.estimates.counts import BATCHES
from fadeq.sim.estimates.design import Design

Method = Literal["plain", "splitting", "importance sampling"]
PLAIN: Final = "plain"
SPLITTING: Final = "splitting"
IMPORTANCE_SAMPLING: Final = "importance sampling"

PACKETS_IN_REPLICATE = 2000
_PACKETS_BESIDE_CYCLES = (20, 500)
_MOST_SLOTS_BESIDE_CYCLES = 300_000
SETTLING_TIMES = 20
"""A warm-up, and a batch that counts as independent, last this many of the link's relaxation times."""
_NEAR_OVERLOAD = 0.8
"""The pilot's estimate of resent packets is rough. Above this load, only the run can tell whether they overload it."""
_LEAST_WARM_UP_CAP = 10**6


class Plan(NamedTuple):
    load: float
    """The pilot's estimate, without whole-packet retransmissions."""
    load_with_resends: float
    certain: bool
    """Whether the pilot could tell the load from 1."""
    settling: int
    """Slots after which the link has forgotten its state."""
    memory: float
    """Slots that the channel takes to forget."""
    packets_per_slot: float
    laps: tuple[float, ...]
    """The slots that each replayed trace lasts, the shortest first."""
    bounded: bool = False
    """Whether a buffer or a lifetime gives the queue a steady state at any load."""
    method: Method = PLAIN
    design: Design | None = None
    """For importance sampling."""
    obstacle: str | None = None
    """Why no method for rare events can serve the request."""

    @property
    def overloaded(self) -> bool:
        return self.load >= 1 and not self.bounded

    @property
    def may_be_overloaded(self) -> bool:
        return self.load_with_resends > _NEAR_OVERLOAD and not self.bounded

    def warm_up(self, chunk_slots: int) -> int:
        if self.overloaded:
            return 0
        return min(self.settling, max(chunk_slots, _LEAST_WARM_UP_CAP))

    @property
    def unit(self) -> int:
        """The slots in the smallest chunk: a power of ten, so that round run lengths end between chunks."""
        return 10 ** min(9, max(5, math.ceil(math.log10(BATCHES * self.settling))))

    @property
    def replicate(self) -> int:
        """The slots of ordinary path in each chunk of a rare-event run."""
        if self.method == IMPORTANCE_SAMPLING:  # here it only gives the other figures
            fewest, usual = (packets / self.packets_per_slot for packets in _PACKETS_BESIDE_CYCLES)
            return math.ceil(max(fewest, min(max(usual, 2 * self.settling), _MOST_SLOTS_BESIDE_CYCLES)))
        return max(8 * self.settling, math.ceil(PACKETS_IN_REPLICATE / self.packets_per_slot))


class Chunk(NamedTuple):
    number: int
    start: int
    slots: int


def _chunk_size(unit: int, start: int) -> int:
    """Chunks grow tenfold twice, so that a short run can stop early and a long one has few of them."""
    if start < 10 * unit:
        return unit
    if start < 1000 * unit:
        return 10 * unit
    return 100 * unit


def chunks(plan: Plan, slots: int) -> Iterator[Chunk]:
    start = 0
    for number in itertools.count():
        if start >= slots:
            return
        size = _chunk_size(plan.unit, start)
        yield Chunk(number, start, min(size, slots - start))
        start += size


def replicates(plan: Plan) -> Iterator[Chunk]:
    """Yield the chunks of a rare-event run, which are all alike, and endless."""
    for number in itertools.count():
        yield Chunk(number, number * plan.replicate, plan.replicate)
