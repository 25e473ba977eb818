"""The choice of backend, and what loading one does to the process."""

import json
import os
import subprocess
import sys

import pytest

import ccf_fast as ccf
from ccf_fast._kernels import load_kernels

PLAN = """
import sys, ccf_fast as ccf
network = ccf.random_network(9, 20)
print(ccf.evaluate(network, ccf.partition(network, 2)).backend, sys.modules.get("numba") is None)
"""
NO_NUMBA = "import sys; sys.modules['numba'] = None\n"
NO_C = "import sys; sys.modules['ccf_fast._kernels.c._native'] = None\n"
LINKAGE = "import ccf_fast as ccf; print(ccf.average_linkage([2.0], backend='numba')[0, 2])"


def run(code, **variables):
    environment = {**os.environ, "CCF_FAST_BACKEND": "", **variables}
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


def test_auto_takes_numba_and_the_environment_overrides_it(monkeypatch):
    monkeypatch.setenv("CCF_FAST_BACKEND", "reference")
    assert (load_kernels().name, load_kernels("auto").name) == ("reference", "numba")
    monkeypatch.setenv("CCF_FAST_BACKEND", "nmba")
    with pytest.raises(ccf.InputError, match=r"CCF_FAST_BACKEND is 'nmba'.*Did you mean 'numba'"):
        load_kernels()


def test_auto_falls_back_to_c(needs_c, tmp_path):
    assert run(NO_NUMBA + PLAN).stdout == "c True\n"
    assert run(PLAN, NUMBA_DISABLE_JIT="1").stdout.startswith("c ")
    (tmp_path / "numba.py").write_text("raise SystemError('built for another NumPy')")
    assert run(PLAN, PYTHONPATH=str(tmp_path)).stdout == "c True\n"


def test_auto_falls_back_to_c_when_numba_cannot_compile(needs_c, tmp_path):
    broken = "from numba.core import lowering; del lowering.Lower.lower_inst\n"
    done = run(broken + PLAN, NUMBA_CACHE_DIR=str(tmp_path))
    assert (done.stdout, done.stderr) == ("c False\n", "")


# A Numba that has renamed an attribute which exists only on the instances of a class.
RENAMED = """
import pathlib
from importlib.machinery import SourceFileLoader

def get_code(self, name, usual=SourceFileLoader.get_code):
    if name != "numba.core.codegen":
        return usual(self, name)
    text = pathlib.Path(self.path).read_text("utf-8").replace("._final_module", "._module")
    return compile(text, self.path, "exec")

SourceFileLoader.get_code = get_code
from ccf_fast._kernels import load_kernels
print(load_kernels().name)  # Only after a kernel with a helper has given the right result.
from ccf_fast._kernels.numba.linking import HelperCompiler
print(HelperCompiler.takes_shortcut)
"""


def test_kernels_run_on_a_numba_that_lacks_a_private_attribute(tmp_path):
    done = run(RENAMED, NUMBA_CACHE_DIR=str(tmp_path))
    assert done.stdout == "numba\nFalse\n", done.stderr


def test_the_c_backend_does_not_import_numba(needs_c):
    assert run(PLAN, CCF_FAST_BACKEND="c").stdout == "c True\n"


def test_a_missing_backend_is_an_error_and_never_the_reference():
    assert "'c' backend is not available" in run(NO_C + PLAN, CCF_FAST_BACKEND="c").stderr
    neither = run(NO_C + NO_NUMBA + PLAN)
    assert neither.stdout == ""
    assert "InputError: The 'numba' backend is not available" in neither.stderr


def test_info_says_why_a_backend_is_missing():
    code = NO_C + "from ccf_fast._cli import main; main(['info', '--json'])"
    facts = json.loads(run(code, NUMBA_DISABLE_JIT="1").stdout)
    assert facts["default_backend"] is None
    assert "NUMBA_DISABLE_JIT" in facts["backends"]["numba"]["missing_because"]
    assert "was not built" in facts["backends"]["c"]["missing_because"]


def test_an_unknown_instruction_set_is_refused(needs_c):
    assert "CCF_FAST_C_ISA is 'sse'" in run(PLAN, CCF_FAST_BACKEND="c", CCF_FAST_C_ISA="sse").stderr


def test_the_extension_leaves_the_floating_point_mode_alone(needs_c):
    probe = "print(eval('tiny / 4 * 2, 1 + half, -1 - half, 1 + 3 * half'))\n"
    code = "tiny, half = 2.3e-308, 2.0**-53\n" + probe + PLAN + probe
    before, used, after = run(code, CCF_FAST_BACKEND="c").stdout.splitlines()
    assert used == "c True"
    assert after == before
    assert eval(after)[0] > 0  # Subnormal numbers are neither flushed nor read as zero.


def test_importing_loads_no_heavy_library():
    code = "import sys, ccf_fast; print(*sys.modules)"
    heavy = {"pandas", "matplotlib", "sklearn", "scipy", "numba", "h5py", "pyproj", "typer", "rich"}
    loaded = set(run(code).stdout.split())
    assert "ccf_fast" in loaded
    assert not heavy & loaded


def test_numba_says_that_it_compiles_and_then_uses_its_cache(tmp_path):
    collects = f"{LINKAGE}\nimport gc; gc.isenabled() or print('the collector is off')"
    first, second = (run(collects, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stdout == second.stdout == "2.0\n"
    assert first.stderr.count("compiling") == 1
    assert second.stderr == ""

    for path in tmp_path.rglob("*.nb[ci]"):
        path.write_bytes(path.read_bytes()[:40])
    assert run(LINKAGE, NUMBA_CACHE_DIR=str(tmp_path)).stdout == "2.0\n"
