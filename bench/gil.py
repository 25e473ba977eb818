"""The share of a sweep's time that holds the GIL, which bounds what more threads can gain.

py-spy samples a sweep on one worker twice: all samples, and those of threads that hold the GIL.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import ccf_fast as ccf

LAYOUTS = {20: 300_000, 100: 20_000}


def sweep(backend: str, users: int, layouts: int) -> None:
    sizes = {"num_users": users, "num_aps": 2 * users, "layouts": layouts}
    ccf.sweep(**sizes, draws=1, backend=backend, workers=1, progress=False)


def timed_part(backend: str, users: int) -> None:
    sweep(backend, users, LAYOUTS[users])


def samples(backend: str, users: int, functions: tuple[str, ...], flag: str) -> int:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "stacks.txt")
        spy = [Path(sys.executable).with_name("py-spy"), "record", "-f", "raw", "-r", "250", flag]
        child = [sys.executable, __file__, backend, str(users)]
        # py-spy's status says nothing: it often finds its child gone at the end.
        subprocess.run([*spy, "-o", out, "--", *child], capture_output=True, check=False)
        stacks = [line.rpartition(" ") for line in out.read_text().splitlines()]
    # A kernel that loads or compiles is no part of the sweep.
    steady = [(stack, count) for stack, _, count in stacks if "_compile_for_args" not in stack]
    return sum(
        int(count)
        for stack, count in steady
        if any(f"{name} (" in stack for name in functions) and "importlib" not in stack
    )


if __name__ == "__main__" and sys.argv[1:]:
    timed_part(sys.argv[1], int(sys.argv[2]))
elif __name__ == "__main__":
    for name in ("numba", "c"):
        for count in LAYOUTS:
            sweep(name, count, 1000)  # Fills Numba's cache.
            held = samples(name, count, ("timed_part", "simulate"), "--gil")
            whole = samples(name, count, ("simulate",), "--idle")
            print(f"{name}, K = {count}: {held / whole:.1%} ({held} of {whole} samples)")
