"""The optimising power rules on every kind of link."""

import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from test_power_problem import DCC, L_MR, LINKS, NETWORK, P_MMSE, PLAN, SYSTEM, UPLINK, case, name

import ccf_fast as ccf
from ccf_fast._evaluation import Rater, check_scheme, check_settings
from ccf_fast._evaluation.power.fits import UserFit
from ccf_fast._evaluation.power.rate_model import RateModel
from ccf_fast._evaluation.standard.moments import LocalMoments, Moments, fuse
from ccf_fast._model.association import plans_of

pytestmark = pytest.mark.filterwarnings(
    "error:The search for", "error::RuntimeWarning", "ignore:With draws=", "ignore:The target rate"
)
PUBLISHED = Path(__file__).parents[1] / "published"
PER_AP = dataclasses.replace(SYSTEM, power_limit="ap")


class Trained:
    """Rules, and the scores of any watts, all on the same 64 training draws."""

    def __init__(self, link, network=NETWORK, clusters=None, system=SYSTEM):
        self.clusters = clusters or (PLAN if link.precoder == "zf" else DCC)
        self.link, self.system = link, system
        self.rater = Rater.of(network, 0, check_settings(precision="double", workers=1)).training(
            64
        )
        self.problem = self.rater.problem(self.clusters, check_scheme(link, system))
        self.equal_w = self.problem.equal_w

    def choose(self, power, **more):
        scheme = check_scheme(self.link, self.system, power, **more)
        return scheme.power.choose(self.rater.problem(self.clusters, scheme))

    def rates(self, watts):
        if not self.link.is_uplink:
            return self.problem.rates(watts)
        scheme, plans = check_scheme(self.link, self.system), plans_of([self.clusters])
        return self.rater.rate(plans, scheme, watts=watts[None, None]).means.rates[0, 0]

    def efficiency(self, watts):
        sum_rate = self.rates(watts).sum()
        return sum_rate / self.problem._consumed_w(watts.sum(), sum_rate)

    def limit_use(self, watts):
        if self.link.is_uplink:
            return watts / self.system.uplink_power_w
        if self.link.is_local or self.system.power_limit or self.clusters is not PLAN:
            return self.problem.ap_power_w(watts) / self.system.ap_power_w
        return np.bincount(PLAN.user_labels, watts) / PLAN.aps_per_subnetwork / 0.2


@pytest.mark.parametrize("link", LINKS, ids=name)
@pytest.mark.parametrize("partition", [False, True])
def test_every_rule_keeps_its_limits_and_is_no_worse_than_equal_power(link, partition):
    system = PER_AP if partition or link.precoder == "zf" else SYSTEM
    if link.precoder == "zf" and not partition:
        system = SYSTEM
    own = Trained(link, clusters=PLAN if partition else None, system=system)
    equal = own.rates(own.equal_w)
    found = {
        power: own.choose(power).watts for power in ("max-min", "sum-rate", "backoff", "efficient")
    }
    for power in ("least", "efficient"):
        found[power + " target"], share, _ = own.choose(power, target_rate=equal * 0.3)
        assert share >= 1
        assert (own.rates(found[power + " target"]) >= equal * 0.3).all()
    for watts in found.values():
        assert own.limit_use(watts).max() <= 1 + 1e-9
    if link.is_paper or link.precoder != "zf" or partition:  # Else each AP is limited.
        assert own.rates(found["max-min"]).min() >= equal.min() * 0.998
    assert own.rates(found["sum-rate"]).sum() >= equal.sum() * (1 - 1e-9)
    for power in ("backoff", "efficient", "efficient target"):
        assert own.efficiency(found[power]) >= own.efficiency(own.equal_w) * (1 - 1e-9)
    assert (own.rates(found["efficient"]) >= 0.8999 * equal).all()
    assert found["least target"].sum() <= min(
        found["efficient target"].sum() * 1.01, own.equal_w.sum()
    )


def general_optimum(own, objective, floors=0.0):
    def constraints(levels):
        watts = own.equal_w * np.exp(levels)
        return np.append(own.rates(watts) - floors, 1 - own.limit_use(watts))

    found = minimize(
        lambda levels: -objective(own.equal_w * np.exp(levels)),
        np.full(5, -0.1),
        method="SLSQP",
        bounds=[(-20, 4)] * 5,
        constraints={"type": "ineq", "fun": constraints},
        options={"ftol": 1e-7, "eps": 1e-6},
    )
    assert constraints(found.x).min() > -1e-5
    return -found.fun


