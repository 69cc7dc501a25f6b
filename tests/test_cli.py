import os
import pty
import shutil
import signal
import subprocess
import sys

import pytest
from helpers import FADEQ, ROOT, cli, cli_json, paper, sample_trace, strict_json, timeless

import fadeq
from fadeq.cli.commands import fadeq_command
from fadeq.cli.main import exit_status

RUN = "link.toml --slots 3e5 --seed 1"
SHARED = "stable p_fail p_undetected mean_queue mean_delay_seconds queue_tail"
KEYS = {
    f"simulate {RUN}": f"seed slots codewords seconds packets {SHARED}",
    "analyze link.toml": f"t load p_undetected_method {SHARED}",
    "optimize link.toml --tau 4 --max-undetected 1e-5 --n 31,63": "best candidates",
    f"validate {RUN}": "verdict checks",
    f"compare {RUN} --constant-bits 90": "genie crc",
    f"campaign {RUN} --store results.db": "points",
    "coverage link.toml --seeds 3 --slots 3e5": "rows honest",
}


@pytest.fixture
def call(link_file, monkeypatch, capsys):
    """Run a command line in this process, beside link.toml."""

    def run(line, status=0):
        found = exit_status(line.split())
        captured = capsys.readouterr()
        assert found == status, captured.err
        return captured.err if status == 2 else captured.out

    monkeypatch.chdir(link_file.parent)
    return run


@pytest.mark.parametrize(("line", "keys"), KEYS.items())
def test_each_command_gives_strict_json_or_text_that_echoes_the_channel(line, keys, call):
    assert set(keys.split()) <= set(strict_json(call(f"{line} --json")))
    assert "mean error rate 0.0273433, mean fade length 2.53936" in call(line)


def test_the_other_commands(call, tmp_path):
    assert {"k": 36, "t": 5, "parent": None, "keys": []} in strict_json(call("codes 63 --json"))["codes"]
    (tmp_path / "trace.txt").write_text("".join(map(str, sample_trace([[0.9, 0.1], [0.01, 0.99]], [0.5, 0], 9999, 1))))
    assert {"channel", "error_rate", "log_likelihood"} <= set(strict_json(call("fit trace.txt --json --plot fit.png")))
    call(f"campaign {RUN} --store a.db")
    assert strict_json(call("merge a.db --store b.db --json"))["new_chunks"] == 3
    assert strict_json(call("report b.db --out b.csv --json")) == {"path": "b.csv"}
    assert "nothing was simulated" in call("campaign link.toml --dry-run")


def test_every_command_has_a_function_and_json():
    for name, command in fadeq_command.commands.items():
        assert callable(getattr(fadeq, name)) and "--json" in [flag for p in command.params for flag in p.opts]


@pytest.mark.parametrize("code", ["bch", "random"])
def test_a_fresh_process_loads_the_kernel_and_gives_the_functions_result(code, link_file):
    expected = fadeq.simulate(paper({"code.type": code, "code.margin": 2}), slots=1e5, seed=1)
    found = cli_json("simulate", link_file, "--slots=1e5", "--seed=1", "--set=code.margin=2", f"--set=code.type={code}")
    assert timeless(found) == timeless(expected)
    assert set(found["queue_tail"][4]) == {"value", "low", "high"}


def test_infinite_loads_stay_strict_json(call):
    for line in ("analyze link.toml", f"simulate {RUN}"):
        assert strict_json(call(f"{line} --set channel.type=bsc --set channel.error=1 --json"))["stable"] is False


