"""From counts to estimates, with the warnings that they call for."""

import functools

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.model.echo import summarize_channel
from fadeq.model.scenario import Scenario, rarest_input, slot_seconds
from fadeq.sim.chunk import is_split
from fadeq.sim.estimates.counts import Counts
from fadeq.sim.estimates.intervals import (
    Batching,
    Intervals,
    beyond,
    group_rows,
    means,
    neighbour_correlation,
    probabilities,
)
from fadeq.sim.estimates.result import DelayQuantile, DelayTail, Estimate, Outcomes, PacketCounts, Simulation
from fadeq.sim.link.counters import BATCHES, DELAY_STEP_BITS, delay_edges
from fadeq.sim.plan import PACKETS_IN_REPLICATE, SETTLING_TIMES, Plan

QUANTILES = (0.5, 0.9, 0.99, 0.999)
FEWEST_REPLICATES = 16
_FEWEST_BATCHES, _FEWEST_PACKETS, _FEWEST_CAUSES, _CODEWORDS_FOR_A_CRC = 4, 100, 200, 3 * 10**8


def _estimates(intervals: Intervals) -> tuple[Estimate, ...]:
    return tuple(Estimate.of(*numbers) for numbers in np.transpose(intervals).tolist())


def _crossing(edges: Array, tail: Array, level: float) -> float:
    """Return where a falling curve first comes down to `level`, by linear interpolation."""
    after = int(np.argmax(tail <= level))
    if not tail[after] <= level:
        return np.nan
    return float(np.interp(level, tail[[after, max(after - 1, 0)]], edges[[after, max(after - 1, 0)]]))


