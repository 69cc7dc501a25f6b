"""What a program written against fadeq can see, as plain data.

Run with the released commit installed, this file writes the fixtures beside it. The tests then call the same
functions on today's code, and compare.
"""

import contextlib
import dataclasses
import hashlib
import inspect
import io
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np

import fadeq
from fadeq.cli.commands import fadeq_command
from fadeq.cli.main import exit_status

HERE = Path(__file__).parent
EXAMPLES = ("voip", "code-search", "genie-or-crc", "packet-lengths")
RUN = "voip.toml --slots 3e5 --seed 1"
COMMAND_LINES = (
    "init new.toml",
    "init new.toml --json",
    "codes 63",
    "codes 4096",
    f"simulate {RUN} --tau 4 --threads 1 --shortcut",
    "simulate voip.toml --set code.k=37",
    "analyze voip.toml --tau 4 --target 1e-3 --undetected paper",
    "optimize voip.toml --tau 4 --max-undetected 1e-5 --n 31,63",
    f"validate {RUN}",
    f"validate {RUN} --predictions wrong.csv",
    f"compare {RUN} --constant-bits 90",
    "coverage voip.toml --seeds 3 --slots 3e5",
    "campaign code-search.toml --dry-run",
    f"campaign {RUN} --store a.db",
    "merge a.db --store b.db",
    "report b.db --out b.json",
    "report voip.toml --out c.json",
    "fit errors.npy --starts 2",
)
CONSTANT = {"packets": {"type": "constant", "bits": 90}}
WEAK_CRC = {"code.k": 45, "code.margin": 0, "link.verification": "crc", "link.crc": "CRC-8"}
RANDOM = {"code.type": "random", "code.n": 40, "code.k": 24, "arrivals.packets_per_second": 20}
MMPP = {"type": "mmpp", "packets_per_second": [20, 110], "transitions": [[0.999, 0.001], [0.002, 0.998]]}
SEEDED_RUNS = {
    "the paper's link": {},
    "length 127": {"code.n": 127, "code.k": 71, "code.margin": 0},
    "bursts as they come": {"link.interleave": False, "arrivals": MMPP},
    "a CRC": WEAK_CRC,
    "a CRC in band": WEAK_CRC | CONSTANT | {"link.crc_in_band": True},
    "the ideal CRC": WEAK_CRC | {"link.crc": "ideal", "arrivals.type": "periodic"},
    "a random code": WEAK_CRC | RANDOM | {"link.crc_in_band": True},
    "replayed errors": {"channel": {"type": "trace", "file": "errors.npy"}},
    "replayed traffic": {"arrivals": {"type": "trace", "file": "traffic.csv"}, "packets": {"type": "trace"}},
    "an overload": {"arrivals.packets_per_second": 200},
    "to a precision": {"run.precision": 0.1, "run.tau": 4},
    "splitting": {"run.rare": True, "run.tau": 8, "run.precision": 0.3},
    "splitting with a CRC": WEAK_CRC | {"run.rare": True, "run.tau": 8, "run.slots": 100_000},
}


def lay_out(folder):
    """Put the released examples in a folder, with the data files that the survey reads."""
    for file in (HERE / "examples").glob("*.toml"):
        shutil.copy(file, folder)
    noise = np.frombuffer(hashlib.shake_128(b"fadeq").digest(400_000), np.uint8)
    in_fade = np.repeat(noise[:20_000] < 12, 20)
    np.save(folder / "errors.npy", noise < np.where(in_fade, 80, 3))
    times = np.cumsum(noise[:3000]) / 6400
    rows = [f"{time:.6f},{1 + size // 12}" for time, size in zip(times, noise[3000:6000], strict=True)]
    (folder / "traffic.csv").write_text("\n".join(["time,bytes", *rows]))
    (folder / "wrong.csv").write_text("tau,probability\n1,0.5\n")


def signatures():
    found = {}
    for name in fadeq.__all__:
        public = getattr(fadeq, name)
        if inspect.isfunction(public) or dataclasses.is_dataclass(public):
            parameters = inspect.signature(public).parameters.values()
            found[name] = [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters]
    return found


def attributes():
    """Return the fields, properties and methods that each public class has of its own."""
    found = {}
    for name in fadeq.__all__:
        public = getattr(fadeq, name)
        if inspect.isclass(public):
            ours = [base for base in public.__mro__ if base.__module__.startswith("fadeq")]
            names = {key for base in ours for key in [*vars(base), *inspect.get_annotations(base)]}
            found[name] = sorted(key for key in names if not key.startswith(("_", "model_")))
    return found


def flags():
    """Return whether each argument and option of each command is required."""
    return {
        name: {flag: parameter.required for parameter in command.params for flag in parameter.opts}
        for name, command in fadeq_command.commands.items()
    }


def key_paths(value, path=""):
    if isinstance(value, dict):
        paths = {f"{path}.{key}" for key in value}
        return paths.union(*(key_paths(item, f"{path}.{key}") for key, item in value.items()))
    if isinstance(value, list):
        return set().union(*(key_paths(item, f"{path}[]") for item in value))
    return set()


def command_results():
    """Return each command line's exit status, and the keys of its JSON."""
    found = {}
    for line in COMMAND_LINES:
        with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.redirect_stderr(io.StringIO()):
            status = exit_status([*line.split(), "--json"])
        found[line] = {"status": status, "keys": sorted(key_paths(json.loads(output.getvalue() or "null")))}
    found["the report's table"] = {"status": 0, "keys": sorted(key_paths(json.loads(Path("b.json").read_text())))}
    return found


def theory():
    """Return the theory's figures for every point of the examples."""
    found = {}
    for name in EXAMPLES:
        for point in fadeq.campaign(f"{name}.toml", dry_run=True).points:
            result = fadeq.analyze(fadeq.load_scenario(f"{name}.toml", point.parameters))
            figures = [result.p_fail, result.p_undetected]
            if result.queue_method == "exact":
                figures += [result.load, result.mean_queue, result.mean_delay_seconds, result.decay_rate]
                figures += result.queue_tail[::10]
            found[f"{name}: {json.dumps(point.parameters)}"] = figures
    return found


def seeded_counts(name):
    changes = SEEDED_RUNS[name]
    length = {} if "run.tau" in changes else {"run.slots": 300_000}
    result = fadeq.simulate(fadeq.load_scenario("voip.toml", changes | length), seed=1).to_dict()
    counts = {key: result[key] for key in ("slots", "codewords", "stable")} | result["packets"] | result["outcomes"]
    counts["mean_delay_seconds"] = (result["mean_delay_seconds"] or {}).get("value")
    return counts | {f"Pr(Q > {tau})": tail["value"] for tau, tail in enumerate(result["queue_tail"][:9])}


def main():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        lay_out(Path(folder))
        surface = {
            "names": fadeq.__all__,
            "signatures": signatures(),
            "attributes": attributes(),
            "flags": flags(),
            "commands": command_results(),
            "theory": theory(),
            "counts": {name: seeded_counts(name) for name in SEEDED_RUNS},
        }
    (HERE / "surface.json").write_text(json.dumps(surface, indent=1) + "\n")


if __name__ == "__main__":
    main()
