import numpy as np
import pytest
from helpers import paper

import fadeq
from fadeq.sim.estimates.intervals import Batching, means

RUNS = 30_000


def covered_when_stopped_at(precision, spread, sequential):
    """Add skewed replicates of mean 1, in 32 batches, until each run's interval is narrow."""
    source, rows, sizes, covered = np.random.default_rng(1), np.zeros((32, RUNS)), np.zeros(32), 0
    for number in range(1000):
        rows[number % 32] += source.lognormal(-(spread**2) / 2, spread, rows.shape[1])
        sizes[number % 32] += 1
        if number >= 15 and rows.size:
            value, low, high = means(Batching(np.eye(32)[sizes > 0], sequential=sequential), rows, sizes)
            ended = high / value - 1 <= precision
            covered, rows = covered + np.sum(ended & (low <= 1) & (high >= 1)), rows[:, ~ended]
    assert not rows.size
    return covered / RUNS


@pytest.mark.parametrize("spread", [0.3, 0.5])
def test_stopping_at_a_precision_costs_no_coverage(spread):
    error = (0.95 * 0.05 / RUNS) ** 0.5
    assert covered_when_stopped_at(0.1, spread, sequential=False) < 0.95 - 4 * error
    assert 0.95 - 2 * error < covered_when_stopped_at(0.1, spread, sequential=True) < 0.97


@pytest.mark.parametrize("rare", [False, True])
def test_the_same_counts_get_a_wider_interval_if_they_chose_when_to_stop(rare):
    stopped = fadeq.simulate(paper(), rare=rare, tau=4, precision=0.1, seed=1)
    fixed = fadeq.simulate(paper(), rare=rare, tau=4, slots=stopped.slots, seed=1).queue_tail[4]
    assert stopped.queue_tail[4].value == fixed.value
    assert stopped.queue_tail[4].low < fixed.low < fixed.high < stopped.queue_tail[4].high
