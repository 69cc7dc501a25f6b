"""The paper's figures, and its comparison of packet lengths."""

import copy
import importlib

import numpy as np
import pandas as pd
import pytest
from helpers import CONSTANT, assert_near, paper

import fadeq
from fadeq.cli.commands import fadeq_command
from fadeq.validation.compare import ratio_of
from fadeq.validation.reproduce import FIGURES, published

reproduce = importlib.import_module("fadeq.validation.reproduce")


def test_every_figure_is_reproduced_or_explained(tmp_path, monkeypatch):
    monkeypatch.setattr(reproduce, "OUR_SLOTS", 10**7)
    result = fadeq.reproduce(out=tmp_path)
    figures = {figure.name: figure for figure in result.figures}
    assert result.reproduced and len(figures) == 9
    assert figures["bch-no-margin"].deviation < 4e-6 and figures["bch-no-margin"].explained == 1
    assert (len(figures["random-bsc"].points), figures["random-bsc"].explained) == (47, 2)
    assert {path.stem for path in tmp_path.glob("*.png")} == set(figures)
    assert len(pd.read_csv(tmp_path / "deviations.csv")) == sum(len(f.points) for f in result.figures)


def test_an_unexplained_deviation_exits_1(tmp_path, monkeypatch, capsys):
    altered = copy.deepcopy(published())
    altered["bch_load_by_k"]["63"][3][1] *= 1.01
    monkeypatch.setattr(reproduce, "published", lambda: altered)
    monkeypatch.setattr(reproduce, "FIGURES", {"stability": FIGURES["stability"]})
    assert fadeq_command.main(["reproduce", "--out", str(tmp_path)], standalone_mode=False) == 1
    assert "not explained" in capsys.readouterr().out


def test_near_instability_the_simulation_sides_with_our_theory():
    link = reproduce._safe_random(50, 15)
    tail = fadeq.simulate(link, slots=3e7, tau=9, seed=1).queue_tail[9]
    assert_near(tail, fadeq.analyze(link).queue_tail[9])
    assert tail.low > dict(map(tuple, published()["random_bsc_tail_by_k"]["50"]))[15]


def test_constant_against_geometric_lengths():
    result = fadeq.compare(paper(), constant_bits=90, slots=1e7, seed=1)
    exact = 4.330465e-4 / 4.289021e-3
    assert result.genie.theory_ratio[4] == pytest.approx(exact, rel=1e-6)
    assert_near(result.genie.ratio[4], exact)
    assert_near(result.crc.constant.simulation.queue_tail[4], result.crc.constant.analysis.queue_tail[4])
    assert (
        result.crc.geometric.analysis.queue_method == "approximate" and result.crc.geometric.simulation.packets.resent
    )
    assert result.genie.constant.padding_bits == 3 * 34 - 90
    assert result.genie.geometric.padding_bits == pytest.approx(34 / (1 - (1 - 1 / 88.55) ** 34) - 88.55)


def test_the_means_are_matched_by_default():
    assert fadeq.compare(paper(), slots=1e3).constant_bits == 89
    assert fadeq.compare(paper(CONSTANT), slots=1e3).genie.geometric.mean_bits == 90


def test_padding_can_make_constant_lengths_worse():
    result = fadeq.compare(paper({"code.k": 45, "code.margin": 2}), constant_bits=90, slots=1e6, seed=1)
    assert result.genie.ratio[0].low > 1 > result.genie.ratio[6].high


def test_the_interval_of_a_ratio_covers_95_percent():
    def noisy(spread):
        return [fadeq.Estimate(*np.exp(spread * (z + np.array([0, -1.96, 1.96])))) for z in random.normal(size=4000)]

    random = np.random.default_rng(1)
    covered = np.mean([ratio.low < 1 < ratio.high for ratio in map(ratio_of, noisy(0.1), noisy(0.2))])
    assert abs(covered - 0.95) < 4 * (0.95 * 0.05 / 4000) ** 0.5
