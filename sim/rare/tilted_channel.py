"""Crossing the channel under a tilt."""

import math

from fadeq.jit.compiler import Array, Record, i64, shared_step, step, u64
from fadeq.jit.memory import assign
from fadeq.jit.plugin import call
from fadeq.jit.rng import exponential, seed_from, uniform
from fadeq.sim.codes.codec import MISCORRECTED
from fadeq.sim.link.frame_channel import COUNTED, DIGIT_BITS, FrameChannel, scatter
from fadeq.sim.link.frames import DecodingModem
from fadeq.sim.rare.cells import BUSY, Cells
from fadeq.sim.rare.channel_tables import TiltedChannel
from fadeq.sim.rare.error_tree import chance, place_errors, set_part
from fadeq.sim.rare.tilting import Tilting, draw, pick, record, total_chance


@step
def _move_on(scratch: Array, moves: Array) -> None:
    """Multiply the law of the state, in row 0, by a matrix."""
    states = len(moves)
    for after in range(states):
        scratch[1, after] = 0
        for before in range(states):
            scratch[1, after] += scratch[0, before] * moves[before, after]
    for state in range(states):
        scratch[0, state] = scratch[1, state]


@step
def pause(tilted: TiltedChannel, cells: Cells, tilting: Tilting, path: Record, has_overhead: bool) -> None:
    """Move the channel on to this slot's start, or past its overhead."""
    slots = path.slot - path.channel_slot
    if tilted.tree.states == 1 or (slots == 0 and not has_overhead):
        return
    for state in range(tilted.tree.states):
        tilted.scratch[0, state] = state == path.channel
    place = 0
    while slots:
        _move_on(tilted.scratch, tilted.leaps[place, slots & ((1 << DIGIT_BITS) - 1)])
        slots >>= DIGIT_BITS
        place += 1
    if has_overhead:
        _move_on(tilted.scratch, tilted.overhead)
    path.channel = draw(tilting, tilted.scratch, 0, cells.pause[min(path.channel_slot, BUSY), path.channel, 0])


@step
def _draw_errors(tilted: TiltedChannel, turn: int, before: int, outcome: int, rng: Record) -> int:
    """Return a codeword's number of wrong symbols, given its class and the states around it."""
    tree = tilted.tree
    kind, after = divmod(outcome, tree.states)
    left = uniform(rng) * tilted.chances[turn * tree.states + before, outcome]
    found = 0
    for errors in range(tilted.members.shape[1]):
        share = tilted.members[kind, errors] * chance(tree, tree.roots[turn], errors, before, after)
        if share > 0:
            found = errors
            left -= share
            if left < 0:
                break
    return found


@step
def _draw_luck(tilted: TiltedChannel, kind: int, errors: int, rng: Record) -> float:
    """Return an exponential variable, given that it lies between the limits of a class."""
    least, most = tilted.limits[kind + 1, errors], tilted.limits[kind, errors]
    return least - math.log1p(uniform(rng) * math.expm1(least - most))


@step
def _classify(tilted: TiltedChannel, weights: Array, first_row: int, chosen: int, kind: int, rng: Record) -> None:
    """Find the class of each interleaved codeword, where the chosen one's is known, and give the codec their luck."""
    for turn in range(len(tilted.classes)):
        errors = weights[first_row + turn]
        luck = 1.0
        if len(tilted.luck):
            luck = _draw_luck(tilted, kind, errors, rng) if turn == chosen else exponential(rng)
            tilted.luck[0] = 0
            tilted.luck[1 + first_row + turn] = luck
        found = 0
        while luck < tilted.limits[found + 1, errors]:
            found += 1
        tilted.classes[turn] = kind if turn == chosen else found


@step
def _weigh(tilted: TiltedChannel, tilting: Tilting, first_cell: int, before: int, after: int) -> None:
    """Any of the interleaved codewords might have been the chosen one, so each tilt's law is a mean over them."""
    states = tilted.tree.states
    for tilt in range(len(tilting.ratios)):
        ratio = 0.0
        for turn in range(len(tilted.classes)):
            factor = tilting.factors[tilt, first_cell + tilted.classes[turn] * states + after]
            ratio += factor / total_chance(tilting, tilt, tilted.chances, turn * states + before, first_cell)
        tilting.ratios[tilt] *= ratio / len(tilted.classes)


@shared_step
def _place(tilted: TiltedChannel, channel: FrameChannel, modem: DecodingModem, row: int, rng: Record) -> None:
    """Put the errors that stack[-1] describes in the workspace."""
    whole = tilted.stack[len(tilted.stack) - 1]
    if channel.kind == COUNTED:
        modem.weights[row] = whole.errors
        scatter(channel.layout, modem.space.errors, row, whole.errors, rng)
        return
    for lane in range(modem.space.reliable.shape[1]):
        modem.space.reliable[row, lane] = 0
    assign(tilted.stack[0], whole)
    place_errors(tilted.tree, tilted.stack, channel, modem.space, modem.weights, rng)


@step
def _try_candidates(tilted: TiltedChannel, channel: FrameChannel, modem: DecodingModem, row: int, rng: Record) -> None:
    """Find the share of patterns that are miscorrected, and keep one of each outcome. The codes are linear."""
    candidates = tilted.candidates
    seeds = candidates.seeds
    wrong = 0
    for _ in range(candidates.tries):
        seed_from(seeds[2], rng)
        assign(seeds[3], seeds[2])
        _place(tilted, channel, modem, row, seeds[3])
        modem.weights[row] = 0
        outcome = i64(call(modem.codec, row, u64(0), i64(0), modem.rng[0]) == MISCORRECTED)
        assign(seeds[outcome], seeds[2])
        wrong += outcome
    candidates.shares[0, 0] = 1 - wrong / candidates.tries
    candidates.shares[0, 1] = wrong / candidates.tries
    candidates.decoded[0] += candidates.tries


@step
def cross_tilted(
    tilted: TiltedChannel,
    channel: FrameChannel,
    cells: tuple[Array, int],
    tilting: Tilting,
    modem: DecodingModem,
    path: Record,
) -> None:
    """Put one frame's errors in the modem's workspace. `cells` are its codewords', and its candidates' first."""
    tree, candidates = tilted.tree, tilted.candidates
    word_cells, candidate_cell = cells
    interleaved = len(tree.roots)
    for row in range(0, channel.layout.codewords, interleaved):
        before = path.channel
        first_cell = word_cells[before, 0, 0]
        chosen = i64(uniform(path.rng) * interleaved)
        outcome, _ = pick(tilting, tilted.chances, chosen * tree.states + before, first_cell)
        kind, path.channel = divmod(outcome, tree.states)
        errors = _draw_errors(tilted, chosen, before, outcome, path.rng)
        root = tree.roots[chosen]
        set_part(tilted.stack[len(tilted.stack) - 1], root, row * tree.nodes[root].uses, errors, before, path.channel)
        rng = path.rng
        if candidates.tries and kind >= candidates.first_class and not tilting.state.is_over:
            _try_candidates(tilted, channel, modem, row, path.rng)
            rng = candidates.seeds[draw(tilting, candidates.shares, 0, candidate_cell)]
        _place(tilted, channel, modem, row, rng)
        _classify(tilted, modem.weights, row, chosen, kind, path.rng)
        if not tilting.state.is_over:
            _weigh(tilted, tilting, first_cell, before, path.channel)
            record(tilting, tilted.chances, chosen * tree.states + before, first_cell, outcome, 1.0)
