"""Bad input to `Link`, `Association` and `evaluate` on a link."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from test_links import DCC, NETWORK, PLAN, run

import ccf_fast as ccf
from ccf_fast._model.network import network_in_db

IDENTITY = np.broadcast_to(np.eye(2), (6, 10, 2, 2))


def correlation_with(matrix):
    correlation = IDENTITY.astype(complex)
    correlation[2, 7] = matrix
    return {"antennas": 2, "correlation": correlation}


@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ({"pilots": 200}, "fills the coherence block.*fewer pilots"),
        ({"pilots": 0}, "pilots is 0"),
        ({"coherence": 100}, "coherence has no meaning without pilots"),
        ({"fusion": "sum", "precoder": "l-mr"}, "fusion has no meaning on the downlink"),
        ({"fusion": "sum", "direction": "uplink"}, "fusion has no meaning.*'zf'"),
        ({"precoder": "pmmse"}, "Did you mean 'p-mmse'"),
        ({"direction": "up"}, "direction is 'up'"),
        ({"bound": True}, "bound is True"),
        ({"antennas": 1.5}, "antennas is 1.5"),
        ({"angular_spread_deg": -1}, "angular_spread_deg is -1"),
    ],
)
def test_a_bad_link_is_refused(fields, text):
    with pytest.raises(ccf.InputError, match=text):
        ccf.Link(**fields)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (([[1, 0], [0, 0]],), "No AP serves user 1"),
        (([[1, 0.5]],), r"serving\[0, 1\] is 0.5"),
        (([1, 0],), r"\[users, APs\]"),
        (([[1, 0]], [0, 1]), "pilot_labels has 2 entries"),
        (([[1, 0]], [-1]), r"pilot_labels\[0\] is -1; give 0 or more\."),
    ],
)
def test_a_bad_association_is_refused(arguments, text):
    with pytest.raises(ccf.InputError, match=text):
        ccf.Association(*arguments)


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"precoder": "zf"}, "'zf' needs subnetworks"),
        ({"clusters": DCC.serving}, "Association"),
        ({"clusters": ccf.Association(np.ones((10, 6)))}, r"give \(6, 10\)"),
        ({"pilots": 2}, "but the link has 2 pilots"),
        (
            {"network": ccf.Network(NETWORK.gains_db), "antennas": 2, "angular_spread_deg": 5},
            "needs the positions.*correlation",
        ),
        (correlation_with([[1, 0.5j], [0.5j, 1]]), r"correlation\[2, 7\] is not Hermitian"),
        (correlation_with([[1, 2], [2, 1]]), r"correlation\[2, 7\] is not positive semidefinite"),
        (correlation_with([[1e-9, 0], [0, 1e-9]]), "divide each covariance"),
        (correlation_with([[1, np.nan], [0, 1]]), r"correlation\[2, 7, 0, 1\] is"),
        ({"correlation": IDENTITY}, r"antennas=1, give numbers as \(6, 10, 1, 1\)"),
        ({"antennas": 2, "fading": np.ones((4, 6, 10))}, "draws, users, APs, antennas"),
        ({"pilot_noise": np.ones((4, 3, 10))}, "pilot_noise has no meaning without pilots"),
        ({"pilots": 4, "pilot_noise": np.ones((4, 3, 10))}, r"give \(draws, 4, 10\)"),
        (
            {"pilots": 3, "pilot_noise": np.ones((4, 3, 10)), "fading": np.ones((5, 6, 10))},
            "fading holds 5 draws, and pilot_noise 4",
        ),
        ({"precoder": "l-mmse", "power": [0.1] * 6}, r"local precoder.*\[users, APs\]"),
        ({"precoder": "l-mmse", "power": np.ones((6, 10))}, "does not serve"),
        ({"power": [-1] * 6}, r"power\[0\] is -1"),
        ({"moments": True, "direction": "uplink"}, "rests on moments"),
        ({"moments": True, "precoder": "zf", "clusters": PLAN}, "bound='achievable'"),
        ({"network": network_in_db(100 - NETWORK.gains_db)}, "gains and not losses"),
    ],
)
def test_evaluate_refuses(keywords, text):
    with pytest.raises(ccf.InputError, match=text):
        run(**{"precoder": "p-mmse"} | keywords)


@pytest.mark.parametrize("spread", [{}, {"angular_spread_deg": 10}])
def test_a_job_too_large_for_memory_is_refused(spread):
    network = ccf.random_network(300, 1000)
    with pytest.raises(ccf.InputError, match=r"GB of memory.*fewer (users, )?antennas"):
        run(ccf.associate(network), network, precoder="mmse", antennas=1024, **spread)


def test_a_link_must_be_a_link():
    with pytest.raises(ccf.InputError, match="link is a str; give a Link"):
        ccf.evaluate(NETWORK, PLAN, link="uplink")


def test_a_given_correlation_needs_no_positions():
    bare = ccf.Network(NETWORK.gains_db)
    given = run(PLAN, bare, antennas=2, angular_spread_deg=15, correlation=IDENTITY, pilots=3)
    np.testing.assert_allclose(given.rates, run(PLAN, antennas=2, pilots=3).rates, atol=2e-3)


def test_the_first_releases_pickles_take_a_link():
    stored = (Path(__file__).parents[1] / "stored" / "first-release.pickle").read_bytes()
    network, system, plan, result, _ = pickle.loads(stored)
    assert (result.link, result.moments, system.uplink_power_w) == (ccf.Link(), None, 0.1)
    assert run(plan, network, system, antennas=2, pilots=2).min_rate > 0
    with pytest.raises(ccf.InputError, match="make the network again"):
        run(plan, network, system, antennas=2, angular_spread_deg=10)
