import math
import tomllib

import numpy as np
import pytest
from helpers import paper, sample_trace

import fadeq

TRUTH = {"bad_to_good": 0.3938, "good_to_bad": 0.0202, "error_good": 0.0097, "error_bad": 0.3713}


def gilbert_elliott(symbols, seed, bad_to_good, good_to_bad, error_good, error_bad):
    moves = [[1 - good_to_bad, good_to_bad], [bad_to_good, 1 - bad_to_good]]
    return sample_trace(moves, [error_good, error_bad], symbols, seed)


def log_likelihood(trace, bad_to_good, good_to_bad, error_good, error_bad):
    """The textbook's forward recursion, from the steady state."""
    bad, total = good_to_bad / (good_to_bad + bad_to_good), 0.0
    for wrong in trace.tolist():
        in_bad = bad * (error_bad if wrong else 1 - error_bad)
        in_good = (1 - bad) * (error_good if wrong else 1 - error_good)
        total += math.log(in_bad + in_good)
        bad = (in_bad * (1 - bad_to_good) + in_good * good_to_bad) / (in_bad + in_good)
    return total


def test_the_fit_is_the_top_of_the_likelihood():
    trace = gilbert_elliott(50_001, 1, **TRUTH)
    result = fadeq.fit(trace)
    best = {name: result.channel[name] for name in TRUTH}
    assert result.log_likelihood == pytest.approx(log_likelihood(trace, **best), rel=1e-9)
    assert result.bursty and not result.warnings and result.error_rate == trace.mean()
    for nearby in [TRUTH, *(best | {name: best[name] * f} for name in TRUTH for f in (0.995, 1.005))]:
        assert log_likelihood(trace, **nearby) < result.log_likelihood


@pytest.mark.parametrize("truth", [TRUTH, TRUTH | {"bad_to_good": 0.004, "good_to_bad": 0.001, "error_bad": 0.1}])
def test_the_intervals_cover_the_true_parameters(truth):
    fits = [fadeq.fit(gilbert_elliott(100_000, seed, **truth), starts=2) for seed in range(30)]
    covered = [
        f.parameters[name].low <= value <= f.parameters[name].high for f in fits for name, value in truth.items()
    ]
    assert np.mean(covered) > 0.95 - 3 * math.sqrt(0.95 * 0.05 / len(fits))
    for name, value in truth.items():
        estimates = [f.parameters[name] for f in fits]
        spread = np.std([e.value for e in estimates], ddof=1)
        assert abs(np.mean([e.value for e in estimates]) - value) < 4 * spread / math.sqrt(len(fits))
        assert abs(math.log(np.mean([e.high - e.low for e in estimates]) / 3.92 / spread)) < 4 / math.sqrt(
            2 * len(fits)
        )


def test_three_states_and_a_table_that_can_be_pasted():
    moves, errors = [[0.95, 0.02, 0.03], [0.004, 0.99, 0.006], [0.001, 0.002, 0.997]], [0.6, 0.1, 0.002]
    result = fadeq.fit(sample_trace(moves, errors, 200_000, 1), states=3, starts=4)
    for name, value in {"errors[0]": 0.6, "errors[1]": 0.1, "errors[2]": 0.002, "transitions[1][2]": 0.006}.items():
        estimate = result.parameters[name]
        assert abs(estimate.value - value) < estimate.high - estimate.low
    pasted = tomllib.loads(result._sections()[-1].code)
    assert fadeq.analyze(paper(pasted)).channel.mean_error_rate == pytest.approx(result.summary.mean_error_rate)
    assert "The parameters are per bit" in result._repr_html_()


def test_a_trace_without_bursts_says_so():
    result = fadeq.fit(np.random.default_rng(1).random(100_000) < 0.02)
    assert not result.bursty and "no bursts" in result.warnings[0]
    assert result.memoryless.channel == {"type": "bsc", "error": result.error_rate}


@pytest.mark.parametrize("trace", [[0], [1], [0] * 500, [1] * 500, [0] * 99 + [1] * 9 + [0] * 99])
def test_a_short_trace_says_so_and_still_gives_a_usable_table(trace):
    result = fadeq.fit(trace)
    assert any("too short" in warning for warning in result.warnings)
    assert paper({"channel": result.channel}).channel.type == result.channel["type"]
    assert len(fadeq.plot(result).axes) == 2


def test_measured_and_fitted_run_lengths_agree_on_a_true_model():
    trace = gilbert_elliott(400_000, 2, **TRUTH)
    result, runs = fadeq.fit(trace), np.count_nonzero(np.diff(trace)) / 2
    for lengths in (result.gaps, result.bursts):
        measured, fitted, flat = (np.array(v) for v in (lengths.measured, lengths.fitted, lengths.memoryless))
        assert np.abs(measured - fitted).max() < 2 / math.sqrt(runs) < np.abs(measured - flat).max()


@pytest.mark.parametrize(
    ("trace", "options"),
    [([0, 2], {}), ([0, math.nan], {}), ([[0, 1], [1, 0]], {}), ([], {}), ([0, 1], {"states": 17})],
)
def test_bad_input_is_refused(trace, options):
    with pytest.raises(fadeq.InputError, match=r"the trace|states"):
        fadeq.fit(trace, **options)
