"""A user's own function or own clusters in `partition`."""

import functools
import pickle

import numpy as np
import pytest

import ccf_fast as ccf
from ccf_fast._planning import check_request, find_method

NETWORK = ccf.random_network(20, 50, seed=1)
THIRDS = np.array([2, 0, 1, 1] * 5)


def mine(network, num_subnetworks, ratio=1.9, beta=0):
    plan = ccf.partition(network, num_subnetworks, ratio=ratio + beta)
    return plan.user_labels, plan.ap_labels


@pytest.mark.parametrize(
    ("method", "given", "used"),
    [(mine, None, 1.9), (functools.partial(mine, ratio=1.1), None, 1.1), (mine, 1.5, 1.5)],
)
def test_a_function_keeps_its_own_ratio_unless_the_caller_gives_one(method, given, used):
    plan = ccf.partition(NETWORK, 3, method=method, ratio=given)
    assert plan.ratio == used
    assert plan == ccf.partition(NETWORK, 3, ratio=used)


def test_a_function_without_a_ratio_of_its_own_gets_the_papers():
    for method in (lambda n, m, ratio: mine(n, m, ratio), functools.partial(mine, ratio=None)):
        assert ccf.partition(NETWORK, 3, method=method).ratio == ccf.partition(NETWORK, 3).ratio


def test_a_function_is_given_what_it_asks_for():
    calls = []

    def asks(network, count, rng, *, system, seed=-1, layout=-1):
        calls.append((rng.random(), system, seed, layout))
        return mine(network, count)

    system = ccf.System(ap_power_w=1)
    for count, seed, layout in [(2, 5, 7), (3, 5, 7), (3, 5, 8), (3, 6, 7)]:
        ccf.partition(NETWORK, count, method=asks, system=system, seed=seed, layout=layout)
    assert calls[0] == calls[1]
    assert calls[0][1:] == (system, 5, 7)
    assert len({call[0] for call in calls}) == 3

    ccf.partition(NETWORK, 3, method=functools.partial(asks, seed=99))
    assert calls[-1][1:] == (ccf.System(), 99, 0)


def test_own_options_are_set_by_name_and_survive_a_pickle():
    method = find_method(mine, "label")
    assert (method.name, method.own_options) == ("label", ("beta",))
    assert method.with_options({"other": 1}) is method
    bound = pickle.loads(pickle.dumps(method.with_options({"beta": 0.3, "other": 1})))
    assert ccf.Partition(*bound.run.own.function(NETWORK, 3, 1)) == ccf.partition(
        NETWORK, 3, ratio=1.3
    )


def test_a_parameter_without_a_value_is_named():
    method = find_method(lambda network, count, beta: None)
    with pytest.raises(ccf.InputError, match=r"parameter beta.*method_options"):
        check_request(method, 20, 50, 3, None)
    assert check_request(method.with_options({"beta": 1}), 20, 50, 3, None) is None


def test_labels_that_count_from_one_are_warned_of():
    def from_matlab(network, count):
        return [labels + 1 for labels in mine(network, count)]

    with pytest.warns(ccf.CcfWarning) as caught:
        ccf.partition(NETWORK, 3, method=from_matlab)
    idle, count = (str(each.message) for each in caught)
    asleep = 50 - ccf.partition(NETWORK, 3, ratio=1.9).active_aps
    assert f"from_matlab keeps {asleep} of its APs awake with no user to serve" in idle
    assert "has 4 subnetworks, 1 of them without users, and num_subnetworks is 3" in count
    assert caught[0].filename == __file__


def test_another_number_of_subnetworks_is_warned_of():
    with pytest.warns(ccf.CcfWarning, match="has 2 subnetworks, and num_subnetworks is 3"):
        ccf.partition(NETWORK, 3, method=lambda network, count: mine(network, 2))


@pytest.mark.parametrize("method", ["ucr-apsel", "uc-apsel", "user-centric", "matched", "refined"])
def test_a_method_selects_aps_for_the_callers_clusters(method):
    plan = ccf.partition(NETWORK, method=method, user_labels=THIRDS)
    assert plan.user_labels.tolist() == THIRDS.tolist()
    if method != "refined":
        usual = ccf.partition(NETWORK, 3, method=method)
        assert ccf.partition(NETWORK, 3, method=method, user_labels=usual.user_labels) == usual


def test_the_selection_on_own_clusters_is_the_papers_and_refined_improves_it():
    plan = ccf.partition(NETWORK, user_labels=THIRDS, ratio=1.4)
    np.testing.assert_array_equal(plan.ap_labels, ccf.select_aps(NETWORK.gains_db, THIRDS, 1.4))
    refined = ccf.partition(NETWORK, user_labels=THIRDS, method="refined")
    before, after = (ccf.evaluate(NETWORK, p, draws=64).energy_efficiency for p in (plan, refined))
    assert after > 1.05 * before


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"user_labels": THIRDS + 1}, "no user has the label 0.*subtract 1"),
        ({"user_labels": THIRDS * 10**9}, "no user has the label 1"),
        ({"user_labels": THIRDS[1:]}, "19 entries"),
        ({"user_labels": THIRDS, "num_subnetworks": 4}, "has 3 clusters"),
        ({"user_labels": THIRDS, "method": "ap-centric"}, "makes its own clusters"),
        ({"user_labels": THIRDS, "metric": "correlation"}, "no meaning with user_labels"),
    ],
)
def test_bad_clusters_are_refused(keywords, message):
    with pytest.raises(ccf.InputError, match=message):
        ccf.partition(NETWORK, **keywords)
