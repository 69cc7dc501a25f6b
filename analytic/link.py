"""A scenario put in the theory's terms, with what had to be assumed on the way."""

import functools
import math

import numpy as np

from fadeq.analytic.arrivals import most_arrivals
from fadeq.analytic.asymptotics import slots_per_packet
from fadeq.analytic.markov import spectral_radius, stationary
from fadeq.analytic.outcomes import Outcomes, has_memory, slot_outcomes, takes_turns
from fadeq.analytic.protocols import SLOTS_PER_SEGMENT
from fadeq.analytic.segments import Segments, least_frames, segment_law, written_out
from fadeq.analytic.service import Service, by_time_served, progress_steps, with_genie, with_ideal_crc, with_waiting
from fadeq.model.chains import Chain
from fadeq.model.scenario import Scenario, arrival_model, channel_model, feedback_slots, packets_per_use, slot_uses

MOST_PHASES = 200_000
MOST_ARRIVALS = 20_000
MOST_ENTRIES = 50_000_000
MOST_BUFFER = 5_000
MOST_OVERLOAD = 15.0
"""The way down from a full buffer has a chance of about e^-load, and rounding must not drown it."""
_REMAINDER = 1e-22
"""The share of the work that geometric lengths lose by being written out, so that 1e-15 keeps seven digits."""
_REMAINDER_IN_A_SEARCH = 1e-16
_HEAVY = 0.01
_REMAINDER_OF_A_HEAVY_TAIL = 1e-12
"""Where over 1 % of the packets are sent again, every tail falls so slowly that this is ample, and far cheaper."""
_LARGEST_REMAINDER = 1e-9


def unsolved_feature(scenario: Scenario) -> str | None:
    """Return why queues of this kind have no theory, if they have none."""
    arq = scenario.arq
    if scenario.arrivals.type not in ("poisson", "mmpp"):
        return f"the theory needs Poisson or MMPP arrivals, and these are of type {scenario.arrivals.type!r}"
    if arq.protocol != "stop-and-wait" and feedback_slots(scenario):
        return f"the theory has only the load of {arq.protocol} with a feedback delay"
    if arq.feedback_loss:
        return "the theory has only the load of a link that loses verdicts"
    if arq.lifetime_seconds is not None:
        return "the theory has no packets that expire"
    return None


