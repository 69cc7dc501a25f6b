"""How a run is cut into independent chunks, each with its own warm-up.

The plan depends on the scenario alone. So one seed gives the same counts on any number of threads or
machines, and a longer run begins with the chunks of a shorter one.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.model.scenario import Scenario, arrival_model, channel_model
from fadeq.model.traces import ErrorTrace, TrafficTrace
from fadeq.sim.link.counters import BATCHES
from fadeq.sim.link.tables import Link, build_link
from fadeq.sim.pilot import Capacity, measure_capacity
from fadeq.sim.workload import Workload, measure_workload

PACKETS_IN_REPLICATE = 2000
SETTLING_TIMES = 20
"""A warm-up, and a batch that counts as independent, last this many of the link's relaxation times."""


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

    @property
    def unit(self) -> int:
        """The slots in the smallest chunk: a power of ten, so that round run lengths end between chunks."""
        return 10 ** min(9, max(5, math.ceil(math.log10(BATCHES * self.settling))))

    @property
    def replicate(self) -> int:
        """The slots of ordinary path in each chunk of a rare-event run."""
        return max(8 * self.settling, math.ceil(PACKETS_IN_REPLICATE / self.packets_per_slot))


class Chunk(NamedTuple):
    number: int
    start: int
    slots: int


def chunks(plan: Plan, slots: int, *, rare: bool = False) -> Iterator[Chunk]:
    """Cut `slots` into chunks that grow tenfold twice. Those of a rare-event run are all alike, and endless."""
    if rare:
        size = plan.replicate
        yield from (Chunk(number, number * size, size) for number in itertools.count())
    number = start = 0
    while start < slots:
        size = plan.unit * (1 if start < 10 * plan.unit else 10 if start < 1000 * plan.unit else 100)
        yield Chunk(number, start, min(size, slots - start))
        number, start = number + 1, start + size


def _work_with_resends(link: Link, workload: Workload, capacity: Capacity) -> float:
    """Return the segments acknowledged per packet, were miscorrections independent."""
    clean = (1 - capacity.miscorrected) ** workload.segments
    slips_through = 2.0**-link.framing.crc.width if link.framing.crc.width else 1e-200
    return float(workload.shares @ (workload.segments / np.maximum(clean, slips_through)))


def _relaxation(workload: Workload, capacity: Capacity, load: float) -> float:
    """Return a generous time scale: the queue's diffusion, and the draining of long packets, fades and bursts."""
    drift = capacity.acknowledged * max(1 - load, 1e-4)
    diffusion = (workload.variance + capacity.variance) / drift**2
    return diffusion + (workload.moment(3) / workload.moment(2) + workload.memory + capacity.memory) / drift


def _laps(scenario: Scenario) -> tuple[float, ...]:
    channel, arrivals = channel_model(scenario), arrival_model(scenario)
    uses = [float(channel.symbols)] if isinstance(channel, ErrorTrace) else []
    uses += [arrivals.period * scenario.link.bit_rate] if isinstance(arrivals, TrafficTrace) else []
    return tuple(sorted(length / scenario.code.n for length in uses))


def make_plan(scenario: Scenario, stop: Array) -> Plan:
    link = build_link(scenario)
    workload = measure_workload(scenario, link)
    work = workload.packets * workload.moment(1)
    least = 0 if link.framing.genie else math.ceil(100 * workload.moment(2) / workload.moment(1))
    capacity = measure_capacity(scenario, link, work, least, stop)
    load = work / capacity.acknowledged if capacity.acknowledged else math.inf
    with_resends = load * max(1.0, _work_with_resends(link, workload, capacity) / workload.moment(1))
    if load < 1:
        relaxation = _relaxation(workload, capacity, with_resends if with_resends < 1 else max(load, 0.95))
    else:
        relaxation = 1 + capacity.memory
    settling = math.ceil(min(SETTLING_TIMES * relaxation, 1e15))
    certain = capacity.differs_from(work)
    return Plan(load, with_resends, certain, settling, capacity.memory, workload.packets, _laps(scenario))
