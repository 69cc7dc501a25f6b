"""Making walkers: each an independent copy of the link's changing state."""

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.jit.rng import seed_generators
from fadeq.model.chains import Chain
from fadeq.model.scenario import Scenario, arrival_model, channel_model
from fadeq.sim.link.arrivals import place_in_timetable
from fadeq.sim.link.channel import long_run_shares
from fadeq.sim.link.tables import WALKER, Link


def random_source(seed: int, index: int) -> np.random.Generator:
    """Return the generator that seeds everything in chunk `index` of a run."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(index,))))


def _steady_state(chain: Chain, source: np.random.Generator) -> int:
    return int(np.searchsorted(np.cumsum(long_run_shares(chain))[:-1], source.random(), side="right"))


def starting_walker(scenario: Scenario, link: Link, slot: int, source: np.random.Generator) -> Array:
    """Return one walker with an empty queue, its chains in their steady states, and replays at `slot`."""
    walker, elapsed = np.zeros(1, WALKER), slot * scenario.code.n
    seed_generators(walker["rng"], source)
    seed_generators(walker["arrivals"]["rng"], source)
    channel, arrivals = channel_model(scenario), arrival_model(scenario)
    walker["channel"] = _steady_state(channel, source) if isinstance(channel, Chain) else elapsed % channel.symbols
    if link.source.period:
        place_in_timetable(link.source, walker["arrivals"], elapsed)
    elif isinstance(arrivals, Chain):
        walker["arrivals"]["state"] = _steady_state(arrivals, source)
    return walker
