"""What a campaign costs over bare simulation, and how it scales with threads and with points."""

import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from timing import least, seconds, table

import fadeq
from fadeq.model.reader import example_text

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


def rows() -> Iterator[tuple[str, str]]:
    long = sweep(4, 5e7)
    trials = [lambda run=run, threads=threads: run(long, threads) for threads in (1, 2) for run in (campaign, bare)]
    one, bare_one, two, bare_two = least(trials, rounds=9)
    yield "4 points of 5e7 slots: two threads against one", f"{one / two:.2f} times"
    yield "their cost over bare simulation, 1 and 2 threads", f"{one / bare_one - 1:+.1%}, {two / bare_two - 1:+.1%}"
    few, many = (campaign(sweep(points, 1e4), 2) for points in (1000, 10_000))
    yield "1,000 and 10,000 points of 1e4 slots", f"{few:.0f} s and {many:.0f} s: {many / few:.1f} times"


if __name__ == "__main__":
    table(("what", "measured"), rows())
