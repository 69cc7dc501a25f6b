"""The link as the paper's loop sees it: fixed tables, and one record that holds all that changes along a path."""

import functools
import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import by_type
from fadeq.jit.packed import Fixed
from fadeq.jit.rng import RNG
from fadeq.model.chains import Chain
from fadeq.model.scenario import Scenario, channel_model, has_ideal_arq, slot_seconds
from fadeq.sim.codes.codec import CodeTables
from fadeq.sim.codes.families import CODECS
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

UNBOUNDED = 2**62
_ROUNDING = 1e-9
"""A delay that exceeds a limit by less than this share is equal to it, as periodic traffic can make it."""

PATH = np.dtype(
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
    """Up to `corrected` errors a decoder must succeed, and from there up to `settled` it must refuse."""

    corrected: int = -1
    settled: int = -1


class Link(NamedTuple):
    code: CodeTables
    channel: MarkovChannel | SensedChannel | Replay
    source: Source
    lengths: Lengths
    framing: Framing
    shortcut: Shortcut
    deadline: float


def is_a_bare_codeword(scenario: Scenario) -> bool:
    """Return whether a slot is just one codeword, of a code that can be compiled into a loop."""
    if scenario.link.codewords_per_frame > 1 or scenario.link.overhead_bits or scenario.channel.per == "frame":
        return False
    return CODECS[scenario.code.type].inlined(scenario.code)


def fits_the_papers_loop(scenario: Scenario) -> bool:
    checks_frames = scenario.link.verification == "crc" and scenario.link.crc_per == "frame"
    return has_ideal_arq(scenario) and not checks_frames and is_a_bare_codeword(scenario)


def in_slots(scenario: Scenario, limit_seconds: float | None) -> float:
    """Return a limit on delay in slots, which are not rounded."""
    if limit_seconds is None:
        return math.inf
    return limit_seconds / slot_seconds(scenario) * (1 + _ROUNDING)


def build_shortcut(scenario: Scenario) -> Shortcut:
    code = scenario.code
    if not scenario.run.shortcut or code.t is None:
        return Shortcut()
    return Shortcut(code.t - code.margin, code.t + code.margin)


def _build_channel(scenario: Scenario) -> MarkovChannel | SensedChannel | Replay:
    code = scenario.code
    model = channel_model(scenario)
    interleave = scenario.link.interleave is True and code.has_radius  # a random codebook looks the same in any order
    if not isinstance(model, Chain):
        return build_replay(model, interleave)
    if code.needs_states(model):
        return build_sensed(model, code.n)
    return build_markov(model, code.n, interleave)


def _has_no_options(scenario: Scenario, link: Link) -> bool:
    is_interleaved = isinstance(link.channel, MarkovChannel) and link.channel.interleave
    return bool(is_interleaved and link.framing.genie and not scenario.run.shortcut and not link.source.period)


def _without_options(link: Link) -> Link:
    """Have the compiler leave out the CRC, the shortcut, timetables, and the channel without its interleaver."""
    assert isinstance(link.channel, MarkovChannel)
    framing = link.framing._replace(genie=Fixed(1), check_bits=Fixed(0), crc=link.framing.crc._replace(width=Fixed(0)))
    channel = link.channel._replace(interleave=Fixed(1))
    source = link.source._replace(period=Fixed(0))
    return link._replace(source=source, channel=channel, framing=framing, shortcut=Shortcut(Fixed(-1), Fixed(-1)))


@functools.lru_cache(maxsize=8)
def build_link(scenario: Scenario) -> Link:
    link = Link(
        code=CODECS[scenario.code.type].build(scenario.code, channel_model(scenario)),
        channel=_build_channel(scenario),
        source=build_source(scenario),
        lengths=build_lengths(scenario),
        framing=build_framing(scenario),
        shortcut=build_shortcut(scenario),
        deadline=in_slots(scenario, scenario.run.deadline),
    )
    return _without_options(link) if _has_no_options(scenario, link) else link
