"""The first task of every run: try the link, and plan the warm-up and the chunks from what it can carry."""

import math

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.model.scenario import Scenario, arrival_model, channel_model, channel_steps, feedback_slots, slot_uses
from fadeq.model.traces import ErrorTrace, TrafficTrace
from fadeq.sim.capacity import Capacity, measure_capacity
from fadeq.sim.estimates.plan import SETTLING_TIMES, Plan
from fadeq.sim.link.tables import in_slots
from fadeq.sim.rare.methods import with_method
from fadeq.sim.workload import Workload, measure_workload

_LEAST_SLACK = 1e-4
_LONGEST_SETTLING = 1e15
_LOAD_IF_RESENDS_OVERLOAD = 0.95
"""The load to plan for where only resent packets seem to overload the link."""


def _work_with_resends(scenario: Scenario, workload: Workload, capacity: Capacity) -> float:
    """Return the segments acknowledged per packet, were miscorrections independent."""
    crc = scenario.link.real_crc
    clean = (1 - capacity.miscorrected) ** workload.segments
    slips_through = 2.0**-crc.width if crc else 1e-200
    return float(workload.shares @ (workload.segments / np.maximum(clean, slips_through)))


def _relaxation(workload: Workload, capacity: Capacity, load: float) -> float:
    """Return a generous time scale: the queue's diffusion, and the draining of long packets, fades and bursts."""
    drift = capacity.settled * max(1 - load, _LEAST_SLACK)
    diffusion = (workload.variance + capacity.variance) / drift**2
    return diffusion + (workload.moment(3) / workload.moment(2) + workload.memory + capacity.memory) / drift


def _bounded_relaxation(scenario: Scenario, workload: Workload, capacity: Capacity) -> float:
    """Return the time that the backlog takes to cross the room that it has, and a packet to pass through it."""
    lifetime = in_slots(scenario, scenario.arq.lifetime_seconds)
    service = max(capacity.settled, capacity.error)
    in_buffer = (scenario.arq.buffer_packets or math.inf) * workload.moment(1)
    room = min(in_buffer, lifetime * max(workload.work, service))
    crossing = room**2 / (workload.variance + capacity.variance)
    if workload.work > service:
        crossing = min(crossing, room / (workload.work - service))
    passing = min((room + workload.moment(3) / workload.moment(2)) / service, lifetime)
    return 1 + crossing + passing + workload.memory + capacity.memory


def _settling(scenario: Scenario, workload: Workload, capacity: Capacity, load: float, with_resends: float) -> int:
    scales = []
    if with_resends < 1:
        scales.append(_relaxation(workload, capacity, with_resends))
    elif load < 1:
        scales.append(_relaxation(workload, capacity, max(load, _LOAD_IF_RESENDS_OVERLOAD)))
    if scenario.arq.bounds_queue:
        scales.append(_bounded_relaxation(scenario, workload, capacity))
    relaxation = min(scales, default=1 + capacity.memory) + feedback_slots(scenario)
    return math.ceil(min(SETTLING_TIMES * relaxation, _LONGEST_SETTLING))


def _laps(scenario: Scenario) -> tuple[float, ...]:
    channel = channel_model(scenario)
    arrivals = arrival_model(scenario)
    laps = []
    if isinstance(channel, ErrorTrace):
        laps.append(channel.symbols / channel_steps(scenario))
    if isinstance(arrivals, TrafficTrace):
        laps.append(arrivals.period * scenario.link.bit_rate / slot_uses(scenario))
    return tuple(sorted(laps))


def make_plan(scenario: Scenario, stop: Array) -> Plan:
    """Return the plan. The kernels that the run needs are compiled by then."""
    workload = measure_workload(scenario)
    capacity = measure_capacity(scenario, workload, stop)
    load = workload.work / capacity.settled if capacity.settled else math.inf
    with_resends = load * max(1.0, _work_with_resends(scenario, workload, capacity) / workload.moment(1))
    plan = Plan(
        load=load,
        load_with_resends=with_resends,
        certain=capacity.differs_from(workload.work) or scenario.arq.bounds_queue,
        settling=_settling(scenario, workload, capacity, load, with_resends),
        memory=capacity.memory,
        packets_per_slot=workload.packets,
        laps=_laps(scenario),
        bounded=scenario.arq.bounds_queue,
    )
    if not scenario.run.rare:
        return plan
    return with_method(scenario, plan, stop)
