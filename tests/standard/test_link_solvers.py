"""The local downlink's model of the rates, and its solvers, against studies and SciPy."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import ccf_fast as ccf
from ccf_fast._evaluation.power import link_ascent as ascent_module
from ccf_fast._evaluation.power import link_targets as targets_module
from ccf_fast._evaluation.power.link_ascent import link_ascent
from ccf_fast._evaluation.power.link_model import LinkModel
from ccf_fast._evaluation.power.link_targets import link_least, link_max_min
from ccf_fast._evaluation.standard.moments import LocalMoments

PUBLISHED = Path(__file__).parents[1] / "published"
LIMIT_W = 0.2
SYSTEM = ccf.System(ap_power_w=LIMIT_W, noise_dbm=-94)
LINKS = {
    "perfect": ccf.Link(precoder="l-mr"),
    "pilots": ccf.Link(precoder="l-mr", antennas=4, pilots=2),
    "correlated": ccf.Link(precoder="l-mr", antennas=2, pilots=2, angular_spread_deg=15),
    "sampled": ccf.Link(precoder="lp-mmse", antennas=2, pilots=2),
}
every_link = pytest.mark.parametrize("link", LINKS)


def moments_of(network, serving, link):
    link = LINKS[link]
    labels = None if link.pilots is None else np.arange(len(serving)) % link.pilots
    draws = {} if link.precoder == "l-mr" else {"draws": 256}
    clusters = ccf.Association(serving, labels)
    return ccf.evaluate(network, clusters, link=link, system=SYSTEM, moments=True, **draws).moments


def small(link, layout=0, users=4, aps=5):
    """Each user has all APs but its weakest."""
    network = ccf.random_network(
        users, aps, layout=layout, propagation="urban-microcell", area="square", side_m=400
    )
    serving = network.gains_db > network.gains_db.min(axis=1, keepdims=True)
    return moments_of(network, serving, link)


def assert_allowed(model, watts, limit_w=LIMIT_W):
    assert watts.min() >= 0
    assert not watts[~model.serving].any()
    assert watts.sum(axis=0).max() <= limit_w * (1 + 1e-12)


def by_scipy(model, objective, floors, start_w):
    """The highest `objective(rates, watts, extra)` with `rates >= floors(extra)`, by SLSQP."""

    def watts(z):
        result = np.zeros(model.serving.shape)
        result[model.serving] = z[1:] ** 2 * LIMIT_W
        return result

    def slack(z):
        spare = 1 - watts(z).sum(axis=0) / LIMIT_W
        return np.append(model.rates(watts(z)) - floors(z[0]), spare)

    start = np.append(0, np.sqrt(start_w[model.serving] / LIMIT_W))
    found = minimize(
        lambda z: -objective(model.rates(watts(z)), watts(z), z[0]),
        start,
        method="SLSQP",
        bounds=[(0, None)] * len(start),
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-8, "maxiter": 300},
    )
    assert slack(found.x).min() > -1e-5
    return -found.fun


def equal_w(moments):
    return moments.serving * LIMIT_W / np.maximum(moments.serving.sum(axis=0), 1)


@every_link
def test_rates_and_gradients_of_candidates(link):
    moments, rng = small(link), np.random.default_rng(0)
    model = LinkModel(moments)
    watts = rng.uniform(0.01, 0.05, (4000, 4, 5)) * moments.serving
    weights = rng.normal(size=(4000, 4))
    rates, gradients = model.rates(watts), model.gradient(watts, weights)
    for row in (0, -1):
        np.testing.assert_allclose(rates[row], moments.rates(watts[row]), rtol=1e-12)
        nudges = 1e-7 * np.eye(20).reshape(20, 4, 5) * moments.serving
        changes = model.rates(watts[row] + nudges) - model.rates(watts[row] - nudges)
        expected = (changes @ weights[row]).reshape(4, 5) / 2e-7
        np.testing.assert_allclose(gradients[row], expected, rtol=1e-5, atol=1e-6)
        np.testing.assert_allclose(model.gradient(watts[row], weights[row]), gradients[row])
    assert np.isfinite(model.gradient(watts[0] * np.eye(4, 5), weights[0])).all()


@every_link
def test_all_four_optima_agree_with_a_general_solver(link):
    moments = small(link, layout=1)
    model, start_w = LinkModel(moments), equal_w(moments)
    # The solvers leave out the stray phases of sampled gains.
    gap = 3e-3 if link == "sampled" else 1e-3

    watts = link_max_min(model, LIMIT_W)
    assert_allowed(model, watts)
    fairest = by_scipy(model, lambda rates, watts, least: least, lambda least: least, start_w)
    assert model.rates(watts).min() == pytest.approx(fairest, rel=gap)

    targets = fairest * np.array([0.95, 0.5, 0, 0.8])
    watts, met = link_least(model, LIMIT_W, targets)
    assert_allowed(model, watts)
    assert met
    assert (model.rates(watts) >= targets).all()
    least_w = -by_scipy(model, lambda rates, watts, _: -watts.sum(), lambda _: targets, 1.1 * watts)
    assert watts.sum() == pytest.approx(least_w, rel=gap)

    for idle_w in (np.inf, 0.5):

        def merit(rates, watts, _=0, idle_w=idle_w):
            return rates.sum() / (1 + watts.sum() / idle_w)

        watts, met = link_ascent(model, LIMIT_W, targets, idle_w)
        assert_allowed(model, watts)
        assert met
        assert (model.rates(watts) >= targets).all()
        peak = by_scipy(model, merit, lambda _: targets, watts)
        assert merit(model.rates(watts), watts) == pytest.approx(peak, rel=gap)


def test_unmet_targets_get_their_highest_common_share():
    moments = small("pilots")
    model, targets = LinkModel(moments), np.array([3.0, 9.0, 6.0, 1.0])
    share = by_scipy(model, lambda r, w, s: s, lambda s: s * targets, equal_w(moments))
    for watts, met in (link_least(model, LIMIT_W, targets), link_ascent(model, LIMIT_W, targets)):
        assert not met
        assert_allowed(model, watts)
        assert (model.rates(watts) / targets).min() == pytest.approx(share, rel=1e-3)
    for closest in (True, False):
        assert link_least(model, LIMIT_W, targets * share * 0.9999, closest=closest)[1]
        assert not link_least(model, LIMIT_W, targets * share * 1.0001, closest=closest)[1]


@pytest.mark.parametrize("link", ["perfect", "pilots", "sampled"])
@pytest.mark.parametrize("seed", range(4))
def test_gains_over_150_db_with_an_idle_ap_and_users_without_signal(link, seed):
    rng = np.random.default_rng(seed)
    gains_db = rng.uniform(-190, -40, (9, 12))
    serving = rng.random(gains_db.shape) < 0.6
    serving[:, 0], serving[:, 1], gains_db[:2] = False, True, -900
    model = LinkModel(moments_of(ccf.Network(gains_db), serving, link))

    watts = link_max_min(model, LIMIT_W)
    assert_allowed(model, watts)
    assert not watts[:2].any()
    rates = model.rates(watts)
    assert rates[2:].min() >= 0.999 * model.rates(equal_w(model))[2:].min()
    targets = np.append([0, 0], np.full(7, rates[2:].min()))
    assert not link_least(model, LIMIT_W, 1.01 * targets)[1]
    for solve in (link_least, link_ascent):
        watts, met = solve(model, LIMIT_W, 0.9 * targets)
        assert met
        assert_allowed(model, watts)
        assert (model.rates(watts) >= 0.9 * targets).all()
        # No power helps the first user, which is no reason to fail the others.
        watts, met = solve(model, LIMIT_W, 0.9 * targets + np.eye(9)[0])
        assert not met
        assert (model.rates(watts) >= 0.9 * targets).all()


def test_nobody_served():
    model = LinkModel(moments_of(ccf.Network(np.full((2, 3), -900.0)), np.eye(2, 3) > 0, "pilots"))
    assert not link_max_min(model, LIMIT_W).any()
    for solve in (link_least, link_ascent):
        assert solve(model, LIMIT_W, np.zeros(2))[1]
        assert not solve(model, LIMIT_W, np.ones(2))[1]


def test_a_common_phase_on_a_precoder_changes_nothing():
    moments = small("pilots")
    turned = LocalMoments(
        moments.serving, moments.means * 1j, moments.variances, moments.energies, moments.link
    )
    expected = moments.rates(link_max_min(LinkModel(moments), LIMIT_W))
    np.testing.assert_allclose(turned.rates(link_max_min(LinkModel(turned), LIMIT_W)), expected)


def test_a_search_that_is_cut_short_warns(monkeypatch):
    model = LinkModel(small("pilots"))
    for module, solve in (
        (targets_module, lambda: link_max_min(model, LIMIT_W)),
        (targets_module, lambda: link_least(model, LIMIT_W, np.full(4, 0.1))[0]),
        (ascent_module, lambda: link_ascent(model, LIMIT_W, np.zeros(4))[0]),
    ):
        monkeypatch.setattr(module, "_MAX_STEPS", 1)
        with pytest.warns(ccf.CcfWarning, match="before it converged"):
            assert_allowed(model, solve())


def test_max_min_and_sum_rate_of_the_monograph():
    case = np.load(PUBLISHED / "power.npz")
    serving, link = case["serving"], ccf.Link(precoder="lp-mmse", antennas=2, pilots=3)
    # The study counts the stray imaginary part of a user's own mean gain as variance.
    stray = case["m"].imag * np.eye(6)[:, :, None]
    moments = case["m"] - 1j * stray, case["s"] + stray**2
    means, variances = (each.transpose(0, 2, 1)[serving] for each in moments)
    model = LinkModel(LocalMoments(serving, means, variances, case["f"][serving], link))
    for rule, watts, score, within in (
        ("max-min", link_max_min(model, 0.2), np.min, 1e-3),
        ("sum-rate", link_ascent(model, 0.2, np.zeros(6))[0], np.sum, 5e-3),
    ):
        name = f"downlink lp-mmse {rule}"
        rates = model.rates(case[f"watts {name}"])
        np.testing.assert_allclose(rates, case[f"rates {name}"], rtol=1e-6)
        assert score(model.rates(watts)) == pytest.approx(case[f"optimum {name}"], rel=within)
