"""Random codes. Every transmission draws a fresh codebook, so that results are ensemble averages.

The decoder returns the nearest codeword if the next is more than ν farther. A mismatch costs γ in a
position that the receiver knows to be reliable, and 1 elsewhere. Small codebooks are drawn in full; of a
large one, only the two rivals nearest to the received word matter, and their distances are sampled.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, Record, step
from fadeq.jit.rng import exponential
from fadeq.jit.vectors import Vector, any_set, count_bits
from fadeq.model.chains import Chain
from fadeq.model.codes.random import TIE, RandomCode
from fadeq.model.traces import ErrorTrace
from fadeq.sim.codes.codec import Luck, binary_codec
from fadeq.sim.codes.words import Words, build_words, random_word

LARGEST_EXPLICIT_K = 6


class Ensemble(NamedTuple):
    words: Words
    k: int
    margin: int
    gamma: float
    rivals: float
    explicit: bool
    exactly: Array
    """exactly[n, d] is the share of words of n bits at distance d from a given one."""
    within: Array
    """within[n, d] is the share at distance d or less."""
    luck: Array
    """Empty, unless the nearest rival is given; see `Luck`."""


@functools.lru_cache(maxsize=4)
def _distance_shares(n: int) -> tuple[Array, Array]:
    exactly = np.zeros((n + 1, n + 1))
    exactly[0, 0] = 1
    for length in range(n):
        exactly[length + 1] = (exactly[length] + np.roll(exactly[length], 1)) / 2
    return exactly, np.cumsum(exactly, axis=1)


def build(code: RandomCode, channel: Chain | ErrorTrace) -> Ensemble:
    gamma = code.reliable_weight(channel) if isinstance(channel, Chain) else 1.0
    explicit = code.k <= LARGEST_EXPLICIT_K
    rivals = float(2**code.k - 1)
    words = build_words(code.n, 10)
    return Ensemble(words, code.k, code.margin, gamma, rivals, explicit, *_distance_shares(code.n), np.zeros(0))


def with_luck(code: Ensemble, codewords: int) -> Luck:
    """The limits are those of a decoder that weighs all positions alike."""
    n = code.words.n
    with np.errstate(divide="ignore", over="ignore"):
        hazards = np.append(-np.log1p(-np.minimum(code.within[n], 1)) * code.rivals, 0)
    errors = np.arange(n + 1)
    values = np.zeros(1 + codewords)
    fails = hazards[np.minimum(errors + code.margin, n)]
    miscorrects = hazards[np.maximum(errors - code.margin - 1, -1)]
    return Luck(code._replace(explicit=False, luck=values), values, fails, miscorrects)


@step
def encode(code: Ensemble, message: Vector, rng: Record) -> Vector:
    return random_word(code.words, code.words.n, rng)


@step
def _distance(code: Ensemble, difference: Vector, reliable: Vector) -> float:
    return count_bits(difference) + (code.gamma - 1) * count_bits(difference & reliable)


@step
def _hazard(code: Ensemble, reliable: int, distance: float) -> float:
    """Return −log Pr(a random word is farther than `distance`), given the number of reliable positions."""
    others = code.words.n - reliable
    share = 0.0
    for mismatches in range(reliable + 1):
        rest = distance + TIE - code.gamma * mismatches
        if rest < 0:
            break
        share += code.exactly[reliable, mismatches] * code.within[others, min(others, int(rest))]
    return -math.log1p(-share) if share < 1 else math.inf


@step
def _next_luck(code: Ensemble, rng: Record) -> float:
    if len(code.luck) == 0:
        return exponential(rng)
    code.luck[0] += 1
    return code.luck[int(code.luck[0])]


@step
def _sampled_verdict(code: Ensemble, sent: float, reliable: int, rng: Record) -> tuple[bool, bool]:
    """Return (accepted, right). A rival's hazard is exponential, which gives the nearest two directly."""
    nearest = _next_luck(code, rng) / code.rivals
    if nearest > _hazard(code, reliable, sent + code.margin):
        return True, True
    low, high = -1.0, sent - code.margin - 3 * TIE
    if nearest > _hazard(code, reliable, high):
        return False, False
    while high - low > TIE / 4:
        middle = (low + high) / 2
        if nearest > _hazard(code, reliable, middle):
            low = middle
        else:
            high = middle
    second = nearest + exponential(rng) / (code.rivals - 1)
    return second > _hazard(code, reliable, high + code.margin + TIE), False


@step
def _explicit_verdict(
    code: Ensemble, sent: float, received: Vector, reliable: Vector, rng: Record
) -> tuple[bool, bool]:
    best, second = sent, math.inf
    for _ in range(int(code.rivals)):
        distance = _distance(code, random_word(code.words, code.words.n, rng) ^ received, reliable)
        second = min(second, max(best, distance))
        best = min(best, distance)
    return second > best + code.margin + TIE, best == sent


@step
def decode(
    code: Ensemble, received: Vector, transmission: tuple[Vector, Vector, Vector], rng: Record
) -> tuple[bool, Vector]:
    """Return whether the word is accepted, and its message. `transmission` is the codebook's entry for the
    message that was sent, (message, codeword), and the positions known to be reliable."""
    message, codeword, reliable = transmission
    sent = _distance(code, codeword ^ received, reliable)
    if code.explicit:
        accepted, right = _explicit_verdict(code, sent, received, reliable, rng)
    else:
        accepted, right = _sampled_verdict(code, sent, count_bits(reliable), rng)
    decoded = message
    while accepted and not right and not any_set(decoded ^ message):
        decoded = random_word(code.words, code.k, rng)
    return accepted, decoded


CODEC = binary_codec(Ensemble, build, encode, decode, inlined=lambda code: True, luck=with_luck)
