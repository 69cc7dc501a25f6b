"""The sampled Markov channel. Each bit is flipped with its state's probability, and then the state moves."""

import functools
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, Record, i64, step, u64
from fadeq.jit.rng import alias_table, cumulative, draw_alias, pick, uniform
from fadeq.jit.vectors import Vector
from fadeq.model.chains import Chain
from fadeq.sim.codes.words import Words, empty_word, scattered, single_bit

LONGEST_ROUND = 1024
"""The most slots that the link advances in one go."""


class MarkovChannel(NamedTuple):
    """Without the interleaver, a look-up gives the gap to the next error and the state after it.

    With it, the order of the errors is lost, and one look-up gives their number and the final state.
    """

    states: int
    state_bits: int
    draws: Array
    """Row c is an alias table of (gap or number << state_bits | state), starting in state c."""
    quiet: Array
    """[r, c, :], flattened: running shares of the state r uses after c, given that none had an error."""
    idle: Array
    """[s, c, :], flattened: running shares of the state s whole slots after c."""
    interleave: int


class SensedChannel(NamedTuple):
    """Drawn bit by bit, for a decoder that is told the state of each."""

    states: int
    moves: Array
    errors: Array
    best_state: int
    idle: Array


def matrix_powers(matrix: Array, last: int) -> Array:
    powers = np.stack([np.eye(len(matrix)), matrix])
    while len(powers) <= last:
        powers = np.concatenate([powers, powers[1:] @ powers[-1]])
    return powers[: last + 1]


@functools.lru_cache(maxsize=64)
def long_run_shares(chain: Chain) -> Array:
    """Return the share of time spent in each state, by running the chain for 2^64 lazy steps."""
    if len(chain.values) == 1:
        return np.ones(1)
    jump = (np.eye(len(chain.values)) + chain.transitions) / 2
    for _ in range(64):
        jump = jump @ jump
        jump /= jump.sum(axis=1, keepdims=True)
    return jump[0]


def _idle_table(chain: Chain, n: int) -> Array:
    one_slot = np.linalg.matrix_power(np.array(chain.transitions), n)
    return cumulative(matrix_powers(one_slot, LONGEST_ROUND)).ravel()


def _count_weights(clean: Array, wrong: Array, n: int) -> Array:
    """Return [start, number of errors, end], by following the n bits one at a time."""
    weights = np.zeros((len(clean), n + 1, len(clean)))
    weights[:, 0] = np.eye(len(clean))
    for done in range(1, n + 1):
        flipped = weights[:, :done] @ wrong
        weights[:, :done] = weights[:, :done] @ clean
        weights[:, 1 : done + 1] += flipped
    return weights


def _gap_weights(quiet: Array, wrong: Array) -> Array:
    """Return [start, clean bits before an error, state after it]. A gap of n means no error at all."""
    return np.concatenate([quiet[:-1] @ wrong, quiet[-1:]]).transpose(1, 0, 2)


@functools.lru_cache(maxsize=16)
def build_markov(chain: Chain, n: int, interleave: bool) -> MarkovChannel:
    moves = np.array(chain.transitions)
    errors = np.array(chain.values)[:, None]
    clean = (1 - errors) * moves
    wrong = errors * moves
    states = len(moves)
    state_bits = (states - 1).bit_length()
    quiet = matrix_powers(clean, n)
    weights = np.zeros((states, 1 << n.bit_length(), 1 << state_bits))
    weights[:, : n + 1, :states] = _count_weights(clean, wrong, n) if interleave else _gap_weights(quiet, wrong)
    draws = np.stack([alias_table(row.ravel()) for row in weights])
    return MarkovChannel(states, state_bits, draws, cumulative(quiet).ravel(), _idle_table(chain, n), interleave)


def build_sensed(chain: Chain, n: int) -> SensedChannel:
    moves = cumulative(np.array(chain.transitions)).ravel()
    errors = np.array(chain.values)
    return SensedChannel(len(errors), moves, errors, int(errors.argmin()), _idle_table(chain, n))


@step
def draw_outcome(channel: MarkovChannel, state: int, rng: Record) -> tuple[int, int]:
    """Return a gap or a number of errors, and the state after it."""
    outcome = draw_alias(rng, channel.draws, state)
    bits = channel.state_bits & 63
    return i64(outcome >> u64(bits)), i64(outcome) & ((1 << bits) - 1)


@step
def state_after_quiet(channel: MarkovChannel, state: int, uses: int, rng: Record) -> int:
    """Return the state after some uses, given that none had an error."""
    row = uses * channel.states + state
    return pick(rng, channel.quiet, row * channel.states, channel.states)


@step
def cross_markov(channel: MarkovChannel, words: Words, path: Record) -> tuple[Vector, Vector]:
    """Return the errors of one slot, and the positions known to be reliable (none)."""
    errors = empty_word(words)
    if channel.interleave:
        count, path.channel = draw_outcome(channel, path.channel, path.rng)
        return scattered(words, count, path.rng), errors
    state = path.channel
    left = words.n
    while True:
        gap, following = draw_outcome(channel, state, path.rng)
        if gap >= left:
            break
        errors ^= single_bit(words, words.n - left + gap)
        state = following
        left -= gap + 1
    path.channel = state_after_quiet(channel, state, left, path.rng)
    return errors, empty_word(words)


@step
def cross_sensed(channel: SensedChannel, words: Words, path: Record) -> tuple[Vector, Vector]:
    """Return the errors of one slot, and the positions that met the best state.

    Only random codes use this, and to them an interleaver makes no difference.
    """
    errors = empty_word(words)
    reliable = empty_word(words)
    for position in range(words.n):
        if path.channel == channel.best_state:
            reliable ^= single_bit(words, position)
        if uniform(path.rng) < channel.errors[path.channel]:
            errors ^= single_bit(words, position)
        path.channel = pick(path.rng, channel.moves, path.channel * channel.states, channel.states)
    return errors, reliable


@step
def idle_markov(channel: MarkovChannel | SensedChannel, words: Words, path: Record, slots: int) -> None:
    """Move the state on through idle slots."""
    row = slots * channel.states + path.channel
    path.channel = pick(path.rng, channel.idle, row * channel.states, channel.states)
