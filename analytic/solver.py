"""The stationary distribution of an M/G/1-type chain, whose level is the queue's length.

Its blocks are A_j = leave ⊗ D_j + stay ⊗ D_(j−1), and idle ⊗ D_j at level 0, where D_j is the law of j
arrivals. They are kept in these factors. A level is always entered from above in a fresh phase, so only
those columns of G are stored, and G^j = G·F^(j−1), where F is G's square top.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fadeq.analytic.markov import stationary
from fadeq.analytic.matrices import Matrix, kron, plus_columns, visits, weighted_sum
from fadeq.analytic.service import Service
from fadeq.model.chains import FloatArray
from fadeq.model.errors import InputError

_TOLERANCE = 1e-14
_MOST_ROUNDS = 5000
_ROUNDS_REMEMBERED = 8
_PLAIN_ROUNDS = 4
_TOO_RARE = 1e-60
"""Numbers of arrivals that are rarer than this leave no trace in G, nor in the law of the delay."""


class Queue(NamedTuple):
    tail: FloatArray
    """Pr(Q > τ) for τ = 0, 1, ..."""
    mean: float
    busy: FloatArray
    """The share of slots that begin in each phase of the service."""
    levels: Callable[[int], FloatArray]
    """Returns π[level, phase] up to about that level. The last row holds all higher levels too."""
    overflow: float = 0.0
    """The packets per slot that find no room."""


def after_service(service: Service, levels: FloatArray, sources: int) -> FloatArray:
    """Return [l, phase, a]: a slot begins with the arrivals in state a, and its service leaves l packets."""
    states = len(service.idle)
    by_phase = levels.reshape(len(levels), -1, sources).swapaxes(0, 1)
    busy = by_phase[:, 1:].reshape(len(by_phase), -1)
    left = np.zeros(by_phase.shape)
    left[:, 1:] = (service.stay.T @ busy).reshape(len(by_phase), -1, sources)
    left[:states, :-1] += (service.leave.T @ busy).reshape(states, -1, sources)
    left[:states, 0] += service.idle.T @ by_phase[:states, 0]
    return np.ascontiguousarray(left.swapaxes(0, 1))


def _fixed_point(improve: Callable[[FloatArray], FloatArray], guess: FloatArray) -> FloatArray:
    """Iterate a map of stochastic matrices until every entry settles, with Anderson's acceleration."""
    images: list[FloatArray] = []
    errors: list[FloatArray] = []
    for done in range(_MOST_ROUNDS):
        image = improve(guess)
        image /= image.sum(axis=1, keepdims=True)
        scale = np.maximum(image, 1e-280).ravel()
        if np.abs((image - guess).ravel() / scale).max() < _TOLERANCE * (1 + done):
            return image
        images = [*images[-_ROUNDS_REMEMBERED:], image]
        errors = [*errors[-_ROUNDS_REMEMBERED:], (image - guess).ravel()]
        guess = image
        if done >= _PLAIN_ROUNDS:
            steps = np.diff(errors, axis=0) / scale
            mix = np.linalg.lstsq(steps.T, errors[-1] / scale, rcond=1e-12)[0]
            guess = np.clip(image - weighted_sum(mix, np.diff(images, axis=0)), image / 4, image * 4)
            guess /= guess.sum(axis=1, keepdims=True)
    raise InputError("the theory's iteration does not settle for this link; only simulation applies")


def _terms_that_matter(arrivals: FloatArray) -> int:
    return 2 + int(np.flatnonzero(arrivals.max(axis=(1, 2)) > _TOO_RARE)[-1])


def _powers(matrix: FloatArray, count: int) -> FloatArray:
    """Return the first `count` powers, from the matrix itself on."""
    powers = matrix[None]
    while len(powers) < count:
        powers = np.concatenate([powers, powers[: count - len(powers)] @ powers[-1]])
    return powers


