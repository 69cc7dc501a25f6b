"""From counts to estimates."""

import functools

import numpy as np

from fadeq.model.metrics import DELAY_QUANTILES
from fadeq.model.scenario import Scenario, rarest_input, slot_seconds
from fadeq.sim.estimates.causes import Cause, Reach, reach, seldom_met
from fadeq.sim.estimates.counts import BATCHES, DELAY_STEP_BITS, DROPS, Array, Counts, delay_edges
from fadeq.sim.estimates.intervals import (
    Batching,
    Intervals,
    beyond,
    group_rows,
    means,
    neighbour_correlation,
    probabilities,
)
from fadeq.sim.estimates.plan import PACKETS_IN_REPLICATE, SETTLING_TIMES, SPLITTING, Plan
from fadeq.sim.estimates.result import DelayQuantile, DelayTail, Estimate
from fadeq.sim.estimates.weighted import weighted_estimates

_FEWEST_BATCHES = 4
FEWEST_PACKETS = 100
_FEWEST_CAUSES = 200
_CODEWORDS_FOR_A_CRC = 3 * 10**8
_CORRELATED = 0.6
"""Neighbours among 32 independent batches correlate this much less than once in a thousand runs."""
_POINTS_PER_DOUBLING = 4
_NOTICEABLE = 0.01
_FATES = ("delivered", *DROPS)


def _estimates(intervals: Intervals) -> tuple[Estimate, ...]:
    return tuple(map(Estimate.of, *(numbers.tolist() for numbers in intervals)))


def _crossing(edges: Array, tail: Array, level: float) -> float:
    """Return where a falling curve first comes down to `level`, by linear interpolation."""
    after = int((tail <= level).argmax())
    if not tail[after] <= level:
        return np.nan
    around = [after, max(after - 1, 0)]
    return float(np.interp(level, tail[around], edges[around]))


