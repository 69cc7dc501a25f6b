"""What a campaign costs over bare simulation, and how it scales with threads and with points."""

import itertools
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats
from timing import seconds, table

import fadeq
from fadeq.files.scenario_file import example_text

RATE = "arrivals.packets_per_second"


def sweep(points: int, slots: float) -> dict[str, Any]:
    axes = {RATE: np.linspace(40, 60, points).tolist()}
    return tomllib.loads(example_text()) | {"sweep": axes, "run": {"slots": slots, "seed": 1}}


def campaign(document: dict[str, Any], threads: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return seconds(lambda: fadeq.campaign(document, store=Path(folder, "results.db"), threads=threads))


def bare(document: dict[str, Any], threads: int) -> float:
    scenarios = [fadeq.load_scenario(document, {RATE: rate}) for rate in document["sweep"][RATE]]
    return seconds(lambda: [fadeq.simulate(scenario, threads=threads) for scenario in scenarios])


def typical(ratios: np.ndarray, form: str) -> str:
    """Return the median with its 95 % interval. Differences this small drown in the noise of single runs."""
    low, high = stats.quantile_test(ratios).confidence_interval()
    return f"{np.median(ratios):{form}} [{low:{form}}, {high:{form}}]"


def rows() -> Iterator[tuple[str, str]]:
    bare(sweep(1, 1e3), 1)  # compiles
    yield "the fixed cost of a point", f"{min(campaign(sweep(200, 1e4), 2) for _ in range(5)) * 1000 / 200:.0f} ms"
    long = sweep(4, 5e7)
    turns = [(campaign, 1), (campaign, 2), (bare, 1), (bare, 2)]
    orders = list(itertools.permutations(range(len(turns))))  # a run can slow the next one
    times = np.zeros((len(turns), 2 * len(orders)))
    for number, order in enumerate(2 * orders):
        for turn in order:
            run, threads = turns[turn]
            times[turn, number] = run(long, threads)
    one, two, bare_one, bare_two = times
    yield "4 points of 5e7 slots: two threads against one", typical(one / two, ".2f")
    yield "their cost over bare simulation, on one thread", typical(one / bare_one - 1, "+.1%")
    yield "the same, on two threads", typical(two / bare_two - 1, "+.1%")
    yield "bare simulation: two threads against one", typical(bare_one / bare_two, ".2f")
    few, many = (campaign(sweep(points, 1e4), 2) for points in (1000, 10_000))
    yield "1,000 and 10,000 points of 1e4 slots", f"{few:.0f} s and {many:.0f} s: {many / few:.1f} times"


if __name__ == "__main__":
    table(("what", "measured"), rows())
