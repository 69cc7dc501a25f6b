"""The rare causes of a failure, and the first guesses at tilts that bring them about.

Cross-entropy improves a tilt only towards what its samples show. So each cause that an ordinary cycle seldom meets is
listed from the link's own tables, and gets a tilt of its own. A cycle belongs to the last in the list that it meets.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.model.traffic import GeometricPackets
from fadeq.sim.rare.aims import AGE, Aim, is_of_frames
from fadeq.sim.rare.cells import ARRIVAL, BUSY, LOST, Cells
from fadeq.sim.rare.roles import (
    FIRST_ATTEMPT,
    LENGTH_EDGES,
    OLDEST_AGAIN,
    OLDEST_RETRY,
    RETRY,
    overtakes,
    resends_long_packets,
)
from fadeq.sim.rare.sampler import Sampler

RARE = 0.03
"""A cause is rare if a cycle meets it less often than this."""
_BOOSTED = 0.5
"""A first guess makes a cycle meet its cause about this often."""
_FAILING_SHARES = {FIRST_ATTEMPT: 0.4, RETRY: 1.0, OLDEST_RETRY: 1.0, OLDEST_AGAIN: 1.0}
_MISCORRECTING_SHARE = 0.15
_LENGTHENING = 3.0
_OVERLOAD = 1.5
_ENDINGS_ON_THE_WAY = 1.5
"""A first guess lets a packet reach a given length with probability exp(−this)."""

Nudge = Callable[[Array], Array]
"""Takes a tilt's factors, and returns them with some changed."""


class Cause(NamedTuple):
    what: str
    cells: Array
    nudge: Nudge
    length_stage: int = 0
    """Above 0 for miscorrections in long geometric packets."""


def _raising_to(least: Array) -> Nudge:
    return lambda factors: np.maximum(factors, least)


def _boost(groups: list[Array], expected: Array) -> Array:
    """Return the least factors under which each group of cells is met often."""
    least = np.zeros(len(expected))
    for group in groups:
        if expected[group].sum() > 0:
            least[group] = _BOOSTED / expected[group].sum()
    return least


def more_errors(sampler: Sampler, first_class: int = 1, roles: dict[int, float] = _FAILING_SHARES) -> Nudge:
    """Make each class of codewords from `first_class` on about as likely as the others."""
    word = sampler.cells.word
    channel = sampler.tilted.channel
    chances = channel.chances.reshape(-1, *word.shape[2:])[0].sum(axis=2, keepdims=True)[:, first_class:]
    draws = sampler.tilted.link.channel.layout.codewords / len(channel.classes)
    least = np.zeros(sampler.cells.size)
    for role, share in roles.items():
        wanted = share / chances.shape[1] / draws
        least[word[role, :, :, first_class:]] = np.divide(wanted, chances, where=chances > 1e-290, out=0 * chances)
    return _raising_to(least)


def _more_miscorrections(sampler: Sampler) -> Nudge:
    candidates = sampler.tilted.channel.candidates
    least = more_errors(sampler, candidates.first_class, {FIRST_ATTEMPT: _MISCORRECTING_SHARE})(
        np.zeros(sampler.cells.size)
    )
    least[sampler.cells.candidate[FIRST_ATTEMPT, :, 1]] = candidates.tries
    return _raising_to(least)


def longer_packets(sampler: Sampler) -> Nudge:
    """For geometric lengths."""

    def nudge(factors: Array) -> Array:
        factors = factors.copy()
        factors[sampler.cells.length] /= _LENGTHENING
        return factors

    return nudge


def more_packets(sampler: Sampler, load: float) -> Nudge:
    least = np.zeros(sampler.cells.size)
    least[sampler.cells.traffic[BUSY, :, ARRIVAL]] = _OVERLOAD / load
    return _raising_to(least)


def _channel_entries(sampler: Sampler, sources: list[int], state: int) -> list[Array]:
    cells = sampler.cells
    pauses = cells.pause[:, sources, state]
    return [pauses[0], np.concatenate([pauses[1], cells.word[:, :, sources][..., state].ravel()])]


def _traffic_entries(sampler: Sampler, sources: list[int], state: int) -> list[Array]:
    return list(sampler.cells.traffic[:, sources, 1 + state])


def rare_states(sampler: Sampler, expected: Array) -> list[Cause]:
    """Return the states that cycles seldom enter, the rarest last. The commonest of a chain is never among them."""
    chains = [
        ("channel", sampler.steady_states.sum(axis=1), sampler.cells.start, _channel_entries),
        ("arrivals", sampler.steady_states.sum(axis=0), sampler.cells.start.T, _traffic_entries),
    ]
    found = []
    for name, shares, starts, entries in chains:
        for state in np.argsort(-shares, kind="stable")[1:]:
            groups = entries(sampler, [other for other in range(len(shares)) if other != state], state)
            if expected[np.concatenate(groups)].sum() < RARE:
                groups.append(starts[state])
                nudge = _raising_to(_boost(groups, expected))
                found.append((-shares[state], Cause(f"a rare state of the {name}", np.concatenate(groups), nudge)))
    return [cause for _, cause in sorted(found, key=lambda pair: pair[0])]