class Summary:
    """The estimates that one set of counts supports, at one level of confidence."""

    def __init__(self, scenario: Scenario, plan: Plan, counts: Counts, confidence: float = 0.95) -> None:
        self.scenario, self.plan, self.counts, self.confidence = scenario, plan, counts, confidence
        self.slots = counts.total("slots")
        self.fresh_slots = min([self.slots, *plan.laps[:1]])
        # Resends can overload a link that the pilot found stable; then only the run itself can tell.
        self.stable = plan.load < 1 and not (plan.load_with_resends > max(plan.load, 0.8) and self._piling_up())

    def _piling_up(self) -> bool:
        arrived = self.counts.total("arrived")
        return self.counts.stuck > 0 and arrived - self.counts.total("delivered") > 2 * arrived**0.5

    @functools.cached_property
    def _batches(self) -> int:
        """How many batches can pass for independent."""
        batches = int(self.fresh_slots // self.plan.settling)
        queue, slots = self.counts.column("queue"), self.counts.column("slots")
        if self.stable and batches >= BATCHES and neighbour_correlation(queue, slots) > 0.6:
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
        packets = self.counts.total("delivered") >= _FEWEST_PACKETS or not self.stable
        return self._batches == BATCHES and packets

    def unmet_causes(self, patient: bool = False) -> list[str]:
        """Return what splitting has met too seldom to weigh. Its interval cannot show what it never met.

        A run that is not `patient` stops waiting for miscorrections, which a good code may never make.
        """
        if not is_split(self.scenario, self.plan):
            return []
        counts, (rate, what) = self.counts, rarest_input(self.scenario)
        found = [what] * (rate * PACKETS_IN_REPLICATE * (self.slots // self.plan.replicate) < _FEWEST_CAUSES)
        waiting = patient or counts.split_codewords < _CODEWORDS_FOR_A_CRC
        if self.scenario.link.verification == "crc" and counts.split_undetected < _FEWEST_CAUSES and waiting:
            found.append(f"miscorrections ({counts.split_undetected} in all)")
        return found

    def _mean(self, name: str, per: str, scale: float = 1.0) -> Estimate:
        rows = self.counts.column(name)[:, None] * scale
        return _estimates(means(self.batching, rows, self.counts.column(per)))[0]

    def queue_tail(self) -> tuple[Estimate, ...]:
        counts, run = self.counts, self.scenario.run
        if not self.stable:
            return ()
        if is_split(self.scenario, self.plan):
            slots = counts.split[:, 0] if counts.split.size else np.zeros(BATCHES)
            replicates = self.batching._replace(groups=group_rows(slots > 0, BATCHES), laps=1.0)
            return _estimates(means(replicates, beyond(counts.split, run.tau or 0), slots))
        tails, clump = beyond(counts.queue, run.last_tau), self.plan.settling / SETTLING_TIMES
        return _estimates(probabilities(self.batching, tails, counts.column("slots"), clump))

    def _delays(self) -> tuple[tuple[DelayQuantile, ...], tuple[DelayTail, ...]]:
        delay, delivered = self.counts.delay, self.counts.column("delivered")
        if not (self.stable and delivered.any()):
            return (), ()
        rows = np.column_stack([delivered, beyond(delay, delay.shape[1] - 1)])
        edges = delay_edges(rows.shape[1]) * slot_seconds(self.scenario)
        tail = probabilities(self.batching, rows, delivered, 1.0)
        quantiles = [
            DelayQuantile(q, Estimate.of(*(_crossing(edges, curve, 1 - q) for curve in tail))) for q in QUANTILES
        ]
        shown = np.arange(0, len(edges), 1 << DELAY_STEP_BITS - 2)
        points = _estimates(Intervals(*(curve[shown] for curve in tail)))
        return tuple(quantiles), tuple(map(DelayTail, edges[shown].tolist(), points))

    def _warnings(self) -> list[str]:
        plan, found = self.plan, []
        if not self.stable:
            cause = f"its load is about {plan.load:.3g}" if plan.load >= 1 else "resent packets overload it"
            cause = cause if np.isfinite(plan.load) else "next to no segment gets through"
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
        elif self.stable and self.counts.stuck:
            found.append("the queue once stayed busy for half a chunk; rare, very long delays may be undersampled.")
        return found

    def result(self, seconds: float, interrupted: bool = False, warnings: tuple[str, ...] = ()) -> Simulation:
        counts, scenario, column, total = self.counts, self.scenario, self.counts.column, self.counts.total
        failures = np.stack([column("detected") + column("undetected"), column("undetected")], axis=1)
        p_fail, p_undetected = _estimates(probabilities(self.batching, failures, column("codewords"), self.plan.memory))
        busy = probabilities(self.batching, column("codewords")[:, None], column("slots"), 1.0)
        successes = total("codewords") - total("detected") - total("undetected")
        quantiles, delay_tail = self._delays()
        return Simulation(
            code=str(scenario.code),
            channel=summarize_channel(scenario),
            method="splitting" if is_split(scenario, self.plan) else "plain",
            shortcut=scenario.run.shortcut,
            seed=scenario.run.seed or 0,
            tau=scenario.run.tau,
            slots=counts.slots,
            codewords=total("codewords") + counts.split_codewords,
            seconds=seconds,
            stable=self.stable,
            interrupted=interrupted,
            long_enough=self.long_enough,
            packets=PacketCounts(
                counts.inherited + total("arrived"),
                total("delivered"),
                counts.queued,
                total("resent"),
                total("corrupted"),
            ),
            outcomes=Outcomes(successes, total("detected"), total("undetected")),
            p_fail=p_fail,
            p_undetected=p_undetected,
            utilisation=_estimates(busy)[0],
            goodput_bits_per_second=self._mean("bits", "slots", 1 / slot_seconds(scenario)),
            mean_queue=self._mean("queue", "slots") if self.stable else None,
            mean_delay_seconds=self._mean("delay", "delivered", slot_seconds(scenario)) if self.stable else None,
            queue_tail=self.queue_tail(),
            delay_quantiles=quantiles,
            delay_tail=delay_tail,
            warnings=(*self._warnings(), *warnings),
        )
