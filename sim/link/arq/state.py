"""What the general loop works on: the link's fixed tables, a path's record, and the lists that the path fills."""

import functools
import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, Record, step, u64
from fadeq.jit.rng import RNG
from fadeq.model.scenario import Scenario, channel_model, feedback_slots, slot_uses
from fadeq.sim.codes.codec import CodeTables, Storage
from fadeq.sim.codes.families import CODECS
from fadeq.sim.link.arq.protocols import PROTOCOLS
from fadeq.sim.link.arq.window import MARKS, SEGMENT
from fadeq.sim.link.arrivals import CURSOR, Source, build_source
from fadeq.sim.link.frame_channel import FrameChannel, build_frame_channel
from fadeq.sim.link.frames import Frames, build_frames
from fadeq.sim.link.packets import Lengths, build_lengths
from fadeq.sim.link.tables import UNBOUNDED, in_slots

ARQ_PATH = np.dtype(
    [
        ("rng", RNG),
        ("feedback_key", np.uint64),  # whether the verdict on a slot is lost is a hash of this and the slot
        ("slot", np.int64),
        ("queue", np.int64),
        ("channel", np.int64),  # the channel's state, or the place in a replayed trace
        ("channel_slot", np.int64),  # the slot at whose start it was so
        ("arrivals", CURSOR),
        ("head_arrival", CURSOR),
        ("next_admission", np.int64),  # the first slot that begins after the next arrival
        ("admitted", np.int64),  # packets that joined the queue so far
        ("taken", np.int64),  # those of them that no longer wait for their turn
        ("begun", np.int64),  # packets whose sending began; these are numbered from 0
        ("released", np.int64),  # the first of them that the receiver has neither handed on nor passed over
        ("remembered", np.int64),  # the first of them that either end may still need
        ("unsent_first", np.int64),
        ("unsent_end", np.int64),
        ("window", MARKS),
    ]
)
ARQ_PACKET = np.dtype(
    [
        ("number", np.int64),
        ("key", np.uint64),
        ("bits", np.int64),
        ("arrival", np.float64),  # in slots
        ("segments", np.int64),
        ("sent", np.int64),  # segments of this pass that were sent at least once
        ("acknowledged", np.int64),
        ("finished", np.int64),  # 1 once it has left the sender's queue
        ("held", np.int64),  # segments of this pass that the receiver has
        ("damaged", np.int64),  # 1 if one of those is wrong
        ("syndrome", np.int64),  # the mismatch of the CRC so far
        ("received", np.int64),  # 1 once the receiver has all of it, and finds no fault
    ]
)
WAITING = np.dtype([("time", np.float64), ("place", np.int64)])
_FIRST_PACKETS = 64


class Rules(NamedTuple):
    """The [arq] table, with times in slots."""

    protocol: int
    feedback_slots: int
    loss_threshold: int
    """A verdict is lost if 63 random bits are below this."""
    max_attempts: int
    buffer: int
    lifetime: float
    drops: int


class ArqLink(NamedTuple):
    frames: Frames
    channel: FrameChannel
    source: Source
    lengths: Lengths
    rules: Rules
    slot_uses: int
    slots_per_use: float
    deadline: float


class Lists(NamedTuple):
    """Each but `failed` is a ring, whose length is a power of two."""

    waiting: Array
    """With a buffer, when each waiting packet came. Without, the trailing cursor recalls that."""
    packets: Array
    unsent: Array
    """The packets with segments still to send in this pass, in turn."""
    in_flight: Array
    failed: Array


def _ring(room: int, dtype: np.dtype | type) -> Array:
    return np.zeros(1 << (room - 1).bit_length(), dtype)


def new_lists(rules: Rules) -> Lists:
    window = rules.feedback_slots + 2
    return Lists(
        waiting=_ring(1 if rules.buffer == UNBOUNDED else rules.buffer, WAITING),
        packets=_ring(_FIRST_PACKETS + window, ARQ_PACKET),
        unsent=_ring(window + 1, np.int64),
        in_flight=_ring(window, SEGMENT),
        failed=_ring(window, SEGMENT),
    )


def with_more_room(lists: Lists) -> Lists:
    """Double the ring of packets. Each is then in it twice, and one of the two is in its right place."""
    return lists._replace(packets=np.concatenate([lists.packets, lists.packets]))


@step
def packet_at(lists: Lists, number: int) -> Record:
    return lists.packets[u64(number & (len(lists.packets) - 1))]


def _rules(scenario: Scenario) -> Rules:
    arq = scenario.arq
    return Rules(
        protocol=list(PROTOCOLS).index(arq.protocol),
        feedback_slots=feedback_slots(scenario),
        loss_threshold=math.floor(arq.feedback_loss * 2**63),
        max_attempts=arq.max_attempts or UNBOUNDED,
        buffer=arq.buffer_packets or UNBOUNDED,
        lifetime=in_slots(scenario, arq.lifetime_seconds),
        drops=arq.drops_packets,
    )


@functools.lru_cache(maxsize=4)
def build_arq_link(scenario: Scenario) -> tuple[ArqLink, CodeTables, Storage]:
    """Return the link's tables, and apart from them its code's, which the loop reaches through a plugin."""
    codec = CODECS[scenario.code.type]
    code = codec.build(scenario.code, channel_model(scenario))
    storage = codec.storage(code)
    link = ArqLink(
        frames=build_frames(scenario),
        channel=build_frame_channel(scenario, storage),
        source=build_source(scenario),
        lengths=build_lengths(scenario),
        rules=_rules(scenario),
        slot_uses=slot_uses(scenario),
        slots_per_use=1 / slot_uses(scenario),
        deadline=in_slots(scenario, scenario.run.deadline),
    )
    return link, code, storage
