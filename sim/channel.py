"""The sampled Markov channel. Each bit is flipped with its state's probability, and then the state moves."""

import functools
from typing import NamedTuple

import numpy as np

from fadeq.model.chains import Chain
from fadeq.sim.jit import Array, Record, step, u64
from fadeq.sim.lanes import Lanes, any_set
from fadeq.sim.rng import alias_table, below, cumulative, draw_alias, pick, uniform
from fadeq.sim.words import Words, empty_word, single_bit

IDLE_STRIDE = 64


class MarkovChannel(NamedTuple):
    """Drawn from error to error: one look-up gives the gap to the next error and the state after it."""

    states: int
    state_bits: int
    gaps: Array
    """Row c is an alias table of (gap << state_bits | state after the error), starting in state c."""
    quiet: Array
    """[r, c, :], flattened: running shares of the state r uses after c, given that none had an error."""
    idle: Array
    """[s, c, :], flattened: running shares of the state s whole slots after c."""
    interleave: bool


class SensedChannel(NamedTuple):
    """Drawn bit by bit, for a decoder that is told the state of each."""

    states: int
    moves: Array
    errors: Array
    best_state: int
    idle: Array


def _matrix_powers(matrix: Array, last: int) -> Array:
    powers = np.stack([np.eye(len(matrix)), matrix])
    while len(powers) <= last:
        powers = np.concatenate([powers, powers[1:] @ powers[-1]])
    return powers[: last + 1]


def long_run_shares(chain: Chain) -> Array:
    """Return the share of time spent in each state, by running the chain for 2^64 lazy steps."""
    jump = (np.eye(len(chain.values)) + chain.transitions) / 2
    for _ in range(64):
        jump = jump @ jump
        jump /= jump.sum(axis=1, keepdims=True)
    return jump[0]


def _idle_table(chain: Chain, n: int) -> Array:
    one_slot = np.linalg.matrix_power(np.array(chain.transitions), n)
    return cumulative(_matrix_powers(one_slot, IDLE_STRIDE)).ravel()


@functools.lru_cache(maxsize=16)
def build_markov(chain: Chain, n: int, interleave: bool) -> MarkovChannel:
    moves, errors = np.array(chain.transitions), np.array(chain.values)[:, None]
    states, state_bits = len(moves), (len(moves) - 1).bit_length()
    quiet = _matrix_powers((1 - errors) * moves, n)
    weights = np.zeros((states, 1 << n.bit_length(), 1 << state_bits))
    weights[:, :n, :states] = (quiet[:n] @ (errors * moves)).transpose(1, 0, 2)
    weights[:, n, 0] = quiet[n].sum(axis=1)  # a whole codeword without errors
    gaps = np.stack([alias_table(row.ravel()) for row in weights])
    return MarkovChannel(states, state_bits, gaps, cumulative(quiet).ravel(), _idle_table(chain, n), interleave)


def build_sensed(chain: Chain, n: int) -> SensedChannel:
    moves, errors = cumulative(np.array(chain.transitions)).ravel(), np.array(chain.values)
    return SensedChannel(len(errors), moves, errors, int(errors.argmin()), _idle_table(chain, n))


@step
def interleaved_bit(words: Words, taken: Lanes, rng: Record) -> Lanes:
    """Return where a uniform permutation puts one more error: anywhere not yet taken."""
    while True:
        bit = single_bit(words, below(rng, words.n))
        if not any_set(bit & taken):
            return bit


@step
def cross_markov(channel: MarkovChannel, words: Words, walker: Record) -> tuple[Lanes, Lanes]:
    """Return the errors of one slot, and the positions known to be reliable (none)."""
    errors, state, position, n = empty_word(words), u64(walker.channel), u64(0), u64(words.n)
    while True:
        outcome = draw_alias(walker.rng, channel.gaps, state)
        error_at = position + (outcome >> u64(channel.state_bits))
        if error_at >= n:
            break
        errors ^= interleaved_bit(words, errors, walker.rng) if channel.interleave else single_bit(words, error_at)
        state, position = outcome & u64((1 << channel.state_bits) - 1), error_at + u64(1)
    row = (n - position) * u64(channel.states) + state
    walker.channel = pick(walker.rng, channel.quiet, row * u64(channel.states), channel.states)
    return errors, empty_word(words)


@step
def cross_sensed(channel: SensedChannel, words: Words, walker: Record) -> tuple[Lanes, Lanes]:
    """Return the errors of one slot, and the positions that met the best state.

    Only random codes use this, and to them an interleaver makes no difference.
    """
    errors, reliable = empty_word(words), empty_word(words)
    for position in range(words.n):
        if walker.channel == channel.best_state:
            reliable ^= single_bit(words, position)
        if uniform(walker.rng) < channel.errors[walker.channel]:
            errors ^= single_bit(words, position)
        walker.channel = pick(walker.rng, channel.moves, walker.channel * channel.states, channel.states)
    return errors, reliable


@step
def idle_markov(channel: MarkovChannel | SensedChannel, words: Words, walker: Record, slots: int) -> None:
    """Move the state on through idle slots."""
    while slots > 0 and channel.states > 1:
        row = min(slots, IDLE_STRIDE) * channel.states + walker.channel
        walker.channel = pick(walker.rng, channel.idle, row * channel.states, channel.states)
        slots -= IDLE_STRIDE
