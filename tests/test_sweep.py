import pytest
from helpers import ROOT, paper, sweep

import fadeq


def points(axes, **options):
    return [point.parameters for point in fadeq.campaign(sweep(axes), dry_run=True, **options).points]


def test_a_grid_runs_in_the_files_order_and_cases_move_together():
    cases = [{"code.n": 63, "code.k": 36}, {"code": {"n": 127, "k": 71}}]
    found = points({"cases": cases, "code.margin": [2, 0]})
    assert [tuple(point.values()) for point in found] == [(63, 36, 2), (63, 36, 0), (127, 71, 2), (127, 71, 0)]


def test_every_k_at_its_smallest_margin_is_what_optimize_chooses():
    found = points({"code.k": "all", "code.margin": "smallest", "max_undetected": 1e-5})
    chosen = fadeq.optimize(paper(), tau=4, max_undetected=1e-5, n=63).candidates
    margins = {point["code.k"]: point["code.margin"] for point in found}
    assert len(chosen) > 3 and margins[36] == 2
    assert all(margins[code.k] == code.margin for code in chosen)


def test_impossible_combinations_are_listed():
    result = fadeq.campaign(sweep({"code.n": [63, 127], "code.k": [36, 71]}), dry_run=True)
    assert len(result.points) == 3
    assert [(s.parameters, "no BCH(63, 71)" in s.reason) for s in result.skipped] == [
        ({"code.n": 63, "code.k": 71}, True)
    ]


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"code.k": [30, 36, 37]}, r"code.k: there is no BCH\(63, 37\)"),
        ({"code.margn": [0]}, "did you mean 'code.margin'"),
        ({"code.margin": []}, "expected a list"),
        ({"code.margin": "smallest"}, "max_undetected"),
        ({"code.margin": [0], "cases": [{"code.margin": 1}]}, "swept twice"),
        ({"run.seed": list(range(400)), "link.bit_rate": list(range(1, 400))}, "limit of 100,000"),
    ],
)
def test_the_whole_file_is_checked_before_any_work(axes, message, tmp_path):
    with pytest.raises(fadeq.InputError, match=message):
        fadeq.campaign(sweep(axes), store=tmp_path / "a.db")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "count"), [("genie-or-crc", 12), ("packet-lengths", 8), ("voip", 1)])
def test_the_examples_expand(name, count):
    assert len(fadeq.campaign(ROOT / "examples" / f"{name}.toml", dry_run=True).points) == count


def test_the_example_search_holds_the_best_code():
    found = fadeq.campaign(ROOT / "examples" / "code-search.toml", dry_run=True).points
    assert {"code.n": 127, "code.k": 71, "code.margin": 0} in [point.parameters for point in found]
