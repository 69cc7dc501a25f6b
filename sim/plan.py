"""How a run is cut into independent chunks, each with its own warm-up.

The plan depends on the scenario alone. So one seed gives the same counts on any number of threads or
machines, and a longer run begins with the chunks of a shorter one.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fadeq.model.error_trace import ErrorTrace
from fadeq.model.scenario import Scenario, arrival_model, channel_model
from fadeq.model.traffic_trace import TrafficTrace
from fadeq.sim.demand import Demand, measure_demand
from fadeq.sim.jit import Array
from fadeq.sim.link import Link, build_link
from fadeq.sim.pilot import Supply, measure_supply
from fadeq.sim.tally import BATCHES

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


def _work_with_resends(link: Link, demand: Demand, supply: Supply) -> float:
    """Return the segments acknowledged per packet, were miscorrections independent."""
    clean = (1 - supply.miscorrected) ** demand.segments
    slips_through = 2.0**-link.framing.crc.width if link.framing.crc.width else 1e-200
    return float(demand.shares @ (demand.segments / np.maximum(clean, slips_through)))


def _relaxation(demand: Demand, supply: Supply, load: float) -> float:
    """Return a generous time scale: the queue's diffusion, and the draining of long packets, fades and bursts."""
    drift = supply.acknowledged * max(1 - load, 1e-4)
    diffusion = (demand.variance + supply.variance) / drift**2
    return diffusion + (demand.moment(3) / demand.moment(2) + demand.memory + supply.memory) / drift


def _laps(scenario: Scenario) -> tuple[float, ...]:
    channel, arrivals = channel_model(scenario), arrival_model(scenario)
    uses = [float(channel.symbols)] if isinstance(channel, ErrorTrace) else []
    uses += [arrivals.period * scenario.link.bit_rate] if isinstance(arrivals, TrafficTrace) else []
    return tuple(sorted(length / scenario.code.n for length in uses))


def make_plan(scenario: Scenario, stop: Array) -> Plan:
    link = build_link(scenario)
    demand = measure_demand(scenario, link)
    work = demand.packets * demand.moment(1)
    least = 0 if link.framing.genie else math.ceil(100 * demand.moment(2) / demand.moment(1))
    supply = measure_supply(scenario, link, work, least, stop)
    load = work / supply.acknowledged if supply.acknowledged else math.inf
    with_resends = load * max(1.0, _work_with_resends(link, demand, supply) / demand.moment(1))
    if load < 1:
        relaxation = _relaxation(demand, supply, with_resends if with_resends < 1 else max(load, 0.95))
    else:
        relaxation = 1 + supply.memory
    settling = math.ceil(min(SETTLING_TIMES * relaxation, 1e15))
    certain = supply.differs_from(work)
    return Plan(load, with_resends, certain, settling, supply.memory, demand.packets, _laps(scenario))
