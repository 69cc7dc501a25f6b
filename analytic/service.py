"""The blocks that say what one busy slot does to the head packet.

A phase is (progress of the packet, channel state). The first phases, one for each channel state, are those
of a fresh packet. Progress is the number of segments acknowledged, which tells how many are left.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fadeq.analytic.matrices import Matrix, compact
from fadeq.analytic.outcomes import Outcomes
from fadeq.analytic.segments import Segments, tabulated
from fadeq.model.chains import FloatArray


class Service(NamedTuple):
    stay: Matrix
    """[phase, phase]: the packet is still there after the slot."""
    leave: FloatArray
    """[phase, fresh phase]: the packet is delivered."""
    idle: FloatArray
    """[fresh phase, fresh phase]: the channel's move in an idle slot."""


Moves = list[tuple[np.ndarray, np.ndarray, FloatArray, FloatArray]]
"""Each entry: from which progress, to which, with what probability, and the outcome that it takes."""


def _assemble(moves: Moves, delivers: FloatArray, outcomes: Outcomes) -> Service:
    states = len(outcomes.success)
    start, end = np.indices((states, states)).reshape(2, -1)
    rows = np.concatenate([np.add.outer(states * move[0], start) for move in moves]).ravel()
    columns = np.concatenate([np.add.outer(states * move[1], end) for move in moves]).ravel()
    values = np.concatenate([np.outer(move[2], move[3]) for move in moves]).ravel()
    stay = sparse.csr_array((values, (rows, columns)), shape=(states * len(delivers),) * 2)
    stay.eliminate_zeros()
    return Service(compact(stay), np.kron(delivers[:, None], outcomes.success), outcomes.success + outcomes.failure)


def with_genie(segments: Segments, outcomes: Outcomes) -> Service:
    """Every failure, detected or not, has the segment sent again."""
    done = np.arange(len(segments.ends))
    moves: Moves = [
        (done, done, np.ones(len(done)), outcomes.failure),
        (done, np.minimum(done + 1, done[-1]), segments.goes_on, outcomes.success),
    ]
    return _assemble(moves, segments.ends, outcomes)


def _resent_lengths(segments: Segments) -> np.ndarray:
    """Return the lengths that need phases of their own, since a resent packet keeps its length."""
    lengths = np.flatnonzero(segments.ends) + 1
    return lengths if len(lengths) > 1 else lengths[:0]


def progress_steps(segments: Segments, genie: bool) -> int:
    return len(segments.ends) if genie else 2 * (len(segments.ends) + int(_resent_lengths(segments).sum()))


def with_ideal_crc(segments: Segments, outcomes: Outcomes) -> Service:
    """A miscorrection is acknowledged and damages the packet, which starts again after its last segment."""
    lengths = _resent_lengths(segments)
    attempts = [segments, *(tabulated(1.0 * (np.arange(length) == length - 1)) for length in lengths)]
    ends, goes_on = (np.concatenate(column) for column in zip(*attempts, strict=True))
    starts = len(segments.ends) + np.cumsum(lengths) - lengths
    again = np.concatenate([np.zeros(len(segments.ends), int), np.repeat(starts, lengths)])
    again[lengths - 1] = starts

    clean = np.arange(len(ends))
    damaged, following = clean + len(ends), np.minimum(clean + 1, clean[-1])
    detected = np.maximum(outcomes.failure - outcomes.miscorrected, 0)
    acknowledged, every = outcomes.success + outcomes.miscorrected, np.arange(2 * len(ends))
    moves: Moves = [
        (every, every, np.ones(len(every)), detected),
        (clean, following, goes_on, outcomes.success),
        (clean, following + len(ends), goes_on, outcomes.miscorrected),
        (clean, again, ends, outcomes.miscorrected),
        (damaged, following + len(ends), goes_on, acknowledged),
        (damaged, again, ends, acknowledged),
    ]
    return _assemble(moves, np.append(ends, 0 * ends), outcomes)
