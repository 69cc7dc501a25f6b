"""Where a sample path starts."""

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.jit.rng import seed_generators
from fadeq.model.chains import Chain
from fadeq.model.scenario import Scenario, arrival_model, channel_model, channel_steps, slot_uses
from fadeq.sim.link.arrivals import Source, place_in_timetable
from fadeq.sim.link.channel import long_run_shares


def random_source(seed: int, index: int) -> np.random.Generator:
    """Return the generator that seeds everything in chunk `index` of a run."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(index,))))


def _steady_state(chain: Chain, source: np.random.Generator) -> int:
    return int(np.searchsorted(np.cumsum(long_run_shares(chain))[:-1], source.random(), side="right"))


def starting_path(
    scenario: Scenario, kind: np.dtype, arrivals: Source, slot: int, source: np.random.Generator
) -> Array:
    """Return one path of either loop, with an empty queue, its chains in their steady states, and replays at `slot`."""
    path = np.zeros(1, kind)
    seed_generators(path["rng"], source)
    seed_generators(path["arrivals"]["rng"], source)
    channel = channel_model(scenario)
    if isinstance(channel, Chain):
        path["channel"] = _steady_state(channel, source)
    else:
        path["channel"] = slot * channel_steps(scenario) % channel.symbols
    traffic = arrival_model(scenario)
    if arrivals.period:
        place_in_timetable(arrivals, path["arrivals"], slot * slot_uses(scenario))
    elif isinstance(traffic, Chain):
        path["arrivals"]["state"] = _steady_state(traffic, source)
    return path
