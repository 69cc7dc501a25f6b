"""The channel as a whole frame meets it: behind the overhead, through the interleaver, into its codewords' errors."""

import functools
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, Record, i64, step, u64
from fadeq.jit.rng import cumulative, pick, random_bits, uniform
from fadeq.jit.vectors import trailing_zeros
from fadeq.model.chains import Chain
from fadeq.model.scenario import Scenario, channel_model, channel_steps
from fadeq.sim.codes.codec import Storage, Workspace
from fadeq.sim.link.channel import MarkovChannel, build_markov, draw_outcome, matrix_powers, state_after_quiet
from fadeq.sim.link.replay import Replay, build_replay, next_64_symbols

COUNTED, SPACED, SENSED, REPLAYED = range(4)
"""Errors are drawn by their number, by the gaps between them, bit by bit with their states, or come from a trace."""
_LONGEST_GAP = 1023
DIGIT_BITS = 5
_DIGITS = 13
"""A number of idle slots is crossed a digit at a time, and 13 digits of 5 bits hold any."""
_NO_CHAIN = Chain(((1.0,),), (0.0,))


class Layout(NamedTuple):
    """Which bit of which codeword each channel use of a frame carries."""

    codewords: int
    symbols: int
    symbol_bits: int
    stride: int
    block: bool
    permuted: bool
    position_mask: int
    """The least 2^m − 1 that covers every symbol's number."""


class FrameChannel(NamedTuple):
    kind: int
    layout: Layout
    overhead: int
    slot_steps: int
    markov: MarkovChannel
    span: int
    """The uses that one draw from `markov` covers."""
    leaps: Array
    """[digit's place, digit, c, :], flattened: running shares of the state that many slots after c."""
    after_overhead: Array
    after_one_use: Array
    error_rates: Array
    best_state: int
    replay: Replay


def _layout(scenario: Scenario, storage: Storage) -> Layout:
    if scenario.channel.per == "frame":  # one bit says whether the frame is lost
        return Layout(1, 1, 1, 1, False, False, 0)
    code, link = scenario.code, scenario.link
    block = link.interleave == "block" and link.codewords_per_frame > 1
    permuted = link.interleave is True and code.has_radius
    mask = 2 ** (code.n - 1).bit_length() - 1
    return Layout(link.codewords_per_frame, code.n, code.bits_per_symbol, storage.stride, block, permuted, mask)


@functools.lru_cache(maxsize=16)
def leap_chances(chain: Chain, slot_steps: int) -> Array:
    """Return [digit's place, digit, c, d]: the chance of state d that many slots after c."""
    unit = np.linalg.matrix_power(np.array(chain.transitions), slot_steps)
    places = []
    for _ in range(_DIGITS):
        powers = matrix_powers(unit / unit.sum(axis=1, keepdims=True), 2**DIGIT_BITS)
        places.append(powers[:-1])
        unit = powers[-1]
    return np.array(places)


def _kind(scenario: Scenario, layout: Layout) -> int:
    model = channel_model(scenario)
    if not isinstance(model, Chain):
        return REPLAYED
    if scenario.channel.per == "frame":
        return COUNTED
    if scenario.code.needs_states(model):
        return SENSED
    return COUNTED if layout.permuted and layout.symbol_bits == 1 else SPACED


def build_frame_channel(scenario: Scenario, storage: Storage) -> FrameChannel:
    model = channel_model(scenario)
    chain = model if isinstance(model, Chain) else _NO_CHAIN
    layout = _layout(scenario, storage)
    kind = _kind(scenario, layout)
    uses = layout.codewords * layout.symbols * layout.symbol_bits
    span = layout.symbols if kind == COUNTED else min(uses, _LONGEST_GAP)
    overhead = channel_steps(scenario) - uses
    moves = np.array(chain.transitions)
    return FrameChannel(
        kind=kind,
        layout=layout,
        overhead=overhead,
        slot_steps=channel_steps(scenario),
        markov=build_markov(chain, span, kind == COUNTED),
        span=span,
        leaps=cumulative(leap_chances(chain, channel_steps(scenario))).ravel(),
        after_overhead=cumulative(np.linalg.matrix_power(moves, overhead)).ravel(),
        after_one_use=cumulative(moves).ravel(),
        error_rates=np.array(chain.values),
        best_state=int(np.argmin(chain.values)),
        replay=Replay(1, np.zeros(0, np.uint64), False) if isinstance(model, Chain) else build_replay(model, False),
    )


@step
def flip(rows: Array, row: int, bit: int) -> None:
    rows[u64(row), u64(bit >> 6)] ^= u64(1) << u64(bit & 63)


@step
def _unharmed_symbol(layout: Layout, errors: Array, row: int, rng: Record) -> int:
    """Return where a uniform permutation puts one more wrong symbol."""
    mask = (u64(1) << u64(layout.stride)) - u64(1)
    while True:
        symbol = i64(uniform(rng) * layout.symbols)
        bit = symbol * layout.stride
        if (errors[u64(row), u64(bit >> 6)] >> u64(bit & 63)) & mask == 0:
            return symbol


