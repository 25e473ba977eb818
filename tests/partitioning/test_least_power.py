"""Planning for a target: "least-power", "least-power-dcc" and ratio="least"."""

import io
import itertools
import pickle
import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest

import ccf_fast as ccf
from ccf_fast._planning.search import progress
from ccf_fast._stopping import stopped_by

SYSTEM = ccf.System(ap_power_w=0.2, bandwidth_hz=20e6, noise_figure_db=7)
P_MMSE = ccf.Link(antennas=4, pilots=4, precoder="p-mmse")
L_MR = ccf.Link(antennas=4, pilots=4, precoder="l-mr")


def microcell(num_users=12, num_aps=30, seed=1):
    model = {"propagation": "urban-microcell", "wrap_around": True, "side_m": 500}
    return ccf.random_network(num_users, num_aps, seed=seed, **model)


NETWORK = microcell()


def subnetworks(network=NETWORK, **keywords):
    usual = {"method": "least-power", "max_users": 4, "system": SYSTEM, "target_rate": 2}
    return ccf.partition(network, **usual | keywords)


def overlapping(network=NETWORK, **keywords):
    usual = {"method": "least-power-dcc", "link": P_MMSE, "system": SYSTEM, "target_rate": 2}
    return ccf.associate(network, **usual | keywords)


def rated(plan, network=NETWORK, **keywords):
    usual = {"system": SYSTEM, "power": "least", "target_rate": 2, "draws": 2000, "workers": 1}
    return ccf.evaluate(network, plan, **usual | keywords)


@pytest.mark.parametrize(
    "link",
    [
        ccf.Link(),
        ccf.Link(antennas=4, pilots=6),
        ccf.Link(antennas=4, pilots=6, precoder="p-mmse", direction="uplink"),
        ccf.Link(antennas=4, pilots=6, precoder="lp-mmse"),
    ],
)
def test_subnetworks_meet_the_target_for_less_than_the_papers_rule(link):
    scheme = {"link": link, "target_rate": 2 if link.is_paper else 1}
    plan = subnetworks(**scheme)
    ours = rated(plan, **scheme)
    theirs = rated(subnetworks(method="ucr-apsel", ratio="least", **scheme), **scheme)
    assert plan.largest_subnetwork <= 4
    assert ours.target_met
    assert ours.min_rate > 0.98 * scheme["target_rate"]
    assert ours.total_power_w < theirs.total_power_w


@pytest.mark.filterwarnings("ignore:The target rate is not met")
def test_overlapping_clusters_are_near_the_best_of_all_sets_of_aps():
    network, scheme = microcell(8, 6), {"link": L_MR, "target_rate": 0.7}
    whole, costs = ccf.associate(network, link=L_MR), []
    for awake in list(itertools.product([False, True], repeat=6))[1:]:
        masters = np.where(awake, network.gains_db, -np.inf).argmax(axis=1)
        serving = whole.serving & awake | (masters[:, None] == np.arange(6))
        result = rated(ccf.Association(serving, whole.pilot_labels), network, **scheme)
        costs.append(result.total_power_w if result.target_met else np.inf)
    ours = rated(overlapping(network, **scheme), network, **scheme)
    assert ours.target_met
    assert ours.total_power_w <= 1.05 * min(costs) < costs[-1]


@pytest.mark.filterwarnings("ignore:The target rate is not met")
def test_the_least_ratio_is_the_lowest_that_meets_the_target():
    plan = subnetworks(method="ucr-apsel", ratio="least")
    lower = {
        ccf.partition(NETWORK, max_users=4, ratio=r) for r in np.arange(1, plan.ratio / 1.01, 0.01)
    }
    assert rated(plan).target_met
    assert lower
    assert not any(rated(each, draws=16).target_met for each in lower)