def test_a_disagreement_exits_1(call, tmp_path):
    (tmp_path / "mine.csv").write_text("tau,probability\n1,0.5\n")
    assert "disagree" in call(f"validate {RUN} --predictions mine.csv", status=1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "simulate link.toml --set code.k=37",
            "link.toml: code.k: there is no BCH(63, 37); the nearest are k = 36 (t = 5) and k = 39 (t = 4)",
        ),
        ("simulate missing.toml", "missing.toml: cannot read it"),
        ("simulate .", "cannot read it"),
        ("simulate link.toml --slots 1.5", "not a whole number"),
        ("simulate link.toml --slots 0", "run.slots"),
        ("simulate link.toml --slots 9 --precision 0.1 --tau 1", "not both"),
        ("simulate link.toml --precision nan --tau 1", "run.precision"),
        ("simulate link.toml --threads 0", "threads"),
        ("simulate link.toml --set margin", "KEY=VALUE"),
        ("simulate link.toml --slots 1e14 --plot out.gif", "must end in"),
        ("analyze link.toml --undetected papr", "did you mean 'paper'"),
        ("optimize link.toml --tau 4 --n 5", "no such code at these lengths"),
        ("optimize link.toml --tau 4 --n 130-40", "did you mean 40-130"),
        ("optimize link.toml --tau 4 --families rs", "unknown type 'rs'"),
        ("optimize link.toml --tau 4 --families cyclic", "need a generator"),
        ("optimize link.toml", "needs tau"),
        ("simulate link.toml --deadline 0", "run.deadline: must be above 0"),
        ("analyze link.toml --deadline -5ms", "run.deadline: must be above 0"),
        ("validate link.toml --deadline nan", "is not a time"),
        ("compare link.toml --deadline 20parsecs", "unknown unit"),
        ("analyze link.toml --metric p_late", "needs a deadline"),
        ("simulate link.toml --metric p_lost", "no packet is ever dropped"),
        ("simulate link.toml --metric p_corrupted", "pass no wrong packet"),
        ("simulate link.toml --metric late", "did you mean 'p_late'"),
        ("analyze link.toml --metric p_fail --target 0.1", "no arrival rate can be chosen"),
        ("init other.toml --example wifi", "choose from"),
        ("campaign link.toml", "--store"),
        ("report link.toml --out a.csv", "not a fadeq store"),
        ("codes 2047", "limit of 1024"),
        ("init link.toml", "exists"),
    ],
)
def test_bad_input_exits_2_with_the_place_and_the_cause(line, message, call, link_file):
    assert message in call(line, status=2)
    assert link_file.read_text() == (ROOT / "examples" / "voip.toml").read_text()


def test_a_long_run_shows_a_bar_and_ctrl_c_returns_what_was_gathered(link_file):
    terminal, inside = pty.openpty()
    command, shown = [*FADEQ, "simulate", link_file, "--slots", "1e13", "--json"], b""
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=inside, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(inside)
        while b"0%" not in shown:
            shown += os.read(terminal, 1000)
        process.send_signal(signal.SIGINT)
        result = strict_json(process.communicate(timeout=100)[0])
    os.close(terminal)
    assert process.returncode == 130 and result["interrupted"] and result["codewords"] > 0


def test_help_imports_nothing_heavy():
    imports = subprocess.run([sys.executable, "-X", "importtime", *FADEQ[1:], "--help"], capture_output=True, text=True)
    assert "click" in imports.stderr and not any(name in imports.stderr for name in ("numpy", "pydantic", "rich"))
    assert fadeq.__version__ in cli("--version").stdout


def test_a_disabled_compiler_and_a_full_output_get_one_line_and_status_2(link_file):
    assert "unset this" in cli("simulate", link_file, status=2, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}).stderr
    for arguments in (["codes", "63"], ["codes", "63", "--json"], ["--help"]):
        with open("/dev/full", "w") as full:
            done = subprocess.run([*FADEQ, *arguments], stdout=full, stderr=subprocess.PIPE, text=True)
        assert (done.returncode, done.stderr) == (2, "standard output: No space left on device\n")


def test_letters_that_the_stream_lacks_are_spelt_out(link_file):
    output = cli("analyze", link_file, env=os.environ | {"PYTHONIOENCODING": "cp1252"}).stdout
    assert "Pr(Q > tau)" in output and "\\u" not in output


def test_a_writer_says_what_it_replaced_and_spares_stores_and_inputs(call, tmp_path, caplog):
    (tmp_path / "traffic.csv").write_text("time,bytes\n0.0,9\n0.1,9\n")
    call(f"campaign {RUN} --store a.db --set arrivals.type=trace --set arrivals.file=traffic.csv")
    shutil.copy(tmp_path / "a.db", tmp_path / "other.csv")
    (tmp_path / "link.png").symlink_to("link.toml")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert "is a store" in call("report a.db --out other.csv", status=2)
    assert "is an input" in call("report a.db --out traffic.csv", status=2)
    assert "is an input" in call("analyze link.toml --plot link.png", status=2)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
    for line in ("report a.db --out new.csv", "analyze link.toml --plot new.svg"):
        caplog.clear()
        call(line)
        assert "replaced" not in caplog.text
        call(line)
        assert f"replaced the existing file {line.split()[-1]}" in caplog.text


@pytest.mark.parametrize("name", [file.stem for file in sorted((ROOT / "examples").glob("*.toml"))])
def test_init_writes_each_example_and_each_is_valid(name, call, tmp_path):
    call(f"init mine --example {name}")
    assert (tmp_path / "mine.toml").read_bytes() == (ROOT / "examples" / f"{name}.toml").read_bytes()
    if "[sweep]" in (tmp_path / "mine.toml").read_text("utf-8"):
        assert len(strict_json(call("campaign mine.toml --dry-run --json"))["points"]) > 5
    else:
        assert strict_json(call("validate mine.toml --slots 3e5 --seed 1 --json"))["simulation"]["stable"]
