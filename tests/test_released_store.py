"""A store of format 1, made by the released commit, and stores that hold the counts of two engines."""

import gzip
import importlib
import json

import pytest
from helpers import query, strict_json, sweep, timeless
from release import survey

import fadeq

CAMPAIGN = survey.HERE / "campaign.toml"
RELEASED = json.loads(gzip.decompress((survey.HERE / "store.json.gz").read_bytes()))


@pytest.fixture
def store(tmp_path):
    path = tmp_path / "released.db"
    path.write_bytes(gzip.decompress((survey.HERE / "store.db.gz").read_bytes()))
    return path


def assert_holds(today, released):
    """Everything that was released is there. More may be."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(today[key], value)
    elif isinstance(released, list):
        for ours, theirs in zip(today, released, strict=True):
            assert_holds(ours, theirs)
    else:
        assert today == (pytest.approx(released, rel=1e-9, abs=0) if isinstance(released, float) else released)


def reported(store):
    out = store.with_suffix(".json")
    fadeq.report(store, out=out)
    return strict_json(out.read_text())


def use_engine(monkeypatch, number):
    monkeypatch.setattr(importlib.import_module("fadeq.sim.estimates.counts"), "ENGINE", number)


def test_it_is_reported_and_merged_without_a_change(store, tmp_path):
    before = store.read_bytes()
    assert [row["complete"] for row in RELEASED["report"]] == [True, True, True, False, False]
    assert_holds(reported(store), RELEASED["report"])
    fadeq.report(store, out=tmp_path / "page.html")
    merged = fadeq.merge([store], store=tmp_path / "merged.db")
    assert [(merged.chunks,)] == query(store, "SELECT count(*) FROM chunks")
    assert_holds(reported(tmp_path / "merged.db"), RELEASED["report"])
    assert store.read_bytes() == before


@pytest.mark.parametrize("keep_results", [True, False])
def test_it_resumes_and_computes_only_what_it_lacks(keep_results, store):
    """The long point has 29 of its 49 chunks, and the last has none of its 2. The rare-event point's engine is gone."""
    if not keep_results:
        query(store, "UPDATE points SET complete = 0 WHERE parameters NOT LIKE '%rare%'")
    resumed = fadeq.campaign(
        CAMPAIGN, store=store, overrides={"arq.protocol": "stop-and-wait", "link.overhead_bits": 0}
    )
    assert resumed.computed_chunks <= 22 + 8 * (not keep_results)
    points = timeless(resumed)["points"]
    if not keep_results:  # the theory of that point's CRC has been corrected since
        points[0]["analysis"] = RELEASED["points"][0]["analysis"]
    assert_holds(points, timeless(RELEASED["points"]))
    assert query(store, "SELECT count(*) FROM points") == [(5,)]
    assert fadeq.campaign(CAMPAIGN, store=store).computed_chunks == 0


def test_a_migration_that_fails_leaves_the_store_as_it_was(store, monkeypatch):
    def fail_at_the_last_table(self, name, *arguments, **options):
        if name == "points":
            raise KeyboardInterrupt
        insert(self, name, *arguments, **options)

    before = store.read_bytes()
    store_class = importlib.import_module("fadeq.campaign.store").Store
    insert = store_class._insert
    monkeypatch.setattr(store_class, "_insert", fail_at_the_last_table)
    with pytest.raises(KeyboardInterrupt):
        fadeq.campaign(CAMPAIGN, store=store)
    assert store.read_bytes() == before


def test_a_new_engine_keeps_its_results_and_starts_the_rest_afresh(store, monkeypatch):
    use_engine(monkeypatch, 999)
    resumed = fadeq.campaign(CAMPAIGN, store=store)
    assert resumed.computed_chunks == 49 + 2
    assert_holds(timeless(resumed)["points"][:3], timeless(RELEASED["points"][:3]))
    assert [row["engine"] for row in reported(store)] == [2, 2, 2, 999, 999]


def test_two_engines_share_a_store_and_are_never_added(tmp_path, monkeypatch):
    old, new = tmp_path / "old.db", tmp_path / "new.db"
    fadeq.campaign(sweep({"code.margin": [0, 1]}), store=old)
    use_engine(monkeypatch, 999)
    fadeq.campaign(sweep({"code.margin": [1, 2]}, slots=3e5), store=new)
    merged = fadeq.merge([new], store=old)
    assert (merged.points, merged.chunks) == (3, 4 + 6)
    assert [(row["engine"], row["slots"]) for row in reported(old)] == [(2, 2e5), (999, 3e5), (999, 3e5)]
    longer = fadeq.campaign(sweep({"code.margin": [0, 1]}, slots=4e5), store=old)
    assert longer.computed_chunks == 4 + 1
