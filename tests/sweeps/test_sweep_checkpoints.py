"""Sweeps that are killed, interrupted or out of disk, and run again."""

import errno
import functools
import io
import os
import signal
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ccf_fast as ccf
from ccf_fast._sweeps.run.dispatch import threads_ended

SMALL = {"num_users": 6, "num_aps": 14, "num_subnetworks": 2, "layouts": 40, "draws": 2}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and limits")

# The journal is the same for every backend, and this one starts at once in a new process.
SCRIPT = f"""
import os, signal, sys, time
import ccf_fast as ccf

calls = []

def slow(network, num_subnetworks):
    calls.append(None)
    if len(calls) == int(os.environ.get("KILL_AT", 0)):
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(0.05)
    return ccf.partition(network, num_subnetworks, backend="reference")

study = ccf.sweep(**{SMALL}, method=slow, backend="reference", workers=1, checkpoint="journal")
study.save("study.npz")
print(len(calls))
"""


class Counted:
    """UCR-ApSel, noting each layout that is really computed."""

    def __init__(self):
        self.calls = []

    def __call__(self, network, num_subnetworks):
        self.calls.append(None)
        return ccf.partition(network, num_subnetworks)


def run(path, **changes):
    """The trials, and the number of layouts that had to be computed."""
    method = Counted()
    trials = ccf.sweep(**SMALL | {"method": method, "checkpoint": path} | changes).trials
    return trials, len(method.calls)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first, second, check_exact=True)


@pytest.fixture(autouse=True)
def no_saved_layout_is_checked(monkeypatch):
    """So that calls count new layouts. test_own_code.py has the check."""
    monkeypatch.setattr("ccf_fast._sweeps.checkpoint.recheck._LAYOUTS", 0)


@pytest.fixture(scope="module")
def unbroken():
    return run(None)[0]


def test_only_missing_layouts_are_computed(tmp_path, unbroken):
    path = tmp_path / "new" / "folder" / "journal"
    assert run(path, layouts=25)[1] == 25
    assert run(path, layouts=10)[1] == 0
    trials, computed = run(path, workers=2)
    assert computed == 15
    assert_same(trials, unbroken)


def test_a_folder_holds_its_checkpoint(tmp_path):
    run(tmp_path, layouts=2)
    assert run(tmp_path / "checkpoint.ccf", layouts=2)[1] == 0