SOLVED = [
    ccf.Link(),
    P_MMSE,
    dataclasses.replace(P_MMSE, bound="genie"),
    dataclasses.replace(UPLINK, precoder="mmse"),
    dataclasses.replace(L_MR, direction="uplink"),
]


@pytest.mark.parametrize("link", SOLVED, ids=name)
def test_small_cases_agree_with_a_general_solver(link, monkeypatch):
    monkeypatch.setattr("ccf_fast._evaluation.power.training._MARGIN_STDERRS", 0)
    own = Trained(link)
    targets = own.rates(own.equal_w) * [0.9, 0.5, 0.7, 0.2, 0.8]
    best = general_optimum(own, lambda watts: own.rates(watts).sum())
    assert own.rates(own.choose("sum-rate").watts).sum() >= 0.997 * best
    best = general_optimum(own, lambda watts: 10 * own.efficiency(watts), targets) / 10
    assert own.efficiency(own.choose("efficient", target_rate=targets).watts) >= 0.997 * best
    best = math.exp(-general_optimum(own, lambda watts: -math.log(watts.sum()), targets))
    exact = link in (ccf.Link(), P_MMSE)
    found = own.choose("least", target_rate=targets).watts.sum()
    assert found == pytest.approx(best, rel=1e-4 if exact else 0.04)


@pytest.mark.parametrize("link", [ccf.Link(), P_MMSE, L_MR], ids=name)
def test_efficient_and_backoff_follow_a_users_consumption(link):
    def squared(load):
        return 0.3 + 40 * load.radiated_w**2 + 0.01 * load.sum_rate**1.5

    own = Trained(link, system=dataclasses.replace(SYSTEM, consumption=squared))
    on_grid = max(own.efficiency(own.equal_w * scale) for scale in np.geomspace(1e-4, 1, 200))
    assert own.efficiency(own.choose("backoff").watts) == pytest.approx(on_grid, rel=1e-3)
    found = own.efficiency(own.choose("efficient", rate_floor=0).watts)
    assert found >= (on_grid if link.is_local else 0.997 * general_optimum(own, own.efficiency))

    def usual(load):
        return load.radiated_w / 0.38 + load.active_aps + 0.1 * load.sum_rate + 0.05 * 8

    repeated = Trained(link, system=dataclasses.replace(SYSTEM, consumption=usual))
    watts = repeated.choose("efficient").watts
    np.testing.assert_allclose(watts, Trained(link).choose("efficient").watts, rtol=1e-3, atol=1e-7)


@pytest.mark.parametrize("link", [*SOLVED, L_MR], ids=name)
@pytest.mark.parametrize("power", ["least", "efficient"])
def test_targets_out_of_reach_give_the_same_share_of_each_and_a_warning(link, power):
    targets = np.array([20, 40, 0, 30, 20])
    with pytest.warns(ccf.CcfWarning, match="target rate is not met"):
        result = case(link)(ccf.evaluate, power=power, target_rate=targets, draws=2048)
    assert result.target_met is False
    shares = result.rates[targets > 0] / targets[targets > 0]
    assert np.ptp(shares) < (0.25 if result.draws else 2e-3) * shares.min()
    assert result.user_power_w[2] == 0


@pytest.mark.parametrize("link", [ccf.Link(), P_MMSE, UPLINK], ids=name)
def test_a_target_that_is_met_holds_on_other_draws(link):
    networks = [ccf.random_network(8, 24, layout=layout) for layout in range(8)]
    plans = [
        ccf.partition(each, 2) if link.is_paper else ccf.associate(each, link=link)
        for each in networks
    ]
    results = ccf.evaluate_many(
        networks, plans, link=link, power="least", target_rate=0.5, draws=4096, layout=range(8)
    )
    assert results.target_met.sum() >= 6
    assert results[0].target_met == results.target_met[0]
    errors = results.rates_stderr[results.target_met]
    assert (results.rates[results.target_met] >= 0.49 - 2 * errors).mean() >= 0.98
    assert results.rates[results.target_met].mean() < 0.62


