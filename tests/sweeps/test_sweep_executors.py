"""Threads, process pools and a real Dask cluster give the same tables."""

import contextlib
import functools
import gc
import json
import logging
import multiprocessing
import os
import pickle
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import types
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import ccf_fast as ccf
from ccf_fast._cli import main

GRID = {
    "num_users": 12,
    "num_aps": 30,
    "num_subnetworks": [2, 4],
    "method": ["ucr-apsel", "uc-apsel", "graph-partitioning", "user-kmeans"],
    "ratio": [1, 1.25, 1.5, 2],
    "propagation": ["paper", "urban-microcell"],
    "layouts": 9,
    "draws": 4,
    "user_rates": True,
}
OWN_CODE = """
import ccf_fast as ccf

def mine(network, num_subnetworks, beta, rng):
    return ccf.partition(network, num_subnetworks, ratio=1 + beta * rng.random())

def spread(trial):
    return trial.rates.std()
"""
# One matrix of 1.6 MB, from which each layout samples its users.
MAP = {"gains_db": np.random.default_rng(0).uniform(-120, -60, (2000, 100)), "num_users": 8}
pytestmark = pytest.mark.filterwarnings("ignore:With draws=")
LOCAL_ONLY = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def expected():
    return ccf.sweep(**GRID, workers=1)


@pytest.fixture(scope="module")
def process_pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


def start_dask(stack, role, folder, *, has_package=True):
    code = "from dask.__main__ import main; main()"
    if not has_package:
        code = f"import sys; sys.modules['ccf_fast'] = None; {code}"
    if role[0] == "worker":
        role = [*role, "--nthreads", "1", "--no-nanny", "--local-directory", str(folder)]
    contact = ["--scheduler-file", str(folder / "scheduler.json")]
    process = subprocess.Popen([sys.executable, "-c", code, *role, *LOCAL_ONLY, *contact])
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


@pytest.fixture(scope="module")
def dask_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("dask")


@pytest.fixture(scope="module")
def cluster(dask_folder):
    """A client of `dask scheduler` with two `dask worker` processes, and those processes.

    The scheduler cannot import the package.
    """
    distributed = pytest.importorskip("distributed")
    contact = dask_folder / "scheduler.json"
    with contextlib.ExitStack() as stack:
        scheduler = start_dask(stack, ["scheduler", "--port", "0"], dask_folder, has_package=False)
        processes = [scheduler, *(start_dask(stack, ["worker"], dask_folder) for _ in range(2))]
        while not (contact.exists() and contact.read_text().rstrip().endswith("}")):
            assert processes[0].poll() is None, "the scheduler did not start"
            time.sleep(0.05)
        address = json.loads(contact.read_text())["address"]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        # So that neither worker is still loading its kernels while the other does all the work.
        client.run(lambda: len(ccf.sweep(**GRID | {"layouts": 1}).parameters))
        yield client, processes


def assert_same(study, expected):
    for table in ("summary", "trials", "user_rates"):
        pd.testing.assert_frame_equal(
            getattr(study, table), getattr(expected, table), check_exact=True
        )


@pytest.mark.parametrize("workers", [2, 20])
def test_threads(expected, workers):
    assert_same(ccf.sweep(**GRID, workers=workers), expected)


@pytest.mark.parametrize("chunk_s", [0, 1e6])
def test_chunks_of_any_size(expected, chunk_s, monkeypatch):
    monkeypatch.setattr("ccf_fast._sweeps.run.dispatch._CHUNK_S", chunk_s)
    assert_same(ccf.sweep(**GRID, workers=1), expected)


def test_a_given_executor_is_used_and_left_running(expected):
    with ThreadPoolExecutor(3) as pool:
        assert_same(ccf.sweep(**GRID, executor=pool), expected)
        assert pool.submit(int, "3").result() == 3


def test_a_process_pool(expected, process_pool):
    assert_same(ccf.sweep(**GRID, executor=process_pool), expected)


def test_a_stack_of_gains_reaches_other_processes(process_pool):
    stack = np.array([ccf.random_network(8, 20, layout=n).gains_db for n in range(5)])
    keywords = {"gains_db": stack, "draws": 2, "user_rates": True}
    assert_same(ccf.sweep(**keywords, executor=process_pool), ccf.sweep(**keywords))


