"""Whole commands: start-up, threads, memory, and Ctrl-C. Needs Linux."""

import functools
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from timing import least, link, link_cost, seconds, table

EXAMPLES = Path(__file__).parent.parent / "examples"
SIMULATE = ("simulate", str(EXAMPLES / "voip.toml"), "--seed", "1")


def start(*arguments: str) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-m", "fadeq", *arguments]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def measure(*arguments: str) -> tuple[float, float]:
    """Return a command's seconds and its peak memory in MB."""
    began = time.perf_counter()
    _, status, usage = os.wait4(start(*arguments).pid, 0)
    assert status == 0, arguments
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def duration(*arguments: str) -> float:
    return measure(*arguments)[0]


def write_traces(folder: Path) -> None:
    random = np.random.default_rng(1)
    stays = random.geometric(np.resize([0.0202, 0.3938], 4_200_000))
    chances = np.repeat(np.resize(np.float32([0.0097, 0.3713]), len(stays)), stays)
    for power in (6, 7, 8):
        np.save(folder / f"{power}.npy", random.random(10**power, np.float32) < chances[: 10**power])


def rows(folder: Path) -> Iterator[tuple[str, str]]:
    short = (*SIMULATE, "--slots", "1e5")
    yield "the very first run, which compiles", "{:.1f} s, {:.0f} MB".format(*measure(*short))
    with tempfile.TemporaryDirectory() as empty:
        os.environ["FADEQ_CACHE_DIR"] = empty
        search = ("campaign", str(EXAMPLES / "code-search.toml"), "--store", str(folder / "search.db"))
        yield "`examples/code-search.toml`, with an empty cache", f"{duration(*search):.0f} s"
    os.environ["FADEQ_CACHE_DIR"] = str(folder)
    for name, arguments in (("a short run", short), ("`--help`", ("--help",))):
        yield name, f"{least([functools.partial(duration, *arguments)])[0]:.2f} s"
    yield "a first short run of another k", f"{duration(*short, '--set', 'code.k=30'):.2f} s"
    for slots in ("1e8", "1e9"):
        yield f"{slots} slots", "{:.1f} s, {:.0f} MB".format(*measure(*SIMULATE, "--slots", slots))
    overload = ("--slots", "1e8", "--set", "arrivals.packets_per_second=500")
    yield "1e8 slots of an overloaded link", "{:.1f} s, {:.0f} MB".format(*measure(*SIMULATE, *overload))

    endless = start(*SIMULATE, "--slots", "1e13")
    time.sleep(8)
    endless.send_signal(signal.SIGINT)
    yield "from Ctrl-C to the end", f"{seconds(endless.wait):.2f} s"

    with ProcessPoolExecutor(1) as pool:  # a child's peak memory starts at its parent's, so keep that small
        pool.submit(write_traces, folder).result()
    yield "the first `fit`, of 1e7 symbols, which compiles", f"{duration('fit', str(folder / '7.npy')):.1f} s"
    for power in (6, 7, 8):
        yield f"`fit`, 1e{power} symbols", "{:.1f} s, {:.0f} MB".format(*measure("fit", str(folder / f"{power}.npy")))

    one, two = least([link_cost(link(63, 36, 1), 5e7, threads) for threads in (1, 2)])
    yield "two threads against one", f"{one / two:.2f} times"


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on "ignore Ctrl-C"
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["FADEQ_CACHE_DIR"] = scratch
        table(("what", "measured"), rows(Path(scratch)))
