"""Every precoder, direction, bound and power rule gives what the second release gave."""

from pathlib import Path

import numpy as np
import pytest

import ccf_fast as ccf

with np.load(Path(__file__).parent / "stored" / "second-release-rates.npz") as stored:
    STORED = dict(zip(stored["names"].tolist(), stored["values"], strict=True))
SYSTEM = ccf.System(ap_power_w=0.2, bandwidth_hz=2e7, noise_figure_db=7)


def results(name):
    precoder, direction, bound, power, antennas, pilots, spread, clusters = name.split()
    network = ccf.random_network(
        6, 10, propagation="urban-microcell", wrap_around=True, side_m=400, seed=2
    )
    link = ccf.Link(
        precoder=precoder,
        direction=direction,
        bound=bound,
        antennas=int(antennas),
        pilots=None if pilots == "None" else int(pilots),
        angular_spread_deg=None if spread == "None" else float(spread),
    )
    plan = ccf.partition(network, 2, ratio=1.5)
    if clusters == "dcc":
        plan = ccf.associate(network, link=link)
    settings = {"draws": 32, "seed": 5, "precision": "double", "workers": 1}
    result = ccf.evaluate(network, plan, link=link, system=SYSTEM, power=power, **settings)
    return np.r_[result.rates, result.user_power_w, result.energy_efficiency]


@pytest.mark.filterwarnings("ignore::ccf_fast.CcfWarning")
@pytest.mark.parametrize("power", ["equal", "fractional", "backoff", "efficient", "max-min"])
def test_results_are_those_of_the_second_release(power):
    names = [name for name in STORED if name.split()[3] == power]
    assert names
    for name in names:
        np.testing.assert_allclose(results(name), STORED[name], rtol=1e-6, atol=2e-7, err_msg=name)
