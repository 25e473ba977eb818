"""The limits that a batch system or a container sets, on made-up trees of control groups."""

import os
from types import SimpleNamespace

import psutil
import pytest

from ccf_fast import InputError, _machine

GB = 10**9
V2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
    "33 32 0:30 {top} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "36 32 0:33 {top} /sys/fs/cgroup/memory rw master:9 - cgroup cgroup rw,memory\n"
    "42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n"
)
UNLIMITED_V1 = 9223372036854771712

# The process's groups, the mounts and the groups' files. Each leaves 3 GB and 2.5 CPUs.
JOBS = {
    "SLURM, v2": (
        "0::/slurm/job_7/step_0/task_0\n",
        V2,
        {
            "slurm/memory.max": 50 * GB,
            "slurm/cpu.max": "800000 100000",
            "slurm/job_7/memory.max": 4 * GB,
            "slurm/job_7/memory.stat": f"anon {GB - 5}\nfile {2 * GB}\nshmem 5",
            "slurm/job_7/cpu.max": "250000 100000",
            "slurm/job_7/step_0/task_0/memory.max": "max",
            "slurm/job_7/step_0/task_0/cpu.max": "max 100000",
            "slurm/job_8/memory.max": GB,
        },
    ),
    "SLURM, v1": (
        "5:cpuset:/other\n4:memory:/slurm/job_7/step_0\n2:cpu,cpuacct:/slurm/job_7\n0::/\n",
        V1.format(top="/"),
        {
            "memory/memory.limit_in_bytes": UNLIMITED_V1,
            "memory/slurm/job_7/memory.limit_in_bytes": 4 * GB,
            "memory/slurm/job_7/memory.stat": f"rss 0\ntotal_cache {GB}\ntotal_rss {GB}",
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": UNLIMITED_V1,
            "cpu,cpuacct/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
            "cpu,cpuacct/slurm/job_7/cpu.cfs_quota_us": 125000,
            "cpu,cpuacct/slurm/job_7/cpu.cfs_period_us": 50000,
        },
    ),
    "a container, v2": (
        "0::/\n",
        V2,
        {"memory.max": 4 * GB, "memory.stat": f"anon {GB}", "cpu.max": "250000 100000"},
    ),
    "a systemd slice that throttles": (
        "0::/\n",
        V2,
        {
            "memory.max": 9 * GB,
            "memory.high": 4 * GB,
            "memory.stat": f"anon {GB}",
            "cpu.max": "250000 100000",
        },
    ),
    "a group in a container, v1": (
        "4:memory:/docker/abc/job\n2:cpu,cpuacct:/docker/abc\n",
        V1.format(top="/docker/abc"),
        {
            "memory/job/memory.limit_in_bytes": 4 * GB,
            "memory/job/memory.stat": f"total_rss {GB}",
            "cpu,cpuacct/cpu.cfs_quota_us": 250000,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
        },
    ),
}


@pytest.fixture
def enter(tmp_path, monkeypatch):
    """Put the process into a job, on a machine with 64 CPUs and 500 GB."""
    monkeypatch.setattr(_machine, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=500 * GB))
    monkeypatch.delattr(psutil, "RLIMIT_AS", raising=False)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def write(groups, mounts, files):
        tree = {f"sys/fs/cgroup/{name}": f"{value}\n" for name, value in files.items()}
        for name, text in {
            "proc/self/cgroup": groups,
            "proc/self/mountinfo": mounts,
            **tree,
        }.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8")

    _machine._cpu_quotas.cache_clear()
    yield write
    _machine._cpu_quotas.cache_clear()


@pytest.mark.parametrize("job", JOBS)
def test_the_tightest_limit_among_the_ancestors_holds(job, enter):
    enter(*JOBS[job])
    assert _machine.available_bytes() == 3 * GB
    assert (_machine.check_workers(None), _machine.check_workers(8)) == (3, 8)
    with pytest.raises(InputError, match=r"needs about 3\.5 GB of memory, and 3\.0 GB is free"):
        _machine.require_memory(3.5 * GB, "The sweep", "use fewer users")


@pytest.mark.parametrize(
    ("variables", "workers", "free_mib"),
    [
        ({"CPUS_PER_TASK": "4", "CPUS_ON_NODE": "8", "MEM_PER_NODE": "6000"}, 4, 5900),
        ({"CPUS_PER_TASK": "4", "CPUS_ON_NODE": "8", "MEM_PER_CPU": "1000"}, 4, 7900),
        ({"CPUS_PER_TASK": "4", "MEM_PER_CPU": "1000"}, 4, 3900),
        ({"CPUS_ON_NODE": "1", "MEM_PER_CPU": "1000"}, 1, 900),
        ({"CPUS_PER_TASK": "128", "MEM_PER_NODE": "0"}, 64, 500 * GB / 2**20),
        ({"CPUS_PER_TASK": "", "MEM_PER_NODE": "lots"}, 64, 500 * GB / 2**20),
    ],
)
def test_slurm_without_control_groups(variables, workers, free_mib, enter, monkeypatch):
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=100 * 2**20))
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert _machine.check_workers(None) == workers
    assert _machine.available_bytes() == free_mib * 2**20


def test_without_control_groups_the_whole_machine_is_there(enter):
    assert (_machine.available_bytes(), _machine.check_workers(None)) == (500 * GB, 64)


def test_a_small_share_is_one_worker_and_own_memory_counts_without_statistics(enter):
    enter("0::/\n", V2, {"cpu.max": "10000 100000", "memory.max": 100 * GB})
    assert _machine.check_workers(None) == 1
    own_bytes = psutil.Process().memory_info().rss
    assert 100 * GB - _machine.available_bytes() == pytest.approx(own_bytes, rel=0.2)
