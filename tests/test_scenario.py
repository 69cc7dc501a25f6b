import math

import pytest
from helpers import MMPP, paper
from hypothesis import given
from hypothesis import strategies as st

import fadeq
from fadeq.model.scenario import as_tables, channel_model
from fadeq.model.schema import dotted_keys


def four_probabilities(**table):
    """Return (bad to good, good to bad, error when good, error when bad)."""
    chain = channel_model(paper({"channel": table}))
    return chain.transitions[0][1], chain.transitions[1][0], chain.values[1], chain.values[0]


def markov(transitions, errors=(0.1, 0.2)):
    return {"channel": {"type": "markov", "transitions": transitions, "errors": errors}}


def test_a_mean_error_rate_and_burst_length():
    found = four_probabilities(type="bursts", mean_error_rate=0.05, mean_burst_length=4)
    assert found == pytest.approx((0.25, 0.0131579, 0, 1), rel=1e-5)


def test_netems_order_and_defaults():
    assert four_probabilities(type="netem", gemodel="1% 10% 70% 0.1%") == pytest.approx((0.1, 0.01, 0.001, 0.7))
    assert four_probabilities(type="netem", gemodel="5%") == pytest.approx((0.95, 0.05, 0, 1))
    channel = fadeq.analyze(paper({"channel": {"type": "netem", "gemodel": "1% 10% 70% 0.1%"}})).channel
    assert (channel.mean_error_rate, channel.mean_fade_length) == pytest.approx((0.064545, 10), rel=1e-5)


def test_rayleigh_fading_by_the_papers_formulas():
    levels = {"type": "rayleigh", "mean_snr_db": 15, "threshold_db": 2}
    found = four_probabilities(**levels, normalized_doppler=0.00082)
    assert found == pytest.approx((0.00895, 0.000460, 0.00974, 0.3706), rel=1e-3)
    hertz = 0.00082 * 28750 / 2
    assert four_probabilities(**levels, doppler_hz=hertz) == pytest.approx(found)
    assert four_probabilities(**levels, speed_kmh=hertz * 3.6, carrier_hz=299_792_458) == pytest.approx(found)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"code.n": 6}, "code.n: .* nearest is 7"),
        ({"code.margin": 6}, "code.margin: .* at most 5"),
        ({"code": {"type": "random", "n": 1025, "k": 9}}, "code.n: .*1,?024"),
        ({"code": {"type": "bch", "n": 63, "k": 36, "margn": 1}}, "code.margn: .*'margin'"),
        ({"channel.type": "gilbert-eliot"}, "channel.type: .*'gilbert-elliott'"),
        ({"channel.error_bad": 1.2}, "channel.error_bad"),
        ({"channel.error_bad": math.nan}, "channel.error_bad"),
        ({"channel.error_bad": "0.3"}, "channel.error_bad: .*without quotes"),
        ({"channel.bad_to_good": 0, "channel.good_to_bad": 0}, "steady state"),
        (markov([[0.5, 0.4], [0.5, 0.5]]), "channel.transitions: .*0.9"),
        (markov([[1, 0], [0, 1]]), "channel.transitions: .*steady state"),
        (markov([[1 / 17] * 17] * 17, [0.1] * 17), "16"),
        ({"channel": {"type": "bursts", "mean_error_rate": 0.9, "mean_burst_length": 2}}, "impossible"),
        ({"channel": {"type": "netem", "gemodel": "0.01 0.1"}}, "channel.gemodel: .*percentage"),
        ({"channel": {"type": "rayleigh", "mean_snr_db": 15, "threshold_db": 2, "doppler_hz": 1e4}}, "too fast"),
        ({"arrivals.packets_per_second": math.inf}, "arrivals.packets_per_second"),
        (MMPP | {"arrivals.packets_per_second": [1, 2, 3]}, "arrivals.transitions"),
        ({"packets": {"type": "constant", "bits": 2**24 + 1}}, "packets.bits"),
        ({"packets": {"type": "table", "bits": [8, 9], "weights": [1]}}, "packets.weights"),
        ({"link.header_bits": 36}, "link.header_bits: .*no payload"),
        ({"link.crc": "CRC-16/IBM-374"}, "link.crc: .*CRC-16/IBM-3740"),
    ],
)
def test_impossible_parameters_are_refused_by_name(changes, message):
    with pytest.raises(fadeq.InputError, match=message):
        paper(changes)


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | st.sampled_from(["mmpp", "trace"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["type", "n", "x"]), inner),
    max_leaves=5,
)


@pytest.mark.parametrize("table", ["code", "channel", "arrivals", "packets", "link", "run"])
@given(data=st.data())
def test_any_value_is_refused_clearly_or_survives_a_round_trip(table, data):
    key = data.draw(st.sampled_from([key for key in dotted_keys() if key.startswith(table)]))
    try:
        scenario = paper({key: data.draw(VALUES)})
    except fadeq.InputError as error:
        assert str(error).startswith(("code", "channel", "arrivals", "packets", "link", "run"))
    else:
        assert fadeq.load_scenario(as_tables(scenario)) == scenario
