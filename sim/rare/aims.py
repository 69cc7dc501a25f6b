"""The ways in which a link can fail. A metric is the sum of some of them, and each gets cycles and tilts of its own."""

import math
from typing import NamedTuple

from fadeq.jit.compiler import Record, step
from fadeq.model.scenario import Scenario
from fadeq.sim.link.tables import in_slots

BASE, QUEUE, BUFFER, AGE, ATTEMPTS, FAILURE, FRAME_FAILURE, MISCORRECTION = range(8)
"""BASE aims at no failure. Its cycles tell how often each state begins one, and how long it lasts."""


class Aim(NamedTuple):
    """A tilt ends when the score reaches `level`, or when a failure is counted.

    The score is the queue's length, the oldest packet's least delay in slots, or a segment's failed attempts.
    """

    kind: int
    level: float
    what: str


def aims_of(scenario: Scenario) -> list[Aim]:
    run, arq = scenario.run, scenario.arq
    single = {
        "tail": Aim(QUEUE, (run.tau or 0) + 1, f"a queue longer than {run.tau}"),
        "p_fail": Aim(FAILURE, math.inf, "a failed codeword"),
        "p_frame_fail": Aim(FRAME_FAILURE, math.inf, "a failed frame"),
        "p_undetected": Aim(MISCORRECTION, math.inf, "a miscorrection"),
    }
    if run.goal.name in single:
        return [single[run.goal.name]]
    aims = []
    oldest = in_slots(scenario, arq.lifetime_seconds)
    if run.goal.name == "p_late":
        oldest = min(oldest, in_slots(scenario, run.deadline))
    if oldest < math.inf:
        aims.append(Aim(AGE, oldest, "a packet that is too old"))
    if arq.buffer_packets:
        aims.append(Aim(BUFFER, arq.buffer_packets + 1, "a full buffer"))
    if arq.max_attempts:
        aims.append(Aim(ATTEMPTS, math.inf, "a packet that runs out of attempts"))
    return aims


def is_of_frames(kind: int) -> bool:
    return kind in (ATTEMPTS, FAILURE, FRAME_FAILURE, MISCORRECTION)


@step
def needs_every_arrival(kind: int) -> bool:
    """Otherwise an arrival is drawn only when the sender asks for it, as later ones cannot harm earlier packets."""
    return kind <= BUFFER


@step
def least_delay(path: Record, packet: Record) -> float:
    """Return the slots from a packet's arrival to its delivery, if nothing more goes wrong."""
    to_send = packet.segments - packet.held + packet.damaged * packet.segments
    return path.slot - packet.arrival + to_send


@step
def failures(kind: int, totals: Record) -> int:
    if kind == BUFFER:
        return totals.dropped_buffer
    if kind == AGE:
        return totals.late + totals.dropped_lifetime
    if kind == ATTEMPTS:
        return totals.dropped_attempts
    if kind == FAILURE:
        return totals.detected + totals.undetected
    if kind == FRAME_FAILURE:
        return totals.failed_frames
    if kind == MISCORRECTION:
        return totals.undetected
    return 0
