"""Files as people save them."""

import re

import numpy as np
import pytest
from helpers import paper
from hypothesis import given
from hypothesis import strategies as st

import fadeq
from fadeq.files.error_trace import read_error_trace
from fadeq.files.predictions import read_predictions
from fadeq.files.scenario_file import example_text
from fadeq.files.traffic_trace import read_traffic
from fadeq.model import limits

BITS = st.lists(st.integers(0, 1), min_size=12, max_size=200)


@st.composite
def saved(draw, lines):
    """Return lines as some editor might save them."""
    pad, end = draw(st.sampled_from(["", " ", "  "])), draw(st.sampled_from(["\n", "\r\n", "\n\n"]))
    text = end.join(pad + line + pad for line in ["# mesuré à 20 °C", *lines]) + draw(st.sampled_from(["", end]))
    return text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])))


@st.composite
def saved_table(draw, header, rows):
    separator, point = draw(
        st.sampled_from([(",", "."), (", ", "."), (";", "."), (";", ","), ("\t", ","), ("\t", ".")])
    )
    case, quote = draw(st.sampled_from([str.lower, str.upper, str.title])), draw(st.sampled_from(["", '"']))
    lines = [separator.join(quote + case(name) + quote for name in header)]
    lines += [separator.join(str(cell).replace(".", point) for cell in row) for row in rows]
    return draw(
        saved(draw(st.sampled_from([[], ["Run 7, north mast"]])) + lines + draw(st.sampled_from([[], [separator]])))
    )


@pytest.fixture
def file(tmp_path_factory):
    def write(name, content):
        path = tmp_path_factory.mktemp("file") / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@given(data=st.data(), case=st.sampled_from([str.lower, str.upper, str.title]))
def test_a_scenario(file, data, case):
    text = re.sub(r'^\[?\w+|"(bch|poisson|genie|gilbert-elliott)"', lambda m: case(m[0]), example_text(), flags=re.M)
    assert fadeq.load_scenario(file("link.toml", data.draw(saved(text.split("\n"))))) == paper()


@given(data=st.data(), bits=BITS, width=st.sampled_from([1, 8, 1000]), title=st.sampled_from([[], ["Loss flags"]]))
def test_a_trace_as_text(file, data, bits, width, title):
    lines = title + ["".join(map(str, bits[i : i + width])) for i in range(0, len(bits), width)]
    assert read_error_trace(file("trace.txt", data.draw(saved(lines)))).unpacked().tolist() == bits


@given(data=st.data(), bits=BITS)
def test_a_trace_as_a_column(file, data, bits):
    path = file(
        "trace.csv", data.draw(saved_table(["time", "error", "gain"], [(i / 4, b, 1 - b) for i, b in enumerate(bits)]))
    )
    assert read_error_trace(path).unpacked().tolist() == bits
    assert read_error_trace(path, "Gain") == read_error_trace(path, 3) != read_error_trace(path)


@pytest.mark.parametrize("kind", [bool, np.uint8, ">i4", float])
def test_a_trace_as_npy_or_packed_bits(kind, file, tmp_path):
    bits = np.random.default_rng(1).integers(2, size=4000)
    np.save(tmp_path / "trace.npy", bits.astype(kind))
    trace = read_error_trace(tmp_path / "trace.npy")
    assert np.array_equal(trace.unpacked(), bits)
    assert read_error_trace(file("trace.bin", np.packbits(bits).tobytes())) == trace
    assert read_error_trace(file("trace.dat", np.packbits(bits, bitorder="little").tobytes()), None, "lsb") == trace


@given(data=st.data(), packets=st.lists(st.tuples(st.integers(1, 99), st.integers(1, 999)), min_size=2, max_size=30))
def test_traffic(file, data, packets):
    gaps, sizes = np.transpose(packets)
    times = np.cumsum(gaps) / 4
    traffic = read_traffic(
        file("traffic.csv", data.draw(saved_table(["time (ms)", "bytes"], list(zip(times, sizes, strict=True)))))
    )
    assert traffic.seconds == pytest.approx((times - times[0]) / 1000) and np.array_equal(traffic.bits, 8 * sizes)


@given(data=st.data(), table=st.dictionaries(st.integers(0, 99), st.floats(0, 1), min_size=1, max_size=9))
def test_predictions(file, data, table):
    assert (
        read_predictions(file("mine.csv", data.draw(saved_table(["tau", "probability"], list(table.items()))))) == table
    )


@pytest.mark.parametrize(
    ("read", "name", "content", "message"),
    [
        (fadeq.load_scenario, "a.toml", "[channel]\nerror = 0,1\n", "line 2: .*decimal point"),
        (fadeq.load_scenario, "a.toml", 'title = "é"\n'.encode("cp1252"), "line 1: .*UTF-8"),
        (fadeq.load_scenario, "a.toml", "[code]\nn = 63\nN = 31\n", "code.n: given twice"),
        (fadeq.load_scenario, "a.toml", "#" * (2**20 + 1), "1 MB"),
        (read_error_trace, "a.txt", "", "no "),
        (read_error_trace, "a.txt", "0\n1\n2\n", "line 3"),
        (read_error_trace, "a.txt", "0\n1\n10\n0\n", "line 3"),
        (read_error_trace, "a.txt", "0\n1\nnan\n0\n", "line 3"),
        (read_error_trace, "a.txt", "0\n1\n#N/A\n0\n", "line 3"),
        (read_error_trace, "a.csv", "error\n0\n#DIV/0!\n1\n", "line 3"),
        (read_error_trace, "a.csv", "a,b\n0,1\n1,1\n", "line 2: 2 columns"),
        (read_error_trace, "a.csv", "t,error\n1,0\n2,\n", "line 3: a cell is empty"),
        (read_error_trace, "a.npy", "0101", "not a .npy"),
        (read_traffic, "a.csv", "time,bits\n0,5,80\n", "line 2: .*semicolons"),
        (read_traffic, "a.csv", "time;bits\n0,5;80\n1.5;80\n", "line 3: .*line 2 marks decimals"),
        (read_traffic, "a.csv", "time;bits\n0;1.000\n1;80\n", "line 2: .*decimals or thousands"),
        (read_traffic, "a.csv", "time,bits\n2,80\n1,-8\n", "line 3: .*outside the limits"),
        (read_traffic, "a.csv", "time,bits\n0,80\ninf,80\n", "line 3: 'inf'"),
        (read_predictions, "a.csv", "tau,p\n1,0.1\n1,0.2\n", "line 3: .*twice"),
    ],
    ids=lambda value: str(value)[:20] if isinstance(value, str) else None,
)
def test_what_is_wrong_or_ambiguous_is_named(read, name, content, message, file):
    with pytest.raises(fadeq.InputError, match=f"{name}: .*{message}"):
        read(file(name, content))


def test_a_packed_trace_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.bin").open("wb") as sparse:
        sparse.truncate(limits.TRACE_SYMBOLS // 8 + 1)
    with pytest.raises(fadeq.InputError, match="1,000,000,000 symbols"):
        read_error_trace(tmp_path / "huge.bin")


@pytest.mark.parametrize("read", [fadeq.load_scenario, read_error_trace, read_traffic, read_predictions])
@given(content=st.binary(max_size=40) | st.text('01,;."\n\r\t #e-[]=', max_size=40))
def test_any_bytes_are_read_or_refused_by_file_name(read, content, file):
    try:
        assert read(file("any.txt", content))
    except fadeq.InputError as error:
        assert "any.txt" in str(error)
