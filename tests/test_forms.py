"""Measurements as people really have them: every form, in every container, whole and damaged."""

import gzip
import hashlib
import json
import pickle
import re

import numpy as np
import pytest
from helpers import assert_near, close, paper
from hypothesis import given, settings
from hypothesis import strategies as st
from writers import CONTAINERS, ERRORS, TRAFFIC, lines, linux_ping, saved_by

import fadeq
from fadeq.files.error_trace import read_error_trace
from fadeq.files.traffic_trace import read_traffic
from fadeq.model import limits
from fadeq.model.scenario import channel_model

SEEDS = st.integers(0, 2**32)
ANY_CONTAINER = st.sampled_from(list(CONTAINERS))


def errors(seed):
    bits = (np.random.default_rng(seed).random(400) < 0.15).astype(int)
    bits[[0, -1]] = 0  # sequence numbers cannot show losses at the ends
    return bits


def packets(seed):
    random = np.random.default_rng(seed)
    return np.cumsum([0, *random.integers(2, 90, 79)]).tolist(), random.integers(5, 200, 80).tolist()


@pytest.fixture
def file(tmp_path_factory):
    def write(name, content, container="plain"):
        name, content = CONTAINERS[container](name, content.encode() if isinstance(content, str) else content)
        path = tmp_path_factory.mktemp("form") / name
        path.write_bytes(content)
        return path

    return write


@pytest.mark.parametrize("form", ERRORS)
@settings(max_examples=8)
@given(seed=SEEDS, container=ANY_CONTAINER)
def test_errors_come_back_from_any_form(form, file, seed, container):
    name, content, keys = ERRORS[form](errors(seed))
    trace = read_error_trace(file(name, content, container), **keys)
    assert trace.unpacked().tolist() == errors(seed).tolist() and not trace.warnings


@pytest.mark.parametrize("form", TRAFFIC)
@settings(max_examples=8)
@given(seed=SEEDS, container=ANY_CONTAINER)
def test_traffic_comes_back_from_any_form(form, file, seed, container):
    ms, sizes = packets(seed)
    name, content, keys = TRAFFIC[form](ms, sizes)
    traffic = read_traffic(file(name, content, container), **keys)
    assert traffic.seconds == pytest.approx(np.divide(ms, 1000), abs=1e-10)
    assert traffic.bits.tolist() == [8 * size for size in sizes] and not traffic.warnings


@settings(max_examples=600)
@given(
    form=st.sampled_from([*ERRORS.values(), *TRAFFIC.values()]),
    container=st.just("plain") | ANY_CONTAINER,
    place=st.floats(0, 0.999),
    byte=st.none() | st.integers(0, 255),
)
def test_a_damaged_file_is_read_or_refused_by_name(file, form, container, place, byte):
    is_traffic = form in TRAFFIC.values()
    name, content, keys = form(*packets(1)) if is_traffic else form(errors(1))
    path = file(name, content, container)
    whole = path.read_bytes()
    at = int(place * len(whole))
    path.write_bytes(whole[:at] if byte is None else whole[:at] + bytes([byte]) + whole[at + 1 :])
    try:
        assert (read_traffic if is_traffic else read_error_trace)(path, **keys).digest
    except fadeq.InputError as error:
        assert path.name in str(error)


@pytest.mark.parametrize(
    ("form", "container", "place"),
    [
        ("pcap", "plain", r"byte [\d,]+: the capture is cut short"),
        ("pcapng", "plain", r"byte [\d,]+: the capture is cut short"),
        ("a workbook", "plain", "cut short or damaged"),
        ("ISO dates", "xz", r"cut short or damaged, at or before byte \d"),
        ("ISO dates", "plain", r"line \d+"),
        ("mat", "plain", "damaged near byte"),
        ("npy", "plain", "cut short"),
        ("raw <i4", "plain", r"element \d+: the file ends in the middle"),
        ("a Python list", "plain", "line 1"),
    ],
)
def test_a_file_that_is_cut_short_is_refused_with_the_place(form, container, place, file):
    is_traffic = form in TRAFFIC
    name, content, keys = TRAFFIC[form](*packets(1)) if is_traffic else ERRORS[form](errors(1))
    path = file(name, content, container)
    path.write_bytes(path.read_bytes()[:-11])
    with pytest.raises(fadeq.InputError, match=place):
        (read_traffic if is_traffic else read_error_trace)(path, **keys)


