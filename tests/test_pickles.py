"""Objects that were pickled with an earlier release open, and work."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import ccf_fast as ccf


@pytest.mark.filterwarnings("ignore:With draws=16")
def test_objects_of_the_first_release_open_and_work(tmp_path):
    stored = (Path(__file__).parent / "stored" / "first-release.pickle").read_bytes()
    network, system, plan, result, study = pickle.loads(stored)
    assert system == ccf.System(ap_power_w=1)
    assert plan == ccf.partition(network, 2)
    again = ccf.evaluate(network, plan, system=system, draws=16)
    np.testing.assert_allclose(result.rates, again.rates, atol=2e-3)
    assert f"{result.energy_efficiency:.4g}" in repr(result)

    fresh = ccf.sweep(num_users=4, num_aps=8, num_subnetworks=2, ratio=[1.25, 1.5], layouts=3)
    study.save(tmp_path / "study.npz")
    for old in (study, ccf.load_study(tmp_path / "study.npz")):
        np.testing.assert_allclose(old.summary["sum_rate"], fresh.summary["sum_rate"], atol=8e-3)
        assert len(old.user_rates) == 24
