"""The two methods that go beyond the paper."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ccf_fast as ccf
from ccf_fast._evaluation.fading import MAX_DRAWS
from ccf_fast._evaluation.paper.channel import Channel
from ccf_fast._model.partition import Family
from ccf_fast._planning import Options, Planner
from ccf_fast._planning.search.ap_moves import improve_aps
from ccf_fast._planning.search.objective import Objective
from ccf_fast._planning.search.regroup import regroup


@pytest.mark.parametrize("seed", range(6))
def test_matched_is_the_best_assignment_and_then_the_greedy_rule(seed):
    network = ccf.random_network(5, 9, seed=seed, shadowing_db=8)
    gains_db = network.gains_db
    plan = ccf.partition(network, 2, method="matched", ratio=1.7)
    paper = ccf.partition(network, 2, ratio=1.7)
    np.testing.assert_array_equal(plan.user_labels, paper.user_labels)

    assignments = np.array(list(itertools.permutations(range(9), 5)))
    expected = np.full(9, -1)
    expected[assignments[gains_db[range(5), assignments].sum(axis=1).argmax()]] = plan.user_labels
    for user, ap in sorted(np.ndindex(5, 9), key=lambda link: -gains_db[link]):
        label = plan.user_labels[user]
        if expected[ap] < 0 and (expected == label).sum() < paper.aps_per_subnetwork[label]:
            expected[ap] = label
    np.testing.assert_array_equal(plan.ap_labels, expected)


def test_matched_leaves_no_user_without_an_ap_nearby():
    network = ccf.Network([[-60, -61, -120], [-110, -115, -70]])
    assert ccf.partition(network, 1, ratio=1).ap_labels.tolist() == [0, 0, -1]
    assert ccf.partition(network, 1, method="matched", ratio=1).ap_labels.tolist() == [0, -1, 0]


@pytest.mark.parametrize(
    ("num_aps", "num_subnetworks", "ratio"),
    [(100, 3, 1), (105, 3, 1.05), (130, 3, 1.13), (200, 3, 1.1), (200, 1, 1.05), (400, 3, 1)],
)
def test_the_default_ratio_of_matched(num_aps, num_subnetworks, ratio):
    plan = ccf.partition(ccf.random_network(100, num_aps), num_subnetworks, method="matched")
    assert plan.ratio == ratio


def test_the_default_ratio_is_near_the_best_where_it_was_not_fitted():
    ratios = [None, 1, 1.05, 1.1, 1.15, 1.2, 1.3]
    study = ccf.sweep(
        num_users=50, num_aps=[80, 160, 400], num_subnetworks=4, method="matched", ratio=ratios,
        shadowing_db=6, layouts=40, seed=21,
    )  # fmt: skip
    best = study.best_ratio()["energy_efficiency"].to_numpy()
    assert (study.select(ratio=None).summary["energy_efficiency"] > 0.985 * best).all()


def test_both_beat_the_paper_at_its_size():
    methods = ["ucr-apsel", "matched", "refined"]
    means = ccf.sweep(method=methods, layouts=12, draws=64, seed=12).summary.set_index("method")
    paper, matched, refined = (means.loc[name] for name in methods)
    # Twelve layouts know a gain to about 1.5%, so these are below the means in the manual.
    assert matched.energy_efficiency > 1.07 * paper.energy_efficiency
    assert refined.energy_efficiency > 1.19 * paper.energy_efficiency
    assert matched.min_rate > 1.5 * paper.min_rate
    assert refined.min_rate > paper.min_rate


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(
    seed=st.integers(0, 1000),
    num_users=st.integers(1, 14),
    more_aps=st.sampled_from([0, 1, 5, 40]),
    num_subnetworks=st.integers(1, 6),
    step_db=st.sampled_from([1e-6, 20]),
    noise_dbm=st.sampled_from([-500, -104, -40, 500]),
)
@pytest.mark.filterwarnings("ignore:noise_dbm is .* over 1 W")
def test_refined_keeps_every_subnetwork_served_and_small(
    seed, num_users, more_aps, num_subnetworks, step_db, noise_dbm
):
    gains_db = ccf.random_network(num_users, num_users + more_aps, seed=seed).gains_db
    network = ccf.Network(np.floor(gains_db / step_db) * step_db - 1)  # Coarse steps force ties.
    count, system = min(num_subnetworks, num_users), ccf.System(noise_dbm=noise_dbm)
    plan = ccf.partition(network, count, method="refined", system=system, effort=0.5)
    assert list(dict.fromkeys(plan.user_labels)) == list(range(count))
    assert plan.num_subnetworks == count
    assert (plan.aps_per_subnetwork >= plan.users_per_subnetwork).all()
    assert plan.largest_subnetwork <= ccf.partition(network, count).largest_subnetwork


@pytest.mark.parametrize("seed", range(4))
def test_the_search_of_aps_comes_close_to_brute_force(seed):
    network = ccf.random_network(3, 7, seed=seed)
    start = ccf.partition(network, 2, ratio=2)
    users = start.user_labels
    rows = np.array(list(itertools.product([-1, 0, 1], repeat=7)))
    enough = [(rows == label).sum(axis=1) >= (users == label).sum() for label in (0, 1)]
    rows = rows[enough[0] & enough[1]]
    judge = Objective(Planner(network), Options())
    found = improve_aps(judge, network.gains_db, users, start.ap_labels, rounds=7)
    judge.redraw()
    merits, _ = judge.merits(Family(users, np.vstack([start.ap_labels, found, rows])))
    assert merits[1] > merits[0] + 0.1
    assert merits[1] > merits.max() - 0.02


def test_the_objective_is_the_documented_one(monkeypatch):
    # On the scoring draws, the judge can be compared with `evaluate`.
    monkeypatch.setattr("ccf_fast._evaluation.paper.channel.MAX_DRAWS", 0)
    network, system = ccf.random_network(64, 100), ccf.System(ap_power_w=0.01, circuit_power_w=3)
    plan = ccf.partition(network, 3)
    judge = Objective(Planner(network), Options(system=system))
    (merit,), _ = judge.merits(Family(plan.user_labels, plan.ap_labels[None]))
    result = ccf.evaluate(network, plan, system=system, draws=16)
    expected = np.log(result.energy_efficiency) + 0.3 * np.log(result.rates).mean()
    assert merit == pytest.approx(expected, abs=1e-5)


def test_regrouping_moves_a_boundary_into_the_gap():
    places = np.concatenate([np.arange(6), 100 + np.arange(9)])[:, None] * [10.0, 0]
    own_gains_db = ccf.Network.from_positions(places, places + 2).gains_db
    labels = regroup(own_gains_db, np.repeat([0, 1], [9, 6]), 40, Options())
    assert labels.tolist() == [0] * 6 + [1] * 9


def test_refined_searches_only_on_draws_that_no_score_uses(monkeypatch):
    runs, family_links = [], Channel.family_links

    def spy(self, user_labels, ap_labels, draws, **options):
        runs.append((draws.first, options["from_first"]))
        return family_links(self, user_labels, ap_labels, draws, **options)

    monkeypatch.setattr(Channel, "family_links", spy)
    monkeypatch.delattr(Channel, "links")
    network = ccf.random_network(20, 40)
    rounds = []
    for effort in (0.4, 1, 2):
        runs.clear()
        ccf.partition(network, 3, method="refined", effort=effort)
        assert min(runs)[0] >= MAX_DRAWS
        screenings = [first for first, from_first in runs if from_first]
        assert len(set(screenings)) == len(screenings)
        rounds.append(len(screenings))
    assert rounds == [2, 5, 10]


def test_refined_without_effort_is_matched():
    network = ccf.random_network(20, 40)
    plan = ccf.partition(network, 3, method="refined", effort=0)
    assert plan == ccf.partition(network, 3, method="matched")


def test_refined_optimises_for_the_given_system():
    network = ccf.random_network(20, 60, seed=2)
    cheap_aps = ccf.System(ap_power_w=0.01, circuit_power_w=0, backhaul_fixed_w=1)
    plans = [ccf.partition(network, 3, method="refined", system=s) for s in (None, cheap_aps)]
    default, suited = (ccf.evaluate(network, p, system=cheap_aps).energy_efficiency for p in plans)
    assert plans[1].active_aps > plans[0].active_aps + 5
    assert suited > 1.05 * default


def test_refined_is_the_same_in_a_sweep_on_any_workers():
    sizes = {"num_users": 20, "num_aps": 40}
    one, two = (
        ccf.sweep(**sizes, method="refined", layouts=3, seed=4, workers=workers).trials
        for workers in (1, 2)
    )
    assert one.equals(two)
    network = ccf.random_network(**sizes, seed=4, layout=2)
    plan = ccf.partition(network, 3, method="refined", seed=4, layout=2)
    alone = ccf.evaluate(network, plan, draws=16, seed=4, layout=2)
    assert one["energy_efficiency"].iloc[2] == pytest.approx(alone.energy_efficiency, 1e-5)


@pytest.mark.parametrize("method", ["matched", "refined"])
def test_the_reference_kernels_give_the_same_partition(method):
    network = ccf.random_network(7, 12, seed=3)
    options = {"effort": 0.25} if method == "refined" else {"ratio": 1.5}
    fast, reference = (
        ccf.partition(network, 2, method=method, backend=backend, **options)
        for backend in (None, "reference")
    )
    assert fast == reference