def test_a_sweep_gives_the_share_of_layouts_that_meet_the_target():
    sizes = {"num_users": 6, "num_aps": 12, "method": "dcc", "link": L_MR, "layouts": 10}
    study = ccf.sweep(**sizes, power=["least", "equal"], target_rate=[0.01, 0.7, 30])
    shares = study.summary["target_met"].to_numpy()
    assert shares[0] == 1 > shares[1] > shares[2] == 0
    assert np.isnan(shares[3])
    assert "target_met" not in ccf.sweep(**sizes).summary


def test_the_scored_rates_say_whether_a_users_function_meets_the_target():
    for target, met in ((0.01, True), (20, False)):
        result = case(L_MR)(ccf.evaluate, power=lambda problem: problem.equal_w, target_rate=target)
        assert result.target_met is met
    assert case(L_MR)(ccf.evaluate).target_met is None


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"power": "least"}, "needs a target; give target_rate"),
        ({"power": "least", "target_rate": -1}, "target_rate"),
        ({"power": "least", "target_rate": np.inf}, "target_rate"),
        ({"power": "least", "target_rate": [1, 2]}, "one for each"),
        ({"power": "least", "target_rate_mbps": 5}, "needs a bandwidth"),
        ({"power": "max-min", "target_rate": 1}, "Nothing reads the target"),
    ],
)
def test_unusable_targets_are_refused(keywords, text):
    with pytest.raises(ccf.InputError, match=text):
        ccf.evaluate(NETWORK, PLAN, **keywords)


@given(
    seed=st.integers(0, 1000),
    link=st.sampled_from([*SOLVED, L_MR]),
    power=st.sampled_from(["max-min", "sum-rate", "efficient", "backoff", "least"]),
)
def test_gains_that_spread_over_150_db_and_idle_aps_give_usable_powers(seed, link, power):
    gains_db = np.random.default_rng(seed).uniform(-200, -50, (5, 8))
    serving = (DCC.serving | (np.arange(8) == 1)) & (np.arange(8) > 0)
    clusters = PLAN if link.is_paper else ccf.Association(serving, DCC.pilot_labels)
    own = Trained(link, ccf.Network(gains_db), clusters)
    watts = own.choose(power, target_rate=0.5 if power == "least" else None).watts
    assert (watts >= 0).all()
    assert 0 < own.limit_use(watts).max() <= 1 + 1e-9


@pytest.mark.parametrize("power", ["equal", "fractional", "max-min", "sum-rate", "efficient"])
def test_each_ap_keeps_its_limit_on_the_papers_link_if_asked(power):
    network = ccf.random_network(12, 24, seed=1)
    plan, settings = ccf.partition(network, 3), {"power": power, "ap_power": True, "draws": 2048}
    usual = ccf.evaluate(network, plan, **settings)
    limited = ccf.evaluate(network, plan, system=ccf.System(power_limit="ap"), **settings)
    assert limited.ap_power_w.max() < 2 * 1.08
    if power in ("equal", "max-min"):
        assert usual.ap_power_w.max() > 2.2 > 1.85 < limited.ap_power_w.max()
    idle_w = plan.active_aps + 0.05 * 24 + 0.1 * limited.sum_rate
    assert limited.total_power_w == pytest.approx(limited.ap_power_w.sum() / 0.38 + idle_w, 1e-4)


@pytest.mark.parametrize("layout", range(4))
def test_uplink_max_min_with_matched_filters_does_not_oscillate(layout):
    link = ccf.Link(precoder="mr", direction="uplink")
    network = ccf.random_network(4, 8, layout=layout)
    own = Trained(link, network, ccf.associate(network, method="all"), ccf.System())
    watts = own.choose("max-min").watts
    assert np.ptp(own.rates(watts)) <= 2e-3 * own.rates(watts).min()
    assert watts.max() == pytest.approx(own.system.uplink_power_w)


@pytest.mark.parametrize(
    ("limit", "link", "power"),
    [
        ("rules._MAX_ROUNDS", UPLINK, "max-min"),
        ("targets._MAX_STEPS", P_MMSE, "max-min"),
        ("targets._MAX_STEPS", P_MMSE, "least"),
        ("ascent._MAX_STEPS", P_MMSE, "sum-rate"),
    ],
)
def test_a_search_that_runs_out_of_steps_says_so(monkeypatch, limit, link, power):
    monkeypatch.setattr(f"ccf_fast._evaluation.power.{limit}", 1)
    monkeypatch.setattr("ccf_fast._evaluation.power.ascent._MAX_LEAPS", 1)
    with pytest.warns(ccf.CcfWarning, match="before it converged"):
        case(link)(ccf.evaluate, power=power, target_rate=0.5 if power == "least" else None)


