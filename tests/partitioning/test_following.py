"""`previous=`, and the changes between two plans."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ccf_fast as ccf

NETWORK = ccf.random_network(40, 90, seed=4)
PLAN = ccf.partition(NETWORK, 4)
EXAMPLE = Path(__file__).parents[2] / "examples" / "caps_and_movement.py"


def named(users, aps=range(90), network=NETWORK):
    users, aps = list(users), list(aps)
    return ccf.Network(network.gains_db[np.ix_(users, aps)], user_names=users, ap_names=aps)


def test_changes_are_matched_by_name():
    before = ccf.Partition([0, 0, 1], [0, 0, 1, -1], user_names=list("abc"), ap_names=list("wxyz"))
    after = ccf.Partition(
        [0, 1, 0, 1], [1, 0, -1, 0], user_names=list("cdae"), ap_names=list("yvxw")
    )
    changes = after.changes_from(before)
    assert (changes.moved_users.tolist(), changes.changed_aps.tolist()) == ([0], [1, 2])
    assert (changes.handovers, changes.ap_changes, changes.joined, changes.left) == (1, 2, 2, 1)
    assert repr(changes) == "<Changes: 1 handover and 2 AP changes; 2 joined and 1 left>"
    assert pickle.loads(pickle.dumps(after)).changes_from(before).handovers == 1


@pytest.mark.parametrize("method", ["ucr-apsel", "uc-apsel", "user-centric", "matched", "balanced"])
@pytest.mark.parametrize("limit", [{"num_subnetworks": 4}, {"max_users": 12}])
def test_nothing_changes_if_nobody_has_moved(method, limit):
    first = ccf.partition(NETWORK, method=method, **limit)
    numbers = np.append(np.roll(np.arange(first.num_subnetworks), 1), -1)
    earlier = ccf.Partition(numbers[first.user_labels], numbers[first.ap_labels])
    for stickiness in (0, 1):
        keywords = {"previous": earlier, "stickiness": stickiness}
        assert ccf.partition(NETWORK, method=method, **limit, **keywords) == earlier


def test_the_order_of_named_users_and_aps_does_not_matter():
    first = ccf.partition(named(range(40)), 4)
    plan = ccf.partition(named(range(39, -1, -1), range(89, -1, -1)), previous=first)
    assert plan == ccf.Partition(first.user_labels[::-1], first.ap_labels[::-1])


def test_users_who_join_go_to_their_neighbours():
    places = np.array([[x + 20.0 * n, 0] for x in (0, 1000) for n in range(5)])
    whole = ccf.Network.from_positions(places, np.vstack([places + 3, places - 7]))
    earlier = ccf.partition(named([9, 8, 7, 0, 1, 2], range(20), whole), 2)
    plan = ccf.partition(named(range(1, 10), range(20), whole), previous=earlier)
    assert plan.user_labels.tolist() == [1] * 4 + [0] * 5
    changes = plan.changes_from(earlier)
    assert (changes.handovers, changes.joined, changes.left) == (0, 4, 1)


def walked(stickiness, **keywords):
    """The mean handovers, AP changes, energy efficiency and largest subnetwork."""
    rows = []
    for walk in range(3):
        networks = ccf.moving_network(60, 120, steps=25, step_m=15, seed=6, layout=walk)
        earlier = ccf.partition(next(networks), 5, **keywords)
        for network in networks:
            plan = ccf.partition(network, previous=earlier, stickiness=stickiness, **keywords)
            changes, earlier = plan.changes_from(earlier), plan
            efficiency = ccf.evaluate(network, plan, draws=8).energy_efficiency
            rows.append(
                [changes.handovers, changes.ap_changes, efficiency, plan.largest_subnetwork]
            )
    return np.mean(rows, axis=0)


def test_stickiness_saves_handovers_and_costs_little():
    afresh, usual, firm = map(walked, (0, None, 4))
    handovers, ap_changes, efficiency, largest = usual / afresh
    assert handovers < 0.4
    assert ap_changes < 0.6
    assert efficiency > 0.97
    assert largest < 1.2
    assert firm[0] < 0.8 * usual[0]


def test_no_stickiness_is_a_fresh_plan_with_matching_numbers():
    *_, later = ccf.moving_network(40, 90, steps=4, step_m=30, seed=4)
    plan, fresh = ccf.partition(later, previous=PLAN, stickiness=0), ccf.partition(later, 4)
    numbers = np.append(plan.user_labels[np.unique(fresh.user_labels, return_index=True)[1]], -1)
    assert plan == ccf.Partition(numbers[fresh.user_labels], numbers[fresh.ap_labels])
    assert plan.changes_from(PLAN).handovers <= fresh.changes_from(PLAN).handovers


def test_refined_holds_its_aps():
    first, second = ccf.moving_network(40, 90, steps=2, step_m=5, seed=4)
    earlier = ccf.partition(first, 4, method="refined")
    afresh, held = (
        ccf.partition(second, previous=earlier, method="refined", stickiness=stickiness)
        for stickiness in (0, 1)
    )
    assert 2 * held.changes_from(earlier).ap_changes < afresh.changes_from(earlier).ap_changes


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:previous hardly fits")
@given(
    labels=st.lists(st.integers(0, 5), min_size=12, max_size=12),
    users=st.sets(st.integers(1, 19)),
    cap=st.none() | st.integers(1, 12),
    count=st.none() | st.integers(1, 8),
    method=st.sampled_from(["ucr-apsel", "matched", "balanced"]),
    stickiness=st.sampled_from([0, 1, 100]),
)
def test_any_earlier_plan_leads_to_a_sound_one(labels, users, cap, count, method, stickiness):
    earlier = ccf.Partition(labels, labels + [-1] * 18, user_names=range(12))
    network = named([0, *users], range(30))
    if count and not count <= network.num_users <= count * (cap or 99):
        count = None
    keywords = {"max_users": cap, "method": method, "ratio": 1.2, "stickiness": stickiness}
    plan = ccf.partition(network, count, previous=earlier, **keywords)
    assert plan.users_per_subnetwork.min() > 0
    assert plan.largest_subnetwork <= (cap or 99)
    assert (plan.aps_per_subnetwork == plan.users_per_subnetwork * 12 // 10).all()
    if count or not cap:
        assert plan.num_subnetworks == (count or min(earlier.num_subnetworks, network.num_users))


@pytest.mark.parametrize(
    ("network", "keywords", "message"),
    [
        (ccf.random_network(41, 90, seed=4), {"previous": PLAN}, "for 40 users, and.* now 41"),
        (ccf.random_network(40, 80), {"previous": PLAN}, "for 90 APs"),
        (ccf.random_network(40, 90), {"previous": PLAN}, "another network: 90 of the 90 APs"),
        (named(range(9), range(40)), {"previous": ccf.partition(named(range(9), range(35, 90)), 2)},
         "names only 5 of these 40 APs"),
        (named(range(9)), {"previous": ccf.partition(named(range(9, 20)), 2)}, "none of these 9"),
        (named([1, 1, 2]), {"previous": ccf.partition(named(range(3)), 2)}, "2 users are named"),
        (NETWORK, {"previous": PLAN.user_labels}, "previous is a ndarray"),
        (NETWORK, {"previous": PLAN, "method": "ap-minimax"}, "leave previous out"),
        (NETWORK, {"previous": PLAN, "stickiness": -1}, "stickiness is -1"),
        (NETWORK, {"num_subnetworks": 3, "stickiness": 2}, "no meaning without previous"),
    ],
)  # fmt: skip
def test_a_plan_that_cannot_be_followed_is_refused(network, keywords, message):
    with pytest.raises(ccf.InputError, match=message):
        ccf.partition(network, **keywords)


def test_a_plan_that_does_not_fit_the_gains_is_warned_of():
    other = ccf.Network(ccf.random_network(40, 90).gains_db)
    with pytest.warns(ccf.CcfWarning, match="previous hardly fits"):
        ccf.partition(other, previous=PLAN)


def test_the_example_draws_its_figure_and_its_animation(tmp_path, monkeypatch):
    from PIL import Image

    monkeypatch.setattr("sys.argv", ["example", "--out", str(tmp_path), "--steps", "2"])
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    with Image.open(tmp_path / "caps.png") as maps, Image.open(tmp_path / "movement.gif") as film:
        assert maps.width > 2 * maps.height
        assert film.n_frames == 2
