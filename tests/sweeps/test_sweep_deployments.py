"""Sweeps over the user's own sites, user positions and gains."""

import numpy as np
import pandas as pd
import pytest

import ccf_fast as ccf

RNG = np.random.default_rng(1)
SITES = RNG.uniform(0, 500, (20, 2))
PEOPLE = RNG.uniform(0, 500, (50, 2))
NETWORKS = [ccf.random_network(8, 20, layout=layout) for layout in range(4)]
STACK = np.array([network.gains_db for network in NETWORKS])
QUICK = {"num_subnetworks": 2, "draws": 4, "workers": 1}


def networks_seen(**keywords):
    seen = []

    def spy(network, num_subnetworks):
        seen.append(network)
        return ccf.partition(network, num_subnetworks)

    ccf.sweep(method=spy, **QUICK | keywords)
    return seen


def test_fixed_sites_get_fresh_users():
    first, second = networks_seen(ap_positions=SITES, num_users=8, layouts=2)
    np.testing.assert_array_equal(second.ap_positions, SITES)
    assert not np.isin(first.user_positions, second.user_positions).any()
    again = ccf.random_network(8, ap_positions=SITES, layout=1)
    np.testing.assert_array_equal(second.gains_db, again.gains_db)


def test_users_are_sampled_from_given_positions():
    seen = networks_seen(ap_positions=SITES, user_positions=PEOPLE, num_users=8, layouts=3)
    samples = [frozenset(map(tuple, network.user_positions)) for network in seen]
    assert len(set(samples)) == 3
    assert all(len(sample) == 8 and sample <= set(map(tuple, PEOPLE)) for sample in samples)


def test_fixed_users_get_fresh_shadowing():
    fixed = {"ap_positions": SITES, "user_positions": PEOPLE[:8], "shadowing_db": 6}
    second = networks_seen(layouts=2, **fixed)[1]
    again = ccf.Network.from_positions(PEOPLE[:8], SITES, shadowing_db=6, layout=1)
    np.testing.assert_array_equal(second.gains_db, again.gains_db)


@pytest.mark.parametrize("gains_db", [STACK, np.asfortranarray(STACK), STACK.tolist(), NETWORKS])
def test_a_stack_gives_the_results_of_the_layouts_that_it_holds(gains_db):
    given = ccf.sweep(gains_db=gains_db, ratio=[1.2, 2], **QUICK).trials
    drawn = ccf.sweep(num_users=8, num_aps=20, layouts=4, ratio=[1.2, 2], **QUICK).trials
    # The kernels' logarithm and NumPy's differ in the last bit.
    pd.testing.assert_frame_equal(given, drawn[given.columns], rtol=1e-12, atol=0)
    assert STACK.flags.writeable


def test_one_matrix_serves_every_layout_with_its_users_sampled():
    table = RNG.uniform(-120, -60, (40, 20))
    seen = networks_seen(gains_db=table, num_users=8, layouts=3)
    samples = [frozenset(map(tuple, network.gains_db)) for network in seen]
    assert len(set(samples)) == 3
    assert all(len(sample) == 8 and sample <= set(map(tuple, table)) for sample in samples)
    assert table.flags.writeable


def test_networks_keep_their_positions_for_the_methods_that_need_them():
    summary = ccf.sweep(gains_db=NETWORKS, num_users=6, method="user-kmeans", **QUICK).summary
    assert summary["sum_rate"][0] > 0


def with_nan():
    stack = STACK.copy()
    stack[2, 1, 3] = np.nan
    return stack


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"gains_db": STACK, "layouts": 5}, "holds 4"),
        ({"gains_db": STACK, "shadowing_db": 4}, "no meaning with gains_db"),
        ({"gains_db": STACK, "num_aps": 10}, "20 APs"),
        ({"gains_db": STACK, "num_users": 9}, "8 users"),
        ({"gains_db": STACK, "method": "ap-minimax"}, "position"),
        ({"gains_db": STACK, "ap_positions": SITES}, "both given"),
        ({"gains_db": STACK.transpose(0, 2, 1)}, "swapped"),
        ({"gains_db": with_nan()}, r"layout 2: gains_db\[1, 3\] is nan"),
        ({"gains_db": [STACK[0], STACK[1, :5]]}, "from 5 to 8 users"),
        ({"gains_db": STACK[0, 0]}, "shape"),
        ({"gains_db": []}, "empty"),
        ({"gains_db": "gains.mat"}, "gains_db"),
        ({"user_positions": PEOPLE}, "without ap_positions"),
        ({"user_positions": PEOPLE, "ap_positions": SITES}, "num_users of at most 20"),
        ({"user_positions": PEOPLE[:8], "ap_positions": SITES, "radius_m": 5}, "no meaning"),
        ({"ap_positions": SITES, "num_users": 8, "num_aps": 30}, "20 sites"),
    ],
)
def test_what_does_not_fit_the_deployment_is_refused(keywords, message):
    with pytest.raises(ccf.InputError, match=message):
        ccf.sweep(**QUICK | keywords)


def test_layouts_with_unequal_users_are_each_sampled():
    ragged = [NETWORKS[0], ccf.random_network(5, 20)]
    seen = networks_seen(gains_db=ragged, num_users=5)
    for sample, whole in zip(seen, ragged, strict=True):
        assert sample.num_users == 5
        assert np.isin(sample.gains_db, whole.gains_db).all()
    with pytest.raises(ccf.InputError, match="same APs"):
        ccf.sweep(gains_db=[NETWORKS[0], ccf.random_network(8, 19)])


@pytest.mark.parametrize("seed", range(4))
def test_a_user_outside_the_wrapped_square_is_refused_whoever_is_sampled(seed):
    people = np.vstack([PEOPLE, [[5000, 0]]])
    with pytest.raises(ccf.InputError, match="side_m"):
        ccf.sweep(
            ap_positions=SITES,
            user_positions=people,
            num_users=3,
            layouts=1,
            wrap_around=True,
            side_m=500,
            seed=seed,
        )
