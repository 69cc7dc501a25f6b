"""The fate of one slot's frame, jointly with the channel's move."""

import functools
from typing import NamedTuple

import numpy as np

from fadeq.analytic import frames
from fadeq.analytic.channel import moves, one_symbol
from fadeq.analytic.codes.families import VERDICTS
from fadeq.analytic.codes.family import Method
from fadeq.analytic.markov import stationary
from fadeq.model.chains import Chain, FloatArray
from fadeq.model.codes.family import CodeTable
from fadeq.model.errors import InputError, shown, suggestion
from fadeq.model.link import Link
from fadeq.model.scenario import Scenario, channel_model

METHODS = ("exact", "approximate", "paper")
_NO_DECODER = Method("exact", "never happen, since the channel loses whole frames", True, needs_interleaver=False)


class Outcomes(NamedTuple):
    """Each matrix is [c, d] = Pr(the frame's outcome, end in state d | start in state c)."""

    success: FloatArray
    failure: FloatArray
    """Detected or not."""
    miscorrected: FloatArray
    """The decoder accepts every codeword, and one or more are wrong."""
    per_codeword: FloatArray
    """[3, c]: failures, undetected failures by the method, and those in truth, if the slot starts in state c."""
    shares: FloatArray
    """The channel's stationary distribution."""
    method: Method
    roughly: str = ""
    """Why `success` and `failure` are only approximate, if they are."""

    def between(self, before: FloatArray, after: FloatArray) -> "Outcomes":
        """Return the outcomes of a frame with these moves of the channel before and after it."""
        success, failure, miscorrected = (before @ part @ after for part in self[:3])
        return self._replace(success=success, failure=failure, miscorrected=miscorrected)

    def rates(self, shares: FloatArray | None = None) -> list[float]:
        """Return the three rates per codeword, then the frames' failure rate, if slots start by `shares`."""
        by_state = np.vstack([self.per_codeword, self.failure.sum(axis=1)])
        return np.clip(by_state @ (self.shares if shares is None else shares), 0, 1).tolist()


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"undetected: unknown method {shown(method)}; {suggestion(str(method), METHODS)}")


def has_memory(channel: Chain) -> bool:
    return len(set(channel.values)) > 1


def takes_turns(link: Link, channel: Chain) -> bool:
    """Return whether a block interleaver makes a difference."""
    return link.interleave == "block" and link.codewords_per_frame > 1 and has_memory(channel)


@functools.lru_cache(maxsize=256)
def _decoded(code: CodeTable, channel: Chain, link: Link, method: str) -> Outcomes:
    given, law, found_by = VERDICTS[code.type](code, channel, method)
    count = link.codewords_per_frame
    roughly = ""
    if takes_turns(link, channel):
        codeword = frames.spaced_codeword(code, channel, given, count)
        starts = frames.mean_start(moves(channel, code.bits_per_symbol), count)
        success, failure = frames.taking_turns(code, channel, given, count)
        # The share of failures that go undetected is taken from codewords that do not share their fades.
        _, apart, undetected = frames.one_after_another(codeword[[0, 1, 3]], count)
        miscorrected = failure * undetected / np.maximum(apart, 1e-300)
        if (depth := frames.exact_depth(code, channel, given)) < count:
            roughly = f"The frames' failure rate is approximate: it is extrapolated from {depth} of {count} codewords."
    else:
        codeword = np.maximum(np.tensordot(given, law, 1), 0)
        starts = frames.mean_start(codeword[0] + codeword[1], count)
        success, failure, miscorrected = frames.one_after_another(codeword[[0, 1, 3]], count)
    overhead = moves(channel, link.overhead_bits)
    per_codeword = codeword[1:].sum(axis=2) @ (overhead @ starts).T
    shares = stationary(np.array(channel.transitions))
    outcomes = Outcomes(success, failure, miscorrected, per_codeword, shares, found_by, roughly)
    return outcomes.between(overhead / (success + failure).sum(axis=1).max(), np.eye(len(shares)))


def _lost_whole(channel: Chain) -> Outcomes:
    success, failure = one_symbol(channel, 1)
    per_codeword = np.outer([1, 0, 0], channel.values)
    return Outcomes(success, failure, 0 * failure, per_codeword, stationary(success + failure), _NO_DECODER)


def slot_outcomes(scenario: Scenario, method: str) -> Outcomes:
    """`method` is how BCH codes find undetected errors. "search" is "exact", with shortcuts that suit many codes."""
    channel = channel_model(scenario)
    if not isinstance(channel, Chain):
        raise InputError("channel.type: only simulation applies to a trace; `fadeq fit` makes a model of it")
    if scenario.channel.per == "frame":
        return _lost_whole(channel)
    return _decoded(scenario.code, channel, scenario.link, method)