def test_a_fixed_matrix_is_not_sent_with_every_chunk(process_pool, monkeypatch, tmp_path):
    sizes, submit = [], process_pool.submit
    monkeypatch.setattr(
        process_pool, "submit", lambda *call: sizes.append(len(pickle.dumps(call))) or submit(*call)
    )
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for offset_db in (0, 10):  # The workers must not take the second for the one that they keep.
        keywords = MAP | {"gains_db": MAP["gains_db"] + offset_db, "layouts": 9, "user_rates": True}
        assert_same(ccf.sweep(**keywords, executor=process_pool), ccf.sweep(**keywords))
    assert len(sizes) == 18
    assert max(sizes) < 1000
    assert list(tmp_path.iterdir()) == []
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    assert_same(ccf.sweep(**keywords, executor=process_pool), ccf.sweep(**keywords))


def test_a_worker_with_other_code_of_the_same_version_is_named(tmp_path, monkeypatch):
    copy = shutil.copytree(Path(ccf.__file__).parent, tmp_path / "ccf_fast")
    theory = copy / "theory.py"
    theory.write_bytes(theory.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    monkeypatch.syspath_prepend(tmp_path)
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context) as pool:
        assert len(ccf.sweep(**MAP, layouts=1, executor=pool).trials) == 1
    theory.write_bytes(theory.read_bytes() + b"EDITED = True")
    with ProcessPoolExecutor(1, context) as pool:
        worker = pool.submit(os.getpid).result()
        with pytest.raises(ccf.InputError, match=f"worker process {worker} on .* the same code"):
            ccf.sweep(**MAP, layouts=1, executor=pool)


def test_a_method_that_a_pool_cannot_be_sent_is_refused(process_pool):
    with pytest.raises(ccf.InputError, match="top level"):
        ccf.sweep(method=lambda network, m: None, executor=process_pool)


def own_sweep(names, **keywords):
    own = {"method": names["mine"], "measures": [names["spread"], "jain_index"]}
    return ccf.sweep(**GRID | own, method_options={"beta": [0.5, 1]}, **keywords)


def test_own_options_and_measures_on_processes(tmp_path, monkeypatch):
    (tmp_path / "my_methods.py").write_text(OWN_CODE, "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "my_methods", raising=False)
    names = vars(__import__("my_methods"))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(own_sweep(names, executor=pool), own_sweep(names))


@pytest.mark.parametrize("kind", ["process_pool", "cluster"])
def test_a_method_that_workers_cannot_import_is_told_to_move(kind, request, monkeypatch):
    executor = request.getfixturevalue(kind)
    executor = executor[0] if kind == "cluster" else executor
    # As in a notebook: this process finds the function by its name, and no other can.
    cell = types.ModuleType("notebook_cell")
    exec(OWN_CODE, vars(cell))
    monkeypatch.setitem(sys.modules, cell.__name__, cell)
    with pytest.raises(ccf.InputError, match="notebook; move it into a module"):
        ccf.sweep(method=functools.partial(cell.mine, beta=1), layouts=2, executor=executor)
    assert executor.submit(int, "3").result() == 3


def test_a_broken_pool_is_explained():
    context = multiprocessing.get_context("spawn")
    with (
        ProcessPoolExecutor(1, context, initializer=os._exit, initargs=(1,)) as pool,
        pytest.raises(ccf.InputError, match="lost its workers"),
    ):
        ccf.sweep(**GRID, executor=pool)


def test_dask(expected, cluster):
    client, processes = cluster
    assert_same(ccf.sweep(**GRID, executor=client), expected)
    sockets = [each for p in processes for each in psutil.Process(p.pid).net_connections()]
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}


def test_own_options_and_measures_on_dask(cluster):
    names = {"__name__": "__main__"}
    exec(OWN_CODE, names)
    assert_same(own_sweep(names, executor=cluster[0]), own_sweep(names))


def test_a_method_that_fails_on_dask_gives_its_one_error(cluster):
    def failing(network, num_subnetworks):
        if network.user_positions[0, 0] > 0:
            raise ZeroDivisionError
        return ccf.partition(network, num_subnetworks)

    client, logged = cluster[0], []
    handler = logging.Handler(logging.WARNING)
    handler.emit = logged.append
    loggers = [logging.getLogger(name) for name in ("", "distributed", "tornado")]
    for logger in loggers:
        logger.addHandler(handler)
    try:
        # The noise came from results that were on their way when the error arrived.
        for _ in range(5):
            with pytest.raises(ZeroDivisionError):
                ccf.sweep(num_users=12, num_aps=30, method=failing, layouts=99, executor=client)
        assert client.submit(time.sleep, 0.3).result() is None
        gc.collect()
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
    assert [record.getMessage() for record in logged] == []


