"""Races of sweeps against an earlier commit, which runs in a process of its own.

`--earlier=` names a commit, which is built in a temporary folder, or a folder that is ready.
Without the equals sign, pytest would load that folder's own fixtures.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import ccf_fast as ccf

ROOT = Path(__file__).parents[1]
# It answers each line of keywords with the variance of the sweep's mean.
SERVER = """
import sys, ccf_fast as ccf
for line in sys.stdin:
    print(ccf.sweep(**eval(line)).summary["energy_efficiency_stderr"].item() ** 2, flush=True)
"""
MICROCELL = (
    'num_users=40, method="dcc", propagation="urban-microcell", wrap_around=True, '
    "system=ccf.System(ap_power_w=0.2, bandwidth_hz=20e6, noise_figure_db=7)"
)


@pytest.fixture(scope="session")
def earlier(request, tmp_path_factory):
    """Sends keywords, as source text, to the earlier package."""
    folder = Path(commit := request.config.getoption("--earlier"))
    if not folder.is_dir():
        folder = tmp_path_factory.mktemp("earlier")
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
        if archive.returncode:
            pytest.skip(f"git has no commit {commit} here")
        subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
        build = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
        subprocess.run(build, cwd=folder, check=True, capture_output=True)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": str(folder.resolve())}
    with subprocess.Popen(
        [sys.executable, "-W", "ignore", "-c", SERVER], cwd=folder, env=environment, **pipes
    ) as server:

        def variance(keywords):
            print(keywords, file=server.stdin, flush=True)
            return json.loads(server.stdout.readline())

        yield variance


@pytest.fixture
def race_earlier(race, earlier, backend):
    """Races `sweep(keywords)` at one point. The cost is time × variance.

    A target that is out of reach gives each side its own choice of draws, on so many layouts.
    """

    def run(work, keywords, layouts, rounds=3):
        shared = f"stderr=1e-9, layouts={layouts}, backend={backend!r}, workers=1, progress=False"
        source = f"dict({keywords}, {shared})"

        def ours():
            with pytest.warns(ccf.CcfWarning, match="cap"):
                return ccf.sweep(**eval(source)).summary["energy_efficiency_stderr"].item() ** 2

        # Both meet the same layouts, so few are enough for the ratio of the variances.
        share = ours() / earlier(source)
        race(work, "earlier commit", ours, lambda: earlier(source), rounds, share, guarded=False)

    return run


@pytest.mark.parametrize(
    ("precoder", "direction", "aps", "antennas", "layouts"),
    [
        ("p-mmse", "downlink", 100, 4, 16),
        ("lp-mmse", "downlink", 100, 4, 24),
        ("lp-mmse", "uplink", 100, 4, 24),
        ("p-mmse", "uplink", 400, 1, 64),
    ],
)
def test_standard_model(race_earlier, precoder, direction, aps, antennas, layouts):
    spread_deg = 15 if antennas > 1 else None
    link = f"{precoder=}, {direction=}, {antennas=}, pilots=10, angular_spread_deg={spread_deg}"
    keywords = f'{MICROCELL}, num_aps={aps}, link=ccf.Link({link}), power="fractional"'
    work = f"Error bar, `{precoder}` on the {direction}, L = {aps}, N = {antennas}"
    race_earlier(work, keywords, layouts, rounds=2)


def test_papers_link(race_earlier):
    keywords = "num_users=100, num_aps=200, num_subnetworks=3, ratio=1.3"
    race_earlier("Error bar, K = 100, M = 3", keywords, 1040, rounds=9)


def test_efficient_power(race, earlier, backend):
    source = (
        'dict(num_users=8, num_aps=20, power="efficient", layouts=100, '
        f"backend={backend!r}, workers=1, progress=False)"
    )

    def ours():
        return ccf.sweep(**eval(source)).summary["energy_efficiency_stderr"].item() ** 2

    assert ours() == pytest.approx(earlier(source), rel=1e-3)
    work = '`power="efficient"`, K = 8, L = 20'
    race(work, "earlier commit", ours, lambda: earlier(source), 5, guarded=False)
