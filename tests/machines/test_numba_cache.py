"""The cache of compiled kernels, on tiny ones."""

import errno
import importlib.util
import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core import codegen, compiler

from ccf_fast._kernels.numba import cache

SOURCE = """
from ccf_fast._kernels.numba.jit import kernel

@kernel
def first(values):
    return values[0]

@kernel
def last(values):
    return values[-1]

def picker(index):
    return kernel(lambda values: values[index])
"""
DOUBLES, INTEGERS = np.array([1.5, 2.5]), np.array([3, 4], dtype=np.int32)


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Import the kernels afresh, as a new process would. Their cache is in `tmp_path/cache`."""
    (tmp_path / "tiny.py").write_text(SOURCE, encoding="utf-8")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def load():
        spec = importlib.util.spec_from_file_location("tiny", tmp_path / "tiny.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "tiny", module)
        spec.loader.exec_module(module)
        return module

    return load


def hits(tiny):
    """Check three right results, and count how many came from the cache."""
    assert (tiny.first(DOUBLES), tiny.first(INTEGERS), tiny.last(DOUBLES)) == (1.5, 3, 2.5)
    return len(tiny.first.stats.cache_hits) + len(tiny.last.stats.cache_hits)


def swapped(contents):
    return contents[1:] + contents[:1]


def cut_short(contents):
    return [content[: len(content) // 2] for content in contents]


def one_bit_flipped(contents):
    return [content[:999] + bytes([content[999] ^ 1]) + content[1000:] for content in contents]


@pytest.mark.parametrize("damage", [swapped, cut_short, one_bit_flipped])
def test_wrong_files_are_misses_and_are_replaced(damage, start, tmp_path):
    assert hits(start()) == 0
    paths = list((tmp_path / "cache").rglob("*.nbc"))
    assert len(paths) == 3
    for path, content in zip(paths, damage([path.read_bytes() for path in paths]), strict=True):
        path.write_bytes(content)
    assert [hits(start()), hits(start())] == [0, 3]


@pytest.mark.parametrize(
    ("owner", "name", "other"),
    [
        (numba, "__version__", "99.0"),
        (codegen.CPUCodegen, "magic_tuple", lambda _: ("another", "CPU")),
    ],
)
def test_the_code_of_another_version_or_cpu_is_never_run(
    owner, name, other, start, tmp_path, monkeypatch
):
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(owner, name, other)
        start().first(DOUBLES)
    [foreign] = tmp_path.rglob("*.nbc")
    start().first(DOUBLES)
    [own] = set(tmp_path.rglob("*.nbc")) - {foreign}
    own.write_bytes(foreign.read_bytes())
    assert hits(start()) == 0


@pytest.mark.parametrize("setting", ["OPT=0", "LOOP_VECTORIZE=0", "BOUNDSCHECK=1"])
def test_code_for_debugging_does_not_serve_later_runs(setting, start, monkeypatch):
    with monkeypatch.context() as debugging:
        debugging.setenv(*f"NUMBA_{setting}".split("="))
        numba.config.reload_config()
        assert hits(start()) == 0
    numba.config.reload_config()
    assert [hits(start()), hits(start())] == [0, 3]


def test_a_changed_source_is_compiled_again(start, tmp_path):
    assert start().last(DOUBLES) == 2.5
    (tmp_path / "tiny.py").write_text(SOURCE.replace("-1", "1 - 1"), encoding="utf-8")
    assert start().last(DOUBLES) == 1.5


def test_kernels_from_one_factory_are_told_apart(start):
    assert [start().picker(index)(DOUBLES) for index in (0, 1, 0)] == [1.5, 2.5, 1.5]


def test_a_full_quota_leaves_nothing_behind(start, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    with monkeypatch.context() as quota:
        quota.setattr(os, "fsync", full)
        assert hits(start()) == 0
    assert not (tmp_path / "cache").exists()
    assert [hits(start()), hits(start())] == [0, 3]


def test_folders_that_cannot_be_written_are_passed_over(start, tmp_path, monkeypatch):
    # Permissions do not stop root, but a file in the place of a folder does.
    monkeypatch.setattr(cache.AppDirs, "user_cache_dir", str(tmp_path / "personal"))
    for name in ("cache", "__pycache__", "personal"):
        (tmp_path / name).touch()
    assert hits(start()) == 0
    (tmp_path / "personal").unlink()
    assert [hits(start()), hits(start())] == [0, 3]
    assert len(list((tmp_path / "personal").rglob("*.nbc"))) == 3


@pytest.mark.parametrize("gone", ["_reduce", "_rebuild", "a module"])
def test_a_numba_with_other_private_parts_runs_without_a_cache(gone, start, monkeypatch):
    if gone == "a module":
        monkeypatch.delitem(sys.modules, cache.__name__)
        monkeypatch.setitem(sys.modules, "numba.misc.appdirs", None)
    else:
        monkeypatch.delattr(compiler.CompileResult, gone)
    assert [hits(start()), hits(start())] == [0, 0]


# Each process stops when it has compiled and is about to publish its first file, until told to go.
RACER = """
import os, sys, numpy, tiny

def held(*paths, replace=os.replace):
    os.replace = replace
    print(flush=True)
    sys.stdin.readline()
    replace(*paths)

os.replace = held
print(tiny.first(numpy.array([7], dtype=sys.argv[1])))
"""


def test_two_processes_that_compile_at_once_both_fill_the_cache(start, tmp_path):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    racers = [
        subprocess.Popen([sys.executable, "-c", RACER, kind], cwd=tmp_path, text=True, **pipes)
        for kind in ("float64", "int32")
    ]
    assert [racer.stdout.readline() for racer in racers] == ["\n", "\n"]
    printed, notices = zip(*(racer.communicate("\n") for racer in racers), strict=True)
    assert printed == ("7.0\n", "7\n")
    assert all("compiling" in notice and "CCF_FAST_BACKEND=c" in notice for notice in notices)
    assert hits(start()) == 2
