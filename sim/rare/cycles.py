"""The slot loop of importance sampling. A cycle runs from an empty link, through a busy period, to an empty link.

The sender, the receiver, the codec and the CRC are those of the general loop. Only the inputs are tilted.
"""

import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, Record, i64, kernel, step
from fadeq.jit.memory import assign, is_raised
from fadeq.sim.link.arq.loop import has_room, send
from fadeq.sim.link.arq.protocols import may_send
from fadeq.sim.link.arq.receiver import release
from fadeq.sim.link.arq.sender import choose_segment, hear_verdict
from fadeq.sim.link.arq.state import ARQ_PATH, ArqLink, Lists, packet_at
from fadeq.sim.link.arq.window import Window, frame, has_frames_in_flight
from fadeq.sim.link.counters import TOTALS, Counters
from fadeq.sim.link.frames import DecodingModem
from fadeq.sim.link.tables import UNBOUNDED
from fadeq.sim.rare import aims
from fadeq.sim.rare.cells import LOST, Cells
from fadeq.sim.rare.channel_tables import TiltedChannel
from fadeq.sim.rare.roles import Stages, length_stage, role_of, stage_of
from fadeq.sim.rare.tilted_channel import cross_tilted, pause
from fadeq.sim.rare.tilted_traffic import (
    BACKLOG,
    TiltedTraffic,
    admit,
    await_packet,
    hand_over,
    joining_slot,
    note_departures,
)
from fadeq.sim.rare.tilting import Tilting, begin_cycle, begin_round, draw, end_tilt, meet_cause, weight

CYCLE = np.dtype(
    [
        ("start", np.int64),  # the channel's state times the arrivals' number of states, plus their state
        ("end", np.int64),
        ("first_packet", np.float64),  # with periodic arrivals, the uses from the start to the first
        ("next_packet", np.float64),  # and from the end to the next
        ("slots", np.int64),
        ("rounds", np.int64),
        ("work", np.int64),  # its rounds, and the candidates that it decoded
        ("packets", np.int64),
        ("frames", np.int64),
        ("weight", np.float64),
        ("score", np.float64),  # the highest
        ("hit", np.int64),  # 1 if it reached the level, or counted a failure
        ("cause", np.int64),
        ("tilt", np.int64),
        ("onset", np.int64),
    ]
)
SAMPLE = np.dtype(
    [("path", ARQ_PATH), ("backlog", BACKLOG), ("totals", TOTALS), ("cycle", CYCLE), ("last_bad_verdict", np.int64)]
)
DRAWN, GIVEN, CHAINED = range(3)
"""A cycle's start is drawn, or stands in its record, or is the end of the cycle before."""
NO_ROOM = -1
EVERY_CYCLE = -1


class TiltedLink(NamedTuple):
    link: ArqLink
    modem: DecodingModem
    cells: Cells
    stages: Stages
    channel: TiltedChannel
    traffic: TiltedTraffic
    verdict_chances: Array
    counters: Counters
    """The receiver needs these, and no one reads them."""


class Order(NamedTuple):
    """What one call of the kernel is to do."""

    kind: int
    level: float
    negligible: float
    """A tilt also ends once the weight is below this."""
    drains: bool
    """False if a cycle is given up when its tilt ends."""
    counts_queue: bool
    """Whether packets that only wait for a good verdict matter. If not, a cycle can end before they leave."""
    starts: int
    start_chances: Array
    awaited_cause: int
    """The score counts only once this cause, or a later one, was met."""
    recorded_cause: int
    """The cells of a cycle are recorded if it hits by this cause. The call ends when there is no row left for them."""
    most_work: int
    stop: Array


@step
def _next_segment(tilted: TiltedLink, lists: Lists, tilting: Tilting, window: Window, sample: Record) -> bool:
    """Choose what to send, and bring the sender packets as it asks for them."""
    link, traffic = tilted.link, tilted.traffic
    path, backlog = sample.path, sample.backlog
    while not choose_segment(link, lists, window, path, sample.totals):
        note_departures(traffic, backlog, path, path.slot + 1)
        if path.admitted < backlog.joined:
            hand_over(traffic, link, tilted.cells, tilting, lists, path)
        elif await_packet(traffic, tilted.cells, tilting, backlog, path.slot * float(link.slot_uses)):
            admit(traffic, link, backlog, sample.totals)
        else:
            return False
    note_departures(traffic, backlog, path, path.slot + 1)
    return True


