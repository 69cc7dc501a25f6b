"""Short trials of the real encoder, channel, decoder and protocol, which measure what a busy link can carry."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.jit.packed import packed_once
from fadeq.jit.rng import cumulative, seed_generators
from fadeq.model.chains import Chain
from fadeq.model.scenario import Scenario, channel_model, feedback_slots, frame_bits
from fadeq.sim.estimates.counts import BATCHES
from fadeq.sim.link.arq.running import ArqRunner
from fadeq.sim.link.arq.state import ARQ_PATH
from fadeq.sim.link.arrivals import repeating, silent
from fadeq.sim.link.channel import long_run_shares
from fadeq.sim.link.counters import WARM_UP, new_counters
from fadeq.sim.link.loop import Bounds, run_paths
from fadeq.sim.link.packets import TABULATED, drawn_lengths
from fadeq.sim.link.start import random_source
from fadeq.sim.link.tables import PATH, UNBOUNDED, build_link, fits_the_papers_loop
from fadeq.sim.workload import Workload, channel_memory

_FIRST_TRIALS, _MOST_TRIALS = 2**10, 2**20
_TRIALS_AT_ONCE = 2**14
_LEAST_SHARE = 0.1
"""Each state of the channel gets at least this share of the trials."""
_PACKETS_TO_TRY = 100
_CERTAIN = 5.0
"""Standard errors."""
_ENDLESS = 2**40
_MOST_TRIAL_WORK = 2**31
"""Channel uses. Trials of large frames or long round trips end here, sure or not."""


class Capacity(NamedTuple):
    settled: float
    """The segments that a busy link is done with in a slot: acknowledged, or given up with their packet."""
    error: float
    miscorrected: float
    """The share of acknowledged segments that are wrong, and have their packet sent again."""
    variance: float
    """What each slot adds to the variance of the segments settled."""
    memory: float
    """In slots."""

    def differs_from(self, rate: float) -> bool:
        return abs(self.settled - rate) > _CERTAIN * self.error


class Trials(NamedTuple):
    """What the slots that followed one state of the channel gave, on average."""

    settled: float
    wrong: float
    squared_error: float
    variance: float = 0.0
    """Per slot, where a protocol makes it more than that of independent slots."""


Trial = Callable[[Callable[[int], Array], int], Trials]
"""Takes a function that gives that many starting states, and the number of slots to try."""


def _codeword_trial(scenario: Scenario, source: np.random.Generator, stop: Array) -> Trial:
    """In the paper's loop, a trial is one codeword of an endless packet."""
    link = build_link(scenario)
    tables = packed_once(link._replace(source=silent(link.source)))

    def trial(starts: Callable[[int], Array], size: int) -> Trials:
        counters = new_counters(rows=1)
        for part in np.array_split(starts(size), -(-size // _TRIALS_AT_ONCE)):
            paths = np.zeros(len(part), PATH)
            seed_generators(paths["rng"], source)
            paths["channel"] = part
            paths["queue"] = 1
            paths["arrivals"]["time"] = math.inf
            paths["packet"]["bits"] = _ENDLESS
            paths["packet"]["resent"] = 1
            paths["packet"]["key"] = paths["rng"]["b"]
            run_paths(tables, paths, counters, np.array([[1, 0]]), Bounds(stop))
        wrong = counters.totals["undetected"][0] / size
        settled = 1 - counters.totals["detected"][0] / size - wrong * link.framing.genie
        smoothed = (settled * size + 1) / (size + 2)
        return Trials(settled, wrong, smoothed * (1 - smoothed) / size)

    return trial


def _protocol_trial(scenario: Scenario, workload: Workload, source: np.random.Generator, stop: Array) -> Trial:
    """In the general loop, a sender that is never short of packets runs for many round trips."""
    runner = ArqRunner(scenario, source)
    link = runner.link
    endless = link.lengths._replace(kind=TABULATED, bits=np.array([_ENDLESS]), shares=cumulative(np.ones(1)))
    limited = scenario.arq.max_attempts is not None  # then what is given up depends on the packets' lengths
    runner.link = link._replace(
        source=repeating(1.0, np.zeros(1)),
        lengths=drawn_lengths(scenario) if limited else endless,
        rules=link.rules._replace(buffer=UNBOUNDED, lifetime=math.inf),
    )
    least_rounds = math.ceil(4 * workload.moment(2) / workload.moment(1)) if limited else 1

    def trial(starts: Callable[[int], Array], size: int) -> Trials:
        slots = (feedback_slots(scenario) + 1) * max(-(-size // BATCHES), min(least_rounds, _FIRST_TRIALS))
        paths = np.zeros(BATCHES, ARQ_PATH)
        seed_generators(paths["rng"], source)
        paths["feedback_key"] = source.bit_generator.random_raw(BATCHES)
        paths["channel"] = starts(BATCHES)
        paths["queue"] = paths["admitted"] = _ENDLESS
        paths["arrivals"]["time"] = math.inf
        paths["arrivals"]["arrives"] = 1
        counters = new_counters()
        runner.run(paths, counters, np.array([[[slots, WARM_UP], [2 * slots, row]] for row in range(BATCHES)]), stop)
        totals = counters.totals[:BATCHES]
        settled = totals["settled_segments"] / slots
        wrong = totals["wrong_frames"].sum() / max(1, totals["frames"].sum())
        squared_error = settled.var(ddof=1) / BATCHES + (BATCHES * slots) ** -2.0
        return Trials(settled.mean(), wrong * min(1.0, settled.mean()), squared_error, settled.var(ddof=1) * slots)

    return trial


def _pooled(scenario: Scenario, found: list[Trials], shares: Array, memory: float) -> Capacity:
    settled, wrong, squared_errors, variances = np.transpose(found)
    mean = float(shares @ settled)
    independent = max(0.0, mean * (1 - mean))
    spread = shares @ (settled - mean) ** 2 if isinstance(channel_model(scenario), Chain) else independent / 2
    resends = scenario.link.resends_packets and mean > 0
    return Capacity(
        settled=mean,
        error=math.sqrt(shares**2 @ squared_errors),
        miscorrected=min(1.0, float(shares @ wrong) / mean) if resends else 0.0,
        variance=float((shares @ variances or independent) + 2 * memory * spread),
        memory=memory,
    )


def measure_capacity(scenario: Scenario, workload: Workload, stop: Array) -> Capacity:
    """Make trials until the capacity is clearly above or below the workload.

    Each channel state is tried apart, so the slowest fades cost no more. The seed is fixed, so that
    all runs of a scenario are cut into the same chunks.
    """
    channel = channel_model(scenario)
    source = random_source(0, 2**63)
    shares = long_run_shares(channel) if isinstance(channel, Chain) else np.ones(1)
    memory = channel_memory(scenario)
    if fits_the_papers_loop(scenario):
        trial = _codeword_trial(scenario, source, stop)
    else:
        trial = _protocol_trial(scenario, workload, source, stop)

    def starts_in(state: int) -> Callable[[int], Array]:
        if isinstance(channel, Chain):
            return lambda size: np.full(size, state)
        return lambda size: source.integers(channel.symbols, size=size)

    uses_per_trial = (feedback_slots(scenario) + 1) * frame_bits(scenario)
    most = min(_MOST_TRIALS, max(_FIRST_TRIALS, _MOST_TRIAL_WORK // uses_per_trial))
    trials = _FIRST_TRIALS
    if scenario.link.resends_packets:
        trials = min(max(trials, math.ceil(_PACKETS_TO_TRY * workload.moment(2) / workload.moment(1))), most)
    while True:
        sizes = np.ceil(trials * np.maximum(shares, _LEAST_SHARE)).astype(int).tolist()
        found = [trial(starts_in(state), size) for state, size in enumerate(sizes)]
        capacity = _pooled(scenario, found, shares, memory)
        if capacity.differs_from(workload.work) or trials >= most or stop[0]:
            return capacity
        trials = min(4 * trials, most)