def first_passage(service: Service, arrivals: FloatArray) -> FloatArray:
    """Return G[i, j] = Pr(the level below is first entered in fresh phase j | start in phase i).

    Every iterate is stochastic, as G is. That removes the error that dies out slowly at loads near 1.
    """
    sources = arrivals.shape[1]
    stay = kron(service.stay, np.eye(sources))
    leave = kron(service.leave, np.eye(sources))
    fresh = leave.shape[1]
    quiet = visits(kron(service.stay, arrivals[0]))
    served = kron(service.leave, arrivals[0])
    weights = arrivals[1:][: _terms_that_matter(arrivals)].reshape(-1, sources * sources)

    def improve(passage: FloatArray) -> FloatArray:
        powers = _powers(passage[:fresh], len(weights)).reshape(len(weights), -1)
        descents = (weights.T @ powers).reshape(sources, sources * fresh, fresh)
        onward = (stay @ passage + leave).reshape(-1, sources * fresh)
        return quiet.solve(served + (onward @ descents).swapaxes(0, 1).reshape(-1, fresh))

    ends = quiet.solve(leave).sum(axis=0)
    return _fixed_point(improve, np.tile(ends / ends.sum(), (len(leave), 1)))


def _returns(onward: FloatArray, arrivals: FloatArray, top: FloatArray) -> FloatArray:
    """Return R[k] = Σ over j ≥ k of (I ⊗ D_j)·onward·F^(j − k): a jump, and the way down to a level on it."""
    blocks = onward.reshape(-1, arrivals.shape[1], len(top))
    returns = (arrivals[:, None] @ blocks).reshape(len(arrivals), -1, len(top))
    for higher, lower in itertools.pairwise(returns[::-1]):
        lower += higher.dot(top)
    return returns


def solve(service: Service, arrivals: FloatArray, last_tau: int) -> Queue:
    """Solve a stable queue by Ramaswami's recursion. Tails are sums of what lies above, never 1 minus a sum."""
    passage = first_passage(service, arrivals)
    sources = arrivals.shape[1]
    identity = np.eye(sources)
    phases, fresh = passage.shape
    onward = (service.stay @ passage.reshape(service.stay.shape[0], -1)).reshape(phases, fresh)
    busy_and_idle = np.concatenate([onward + kron(service.leave, identity), kron(service.idle, identity)])
    both_returns = _returns(busy_and_idle, arrivals, passage[:fresh])
    returns = both_returns[1:, :phases]
    from_empty = both_returns[:, phases:]

    def jumps(weights: FloatArray) -> Matrix:
        """Return Σ weights[k]·(the chance to land k levels up, or to come back down to there)."""
        return plus_columns(kron(service.stay, weighted_sum(weights, arrivals)), weighted_sum(weights, returns))

    same_level = visits(jumps(np.ones(1)))
    any_level = visits(jumps(np.ones(len(returns))))
    time_above = any_level.solve(np.ones(phases))
    moved = service.stay.T

    empty = stationary(from_empty[0])
    from_below = np.zeros((len(returns), phases))  # row k: the flow into the level k + 1 above the current one
    from_below[:, :fresh] = empty @ from_empty[1:]
    total = 1 + from_below.sum(axis=0) @ time_above

    def climb(terms: int) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Yield, for the levels from 1 on, π there, and the flows into it and those above. Jumps are below `terms`."""
        pending = from_below[:terms] / total
        upward = arrivals[1 : len(pending)].swapaxes(0, 1).reshape(sources, -1)
        back = returns[1:terms].swapaxes(0, 1).reshape(phases, -1)
        by_source = pending.reshape(len(pending), -1, sources).swapaxes(0, 1)  # views of `pending`, to add to
        by_landing = by_source[:, :-1]
        by_return = pending[:-1, :fresh]
        while True:
            level = same_level.solve(pending[0], "T")
            yield level, pending
            pending[:-1] = pending[1:]
            pending[-1] = 0
            by_landing += moved.dot(level.reshape(-1, sources)).dot(upward).reshape(by_landing.shape)
            by_return += level.dot(back).reshape(by_return.shape)

    def levels(count: int) -> FloatArray:
        found = np.zeros((count + 1, phases))
        found[0, :fresh] = empty / total
        climbing = climb(_terms_that_matter(arrivals))
        for level in range(1, count):
            found[level] = next(climbing)[0]
        found[count] = any_level.solve(next(climbing)[1].sum(axis=0), "T")
        return found

    busy = any_level.solve(from_below.sum(axis=0), "T")
    rises = np.arange(len(returns), dtype=float)
    mean = ((rises + 1) @ from_below + busy @ jumps(rises)) @ time_above
    tail = np.array([flows.dot(time_above).sum() for _, flows in itertools.islice(climb(len(returns)), last_tau + 1)])
    return Queue(tail, float(mean / total), busy.reshape(-1, sources).sum(axis=1) / total, levels)
