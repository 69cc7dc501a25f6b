import ast
import tomllib

import pytest
from helpers import ROOT

import fadeq

MAY_IMPORT = {
    "model": "",
    "sim": "model",
    "analytic": "model",
    "fitting": "model sim",
    "validation": "model sim analytic",
    "campaign": "model sim analytic validation",
    "report": "",
}


def imported_folders(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{file} has a relative import"
            for alias in node.names:
                parts = [*filter(None, getattr(node, "module", "").split(".")), *alias.name.split(".")]
                if parts[0] == "fadeq":
                    yield [*parts, "fadeq"][1]


@pytest.mark.parametrize(("folder", "allowed"), MAY_IMPORT.items())
def test_each_folder_imports_only_what_it_may(folder, allowed):
    found = {name for file in (ROOT / folder).glob("*.py") for name in imported_folders(file)}
    assert folder in found and found <= {folder, *allowed.split()}


def test_the_table_covers_every_package():
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"].values()
    assert set(folders) == {*MAY_IMPORT, "cli", "fadeq"} == {f.parent.name for f in ROOT.glob("*/__init__.py")}


def test_every_public_name_is_a_function_or_a_class():
    assert [name for name in fadeq.__all__ if getattr(fadeq, name).__name__ != name] == []