@given(st.integers(0, 2**32 - 1), st.integers(1, 12), st.booleans(), st.sampled_from([1, 8, 15]))
def test_max_min_and_least_reach_the_bound_of_perron_and_frobenius(seed, users, downlink, decades):
    """Each limit alone allows the SINR 1 / (a spectral radius), and the tightest decides."""
    rng = np.random.default_rng(seed)
    signal = 10 ** rng.uniform(0, decades, users)
    interference = 10 ** rng.uniform(-decades, 0, (users, users))
    interference *= (rng.random((users, users)) < 0.7) * (signal[:, None] if downlink else signal)
    limits = (rng.dirichlet(np.ones(4), users).T if downlink else np.eye(users)) / 0.2
    model = RateModel.of(Moments(signal, interference, np.ones(users), ccf.Link()))
    fit = UserFit(model, limits, np.full(users, 0.2))
    watts = fit.max_min()
    assert (limits @ watts).max() == pytest.approx(1)
    radius = np.abs(np.linalg.eigvals((interference + limits[:, None]) / signal[:, None])).max()
    best = np.log1p(1 / radius) / np.log(2)
    assert model.rates(watts).min() == pytest.approx(best, rel=1e-6)
    for share in (0.01, 0.999, 1.001):
        rates = model.rates(fit.least(np.full(users, share * best)))
        np.testing.assert_allclose(rates, min(share, 1) * best, rtol=1e-6)


def test_uplink_max_min_gives_the_published_watts_of_ngo_et_al():
    data = np.load(PUBLISHED / "conjugate-uplink.npz")
    link = ccf.Link(precoder="l-mr", direction="uplink", fusion="sum", pilots=3)
    system = ccf.System(noise_dbm=float(data["noise_dbm"]), uplink_power_w=0.1)
    clusters = ccf.Association(np.ones((6, 12), bool), data["pilot_labels"])
    full, result = (
        ccf.evaluate(ccf.Network(data["gains_db"]), clusters, link=link, system=system, power=power)
        for power in ("equal", "max-min")
    )
    np.testing.assert_allclose(full.rates / link.data_share, data["rates greedy"], atol=1e-6)
    np.testing.assert_allclose(result.rates / link.data_share, data["rates max-min"], atol=1e-6)
    np.testing.assert_allclose(result.user_power_w, data["watts max-min"], rtol=1e-5)


def test_the_monographs_optima_are_met_on_its_moments():
    data, link = np.load(PUBLISHED / "power.npz"), ccf.Link(pilots=3)
    central = Moments(data["signal"], data["interference"], np.ones(6), link)
    fit = UserFit(RateModel.of(central), data["ap_shares"].T / 0.2, np.full(6, 0.1))
    np.testing.assert_allclose(fit.max_min(), data["watts downlink p-mmse max-min"], rtol=1e-5)
    expected = data["rates downlink p-mmse max-min"]
    np.testing.assert_allclose(fit.model.rates(fit.max_min()), expected, atol=1e-6)

    serving = data["serving"].astype(bool)
    means, variances = (data[key].swapaxes(1, 2)[serving] for key in "ms")
    local = LocalMoments(serving, means, variances, data["f"][serving], link)
    model = RateModel.of(fuse(local, data["fusion_weights"][serving]))
    fit = UserFit(model, np.eye(6) / 0.1, np.full(6, 0.1))
    np.testing.assert_allclose(fit.max_min(), data["watts uplink lp-mmse max-min"], rtol=1e-5)
    expected = data["rates uplink lp-mmse max-min"]
    np.testing.assert_allclose(model.rates(fit.max_min()), expected, atol=1e-6)
    rates = model.rates(data["watts uplink lp-mmse sum-rate"])
    np.testing.assert_allclose(rates, data["rates uplink lp-mmse sum-rate"], atol=1e-6)
    rates = model.rates(fit.peak(np.zeros(6), math.inf, None, kept=False))
    assert rates.sum() >= data["optimum uplink lp-mmse sum-rate"] * (1 - 1e-4)
