"""The tables of a tilted channel. A tilt favours some classes of codewords, and some states after them.

Class 0 is sure to be decoded rightly, and from the last classes on a codeword may be miscorrected. With a radius, the
number of wrong symbols settles the class. With a random code its luck counts too: how near the nearest rival lies.
"""

import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.jit.rng import RNG
from fadeq.model.chains import Chain
from fadeq.model.scenario import Scenario
from fadeq.sim.codes.codec import Luck
from fadeq.sim.link.channel import long_run_shares
from fadeq.sim.link.frame_channel import FrameChannel, leap_chances
from fadeq.sim.rare.error_tree import ErrorTree, build_error_tree, new_stack

_CANDIDATES_PER_CODEWORD, _MOST_CANDIDATES = 1.5, 256
_CANDIDATES_FOR_UNDETECTED = 16
"""About the frames of a cycle, so that they double its cost at most."""
_MISCORRECTING_CLASSES = 5
"""A code may lack words of its least weights, so several numbers of errors past t + ν get a class each."""


class Candidates(NamedTuple):
    """No class says which patterns are miscorrected. So the decoder is tried on several, and one of them is sent."""

    tries: int
    first_class: int
    shares: Array
    """[0, 1 if miscorrected]."""
    seeds: Array
    """Generators: that of one candidate of each outcome, and two to work with."""
    decoded: Array
    """How many so far."""


class TiltedChannel(NamedTuple):
    tree: ErrorTree
    limits: Array
    """[class, errors]: a codeword is in this class or a later one if its luck, an exponential variable, is below."""
    members: Array
    """[class, errors]: the chance of the class."""
    chances: Array
    """[(interleaved codeword, state before), (class, state after)]."""
    luck: Array
    """The codec's, or empty."""
    leaps: Array
    overhead: Array
    """[state before the overhead, state after it]."""
    stack: Array
    scratch: Array
    classes: Array
    """Of the interleaved codewords."""
    candidates: Candidates


def _limits(scenario: Scenario, symbols: int, luck: Luck | None) -> Array:
    code = scenario.code
    wants_miscorrections = scenario.run.goal.name == "p_undetected" or scenario.link.verification == "crc"
    if luck is not None:
        limits = [luck.fails, luck.miscorrects] if wants_miscorrections else [luck.fails]
    else:
        edges = [1]
        if scenario.channel.per == "bit" and code.t is not None:
            edges = [code.t - code.margin + 1]
            if wants_miscorrections:
                edges += [code.t + code.margin + 1 + more for more in range(_MISCORRECTING_CLASSES)]
        limits = [np.where(np.arange(symbols + 1) >= edge, math.inf, 0) for edge in sorted(set(edges))]
    return np.array([np.full(symbols + 1, math.inf), *limits, np.zeros(symbols + 1)])


def _candidates(scenario: Scenario, chain: Chain, by_class: Array, is_simple: bool) -> Candidates:
    first_class = 2 if scenario.code.margin else 1
    count = 0
    if is_simple and scenario.run.goal.name == "p_undetected":
        count = _CANDIDATES_FOR_UNDETECTED
    elif is_simple and scenario.link.resends_packets:
        chance = long_run_shares(chain) @ by_class[:, first_class:].sum(axis=(1, 2))
        count = math.ceil(_CANDIDATES_PER_CODEWORD / max(chance, _CANDIDATES_PER_CODEWORD / _MOST_CANDIDATES))
    return Candidates(count, first_class, np.zeros((1, 2)), np.zeros(4, RNG), np.zeros(1, np.int64))


def build_tilted_channel(scenario: Scenario, chain: Chain, channel: FrameChannel, luck: Luck | None) -> TiltedChannel:
    layout = channel.layout
    interleaved = layout.codewords if layout.block else 1
    tree, laws = build_error_tree(chain, layout.symbols, layout.symbol_bits, interleaved)
    limits = _limits(scenario, layout.symbols, luck)
    members = np.diff(np.expm1(-limits), axis=0)
    by_class = np.ascontiguousarray(np.einsum("ke,recd->rckd", members, laws))
    is_simple = luck is None and interleaved == 1 and scenario.channel.per == "bit"
    return TiltedChannel(
        tree=tree,
        limits=limits,
        members=members,
        chances=by_class.reshape(interleaved * tree.states, -1),
        luck=np.zeros(0) if luck is None else luck.values,
        leaps=leap_chances(chain, channel.slot_steps),
        overhead=np.linalg.matrix_power(np.array(chain.transitions), channel.overhead),
        stack=new_stack(),
        scratch=np.zeros((2, tree.states)),
        classes=np.zeros(interleaved, np.int64),
        candidates=_candidates(scenario, chain, by_class[0], is_simple),
    )