class Summary:
    """The estimates that one set of counts supports, at one level of confidence. Each metric is a property."""

    def __init__(self, scenario: Scenario, plan: Plan, counts: Counts, confidence: float = 0.95) -> None:
        self.scenario = scenario
        self.plan = plan
        self.counts = counts
        self.confidence = confidence
        self.slots = counts.total("slots")
        self.fresh_slots = min([self.slots, *plan.laps[:1]])
        self.stable = not plan.overloaded and not self._overloaded_by_resends()

    def _overloaded_by_resends(self) -> bool:
        """Resends can overload a link that the pilot found stable; then only the run itself can tell."""
        if not (self.plan.may_be_overloaded and self.plan.load_with_resends > self.plan.load and self.counts.stuck):
            return False
        arrived = self.counts.total("arrived")
        return arrived - self.counts.total(*_FATES) > 2 * arrived**0.5

    @functools.cached_property
    def _batches(self) -> int:
        """How many batches can pass for independent."""
        batches = int(self.fresh_slots // self.plan.settling)
        if self.stable and batches >= BATCHES:
            correlation = neighbour_correlation(self.counts.column("queue"), self.counts.column("slots"))
            if correlation > _CORRELATED:
                return 2 * _FEWEST_BATCHES
        return min(batches, BATCHES)

    @functools.cached_property
    def batching(self) -> Batching:
        batches = self._batches if self._batches >= _FEWEST_BATCHES else 1
        laps = max(1.0, self.slots / self.fresh_slots) if self.slots else 1.0
        sequential = self.scenario.run.target_precision is not None
        return Batching(group_rows(self.counts.column("slots") > 0, batches), laps, self.confidence, sequential)

    @property
    def long_enough(self) -> bool:
        has_packets = self.counts.total(*_FATES) >= FEWEST_PACKETS or not self.stable
        return self._batches == BATCHES and has_packets

    def unmet_causes(self, patient: bool = False) -> list[str]:
        """Return what a rare-event run has met too seldom to weigh. Its interval cannot show what it never met.

        A run that is not `patient` stops waiting for miscorrections, which a good code may never make.
        """
        if self.plan.design and patient:
            return list(self.plan.design.doubts)
        if self.plan.method != SPLITTING:
            return []
        counts = self.counts
        found = []
        rate, what = rarest_input(self.scenario)
        if rate * PACKETS_IN_REPLICATE * (self.slots // self.plan.replicate) < _FEWEST_CAUSES:
            found.append(what)
        waiting = patient or counts.split_codewords < _CODEWORDS_FOR_A_CRC
        if self.scenario.link.verification == "crc" and counts.split_undetected < _FEWEST_CAUSES and waiting:
            found.append(f"miscorrections ({counts.split_undetected} in all)")
        return found

    @functools.cached_property
    def _seldom_met(self) -> list[Cause]:
        return seldom_met(self.scenario, self.plan, self.slots)

    @functools.cached_property
    def _reach(self) -> Reach:
        return reach(self._seldom_met, self.plan)

    @property
    def missed_cause(self) -> Cause | None:
        """Return the cause that the ordinary path met too seldom, if it widens the intervals noticeably."""
        if not self._seldom_met:
            return None
        in_a_share = self._reach.slots * self.slots >= 1
        in_a_mean = self.stable and self._reach.queue * self.slots > _NOTICEABLE * self.counts.total("queue")
        return self._seldom_met[0] if in_a_share or in_a_mean else None

    def _mean(self, name: str, per: str, unmet: float, scale: float = 1.0) -> Estimate:
        """`unmet` is the most that the causes which were seldom met can add."""
        found = means(self.batching, self.counts.column(name)[:, None] * scale, self.counts.column(per))
        return _estimates(found._replace(high=found.high + unmet * scale))[0]

    def _shares(self, rows: Array, among: Array, clump: float, unmet: float) -> Intervals:
        found = probabilities(self.batching, rows, among, clump)
        return found._replace(high=np.minimum(found.high + unmet, 1))

    def _share(self, hits: tuple[str, ...], among: tuple[str, ...], clump: float, unmet: float) -> Estimate:
        return _estimates(self._shares(self.counts.column(*hits)[:, None], self.counts.column(*among), clump, unmet))[0]

    @functools.cached_property
    def _weighted(self) -> dict[str, tuple[Estimate, ...]]:
        """The metric, if importance sampling gives it."""
        metric = self.scenario.run.goal
        if self.plan.design is None or metric.per is None:
            return {}
        per = "frames" if metric.per == "codewords" else metric.per
        found = np.array(weighted_estimates(self.batching, self.counts.split, self.plan.design, per))
        if metric.per == "codewords":
            found /= self.scenario.link.codewords_per_frame
        return {metric.name: _estimates(Intervals(*np.minimum(found, 1)))}

    def _weighted_or(self, name: str, plain: Estimate) -> Estimate:
        return self._weighted.get(name, [plain])[0]

    @property
    def _relaxation_slots(self) -> float:
        return self.plan.settling / SETTLING_TIMES

    def _share_of_packets(self, name: str, *hits: str) -> Estimate | None:
        if not self.stable:
            return None
        clump = self._relaxation_slots * self.plan.packets_per_slot
        return self._weighted_or(name, self._share(hits, _FATES, clump, self._reach.packets))

    @functools.cached_property
    def _failures(self) -> tuple[Estimate, ...]:
        column = self.counts.column
        rows = np.stack([column("detected", "undetected"), column("undetected")], axis=1)
        clump = self.plan.memory * self.scenario.link.codewords_per_frame
        return _estimates(self._shares(rows, column("codewords"), clump, self._reach.codewords))

    @property
    def p_fail(self) -> Estimate:
        return self._weighted_or("p_fail", self._failures[0])

    @property
    def p_undetected(self) -> Estimate:
        return self._weighted_or("p_undetected", self._failures[1])

    @property
    def p_frame_fail(self) -> Estimate:
        plain = self._share(("failed_frames",), ("frames",), self.plan.memory, self._reach.codewords)
        return self._weighted_or("p_frame_fail", plain)

    @property
    def p_corrupted(self) -> Estimate:
        if self.scenario.link.real_crc is None:
            return Estimate(0.0, 0.0, 0.0)
        return self._share(("corrupted",), ("delivered",), 1.0, self._reach.packets)

    @property
    def p_late(self) -> Estimate | None:
        return None if self.scenario.run.deadline is None else self._share_of_packets("p_late", "late", *DROPS)

    @property
    def p_lost(self) -> Estimate | None:
        if self.stable and not self.scenario.arq.drops_packets:
            return Estimate(0.0, 0.0, 0.0)
        return self._share_of_packets("p_lost", *DROPS)

    @property
    def utilisation(self) -> Estimate:
        return self._share(("frames",), ("slots",), 1.0, self._reach.slots)

    @property
    def goodput_bits_per_second(self) -> Estimate:
        return self._mean("bits", "slots", 0.0, 1 / slot_seconds(self.scenario))

    @property
    def mean_queue(self) -> Estimate | None:
        return self._mean("queue", "slots", self._reach.queue) if self.stable else None

    @property
    def mean_delay_seconds(self) -> Estimate | None:
        return self._mean("delay", "delivered", self._reach.delay, slot_seconds(self.scenario)) if self.stable else None

    @property
    def queue_tail(self) -> tuple[Estimate, ...]:
        counts, run = self.counts, self.scenario.run
        if not self.stable:
            return ()
        if "tail" in self._weighted:
            return self._weighted["tail"]
        if self.plan.method == SPLITTING:
            slots = counts.split[:, 0] if counts.split.size else np.zeros(BATCHES)
            replicates = self.batching._replace(groups=group_rows(slots > 0, BATCHES), laps=1.0)
            return _estimates(means(replicates, beyond(counts.split, run.tau or 0), slots))
        tails = beyond(counts.queue, run.last_tau)
        found = _estimates(self._shares(tails, counts.column("slots"), self._relaxation_slots, self._reach.slots))
        possible = found[: self.scenario.arq.buffer_packets]
        return possible + (Estimate(0.0, 0.0, 0.0),) * (len(found) - len(possible))

    @property
    def tail(self) -> Estimate | None:
        return self.queue_tail[self.scenario.run.tau or 0] if self.stable else None

    def goal(self) -> Estimate | None:
        """Return the estimate of the run's metric."""
        return getattr(self, self.scenario.run.goal.name)

    def delays(self) -> tuple[tuple[DelayQuantile, ...], tuple[DelayTail, ...]]:
        delay = self.counts.delay
        delivered = self.counts.column("delivered")
        if not (self.stable and delivered.any()):
            return (), ()
        rows = np.column_stack([delivered, beyond(delay, delay.shape[1] - 1)])
        edges = delay_edges(rows.shape[1]) * slot_seconds(self.scenario)
        tail = self._shares(rows, delivered, 1.0, self._reach.packets)
        quantiles = [
            DelayQuantile(q, Estimate.of(*(_crossing(edges, curve, 1 - q) for curve in tail))) for q in DELAY_QUANTILES
        ]
        shown = np.arange(0, len(edges), 2**DELAY_STEP_BITS // _POINTS_PER_DOUBLING)
        points = _estimates(Intervals(*(curve[shown] for curve in tail)))
        return tuple(quantiles), tuple(map(DelayTail, edges[shown].tolist(), points))
