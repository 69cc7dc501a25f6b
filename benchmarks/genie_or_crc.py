"""How far the CRC's tail lies above the genie's, where the genie's first falls below 1e-9 and 1e-12.

Each code of length 63 runs with no margin, and with the margin that the paper gives it. As a check, the theory
solves the same link with an ideal CRC.
With --coverage, it counts how often the intervals of one such link hold that check.
"""

import sys
from collections.abc import Iterator

import numpy as np
from timing import link, table

import fadeq
from fadeq.search.codes import smallest_margin

LEVELS = (1e-9, 1e-12)


def ideal(scenario: fadeq.Scenario) -> fadeq.Scenario:
    return fadeq.load_scenario(scenario, {"link.verification": "ideal"})


def ratio(estimate: fadeq.Estimate, genie: float) -> str:
    if not (estimate.value and estimate.low and estimate.high):
        return "no interval"
    return f"{estimate.value / genie:.3g} [{estimate.low / genie:.3g}, {estimate.high / genie:.3g}]"


def figures(scenario: fadeq.Scenario) -> list[str]:
    genie = fadeq.analyze(scenario, tau=1000)
    if not genie.stable:
        return ["unstable", *["-"] * 5]
    taus = [int(np.argmax(np.array(genie.queue_tail) < level)) for level in LEVELS]
    check = fadeq.analyze(ideal(scenario), tau=taus[-1])
    if not check.stable:
        return [str(taus[0]), "unstable with a CRC", "-", str(taus[1]), "-", "-"]
    real = fadeq.load_scenario(scenario, {"link.verification": "crc"})
    found = fadeq.simulate(real, rare=True, tau=taus[-1], precision=0.1, max_slots=2.5e8, seed=1).queue_tail
    exact = genie.queue_tail
    return [
        cell
        for tau in taus
        for cell in (str(tau), ratio(found[tau], exact[tau]), f"{check.queue_tail[tau] / exact[tau]:.3g}")
    ]


def rows() -> Iterator[list[object]]:
    for code in reversed(fadeq.codes(63).codes[:-1]):
        margins = {0, smallest_margin(link(63, code.k, 0), 1e-5, "paper") or 0}
        yield from ([code.k, margin, *figures(link(63, code.k, margin))] for margin in sorted(margins))


def coverage(seeds: int = 100, tau: int = 18) -> list[object]:
    scenario = link(63, 36, 1)
    exact = fadeq.analyze(ideal(scenario), tau=tau).queue_tail[tau]
    real = fadeq.load_scenario(scenario, {"link.verification": "crc"})
    found = [fadeq.simulate(real, rare=True, tau=tau, precision=0.2, seed=s).queue_tail[tau] for s in range(seeds)]
    errors = np.array([estimate.value / exact - 1 for estimate in found])
    covered = np.mean([estimate.low <= exact <= estimate.high for estimate in found])
    return [tau, f"{exact:.3g}", f"{covered:.1%}", f"{errors.mean():+.2%} ± {errors.std(ddof=1) / seeds**0.5:.2%}"]


if __name__ == "__main__" and "--coverage" in sys.argv:
    table(("τ", "check", "covered", "bias"), [coverage()])
elif __name__ == "__main__":
    table(("k", "ν", "τ at 1e-9", "simulated", "check", "τ at 1e-12", "simulated", "check"), rows())
