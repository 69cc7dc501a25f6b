"""How much work the traffic brings, and how long the link's inputs remember. These only size a run."""

import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.model.chains import Chain
from fadeq.model.scenario import Scenario, arrival_model, listed_lengths, packets_per_use
from fadeq.model.traces import ErrorTrace
from fadeq.sim.link.channel import long_run_shares
from fadeq.sim.link.packets import GEOMETRIC
from fadeq.sim.link.tables import Link

_BLOCKS = 64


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


def _segment_shares(scenario: Scenario, link: Link) -> tuple[Array, Array]:
    lengths = link.lengths
    if lengths.kind != GEOMETRIC:
        bits, shares = listed_lengths(scenario)
        return np.ceil((bits + link.framing.check_bits) / link.framing.payload), shares
    payload, extra, scale = link.framing.payload, link.framing.check_bits, max(lengths.scale, 1e-3)
    most = math.ceil((40 * scale + 1 + extra) / payload)
    segments = np.unique(np.linspace(0, most, 20_000).round()) if most > 20_000 else np.arange(most + 1.0)
    longer = np.exp(-np.maximum(0, segments * payload - extra) / scale)
    return (segments[:-1] + 1 + segments[1:]) / 2, -np.diff(longer)


def measure_workload(scenario: Scenario, link: Link) -> Workload:
    n, arrivals = scenario.code.n, arrival_model(scenario)
    workload = Workload(packets_per_use(scenario) * n, *_segment_shares(scenario, link), variance=0.0, memory=0.0)
    variance, memory = workload.packets * workload.moment(2), 0.0
    if isinstance(arrivals, Chain):
        memory = chain_memory(arrivals, n)
        spread = long_run_shares(arrivals) @ (np.array(arrivals.values) * n - workload.packets) ** 2
        variance += 2 * memory * spread * workload.moment(1) ** 2
    else:
        counts = np.histogram(arrivals.seconds, _BLOCKS, (0, arrivals.period))[0]
        variance += counts.var() * workload.moment(1) ** 2 / (link.source.period / n / _BLOCKS)
    return workload._replace(variance=float(variance), memory=memory)