@pytest.mark.parametrize(
    ("read", "name", "content", "key"),
    [
        (read_error_trace, "a.txt", lines(1 - errors(1)), "ones"),
        (read_error_trace, "a.csv", lines(errors(1), "received"), "ones"),
        (read_error_trace, "a.bin", bytes(99) + b"\x01", "format"),
        (read_error_trace, "a.mat", ERRORS["mat by columns"](np.tile(errors(1), 2))[1], "format"),
        (read_traffic, "a.csv", "time,bytes\n0,7\n23,9\n29,5\n", "time_unit"),
        (read_traffic, "a.csv", "# times in ms\n0.0,7\n23.5,9\n", "time_unit"),
        (read_traffic, "a.csv", "1,70\n2,9\n3,55\n", "time_column"),
        (read_traffic, "a.csv", "time,bytes\n0.0,7\n0.3,9\n0.2,5\n0.4,5\n", "line 4, and were sorted"),
        (read_traffic, "a.csv", "time,bytes\n0.0,7\n0.1,0\n0.2,5\n", "line 3"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_a_guess_is_told_with_the_key_that_settles_it(read, name, content, key, file):
    assert key in " ".join(read(file(name, content)).warnings)


@pytest.mark.parametrize(
    ("read", "name", "content", "message"),
    [
        (read_error_trace, "a.txt", "159\n160\n170\n", "line 1: .*format"),
        (read_error_trace, "a.dat", bytes(range(256)), "set format"),
        (read_error_trace, "a.json", json.dumps({"start": {"test_start": {}}, "intervals": []}), "iperf3.*capture"),
        (read_error_trace, "a.log", "PING x\n9 packets transmitted, 8 received\n", "only summaries"),
        (read_error_trace, "a.txt", str(np.zeros(5000, int)), r"printed with '\.\.\.'"),
        (read_error_trace, "a.csv", lines([*range(9000, 9100), *range(50)], "seq"), "line 102: .*began anew"),
        (read_error_trace, "a.pkl", pickle.dumps([0, 1]), "pickle"),
        (read_error_trace, "a.npy", saved_by(np.save, np.array([0, None])), "not a .npy array of numbers"),
        (read_error_trace, "a.pcap", TRAFFIC["pcap"](*packets(1))[1], "tshark"),
        (read_error_trace, "a.zst", b"\x28\xb5\x2f\xfd" + bytes(9), "zstd"),
        (read_traffic, "a.log", linux_ping(errors(1)), "no traffic"),
        (read_traffic, "a.csv", lines([0.2, 0.1, 0.4, 0.1, 0.3, 0.2, 0.5, 0.1], "time"), 'format = "gaps"'),
        (read_traffic, "a.csv", "time\n01/02/2025 23:59:59\n02/02/2025 00:00:01\n", "day or its month first"),
        (read_traffic, "a.csv", "frame.number,frame.len\n1,60\n2,70\n3,80\n", "no column of times"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_what_cannot_be_settled_is_refused_with_the_way_out(read, name, content, message, file):
    with pytest.raises(fadeq.InputError, match=message):
        read(file(name, content))


def test_input_past_a_limit_is_refused_also_when_compressed(file, monkeypatch):
    bomb = gzip.compress(bytes(2**24)) * 80
    with pytest.raises(fadeq.InputError, match="1,000,000,000 symbols"):
        read_error_trace(file("huge.bin.gz", bomb))
    monkeypatch.setattr(limits, "TRAFFIC_PACKETS", 1000)
    assert len(read_traffic(file("a.csv", lines(range(1000), "time"), "gzip")).seconds) == 1000
    with pytest.raises(fadeq.InputError, match="more than 1,000 packets"):
        read_traffic(file("a.csv", lines(range(1001), "time"), "gzip"))


def test_sent_against_received_in_a_scenario_and_in_a_fit(file):
    sent = np.random.default_rng(0).integers(2, size=400)
    paths = file("rx.txt", lines(sent ^ errors(1))), file("tx.npy", saved_by(np.save, sent))
    scenario = paper({"channel": {"type": "trace", "file": str(paths[0]), "sent": str(paths[1])}})
    assert channel_model(fadeq.load_scenario(scenario, {"channel.per": "frame"})).errors == errors(1).sum()
    assert fadeq.fit(paths[0], sent=sent, states=1).errors == errors(1).sum()


def test_every_result_echoes_its_files_and_their_doubts(file, tmp_path):
    traffic = {"type": "trace", "file": str(file("a.csv", "time,bytes\n0,7\n2,9\n4,5\n"))}
    link = paper({"arrivals": traffic, "packets": {"type": "trace"}})
    for result in (fadeq.analyze(link), fadeq.simulate(link, slots=1e4), fadeq.optimize(link, tau=0, n=63, slots=1e4)):
        assert "3 packets over 4 seconds, 0.5 packets a second, mean size 56 bits" in result._repr_html_()
        assert "time_unit" in result.warnings[-1]
    assert "time_unit" in fadeq.campaign(link, dry_run=True)._repr_html_()


def test_a_ping_log_drives_the_link_directly_or_through_its_fit(file):
    bits = (np.random.default_rng(1).random(70_000) < 0.1).astype(int)
    path = file("ping.log", re.sub(r"(?<=seq=)\d+", lambda found: str(int(found[0]) % 2**16), linux_ping(bits)))
    replayed = {"channel": {"type": "trace", "file": str(path)}}
    assert 'per = "frame"' in fadeq.simulate(paper(replayed), slots=100).warnings[-1]
    found = fadeq.simulate(paper(replayed, {"channel.per": "frame"}), slots=70_000, seed=1)
    fitted = fadeq.fit(path, states=1).channel
    assert fitted == {"type": "bsc", "error": close(bits.mean(), 1e-5), "per": "frame"}
    assert_near(found.p_frame_fail, fadeq.analyze(paper({"channel": fitted})).p_frame_fail)


def test_a_long_read_and_a_long_fit_report_progress_and_can_be_stopped(file):
    def stop(fraction):
        seen.append(fraction)
        if len(seen) == 30:
            raise KeyboardInterrupt

    seen = []
    with pytest.raises(KeyboardInterrupt):
        fadeq.fit(file("a.txt", "0\n0\n1\n1\n0\n" * 300_000), progress=stop)
    assert 0.3 < seen[0] < seen[1] and 0 < seen[-1] < 0.1


@pytest.mark.parametrize(
    "line",
    [
        "loss gemodel p 1% r 10% 1-h 70% 1-k 0.1%",
        "tc qdisc add dev eth0 root netem delay 5ms loss gemodel 1 10 70 0.1 limit 100",
        "qdisc netem 8001: root refcnt 2 limit 1000 loss gemodel p 1% r 10% 1-h 70% 1-k 0.1% seed 12",
    ],
)
def test_netems_line_can_be_pasted(line):
    pasted, bare = (paper({"channel": {"type": "netem", "gemodel": text}}) for text in (line, "1% 10% 70% 0.1%"))
    warnings = " ".join(fadeq.analyze(pasted).warnings)
    assert (
        channel_model(pasted) == channel_model(bare)
        and "per =" in warnings
        and ("delay" in warnings) == ("delay" in line)
    )


def test_the_names_of_3gpps_crcs():
    polynomials = {
        name: paper({"link.verification": "crc", "link.crc": name}).link.real_crc.polynomial
        for name in ("CRC24A", "crc24b", "CRC24C", "gCRC16", "CRC11")
    }
    assert list(polynomials.values()) == [0x864CFB, 0x800063, 0xB2B117, 0x1021, 0x621]
    link = paper({"link.verification": "crc", "link.crc": "CRC16", "packets": {"type": "constant", "bits": 90}})
    assert link.link.crc == "CRC-16/ARC" and "CRC-16/XMODEM" in fadeq.analyze(link).warnings[0]


def test_rounded_rows_are_normalised_with_a_warning_and_wrong_ones_refused():
    def channel(row):
        return paper({"channel": {"type": "markov", "transitions": [row] * 3, "errors": [0, 0.03, 0.06]}})

    result = fadeq.analyze(channel([0.333, 0.333, 0.333]))
    assert result.channel.mean_error_rate == close(0.03) and "row 1 sums to 0.999" in result.warnings[0]
    with pytest.raises(fadeq.InputError, match="must sum to 1"):
        channel([0.333, 0.333, 0.3])


@pytest.mark.parametrize("title", ["", "Arrival times, run 3\n", "Date,2025-06-15\nInterval,5\n"])
@pytest.mark.parametrize("style", ["", ".6f", ".18e"])
def test_what_the_release_read_rightly_keeps_every_bit_and_so_its_fingerprint(title, style, file):
    cells = [format(time, style) for time in (1.75e9 + np.cumsum(np.random.default_rng(1).random(50)) / 9).tolist()]
    traffic = read_traffic(file("a.csv", title + lines(((cell, 9) for cell in cells), "timestamp,bits")))
    times = np.array(cells, float)
    assert traffic.digest == hashlib.sha256((times - times[0]).tobytes() + np.full(50, 9).tobytes()).hexdigest()
