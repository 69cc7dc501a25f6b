"""Finite Markov chains as the simulator and the theory receive them."""

import functools
import math
from decimal import Decimal
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fadeq.model import limits
from fadeq.model.errors import BadKey

FloatArray: TypeAlias = NDArray[np.floating]
Rows: TypeAlias = tuple[tuple[float, ...], ...]

SMALLEST_TRANSITION = 1e-12
"""Below this, 1 − p keeps too few of p's digits."""
_EXACT = 1e-9
_MOST_ROUNDING = 0.021


class Chain(NamedTuple):
    """An irreducible chain that steps once per channel use, with a value in each state.

    For a channel the values are error probabilities; for arrivals, packets per channel use.
    """

    transitions: Rows
    values: tuple[float, ...]


def closed_class(transitions: Rows | FloatArray) -> list[int]:
    """Return the states that every state can reach: none, if there is no unique steady state."""
    reach = np.array(transitions) > 0
    if reach.all():
        return list(range(len(reach)))
    reach |= np.eye(len(reach), dtype=bool)
    for _ in range(len(transitions).bit_length()):
        reach = reach @ reach
    return np.flatnonzero(reach.all(axis=0)).tolist()


def _rounding(row: tuple[float, ...]) -> float:
    """Return how far from 1 a row may sum only because its entries were rounded, to two decimals or more."""
    places = [max(2, -int(Decimal(repr(p)).as_tuple().exponent)) for p in row if p]
    return min(_MOST_ROUNDING, 0.99 * sum(0.5 * 10.0**-count for count in places))


def rounding_warnings(transitions: Rows) -> list[str]:
    sums = {number: math.fsum(row) for number, row in enumerate(transitions, start=1)}
    return [
        f"transitions: row {number} sums to {total:.12g}, as if rounded, and was scaled to sum to 1"
        for number, total in sums.items()
        if abs(total - 1) > _EXACT
    ]


def check_transitions(transitions: Rows, states: int, key: str = "transitions") -> None:
    """Refuse a matrix that is not that of a Markov chain with one steady state."""
    if not 1 <= max(states, len(transitions)) <= limits.STATES:
        count = max(states, len(transitions))
        raise BadKey(key, f"{count} states; there must be at least 1, and the limit is {limits.STATES}")
    if len(transitions) != states or any(len(row) != states for row in transitions):
        raise BadKey(key, f"expected {states} rows of {states} probabilities, one for each state")
    for number, row in enumerate(transitions, start=1):
        if abs(math.fsum(row) - 1) > max(_EXACT, _rounding(row)):
            raise BadKey(key, f"row {number} sums to {math.fsum(row):.12g}; each row must sum to 1")
        if any(0 < p < SMALLEST_TRANSITION for p in row[: number - 1] + row[number:]):
            raise BadKey(key, f"a transition probability must be 0 or reach the limit of {SMALLEST_TRANSITION}")
    if not closed_class(transitions):
        raise BadKey(key, "the chain has no unique steady state, because some states never lead to each other")


def mixes_between_slots(chains: list[tuple[Chain, int]]) -> bool:
    """Return whether independent chains, each making its number of steps a slot, have one steady state."""
    joint = np.ones((1, 1))
    for chain, n in chains:
        if not np.trace(chain.transitions):  # a chain that can stay put is not periodic
            joint = np.kron(joint, np.linalg.matrix_power(np.array(chain.transitions) > 0, n))
    return len(joint) == 1 or bool(closed_class(joint))


@functools.lru_cache(maxsize=256)
def recurrent_chain(transitions: Rows, values: tuple[float, ...]) -> Chain:
    """Return the chain without the states that it leaves for good."""
    kept = closed_class(transitions)
    rows = [[transitions[c][d] for d in kept] for c in kept]
    return Chain(tuple(tuple(p / math.fsum(row) for p in row) for row in rows), tuple(values[c] for c in kept))


@functools.lru_cache(maxsize=64)
def two_states(bad_to_good: float, good_to_bad: float, error_good: float, error_bad: float, key: str) -> Chain:
    """Return a Gilbert-Elliott chain, ordered (bad, good) as in the paper. Errors blame `key`."""
    transitions = ((1 - bad_to_good, bad_to_good), (good_to_bad, 1 - good_to_bad))
    check_transitions(transitions, 2, key)
    return recurrent_chain(transitions, (error_bad, error_good))


def _flows(chain: Chain) -> tuple[FloatArray, FloatArray]:
    """Return each state's share of the time, and how often each move between two states is made."""
    moves = np.array(chain.transitions)
    np.fill_diagonal(moves, 0)
    balance = (moves - np.diag(moves.sum(axis=1))).T
    balance[-1] = 1
    share = np.linalg.solve(balance, np.eye(len(moves))[-1])
    return share, share[:, None] * moves


@functools.lru_cache(maxsize=256)
def describe(chain: Chain) -> tuple[float, float | None]:
    """Return a chain's mean value, and the mean length of its stays in states above that mean.

    This describes the user's input back to them; no estimate or prediction rests on it.
    """
    share, flows = _flows(chain)
    values = np.array(chain.values)
    mean = float(share @ values)
    high = (values > values.min()) & ((values > mean) | (values == values.max()))
    exits = flows[high][:, ~high].sum()
    return mean, float(share[high].sum() / exits) if exits > 0 else None


def rarest_visit(chain: Chain) -> float:
    """Return how often, per channel use, the chain enters the rarest of its states above the mean."""
    high = np.array(chain.values) > max(describe(chain)[0], min(chain.values))
    return float(_flows(chain)[1].sum(axis=0)[high].min(initial=math.inf))


@functools.lru_cache(maxsize=64)
def episodes(chain: Chain) -> list[tuple[float, float, float]]:
    """Describe the stays among the states from each value up, for the values above the mean.

    Return their share of the time, their length in steps, and their mean value over the chain's. Stays that come in
    clusters count as one long one: the length is then that over which being among those states stays correlated.
    """
    if len(chain.values) == 1:
        return []
    share, flows = _flows(chain)
    share = np.maximum(share, 0)
    values = np.array(chain.values)
    mean = describe(chain)[0]
    generator = np.array(chain.transitions) * (1 - np.eye(len(values)))
    generator -= np.diag(generator.sum(axis=1))
    found = []
    for least in np.unique(values[values > max(mean, values.min())]):
        high = values >= least
        part = share[high].sum()
        exits = flows[high][:, ~high].sum()
        if not (0 < part < 1 and exits > 0):
            continue
        surplus = np.linalg.lstsq(generator, part - high, rcond=None)[0]
        correlated = share[high] @ (surplus[high] - share @ surplus) / (part * (1 - part))
        found.append(
            (float(part), float(max(part / exits, correlated)), float(share[high] @ values[high] / part / mean))
        )
    return found
