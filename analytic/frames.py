"""The fate of a frame of several codewords. It succeeds if each does, and is accepted unless one is refused."""

import functools

import numpy as np

from fadeq.analytic.channel import error_counts, moves, one_symbol
from fadeq.model.chains import Chain, FloatArray
from fadeq.model.codes.family import CodeTable

_MOST_OPERATIONS = 5e8
_NO_SUCCESS = 1e-18


def one_after_another(codeword: FloatArray, count: int) -> FloatArray:
    """Return a frame's success, failure and undetected failure [c, d], from a codeword's."""
    states = codeword.shape[-1]
    success, failure, wrong = codeword
    nothing = np.zeros_like(success)
    refused = np.maximum(failure - wrong, 0)
    # The frame so far is right, wrong but accepted, or refused.
    step = np.block(
        [[success, wrong, refused], [nothing, success + wrong, refused], [nothing, nothing, success + failure]]
    )
    right, accepted, lost = np.split(np.linalg.matrix_power(step, count)[:states], 3, axis=1)
    return np.stack([right, accepted + lost, accepted])


def mean_start(move: FloatArray, count: int) -> FloatArray:
    """Return the mean of move^i over i below `count`: where a frame's codewords start, given where the frame does."""
    nothing = np.zeros_like(move)
    summing = np.block([[move, np.eye(len(move))], [nothing, np.eye(len(move))]])
    return np.linalg.matrix_power(summing, count)[: len(move), len(move) :] / count


def _counts_followed(given: FloatArray) -> int:
    """Return how many numbers of errors leave a codeword any chance."""
    return int(np.flatnonzero(given[0] > _NO_SUCCESS).max(initial=0)) + 1


def exact_depth(code: CodeTable, channel: Chain, given: FloatArray) -> int:
    """Return how many interleaved codewords can be followed together. The work grows as (t + 1)^depth."""
    counts = _counts_followed(given)
    states = len(channel.values)
    depth = 1
    while counts ** (depth + 1) * (depth + 1) * code.n * states**2 * (states + 4) <= _MOST_OPERATIONS:
        depth += 1
    return depth


def _first_few(code: CodeTable, channel: Chain, given: FloatArray, followed: int, depth: int) -> FloatArray:
    """Return success and failure [c, d] of the first `followed` of `depth` codewords that take turns by symbol."""
    counts = _counts_followed(given)
    states = len(channel.values)
    right, wrong = one_symbol(channel, code.bits_per_symbol)
    others = moves(channel, (depth - followed) * code.bits_per_symbol)
    law = np.zeros((counts**followed, states, states))  # by each codeword's errors so far, the one in turn first
    law[0] = np.eye(states)
    failed = np.zeros((states, states))
    for _ in range(code.n):
        for _ in range(followed):
            by_count = law.reshape(counts, -1, states)
            failed = failed @ (right + wrong) + by_count[-1].reshape(-1, states, states).sum(axis=0) @ wrong
            grown = by_count @ right
            grown[1:] += by_count[:-1] @ wrong
            law = grown.reshape(counts, -1, states * states).swapaxes(0, 1)
        law = law.reshape(-1, states) @ others
        failed = failed @ others
    with np.errstate(divide="ignore"):
        log_success = functools.reduce(np.add.outer, [np.log1p(-np.minimum(given[1, :counts], 1))] * followed).ravel()
    law = law.reshape(-1, states, states)
    return np.stack([np.tensordot(np.exp(log_success), law, 1), failed - np.tensordot(np.expm1(log_success), law, 1)])


def taking_turns(code: CodeTable, channel: Chain, given: FloatArray, depth: int) -> FloatArray:
    """Return success and failure [c, d] of a frame under the block interleaver.

    Past the depth that can be followed, each further codeword is taken to add as much risk as the last one did.
    """
    followed = min(depth, exact_depth(code, channel, given))
    outcome = _first_few(code, channel, given, followed, depth)
    if followed == depth:
        return outcome
    total = outcome.sum(axis=0)
    fewer = _first_few(code, channel, given, followed - 1, depth)[1] if followed > 1 else 0 * total
    last, before = (np.log1p(-np.minimum(part / np.maximum(total, 1e-300), 1 - 1e-16)) for part in (outcome[1], fewer))
    log_success = last + (depth - followed) * np.minimum(last - before, 0)
    return np.stack([np.exp(log_success), -np.expm1(log_success)]) * total


def spaced_codeword(code: CodeTable, channel: Chain, given: FloatArray, depth: int) -> FloatArray:
    """Return the four verdicts [c, d] of one codeword among `depth` that take turns."""
    bits = code.bits_per_symbol
    return np.tensordot(given, error_counts(channel, code.n, bits, (depth - 1) * bits), 1)
