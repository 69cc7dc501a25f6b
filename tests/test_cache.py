"""The kernel cache, tried on a copy of the package with one small kernel added."""

import json
import os
import subprocess
import sys

import pytest
from helpers import copy_of_fadeq, paper, timeless

import fadeq
from fadeq.model import cache
from fadeq.sim.link.loop import run_paths

KERNEL = """
from fadeq.jit.compiler import kernel
from fadeq.sim.link.arq.part import part

@kernel("a probe")
def whole(x):
    return part(x)
"""
PART = "from fadeq.jit.compiler import step\n\n@step\ndef part(x):\n    return x + {}\n"
TWO_KERNELS = """
from fadeq.jit import ahead
from fadeq.sim import first, second

missing = ahead.rehearse("a test", lambda: (first.whole(0), second.whole(0)))
with ahead.compiling(missing, cores=2):
    print(first.whole(1), second.whole(2))
print(*(sum(module.whole.dispatcher.stats.cache_hits.values()) for module in (first, second)))
"""


def test_reuse_damage_an_edit_in_another_file_and_no_room_for_a_cache(tmp_path):
    def run(folder):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "FADEQ_CACHE_DIR": str(folder)}
        command = [sys.executable, "-B", "-c", "from fadeq.sim.whole import whole; print(whole(40))"]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
        return int(done.stdout), "compiling" in done.stderr

    sim, folder = copy_of_fadeq(tmp_path / "site") / "fadeq" / "sim", tmp_path / "cache"
    (sim / "whole.py").write_text(KERNEL)
    (sim / "link" / "arq" / "part.py").write_text(PART.format(1))
    installed = set((tmp_path / "site").rglob("*"))
    assert [run(folder), run(folder)] == [(41, True), (41, False)]

    (entry,) = folder.iterdir()
    entry.write_bytes(entry.read_bytes()[:-2000] + bytes(2000))
    assert run(folder) == (41, True)

    (sim / "link" / "arq" / "part.py").write_text(PART.format(2))
    assert run(folder) == (42, True)
    assert run(entry / "below a file") == (42, True)
    assert set((tmp_path / "site").rglob("*")) == installed


@pytest.mark.parametrize("damage", [b"", b"[1]", bytes(40)])
def test_a_damaged_entry_is_computed_again(damage, tmp_path, monkeypatch):
    monkeypatch.setenv("FADEQ_CACHE_DIR", str(tmp_path))
    assert [cache.remembered("entry", lambda value=value: value) for value in (1, 2)] == [1, 1]
    (tmp_path / "entry").write_bytes(damage)
    assert cache.remembered("entry", lambda: 3) == 3


def test_another_code_of_up_to_63_bits_needs_no_new_kernel():
    for shortcut in (False, True):
        fadeq.simulate(paper(), slots=1000, shortcut=shortcut)
    known = len(run_paths.dispatcher.signatures)
    for changes in ({"code.k": 7}, {"code.n": 31, "code.k": 16}, {"code.k": 57, "link.verification": "crc"}):
        fadeq.simulate(paper(changes), slots=1000)
    assert len(run_paths.dispatcher.signatures) == known


@pytest.mark.parametrize("loosened", ["", "entry"])
def test_nothing_is_loaded_that_other_users_could_have_written(loosened, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("FADEQ_CACHE_DIR", str(tmp_path))
    cache.remembered("entry", lambda: 1)
    (tmp_path / loosened).chmod(0o777)
    assert [cache.remembered("entry", lambda: 2) for _ in range(2)] == [2, 2]
    assert caplog.text.count("other users can write") == (0 if loosened else 1)


WITHOUT_PRIVATE_PARTS = """
import json, sys, types, numba.core.caching, numba.core.ccallback, numba.core.codegen, fadeq
numba.njit(lambda: 0)()  # numba's own modules take what they need from each other
del numba.core.caching.NullCache, numba.core.codegen.JITCodeLibrary
renamed = sys.modules["numba.core.typing.templates"] = types.ModuleType("templates")
vars(renamed).update(vars(numba.core.typing.templates))
del renamed.AttributeTemplate
print(json.dumps(fadeq.simulate("link.toml", slots=1e5, seed=1).to_dict()))
"""


def test_without_numbas_private_parts_the_counts_are_the_same(link_file):
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_PRIVATE_PARTS], cwd=link_file.parent, capture_output=True, text=True
    )
    assert "compiles its kernels anew" in done.stderr, done.stderr
    assert timeless(json.loads(done.stdout)) == timeless(fadeq.simulate(link_file, slots=1e5, seed=1))


def test_missing_kernels_are_named_counted_and_shared_out(tmp_path):
    """A helper compiles the second, so this process never has to."""
    site = copy_of_fadeq(tmp_path / "site") / "fadeq" / "sim"
    for name in ("first", "second"):
        (site / f"{name}.py").write_text(KERNEL.replace("a probe", f"the {name} for {{}}"))
    (site / "link" / "arq" / "part.py").write_text(PART.format(1))
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "FADEQ_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-B", "-c", TWO_KERNELS]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["2", "3", "0", "1"]
    assert "compiling the first for a test (1 more to come)" in done.stderr
