import pickle
import tracemalloc

import numpy as np
import pytest

import ccf_fast as ccf
from ccf_fast._evaluation import Rater, Settings, check_scheme
from ccf_fast._evaluation.scores import SCORE_NAMES
from ccf_fast._kernels import Families

NETWORK = ccf.random_network(12, 30, seed=1)
PLAN = ccf.Partition([0, 1, 2] * 4, [0, 1, 2, 0, -1] * 6)


@pytest.mark.parametrize("name", ["auto", "reference"])
def test_two_links_worked_out_by_hand(name):
    network = ccf.Network([[-60, -80, -99], [-90, -70, -99]])
    system = ccf.System(noise_dbm=-50)
    plan, fading = ccf.Partition([0, 1], [0, 1, -1]), np.ones((1, 2, 3))
    result = ccf.evaluate(network, plan, system=system, fading=fading, backend=name)
    rates = np.log2([1 + 2e-6 / (1e-8 + 2e-8), 1 + 2e-7 / (1e-8 + 2e-9)])
    consumed_w = 2 * (2 / 0.38 + 1) + 3 * 0.05 + 0.1 * rates.sum()
    assert result.rates == pytest.approx(rates)
    assert result.total_power_w == pytest.approx(consumed_w)
    assert result.energy_efficiency == pytest.approx(rates.sum() / consumed_w)
    assert result.rate_variance == pytest.approx((rates[0] - rates[1]) ** 2 / 4)
    assert np.isnan(result.energy_efficiency_stderr)


def test_draw_fading_is_the_fading_of_the_seed():
    own = ccf.evaluate(NETWORK, PLAN, fading=ccf.draw_fading(12, 30, 40, 9, layout=2))
    seeded = ccf.evaluate(NETWORK, PLAN, draws=40, seed=9, layout=2, precision="double")
    np.testing.assert_allclose(own.rates, seeded.rates, atol=1e-10)


def test_an_outage_radiates_nothing_but_its_aps_are_charged():
    users = [0] * 6 + [2] * 6
    with pytest.warns(ccf.CcfWarning, match="5 of its APs awake with no user"):
        awake = ccf.evaluate(NETWORK, ccf.Partition(users, [0] * 5 + [1] * 5 + [2] * 20))
    asleep = ccf.evaluate(NETWORK, ccf.Partition(users, [-1] * 10 + [2] * 20))
    assert awake.in_outage.tolist() == [True] * 6 + [False] * 6
    assert not awake.rates[:6].any()
    assert not awake.user_power_w[:6].any()
    assert np.array_equal(awake.rates, asleep.rates)
    assert awake.total_power_w - asleep.total_power_w == pytest.approx(10 * (2 / 0.38 + 1))
    assert np.isnan(awake.subnetwork_rates).tolist() == [False, True, False]


def test_with_every_ap_asleep_all_is_zero():
    system = ccf.System(backhaul_fixed_w=0)
    result = ccf.evaluate(NETWORK, ccf.Partition([0] * 12, [-1] * 30), system=system)
    assert (result.sum_rate, result.energy_efficiency, result.energy_efficiency_stderr) == (0, 0, 0)


def test_standard_errors_match_the_spread_over_seeds():
    results = [ccf.evaluate(NETWORK, PLAN, draws=32, seed=seed) for seed in range(400)]
    for name in ("energy_efficiency", "sum_rate", "rates"):
        spread = np.std([getattr(result, name) for result in results], axis=0, ddof=1)
        stated = np.mean([getattr(result, f"{name}_stderr") for result in results], axis=0)
        assert stated == pytest.approx(spread, rel=0.15)


def test_runs_of_draws_add_up_to_the_plain_mean_and_error():
    network, plan = ccf.Network([[-100]]), ccf.Partition([0], [0])
    rates = np.log2(1 + 2e-10 * np.abs(ccf.draw_fading(1, 1, 2500)) ** 2 / 10**-13.4)
    result = ccf.evaluate(network, plan, draws=2500, precision="double")
    assert result.sum_rate == pytest.approx(rates.mean(), rel=1e-12)
    assert result.sum_rate_stderr == pytest.approx(rates.std(ddof=1) / 50, rel=1e-12)


