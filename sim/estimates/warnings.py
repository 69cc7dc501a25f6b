"""What a user must know before trusting a run's figures."""

import math

from fadeq.sim.estimates.causes import ENOUGH_MEETINGS
from fadeq.sim.estimates.counts import BATCHES
from fadeq.sim.estimates.plan import PLAIN, Plan
from fadeq.sim.estimates.summary import FEWEST_PACKETS, Summary
from fadeq.sim.estimates.weighted import health


def _why_unstable(plan: Plan) -> str:
    if not math.isfinite(plan.load):
        return "next to no segment gets through"
    if plan.load >= 1:
        return f"its load is about {plan.load:.3g}"
    return "resent packets overload it"


def _of_stability(summary: Summary) -> list[str]:
    found = []
    if not summary.stable:
        cause = _why_unstable(summary.plan)
        found.append(f"the link is unstable ({cause}): the queue grows without end and has no steady state.")
    if not summary.plan.certain:
        found.append("the load is too close to 1 for a simulation to be sure on which side it lies.")
    return found


def _of_replay(summary: Summary) -> list[str]:
    laps, slots = summary.plan.laps, summary.slots
    found = []
    if laps and slots > 1.01 * laps[0]:
        found.append(f"the trace was replayed {slots / laps[0]:,.1f} times; intervals count it once.")
    if laps and slots < 0.99 * laps[-1]:
        found.append(f"only the first {100 * slots / laps[-1]:.3g} % of the trace was replayed.")
    return found


def _of_rare_events(summary: Summary) -> list[str]:
    plan = summary.plan
    found = [
        f"{plan.method} met {cause} too seldom to weigh the effect, so the deep tail may be too low."
        for cause in summary.unmet_causes(patient=True)
    ]
    if plan.design is None or not summary.counts.split.any():
        return found
    weights = health(summary.counts.split, plan.design)
    if not weights.is_good[-1]:
        found.append(
            f"the weights of importance sampling are worth {weights.effective_cycles[-1]:.0f} cycles, where "
            f"{weights.cycles_needed} are needed, and one may make up {100 * weights.largest_share[-1]:.2g} % of the "
            f"sum, so {summary.scenario.run.goal_label} has no interval; run longer."
        )
    return found


def _of_missed_cause(summary: Summary) -> list[str]:
    cause = summary.missed_cause
    if cause is None:
        return []
    seldom = f"{cause.what} comes only {cause.rate * summary.slots:.2g} times on average"
    if summary.plan.method != PLAIN:
        return [f"{seldom} in the ordinary path, so the upper bounds of the other figures are widened."]
    return [
        f"{seldom} in a run of this length, so upper bounds are widened by the most that it can add. About "
        f"{ENOUGH_MEETINGS / cause.rate:.1g} slots would meet it often enough, and so would --rare."
    ]


def _of_length(summary: Summary) -> list[str]:
    plan = summary.plan
    if summary.long_enough:
        if summary.stable and summary.counts.stuck and not plan.bounded:
            return ["the queue once stayed busy for half a chunk; rare, very long delays may be undersampled."]
        return []
    what = "trace" if summary.fresh_slots < summary.slots else "run"
    if plan.design:
        what = "ordinary path, which gives the other figures,"
    wanted = max(BATCHES * plan.settling, 2 * FEWEST_PACKETS / plan.packets_per_slot, 2 * summary.fresh_slots)
    return [
        f"the {what} is too short for its load or its fades, so intervals are wide or missing; "
        f"about {wanted:.1g} slots are needed."
    ]


def warnings_of(summary: Summary) -> list[str]:
    kinds = (_of_stability, _of_replay, _of_rare_events, _of_missed_cause, _of_length)
    return [warning for kind in kinds for warning in kind(summary)]
