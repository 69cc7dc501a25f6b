"""What a store survives, and what it refuses."""

import resource
import signal
import subprocess
import time

import pytest
from helpers import FADEQ, cli, committed_chunks, query, strict_json, sweep, timeless, wait_until

import fadeq
from fadeq.files.scenario_file import example_text

AXES = '[sweep]\n"arrivals.packets_per_second" = [30, 40, 50, 60, 70, 80]\n[run]\nslots = 2e7\nseed = 1\n'


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A campaign file, and the result of running it undisturbed."""
    folder = tmp_path_factory.mktemp("whole")
    (folder / "rates.toml").write_text(example_text() + AXES)
    return folder / "rates.toml", fadeq.campaign(folder / "rates.toml", store=folder / "whole.db")


@pytest.fixture
def store(tmp_path):
    return tmp_path / "results.db"


def start(whole, store):
    command = [*FADEQ, "campaign", whole[0], "--store", store, "--threads", "1", "--json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def assert_resumes_exactly(whole, store):
    kept = committed_chunks(store)
    resumed = fadeq.campaign(whole[0], store=store)
    assert resumed.computed_chunks == whole[1].computed_chunks - kept
    assert timeless(resumed)["points"] == timeless(whole[1])["points"]
    assert query(store, "PRAGMA integrity_check") == [("ok",)]


def test_kill_9_loses_nothing_committed(whole, store):
    moments = [store.exists, lambda: committed_chunks(store) > 5, store.with_name("results.db-journal").exists]
    seen = 0
    for moment in moments:
        with start(whole, store) as process:
            while process.poll() is None and not moment():
                time.sleep(0.0002)
            process.kill()
        assert committed_chunks(store) >= seen
        seen = committed_chunks(store)
    assert seen > 5
    assert_resumes_exactly(whole, store)


def test_ctrl_c_commits_and_reports_what_was_done(whole, store):
    with start(whole, store) as process:
        wait_until(lambda: committed_chunks(store))
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate()
    assert process.returncode == 130 and "Traceback" not in errors
    assert strict_json(output)["interrupted"] and strict_json(output)["computed_chunks"] > 0
    assert_resumes_exactly(whole, store)


def test_a_full_disk_is_named_and_loses_nothing(whole, store):
    def shrink_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    fadeq.campaign(whole[0], store=store, slots=1e6)
    limit = store.stat().st_size + 100_000
    assert "space on its disk" in cli("campaign", whole[0], "--store", store, status=2, preexec_fn=shrink_disk).stderr
    assert 60 <= committed_chunks(store) < whole[1].computed_chunks
    assert_resumes_exactly(whole, store)


def test_two_processes_share_one_store(whole, store):
    for process in [start(whole, store), start(whole, store)]:
        assert timeless(strict_json(process.communicate()[0]))["points"] == timeless(whole[1])["points"]
    assert committed_chunks(store) == whole[1].computed_chunks


def test_a_damaged_chunk_is_computed_again(store):
    first = fadeq.campaign(sweep({}), store=store)
    query(store, "UPDATE chunks SET counts = substr(counts, 1, 100) WHERE number = 1")
    query(store, "UPDATE points SET complete = 0")
    second = fadeq.campaign(sweep({}), store=store)
    assert second.computed_chunks == 1 and timeless(second)["points"] == timeless(first)["points"]


@pytest.mark.parametrize("kind", ["text", "foreign", "newer", "cut short"])
def test_a_file_that_is_not_our_store_is_left_untouched(kind, store, tmp_path):
    if kind == "text":
        store.write_text("my thesis")
    elif kind == "foreign":
        query(store, "CREATE TABLE chunks (x)")
    else:
        fadeq.campaign(sweep({}), store=store)
        query(store, "PRAGMA user_version = 2") if kind == "newer" else store.write_bytes(store.read_bytes()[:5000])
    before, message = (store.read_bytes(), {"newer": "format 2", "cut short": "damaged"}.get(kind, "not a fadeq store"))
    for use in (
        lambda: fadeq.campaign(sweep({}), store=store),
        lambda: fadeq.report(store, out=tmp_path / "out.csv"),
        lambda: fadeq.merge([store], store=tmp_path / "other.db"),
    ):
        with pytest.raises(fadeq.InputError, match=message):
            use()
    assert store.read_bytes() == before and list(tmp_path.iterdir()) == [store]


def test_another_engines_counts_are_reported_but_never_pooled(store, tmp_path):
    for path in (store, tmp_path / "ours.db"):
        fadeq.campaign(sweep({}), store=path)
    query(store, "UPDATE meta SET value = '999' WHERE key = 'engine'")
    with pytest.raises(fadeq.InputError, match="engine 999"):
        fadeq.campaign(sweep({}), store=store)
    for source, target in ((store, tmp_path / "ours.db"), (tmp_path / "ours.db", store)):
        with pytest.raises(fadeq.InputError, match="cannot be pooled"):
            fadeq.merge([source], store=target)
    fadeq.report(store, out=tmp_path / "out.json")
    assert strict_json((tmp_path / "out.json").read_text())[0]["slots"] == 200_000


def test_a_store_keeps_the_scenario_the_seed_and_the_versions(store):
    fadeq.campaign(sweep({}, seed=77), store=store)
    ((scenario,),), ((description,),) = (
        query(store, "SELECT scenario FROM points"),
        query(store, "SELECT description FROM campaigns"),
    )
    assert fadeq.load_scenario(strict_json(scenario)) == fadeq.load_scenario(sweep({}, seed=77))
    assert strict_json(description)["software"]["fadeq"] == fadeq.__version__
