"""The modules that `OMS_COMPILE=1` compiles avoid what mypyc would change in silence."""

import ast
import os
import tomllib
from pathlib import Path

import pytest

from tests.oms.cli.shell import oms

ROOT = Path(__file__).parents[2]
WHEEL = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
FOLDERS = {Path(package).name: (ROOT / package).parent for package in WHEEL["packages"]}
MODULES = [f"{package}.{name}" for package, names in WHEEL["hooks"]["custom"]["modules"].items() for name in names]


@pytest.mark.parametrize("module", MODULES)
def test_a_compiled_module_has_no_abstract_base_and_no_class_options(module):
    """mypyc drops a Struct's options, and its subclasses of ABC share one cache, which makes `isinstance` wrong."""
    source = FOLDERS[module.partition(".")[0]] / f"{module.replace('.', '/')}.py"
    classes = [node for node in ast.walk(ast.parse(source.read_text())) if isinstance(node, ast.ClassDef)]
    assert [node.name for node in classes if node.keywords or "ABC" in map(ast.unparse, node.bases)] == []


async def test_the_version_says_which_build_runs():
    (line,) = (await oms("--version")).lines
    assert line.endswith("(compiled)" if os.environ.get("OMS_COMPILE") == "1" else "(plain Python)")
