"""The stationary distribution of an M/G/1-type chain, whose level is the queue's length.

Its blocks are A_j = leave ⊗ D_j + stay ⊗ D_(j−1), and idle ⊗ D_j at level 0, where D_j is the law of j
arrivals. They are kept in these factors. A level is always entered from above in a fresh phase, so only
those columns of G are stored, and G^j = G·F^(j−1), where F is G's square top.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fadeq.analytic.markov import stationary
from fadeq.analytic.matrices import Matrix, kron, plus_columns, visits
from fadeq.analytic.service import Service
from fadeq.model.chains import FloatArray
from fadeq.model.errors import InputError

_TOLERANCE, _MOST_ROUNDS, _MEMORY = 1e-14, 5000, 8


class Queue(NamedTuple):
    tail: FloatArray
    """Pr(Q > τ) for τ = 0, 1, ..."""
    mean: float
    busy_shares: FloatArray
    """The distribution of the channel's state at the start of a busy slot."""


def _fixed_point(improve: Callable[[FloatArray], FloatArray], guess: FloatArray) -> FloatArray:
    """Iterate a map of stochastic matrices until every entry settles, with Anderson's acceleration."""
    images, errors = list[FloatArray](), list[FloatArray]()
    for done in range(_MOST_ROUNDS):
        image = improve(guess)
        image /= image.sum(axis=1, keepdims=True)
        scale = np.maximum(image, 1e-280).ravel()
        if np.abs((image - guess).ravel() / scale).max() < _TOLERANCE * (1 + done):
            return image
        images, errors = [*images[-_MEMORY:], image], [*errors[-_MEMORY:], (image - guess).ravel()]
        guess = image
        if done >= 4:
            steps = np.diff(errors, axis=0) / scale
            mix = np.linalg.lstsq(steps.T, errors[-1] / scale, rcond=1e-12)[0]
            guess = np.clip(image - np.tensordot(mix, np.diff(images, axis=0), 1), image / 4, image * 4)
            guess /= guess.sum(axis=1, keepdims=True)
    raise InputError("the theory's iteration does not settle for this link; only simulation applies")


def _powers(matrix: FloatArray, count: int) -> FloatArray:
    powers = np.stack([np.eye(len(matrix)), matrix])
    while len(powers) < count:
        powers = np.concatenate([powers, powers[1 : count + 1 - len(powers)] @ powers[-1]])
    return powers[:count]


def first_passage(service: Service, arrivals: FloatArray) -> FloatArray:
    """Return G[i, j] = Pr(the level below is first entered in fresh phase j | start in phase i).

    Every iterate is stochastic, as G is. That removes the error that dies out slowly at loads near 1.
    """
    sources = arrivals.shape[1]
    stay, leave = kron(service.stay, np.eye(sources)), np.kron(service.leave, np.eye(sources))
    quiet, served = visits(kron(service.stay, arrivals[0])), np.kron(service.leave, arrivals[0])
    fresh, weights = leave.shape[1], arrivals[1:][: 2 + np.flatnonzero(arrivals.max(axis=(1, 2)) > 1e-60)[-1]]

    def improve(passage: FloatArray) -> FloatArray:
        descents = np.tensordot(weights, _powers(passage[:fresh], len(weights) + 1)[1:], (0, 0))
        onward = (stay @ passage + leave).reshape(-1, sources, fresh)
        return quiet.solve(served + np.tensordot(onward, descents, ((1, 2), (1, 2))).reshape(-1, fresh))

    ends = quiet.solve(leave).sum(axis=0)
    return _fixed_point(improve, np.tile(ends / ends.sum(), (len(leave), 1)))


def _returns(onward: FloatArray, arrivals: FloatArray, top: FloatArray) -> FloatArray:
    """Return R[k] = Σ over j ≥ k of (I ⊗ D_j)·onward·F^(j − k): a jump, and the way down to a level on it."""
    blocks = onward.reshape(-1, arrivals.shape[1], len(top))
    returns = (arrivals[:, None] @ blocks).reshape(len(arrivals), -1, len(top))
    for k in range(len(returns) - 2, -1, -1):
        returns[k] += returns[k + 1] @ top
    return returns


def solve(service: Service, arrivals: FloatArray, last_tau: int) -> Queue:
    """Solve a stable queue by Ramaswami's recursion. Tails are sums of what lies above, never 1 minus a sum."""
    passage, identity = first_passage(service, arrivals), np.eye(arrivals.shape[1])
    phases, fresh = passage.shape
    onward = (service.stay @ passage.reshape(service.stay.shape[0], -1)).reshape(phases, fresh)
    returns = _returns(onward + np.kron(service.leave, identity), arrivals, passage[:fresh])[1:]
    from_empty = _returns(np.kron(service.idle, identity), arrivals, passage[:fresh])

    def jumps(weights: FloatArray) -> Matrix:
        """Return Σ weights[k]·(the chance to land k levels up, or to come back down to there)."""
        landing, back = (np.tensordot(weights, terms[: len(weights)], 1) for terms in (arrivals, returns))
        return plus_columns(kron(service.stay, landing), back)

    same_level, any_level = visits(jumps(np.ones(1))), visits(jumps(np.ones(len(returns))))
    time_above = any_level.solve(np.ones(phases))

    pending = np.zeros((len(returns), phases))  # row k: the flow into the level k + 1 above the current one
    pending[:, :fresh] = stationary(from_empty[0]) @ from_empty[1:]
    busy, rises = any_level.solve(pending.sum(axis=0), "T"), np.arange(len(returns), dtype=float)
    mean = ((rises + 1) @ pending + busy @ jumps(rises)) @ time_above

    tail, moved = np.zeros(last_tau + 1), service.stay.T
    for tau in range(last_tau + 1):
        tail[tau] = pending.sum(axis=0) @ time_above
        level = same_level.solve(pending[0], "T")
        landed = moved @ level.reshape(-1, len(identity)) @ arrivals[1:-1]
        pending[:-1], pending[-1] = pending[1:] + landed.reshape(-1, phases), 0
        pending[:-1, :fresh] += level @ returns[1:]
    by_state = busy.reshape(-1, len(service.idle), len(identity)).sum(axis=(0, 2))
    return Queue(tail / (1 + tail[0]), float(mean / (1 + tail[0])), by_state / by_state.sum())
