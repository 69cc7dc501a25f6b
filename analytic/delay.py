"""The law of a packet's delay, from the stationary queue.

A packet that arrives a share u into a slot finds ahead of it those that the slot's service leaves, and those that came
earlier in the slot. Let T be the slots from that slot's end until it leaves; its delay is 1 − u + T, less the wait for
the last verdict. Later arrivals do not matter to it, so the law of T follows from the service alone, slot by slot.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from fadeq.analytic.arrivals import arrival_counts, more_than, more_than_so_far
from fadeq.analytic.matrices import side_by_side, visits
from fadeq.analytic.service import Service
from fadeq.analytic.solver import Queue, after_service
from fadeq.model.chains import Chain, FloatArray
from fadeq.model.metrics import DELAY_QUANTILES

DEPTH = 1e-17
"""The law is followed down to here, or until it falls at its final rate. Past that, it is continued geometrically."""
_NEGLIGIBLE = 1e-26
_LUMPING_ERROR = 1e-9
_FIRST_LEVELS = 48
_CHECK_EVERY = 8
_MIXED_LEVELS = 4096
"""After so many packets, the chance to be dropped no longer depends on how many more are ahead."""
_FOR_THE_DEADLINE = 4e10
"""The operations that may be spent to reach it, and likewise the next two. A second is worth about 2e9."""
_FOR_THE_QUANTILES = 6e9
_FOR_THE_TAIL = 1e9
_PER_SLOT = 2e4
"""What Python's own work in a step of the recursion is worth, in operations."""
_PER_CHANCE = 20
_PER_PHASE_OF_A_LEVEL = 500
_LONGEST = 1e18
_GAUSS_POINTS = 16


class Traffic(NamedTuple):
    source: Chain
    uses: int
    packets: float
    """Both are per slot."""
    buffer: int | None
    waiting: int
    """The slots from a packet's delivery until it leaves the queue."""


