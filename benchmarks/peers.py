"""The whole link on one thread, over a bare chain in C. Usage: peers.py CHAIN, after `build-chain` has made that."""

import subprocess
import sys
from collections.abc import Callable

from timing import CODES, least, link, link_cost, table

import fadeq

ERROR_RATE = 0.0273
REED_SOLOMON = ((8, 255, 223, 0.005), (8, 204, 188, 0.002), (10, 544, 514, 0.0015))


def chain_cost(*arguments: object) -> Callable[[], float]:
    command = [sys.argv[1], *map(str, arguments)]
    return lambda: 1 / float(subprocess.run(command, capture_output=True, check=True).stdout.split()[0])


def row(scenario: fadeq.Scenario, *chain_arguments: object) -> list[str]:
    slots = 4e8 // scenario.code.coded_bits
    theirs, ours = least([chain_cost(*chain_arguments), link_cost(scenario, slots)], rounds=9)
    return [scenario.code.name.split(" from")[0], f"{1e9 * theirs:,.0f}", f"{1e9 * ours:,.0f}", f"{theirs / ours:.1f}"]


def bch_row(n: int, k: int, margin: int, rate: int) -> list[str]:
    scenario = link(n, k, margin, **{"arrivals.packets_per_second": rate})
    return row(scenario, "bch", n.bit_length(), scenario.code.t, k // 8 * 8, ERROR_RATE)


def reed_solomon_row(bits: int, n: int, k: int, error_rate: float) -> list[str]:
    """Packets are a little shorter than a message, and come at a load of about 0.4."""
    changes = {
        "code.type": "reed-solomon",
        "channel": {"type": "bsc", "error": error_rate},
        "packets": {"type": "constant", "bits": k * bits - 2},
        "arrivals.packets_per_second": 0.4 * 28750 / (n * bits),
    }
    return row(link(n, k, 0, **changes), "rs", bits, n, k, error_rate)


if __name__ == "__main__":
    rows = [bch_row(*code) for code in CODES] + [reed_solomon_row(*code) for code in REED_SOLOMON]
    table(("code", "C chain, ns per codeword", "fadeq", "ratio"), rows)
