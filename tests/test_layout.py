import ast
import tomllib

import pytest
from helpers import ROOT

import fadeq

SIM = "model files jit sim"
MAY_IMPORT = {
    "model": "",
    "files": "model",
    "jit": "model.cache model.errors",
    "sim.codes": "model jit",
    "sim.estimates": "model",
    "sim.link": "model jit sim.codes sim.estimates.counts",
    "sim.rare": "model jit sim.codes sim.link sim.estimates",
    "sim": SIM,
    "analytic": "model files",
    "fitting": SIM,
    "search": f"{SIM} analytic",
    "validation": f"{SIM} analytic search",
    "campaign": f"{SIM} analytic search",
    "report": "model",
}
SETUPTOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]


def imported_names(file):
    """Yield the dotted name of everything that a file imports from fadeq."""
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        else:
            continue
        yield from (name.removeprefix("fadeq.") for name in names if name.split(".")[0] == "fadeq")


@pytest.mark.parametrize(("folder", "allowed"), MAY_IMPORT.items())
def test_each_folder_imports_only_what_it_may(folder, allowed):
    names = {name for file in ROOT.joinpath(*folder.split(".")).rglob("*.py") for name in imported_names(file)}
    prefixes = tuple(f"{prefix}." for prefix in (folder, *allowed.split()))
    assert names and {name for name in names if not f"{name}.".startswith(prefixes)} == set()


def test_the_table_and_the_wheel_cover_every_folder():
    tops = set(SETUPTOOLS["package-dir"].values())
    assert tops == {name.split(".")[0] for name in MAY_IMPORT} | {"cli", "examples", "fadeq"}
    assert tops == {file.parent.name for file in ROOT.glob("*/__init__.py")}
    folders = {file.parent.relative_to(ROOT) for top in tops - {"fadeq"} for file in (ROOT / top).rglob("*.py")}
    assert {".".join(["fadeq", *folder.parts]) for folder in folders} | {"fadeq"} == set(SETUPTOOLS["packages"])


def test_every_public_name_is_a_function_or_a_class():
    assert [name for name in fadeq.__all__ if getattr(fadeq, name).__name__ != name] == []
