"""The link as the kernels see it: fixed tables, and a walker that holds all that changes."""

import functools
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import by_type
from fadeq.jit.rng import RNG
from fadeq.model.chains import Chain
from fadeq.model.scenario import Scenario, channel_model
from fadeq.sim.codes.families import CodeTables, build_code
from fadeq.sim.link.arrivals import CURSOR, Source, build_source
from fadeq.sim.link.channel import (
    MarkovChannel,
    SensedChannel,
    build_markov,
    build_sensed,
    cross_markov,
    cross_sensed,
    idle_markov,
)
from fadeq.sim.link.packets import PACKET, Framing, Lengths, build_framing, build_lengths
from fadeq.sim.link.replay import Replay, build_replay, cross_replay, idle_replay

WALKER = np.dtype(
    [
        ("rng", RNG),
        ("slot", np.int64),
        ("queue", np.int64),
        ("channel", np.int64),  # the channel's state, or the place in a replayed trace
        ("arrivals", CURSOR),
        ("head_arrival", CURSOR),
        ("packet", PACKET),
    ]
)

cross = by_type({MarkovChannel: cross_markov, SensedChannel: cross_sensed, Replay: cross_replay})
idle = by_type({MarkovChannel: idle_markov, SensedChannel: idle_markov, Replay: idle_replay})


class Shortcut(NamedTuple):
    """Up to `corrected` errors a BCH decoder must succeed, and from there up to `settled` it must refuse."""

    corrected: int = -1
    settled: int = -1


class Link(NamedTuple):
    code: CodeTables
    channel: MarkovChannel | SensedChannel | Replay
    source: Source
    lengths: Lengths
    framing: Framing
    shortcut: Shortcut


@functools.lru_cache(maxsize=4)
def build_link(scenario: Scenario) -> Link:
    spec, model = scenario.code, channel_model(scenario)
    interleave = scenario.link.interleave is True and spec.has_radius  # a random codebook looks the same in any order
    channel: MarkovChannel | SensedChannel | Replay
    if not isinstance(model, Chain):
        channel = build_replay(model, interleave)
    elif spec.needs_states(model):
        channel = build_sensed(model, spec.n)
    else:
        channel = build_markov(model, spec.n, interleave)
    shortcut = Shortcut()
    if scenario.run.shortcut and spec.t is not None:
        shortcut = Shortcut(spec.t - spec.margin, spec.t + spec.margin)
    code = build_code(spec, model)
    return Link(code, channel, build_source(scenario), build_lengths(scenario), build_framing(scenario), shortcut)
