"""A cap on the users of a subnetwork, and the method "balanced"."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ccf_fast as ccf
from ccf_fast._planning import METHOD_NAMES, Options, Planner
from ccf_fast._planning.methods.boundaries import Boundaries
from ccf_fast._planning.methods.matched import own_aps
from ccf_fast._planning.methods.table import METHODS

NETWORK = ccf.random_network(30, 70, seed=2)


def in_turns(network, count):
    labels = np.arange(network.num_users) % count
    return labels, ccf.select_aps(network.gains_db, labels, 1)


@pytest.mark.parametrize("method", [m for m in METHOD_NAMES if not METHODS[m].keeps_to_cap])
@pytest.mark.parametrize("cap", [4, 9, 30])
def test_a_cap_alone_gives_the_fewest_subnetworks_that_fit(method, cap):
    plans = (ccf.partition(NETWORK, count, method=method) for count in range(1, 31))
    expected = next((plan for plan in plans if plan.largest_subnetwork <= cap), None)
    if expected is None:
        with pytest.raises(ccf.InputError, match="however many"):
            ccf.partition(NETWORK, max_users=cap, method=method)
    else:
        plan = ccf.partition(NETWORK, max_users=cap, method=method)
        assert (plan, plan.ratio) == (expected, expected.ratio)


def test_a_method_that_cannot_meet_the_cap_says_so():
    network = ccf.Network([[-60, -90, -95], [-61, -92, -99], [-62, -99, -91]])
    with pytest.raises(ccf.InputError, match=r"however many.*'balanced'"):
        ccf.partition(network, max_users=2, method="ap-centric")
    assert ccf.partition(network, max_users=1).num_subnetworks == 3


def test_with_both_limits_a_method_meets_them_or_refuses():
    fewest = ccf.partition(NETWORK, max_users=6).num_subnetworks
    assert ccf.partition(NETWORK, fewest + 1, max_users=6) == ccf.partition(NETWORK, fewest + 1)
    with pytest.raises(ccf.InputError, match=f"max_users is 6.*needs {fewest} here"):
        ccf.partition(NETWORK, fewest - 1, max_users=6)
    for method in ("balanced", "refined"):
        plan = ccf.partition(NETWORK, 5, max_users=6, method=method)
        assert plan.num_subnetworks == 5
        assert plan.largest_subnetwork <= 6


def test_an_own_method_is_held_to_the_cap():
    def reads_it(network, count, max_users=None):
        seen.append((count, max_users))
        return in_turns(network, count)

    seen = []
    assert ccf.partition(NETWORK, max_users=7, method=in_turns).num_subnetworks == 5
    ccf.partition(NETWORK, max_users=7, method=reads_it)
    ccf.partition(NETWORK, 2, method=reads_it)
    assert seen == [(5, 7), (2, None)]
    with pytest.raises(ccf.InputError, match="puts 30 users in one"):
        ccf.partition(NETWORK, max_users=7, method=lambda n, m, max_users: in_turns(n, 1))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "Neither num_subnetworks nor max_users"),
        ({"max_users": 0}, "max_users is 0"),
        ({"max_users": 2.5}, "whole number"),
        ({"max_users": 7, "num_subnetworks": 4}, "only 28 of the 30 users; give at least 5"),
        ({"max_users": 16, "user_labels": [0] * 20 + [1] * 10}, "user_labels puts 20 users"),
        ({"max_users": 9, "ratio": "bset"}, "give a number, or 'best'"),
        ({"max_users": 9, "ratio": "best", "method": "refined"}, "takes no ratio"),
        ({"num_subnetworks": 3, "method": "dcc"}, "associate"),
    ],
)
def test_bad_requests_are_refused(keywords, message):
    with pytest.raises(ccf.InputError, match=message):
        ccf.partition(NETWORK, **keywords)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(
    seed=st.integers(0, 1000),
    num_users=st.integers(1, 16),
    more_aps=st.sampled_from([0, 3, 30]),
    cap=st.integers(1, 17),
    step_db=st.sampled_from([1e-6, 20, 500]),
    method=st.sampled_from(["balanced", "refined"]),
)
def test_the_fewest_subnetworks_are_made_and_all_are_served(
    seed, num_users, more_aps, cap, step_db, method
):
    gains_db = ccf.random_network(num_users, num_users + more_aps, seed=seed).gains_db
    network = ccf.Network(np.floor(gains_db / step_db) * step_db - 1)  # Coarse steps force ties.
    effort = {"effort": 0.2} if method == "refined" else {}
    plan = ccf.partition(network, max_users=cap, method=method, **effort)
    assert list(dict.fromkeys(plan.user_labels)) == list(range(-(-num_users // cap)))
    assert plan.largest_subnetwork <= cap
    assert (plan.aps_per_subnetwork >= plan.users_per_subnetwork).all()


def test_balanced_without_a_cap_takes_the_least_and_has_matched_aps():
    plan = ccf.partition(NETWORK, 4, method="balanced")
    assert plan.largest_subnetwork == 8
    assert plan == ccf.partition(NETWORK, max_users=8, method="balanced", ratio="best")
    matched = ccf.partition(NETWORK, method="matched", user_labels=plan.user_labels, ratio="best")
    assert (plan, plan.ratio) == (matched, matched.ratio)
    assert plan == ccf.partition(ccf.Network(NETWORK.gains_db), 4, method="balanced")


@pytest.mark.parametrize("seed", range(5))
def test_the_boundary_is_the_best_of_all_by_the_documented_model(seed):
    network = ccf.random_network(10, 25, seed=seed)
    planner = Planner(network)
    heard = 10 ** (network.gains_db[:, own_aps(planner)] / 10)

    def merit(labels):
        interference = (heard * (labels[:, None] != labels)).sum(axis=1) / heard.diagonal()
        rates = np.log1p(1 / (interference + 1e-6))
        return (rates + 8 * np.log(rates)).sum()

    halves = [np.isin(range(10), half) * 1 for half in itertools.combinations(range(10), 5)]
    found = ccf.partition(network, max_users=5, method="balanced", ratio=1).user_labels
    assert merit(found) == pytest.approx(max(map(merit, halves)))
    assert Boundaries(planner, 5, Options()).merit(found) == pytest.approx(merit(found), 1e-5)


def test_both_methods_beat_the_paper_under_a_cap():
    scores = {"ucr-apsel": [], "balanced": [], "refined": []}
    for layout, method in itertools.product(range(6), scores):
        network = ccf.random_network(60, 120, seed=8, layout=layout)
        plan = ccf.partition(network, max_users=12, method=method)
        scores[method].append(ccf.evaluate(network, plan, draws=32).energy_efficiency)
    paper, balanced, refined = map(np.mean, scores.values())
    assert balanced > 1.2 * paper
    assert refined > 1.02 * balanced
