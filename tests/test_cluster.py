"""A real Dask scheduler and worker processes, on loopback."""

import contextlib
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
