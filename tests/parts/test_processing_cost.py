"""What processing and fronthaul cost.

`counts.npz` has the counts of emilbjornson/cell-free-book in GNU Octave, for one small network.
"""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

import ccf_fast as ccf

with np.load(Path(__file__).parent / "counts.npz") as stored:
    CASE = dict(stored)
NETWORK, SERVING = ccf.Network(CASE["gains_db"]), ccf.Association(CASE["serving"])
SYSTEM = ccf.System(bandwidth_hz=2e7, noise_figure_db=7)
PLAN = ccf.Partition([0] * 5 + [1] * 7, [0] * 6 + [1] * 9 + [-1] * 5)


def result(precoder, clusters=SERVING, system=SYSTEM, pilots=3):
    link = ccf.Link(precoder=precoder, antennas=2, pilots=pilots)
    return ccf.evaluate(NETWORK, clusters, link=link, system=system, draws=64)


@pytest.mark.parametrize("precoder", ["mr", "lp-mmse", "l-mmse", "mmse", "p-mmse", "p-rzf"])
def test_counts_are_the_monographs(precoder):
    found = result(precoder)
    assert found.multiplications == CASE[f"multiplications {precoder}"]
    kind = "local" if found.link.is_local else "centralised"
    assert found.fronthaul_scalars == CASE[f"fronthaul {kind}"]


def test_a_subnetworks_users_share_one_solve():
    sizes, estimate = [(5, 6), (7, 9)], 2 * 3 + 2**2
    zero_forcing = sum((3 * k * k + k) * 2 * n / 2 + (k**3 - k) / 3 for k, n in sizes)
    assert result("zf", PLAN, pilots=None).multiplications == zero_forcing
    estimates = sum(estimate * k * n for k, n in sizes)
    assert result("zf", PLAN).multiplications == zero_forcing + estimates
    assert result("p-mmse", PLAN).multiplications == sum(
        estimate * n + n * (2 * n + 1) + k * (2 * n) ** 2 + ((2 * n) ** 3 - 2 * n) / 3
        for k, n in sizes
    )


def test_work_is_priced_in_watts():
    priced = dataclasses.replace(SYSTEM, flops_per_joule=75e9, fronthaul_w_per_gbps=0.25)
    blocks_per_s, for_data = 2e7 / 200, 197 * 2 * CASE["serving"].sum()
    processing_w = 3 * (CASE["multiplications p-mmse"] + for_data) * blocks_per_s / 75e9
    fronthaul_w = 8000 * 24 * blocks_per_s / 1e9 * 0.25
    added_w = result("p-mmse", system=priced).total_power_w - result("p-mmse").total_power_w
    assert added_w == pytest.approx(processing_w + fronthaul_w)
    with pytest.raises(ccf.InputError, match="need bandwidth_hz"):
        ccf.System(flops_per_joule=75e9)
    link = ccf.Link(precoder=lambda estimates: estimates)
    with pytest.raises(ccf.InputError, match="consumption="):
        ccf.evaluate(NETWORK, SERVING, link=link, system=priced)


def test_a_sweep_has_the_counts_where_they_are_priced_or_named():
    run = {"num_users": 12, "num_aps": 24, "max_users": [3, 12], "ratio": 1.5, "layouts": 2}
    assert "multiplications" not in ccf.sweep(**run).summary
    named = ccf.sweep(**run, measures="multiplications").summary
    priced = ccf.sweep(**run, system=SYSTEM, flops_per_joule=1e9).summary
    assert named["multiplications"][1] == (3 * 144 + 12) * 18 / 2 + (12**3 - 12) / 3
    assert priced["multiplications"].tolist() == named["multiplications"].tolist()
    assert priced["fronthaul_scalars"][1] == 200 * 18
