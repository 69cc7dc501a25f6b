"""The blocks that say what one busy slot does to the head packet.

A phase is (what has become of the packet so far, channel state). The first phases, one for each channel state, are
those of a fresh packet. The packet's progress is the number of segments acknowledged, which tells how many are left.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fadeq.analytic.matrices import Matrix, compact, from_entries, kron
from fadeq.analytic.outcomes import Outcomes
from fadeq.analytic.segments import Segments, tabulated
from fadeq.model.chains import FloatArray


class Service(NamedTuple):
    stay: Matrix
    """[phase, phase]: the packet is still there after the slot."""
    leave: FloatArray
    """[phase, fresh phase]: the packet leaves, delivered or dropped."""
    dropped: FloatArray
    """[phase]: it leaves without being delivered."""
    idle: FloatArray
    """[fresh phase, fresh phase]: the channel's move in an idle slot."""
    states: FloatArray
    """[phase, c]: the frame that is under way began in state c."""


_MOST_WORK = 10**9
"""Phases times slots, which is some seconds."""

Moves = list[tuple[np.ndarray, np.ndarray, FloatArray, FloatArray]]
"""Each entry: from which progress, to which, with what probability, and the outcome that it takes."""


def _matrix_of(moves: Moves, steps: int) -> Matrix:
    """Return the moves between phases, each of which is one of the steps of progress and a state of the channel."""
    states = len(moves[0][3])
    start, end = np.indices((states, states)).reshape(2, -1)
    rows = np.concatenate([np.add.outer(states * move[0], start) for move in moves]).ravel()
    columns = np.concatenate([np.add.outer(states * move[1], end) for move in moves]).ravel()
    values = np.concatenate([np.outer(move[2], move[3]) for move in moves]).ravel()
    return from_entries(values, rows, columns, states * steps)


def _assemble(
    moves: Moves, delivers: FloatArray, again: FloatArray, outcomes: Outcomes, attempts: int | None
) -> Service:
    """`moves` settle a segment, and the outcome `again` has it sent once more, up to a number of attempts."""
    states = len(again)
    every = np.arange(len(delivers))
    repeats: Moves = [(every, every, np.ones(len(every)), again)]
    leave = kron(delivers[:, None], outcomes.success)
    given_up = np.zeros_like(leave)
    if attempts is None:
        stay = _matrix_of(moves + repeats, len(delivers))
    else:
        first_attempt = sparse.csr_array((np.ones(attempts), (range(attempts), [0] * attempts)), (attempts, attempts))
        settling = sparse.kron(first_attempt, _matrix_of(moves, len(delivers)))
        repeating = sparse.kron(sparse.eye_array(attempts, k=1), _matrix_of(repeats, len(delivers)))
        stay = compact(settling + repeating)
        given_up = kron(np.eye(1, attempts, attempts - 1).T, np.tile(again, (len(delivers), 1)))
        leave = np.tile(leave, (attempts, 1)) + given_up
    own_state = np.tile(np.eye(states), (len(leave) // states, 1))
    return Service(stay, leave, given_up.sum(axis=1), outcomes.success + outcomes.failure, own_state)


def with_genie(segments: Segments, outcomes: Outcomes, attempts: int | None = None) -> Service:
    """Every failure, detected or not, has the segment sent again."""
    done = np.arange(len(segments.ends))
    moves: Moves = [(done, np.minimum(done + 1, done[-1]), segments.goes_on, outcomes.success)]
    return _assemble(moves, segments.ends, outcomes.failure, outcomes, attempts)


def _resent_lengths(segments: Segments) -> np.ndarray:
    """Return the lengths that need phases of their own, since a resent packet keeps its length."""
    lengths = np.flatnonzero(segments.ends) + 1
    return lengths if len(lengths) > 1 else lengths[:0]


def progress_steps(segments: Segments, genie: bool) -> int:
    return len(segments.ends) if genie else 2 * (len(segments.ends) + int(_resent_lengths(segments).sum()))


def with_ideal_crc(segments: Segments, outcomes: Outcomes, attempts: int | None = None) -> Service:
    """A miscorrection is acknowledged and damages the packet, which starts again after its last segment."""
    lengths = _resent_lengths(segments)
    passes = [segments, *(tabulated(np.eye(1, length, length - 1)[0]) for length in lengths)]
    ends, goes_on = (np.concatenate(column) for column in zip(*passes, strict=True))
    starts = len(segments.ends) + np.cumsum(lengths) - lengths
    again = np.concatenate([np.zeros(len(segments.ends), int), np.repeat(starts, lengths)])
    again[lengths - 1] = starts

    clean = np.arange(len(ends))
    damaged = clean + len(ends)
    following = np.minimum(clean + 1, clean[-1])
    acknowledged = outcomes.success + outcomes.miscorrected
    moves: Moves = [
        (clean, following, goes_on, outcomes.success),
        (clean, following + len(ends), goes_on, outcomes.miscorrected),
        (clean, again, ends, outcomes.miscorrected),
        (damaged, following + len(ends), goes_on, acknowledged),
        (damaged, again, ends, acknowledged),
    ]
    detected = np.maximum(outcomes.failure - outcomes.miscorrected, 0)
    return _assemble(moves, np.append(ends, 0 * ends), detected, outcomes, attempts)


def by_time_served(service: Service, remainder: float) -> Service:
    """Return the same service with phases (slots served, state at the start), if that takes far fewer.

    The packets that are still there when only the share `remainder` is left are made to leave.
    """
    states = len(service.idle)
    phases = len(service.leave)
    moved = service.stay.T
    outputs = np.column_stack([service.leave, service.dropped, service.states])
    where = np.eye(phases, states)
    slots: list[FloatArray] = []
    while not slots or slots[-1][:, -states:].sum() > remainder:
        if 4 * states * len(slots) > phases or len(slots) * phases > _MOST_WORK:
            return service
        slots.append(where.T @ outputs)
        where = moved @ where
    leave, dropped, present = np.split(np.array(slots), [states, states + 1], axis=2)
    leave[-1] = present[-1]
    there = np.maximum(present.sum(axis=2, keepdims=True), 1e-300)
    stay = sparse.diags_array((there[1:] / there[:-1]).ravel() * (there[:-1].ravel() > 1e-300), offsets=states)
    rows = [(part / there).reshape(there.size, -1) for part in (leave, dropped, present)]
    return Service(compact(stay), rows[0], rows[1][:, 0], service.idle, rows[2])


def with_waiting(service: Service, waiting: int, idle: FloatArray) -> Service:
    """Make each of a service's steps last 1 + `waiting` slots. What it does happens in the last of them."""
    if waiting == 0:
        return service
    last = np.eye(1, waiting + 1, waiting).T
    phases = len(service.leave)
    counting = sparse.eye_array((waiting + 1) * phases, k=phases)
    stay = counting + sparse.kron(sparse.eye_array(waiting + 1, k=-waiting), sparse.csr_array(service.stay))
    dropped = np.kron(last[:, 0], service.dropped)
    return Service(
        compact(stay), np.kron(last, service.leave), dropped, idle, np.tile(service.states, (waiting + 1, 1))
    )
