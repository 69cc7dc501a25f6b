"""How much work the traffic brings, and how long the link's inputs remember. These only size a run."""

import functools
import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.jit.rng import geometric_scale
from fadeq.model.chains import Chain
from fadeq.model.scenario import (
    Scenario,
    arrival_model,
    channel_model,
    channel_steps,
    listed_lengths,
    packets_per_use,
    payload_bits,
    slot_uses,
)
from fadeq.model.traces import ErrorTrace
from fadeq.model.traffic import GeometricPackets
from fadeq.sim.link.channel import long_run_shares

_BLOCKS = 64
_LONGEST_IN_MEANS = 40
_MOST_LENGTHS = 20_000


class Workload(NamedTuple):
    packets: float
    """Per slot."""
    segments: Array
    shares: Array
    """Packets have segments[i] segments with probability shares[i]."""
    variance: float
    """What each slot adds to the variance of the segments that arrive."""
    memory: float
    """In slots."""

    def moment(self, power: int) -> float:
        return float(self.shares @ self.segments**power)

    @property
    def work(self) -> float:
        """Segments per slot."""
        return self.packets * self.moment(1)


@functools.lru_cache(maxsize=64)
def chain_memory(chain: Chain, n: int) -> float:
    """Return the slots over which a chain's values stay correlated."""
    if len(set(chain.values)) == 1:
        return 0.0
    roots = np.linalg.eigvals(np.array(chain.transitions)).astype(complex)
    others = np.delete(roots, np.abs(roots - 1).argmin())
    return float(1 / max(np.abs(1 - others**n).min(), 1e-15))


def trace_memory(trace: ErrorTrace, n: int) -> float:
    """Return how much more the errors vary over long blocks than independent slots would."""
    per_slot = trace.unpacked(0, min(trace.symbols, 2**26) // n * n).reshape(-1, n).sum(axis=1, dtype=float)
    block = len(per_slot) // _BLOCKS
    if block < 2 or per_slot.var() == 0:
        return 1.0
    return max(1.0, per_slot[: block * _BLOCKS].reshape(_BLOCKS, -1).sum(axis=1).var() / block / per_slot.var())


def channel_memory(scenario: Scenario) -> float:
    channel = channel_model(scenario)
    if isinstance(channel, Chain):
        return chain_memory(channel, channel_steps(scenario))
    return trace_memory(channel, channel_steps(scenario))


def _segment_shares(scenario: Scenario) -> tuple[Array, Array]:
    payload = payload_bits(scenario)
    check_bits = scenario.link.check_bits
    if not isinstance(scenario.packets, GeometricPackets):
        bits, shares = listed_lengths(scenario)
        return np.ceil((bits + check_bits) / payload), shares
    scale = max(geometric_scale(1 / scenario.packets.mean_bits), 1e-3)
    most = math.ceil((_LONGEST_IN_MEANS * scale + 1 + check_bits) / payload)
    segments = np.unique(np.linspace(0, most, _MOST_LENGTHS).round()) if most > _MOST_LENGTHS else np.arange(most + 1.0)
    longer = np.exp(-np.maximum(0, segments * payload - check_bits) / scale)
    return (segments[:-1] + 1 + segments[1:]) / 2, -np.diff(longer)


def measure_workload(scenario: Scenario) -> Workload:
    uses = slot_uses(scenario)
    arrivals = arrival_model(scenario)
    workload = Workload(packets_per_use(scenario) * uses, *_segment_shares(scenario), variance=0.0, memory=0.0)
    variance = workload.packets * workload.moment(2)
    memory = 0.0
    if isinstance(arrivals, Chain):
        memory = chain_memory(arrivals, uses)
        spread = long_run_shares(arrivals) @ (np.array(arrivals.values) * uses - workload.packets) ** 2
        variance += 2 * memory * spread * workload.moment(1) ** 2
    else:
        counts = np.histogram(arrivals.seconds, _BLOCKS, (0, arrivals.period))[0]
        block_slots = arrivals.period * scenario.link.bit_rate / uses / _BLOCKS
        variance += counts.var() * workload.moment(1) ** 2 / block_slots
    return workload._replace(variance=float(variance), memory=memory)
