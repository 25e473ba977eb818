"""The power rules of the standard model, and scoring new powers on its moments."""

import numpy as np
import pytest
from test_links import ARRAY, DCC, NETWORK, PLAN, name, run

import ccf_fast as ccf


def test_equal_power_on_overlapping_clusters_fills_the_busiest_ap():
    central = run(precoder="p-mmse", ap_power=True, **ARRAY)
    assert np.ptp(central.user_power_w) == 0
    assert central.ap_power_w.max() == pytest.approx(0.2)
    assert central.ap_power_w.sum() == pytest.approx(central.user_power_w.sum())
    local = run(precoder="lp-mmse", ap_power=True, **ARRAY)
    np.testing.assert_allclose(local.user_power_w, DCC.serving @ (0.2 / DCC.users_per_ap))
    np.testing.assert_allclose(local.ap_power_w, 0.2)


def test_fractional_power_on_the_uplink_follows_the_weakest_neighbour():
    weights = (10 ** (NETWORK.gains_db / 10) * (PLAN.user_labels[:, None] == PLAN.ap_labels)).sum(1)
    weights = weights.reshape(2, 3) ** -0.5
    result = run(PLAN, precoder="mmse", direction="uplink", power="fractional", **ARRAY)
    expected_w = (0.1 * weights / weights.max(axis=1)[:, None]).ravel()
    np.testing.assert_allclose(result.user_power_w, expected_w)


def test_mmse_is_the_best_combiner_at_any_powers():
    watts = [0.1, 0, 1e-4, 0.03, 0.1, 1e-3]
    best, *others = (
        run(precoder=precoder, direction="uplink", power=watts, precision="double", **ARRAY).rates
        for precoder in ("mmse", "p-mmse", "p-rzf", "mr")
    )
    assert best[1] == 0
    assert (best >= np.max(others, axis=0) - 1e-9).all()


@pytest.mark.parametrize(
    "scheme",
    [
        {"precoder": "p-mmse"},
        {"precoder": "zf", "bound": "achievable"},
        {"precoder": "l-mr", "direction": "uplink"},
    ],
    ids=name,
)
def test_moments_score_new_powers_as_new_draws_would(scheme):
    first = run(PLAN, **scheme, **ARRAY, moments=True, precision="double")
    watts = first.user_power_w * [1, 0.1, 0.5, 0, 0.02, 1]
    second = run(PLAN, **scheme, **ARRAY, power=watts, precision="double")
    assert second.moments is None
    np.testing.assert_allclose(first.moments.rates(first.user_power_w), first.rates, atol=1e-9)
    np.testing.assert_allclose(first.moments.rates(watts), second.rates, atol=1e-9)


def test_moments_of_a_local_downlink_score_the_watts_of_each_ap():
    watts = DCC.serving * np.random.default_rng(0).uniform(0, 0.03, DCC.serving.shape)
    moments = run(precoder="lp-mmse", moments=True, draws=4096, **ARRAY).moments
    direct = run(precoder="lp-mmse", power=watts, draws=4096, **ARRAY)
    # The moments leave out the sample covariance between APs, whose true value is 0.
    assert (np.abs(moments.rates(watts) - direct.rates) < 4 * direct.rates_stderr).all()


@pytest.mark.parametrize(
    "scheme",
    [
        {"precoder": "p-mmse"},
        {"precoder": "p-rzf", "bound": "genie"},
        {"precoder": "p-mmse", "direction": "uplink"},
        {"precoder": "mr", "direction": "uplink", "bound": "genie"},
        {"precoder": "lp-mmse", "direction": "uplink"},
        {"precoder": "l-mr", "direction": "uplink"},
    ],
    ids=name,
)
def test_max_min_levels_the_rates_within_the_limits(scheme):
    equal, fractional, fair = (
        run(**scheme, **ARRAY, power=power, draws=2048, ap_power=True)
        for power in ("equal", "fractional", "max-min")
    )
    assert fair.min_rate > max(equal.min_rate, fractional.min_rate)
    assert np.ptp(fair.rates) < 0.01 + 7 * fair.rates_stderr.max()
    uplink = fair.link.is_uplink
    assert (fair.user_power_w / 0.1 if uplink else fair.ap_power_w / 0.2).max() == pytest.approx(1)


def test_max_min_leaves_out_the_users_in_outage():
    plan = ccf.Partition([0, 0, 1, 0, 0, 1], [0] * 8 + [-1] * 2)
    for direction in ("downlink", "uplink"):
        result = run(plan, precoder="mmse", direction=direction, power="max-min", **ARRAY)
        assert (result.user_power_w > 0).tolist() == [1, 1, 0, 1, 1, 0]


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"precoder": "mr", "direction": "uplink", "power": [0.1] * 5 + [0.2]}, "user 5 0.2 W"),
        ({"precoder": "mr", "power": [1] * 6}, "AP .* above the 0.2 W of ap_power_w"),
        ({"precoder": "l-mr", "power": DCC.serving * 0.1}, "AP 0 0.3 W"),
        ({"clusters": PLAN, "power": [1] * 6}, "subnetwork 0 3 W, above the 0.8 W"),
    ],
)
def test_watts_above_a_limit_are_warned_of(keywords, text):
    with pytest.warns(ccf.CcfWarning, match=text):
        run(**keywords, **ARRAY, draws=16)
