"""Each page's examples, run in order in a folder of their own.

A block that starts with `# NAME` is saved under that name. Other TOML is laid over the paper's link. Each line of a
`text` block must be in the output of the command before it. A command with a comment is parsed and not run.
"""

import dataclasses
import functools
import inspect
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
from helpers import ROOT

import fadeq
from fadeq.cli.commands import fadeq_command
from fadeq.cli.main import exit_status
from fadeq.files.scenario_file import example_text
from fadeq.model.schema import dotted_keys

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ROUGHLY = functools.partial(pytest.approx, rel=1e-3, abs=0)
"""A figure's last digit may be rounded the other way on another processor."""


def text_of(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def cells(line, number=float):
    return [number(float(word)) if re.fullmatch(r"\d+\.\d+(e-\d+)?", word) else word for word in line.split()]


def run_commands(body):
    for command, comment in re.findall(r"(?:^|/bin/)fadeq ([^#\n]*)(#.*)?", body, re.M):
        name, *arguments = shlex.split(command)
        if comment:
            fadeq_command.commands[name].make_context(name, arguments)
        else:
            assert exit_status([name, *arguments]) == 0, command


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for language, body in blocks(page):
        if name := re.match(r"# (\S+\.\w+)\n", body):
            Path(name[1]).write_text(body, "utf-8")
        elif language == "toml":
            assert fadeq.campaign(tomllib.loads(example_text()) | tomllib.loads(body), dry_run=True).points
        elif language == "python":
            exec(body, {})
        elif language == "sh":
            capsys.readouterr()
            run_commands(body)
        elif language == "text":
            printed = [cells(line, ROUGHLY) for line in capsys.readouterr().out.split("\n")]
            assert [line for line in body.splitlines() if cells(line) not in printed] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_references_are_complete():
    assert [key for key in dotted_keys() if "." in key and f"`{key.split('.')[1]}`" not in text_of("scenario.md")] == []
    for name in set(fadeq.__all__) - {"InputError", "Scenario"}:
        public, (row,) = getattr(fadeq, name), re.findall(rf"^\| `{name}[(`].*", text_of("api.md"), re.M)
        is_class = dataclasses.is_dataclass(public)
        wanted = {f.name for f in dataclasses.fields(public)} if is_class else set(inspect.signature(public).parameters)
        assert wanted <= set(re.findall(r"\w+", row)), name
