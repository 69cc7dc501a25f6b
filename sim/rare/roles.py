"""What a frame means to the link. The best tilt of its errors depends on that, so each role and stage has its own."""

from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, Record, step
from fadeq.model.scenario import Scenario, feedback_slots, mean_packet_bits
from fadeq.model.traffic import ConstantPackets
from fadeq.sim.link.arq.protocols import receiver_listens
from fadeq.sim.link.arq.state import ArqLink
from fadeq.sim.link.arq.window import Window
from fadeq.sim.rare.aims import AGE, aims_of

FIRST_ATTEMPT, RETRY, OLDEST_RETRY, OLDEST_AGAIN, DAMAGED, OF_NO_USE = ROLES = range(6)
"""The oldest packet holds back all others: its segments' second attempts have a role, and their later ones another.
A packet is damaged once it has a miscorrection. A frame is of no use if the receiver discards it, or has it already."""
_AGES = (0.3, 0.55, 0.8)
"""Of the age that is too old."""
LENGTH_EDGES = (4, 9, 19)
"""Of the mean length."""
_MOST_STATES = 4
"""With more, stages would make too many cells to learn."""


class Stages(NamedTuple):
    """The edges between the stages of a packet, by its age in slots and by its length in bits."""

    ages: Array
    lengths: Array

    @property
    def size(self) -> int:
        return (len(self.ages) + 1) * (len(self.lengths) + 1)


def overtakes(scenario: Scenario) -> bool:
    """Return whether a packet can grow old by its own failures, while later ones get through."""
    return scenario.arq.protocol == "selective-repeat" and feedback_slots(scenario) > 0


def resends_long_packets(scenario: Scenario) -> bool:
    """The longer a packet, the likelier it is to be damaged, and the more is sent again."""
    return scenario.link.resends_packets and not isinstance(scenario.packets, ConstantPackets)


def build_stages(scenario: Scenario, channel_states: int) -> Stages:
    stages = Stages(np.zeros(0), np.zeros(0))
    if channel_states > _MOST_STATES:
        return stages
    too_old = [aim.level for aim in aims_of(scenario) if aim.kind == AGE]
    if too_old and overtakes(scenario):
        stages = stages._replace(ages=too_old[0] * np.array(_AGES))
    if resends_long_packets(scenario):
        stages = stages._replace(lengths=mean_packet_bits(scenario) * np.array(LENGTH_EDGES, float))
    return stages


@step
def _edges_passed(edges: Array, value: float) -> int:
    passed = 0
    while passed < len(edges) and value >= edges[passed]:
        passed += 1
    return passed


@step
def length_stage(stages: Stages, packet: Record) -> int:
    return _edges_passed(stages.lengths, float(packet.bits))


@step
def stage_of(stages: Stages, path: Record, packet: Record) -> int:
    by_age = _edges_passed(stages.ages, path.slot - packet.arrival)
    return by_age * (len(stages.lengths) + 1) + length_stage(stages, packet)


@step
def role_of(link: ArqLink, window: Window, path: Record, packet: Record, segment: Record) -> int:
    if segment.held or not receiver_listens(link.rules.protocol, window):
        return OF_NO_USE
    if packet.damaged:
        return DAMAGED
    attempts_differ = link.rules.feedback_slots > 0 or link.rules.drops
    if segment.attempts == 0 or not attempts_differ:
        return FIRST_ATTEMPT
    if segment.packet != path.released:
        return RETRY
    return OLDEST_RETRY if segment.attempts == 1 else OLDEST_AGAIN
