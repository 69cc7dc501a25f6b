import pytest
from helpers import bsc, paper, rate

import fadeq
from fadeq.model.codes import bch_polynomials


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def test_the_choice_of_code():
    exact, theirs = (fadeq.optimize(paper(), tau=4, max_undetected=1e-5, undetected=how) for how in ("exact", "paper"))
    assert (exact.best.n, exact.best.k, exact.best.margin, exact.best.tail) == (127, 71, 0, close(5.3859898e-3, 1e-7))
    assert (theirs.best.n, theirs.best.k, theirs.best.margin) == (63, 36, 1)
    assert theirs.best.p_undetected == close(8.78e-6, 1e-3)
    assert {(c.n, c.k): c.margin for c in exact.candidates}[63, 36] == 2
    assert [c.tail for c in exact.candidates] == sorted(c.tail for c in exact.candidates)
    assert len(exact.candidates + exact.rejected) == sum(
        len(bch_polynomials.capabilities(n)) for n in (15, 31, 63, 127, 255)
    )
    reasons = {(r.n, r.k): r.reason for r in exact.rejected}
    assert "unstable" in reasons[63, 7] and "undetected" in reasons[63, 57] and "header" in reasons[63, 1]


def test_the_choice_of_a_random_code():
    link = paper({"code": {"type": "random", "n": 150, "k": 10}, "link.header_bits": 0}, bsc(0.1))
    best = fadeq.optimize(link, tau=9, max_undetected=5e-5).best
    assert (best.k, best.margin) == (51, 4) and best.p_undetected == pytest.approx(3.66545e-5, rel=1e-5)
    assert fadeq.optimize(paper(rate(1e4)), tau=4, max_undetected=1e-5, n=[31]).best is None
