"""Each ARQ protocol beside the paper's loop, in codewords a second, and the cost of a slot as the round trip grows."""

from collections.abc import Callable

import numpy as np
from timing import least, link, table

import fadeq
from fadeq.sim.chunk import run_chunk
from fadeq.sim.estimates.plan import Chunk
from fadeq.sim.pilot import make_plan

PROTOCOLS = ("stop-and-wait", "go-back-n", "selective-repeat")
DELAYS = (8, 100, 10_000)


def cost_of_every_frame(scenario: fadeq.Scenario, slots: float) -> Callable[[], float]:
    """Time one chunk without its warm-up, which grows with the round trip and is no cost of a slot."""
    scenario = fadeq.load_scenario(scenario, {"run.seed": 1})
    go_on = np.zeros(1, np.uint8)
    plan = make_plan(scenario, go_on)._replace(settling=0)

    def trial() -> float:
        counts = run_chunk(scenario, plan, Chunk(0, 0, int(slots)), go_on)
        return counts.seconds / counts.total("codewords")

    return trial


def row(protocol: str) -> list[str]:
    """Where the round trip costs slots, the traffic is thinned to keep the link stable."""
    trials = [cost_of_every_frame(link(63, 36, 1), 5e6)]
    for delay in DELAYS:
        slots_per_frame = {"stop-and-wait": 1 + delay, "go-back-n": 1 + 0.07 * delay}.get(protocol, 1)
        changes = {"arq": {"protocol": protocol, "feedback_slots": delay}}
        changes["arrivals.packets_per_second"] = 50 / slots_per_frame
        trials.append(cost_of_every_frame(link(63, 36, 1, **changes), 5e6 * slots_per_frame))
    paper, *costs = least(trials)
    return [protocol, *(f"{paper / cost:.2f}" for cost in costs)]


if __name__ == "__main__":
    table(("protocol", *(f"R = {delay:,}" for delay in DELAYS)), map(row, PROTOCOLS))
