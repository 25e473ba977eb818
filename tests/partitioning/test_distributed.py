"""Subnetworks from local knowledge."""

import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ccf_fast as ccf
from ccf_fast._planning.methods.distributed import heard_links, negotiate

NETWORK = ccf.random_network(60, 120, seed=3)


def distributed(network, cap=10, **keywords):
    return ccf.partition(network, method="distributed", max_users=cap, **keywords)


@pytest.mark.parametrize("antennas", [1, 4])
@pytest.mark.parametrize("heard", [6, 12])
def test_no_gain_matters_that_no_user_hears(heard, antennas):
    keywords = {"heard_aps": heard, "link": ccf.Link(antennas=antennas)}
    plan, gains_db = distributed(NETWORK, **keywords), NETWORK.gains_db
    weakest_db = np.sort(gains_db, axis=1)[:, [-heard]]
    rng = np.random.default_rng(0)
    for depth_db in (0.01, 60):
        unheard_db = weakest_db - depth_db * rng.uniform(0.1, 1, gains_db.shape)
        other = distributed(
            ccf.Network(np.where(gains_db < weakest_db, unheard_db, gains_db)), **keywords
        )
        assert (other, other.rounds, other.messages) == (plan, plan.rounds, plan.messages)
    assert distributed(NETWORK, **keywords | {"heard_aps": 3}) != plan


def test_a_far_away_network_changes_nothing():
    gains_db = np.full((90, 200), -400.0)
    gains_db[:60, :120], gains_db[60:, 120:] = NETWORK.gains_db, ccf.random_network(30, 80).gains_db
    alone, both = distributed(NETWORK), distributed(ccf.Network(gains_db))
    assert ccf.Partition(both.user_labels[:60], both.ap_labels[:120]) == alone


@given(
    st.integers(0, 2**32),
    st.integers(1, 12),
    st.integers(1, 3),
    st.integers(1, 6),
    st.integers(1, 5),
)
def test_any_plan_keeps_the_cap_and_only_lone_users_go_without(seed, users, antennas, cap, heard):
    rng = np.random.default_rng(seed)
    num_aps = -(-users // antennas) + rng.integers(4)
    # Few distinct gains make many ties.
    gains_db = -60.0 - 10 * rng.integers(3, size=(users, num_aps))
    aps, heard_db = heard_links(gains_db, heard)
    assert (aps == np.sort(np.argsort(-gains_db, axis=1, kind="stable")[:, :heard])).all()
    agreed = negotiate(aps, heard_db, num_aps, cap, antennas)
    assert agreed.rounds <= 80
    for label in np.unique(agreed.user_labels):
        members, serving = agreed.user_labels == label, np.flatnonzero(agreed.ap_labels == label)
        assert members.sum() <= cap
        assert members.sum() <= max(antennas * len(serving), 1)
        assert np.isin(serving, aps[members]).all()
    assert np.isin(agreed.ap_labels, [-1, *agreed.user_labels]).all()


def test_rounds_and_messages_by_hand():
    plan = distributed(ccf.Network([[-60, -70], [-70, -60]]), cap=2)
    # Four greetings; two bids and four prices; four names and four ties; two offers, two notices.
    assert (plan.rounds, plan.messages) == (4, 4 + 6 + 8 + 4)
    assert plan == ccf.Partition([0, 0], [0, 0])
    copy = pickle.loads(pickle.dumps(plan))
    assert (copy.rounds, copy.messages) == (4, 22)
    assert ccf.partition(NETWORK, 3).rounds is None


def test_memory_and_messages_are_linear_in_the_heard_links():
    def costs(count):
        aps = (2 * np.arange(count)[:, None] + np.arange(12)) % (2 * count)
        heard_db = np.random.default_rng(0).uniform(-110, -60, aps.shape)
        tracemalloc.start()
        messages = negotiate(aps, heard_db, 2 * count, 10, 1).messages
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([messages, peak])

    assert (costs(10_000) < 11 * costs(1_000)).all()


def test_it_beats_the_papers_rule_under_a_cap_in_a_sweep():
    study = ccf.sweep(
        method=["ucr-apsel", "distributed"],
        max_users=10,
        layouts=8,
        draws=16,
        measures={"rounds": lambda trial: trial.partition.rounds or 0},
    )
    paper, ours = study.summary.to_dict("records")
    assert ours["energy_efficiency"] > 1.25 * paper["energy_efficiency"]
    assert ours["min_rate"] > paper["min_rate"]
    assert 10 < ours["rounds"] < 60
    assert ours["subnetworks_used"] >= 10


def test_users_who_win_no_ap_are_named_and_harm_no_one():
    network = ccf.Network([[-60, -70, -120], [-61, -72, -120], [-62, -71, -120]])
    with pytest.warns(ccf.CcfWarning, match="leaves 1 of the 3 users without an AP.*heard_aps"):
        plan = distributed(network, heard_aps=2)
    assert np.count_nonzero(ccf.evaluate(network, plan, draws=16).rates) == 2
    assert distributed(network, heard_aps=3).active_aps == 3


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "needs a cap"),
        ({"num_subnetworks": 6, "max_users": 10}, "finds the number of subnetworks itself"),
        ({"max_users": 10, "heard_aps": 0}, "heard_aps is 0"),
        ({"max_users": 10, "ratio": 1.2}, "takes no ratio"),
        ({"max_users": 10, "previous": ccf.partition(NETWORK, 6)}, "makes its own clusters"),
        ({"max_users": 10, "heard_aps": 5, "method": "balanced"}, "does not use heard_aps"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(ccf.InputError, match=message):
        ccf.partition(NETWORK, **{"method": "distributed"} | keywords)