@step
def _send(tilted: TiltedLink, lists: Lists, tilting: Tilting, window: Window, sample: Record) -> int:
    """Send the chosen segment, and return how many attempts it has failed then."""
    link, path = tilted.link, sample.path
    segment = frame(window, window.marks.end)
    packet = packet_at(lists, segment.packet)
    role = role_of(link, window, path, packet, segment)
    stage = stage_of(tilted.stages, path, packet)
    cells = tilted.cells.word[role, stage], tilted.cells.candidate[role, stage, 0]
    cross_tilted(tilted.channel, link.channel, cells, tilting, tilted.modem, path)
    damage = tilted.cells.damage[length_stage(tilted.stages, packet)]
    wrong_frames = sample.totals.wrong_frames
    send(link, tilted.modem, lists, window, path, sample.totals)
    if sample.totals.wrong_frames > wrong_frames:
        meet_cause(tilting, tilting.causes[damage])
    may_be_lost = segment.acknowledged == 1 and tilted.verdict_chances[0, LOST] > 0
    if may_be_lost and draw(tilting, tilted.verdict_chances, 0, tilted.cells.verdict[0]) == LOST:
        segment.acknowledged = 0
    if not segment.acknowledged:
        sample.last_bad_verdict = segment.due
    return segment.attempts - segment.acknowledged


@step
def _next_event(tilted: TiltedLink, tilting: Tilting, window: Window, sample: Record, kind: int, sent: bool) -> int:
    """Return the next slot in which the sender may have something to send, a verdict comes, or a packet joins."""
    link = tilted.link
    path, backlog = sample.path, sample.backlog
    is_free = may_send(link.rules.protocol, window)
    if sent and is_free:
        return path.slot + 1
    verdict = frame(window, window.marks.first).due if has_frames_in_flight(window) else UNBOUNDED
    if not (is_free or aims.needs_every_arrival(kind)):
        return verdict
    if await_packet(tilted.traffic, tilted.cells, tilting, backlog, verdict * float(link.slot_uses)):
        return max(path.slot + 1, min(verdict, joining_slot(link, backlog)))
    return verdict


@step
def _awaits_verdicts(link: ArqLink, order: Order, window: Window, sample: Record) -> bool:
    """Return whether a sender with nothing to send has verdicts to come that can still change anything."""
    path = sample.path
    if not has_frames_in_flight(window):
        return False
    if order.counts_queue or not may_send(link.rules.protocol, window):
        return True
    return path.slot < sample.last_bad_verdict or path.released < path.begun


@step
def _score(kind: int, lists: Lists, tilting: Tilting, sample: Record, failed_attempts: int) -> float:
    path = sample.path
    if kind == aims.BASE:
        return float(tilting.state.cause)
    if kind in (aims.QUEUE, aims.BUFFER):
        return float(sample.backlog.joined - sample.backlog.left)
    if kind == aims.ATTEMPTS:
        return float(failed_attempts)
    if kind == aims.AGE and path.released < path.begun:
        return aims.least_delay(path, packet_at(lists, path.released))
    return 0.0


@step
def _watch(order: Order, lists: Lists, tilting: Tilting, sample: Record, failed_attempts: int) -> None:
    """End the tilt once it has done its work."""
    if tilting.state.is_over:
        return
    cycle, totals = sample.cycle, sample.totals
    score = 0.0
    if tilting.state.cause >= order.awaited_cause:
        score = _score(order.kind, lists, tilting, sample, failed_attempts)
    cycle.score = max(cycle.score, score)
    cycle.hit = score >= order.level or aims.failures(order.kind, totals) > 0
    if cycle.hit or weight(tilting) < order.negligible:
        end_tilt(tilting)