@posix_only
def test_a_killed_sweep_resumes_and_redoes_little(tmp_path):
    start = functools.partial(
        subprocess.run, [sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True
    )
    assert start(env=os.environ | {"KILL_AT": "30"}).returncode == -signal.SIGKILL
    # Eleven were not finished. At most two chunks, of up to four such layouts, were not saved.
    # Three saved ones are checked.
    assert 11 <= int(start(check=True).stdout) - 3 <= 11 + 8
    resumed = ccf.load_study(tmp_path / "study.npz").trials
    whole = ccf.sweep(**SMALL, backend="reference").trials
    assert_same(*(t.loc[:, "energy_efficiency":"total_power_w"] for t in (resumed, whole)))


@posix_only
def test_ctrl_c_does_not_wait_for_a_busy_worker(tmp_path):
    calls, released, returned = [], threading.Event(), threading.Event()

    def stuck(network, num_subnetworks):
        calls.append(None)
        if len(calls) == 30:
            os.kill(os.getpid(), signal.SIGINT)
            released.wait(60)
            returned.set()
        return ccf.partition(network, num_subnetworks)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run(tmp_path / "journal", method=stuck, workers=1)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert not returned.is_set()
    released.set()
    assert threads_ended(60)
    assert len(calls) == 30
    run(tmp_path / "journal", method=stuck)
    assert len(calls) < 30 + 40


@pytest.mark.parametrize("power", ["equal", "backoff"])
def test_a_failure_stops_the_other_thread_in_the_middle_of_a_point(power):
    meeting = threading.Barrier(2, timeout=60)

    def one_fails(network, num_subnetworks):
        if meeting.wait():
            raise ZeroDivisionError
        return ccf.partition(network, num_subnetworks)

    with pytest.raises(ZeroDivisionError):
        run(None, method=one_fails, power=power, draws=2**30, layouts=2, workers=2)
    assert threads_ended(120)


def test_a_truncated_checkpoint_keeps_its_whole_layouts(tmp_path, unbroken):
    path = tmp_path / "journal"
    run(path)
    whole = path.read_bytes()
    header = whole.index(b"\n", 30) + 1
    record = (len(whole) - header) // 40
    for size, kept in ((len(whole) - 1, 39), (header + 7 * record + 3, 7), (header - 5, 0), (9, 0)):
        path.write_bytes(whole[:size])
        with pytest.warns(ccf.CcfWarning, match=f"cut short.* {kept} whole"):
            trials, computed = run(path)
        assert computed == 40 - kept
        assert_same(trials, unbroken)
        assert run(path)[1] == 0


def test_damage_in_the_middle_costs_one_layout(tmp_path, unbroken):
    path = tmp_path / "journal"
    run(path)
    content = bytearray(path.read_bytes())
    content[-1000] ^= 1
    path.write_bytes(content)
    with pytest.warns(ccf.CcfWarning, match="39 whole"):
        trials, computed = run(path)
    assert computed == 1
    assert_same(trials, unbroken)


@posix_only
@pytest.mark.filterwarnings("ignore:The checkpoint")
def test_a_full_disk_is_explained_and_loses_nothing_saved(tmp_path, unbroken):
    import resource

    path = tmp_path / "journal"
    run(path, layouts=10)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    # Room for twelve and a half more records of 80 bytes.
    resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 1000, limits[1]))
    try:
        with pytest.raises(ccf.InputError, match="are safe; free some space"):
            run(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    trials, computed = run(path)
    assert computed == 40 - 22
    assert_same(trials, unbroken)


@pytest.mark.parametrize("step", ["sync", "close"])
def test_a_quota_that_shows_only_at_the_end_still_returns_the_study(
    step, tmp_path, unbroken, monkeypatch
):
    def refuse(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    class FailsToClose(io.FileIO):
        def close(self):
            if not self.closed:
                super().close()
                refuse()

    if step == "sync":
        monkeypatch.setattr("ccf_fast._sweeps.checkpoint.journal._SYNC_INTERVAL_S", 1e9)
        monkeypatch.setattr(os, "fsync", refuse)
    else:
        path, usual = tmp_path / "journal", Path.open
        monkeypatch.setattr(
            Path,
            "open",
            lambda p, *a, **k: FailsToClose(p, "a+") if p == path else usual(p, *a, **k),
        )
    with pytest.warns(ccf.CcfWarning, match="may not have been saved: disk quota exceeded"):
        assert_same(run(tmp_path / "journal")[0], unbroken)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 1}, "seed is 0 there and 1 here"),
        ({"draws": 4}, "draws is 2 there and 4 here"),
        ({"ratio": [1.2, 1.6]}, "ratio is 1.2, 1.5 there and 1.2, 1.6 here"),
        ({"ratio": [1.5, 1.2]}, "ratio"),
        ({"num_subnetworks": [2, 3]}, "num_subnetworks"),
        ({"shadowing_db": 4}, "shadowing_db is 0 there and 4 here"),
        ({"bandwidth_hz": 1e6}, "bandwidth_hz is None there"),
        ({"system": ccf.System(bandwidth_hz=1e6)}, "bandwidth_hz is None there"),
        ({"system": ccf.System(ap_power_w=1)}, "ap_power_w"),
        ({"ap_height_m": 10}, "ap_height_m"),
        ({"metric": "correlation"}, "metric"),
        ({"precision": "double"}, "precision"),
        ({"user_rates": True}, "user_rates"),
        ({"gains_db": ccf.random_network(6, 14)}, "deployment"),
    ],
)
def test_a_checkpoint_of_other_parameters_is_refused_and_kept(tmp_path, changes, message):
    same = SMALL | {"layouts": 1, "ratio": [1.2, 1.5], "checkpoint": tmp_path / "journal"}
    ccf.sweep(**same)
    before = (tmp_path / "journal").read_bytes()
    with pytest.raises(ccf.InputError, match=f"another sweep.*{message}"):
        ccf.sweep(**same | changes)
    assert (tmp_path / "journal").read_bytes() == before


