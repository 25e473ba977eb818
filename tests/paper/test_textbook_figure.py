"""`ccf-fast figures textbook`."""

import numpy as np
import pandas as pd
import pytest

import ccf_fast as ccf
from ccf_fast._cli import main
from ccf_fast._paper import textbook


def test_the_tables_hold_what_evaluate_gives(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(textbook, "_APS_AND_ANTENNAS", ((30, 1), (10, 4)))
    monkeypatch.setattr(textbook, "_CDF_DRAWS", 128)
    monkeypatch.setattr(textbook, "_RATIOS", {4: [0.5]})
    assert (
        main(["figures", "textbook", "--layouts", "1", "--seed", "3", "--out", str(tmp_path)]) == 0
    )
    assert {path.name for path in tmp_path.iterdir() if path.is_file()} == set(textbook.FILE_NAMES)

    system = ccf.System(ap_power_w=0.2, bandwidth_hz=20e6, noise_figure_db=7)
    array = {"antennas": 4, "angular_spread_deg": 15, "pilots": 10}
    layout = {"propagation": "urban-microcell", "wrap_around": True, "seed": 3}
    shared = {"system": system, "draws": 128, "seed": 3}

    network = ccf.random_network(40, 10, **layout)
    link = ccf.Link(direction="uplink", precoder="lp-mmse", fusion="near-optimal", **array)
    result = ccf.evaluate(network, ccf.associate(network, link=link), link=link, **shared)
    rates = pd.read_csv(tmp_path / "textbook-rates.csv")
    rows = rates.query("figure == 5.6 and precoder == 'lp-mmse' and antennas == 4")
    np.testing.assert_allclose(rows["rate"], result.rates, atol=2e-3)

    network, link = ccf.random_network(40, 100, **layout), ccf.Link(precoder="p-mmse", **array)
    plan = ccf.partition(network, 4, method="balanced", ratio=0.5, link=link, system=system, seed=3)
    result = ccf.evaluate(network, plan, link=link, power="fractional", **shared)
    curves = pd.read_csv(tmp_path / "textbook-subnetworks.csv")
    (row,) = curves.query(
        "method == 'balanced' and power == 'fractional' and pilots == 10"
    ).itertuples()
    assert row.energy_efficiency == pytest.approx(result.energy_efficiency, 1e-4)
    assert f"{row.sum_rate:.2f}" in capsys.readouterr().out
