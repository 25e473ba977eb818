"""Files that other people published. The tests skip where those are absent."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat
from scipy.spatial.distance import pdist
from sites import read_sites

import ccf_fast as ccf
from ccf_fast._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::ccf_fast.CcfWarning")


def test_melbourne(sample_data, write, capsys):
    lines = (sample_data / "users-melbcbd-generated.csv").read_text().splitlines()
    files = [
        "--aps",
        sample_data / "site-optus-melbCBD.csv",
        "--users",
        write("\n".join(lines[:61])),
    ]
    assert main(["plan", *map(str, files), "--subnetworks", "3", "--json"]) == 0
    plan = json.loads(capsys.readouterr().out)
    assert plan["ratio"] == pytest.approx(1.3405, abs=5e-5)
    assert plan["users_per_subnetwork"] == [16, 34, 10]
    assert plan["aps_per_subnetwork"] == [21, 45, 13]
    # From a second NumPy program, which a model wrote for this project.
    assert plan["sum_rate"] == pytest.approx(456, abs=3 * plan["sum_rate_stderr"])
    assert plan["energy_efficiency"] == pytest.approx(
        0.835, abs=3 * plan["energy_efficiency_stderr"]
    )


def test_new_york_is_read_in_degrees_not_feet(sample_data):
    with pytest.warns(ccf.CcfWarning, match="the degrees were used"):
        sites = read_sites(sample_data / "NYC_Wi-Fi_Hotspot_Locations.first1500.csv")
    assert len(sites.positions) == 1500
    assert 40e3 < np.ptp(sites.positions[:, 0]) < 50e3


def test_grenoble_agrees_between_its_two_files(sample_data):
    table, geojson = (
        read_sites(sample_data / f"DSPE_ANT_GSM_EPSG4326.{end}") for end in ("csv", "json")
    )
    assert table.names == geojson.names
    distances_m = pdist(geojson.positions)
    assert (
        np.abs(pdist(table.positions) - distances_m) <= np.maximum(0.01 * distances_m, 20)
    ).all()


def test_measured_rss_matches_the_reference(sample_data):
    options = {"rows": "users", "units": "db", "columns": "WAP*", "missing": 100, "offset_db": -20}
    network = ccf.read_gains(sample_data / "validationData.first300.csv", **options)
    assert network.gains_db.shape == (300, 520)
    plan = ccf.partition(network, 3)
    exact = ccf.evaluate(network, plan, draws=4, backend="reference").rates
    for precision, tolerance in (("single", 1e-3), ("double", 1e-7)):
        rates = ccf.evaluate(network, plan, draws=4, precision=precision).rates
        assert_allclose(rates, exact, rtol=0, atol=tolerance)


def test_matlab_workspaces(sample_data):
    path = sample_data / "gainOverNoisedB.mat"
    network = ccf.read_gains(
        path, variable="gainOverNoisedB", rows="aps", units="db", offset_db=-94
    )
    assert_allclose(network.gains_db, loadmat(path)["gainOverNoisedB"].T - 94)
    path = sample_data / "cf_data_100_6_30.mat"
    options = {"variable": "betas", "rows": "aps", "units": "linear", "layout_axis": "first"}
    network = ccf.read_gains(path, layout=7, **options)
    assert_allclose(network.gains_db, 10 * np.log10(loadmat(path)["betas"][7].T))


def test_a_v73_matrix_reads_the_right_way_round(sample_data):
    options = {"variable": "data.arr_two_three", "rows": "users", "units": "db"}
    network = ccf.read_gains(sample_data / "testfile1.mat", **options)
    assert_array_equal(network.gains_db, [[1, 2], [3, 4], [5, 6]])
