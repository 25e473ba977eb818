"""Memory and time at ten times the paper's largest size, and the time to start. Linux only."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import fma

import ccf_fast as ccf

SIZES = (500, 15), (1000, 30), (2000, 60), (5000, 150)
DRAWS = 16


def status_bytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(field))


def growth(backend: str) -> None:
    warm = ccf.random_network()
    for precision in ("single", "double"):
        plan = ccf.partition(warm, 3, backend=backend)
        ccf.evaluate(warm, plan, backend=backend, precision=precision)
    idle_bytes = status_bytes("VmRSS")
    print(f"\n{backend}, L = 2 K, {DRAWS} draws, one thread. The peak includes the gain matrix.")
    print("    K    M  partition s  (ns/flop)  evaluate s  (ns/flop)  peak / gains")
    for users, subnetworks in SIZES:
        network = ccf.random_network(users, 2 * users)
        Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
        started = time.perf_counter()
        plan = ccf.partition(network, subnetworks, backend=backend)
        planned = time.perf_counter()
        ccf.evaluate(network, plan, draws=DRAWS, backend=backend, workers=1)
        planning_s, evaluating_s = planned - started, time.perf_counter() - planned
        peak = (status_bytes("VmHWM") - idle_bytes) / network.gains_db.nbytes
        # Partitioning is nearly all the K² L flops of the cosine distances.
        planning_ns = 1e9 * planning_s / (2 * users**3)
        evaluating_ns = 1e9 * evaluating_s / (DRAWS * fma.flops_per_draw(plan))
        print(
            f"{users:5} {subnetworks:4} {planning_s:12.3f} {planning_ns:10.4f} "
            f"{evaluating_s:11.3f} {evaluating_ns:10.4f} {peak:13.2f}"
        )


def seconds(*arguments: str, **variables: str) -> float:
    started = time.perf_counter()
    command, environment = [sys.executable, *arguments], os.environ | variables
    # pip gave Numba and SciPy their bytecode. An editable install has to write its own.
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return time.perf_counter() - started


def start(backend: str) -> None:
    plan = "-m", "ccf_fast", "plan", "--backend", backend
    with tempfile.TemporaryDirectory() as cache:
        first_s = seconds(*plan, NUMBA_CACHE_DIR=cache)
        ratios = [
            seconds(*plan, NUMBA_CACHE_DIR=cache) / seconds("-c", "import numba, scipy.linalg")
            for _ in range(7)
        ]
    with tempfile.TemporaryDirectory() as folder:
        study = Path(__file__).parents[1] / "examples" / "study.toml"
        sweep = "-m", "ccf_fast", "sweep", str(study), "--backend", backend, "--out"
        cold_s, warm_s = (seconds(*sweep, f"{folder}/{n}", NUMBA_CACHE_DIR=folder) for n in "ab")
    print(f"The example's sweep takes {cold_s:.1f} s the first time, and then {warm_s:.1f} s.")
    print(
        f"A first plan takes {first_s:.1f} s, and a warm one {statistics.median(ratios):.2f} times "
        "as long as importing numba and scipy.linalg."
    )


if __name__ == "__main__":
    for name in sys.argv[1:]:
        growth(name)
        start(name)
    # A process for each backend, so that none reuses the memory that another has freed.
    for name in () if sys.argv[1:] else ("numba", "c"):
        subprocess.run([sys.executable, __file__, name], check=True)
