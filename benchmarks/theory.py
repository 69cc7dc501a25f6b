"""The theory, with the disk cache warm. Each trial has a new channel, so that no result is remembered."""

import itertools

from timing import least, link, seconds, table

import fadeq

NUDGES = itertools.count()


def new_link(**changes: object) -> fadeq.Scenario:
    return link(63, 36, 1, **{"channel.error_good": 0.0097 + 1e-12 * next(NUDGES)}, **changes)


TASKS = {
    "`analyze`, the paper's link": lambda: fadeq.analyze(new_link()),
    "`analyze`, load 0.999": lambda: fadeq.analyze(new_link(**{"arrivals.packets_per_second": 136.287})),
    "`optimize`, lengths 15 to 255": lambda: fadeq.optimize(new_link(), tau=4, max_undetected=1e-5),
}

if __name__ == "__main__":
    costs = least([lambda task=task: seconds(task) for task in TASKS.values()], rounds=21)
    table(("what", "measured"), ((name, f"{1e3 * cost:,.0f} ms") for name, cost in zip(TASKS, costs, strict=True)))
