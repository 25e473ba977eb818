"""What the package asks pip for is what it imports."""

import ast
import re
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
DEVELOPERS_EXTRAS = {"test", "bench", "lint", "docs"}
# The C extension loads cffi's backend by itself.
IMPORTED_FROM_C = {"cffi"}
# These come with a dependency, which fixes their version.
PART_OF = {"llvmlite": "numba", "distributed": "dask"}


def names(requirements):
    return {re.match(r"[\w-]+", line)[0].replace("-", "_") for line in requirements}


@pytest.fixture(scope="module")
def imported():
    modules = set(IMPORTED_FROM_C)
    for path in (ROOT / "ccf_fast").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                modules |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                modules.add(node.module)
    packages = {module.partition(".")[0] for module in modules} - sys.stdlib_module_names
    return {PART_OF.get(package, package) for package in packages}


def test_every_required_package_is_imported(imported):
    assert names(PROJECT["dependencies"]) - imported == set()


def test_every_imported_package_is_required_or_in_an_extra_for_users(imported):
    extras = PROJECT["optional-dependencies"]
    optional = [line for extra in extras.keys() - DEVELOPERS_EXTRAS for line in extras[extra]]
    assert imported - names([*PROJECT["dependencies"], *optional]) == set()