def _if_rare(what: str, cells: Array, expected: Array, nudge: Nudge | None = None) -> list[Cause]:
    if not 0 < expected[cells].sum() < RARE:
        return []
    return [Cause(what, cells, nudge or _raising_to(_boost([cells], expected)))]


def long_packets(sampler: Sampler, expected: Array) -> list[Cause]:
    if isinstance(sampler.scenario.packets, GeometricPackets):
        return []
    classes = sampler.cells.length
    longer = classes[expected[classes].argmax() + 1 :]
    return [cause for cell in longer for cause in _if_rare("a long packet", np.array([cell]), expected)]


MISCORRECTIONS = "miscorrections"


def frames_at(cells: Cells, stage: int) -> Array:
    """Return the cells of the frames whose packet has this stage by length."""
    stages = len(cells.damage)
    return np.concatenate([table[:, stage::stages].ravel() for table in (cells.word, cells.candidate)])


def _miscorrections_at(sampler: Sampler, stage: int) -> Nudge:
    """Bring a geometric packet of this stage by length early in a cycle, and miscorrect only such packets."""
    cells = sampler.cells
    frames = frames_at(cells, stage)
    least = np.zeros(cells.size)
    least[frames] = _more_miscorrections(sampler)(least)[frames]
    most = np.full(cells.size, np.inf)
    if stage > 0:
        shortest = LENGTH_EDGES[stage - 1]
        is_shorter = sampler.tilted.traffic.class_edges[:-1] < shortest
        most[cells.length[is_shorter]] = _ENDINGS_ON_THE_WAY / shortest
    return lambda factors: np.clip(factors, least, most)


def _miscorrections(sampler: Sampler) -> list[Cause]:
    """A very long packet that is sent again can fail the link alone, and a shorter one needs a burst around it.

    One tilt would settle on one of these ways. So with geometric lengths, each stage by length is a cause of its own.
    """
    damage = sampler.cells.damage
    if not isinstance(sampler.scenario.packets, GeometricPackets):
        return [Cause(MISCORRECTIONS, damage, _more_miscorrections(sampler))]
    stages = range(len(damage))
    return [Cause(MISCORRECTIONS, damage[[stage]], _miscorrections_at(sampler, stage), stage) for stage in stages]


def rare_causes(sampler: Sampler, expected: Array, aim: Aim, *, miscorrects_seldom: bool) -> list[Cause]:
    """`expected` is how often a cycle meets each cell. Where the aim is of frames, their errors are no cause apart."""
    cells, scenario = sampler.cells, sampler.scenario
    causes = [Cause("ordinary bursts", np.zeros(0, int), lambda factors: factors)]
    if not is_of_frames(aim.kind):
        causes += _if_rare("a failed frame", cells.word[..., 1:, :].ravel(), expected, more_errors(sampler))
    causes += _if_rare("a lost verdict", cells.verdict[LOST:], expected)
    if aim.kind == AGE and overtakes(scenario):
        nudge = more_errors(sampler, roles={OLDEST_RETRY: 2.0, OLDEST_AGAIN: 2.0})
        causes.append(Cause("a segment that fails again and again", cells.word[OLDEST_AGAIN, :, :, 1:].ravel(), nudge))
    resends_seldom = scenario.link.resends_packets and miscorrects_seldom
    may_miscorrect = scenario.channel.per == "bit" and not is_of_frames(aim.kind)
    if may_miscorrect and (resends_seldom or resends_long_packets(scenario)):
        causes += _miscorrections(sampler)
    return causes + long_packets(sampler, expected) + rare_states(sampler, expected)


def base_factors(sampler: Sampler, expected_by_start: Array) -> Array:
    """Return a tilt under which cycles often make each move that is rare, and often meet each long packet."""
    channel_states, arrival_states = sampler.cells.start.shape
    most = expected_by_start.max(axis=0)
    groups = [cause.cells for cause in long_packets(sampler, most)]
    for states, entries in ((channel_states, _channel_entries), (arrival_states, _traffic_entries)):
        for source, state in np.argwhere(1 - np.eye(states)):
            groups.append(np.concatenate(entries(sampler, [source], state)))
    rare = [group for group in groups if most[group].sum() < RARE]
    competitors = max(1, channel_states + arrival_states - 2)
    return np.maximum(1, _boost(rare, most) / competitors)
