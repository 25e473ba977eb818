"""What this process may use: its CPUs and its memory."""

import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

from ._checks import check_count
from ._errors import InputError

# Asking the system costs more than a small job does.
_ALWAYS_FITS_BYTES = 64 * 2**20
_ROOT = Path("/")


def check_workers(workers: object) -> int:
    """The number of threads to run; `None` is every CPU that the process may use."""
    if workers is not None:
        return check_count("workers", workers)
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cpus or 1, *_cpu_quotas(), *_slurm("CPUS_PER_TASK", "CPUS_ON_NODE")])


def available_bytes() -> int:
    """The memory left under the tightest of the machine's, a job's and `ulimit -v`."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    limits = [int(psutil.virtual_memory().available), *_cgroup_bytes_left(used.rss)]
    limits += [limit - used.rss for limit in _slurm_bytes()]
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


def count_fitting(each_bytes: int, most: int, beside_bytes: int) -> int:
    """How many workers have room, up to `most`."""
    if beside_bytes + most * each_bytes <= _ALWAYS_FITS_BYTES:
        return most
    return min(max((available_bytes() - beside_bytes) // each_bytes, 0), most)


def _slurm(*names: str) -> list[int]:
    """Those of SLURM's counts that are set. Many clusters back them with no control group."""
    texts = (os.environ.get(f"SLURM_{name}", "") for name in names)
    return [int(text) for text in texts if text.isdecimal() and int(text) > 0]  # 0 is no limit.


def _slurm_bytes() -> list[int]:
    """The job's memory on this node, which SLURM gives in MiB."""
    cpus = max(_slurm("CPUS_PER_TASK", "CPUS_ON_NODE"), default=1)
    limits_mib = _slurm("MEM_PER_NODE") or [cpus * mib for mib in _slurm("MEM_PER_CPU")]
    return [mib * 2**20 for mib in limits_mib]


@cache
def _cpu_quotas() -> tuple[int, ...]:
    """The CPUs that each limit on CPU time is worth, rounded up."""
    quotas = []
    for folder in _cgroups("cpu"):
        match _words(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [quota_us, period_us] if quota_us.isdigit():  # No limit is "max" or -1.
                quotas.append(math.ceil(int(quota_us) / int(period_us)))
    return tuple(quotas)


def _cgroup_bytes_left(own_bytes: int) -> Iterator[int]:
    for folder in _cgroups("memory"):
        # Above `memory.high` a job is not killed, but slowed almost to a halt.
        limits = _words(folder, "memory.max", "memory.high", "memory.limit_in_bytes")
        for limit in filter(str.isdigit, limits):
            # The job's other processes count too. Cached files do not, as they give way.
            words = _words(folder, "memory.stat")
            counts = dict(zip(words[::2], words[1::2], strict=False))
            names = ("anon", "shmem") if "anon" in counts else ("total_rss", "total_shmem")
            yield int(limit) - (sum(int(counts.get(name, 0)) for name in names) or own_bytes)


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's control groups, v1 and v2, and of all their ancestors.

    SLURM limits a job some levels above the group of its task.
    """
    groups = {}
    for line in _text(_ROOT / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _text(_ROOT / "proc/self/mountinfo").splitlines():
        match line.split(" "):
            case [_, _, _, top, mount_point, *_, "-", kind, _, options] if kind in groups:
                if kind == "cgroup" and controller not in options.split(","):
                    continue
                # A container mounts only the part of the tree that is below `top`.
                below = groups[kind].relative_to(top) if groups[kind].is_relative_to(top) else ""
                for level in (Path(below), *Path(below).parents):
                    yield _ROOT / mount_point.lstrip("/") / level


def _words(folder: Path, *names: str) -> list[str]:
    return [word for name in names for word in _text(folder / name).split()]


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""