class LinkTheory:
    def __init__(self, scenario: Scenario, method: str) -> None:
        self.scenario = scenario
        self.outcomes = slot_outcomes(scenario, method)
        self.uses = slot_uses(scenario)
        self.waiting = feedback_slots(scenario)
        source = arrival_model(scenario)
        self.source = source if isinstance(source, Chain) and scenario.arrivals.type != "periodic" else None
        self.packets_per_slot = self.uses * packets_per_use(scenario)
        if self.source:
            self.packets_per_slot = self.uses * float(
                stationary(np.array(self.source.transitions)) @ self.source.values
            )

        self.segments = segment_law(scenario)
        self.remainder = 0.0
        self._least_remainder = _REMAINDER_IN_A_SEARCH if method == "search" else _REMAINDER
        self.resends = scenario.link.resends_packets and bool(self.outcomes.miscorrected.any())
        self.genie = not (self.resends and self._can_follow_resends())
        self.attempts = scenario.arq.max_attempts
        if self._phases > MOST_PHASES:
            self.attempts = None

    @property
    def _states(self) -> int:
        return len(self.outcomes.shares)

    @property
    def _phases(self) -> int:
        return self._states * progress_steps(self.segments, self.genie) * (self.attempts or 1)

    def _can_follow_resends(self) -> bool:
        """A resent packet keeps its length, so geometric lengths must be written out for it."""
        segments: Segments | None = self.segments
        remainder = 0.0
        if self.scenario.packets.type == "geometric":
            success = self.outcomes.shares @ self.outcomes.success.sum(axis=1)
            wrong = self.outcomes.shares @ self.outcomes.miscorrected.sum(axis=1)
            longest = math.isqrt(MOST_PHASES // self._states) - 2
            clean = success / (success + wrong)
            heavy = 1 - clean > _HEAVY * self.segments.ends[-1]
            wanted = _REMAINDER_OF_A_HEAVY_TAIL if heavy else self._least_remainder
            segments, remainder = written_out(self.segments, clean, wanted, longest)
        if segments is None or remainder > _LARGEST_REMAINDER:
            return False
        if progress_steps(segments, genie=False) * self._states > MOST_PHASES:
            return False
        self.segments = segments
        self.remainder = remainder
        return True

    @property
    def sends_one_at_a_time(self) -> bool:
        return self.waiting == 0 or self.scenario.arq.protocol == "stop-and-wait"

    @functools.cached_property
    def _heard(self) -> Outcomes:
        """The outcomes as the sender hears of them."""
        outcomes = self.outcomes
        lost = self.scenario.arq.feedback_loss
        return outcomes._replace(
            success=outcomes.success * (1 - lost),
            failure=outcomes.failure + outcomes.success * lost,
            miscorrected=outcomes.miscorrected * (1 - lost),
        )

    @functools.cached_property
    def _by_frame(self) -> Service:
        """The service in steps of one frame, with the wait that follows it in stop-and-wait."""
        outcomes = self._heard
        if self.waiting and self.sends_one_at_a_time:
            wait = np.linalg.matrix_power(outcomes.success + outcomes.failure, self.waiting)
            outcomes = outcomes.between(np.eye(self._states), wait)
        service = (with_genie if self.genie else with_ideal_crc)(self.segments, outcomes, self.attempts)
        has_queue = not unsolved_feature(self.scenario) and self.attempts == self.scenario.arq.max_attempts
        if self.remainder and has_queue:  # the load alone is not worth that work
            return by_time_served(service, self.remainder)
        return service

    @functools.cached_property
    def service(self) -> Service:
        return with_waiting(self._by_frame, self.waiting, self.outcomes.success + self.outcomes.failure)

    @functools.cached_property
    def least_load(self) -> float:
        """The load if no packet is sent again as a whole, and none is given up."""
        per_segment = SLOTS_PER_SEGMENT[self.scenario.arq.protocol]
        outcomes = self._heard
        if self.resends:
            refused = np.maximum(outcomes.failure - outcomes.miscorrected, 0)
            outcomes = outcomes._replace(success=outcomes.success + outcomes.miscorrected, failure=refused)
        return self.packets_per_slot * self.segments.mean * per_segment(*outcomes[:2], self.waiting)

    @functools.cached_property
    def load(self) -> float:
        """The stability factor: packets that arrive, over packets that a busy sender finishes."""
        per_segment = SLOTS_PER_SEGMENT[self.scenario.arq.protocol]
        slots = per_segment(*self._heard[:2], self.waiting)
        if self.resends and self._never_finishes_long_packets():
            return math.inf
        if self.attempts is None and (self.genie or math.isinf(slots)):
            load = self.packets_per_slot * self.segments.mean * slots
            return max(load, self._overload_by_resends)
        slots_per_frame = 1.0 + self.waiting
        if not self.sends_one_at_a_time and math.isfinite(slots):
            slots_per_frame = slots / per_segment(*self._heard[:2], 0)
        return self.packets_per_slot * slots_per_packet(self._by_frame) * slots_per_frame

    @functools.cached_property
    def _overload_by_resends(self) -> float:
        """A lower bound on the load, if the genie stands in for a CRC that overloads the link; otherwise 0."""
        if not (self.resends and self.genie) or self.scenario.arq.max_attempts is not None:
            return 0.0
        right = self.outcomes.success.sum(axis=1)
        acknowledged = right + self.outcomes.miscorrected.sum(axis=1)
        clean_in_best_state = float(np.max(right / np.maximum(acknowledged, 1e-300)))
        crc = self.scenario.link.real_crc
        missed = 2.0**-crc.width if crc else 0.0
        load = self.packets_per_slot * least_frames(self.segments, clean_in_best_state, missed)
        return load if load >= 1 else 0.0

    def _never_finishes_long_packets(self) -> bool:
        """Return whether geometric packets grow rarer with length more slowly than their chance to come through."""
        if self.scenario.packets.type != "geometric" or self.attempts is not None or self.remainder:
            return False
        success, failure, wrong = self.outcomes[:3]
        refused = np.maximum(failure - wrong, 0)
        clean = np.linalg.solve(np.eye(self._states) - refused, success)
        return self.scenario.link.real_crc is None and self.segments.goes_on[-1] >= spectral_radius(clean)

    @property
    def stable(self) -> bool:
        return self.scenario.arq.bounds_queue or self.load < 1

    def scaled(self, scale: float) -> Chain:
        assert self.source is not None
        return self.source._replace(values=tuple(scale * rate for rate in self.source.values))

    def is_exact_for(self, rate: str) -> bool:
        """Return whether p_fail, p_frame_fail or p_undetected is exact."""
        if rate == "p_undetected":
            return self.outcomes.method.name == "exact" and not self.order_matters
        return rate == "p_fail" or not self.outcomes.roughly

    def obstacle(self, scale: float = 1.0) -> str | None:
        """Return why the queue cannot be solved, if it cannot, with the arrival rates times `scale`."""
        if feature := unsolved_feature(self.scenario):
            return feature
        if self.scenario.arq.max_attempts != self.attempts:
            return f"with so many attempts, its chain would be past the theory's limit of {MOST_PHASES:,} phases"
        source = self.scaled(scale)
        fresh = self._states * len(source.values)
        steps = len(self._by_frame.leave) if self.remainder else self._phases
        phases = steps * (1 + self.waiting) * len(source.values)
        terms = most_arrivals(source, self.uses)
        buffer = self.scenario.arq.buffer_packets or 0
        if buffer and self.load * scale > MOST_OVERLOAD:
            return f"its load is past the theory's limit of {MOST_OVERLOAD:g}"
        for size, limit, what in (
            (phases, MOST_PHASES, "phases"),
            (terms, MOST_ARRIVALS, "possible arrivals in a slot"),
            (buffer, MOST_BUFFER, "levels"),
            (max(terms, 10 * buffer) * phases * fresh, MOST_ENTRIES, "entries"),
        ):
            if size > limit:
                return f"its chain would have {size:,} {what}, past the theory's limit of {limit:,}"
        return None

    @property
    def order_matters(self) -> bool:
        """Whether miscorrections differ from the theory's, because bursts meet the code as they come."""
        channel = channel_model(self.scenario)
        bursty = isinstance(channel, Chain) and has_memory(channel)
        return bursty and self.scenario.link.interleave is not True and self.outcomes.method.needs_interleaver

    def _about_the_crc(self) -> list[str]:
        link = self.scenario.link
        found = []
        if self.resends and self.genie:
            return ["With a CRC and such long packets only simulation is exact; the queue here assumes the genie."]
        if link.real_crc and self.outcomes.miscorrected.any():
            what = "packets" if link.resends_packets else "frames"
            found.append(
                f"The CRC is taken as ideal; a real one passes about 2^-{link.real_crc.width} of damaged {what}."
            )
        channel = channel_model(self.scenario)
        shares_fades = isinstance(channel, Chain) and takes_turns(link, channel)
        if self.resends and (not self.outcomes.method.exact or self.order_matters or shares_fades):
            found.append("Resent packets rest on an undetected-error rate that is not exact, so neither is the queue.")
        return found

    def approximations(self) -> list[str]:
        """Return each reason why the load and the queue that is solved are not exactly the scenario's."""
        arq = self.scenario.arq
        found = self._about_the_crc()
        if self._overload_by_resends:
            found.append("Packets that fail their CRC overload the link. The true load may be far above the one given.")
        if self.outcomes.roughly:
            found.append(self.outcomes.roughly)
        if arq.max_attempts != self.attempts:
            found.append("The load leaves out the limit on attempts.")
        if not self.sends_one_at_a_time and (self.resends or self.attempts):
            found.append("The load is approximate: packets are resent or given up as if feedback were instant.")
        if self.resends and arq.feedback_loss:
            found.append("The load is approximate: the CRC is taken to see the copy that was acknowledged.")
        return found

    def assumptions(self) -> list[str]:
        lacking = ", which this link lacks" if self.order_matters else ""
        found = [f"Undetected errors {self.outcomes.method.note}{lacking}.", *self.approximations()]
        if self.remainder:
            found.append(
                f"Geometric lengths are written out to {len(self.segments.ends):,} segments, which leaves out "
                f"{self.remainder:.1g} of the work. Tails near or below that are too low."
            )
        if self.stable and (obstacle := self.obstacle()):
            found.append(f"Only simulation applies to the queue: {obstacle}.")
        return found