@step
def add_error(
    layout: Layout, space: Workspace, weights: Array, use: int, last: tuple[int, int, int], rng: Record
) -> tuple[int, int, int]:
    """Flip the bit that a channel use carries, the highest bit of a symbol going first.

    `last` is the latest wrong symbol: its place on the channel, its codeword, and its place there. Return the new one.
    """
    turn, row, symbol = last
    sent_as, bit = divmod(np.uint32(use), np.uint32(layout.symbol_bits))
    if sent_as != turn:
        if layout.block:
            symbol, row = divmod(i64(sent_as), layout.codewords)
        else:
            row, symbol = divmod(i64(sent_as), layout.symbols)
        if layout.permuted:
            symbol = _unharmed_symbol(layout, space.errors, row, rng)
        weights[u64(row)] += 1
    flip(space.errors, row, symbol * layout.stride + layout.symbol_bits - 1 - i64(bit))
    return i64(sent_as), row, symbol


@step
def _uses(layout: Layout) -> int:
    return layout.codewords * layout.symbols * layout.symbol_bits


@step
def _scatter_a_few(layout: Layout, errors: Array, row: int, placed: int, count: int, rng: Record) -> int:
    """Try four random bits for more errors, up to `count`, and return how many there are then. This takes no branch."""
    draw = random_bits(rng)
    for _ in range(4):
        bit = draw & u64(layout.position_mask)
        lane = errors[u64(row), bit >> u64(6)]
        is_free = (bit < u64(layout.symbols)) & ((lane >> (bit & u64(63))) & u64(1) == 0) & (placed < count)
        errors[u64(row), bit >> u64(6)] = lane | (u64(is_free) << (bit & u64(63)))
        placed += is_free
        draw >>= u64(16)
    return placed


@step
def scatter(layout: Layout, errors: Array, row: int, count: int, rng: Record) -> None:
    """Put `count` errors where a uniform permutation does."""
    placed = 0
    while True:
        placed = _scatter_a_few(layout, errors, row, placed, count, rng)
        if placed == count:
            return


@step
def _cross_counted(channel: FrameChannel, space: Workspace, weights: Array, path: Record) -> None:
    for row in range(channel.layout.codewords):
        count, path.channel = draw_outcome(channel.markov, path.channel, path.rng)
        weights[u64(row)] = count
        scatter(channel.layout, space.errors, row, count, path.rng)


@step
def _cross_spaced(channel: FrameChannel, space: Workspace, weights: Array, path: Record) -> None:
    uses = _uses(channel.layout)
    last = (-1, 0, 0)
    use = 0
    while True:
        gap, following = draw_outcome(channel.markov, path.channel, path.rng)
        if use + gap >= uses:
            break
        path.channel = following
        use += gap
        if gap < channel.span:
            last = add_error(channel.layout, space, weights, use, last, path.rng)
            use += 1
    path.channel = state_after_quiet(channel.markov, path.channel, uses - use, path.rng)


@step
def _cross_sensed(channel: FrameChannel, space: Workspace, path: Record) -> None:
    states = channel.markov.states
    for row in range(channel.layout.codewords):
        for lane in range(space.reliable.shape[1]):
            space.reliable[row, lane] = 0
        for bit in range(channel.layout.symbols):
            if path.channel == channel.best_state:
                flip(space.reliable, row, bit)
            if uniform(path.rng) < channel.error_rates[path.channel]:
                flip(space.errors, row, bit)
            path.channel = pick(path.rng, channel.after_one_use, path.channel * states, states)


@step
def _cross_replayed(channel: FrameChannel, space: Workspace, weights: Array, path: Record) -> None:
    uses = _uses(channel.layout)
    start = path.channel + channel.overhead
    last = (-1, 0, 0)
    for first in range(0, uses, 64):
        errors = next_64_symbols(channel.replay, (start + first) % channel.replay.symbols)
        errors &= u64(-1) >> u64(max(0, first + 64 - uses))
        while errors:
            last = add_error(channel.layout, space, weights, first + trailing_zeros(errors), last, path.rng)
            errors &= errors - u64(1)
    path.channel = (start + uses) % channel.replay.symbols


@step
def cross(channel: FrameChannel, space: Workspace, weights: Array, path: Record) -> None:
    """Put one slot's errors in the workspace, and each codeword's number of wrong symbols in `weights`."""
    if channel.kind == REPLAYED:
        _cross_replayed(channel, space, weights, path)
        return
    if channel.overhead:
        states = channel.markov.states
        path.channel = pick(path.rng, channel.after_overhead, path.channel * states, states)
    if channel.kind == COUNTED:
        _cross_counted(channel, space, weights, path)
    elif channel.kind == SPACED:
        _cross_spaced(channel, space, weights, path)
    else:
        _cross_sensed(channel, space, path)


@step
def idle(channel: FrameChannel, path: Record, slots: int) -> None:
    """Move the channel on through slots in which nothing is sent."""
    if channel.kind == REPLAYED:
        symbols = channel.replay.symbols
        path.channel = (path.channel + slots % symbols * channel.slot_steps) % symbols
        return
    states = channel.markov.states
    first_of_place = 0
    while True:  # even for no slots, since a draw costs less than a branch that is hard to foresee
        leap = first_of_place + (slots & ((1 << DIGIT_BITS) - 1))
        path.channel = pick(path.rng, channel.leaps, (leap * states + path.channel) * states, states)
        slots >>= DIGIT_BITS
        first_of_place += 1 << DIGIT_BITS
        if slots == 0:
            return
