"""What a store survives, and what it refuses."""

import contextlib
import importlib
import itertools
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
import types
from pathlib import Path

import pytest
from helpers import FADEQ, cli, cli_json, committed_chunks, query, strict_json, sweep, timeless, wait_until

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
    query(store, "DELETE FROM points")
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
        query(store, "PRAGMA user_version = 3") if kind == "newer" else store.write_bytes(store.read_bytes()[:5000])
    before, message = (store.read_bytes(), {"newer": "format 3", "cut short": "damaged"}.get(kind, "not a fadeq store"))
    for use in (
        lambda: fadeq.campaign(sweep({}), store=store),
        lambda: fadeq.report(store, out=tmp_path / "out.csv"),
        lambda: fadeq.merge([store], store=tmp_path / "other.db"),
    ):
        with pytest.raises(fadeq.InputError, match=message):
            use()
    assert store.read_bytes() == before and list(tmp_path.iterdir()) == [store]


def test_a_store_keeps_the_scenario_the_seed_and_the_versions(store):
    fadeq.campaign(sweep({}, seed=77), store=store)
    ((scenario,),), ((description,),) = (
        query(store, "SELECT scenario FROM points"),
        query(store, "SELECT description FROM campaigns"),
    )
    assert fadeq.load_scenario(strict_json(scenario)) == fadeq.load_scenario(sweep({}, seed=77))
    assert strict_json(description)["software"]["fadeq"] == fadeq.__version__


def flip_a_bit(store, table, column):
    """Change a digit, so that the text is still JSON."""
    ((text,),) = query(store, f"SELECT {column} FROM {table} WHERE rowid = 1")
    place = next(i for i, letter in enumerate(text) if letter in "2345")
    damaged = text[:place] + chr(ord(text[place]) ^ 1) + text[place + 1 :]
    with contextlib.closing(sqlite3.connect(store, isolation_level=None)) as connection:
        connection.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = 1", (damaged,))


@pytest.mark.parametrize(
    ("table", "column"),
    [("points", "parameters"), ("points", "scenario"), ("plans", "plan"), ("campaigns", "description")],
)
def test_a_flipped_bit_is_named_and_then_mended(table, column, store, tmp_path, caplog):
    def reported():
        return strict_json(Path(fadeq.report(store, out=tmp_path / "out.json").path).read_text())

    document = sweep({"arrivals.packets_per_second": [42, 50]})
    fadeq.campaign(document, store=store)
    sound = reported()
    flip_a_bit(store, table, column)
    fadeq.merge([store], store=tmp_path / "merged.db")
    assert f"1 damaged in the table `{table}`" in caplog.text
    assert [row["tail"] for row in reported()] == [row["tail"] for row in sound[table == "points" :]]
    fadeq.campaign(document, store=store)
    assert reported() == sound
    longer, fresh = (fadeq.campaign(document, store=path, slots=3e5) for path in (store, tmp_path / "fresh.db"))
    assert timeless(longer)["points"] == timeless(fresh)["points"]


def test_a_chunk_under_a_damaged_key_is_not_taken_for_another(store):
    first = fadeq.campaign(sweep({}), store=store)
    query(store, "DELETE FROM chunks WHERE number = 0")
    query(store, "UPDATE chunks SET number = 0")
    query(store, "DELETE FROM points")
    assert timeless(fadeq.campaign(sweep({}), store=store))["points"] == timeless(first)["points"]


@contextlib.contextmanager
def locked(store, how):
    with contextlib.closing(sqlite3.connect(store, isolation_level=None)) as connection:
        connection.execute(f"BEGIN {how}")
        yield


def test_a_wait_for_the_lock_is_told_and_ends_on_ctrl_c(whole, store):
    fadeq.campaign(sweep({}), store=store)
    with locked(store, "EXCLUSIVE"), start(whole, store) as process:
        assert "waiting for another process" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=100)[1]
    assert process.returncode == 130


def test_merge_takes_no_write_lock_and_opens_one_source_at_a_time(store, tmp_path):
    def few_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (32, 32))

    fadeq.campaign(sweep({}), store=store)
    sources = [shutil.copy(store, tmp_path / f"{number}.db") for number in range(60)]
    with locked(sources[0], "IMMEDIATE"):
        merged = cli_json("merge", *sources, "--store", tmp_path / "all.db", preexec_fn=few_files)
    assert (merged["points"], merged["chunks"]) == (1, 2)


def test_opening_a_store_keeps_the_locks_of_this_process(store, tmp_path):
    fadeq.campaign(sweep({}), store=store)
    trying = f"import sqlite3; sqlite3.connect({str(store)!r}, timeout=0).execute('BEGIN IMMEDIATE')"
    with locked(store, "IMMEDIATE"):
        fadeq.report(store, out=tmp_path / "out.csv")
        assert b"locked" in subprocess.run([sys.executable, "-c", trying], capture_output=True).stderr


def test_stored_chunks_do_not_count_as_fresh_work(store, monkeypatch):
    """With a clock that stands at 1 s, the time left is the work to come over the work done in this run."""
    dispatch = importlib.import_module("fadeq.campaign.dispatch")
    clock = itertools.chain([0.0], itertools.repeat(1.0))
    fadeq.campaign(sweep({}, slots=8e5), store=store)
    monkeypatch.setattr(dispatch, "time", types.SimpleNamespace(monotonic=lambda: next(clock)))
    monkeypatch.setattr(dispatch, "_COMMIT_SECONDS", 0)
    seen = []
    fadeq.campaign(sweep({}, slots=1e6), store=store, threads=1, progress=seen.append)
    assert {round(status.fraction, 1): status.seconds_left for status in seen}[0.9] == pytest.approx(1)
    assert all(status.seconds_left is None for status in seen if status.fraction <= 0.8)
