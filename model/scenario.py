"""A whole scenario, and the quantities that follow from several of its tables."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from fadeq.model.arq import Arq
from fadeq.model.chains import Chain, FloatArray, describe, rarest_visit
from fadeq.model.channel import Channel
from fadeq.model.codes.families import Code
from fadeq.model.fields import Table
from fadeq.model.link import Link
from fadeq.model.run import Run
from fadeq.model.traces import ErrorTrace, TrafficTrace
from fadeq.model.traffic import Arrivals, ConstantPackets, GeometricPackets, Packets, TabulatedPackets

_NEAR_THE_LONGEST = 0.8
"""Packets above this share of the greatest length count together as one cause of long queues."""


class Scenario(Table):
    """A validated link. Make one with `fadeq.load_scenario`."""

    title: str = ""
    code: Code = Field(discriminator="type")
    channel: Channel = Field(discriminator="type")
    arrivals: Arrivals = Field(discriminator="type")
    packets: Packets = Field(discriminator="type")
    link: Link
    arq: Arq = Field(default_factory=Arq)
    run: Run = Field(default_factory=Run)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        from fadeq.model.rules import check_scenario  # the rules are written in this module's terms

        check_scenario(self)
        return self


def channel_model(scenario: Scenario) -> Chain | ErrorTrace:
    """Return the channel, however it was spelt."""
    return scenario.channel.resolve(scenario.link.bit_rate, scenario.code.k / scenario.code.n)


def arrival_model(scenario: Scenario) -> Chain | TrafficTrace:
    """Return the arrival rates per channel use and their modulation, or the replayed arrivals."""
    return scenario.arrivals.resolve(scenario.link.bit_rate)


def frame_bits(scenario: Scenario) -> int:
    """Return the coded bits in one frame."""
    return scenario.link.codewords_per_frame * scenario.code.coded_bits


def slot_uses(scenario: Scenario) -> int:
    """Return the channel uses in one slot: the overhead, then the frame."""
    return scenario.link.overhead_bits + frame_bits(scenario)


def slot_seconds(scenario: Scenario) -> float:
    return slot_uses(scenario) / scenario.link.bit_rate


def channel_steps(scenario: Scenario) -> int:
    """Return how often the channel moves in one slot."""
    return 1 if scenario.channel.per == "frame" else slot_uses(scenario)


def payload_bits(scenario: Scenario) -> int:
    """Return the bits of a packet that one segment carries."""
    link = scenario.link
    return link.codewords_per_frame * scenario.code.message_bits - link.header_bits - link.frame_check_bits


def feedback_slots(scenario: Scenario) -> int:
    """Return R: the verdict on slot i is known at the start of slot i + 1 + R."""
    return scenario.arq.waiting_slots(slot_seconds(scenario))


def has_ideal_arq(scenario: Scenario) -> bool:
    """Return whether verdicts are instant and sure, and no packet is ever dropped, as in the paper."""
    return feedback_slots(scenario) == 0 and scenario.arq.feedback_loss == 0 and not scenario.arq.drops_packets


def packets_per_use(scenario: Scenario) -> float:
    arrivals = arrival_model(scenario)
    if isinstance(arrivals, Chain):
        return describe(arrivals)[0]
    return len(arrivals.seconds) / arrivals.period / scenario.link.bit_rate


def listed_lengths(scenario: Scenario) -> tuple[NDArray[np.int64], FloatArray]:
    """Return the lengths that packets have and the share of each, unless lengths are geometric."""
    if isinstance(scenario.packets, ConstantPackets | TabulatedPackets):
        shares = scenario.packets.shares()
        return np.array(list(shares), np.int64), np.array(list(shares.values()))
    bits, counts = np.unique(replayed_lengths(scenario), return_counts=True)
    return bits, counts / counts.sum()


def replayed_lengths(scenario: Scenario) -> NDArray[np.int64]:
    traffic = arrival_model(scenario)
    assert isinstance(traffic, TrafficTrace) and traffic.bits is not None
    return traffic.bits


def mean_packet_bits(scenario: Scenario) -> float:
    if isinstance(scenario.packets, GeometricPackets):
        return scenario.packets.mean_bits
    return float(np.dot(*listed_lengths(scenario)))


def quickest_delivery_seconds(scenario: Scenario) -> float:
    """Return the least delay: that of the shortest packet, come at a slot's very end, sent without a failure."""
    shortest = 1
    if not isinstance(scenario.packets, GeometricPackets):
        shortest = int(listed_lengths(scenario)[0][0])
    segments = -(-(shortest + scenario.link.check_bits) // payload_bits(scenario))
    waits = segments - 1 if scenario.arq.protocol == "stop-and-wait" else 0
    return (segments + waits * feedback_slots(scenario)) * slot_seconds(scenario)


def rarest_input(scenario: Scenario) -> tuple[float, str]:
    """Return how often, per packet, the rarest cause of long queues comes, and what it is."""
    packets_per_slot = packets_per_use(scenario) * slot_uses(scenario)
    sources = [
        ("a bad state of the channel", channel_model(scenario), channel_steps(scenario)),
        ("a busy state of the arrivals", arrival_model(scenario), slot_uses(scenario)),
    ]
    causes = []
    for what, source, steps in sources:
        if isinstance(source, Chain):
            causes.append((rarest_visit(source) * steps / packets_per_slot, what))
    if not isinstance(scenario.packets, GeometricPackets):
        bits, shares = listed_lengths(scenario)
        longest = bits > _NEAR_THE_LONGEST * bits[-1]
        causes.append((float(shares[longest].sum()), "a packet near the greatest length"))
    return min(causes)


def as_tables(scenario: Scenario) -> dict[str, Any]:
    """Return the scenario as a file would spell it, defaults included."""
    return scenario.model_dump(mode="json", exclude_none=True)
