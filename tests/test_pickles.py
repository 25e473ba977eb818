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


def test_objects_of_the_second_release_open_and_work():
    stored = (Path(__file__).parent / "stored" / "second-release.pickle").read_bytes()
    network, link, system, association, plan, result, many, study = pickle.loads(stored)
    assert link == ccf.Link(precoder="lp-mmse", pilots=2, antennas=2)
    assert association == ccf.associate(network, link=link)
    again = ccf.evaluate(network, association, link=link, system=system, draws=32, moments=True)
    np.testing.assert_allclose(result.rates, again.rates, atol=2e-3)
    old, new = (each.moments.rates(again.link_power_w) for each in (result, again))
    np.testing.assert_allclose(old, new, atol=2e-3)

    fresh = ccf.evaluate_many(network, [plan.user_labels], [plan.ap_labels], draws=16)
    for name in ("rates", "energy_efficiency", "energy_efficiency_stderr"):
        np.testing.assert_allclose(getattr(many[0], name), getattr(fresh, name)[0], atol=2e-3)
    assert len(study.summary["jain_index"]) == 1
