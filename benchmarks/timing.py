"""Rivals are timed in turns, and each keeps its best, since noise only ever slows a run."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import fadeq
from fadeq.files.scenario_file import paper_scenario

CODES = ((63, 36, 1, 50), (127, 71, 0, 50), (255, 155, 0, 50), (511, 295, 0, 25), (1023, 588, 0, 14))
"""n, k, the margin, and packets a second."""


def link(n: int, k: int, margin: int, **changes: Any) -> fadeq.Scenario:
    """Return the paper's scenario with another code."""
    return paper_scenario({"code.n": n, "code.k": k, "code.margin": margin} | changes)


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def least(trials: Sequence[Callable[[], float]], rounds: int = 7) -> list[float]:
    return [min(costs) for costs in zip(*([trial() for trial in trials] for _ in range(rounds)), strict=True)]


def link_cost(scenario: fadeq.Scenario, slots: float, threads: int = 1, **options: Any) -> Callable[[], float]:
    """Return a trial that gives the seconds per transmitted codeword. Idle slots and warm-up add only to the cost."""

    def trial() -> float:
        result = fadeq.simulate(scenario, slots=slots, seed=1, threads=threads, **options)
        return result.seconds / result.codewords

    return trial


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown."""
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
