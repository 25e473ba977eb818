"""`ratio="best"`, and planning for links other than the paper's."""

import math
import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ccf_fast as ccf
from ccf_fast._evaluation.fading import MAX_DRAWS
from ccf_fast._evaluation.paper.channel import Channel
from ccf_fast._planning import Options, Planner, check_request, find_method
from ccf_fast._stopping import stopped_by

CROWDED = ccf.random_network(40, 120, user_placement="hotspots", num_hotspots=2, seed=3)
CHEAP_APS = ccf.System(ap_power_w=0.01, circuit_power_w=0, backhaul_fixed_w=1)


@pytest.mark.parametrize("method", ["ucr-apsel", "matched", "balanced"])
@pytest.mark.parametrize("system", [None, CHEAP_APS])
def test_the_best_ratio_is_as_good_as_any(method, system):
    def efficiency(ratio):
        plan = ccf.partition(CROWDED, 3, method=method, ratio=ratio, system=system)
        assert plan == ccf.partition(CROWDED, 3, method=method, ratio=plan.ratio)
        return ccf.evaluate(CROWDED, plan, system=system, draws=128).energy_efficiency

    assert efficiency("best") > 0.99 * max(map(efficiency, np.geomspace(1, 3, 16)))


def test_the_best_ratio_leaves_no_user_in_outage_if_any_ratio_does():
    for layout in range(4):
        network = ccf.random_network(30, 200, user_placement="hotspots", layout=layout)
        plans = [ccf.partition(network, 4, method="uc-apsel", ratio=r) for r in ("best", 200 / 30)]
        best, most = (
            p.users_per_subnetwork @ (p.aps_per_subnetwork < p.users_per_subnetwork) for p in plans
        )
        assert best == most


def test_the_best_ratio_is_chosen_on_draws_that_no_score_uses(monkeypatch):
    firsts, family_links = [], Channel.family_links

    def spy(self, user_labels, ap_labels, draws, **options):
        firsts.append(draws.first)
        return family_links(self, user_labels, ap_labels, draws, **options)

    monkeypatch.setattr(Channel, "family_links", spy)
    ccf.partition(CROWDED, 3, ratio="best")
    assert min(firsts) >= MAX_DRAWS


def test_an_own_method_gets_its_best_ratio_too():
    def mine(network, count, ratio="best"):
        return ccf.partition(network, count, ratio=ratio)

    assert ccf.partition(CROWDED, 3, method=mine) == ccf.partition(CROWDED, 3, ratio="best")


def test_a_plan_has_a_row_for_each_kind_of_ratio():
    method, options = find_method("matched"), Options(max_users=15)
    asked = [check_request(method, 40, 120, None, r, max_users=15) for r in (1.5, "best", None)]
    (family,), ratios, count, _ = method.plan(Planner(CROWDED), None, asked, options)
    for ratio, used, row in zip((1.5, "best", None), ratios, family.ap_labels, strict=True):
        plan = ccf.partition(CROWDED, method="matched", ratio=ratio, max_users=15)
        assert (plan.ratio, plan.num_subnetworks) == (used, count)
        np.testing.assert_array_equal(plan.ap_labels, row)
    assert "system" in method.reads(asked)
    assert "system" not in method.reads(asked[:1])


@pytest.mark.parametrize("method", ["balanced", "refined"])
def test_a_search_stops_without_waiting_for_a_long_kernel(method, monkeypatch):
    stop, released, finished = threading.Event(), threading.Event(), []

    def endless(*arguments, **options):
        stop.set()
        released.wait(20)
        finished.append(True)

    monkeypatch.setattr("ccf_fast._planning.interruptible._MANY_USERS", 0)
    monkeypatch.setattr(Channel, "family_links", endless)
    with stopped_by(stop), pytest.raises(CancelledError):
        ccf.partition(CROWDED, 3, method=method)
    assert not finished
    released.set()


@pytest.mark.parametrize("method", ["balanced", "refined"])
def test_grouping_the_users_can_be_stopped(method, monkeypatch):
    stop = threading.Event()
    stop.set()
    monkeypatch.delattr(Channel, "family_links")
    with stopped_by(stop), pytest.raises(CancelledError):
        ccf.partition(CROWDED, 3, method=method)


