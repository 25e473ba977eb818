"""What this process may use: its CPUs and its memory."""

import os
from pathlib import Path

from ._checks import check_count
from ._errors import InputError

# Asking the system costs more than a small job does.
_ALWAYS_FITS_BYTES = 64 * 2**20
_CGROUP_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_workers(workers: object) -> int:
    """The number of threads to run; `None` is every CPU that the process may use."""
    if workers is not None:
        return check_count("workers", workers)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def available_bytes() -> int:
    """The memory left under the tightest of the machine's, a container's and `ulimit -v`."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    limits = [int(psutil.virtual_memory().available)]
    for name in _CGROUP_LIMIT_FILES:
        try:
            limits.append(int(Path(name).read_text()) - used.rss)
        except (OSError, ValueError):
            continue  # Not in a container, or its limit is "max".
    if hasattr(psutil, "RLIMIT_AS"):
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space != psutil.RLIM_INFINITY:
            limits.append(address_space - used.vms)
    return max(min(limits), 0)


def require_memory(needed_bytes: float, job: str, remedy: str) -> None:
    """Refuse a job that cannot fit, before it allocates anything."""
    if needed_bytes <= _ALWAYS_FITS_BYTES:
        return
    free_bytes = available_bytes()
    if needed_bytes > free_bytes:
        raise InputError(
            f"{job} needs about {needed_bytes / 1e9:,.1f} GB of memory, and "
            f"{free_bytes / 1e9:,.1f} GB is free; {remedy}."
        )