def test_the_systems_own_consumption_decides():
    def radiation_alone(load):
        return 1 + 1000 * load.radiated_w

    system = ccf.System(**{"ap_power_w": 0.2, "noise_dbm": -94, "consumption": radiation_alone})
    usual, own = overlapping(), overlapping(system=system)
    assert own.active_aps > 2 * usual.active_aps
    watts = [rated(plan, link=P_MMSE, system=system).total_power_w for plan in (own, usual)]
    assert watts[0] < watts[1] / 2


def test_each_user_may_have_its_own_target_and_cluster():
    targets, labels = np.tile([0, 1, 3], 4), ccf.partition(NETWORK, 3).user_labels
    plan = subnetworks(target_rate=targets, user_labels=labels, max_users=None)
    assert np.array_equal(plan.user_labels, labels)
    assert (rated(plan, target_rate=targets).rates >= 0.98 * targets).all()


def test_another_rule_is_judged_as_it_is():
    scheme = {"link": P_MMSE, "power": "fractional", "target_rate": 2}
    plan = overlapping(**scheme)
    assert rated(plan, **scheme).min_rate > 0.98 * 2
    with pytest.warns(ccf.CcfWarning, match="target rate is not met"):
        assert not rated(overlapping(), **scheme).target_met


@pytest.mark.filterwarnings("ignore:The target rate is not met")
@pytest.mark.parametrize(
    ("planner", "keywords", "link"),
    [
        (subnetworks, {}, None),
        (subnetworks, {"method": "matched", "ratio": "least"}, None),
        (overlapping, {}, P_MMSE),
    ],
)
def test_a_target_out_of_reach_gives_the_closest_plan_and_says_so(planner, keywords, link):
    with pytest.warns(ccf.CcfWarning, match=r"closest: its weakest user gets \d+%"):
        plan = planner(target_rate=12, **keywords)
    plans = plan, planner(target_rate=1, **keywords)
    closest, modest = (rated(each, link=link, target_rate=12) for each in plans)
    assert not closest.target_met
    assert closest.min_rate > 1.2 * modest.min_rate


@pytest.mark.parametrize("planner", [subnetworks, overlapping])
def test_an_earlier_plan_is_kept_until_the_load_has_clearly_changed(planner):
    def awake(plan):
        return plan.ap_labels >= 0 if planner is subnetworks else plan.serving.any(axis=0)

    def hour(count):
        return ccf.Network(NETWORK.gains_db[:count], user_names=range(count))

    link = None if planner is subnetworks else P_MMSE
    busy = planner(hour(12))
    assert planner(hour(12), previous=busy, seed=5, stickiness=2) == busy
    quiet = planner(hour(5), previous=busy)
    assert quiet.active_aps < busy.active_aps
    again = planner(hour(12), previous=quiet)
    assert rated(again, link=link).target_met
    for fewer, more in ((quiet, busy), (quiet, again)):
        assert (awake(fewer) & ~awake(more)).sum() <= 1


def test_an_own_method_follows_an_earlier_plan():
    def swapped(network, count):
        plan = ccf.partition(network, count, ratio=2)
        return 1 - plan.user_labels, np.where(plan.ap_labels < 0, -1, 1 - plan.ap_labels)

    def unchanged(network, count, previous=None, stickiness=1):
        return previous if stickiness > 2 else ccf.partition(network, count, ratio=1)

    before = ccf.partition(NETWORK, 2, ratio=2)
    assert ccf.partition(NETWORK, 2, method=swapped) != before
    assert ccf.partition(NETWORK, method=swapped, previous=before) == before
    assert ccf.partition(NETWORK, method=unchanged, previous=before, stickiness=3) == before
    assert ccf.partition(NETWORK, method=unchanged, previous=before) != before
    with pytest.raises(ccf.InputError, match="no parameter stickiness"):
        ccf.partition(NETWORK, method=swapped, previous=before, stickiness=3)


