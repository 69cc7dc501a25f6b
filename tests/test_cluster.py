"""A real Dask scheduler and worker processes, on loopback."""

import contextlib
import importlib
import json
import os
import signal
import subprocess
import sys

import distributed
import numpy as np
import pytest
from helpers import committed_chunks, copy_of_fadeq, sweep, timeless, wait_until

import fadeq


@contextlib.contextmanager
def dask(role, *arguments, folder, **environment):
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0", *map(str, arguments)]
    with subprocess.Popen(command, cwd=folder, env=os.environ | environment, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def worker(address, folder, **environment):
    folder.mkdir()
    return dask(
        "worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", folder, folder=folder, **environment
    )


def wait_for_workers(address, count):
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(count, timeout=120)


@pytest.fixture
def address(tmp_path):
    file = tmp_path / "scheduler.json"
    with dask("scheduler", "--port", 0, "--scheduler-file", file, folder=tmp_path):
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        yield json.loads(file.read_text())["address"]


def test_a_cluster_that_loses_a_worker_gives_the_local_results(address, tmp_path):
    """The trace is deleted once it is read, so the workers cannot have had it from a disk."""
    np.save(tmp_path / "trace.npy", np.random.default_rng(0).random(2 * 10**6) < 0.03)
    channels = [sweep({})["channel"], {"type": "trace", "file": str(tmp_path / "trace.npy")}]
    document = sweep({"code.margin": [0, 1, 2], "channel": channels}, slots=1.5e7)
    local, store, killed_at = (fadeq.campaign(document, store=tmp_path / "local.db"), tmp_path / "cluster.db", [])

    def kill_midway(status):
        (tmp_path / "trace.npy").unlink(missing_ok=True)
        if not killed_at and committed_chunks(store) > 10:
            killed_at.append(status.fraction)
            doomed.send_signal(signal.SIGKILL)

    with worker(address, tmp_path / "a") as doomed, worker(address, tmp_path / "b"):
        wait_for_workers(address, 2)
        remote = fadeq.campaign(document, store=store, scheduler=address, progress=kill_midway)
    assert killed_at[0] < 1
    assert timeless(remote)["points"] == timeless(local)["points"]
    assert committed_chunks(store) == local.computed_chunks


def test_a_worker_with_another_version_is_refused(address, tmp_path):
    other = copy_of_fadeq(tmp_path / "other")
    (other / "fadeq-99.0.dist-info").mkdir()
    (other / "fadeq-99.0.dist-info" / "METADATA").write_text("Name: fadeq\nVersion: 99.0\n")
    with worker(address, tmp_path / "a", PYTHONPATH=str(other)):
        wait_for_workers(address, 1)
        with pytest.raises(fadeq.InputError, match=r"has fadeq 99\.0 .* install the same version"):
            fadeq.campaign(sweep({}), store=tmp_path / "results.db", scheduler=address)
    assert not (tmp_path / "results.db").exists()


def test_a_client_and_a_scheduler_file_serve_too_for_every_kind_of_link(address, tmp_path):
    codes = [{"type": "reed-solomon", "n": 15, "k": 9}, {"type": "none", "n": 16, "k": 16, "margin": 0}]
    document = sweep({"code": codes}, deadline="50ms") | {"arq": {"protocol": "go-back-n", "feedback_slots": 2}}
    local = fadeq.campaign(document, store=tmp_path / "local.db")
    with worker(address, tmp_path / "a"), distributed.Client(address, set_as_default=False) as client:
        for name, scheduler in (("client", client), ("file", str(tmp_path / "scheduler.json"))):
            remote = fadeq.campaign(document, store=tmp_path / f"{name}.db", scheduler=scheduler)
            assert timeless(remote)["points"] == timeless(local)["points"]
        assert client.status == "running"
    with pytest.raises(fadeq.InputError, match=r"missing\.json: cannot read it"):
        fadeq.campaign(document, store=tmp_path / "none.db", scheduler=tmp_path / "missing.json")


def test_a_worker_without_fadeq_that_joins_late_is_named(address, tmp_path, caplog):
    (tmp_path / "bare" / "fadeq").mkdir(parents=True)
    (tmp_path / "bare" / "fadeq" / "__init__.py").write_text("raise ModuleNotFoundError('fadeq')")
    with contextlib.ExitStack() as stack:
        joined = []

        def join_once(status):
            if not joined:
                joined.append(stack.enter_context(worker(address, tmp_path / "a", PYTHONPATH=str(tmp_path / "bare"))))

        with pytest.raises(fadeq.InputError, match="has no usable fadeq"):
            fadeq.campaign(sweep({}), store=tmp_path / "results.db", scheduler=address, progress=join_once)
    assert "no worker has joined yet" in caplog.text


def test_the_death_of_all_workers_ends_in_an_error(address, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(importlib.import_module("fadeq.campaign.cluster"), "_DESERTED_SECONDS", 3)
    with worker(address, tmp_path / "a") as doomed:
        wait_for_workers(address, 1)
        with pytest.raises(fadeq.InputError, match=r"all workers .* are gone"):
            fadeq.campaign(
                sweep({}, slots=1e12), store=tmp_path / "a.db", scheduler=address, progress=lambda _: doomed.kill()
            )
    assert "all its workers are gone" in caplog.text


def test_an_adaptive_cluster_that_starts_empty(tmp_path):
    options = {"processes": False, "dashboard_address": None, "threads_per_worker": 1, "local_directory": tmp_path}
    with distributed.LocalCluster(n_workers=0, **options) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="100ms")
        assert fadeq.campaign(sweep({}), store=tmp_path / "results.db", scheduler=cluster).computed_chunks == 2


def test_the_identity_sees_every_folder_of_the_simulator(tmp_path):
    def identity():
        command = [sys.executable, "-c", "from fadeq.campaign.cluster import identity; print(identity())"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout

    copy_of_fadeq(tmp_path)
    before = identity()
    with (tmp_path / "fadeq" / "sim" / "link" / "arq" / "window.py").open("a") as file:
        file.write("# an edit\n")
    assert identity() != before


def test_a_rare_run_that_is_resumed_on_a_cluster_gives_the_local_result(address, tmp_path):
    document = sweep({}) | {"run": {"rare": True, "deadline": "150ms", "seed": 1}}
    local = fadeq.simulate(fadeq.load_scenario(document), precision=0.025)
    fadeq.campaign(document, store=tmp_path / "s.db", precision=0.3)
    with worker(address, tmp_path / "worker"):
        resumed = fadeq.campaign(document, store=tmp_path / "s.db", precision=0.025, scheduler=address)
    assert resumed.computed_chunks > 0
    assert timeless(resumed.points[0].simulation) == timeless(local)