@step
def _play_round(tilted: TiltedLink, lists: Lists, tilting: Tilting, order: Order, sample: Record, found: Array) -> bool:
    """Run the slots up to the next event, and add to `found` what they weigh. Return False if the link is empty."""
    link, traffic = tilted.link, tilted.traffic
    path, backlog = sample.path, sample.backlog
    totals = sample.totals
    window = Window(path.window, lists.in_flight, lists.failed)
    counted = aims.failures(order.kind, totals)
    begin_round(tilting)
    sends = may_send(link.rules.protocol, window) and _next_segment(tilted, lists, tilting, window, sample)
    release(link, lists, path, path.slot, tilted.counters, i64(0), totals)
    goes_on = sends or backlog.seen == 0 or _awaits_verdicts(link, order, window, sample)
    if sends or not goes_on:
        pause(tilted.channel, tilted.cells, tilting, path, sends and link.channel.overhead > 0)
    failed_attempts = 0
    if sends:
        failed_attempts = _send(tilted, lists, tilting, window, sample)
        release(link, lists, path, path.slot + 1, tilted.counters, i64(0), totals)
    if goes_on:
        slots = _next_event(tilted, tilting, window, sample, order.kind, sends) - path.slot
        if order.kind == aims.QUEUE:
            found[min(backlog.joined - backlog.left, len(found) - 1)] += weight(tilting) * slots
        path.slot += slots
        hear_verdict(link, lists, window, path, totals)
        note_departures(traffic, backlog, path, path.slot)
        release(link, lists, path, path.slot, tilted.counters, i64(0), totals)
    while goes_on and aims.needs_every_arrival(order.kind):
        _watch(order, lists, tilting, sample, i64(0))
        if not await_packet(traffic, tilted.cells, tilting, backlog, path.slot * float(link.slot_uses)):
            break
        admit(traffic, link, backlog, totals)
    found[len(found) - 1] += weight(tilting) * (aims.failures(order.kind, totals) - counted)
    _watch(order, lists, tilting, sample, failed_attempts)
    return goes_on


@step
def _begin(tilted: TiltedLink, tilting: Tilting, order: Order, sample: Record, cycle: Record) -> None:
    begin_cycle(tilting)
    tilted.channel.candidates.decoded[0] = 0
    if order.starts == DRAWN:
        cycle.start = draw(tilting, order.start_chances, 0, tilted.cells.start[0, 0])
    meet_cause(tilting, tilting.causes[tilted.cells.start[0, 0] + cycle.start])
    assign(sample.cycle, cycle)
    sample.path.channel, sample.backlog.state = divmod(cycle.start, tilted.cells.start.shape[1])
    sample.backlog.timetable = cycle.first_packet
    sample.backlog.change = math.inf


@step
def _finish(tilted: TiltedLink, tilting: Tilting, sample: Record, cycle: Record) -> None:
    assign(cycle, sample.cycle)
    cycle.end = sample.path.channel * tilted.cells.start.shape[1] + sample.backlog.state
    cycle.next_packet = sample.backlog.timetable - sample.path.slot * float(tilted.link.slot_uses)
    cycle.slots = sample.path.slot
    cycle.packets = sample.totals.arrived
    cycle.frames = sample.totals.frames
    cycle.work = cycle.rounds + tilted.channel.candidates.decoded[0]
    cycle.weight = weight(tilting)
    cycle.cause = tilting.state.cause
    cycle.tilt = tilting.state.tilt
    cycle.onset = tilting.state.onset


@step
def _has_room(tilted: TiltedLink, lists: Lists, sample: Record) -> bool:
    """One round's arrivals fill at most half the ring. Without a lifetime, no one asks when a waiting packet came."""
    is_short = 2 * (sample.backlog.joined - sample.backlog.left) < len(tilted.traffic.arrival_times)
    return has_room(lists, sample.path) and (is_short or tilted.link.rules.lifetime == math.inf)


@kernel("the loop of importance sampling")
def run_cycles(
    tilted: TiltedLink, lists: Lists, tilting: Tilting, order: Order, samples: Array, cycles: Array, found: Array
) -> int:
    """Run cycles, and return how many were finished, or NO_ROOM. samples[1] is a blank one, with a seed.

    found[i, q] gets the weighted slots of cycle i with q packets. Its last column gets longer queues, or the failures.
    """
    sample, blank = samples[0], samples[1]
    decoded = tilted.channel.candidates.decoded
    work = 0
    for i in range(len(cycles)):
        cycle = cycles[i]
        if order.starts == CHAINED and i > 0:
            cycle.start = cycles[i - 1].end
            cycle.first_packet = cycles[i - 1].next_packet
        assign(sample, blank)
        _begin(tilted, tilting, order, sample, cycle)
        goes_on = True
        while goes_on and (order.drains or not tilting.state.is_over):
            if work + sample.cycle.rounds + decoded[0] >= order.most_work or is_raised(order.stop):
                return i
            if not _has_room(tilted, lists, sample):
                return NO_ROOM
            goes_on = _play_round(tilted, lists, tilting, order, sample, found[i])
            sample.cycle.rounds += 1
        _finish(tilted, tilting, sample, cycle)
        work += cycle.work
        assign(blank.path.rng, sample.path.rng)
        if order.recorded_cause == EVERY_CYCLE or (cycle.hit and cycle.cause == order.recorded_cause):
            tilting.state.row += 1
            if tilting.state.row == len(tilting.observed):
                return i + 1
    return len(cycles)