def test_memory_does_not_grow_with_the_draws():
    def peak_bytes(draws):
        tracemalloc.start()
        ccf.evaluate(NETWORK, PLAN, draws=draws, workers=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    ccf.evaluate(NETWORK, PLAN, draws=50_000)
    assert peak_bytes(50_000) < 1.5 * peak_bytes(5_000)


def test_given_watts_are_used_and_charged():
    equal = ccf.evaluate(NETWORK, PLAN, ap_power=True)
    same = ccf.evaluate(NETWORK, PLAN, power=equal.user_power_w)
    assert same.energy_efficiency == pytest.approx(equal.energy_efficiency)
    assert np.bincount(PLAN.ap_labels + 1, equal.ap_power_w) == pytest.approx([0, 24, 12, 12])

    quieter = ccf.evaluate(NETWORK, PLAN, power=equal.user_power_w / 100)
    weaker = ccf.evaluate(NETWORK, PLAN, system=ccf.System(ap_power_w=0.02))
    assert quieter.energy_efficiency == pytest.approx(weaker.energy_efficiency)
    with pytest.warns(ccf.CcfWarning, match="above the 24 W"):
        ccf.evaluate(NETWORK, PLAN, power=equal.user_power_w * 2)


def test_a_bandwidth_gives_bits_per_second_and_per_joule():
    assert ccf.evaluate(NETWORK, PLAN).sum_rate_mbps is None
    result = ccf.evaluate(NETWORK, PLAN, system=ccf.System(bandwidth_hz=20e6, noise_figure_db=7))
    assert result.system.noise_dbm == pytest.approx(-93.9897, abs=1e-4)
    assert result.rates_mbps.sum() == pytest.approx(result.sum_rate_mbps)
    assert result.sum_rate_mbps == pytest.approx(20 * result.sum_rate)
    assert result.energy_efficiency_mbit_per_j == pytest.approx(20 * result.energy_efficiency)


def test_a_family_scores_each_row_as_evaluate_does():
    network, system = ccf.random_network(40, 90, seed=2), ccf.System(ap_power_w=0.5)
    ratios = np.linspace(1, 2, 140)
    plans = [ccf.partition(network, 4, method="uc-apsel", ratio=ratio) for ratio in ratios]
    family = Families.of(plans[0].user_labels[None], np.array([[plan.ap_labels for plan in plans]]))
    rater = Rater.of(network, 1, Settings(draws=20, seed=3))
    rated, found, *_ = rater.score(family, check_scheme(system=system))
    table = found.table[0]
    scores = dict(zip(SCORE_NAMES, table.T, strict=True), rates=rated.means.rates[0])
    assert scores["outage_share"][0] > scores["outage_share"][-1]
    for row, plan in enumerate(plans):
        alone = ccf.evaluate(network, plan, system=system, draws=20, seed=3, layout=1)
        assert scores["outage_share"][row] == alone.in_outage.mean()
        for name in ("rates", "min_rate", "total_power_w", "energy_efficiency", "rate_variance"):
            assert scores[name][row] == pytest.approx(getattr(alone, name), abs=1e-3)


def test_a_partition_is_immutable_and_survives_a_pickle():
    labels = np.array([0, 1])
    plan = ccf.Partition(labels, [1.0, 0.0, -1.0], ratio=1.0)
    labels[0] = 1
    copy = pickle.loads(pickle.dumps(plan))
    assert copy == plan == ccf.Partition([0, 1], [1, 0, -1])
    assert copy.ratio == 1
    with pytest.raises(ValueError, match="read-only"):
        copy.user_labels[0] = 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ccf.evaluate(NETWORK.gains_db, PLAN), "give a Network"),
        (lambda: ccf.evaluate(NETWORK, ([0], [0])), "give the result of partition"),
        (lambda: ccf.evaluate(NETWORK, ccf.Partition([0], [0])), "labels 1 users and 1 APs"),
        (lambda: ccf.evaluate(NETWORK, PLAN, draws=0), "draws is 0"),
        (lambda: ccf.evaluate(NETWORK, PLAN, seed=-1), "seed is -1"),
        (lambda: ccf.evaluate(NETWORK, PLAN, workers=0), "workers is 0"),
        (lambda: ccf.evaluate(NETWORK, PLAN, precision="half"), "'single', 'double'"),
        (lambda: ccf.evaluate(NETWORK, PLAN, system={}), "give a System"),
        (lambda: ccf.evaluate(NETWORK, PLAN, power="equl"), "Did you mean 'equal'"),
        (lambda: ccf.evaluate(NETWORK, PLAN, power=[1, 2]), "there are 12 users"),
        (lambda: ccf.evaluate(NETWORK, PLAN, power=[np.nan] * 12), r"power\[0\] is nan"),
        (lambda: ccf.evaluate(NETWORK, PLAN, fading=np.ones((2, 30, 12))), r"\(draws, 12, 30\)"),
        (lambda: ccf.evaluate(NETWORK, PLAN, fading=np.full((1, 12, 30), np.nan)), "is nan"),
        (lambda: ccf.evaluate(NETWORK, PLAN, fading=np.ones((2, 12, 30)), draws=3), "holds 2"),
        (lambda: ccf.partition(NETWORK, 13), "more than the 12 users"),
        (lambda: ccf.partition(NETWORK, 2.5), "give a whole number"),
        (lambda: ccf.partition(NETWORK, 3, ratio=0.9), "from 1 to 2.5"),
        (lambda: ccf.partition(NETWORK, 3, ratio=np.nan), "ratio is nan"),
        (lambda: ccf.partition(NETWORK, 3, clustering="kmeans"), "does not use clustering"),
        (lambda: ccf.partition(NETWORK, 3, method=lambda network: 0), "give it the form"),
        (lambda: ccf.partition(NETWORK, 3, method=lambda network, count: 0), "return a Partition"),
        (lambda: ccf.partition(ccf.Network(NETWORK.gains_db.T), 3), "--sample-users"),
        (lambda: ccf.partition(ccf.Network([[-1, -2], [0, 0]]), 2), "User 1"),
        (lambda: ccf.Partition([-1], [0]), r"user_labels\[0\] is -1"),
        (lambda: ccf.Partition([0], [-2]), "-1 for a sleeping AP"),
        (lambda: ccf.Partition([0.5], [0]), "whole numbers"),
        (lambda: ccf.Partition([0], [99]), "number the subnetworks"),
        (lambda: ccf.System(ap_power_w=0), "above 0"),
        (lambda: ccf.System(amplifier_efficiency=38), "at most 1"),
        (lambda: ccf.System(noise_figure_db=7), "without bandwidth_hz"),
        (lambda: ccf.System(noise_dbm=-9, noise_figure_db=7, bandwidth_hz=1e6), "leave out"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ccf.InputError, match=message):
        call()