def test_waiting_on_a_thread_changes_no_result(monkeypatch):
    expected = ccf.partition(CROWDED, 3, method="balanced")
    monkeypatch.setattr("ccf_fast._planning.interruptible._MANY_USERS", 0)
    assert ccf.partition(CROWDED, 3, method="balanced") == expected
    monkeypatch.setattr(Channel, "family_links", lambda *arguments, **options: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        ccf.partition(CROWDED, 3, method="balanced")


@given(
    seed=st.integers(0, 1000),
    num_users=st.integers(4, 24),
    antennas=st.integers(2, 5),
    count=st.integers(1, 4),
    percent=st.integers(20, 300),
    method=st.sampled_from(["ucr-apsel", "matched", "balanced"]),
)
def test_quotas_with_several_antennas(seed, num_users, antennas, count, percent, method):
    network, link = ccf.random_network(num_users, 16, seed=seed), ccf.Link(antennas=antennas)
    keywords = {"method": method, "ratio": percent / 100, "link": link}
    if percent * antennas < 100 or percent * num_users > 1600:
        with pytest.raises(
            ccf.InputError, match=f"16 APs of {antennas} antennas give a ratio from"
        ):
            ccf.partition(network, count, **keywords)
        return
    plan = ccf.partition(network, count, **keywords)
    least = [math.ceil(users / antennas) for users in plan.users_per_subnetwork]
    wanted = np.maximum(plan.users_per_subnetwork * percent // 100, least)
    assert plan.active_aps == min(wanted.sum(), 16)
    assert (least <= plan.aps_per_subnetwork).all()
    assert (plan.aps_per_subnetwork <= wanted).all()


def test_quotas_that_overdraw_the_aps_give_way():
    network, link = ccf.random_network(12, 6), ccf.Link(antennas=4)
    plan = ccf.partition(network, user_labels=[0] * 10 + [1, 2], ratio=0.5, link=link)
    assert plan.aps_per_subnetwork.tolist() == [4, 1, 1]
    with pytest.raises(ccf.InputError, match="7 subnetworks need 7 APs"):
        ccf.partition(network, 7, method="balanced", ratio=0.5, link=link)


def test_matched_covers_users_who_must_share_aps():
    gains_db = [[-60, -61, -120], [-62, -61, -120], [-110, -115, -70], [-110, -115, -72]]
    keywords = {"ratio": 0.5, "link": ccf.Link(antennas=2)}
    network = ccf.Network(gains_db)
    assert ccf.partition(network, 1, **keywords).ap_labels.tolist() == [0, 0, -1]
    assert ccf.partition(network, 1, method="matched", **keywords).ap_labels.tolist() == [0, -1, 0]


@pytest.mark.parametrize("method", ["ucr-apsel", "balanced"])
@pytest.mark.parametrize("system", [None, CHEAP_APS])
def test_on_another_link_the_ratio_is_the_best_on_that_link(method, system):
    network, link = (
        ccf.random_network(20, 40, seed=5),
        ccf.Link(antennas=4, pilots=5, precoder="l-mr"),
    )
    shared = {"link": link, "system": system}

    def efficiency(ratio):
        plan = ccf.partition(network, 2, method=method, ratio=ratio, **shared)
        return ccf.evaluate(network, plan, **shared).energy_efficiency

    assert efficiency(None) == efficiency("best")
    assert efficiency(None) > 0.98 * max(map(efficiency, np.geomspace(0.25, 2, 12)))


@pytest.mark.parametrize(
    ("network", "keywords", "message"),
    [
        (
            ccf.random_network(9, 4),
            {"link": ccf.Link(precoder="p-mmse")},
            r"subnetworks need one for each user.*overlapping clusters",
        ),
        (CROWDED, {"link": "p-mmse"}, "give a Link"),
        (
            ccf.random_network(9, 4),
            {"link": ccf.Link(antennas=2)},
            r"more users \(9\) than antennas",
        ),
        (
            ccf.Network(CROWDED.gains_db),
            {"link": ccf.Link(antennas=2, angular_spread_deg=10)},
            "needs the positions",
        ),
    ],
)
def test_a_link_that_cannot_be_planned_for_is_refused(network, keywords, message):
    with pytest.raises(ccf.InputError, match=message):
        ccf.partition(network, 2, **keywords)
