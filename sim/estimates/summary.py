"""From counts to estimates, with the warnings that they call for."""

import functools

import numpy as np

from fadeq.model.echo import input_warnings, summarize_channel, summarize_files
from fadeq.model.metrics import DELAY_QUANTILES
from fadeq.model.scenario import Scenario, rarest_input, slot_seconds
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
from fadeq.sim.estimates.plan import PACKETS_IN_REPLICATE, SETTLING_TIMES, Plan
from fadeq.sim.estimates.result import DelayQuantile, DelayTail, Drops, Estimate, Outcomes, PacketCounts, Simulation

_FEWEST_BATCHES = 4
_FEWEST_PACKETS = 100
_FEWEST_CAUSES = 200
_CODEWORDS_FOR_A_CRC = 3 * 10**8
_CORRELATED = 0.6
"""Neighbours among 32 independent batches correlate this much less than once in a thousand runs."""
_POINTS_PER_DOUBLING = 4
_FATES = ("delivered", *DROPS)


def _estimates(intervals: Intervals) -> tuple[Estimate, ...]:
    return tuple(Estimate.of(*numbers) for numbers in np.transpose(intervals).tolist())


def _crossing(edges: Array, tail: Array, level: float) -> float:
    """Return where a falling curve first comes down to `level`, by linear interpolation."""
    after = int(np.argmax(tail <= level))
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
        has_packets = self.counts.total(*_FATES) >= _FEWEST_PACKETS or not self.stable
        return self._batches == BATCHES and has_packets

    def unmet_causes(self, patient: bool = False) -> list[str]:
        """Return what splitting has met too seldom to weigh. Its interval cannot show what it never met.

        A run that is not `patient` stops waiting for miscorrections, which a good code may never make.
        """
        if not self.plan.splits(self.scenario):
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

    def _mean(self, name: str, per: str, scale: float = 1.0) -> Estimate:
        rows = self.counts.column(name)[:, None] * scale
        return _estimates(means(self.batching, rows, self.counts.column(per)))[0]

    def _share(self, hits: tuple[str, ...], among: tuple[str, ...], clump: float) -> Estimate:
        rows = self.counts.column(*hits)[:, None]
        return _estimates(probabilities(self.batching, rows, self.counts.column(*among), clump))[0]

    @property
    def _relaxation_slots(self) -> float:
        return self.plan.settling / SETTLING_TIMES

    def _share_of_packets(self, *hits: str) -> Estimate | None:
        if not self.stable:
            return None
        return self._share(hits, _FATES, self._relaxation_slots * self.plan.packets_per_slot)

    @functools.cached_property
    def _failures(self) -> tuple[Estimate, ...]:
        column = self.counts.column
        rows = np.stack([column("detected", "undetected"), column("undetected")], axis=1)
        clump = self.plan.memory * self.scenario.link.codewords_per_frame
        return _estimates(probabilities(self.batching, rows, column("codewords"), clump))

    @property
    def p_fail(self) -> Estimate:
        return self._failures[0]

    @property
    def p_undetected(self) -> Estimate:
        return self._failures[1]

    @property
    def p_frame_fail(self) -> Estimate:
        return self._share(("failed_frames",), ("frames",), self.plan.memory)

    @property
    def p_corrupted(self) -> Estimate:
        if self.scenario.link.real_crc is None:
            return Estimate(0.0, 0.0, 0.0)
        return self._share(("corrupted",), ("delivered",), 1.0)

    @property
    def p_late(self) -> Estimate | None:
        return None if self.scenario.run.deadline is None else self._share_of_packets("late", *DROPS)

    @property
    def p_lost(self) -> Estimate | None:
        if self.stable and not self.scenario.arq.drops_packets:
            return Estimate(0.0, 0.0, 0.0)
        return self._share_of_packets(*DROPS)

    @property
    def mean_delay_seconds(self) -> Estimate | None:
        return self._mean("delay", "delivered", slot_seconds(self.scenario)) if self.stable else None

    @property
    def queue_tail(self) -> tuple[Estimate, ...]:
        counts, run = self.counts, self.scenario.run
        if not self.stable:
            return ()
        if self.plan.splits(self.scenario):
            slots = counts.split[:, 0] if counts.split.size else np.zeros(BATCHES)
            replicates = self.batching._replace(groups=group_rows(slots > 0, BATCHES), laps=1.0)
            return _estimates(means(replicates, beyond(counts.split, run.tau or 0), slots))
        tails = beyond(counts.queue, run.last_tau)
        found = _estimates(probabilities(self.batching, tails, counts.column("slots"), self._relaxation_slots))
        possible = found[: self.scenario.arq.buffer_packets]
        return possible + (Estimate(0.0, 0.0, 0.0),) * (len(found) - len(possible))

    @property
    def tail(self) -> Estimate | None:
        return self.queue_tail[self.scenario.run.tau or 0] if self.stable else None

    def goal(self) -> Estimate | None:
        """Return the estimate of the run's metric."""
        return getattr(self, self.scenario.run.goal.name)

    def _delays(self) -> tuple[tuple[DelayQuantile, ...], tuple[DelayTail, ...]]:
        delay = self.counts.delay
        delivered = self.counts.column("delivered")
        if not (self.stable and delivered.any()):
            return (), ()
        rows = np.column_stack([delivered, beyond(delay, delay.shape[1] - 1)])
        edges = delay_edges(rows.shape[1]) * slot_seconds(self.scenario)
        tail = probabilities(self.batching, rows, delivered, 1.0)
        quantiles = [
            DelayQuantile(q, Estimate.of(*(_crossing(edges, curve, 1 - q) for curve in tail))) for q in DELAY_QUANTILES
        ]
        shown = np.arange(0, len(edges), 2**DELAY_STEP_BITS // _POINTS_PER_DOUBLING)
        points = _estimates(Intervals(*(curve[shown] for curve in tail)))
        return tuple(quantiles), tuple(map(DelayTail, edges[shown].tolist(), points))

    def _why_unstable(self) -> str:
        if not np.isfinite(self.plan.load):
            return "next to no segment gets through"
        if self.plan.load >= 1:
            return f"its load is about {self.plan.load:.3g}"
        return "resent packets overload it"

    def warnings(self) -> list[str]:
        plan = self.plan
        found = []
        if not self.stable:
            cause = self._why_unstable()
            found.append(f"the link is unstable ({cause}): the queue grows without end and has no steady state.")
        if not plan.certain:
            found.append("the load is too close to 1 for a simulation to be sure on which side it lies.")
        if plan.laps and self.slots > 1.01 * plan.laps[0]:
            found.append(f"the trace was replayed {self.slots / plan.laps[0]:,.1f} times; intervals count it once.")
        if plan.laps and self.slots < 0.99 * plan.laps[-1]:
            found.append(f"only the first {100 * self.slots / plan.laps[-1]:.3g} % of the trace was replayed.")
        for cause in self.unmet_causes(patient=True):
            found.append(f"splitting met {cause} too seldom to weigh the effect, so the deep tail may be too low.")
        if not self.long_enough:
            what = "trace" if self.fresh_slots < self.slots else "run"
            wanted = max(BATCHES * plan.settling, 2 * _FEWEST_PACKETS / plan.packets_per_slot, 2 * self.fresh_slots)
            found.append(
                f"the {what} is too short for its load or its fades, so intervals are wide or missing; "
                f"about {wanted:.1g} slots are needed."
            )
        elif self.stable and self.counts.stuck and not plan.bounded:
            found.append("the queue once stayed busy for half a chunk; rare, very long delays may be undersampled.")
        return found

    def _packets(self) -> PacketCounts:
        total = self.counts.total
        return PacketCounts(
            arrived=self.counts.inherited + total("arrived"),
            delivered=total("delivered"),
            queued=self.counts.queued,
            resent=total("resent"),
            corrupted=total("corrupted"),
            dropped=total(*DROPS),
        )

    def result(self, seconds: float, interrupted: bool = False, warnings: tuple[str, ...] = ()) -> Simulation:
        scenario = self.scenario
        total = self.counts.total
        successes = total("codewords") - total("detected", "undetected")
        quantiles, delay_tail = self._delays()
        return Simulation(
            code=str(scenario.code),
            channel=summarize_channel(scenario),
            method="splitting" if self.plan.splits(scenario) else "plain",
            shortcut=scenario.run.shortcut,
            seed=scenario.run.seed or 0,
            tau=scenario.run.tau,
            slots=self.counts.slots,
            codewords=total("codewords") + self.counts.split_codewords,
            seconds=seconds,
            stable=self.stable,
            interrupted=interrupted,
            long_enough=self.long_enough,
            packets=self._packets(),
            outcomes=Outcomes(successes, total("detected"), total("undetected")),
            p_fail=self.p_fail,
            p_undetected=self.p_undetected,
            utilisation=self._share(("frames",), ("slots",), 1.0),
            goodput_bits_per_second=self._mean("bits", "slots", 1 / slot_seconds(scenario)),
            mean_queue=self._mean("queue", "slots") if self.stable else None,
            mean_delay_seconds=self.mean_delay_seconds,
            queue_tail=self.queue_tail,
            delay_quantiles=quantiles,
            delay_tail=delay_tail,
            warnings=(*self.warnings(), *warnings, *input_warnings(scenario)),
            metric=scenario.run.goal.name,
            deadline_seconds=scenario.run.deadline,
            p_late=self.p_late,
            p_lost=self.p_lost,
            p_frame_fail=self.p_frame_fail,
            p_corrupted=self.p_corrupted,
            frames=total("frames") + self.counts.split_codewords,
            drops=Drops(*map(total, DROPS)),
            inputs=summarize_files(scenario),
        )