class DelayLaw:
    """Every probability is a share of all packets that arrive, and every time is in slots."""

    def __init__(self, service: Service, queue: Queue, traffic: Traffic, decay: float | None) -> None:
        """`decay` is the final ratio of Pr(T > m + 1) to Pr(T > m), if that is known."""
        self._service = service
        self._queue = queue
        self._traffic = traffic
        self._decay = decay
        self._whole_slot = more_than(arrival_counts(traffic.source, traffic.uses))
        self._batch = int(np.flatnonzero(self._whole_slot.max(axis=1) > _NEGLIGIBLE * traffic.packets)[-1]) + 1
        self._survival: list[float] = []
        """Entry m: the packet is delivered, and T > m."""
        self._leaving: dict[int, FloatArray] = {}
        """For a few m, [j, a]: T = m, for an arrival behind j others of a slot that began in state a."""
        self._operations = 0.0
        self.complete = False

    @functools.cached_property
    def _has_drops(self) -> bool:
        """With drops, the mean delay needs the whole law."""
        return self._traffic.buffer is not None or bool(self._service.dropped.any())

    def _by_batch(self, found: FloatArray, chances: FloatArray) -> FloatArray:
        """Return [j, a] = Σ over the levels l and the phases of found[l, phase, a] · chances[phase, l + j]."""
        padded = np.concatenate([chances.T, np.zeros((self._batch, len(chances)))])
        width = min(len(found), chances.shape[1])
        flat = found[:width].reshape(-1, found.shape[2])
        return np.array([padded[j : j + width].ravel().dot(flat) for j in range(self._batch)])

    def _ahead(self, found: FloatArray) -> FloatArray:
        """Return [phase, l]: an arrival is admitted behind l packets, the first of which is in this phase."""
        ahead = np.zeros((len(found) + self._batch, found.shape[1]))
        for j in range(self._batch):
            ahead[j : j + len(found)] += found @ self._whole_slot[j]
        return np.ascontiguousarray(ahead[: self._traffic.buffer].T)

    def _ever_delivered(self, width: int) -> FloatArray:
        """Return [phase, l]: the packet behind l others will not run out of attempts."""
        service = self._service
        chances = np.ones((len(service.leave), width))
        if service.dropped.any():
            until_leaving = visits(service.stay)
            chances[:, 0] = until_leaving.solve(np.maximum(service.leave.sum(axis=1) - service.dropped, 0))
            passage = until_leaving.solve(service.leave)
            for ahead in range(1, width):
                chances[:, ahead] = passage @ chances[: passage.shape[1], ahead - 1]
        return chances

    def _recursion(self, chances: FloatArray) -> Iterator[FloatArray]:
        """Step chances[phase, l] from T > m − 1 to T > m, in place, and yield the old ones. Only l < m can change."""
        service = self._service
        fresh = len(service.idle)
        moves = side_by_side(service.stay, service.leave)
        before = np.zeros((len(chances) + fresh, chances.shape[1]))
        own = before[:-fresh]
        one_fewer_ahead = before[-fresh:, 1:]
        of_fresh_heads = chances[:fresh, :-1]
        for m in itertools.count(1):
            own[:] = chances
            one_fewer_ahead[:] = of_fresh_heads
            chances[:, :m] = moves.dot(before[:, :m])
            yield own

    def _is_settled(self) -> bool:
        """Return whether the last quarter of the law has fallen at its final rate."""
        survival = self._survival
        window = len(survival) // 4
        if not (self._decay and window > 4):
            return False
        rate = -math.log(self._decay)
        tolerance = min(1e-9, window * max(2e-12, 2e-10 * rate))  # for 1e-8 over 40 e-folds, as far as rounding lets
        return all(abs(math.log(survival[-1] / survival[-1 - lag]) + lag * rate) < tolerance for lag in (1, window))

    def _follow(self, count: int, deadline: float, whole: bool) -> bool:
        """Follow the law with `count` levels told apart. Return False if it needs more, and can afford them."""
        levels = self._queue.levels(count)
        self._operations += _PER_PHASE_OF_A_LEVEL * levels.size
        lumped = levels[-1].sum() if self._traffic.buffer is None else 0.0
        if lumped > _NEGLIGIBLE and self._service.dropped.any() and count < _MIXED_LEVELS:
            return False
        found = after_service(self._service, levels, len(self._traffic.source.values)) / self._traffic.packets
        ahead = self._ahead(found)
        chances = self._ever_delivered(ahead.shape[1])
        self._survival = [float(np.vdot(ahead, chances))]
        self._leaving = {0: self._by_batch(found, chances)} if whole else {}
        quantiles = [(1 - q) * self._survival[0] for q in DELAY_QUANTILES if whole]
        for m, before in enumerate(self._recursion(chances), start=1):
            budget = self._budget(m - 1 < deadline // 1, quantiles)
            if m >= count - 1 and lumped > _LUMPING_ERROR * self._survival[-1]:
                return 4 * self._operations > budget
            survival = float(np.vdot(ahead, chances))
            crossed = bool(quantiles) and survival <= quantiles[0]
            if crossed:
                quantiles = [level for level in quantiles if level < survival]
            self._survival.append(survival)
            self.complete = survival <= DEPTH * self._survival[0] or (m % _CHECK_EVERY == 0 and self._is_settled())
            if crossed or m == deadline // 1 or self.complete:
                self._leaving[m] = self._by_batch(found, np.maximum(before - chances, 0))
            self._operations += _PER_SLOT + _PER_CHANCE * min(m * len(chances), chances.size) + chances.size
            if self.complete or self._operations > budget or (m + 1 > deadline and not whole):
                break
        return True

    def _budget(self, before_deadline: bool, quantiles: list[float]) -> float:
        """`quantiles` are the levels that the law has yet to cross."""
        if before_deadline:
            return _FOR_THE_DEADLINE
        if self._has_drops or quantiles:
            return _FOR_THE_QUANTILES
        return _FOR_THE_TAIL

    def _first_count(self) -> int:
        """Return the levels that a short queue needs, by the fall of its tail. For a long one, start low."""
        before, last = np.append(0, self._queue.tail)[-2:]
        if not 0 < last < before:
            return _FIRST_LEVELS
        needed = len(self._queue.tail) + math.log(_NEGLIGIBLE / last) / math.log(last / before) + 4
        return max(_FIRST_LEVELS, math.ceil(needed)) if needed < 3 * _FIRST_LEVELS else _FIRST_LEVELS

    def solve(self, deadline: float | None, *, whole: bool = True) -> "DelayLaw":
        """Follow the law as a whole, or only as far as the deadline needs."""
        last = 0 if deadline is None else min(deadline, _LONGEST) + self._traffic.waiting
        count = self._first_count()
        while not self._follow(count, last, whole):
            count *= 3
        half = len(self._survival) // 2
        if self.complete and not self._is_settled() and self._survival[half] > 0:
            self._decay = (self._survival[-1] / self._survival[half]) ** (1 / max(1, len(self._survival) - 1 - half))
        return self

    @property
    def delivered(self) -> float:
        return self._survival[0]

    @property
    def reach(self) -> int:
        """The delay up to which the law was followed."""
        return max(0, len(self._survival) - self._traffic.waiting)

    def _by_share_of_slot(self, m: int, share: float) -> float:
        """Return Pr(T = m, and the packet came in that first share of its slot). For m = 0, any T counts."""
        early = more_than_so_far(self._traffic.source, self._traffic.uses, share, self._batch)
        return float(np.vdot(early, self._leaving[m]))

    def beyond(self, delay: float) -> float | None:
        """Return Pr(delivered, but later than this): at whole slots, at the deadline, and near the quantiles."""
        whole_slots, part = divmod(min(delay, _LONGEST) + self._traffic.waiting, 1)
        if part == 0:
            whole_slots, part = whole_slots - 1, 1
        if whole_slots < 1:
            return self.delivered
        m = int(min(whole_slots, len(self._survival) - 1))
        if m < whole_slots and not self.complete:
            return None
        known = self._survival[m] + (self._by_share_of_slot(m, 1 - part) if part < 1 and m in self._leaving else 0)
        return known * (self._decay or 0.0) ** (whole_slots - m)

    def quantile(self, probability: float) -> float | None:
        """Return a quantile of the delay of delivered packets, one of DELAY_QUANTILES."""
        level = (1 - probability) * self.delivered
        m = next((m for m, survival in enumerate(self._survival) if survival <= level), None)
        if m is None and self.complete and self._decay:
            m = len(self._survival) - 1 + math.ceil(math.log(level / self._survival[-1]) / math.log(self._decay))
        if not m:
            return None
        start = m - self._traffic.waiting
        return brentq(lambda delay: (self.beyond(delay) or 0.0) - level, start, start + 1, xtol=1e-9)

    def mean(self) -> float | None:
        """Return the mean delay of delivered packets."""
        if not (self.complete and self.delivered):
            return None
        ratio = self._decay or 0.0
        whole_slots = math.fsum(self._survival) + self._survival[-1] * ratio / (1 - ratio)
        points, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
        rest_of_slot = weights @ [self._by_share_of_slot(0, (point + 1) / 2) for point in points] / 2
        return float(whole_slots + rest_of_slot) / self.delivered - self._traffic.waiting
