"""Causes that a run was too short to meet often, and how much they may add to each figure.

An interval shows only what its run has met. But the scenario says how often each state and each length comes, and how
long it lasts. That bounds the share of the time in which the link suffers from it, whatever the run saw.
"""

import math
from typing import NamedTuple

import numpy as np

from fadeq.model.chains import Chain, episodes
from fadeq.model.scenario import (
    Scenario,
    arrival_model,
    channel_model,
    channel_steps,
    listed_lengths,
    mean_packet_bits,
    slot_uses,
)
from fadeq.model.traffic import ConstantPackets, TabulatedPackets
from fadeq.sim.estimates.plan import Plan

ENOUGH_MEETINGS = 50
"""With fewer of a cause whose length varies, Student's interval covers well under 95 %."""
_HIGHEST_LOAD = 0.99


class Cause(NamedTuple):
    source: str
    """The scenario's table."""
    what: str
    rate: float
    """Per slot."""
    lasts: float
    """The mean slots of one episode, until the queue that it leaves is gone, were the link of no use in a fade."""
    crowding: float = 1.0
    """The packets a slot in an episode, over the usual."""


class Reach(NamedTuple):
    """Upper bounds on what the causes add to the shares of slots, packets and codewords, and to the means in slots."""

    slots: float = 0.0
    packets: float = 0.0
    codewords: float = 0.0
    queue: float = 0.0
    delay: float = 0.0


def _causes(scenario: Scenario, plan: Plan) -> list[Cause]:
    load = min(plan.load_with_resends, _HIGHEST_LOAD)
    found = []
    channel = channel_model(scenario)
    arrivals = arrival_model(scenario)
    if isinstance(channel, Chain):
        for share, steps, _ in episodes(channel):
            slots = steps / channel_steps(scenario)
            found.append(Cause("channel", "a bad state of the channel", share / slots, (slots + 1) / (1 - load)))
    if isinstance(arrivals, Chain):
        for share, steps, crowding in episodes(arrivals):
            slots = steps / slot_uses(scenario)
            lasts = (slots + 1) * (1 + crowding * load / (1 - load))
            found.append(Cause("arrivals", "a busy state of the arrivals", share / slots, lasts, crowding))
    if isinstance(scenario.packets, ConstantPackets | TabulatedPackets):
        bits, shares = listed_lengths(scenario)
        slots_per_bit = load / plan.packets_per_slot / mean_packet_bits(scenario)
        for first in np.flatnonzero(bits > mean_packet_bits(scenario)):
            share = shares[first:].sum()
            lasts = shares[first:] @ bits[first:] / share * slots_per_bit / (1 - load)
            what = f"a packet of {bits[first]:,} bits or more"
            found.append(Cause("packets", what, share * plan.packets_per_slot, lasts))
    return found


def seldom_met(scenario: Scenario, plan: Plan, slots: float) -> list[Cause]:
    """Return the causes that a run of this length expects too seldom, the one that takes most time first."""
    rare = [cause for cause in _causes(scenario, plan) if cause.rate * slots < ENOUGH_MEETINGS]
    return sorted(rare, key=lambda cause: -cause.rate * cause.lasts)


def _reach_of(cause: Cause, plan: Plan) -> Reach:
    slots = cause.rate * cause.lasts
    packets = slots * cause.crowding + cause.rate / plan.packets_per_slot
    busy = min(max(plan.load, plan.packets_per_slot), 1.0)
    delay = packets * cause.lasts
    codewords = slots / busy if cause.source == "channel" else 0.0
    return Reach(slots, packets, codewords, delay * plan.packets_per_slot, delay)


def reach(causes: list[Cause], plan: Plan) -> Reach:
    """The causes of one source contain each other, so each source counts with its largest."""
    largest: dict[str, Reach] = {}
    for cause in causes:
        largest[cause.source] = Reach(*map(max, largest.get(cause.source, Reach()), _reach_of(cause, plan)))
    return Reach(*map(math.fsum, zip(Reach(), *largest.values(), strict=True)))