def test_spelling_out_a_default_is_the_same_sweep(tmp_path):
    run(tmp_path, layouts=2)
    assert run(tmp_path, layouts=2, shadowing_db=0, ap_power_w=[2], rate_floor=0.9)[1] == 0


def test_other_gains_are_another_sweep(tmp_path):
    gains_db = ccf.random_network(6, 14).gains_db
    run(tmp_path, layouts=1, gains_db=gains_db)
    with pytest.raises(ccf.InputError, match="deployment"):
        run(tmp_path, layouts=1, gains_db=gains_db + np.eye(6, 14))


def with_ratio(ratio):
    return lambda network, m: ccf.partition(network, m, ratio=ratio)


def plan_at(network, m, fixed):
    return ccf.partition(network, m, ratio=fixed)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (lambda n, m: ccf.partition(n, m, ratio=1), lambda n, m: ccf.partition(n, m, ratio=2)),
        (with_ratio(1), with_ratio(2)),
        (functools.partial(plan_at, fixed=1), functools.partial(plan_at, fixed=2)),
    ],
)
def test_an_edited_method_is_another_sweep(tmp_path, old, new):
    run(tmp_path, layouts=1, method=old)
    run(tmp_path, layouts=2, method=old)
    with pytest.raises(ccf.InputError, match="code of your own methods has changed"):
        run(tmp_path, layouts=2, method=new)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"my thesis\n", "not a checkpoint"),
        (b"ccf-fast checkpoint 3\n{}\n", "upgrade"),
        (b"ccf-fast checkpoint 1\n{oops\n", "damaged"),
    ],
)
def test_another_file_is_never_overwritten(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(ccf.InputError, match=message):
        run(tmp_path / "file")
    assert (tmp_path / "file").read_bytes() == content


@posix_only
def test_two_sweeps_cannot_share_a_checkpoint(tmp_path):
    complaints = []

    def starts_another(network, num_subnetworks):
        command = [sys.executable, "-c", SCRIPT]
        complaints.append(subprocess.run(command, cwd=tmp_path, capture_output=True).stderr)
        return ccf.partition(network, num_subnetworks)

    run(tmp_path / "journal", layouts=1, method=starts_another)
    assert b"Another sweep is using" in complaints[0]


def test_finished_layouts_leave_nothing_behind_but_their_rows(tmp_path, monkeypatch):
    monkeypatch.setattr("ccf_fast._model.blocks.BLOCK_LINKS", 1)  # A layout to a block.
    monkeypatch.setattr("ccf_fast._sweeps.run.dispatch._CHUNK_S", 0.005)  # Many, on any CPU.
    gains, chunks, alive = [], [], []

    class Watched(ThreadPoolExecutor):
        def submit(self, *arguments):
            future = super().submit(*arguments)
            chunks.append(weakref.ref(future))
            return future

    def watching(network, num_subnetworks):
        gains.append(weakref.ref(network.gains_db))
        alive.append([sum(ref() is not None for ref in refs) for refs in (gains, chunks)])
        return ccf.partition(network, num_subnetworks)

    with Watched(1) as pool:
        run(tmp_path, method=watching, layouts=200, executor=pool, workers=1)
    most_gains, most_chunks = np.max(alive, axis=0)
    assert most_gains == 1
    # Two in flight, and at most two that have just been delivered.
    assert most_chunks <= 4 < len(chunks)