def test_a_sweep_gives_the_plans_of_single_calls():
    keywords = {"link": P_MMSE, "system": SYSTEM, "power": "least", "target_rate": 2, "draws": 64}
    methods = ["least-power", "ucr-apsel", "least-power-dcc"]
    gains_db = NETWORK.gains_db[None]
    study = ccf.sweep(
        gains_db=gains_db, method=methods, ratio="least", max_users=4, layouts=1, **keywords
    )
    plans = (
        subnetworks(link=P_MMSE),
        subnetworks(link=P_MMSE, method="ucr-apsel", ratio="least"),
        overlapping(),
    )
    expected = [rated(plan, **keywords).total_power_w for plan in plans]
    assert study.trials["total_power_w"].tolist() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("planner", "link"), [(subnetworks, None), (overlapping, P_MMSE)])
def test_evaluate_warns_if_the_target_is_forgotten(planner, link):
    plan = pickle.loads(pickle.dumps(planner()))
    with pytest.warns(ccf.CcfWarning, match="power='least' and target_rate=2"):
        ccf.evaluate(NETWORK, plan, link=link, system=SYSTEM, draws=16)
    with pytest.warns(ccf.CcfWarning, match="target rate is not met"):
        assert not rated(plan, link=link, power="equal", draws=64).target_met


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: subnetworks(target_rate=None), "'least-power' plans for a rate"),
        (lambda: overlapping(target_rate=None), "give target_rate"),
        (lambda: ccf.partition(NETWORK, 2, ratio="least"), "ratio='least' plans for a rate"),
        (lambda: ccf.sweep(method="least-power", layouts=1), "give target_rate"),
        (lambda: subnetworks(max_users=None), "Neither num_subnetworks nor max_users"),
        (lambda: subnetworks(target_rate=[1, 2]), "2 entries, and there are 12 users"),
        (lambda: subnetworks(method="matched"), "does not plan for a target"),
        (lambda: overlapping(link=None), "'zf' needs subnetworks"),
        (lambda: overlapping(previous=ccf.partition(NETWORK, 2)), "previous is a Partition"),
        (lambda: overlapping(previous=ccf.Association([[1, 0]])), "for 2 APs"),
        (lambda: ccf.associate(NETWORK, previous=ccf.associate(NETWORK)), "chooses no APs"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ccf.InputError, match=message):
        call()


def test_a_long_search_shows_progress_and_can_be_stopped(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    subnetworks()
    monkeypatch.setattr(progress, "_DELAY_S", 0)
    subnetworks()
    assert "Planning with least-power" in terminal.getvalue()
    (stop := threading.Event()).set()
    with stopped_by(stop), pytest.raises(CancelledError):
        subnetworks()


def test_the_best_ratio_is_judged_under_the_sweeps_power_rule():
    link = ccf.Link(antennas=4, pilots=10, precoder="p-mmse")
    keywords = {"link": link, "system": SYSTEM, "power": "fractional"}
    network = microcell(20, 50, seed=0)
    for_equal = ccf.partition(network, 2, ratio="best", link=link, system=SYSTEM)
    for_rule = ccf.partition(network, 2, ratio="best", **keywords)
    equal, rule = (ccf.evaluate(network, p, **keywords) for p in (for_equal, for_rule))
    assert rule.energy_efficiency > 1.02 * equal.energy_efficiency
    study = ccf.sweep(
        gains_db=network.gains_db[None], num_subnetworks=2, ratio="best", layouts=1, **keywords
    )
    assert study.trials["ratio_used"].item() == for_rule.ratio


@pytest.mark.parametrize(("link", "power"), [(P_MMSE, "equal"), (None, "max-min")])
def test_refined_improves_on_its_start_under_any_scheme(link, power):
    scheme = {"link": link, "system": SYSTEM, "power": power}

    def merit(effort):
        plan = ccf.partition(NETWORK, method="refined", max_users=4, effort=effort, **scheme)
        result = ccf.evaluate(NETWORK, plan, **scheme)
        assert plan.largest_subnetwork <= 4
        return np.log(result.energy_efficiency) + 0.3 * np.log(result.rates).mean()

    assert merit(1) > merit(0) + 0.02
