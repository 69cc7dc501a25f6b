"""The link as the kernels see it: fixed tables, and a walker that holds all that changes."""

import functools
from typing import NamedTuple

import numpy as np

from fadeq.model.chains import Chain
from fadeq.model.channel import summarize_channel
from fadeq.model.code import BchCode
from fadeq.model.scenario import Scenario, channel_model
from fadeq.sim import bch_codec, random_codec
from fadeq.sim.arrivals import CURSOR, Source, build_source
from fadeq.sim.bch_tables import Bch, build_bch
from fadeq.sim.channel import (
    MarkovChannel,
    SensedChannel,
    build_markov,
    build_sensed,
    cross_markov,
    cross_sensed,
    idle_markov,
)
from fadeq.sim.jit import by_type
from fadeq.sim.packets import PACKET, Framing, Lengths, build_framing, build_lengths
from fadeq.sim.random_codec import Ensemble, build_ensemble
from fadeq.sim.replay import Replay, build_replay, cross_replay, idle_replay
from fadeq.sim.rng import RNG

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

encode = by_type({Bch: bch_codec.encode, Ensemble: random_codec.encode})
decode = by_type({Bch: bch_codec.decode, Ensemble: random_codec.decode})
cross = by_type({MarkovChannel: cross_markov, SensedChannel: cross_sensed, Replay: cross_replay})
idle = by_type({MarkovChannel: idle_markov, SensedChannel: idle_markov, Replay: idle_replay})


class Shortcut(NamedTuple):
    """Up to `corrected` errors a BCH decoder must succeed, and from there up to `settled` it must refuse."""

    corrected: int = -1
    settled: int = -1


class Link(NamedTuple):
    code: Bch | Ensemble
    channel: MarkovChannel | SensedChannel | Replay
    source: Source
    lengths: Lengths
    framing: Framing
    shortcut: Shortcut


@functools.lru_cache(maxsize=4)
def build_link(scenario: Scenario) -> Link:
    spec, model, interleave = scenario.code, channel_model(scenario), scenario.link.interleave
    code: Bch | Ensemble
    channel: MarkovChannel | SensedChannel | Replay
    gamma, shortcut = 1.0, Shortcut()
    if isinstance(spec, BchCode):
        code = build_bch(spec.n, spec.k, spec.margin, summarize_channel(model).mean_error_rate)
        if scenario.run.shortcut:
            shortcut = Shortcut(spec.t - spec.margin, spec.t + spec.margin)
    else:
        interleave = False  # a random codebook looks the same in any order
        gamma = spec.reliable_weight(model) if isinstance(model, Chain) else 1.0
        code = build_ensemble(spec.n, spec.k, spec.margin, gamma)
    if not isinstance(model, Chain):
        channel = build_replay(model, interleave)
    else:
        channel = build_markov(model, spec.n, interleave) if gamma == 1 else build_sensed(model, spec.n)
    return Link(code, channel, build_source(scenario), build_lengths(scenario), build_framing(scenario), shortcut)
