import contextlib
import json
import shutil
import sqlite3
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest

from fadeq.files.scenario_file import example_text, paper_scenario

ROOT = Path(__file__).parent.parent
FADEQ = [sys.executable, "-m", "fadeq"]

CONSTANT = {"packets": {"type": "constant", "bits": 90}}
TABLE = {"packets": {"type": "table", "bits": [48, 72, 112, 203], "weights": [4, 1, 2, 3]}}
SLOW_FADES = {"channel.bad_to_good": 0.003938, "channel.good_to_bad": 0.000202}
MMPP = {"arrivals": {"type": "mmpp", "packets_per_second": [20, 110], "transitions": [[0.999, 0.001], [0.002, 0.998]]}}
THREE_STATES = {
    "channel": {
        "type": "markov",
        "transitions": [[0.99, 0.01, 0], [0.02, 0.97, 0.01], [0.05, 0, 0.95]],
        "errors": [0.001, 0.03, 0.3],
    }
}
LONGER_CODE = {"code.n": 127, "code.k": 71, "code.margin": 0}
WEAK_CODE = {"code.k": 45, "code.margin": 0}

# changes, load, P_f, {τ: Pr(Q > τ)}, mean queue; from an independent calculation by state reduction
REFERENCE = [
    ({}, 0.36650655, 0.066760956, {0: 0.36652017, 4: 4.289021e-3, 10: 5.3758231e-6, 24: 9.1057166e-13}, 0.54688973),
    (
        CONSTANT,
        0.35220949,
        0.066760956,
        {0: 0.35222342, 4: 4.330465e-4, 10: 9.8812581e-9, 24: 1.4621706e-19},
        0.45012504,
    ),
    (
        LONGER_CODE,
        0.41412878,
        0.018279303,
        {0: 0.41412998, 4: 5.3859898e-3, 10: 7.6672636e-6, 24: 1.7478894e-12},
        0.62880174,
    ),
]


def paper(*changes):
    return paper_scenario({key: value for change in changes for key, value in change.items()})


def bsc(error):
    return {"channel": {"type": "bsc", "error": error}}


def rate(packets_per_second):
    return {"arrivals.packets_per_second": packets_per_second}


def sweep(axes, **run):
    return tomllib.loads(example_text()) | {"sweep": axes, "run": {"slots": 200_000, "seed": 1} | run}


def assert_near(estimate, exact):
    """The exact value is within about four standard errors: twice the reach of the 95 % interval."""
    assert (
        estimate.value - 2 * (estimate.value - estimate.low)
        <= exact
        <= estimate.value + 2 * (estimate.high - estimate.value)
    )


def assert_counts_fit(counts, probabilities):
    """Pearson's test, with the cells that expect fewer than 10 joined."""
    from scipy import stats

    counts, expected = np.ravel(counts), np.ravel(probabilities) * np.sum(counts)
    assert not counts[expected == 0].any()
    large = expected >= 10
    observed, wanted = (
        np.append(counts[large], counts[~large].sum()),
        np.append(expected[large], expected[~large].sum()),
    )
    statistic = ((observed - wanted) ** 2 / np.maximum(wanted, 1)).sum()
    assert stats.chi2.sf(statistic, large.sum()) > 1e-4


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def timeless(result):
    """Return a result's JSON without the time that it took."""
    data = result.to_dict() if hasattr(result, "to_dict") else result
    if isinstance(data, dict):
        return {key: timeless(value) for key, value in data.items() if key != "seconds" or "codewords" not in data}
    return [timeless(item) for item in data] if isinstance(data, list) else data


def cli(*arguments, status=0, **options):
    done = subprocess.run([*FADEQ, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def cli_json(*arguments, **options):
    return strict_json(cli(*arguments, "--json", **options).stdout)


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def query(store, statement):
    with contextlib.closing(sqlite3.connect(store, timeout=60, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def committed_chunks(store):
    if not store.exists() or not query(store, "SELECT 1 FROM sqlite_master"):
        return 0
    return query(store, "SELECT count(*) FROM chunks")[0][0]


def copy_of_fadeq(folder):
    """Lay the package out in `folder` as an install does, for PYTHONPATH."""
    for package, source in tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"][
        "package-dir"
    ].items():
        shutil.copytree(
            ROOT / source, folder.joinpath(*package.split(".")), ignore=shutil.ignore_patterns("__pycache__")
        )
    return folder


def sample_trace(transitions, errors, symbols, seed):
    """Draw a trace stay by stay, with numpy alone."""
    random, moves, state, pieces, length = np.random.default_rng(seed), np.array(transitions), 0, [], 0
    jumps = np.cumsum(moves - np.diag(np.diag(moves)), axis=1)
    while length < symbols:
        pieces.append(random.random(random.geometric(jumps[state, -1])) < errors[state])
        state, length = (np.searchsorted(jumps[state], random.random() * jumps[state, -1]), length + len(pieces[-1]))
    return np.concatenate(pieces)[:symbols].astype(np.uint8)
