"""Runs the examples of the README, of each page in docs/ and of the docstrings.

A page runs from top to bottom in an empty folder with a copy of examples/: its Python blocks, and
the `ccf-fast` lines of its shell blocks. A block after `<!-- not run -->` is skipped, and one after
`<!-- file: NAME -->` is saved under that name.
"""

import doctest
import importlib
import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest

import ccf_fast
from ccf_fast._cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- ([^\n]*?) -->\s*)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
MODULES = sorted(
    {inspect.getmodule(getattr(ccf_fast, n)).__name__ for n in ccf_fast.__all__ if n[0] != "_"}
)


def examples(page):
    return [block for block in BLOCK.findall(page.read_text("utf-8")) if block[0] != "not run"]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for note, language, text in examples(page):
        if note.startswith("file: "):
            Path(note.removeprefix("file: ")).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                if line.startswith("ccf-fast "):
                    assert main(shlex.split(line, comments=True)[1:]) == 0, capsys.readouterr().err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)[^)]*\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_page_names_every_export():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in ccf_fast.__all__ if f"`{name}" not in text] == []


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples_hold(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert doctest.testmod(importlib.import_module(name)).failed == 0
