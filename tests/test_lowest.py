"""A little of everything that leans on a dependency. CI also runs this file on the lowest versions allowed."""

import dataclasses
import math

import distributed
import numpy as np
import pytest
from helpers import CONSTANT, assert_near, close, paper, sweep
from writers import ERRORS, TRAFFIC

import fadeq
from fadeq.campaign.store import pack, unpack
from fadeq.cli.main import exit_status
from fadeq.files.error_trace import read_error_trace
from fadeq.files.traffic_trace import read_traffic


def test_a_link_with_a_crc_and_feedback_delay_meets_its_theory():
    code = {"code": {"type": "reed-solomon", "n": 15, "k": 9}}
    link = paper(
        code, {"link.verification": "crc", "link.crc_per": "frame", "arq": {"feedback_slots": 1, "max_attempts": 9}}
    )
    assert_near(
        fadeq.simulate(link, deadline="80ms", slots=3e5, seed=1).p_late, fadeq.analyze(link, deadline="80ms").p_late
    )


def test_the_theory_and_the_search():
    assert fadeq.analyze(paper(CONSTANT, {"arq.buffer_packets": 4})).p_lost == close(1.288319e-3, 4e-7)
    assert fadeq.analyze(paper({"link.verification": "ideal", "packets.mean_bits": 30})).queue_method == "exact"
    assert fadeq.optimize(paper(), deadline="100ms", max_undetected=1e-5, n="63,127").best.k == 71


@pytest.mark.parametrize("form", ["a workbook", "mat", "npz", "pcapng", "American dates", "tshark's dates"])
def test_the_readers(form, tmp_path):
    bits = np.arange(40) % 3 // 2
    for forms, read, data in (
        (TRAFFIC, read_traffic, ([0, 1500, 4000], [9, 8, 7])),
        (ERRORS, read_error_trace, (bits,)),
    ):
        if form in forms:
            name, content, keys = forms[form](*data)
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
            found = read(tmp_path / name, **keys)
            assert found.errors == 13 if forms is ERRORS else found.seconds[-1] == pytest.approx(4)


@pytest.mark.parametrize("name", ["τ.txt", "not Unicode \udcff.txt"])
def test_results_are_stored_as_the_commands_print_them(name):
    theory = dataclasses.replace(fadeq.analyze(paper()), load=math.inf, p_late=np.float64(5e-324), warnings=(name,))
    assert unpack(pack(theory)) == theory.to_dict()


def test_a_campaign_on_dask_its_report_and_the_commands(tmp_path, link_file, capsys):
    document = sweep({"code.k": [9, 11]}, deadline="50ms") | {"code": {"type": "reed-solomon", "n": 15}}
    options = {"processes": False, "dashboard_address": None, "local_directory": tmp_path, "set_as_default": False}
    with distributed.Client(n_workers=1, **options) as client:
        fadeq.campaign(document, store=tmp_path / "results.db", scheduler=client)
    assert exit_status(["report", str(tmp_path / "results.db"), "--out", str(tmp_path / "page.html")]) == 0
    assert exit_status(["analyze", str(link_file), "--plot", str(tmp_path / "plot.png")]) == 0
    assert "mean delay" in capsys.readouterr().out
