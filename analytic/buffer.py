"""The queue with a finite buffer. Its blocks are those of `solver.py`, with every jump cut off at the top level.

So the way down from a level depends on the level, and is found from the top, each from those above it.
"""

from typing import Any

import numpy as np

from fadeq.analytic.arrivals import more_than
from fadeq.analytic.markov import stationary
from fadeq.analytic.matrices import kron, plus_columns, visits
from fadeq.analytic.service import Service
from fadeq.analytic.solver import Queue, after_service
from fadeq.model.chains import FloatArray

_RESCALE_AT = 1e100


def _admitted(arrivals: FloatArray, room: int) -> FloatArray:
    """Return the law of the arrivals that find room."""
    if room >= len(arrivals):
        return arrivals
    return np.concatenate([arrivals[:room], arrivals[room:].sum(axis=0, keepdims=True)])


def _back_down(before: Any, law: FloatArray, descents: FloatArray) -> FloatArray:
    """Return Σ_k (before ⊗ law[k])·descents[k]: a move, a jump up, and the way back."""
    terms = min(len(law), len(descents))
    fresh = descents.shape[2]
    blocks = descents[:terms, : before.shape[1] * law.shape[1]].reshape(terms, before.shape[1], law.shape[1], fresh)
    return (before @ np.einsum("kab,kpbf->paf", law[:terms], blocks).reshape(before.shape[1], -1)).reshape(-1, fresh)


def _levels(service: Service, arrivals: FloatArray, buffer: int) -> FloatArray:
    """Return π[level, phase], not yet normalised. Level 0 has only the fresh phases."""
    sources = arrivals.shape[1]
    fresh = len(service.idle) * sources
    phases = len(service.leave) * sources
    descents = np.zeros((0, phases, fresh))  # entry k: the first passage from k + 1 levels up to this one
    staying: dict[int, Any] = {}
    down: dict[int, FloatArray] = {}
    for level in range(buffer, 0, -1):
        stays = _admitted(arrivals, buffer - level)
        leaves = _admitted(arrivals, buffer - level + 1)
        back = np.kron(service.leave, leaves[1])
        back += _back_down(service.stay, stays[1:], descents) + _back_down(service.leave, leaves[2:], descents)
        staying[level] = visits(plus_columns(kron(service.stay, stays[0]), back))
        down[level] = staying[level].solve(np.kron(service.leave, leaves[0]))
        down[level] /= np.maximum(down[level].sum(axis=1, keepdims=True), 1e-300)
        descents = np.concatenate([down[level][None], descents[: len(arrivals)] @ down[level][:fresh]])

    levels = np.zeros((buffer + 1, phases))
    inflow = np.zeros((buffer + 1, phases))  # from the levels that are done, straight into each one above them

    def spread(mass: FloatArray, start: int) -> None:
        landed = (mass @ _admitted(arrivals, buffer - start)).reshape(-1, mass.size)
        inflow[start : start + len(landed), : mass.size] += landed

    from_empty = _admitted(arrivals, buffer)
    levels[0, :fresh] = stationary(
        np.kron(service.idle, from_empty[0]) + _back_down(service.idle, from_empty[1:], descents)
    )
    spread(service.idle.T @ levels[0, :fresh].reshape(-1, sources), 0)
    for level in range(1, buffer + 1):
        returning = np.zeros(fresh)
        for above in range(min(buffer, level + len(arrivals)), level, -1):
            returning = inflow[above] @ down[above] + returning @ down[above][:fresh]
        inflow[level, :fresh] += returning
        levels[level] = staying[level].solve(inflow[level], "T")
        by_source = levels[level].reshape(-1, sources)
        spread(service.stay.T @ by_source, level)
        spread(service.leave.T @ by_source, level - 1)
        if levels[level].sum() > _RESCALE_AT:  # an overloaded queue's levels grow geometrically
            levels /= _RESCALE_AT
            inflow /= _RESCALE_AT
    return levels


def solve_finite(service: Service, arrivals: FloatArray, buffer: int, last_tau: int) -> Queue:
    levels = _levels(service, arrivals, buffer)
    levels /= levels.sum()
    masses = levels.sum(axis=1)
    tail = np.zeros(last_tau + 1)
    tail[:buffer] = np.cumsum(masses[:0:-1])[::-1][: last_tau + 1]
    sources = arrivals.shape[1]
    beyond_room = np.cumsum(more_than(arrivals)[::-1], axis=0)[::-1][: buffer + 1]
    by_room = after_service(service, levels, sources).sum(axis=1)[::-1][: len(beyond_room)]
    busy = levels[1:].sum(axis=0).reshape(-1, sources).sum(axis=1)
    return Queue(
        tail, float(masses @ np.arange(buffer + 1)), busy, lambda count: levels, float(np.vdot(by_room, beyond_room))
    )
