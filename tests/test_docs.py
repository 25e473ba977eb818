"""Runs the examples of the README, of each page in docs/ and of the docstrings.

A page runs from top to bottom in an empty folder with a copy of examples/: its Python blocks, the
`ccf-fast` lines of its shell blocks, and in Octave its MATLAB blocks. A block after
`<!-- not run -->` is skipped, and one after `<!-- file: NAME -->` is saved under that name.

`make docs` runs the notebooks, and checks the links' anchors.
"""

import doctest
import importlib
import inspect
import json
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from scipy.io import loadmat

import ccf_fast
from ccf_fast._cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "docs" / "notebooks").glob("*.ipynb"))
BLOCK = re.compile(r"(?:<!-- ([^\n]*?) -->\s*)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
MODULES = sorted(
    {inspect.getmodule(getattr(ccf_fast, n)).__name__ for n in ccf_fast.__all__ if n[0] != "_"}
)


def examples(page):
    return [block for block in BLOCK.findall(page.read_text("utf-8")) if block[0] != "not run"]


def run_in_octave(code):
    program = shutil.which("octave-cli") or pytest.skip("Octave is not installed")
    command = [program, "--quiet", "--norc", "--no-history", "--eval", code]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr


@pytest.fixture
def run_page(tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)

    def run(page):
        names = {"__name__": "__main__"}
        for note, language, text in examples(page):
            if note.startswith("file: "):
                Path(note.removeprefix("file: ")).write_text(text, "utf-8")
            elif language == "python":
                exec(compile(text, page.name, "exec"), names)
            elif language == "matlab":
                run_in_octave(f"rand('state', 1); randn('state', 1);\n{text}")
            elif language == "sh":
                for line in text.replace("\\\n", " ").splitlines():
                    if line.startswith("ccf-fast "):
                        words = shlex.split(line, comments=True)[1:]
                        assert main(words) == 0, capsys.readouterr().err
        return names

    return run


@pytest.mark.parametrize(
    "page", [p for p in PAGES if examples(p) and p.name != "matlab.md"], ids=lambda p: p.name
)
def test_examples_run(page, run_page):
    run_page(page)


def test_the_matlab_loop_and_our_calls_agree(run_page):
    study = run_page(ROOT / "docs" / "matlab.md")["study"]
    loop = loadmat("setups.mat")["sum_rate"].item()
    same_setups = ccf_fast.load_study("results/study.npz").select(num_subnetworks=1)
    # The loop's 1,000 draws leave it a standard error of about 0.1 bit/s/Hz.
    assert same_setups.summary["sum_rate"].item() == pytest.approx(loop, abs=0.5)
    error = 2**0.5 * study.summary["sum_rate_stderr"].item()
    assert study.summary["sum_rate"].item() == pytest.approx(loop, abs=4 * error)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)[^)]*\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_leads_to_every_page_and_notebook():
    text = (ROOT / "README.md").read_text("utf-8")
    paths = [path.relative_to(ROOT).as_posix() for path in (*PAGES[1:], *NOTEBOOKS)]
    assert [path for path in paths if f"({path})" not in text] == ["docs/index.md"]


def test_the_reference_lists_every_export():
    text = (ROOT / "docs" / "reference" / "index.rst").read_text("utf-8")
    listed = set(re.findall(r"^   (\w+)$", text, re.MULTILINE))
    assert set(ccf_fast.__all__) - listed == {"__version__"}


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks_hold_no_output_that_could_go_stale(notebook):
    assert not any(cell.get("outputs") for cell in json.loads(notebook.read_bytes())["cells"])


def test_the_citation_is_of_this_version():
    assert f"\nversion: {ccf_fast.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples_hold(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert doctest.testmod(importlib.import_module(name)).failed == 0
