"""From a summary to the result that users get."""

from fadeq.model.echo import input_warnings, summarize_channel, summarize_files
from fadeq.sim.estimates.counts import DROPS, Counts
from fadeq.sim.estimates.result import Drops, Outcomes, PacketCounts, Simulation
from fadeq.sim.estimates.summary import Summary


def _packets(counts: Counts) -> PacketCounts:
    return PacketCounts(
        arrived=counts.inherited + counts.total("arrived"),
        delivered=counts.total("delivered"),
        queued=counts.queued,
        resent=counts.total("resent"),
        corrupted=counts.total("corrupted"),
        dropped=counts.total(*DROPS),
    )


def assemble(summary: Summary, seconds: float, interrupted: bool, warnings: tuple[str, ...]) -> Simulation:
    scenario = summary.scenario
    counts = summary.counts
    total = counts.total
    successes = total("codewords") - total("detected", "undetected")
    quantiles, delay_tail = summary.delays()
    rare_codewords = counts.split_codewords
    if summary.plan.design:
        rare_codewords += summary.plan.design.codewords  # those spent on learning
    return Simulation(
        code=str(scenario.code),
        channel=summarize_channel(scenario),
        method=summary.plan.method,
        shortcut=scenario.run.shortcut,
        seed=scenario.run.seed or 0,
        tau=scenario.run.tau,
        slots=counts.slots,
        codewords=total("codewords") + rare_codewords,
        seconds=seconds,
        stable=summary.stable,
        interrupted=interrupted,
        long_enough=summary.long_enough,
        packets=_packets(counts),
        outcomes=Outcomes(successes, total("detected"), total("undetected")),
        p_fail=summary.p_fail,
        p_undetected=summary.p_undetected,
        utilisation=summary.utilisation,
        goodput_bits_per_second=summary.goodput_bits_per_second,
        mean_queue=summary.mean_queue,
        mean_delay_seconds=summary.mean_delay_seconds,
        queue_tail=summary.queue_tail,
        delay_quantiles=quantiles,
        delay_tail=delay_tail,
        warnings=(*warnings, *input_warnings(scenario)),
        metric=scenario.run.goal.name,
        deadline_seconds=scenario.run.deadline,
        p_late=summary.p_late,
        p_lost=summary.p_lost,
        p_frame_fail=summary.p_frame_fail,
        p_corrupted=summary.p_corrupted,
        frames=total("frames") + rare_codewords // scenario.link.codewords_per_frame,
        drops=Drops(*map(total, DROPS)),
        inputs=summarize_files(scenario),
    )
