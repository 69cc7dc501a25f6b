"""A short trial of the real encoder, channel and decoder, which measures what the link can carry."""

import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.jit.rng import NO_SHARES, seed_generators
from fadeq.model.chains import Chain
from fadeq.model.scenario import Scenario, channel_model
from fadeq.sim.link.arrivals import Source
from fadeq.sim.link.channel import long_run_shares
from fadeq.sim.link.counters import new_counters
from fadeq.sim.link.loop import Bounds, run_walkers
from fadeq.sim.link.start import random_source
from fadeq.sim.link.tables import WALKER, Link
from fadeq.sim.workload import chain_memory, trace_memory

_FIRST_TRIALS, _MOST_TRIALS, _TRIALS_AT_ONCE = 2**10, 2**20, 2**14
_CERTAIN = 5.0
"""Standard errors."""


class Capacity(NamedTuple):
    acknowledged: float
    """The share of a busy link's slots that move a packet on."""
    error: float
    miscorrected: float
    """The share of acknowledged segments that are wrong."""
    variance: float
    """What each slot adds to the variance of the segments acknowledged."""
    memory: float
    """In slots."""

    def differs_from(self, rate: float) -> bool:
        return abs(self.acknowledged - rate) > _CERTAIN * self.error


def _outcomes(link: Link, starts: Array, source: np.random.Generator, stop: Array) -> tuple[int, int]:
    """Send one codeword from each starting state. Return how many were refused, and how many miscorrected."""
    counters = new_counters()
    for part in np.array_split(starts, -(-len(starts) // _TRIALS_AT_ONCE)):
        walkers = np.zeros(len(part), WALKER)
        seed_generators(walkers["rng"], source)
        walkers["channel"], walkers["queue"] = part, 1
        walkers["arrivals"]["time"], walkers["packet"]["bits"], walkers["packet"]["resent"] = (math.inf, 2**40, 1)
        walkers["packet"]["key"] = walkers["rng"]["b"]
        run_walkers(link, walkers, counters, np.array([[1, 0]]), Bounds(stop))
    return int(counters.totals["detected"][0]), int(counters.totals["undetected"][0])


def measure_capacity(scenario: Scenario, link: Link, workload: float, least: int, stop: Array) -> Capacity:
    """Make at least `least` trials, and go on until the capacity is clearly above or below the workload.

    Each channel state is tried apart, so the slowest fades cost no more. The seed is fixed, so that
    all runs of a scenario are cut into the same chunks.
    """
    channel, source, n = channel_model(scenario), random_source(0, 2**63), scenario.code.n
    shares = long_run_shares(channel) if isinstance(channel, Chain) else np.ones(1)
    memory = chain_memory(channel, n) if isinstance(channel, Chain) else trace_memory(channel, n)
    link = link._replace(source=Source(math.inf, np.zeros(1), np.zeros(0), np.zeros(0), NO_SHARES))
    trials = min(max(_FIRST_TRIALS, least), _MOST_TRIALS)
    while True:
        sizes = np.ceil(trials * np.maximum(shares, 0.1)).astype(int)
        starts = [
            np.full(size, state) if isinstance(channel, Chain) else source.integers(channel.symbols, size=size)
            for state, size in enumerate(sizes)
        ]
        refused, wrong = np.array([_outcomes(link, start, source, stop) for start in starts]).T / sizes
        moved = 1 - refused - wrong * link.framing.genie
        mean, smoothed = float(shares @ moved), (moved * sizes + 1) / (sizes + 2)
        spread = shares @ (moved - mean) ** 2 if isinstance(channel, Chain) else mean * (1 - mean) / 2
        capacity = Capacity(
            acknowledged=mean,
            error=math.sqrt(shares**2 @ (smoothed * (1 - smoothed) / sizes)),
            miscorrected=0.0 if link.framing.genie or mean == 0 else min(1.0, float(shares @ wrong) / mean),
            variance=float(mean * (1 - mean) + 2 * memory * spread),
            memory=memory,
        )
        if capacity.differs_from(workload) or trials >= _MOST_TRIALS or stop[0]:
            return capacity
        trials = min(4 * trials, _MOST_TRIALS)
