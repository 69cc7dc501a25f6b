"""The whole link on one thread, at each length, with the code whose rate is nearest to the paper's."""

from timing import least, link, link_cost, table

import fadeq


def row(n: int) -> list[str]:
    code = min(fadeq.codes(n).codes, key=lambda code: abs(code.k / n - 36 / 63))
    scenario = link(n, code.k, 0, **{"arrivals.packets_per_second": min(50, 12_000 / n)})
    (cost,) = least([link_cost(scenario, 1e7 if n < 500 else 1e6)], rounds=5)
    return [f"({n}, {code.k})", str(code.t), f"{1e9 * cost:,.0f}", f"{1e-6 * n / cost:,.0f}"]


if __name__ == "__main__":
    table(("code", "t", "ns per codeword", "coded Mbit/s"), (row(2**m - 1) for m in range(4, 11)))