def test_dask_from_the_command_line(expected, cluster, tmp_path):
    client = cluster[0]
    study_file = tmp_path / "study.toml"
    study_file.write_text("\n".join(f"{key} = {json.dumps(value)}" for key, value in GRID.items()))

    def tasks_run():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before = tasks_run()
    address = client.scheduler.address
    assert main(["sweep", str(study_file), "--out", str(tmp_path), "--scheduler", address]) == 0
    assert tasks_run() > before
    assert_same(ccf.load_study(tmp_path / "study.npz"), expected)


def test_a_dask_worker_without_the_package_is_named(cluster, dask_folder):
    client = cluster[0]
    sound = set(client.nthreads())
    with contextlib.ExitStack() as stack:
        start_dask(stack, ["worker"], dask_folder, has_package=False)
        client.wait_for_workers(3, timeout=120)
        (address,) = set(client.nthreads()) - sound
        with pytest.raises(ccf.InputError, match=f"{re.escape(address)} cannot import ccf-fast"):
            ccf.sweep(**GRID, executor=client)
        client.retire_workers([address])


def test_each_dask_worker_fetches_a_fixed_matrix_once(cluster):
    client = cluster[0]

    def counts():
        """Each worker's tasks, and the bytes that it has fetched."""
        read = lambda dask_worker: (  # noqa: E731
            dask_worker.state.executed_count,
            sum(each["total"] for each in dask_worker.transfer_incoming_log),
        )
        return np.array([found for _, found in sorted(client.run(read).items())])

    def slow(network, num_subnetworks):
        time.sleep(0.01)
        return ccf.partition(network, num_subnetworks)

    before, submit, sizes = counts(), client.submit, []

    def measured(function, *arguments, **options):
        sizes.append(sum(len(each) for each in arguments if isinstance(each, bytes)))
        return submit(function, *arguments, **options)

    keywords = MAP | {"method": slow, "layouts": 40, "user_rates": True}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(client, "submit", measured)
        assert_same(ccf.sweep(**keywords, executor=client, workers=2), ccf.sweep(**keywords))
    tasks, fetched = (counts() - before).T
    assert tasks.min() > 1
    assert sum(sizes) / MAP["gains_db"].nbytes == pytest.approx(1, abs=0.1)
    assert fetched.sum() / MAP["gains_db"].nbytes == pytest.approx(1, abs=0.1)


def test_losing_a_dask_worker(cluster, tmp_path):
    # The last test to use the cluster, which it leaves a worker short.
    client, processes = cluster
    log, victim = tmp_path / "calls", processes[1]
    victim_id, calls = victim.pid, tmp_path / "victim"

    def mortal(network, num_subnetworks):
        with log.open("a") as file:
            file.write(".")
        if os.getpid() == victim_id:
            with calls.open("a") as file:
                file.write(".")
            if calls.stat().st_size == 4:
                os._exit(1)
        time.sleep(0.02)
        return ccf.partition(network, num_subnetworks)

    keywords = MAP | {"method": mortal, "layouts": 40, "user_rates": True}
    survived = ccf.sweep(**keywords, executor=client)
    assert victim.wait(60) == 1
    assert 41 <= log.stat().st_size <= 44
    assert_same(survived, ccf.sweep(**keywords))


def test_a_scheduler_that_does_not_answer(tmp_path, capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("ccf_fast._cli.sweep._CONNECT_TIMEOUT_S", 0.3)
    (tmp_path / "study.toml").write_text("layouts = 1")
    words = ["sweep", str(tmp_path / "study.toml"), "--out", str(tmp_path / "out"), "--scheduler"]
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert main([*words, f"tcp://127.0.0.1:{closed.getsockname()[1]}"]) == 2
    assert "No Dask scheduler answers" in capsys.readouterr().err
    assert main([*words, " "]) == 2
    assert not (tmp_path / "out").exists()
