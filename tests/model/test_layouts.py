import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

from ccf_fast import InputError, Network, random_network
from ccf_fast._model.scenario import check_scenario

TRAPEZIUM = np.array([[0, 0], [300, 0], [100, 100], [0, 100], [50, 50]]) + 5000.0


def is_uniform(values):
    return stats.kstest(values, "uniform").pvalue > 0.001


def test_the_disc_is_uniform_over_its_area():
    x, y = random_network(20_000, 1).user_positions.T
    assert is_uniform((x**2 + y**2) / 1000**2)
    assert is_uniform(np.arctan2(y, x) / (2 * np.pi) + 0.5)


def test_the_square_is_uniform():
    x, y = random_network(1, 20_000, side_m=200).ap_positions.T
    assert is_uniform(x / 200 + 0.5)
    assert is_uniform(y / 200 + 0.5)


def test_a_layout_depends_on_its_seed_and_number():
    keys = [(0, 0), (0, 1), (1, 0), (2**32, 0), (2**64 - 1, 2**32 - 1)]
    first, again = (
        [random_network(2, 3, seed=s, layout=n, shadowing_db=8).gains_db[0, 0] for s, n in keys]
        for _ in range(2)
    )
    assert first == again
    assert len(set(first)) == len(keys)


def test_more_points_or_shadowing_move_nothing():
    small, large = random_network(5, 8), random_network(9, 20, shadowing_db=8)
    np.testing.assert_array_equal(large.user_positions[:5], small.user_positions)
    np.testing.assert_array_equal(large.ap_positions[:8], small.ap_positions)
    assert not np.isin(small.user_positions, small.ap_positions).any()


def test_its_positions_give_a_random_network_back():
    options = {"seed": 4, "layout": 2, "propagation": "urban-microcell", "wrap_around": True}
    network = random_network(10, 20, **options)
    again = Network.from_positions(network.user_positions, network.ap_positions, **options)
    np.testing.assert_array_equal(again.gains_db, network.gains_db)


def test_a_square_number_of_aps_sits_at_cell_centres():
    aps = random_network(1, 4, side_m=100, ap_placement="grid").ap_positions
    assert aps.tolist() == [[-25, -25], [25, -25], [-25, 25], [25, 25]]


@pytest.mark.parametrize("count", [2, 3, 7, 50, 200])
@pytest.mark.parametrize(
    ("area", "area_m2", "order", "reach_m"),
    [("disc", np.pi * 1e6, 2, 1000), ("square", 1e6, np.inf, 500)],
)
def test_a_grid_of_any_count_fills_its_area(count, area, area_m2, order, reach_m):
    aps = random_network(1, count, area=area, ap_placement="grid").ap_positions
    assert len(aps) == count
    assert np.linalg.norm(aps, order, axis=1).max() <= reach_m * (1 + 1e-12)
    assert pdist(aps).min() > 0.7 * np.sqrt(area_m2 / count)


def test_hotspots_hold_their_share_of_users_inside_the_area():
    options = {"user_placement": "hotspots", "num_hotspots": 1, "hotspot_radius_m": 40}
    users = random_network(400, 1, hotspot_share=0.75, **options).user_positions
    assert 70 < pdist(users[:300]).max() <= 80
    assert pdist(users[300:]).max() > 1500
    crowded = random_network(400, 1, radius_m=50, **options).user_positions
    assert np.linalg.norm(crowded, axis=1).max() <= 50
    assert pdist(crowded).min() > 0


def test_a_hotspot_crosses_the_edge_of_a_square_that_wraps():
    options = {"user_placement": "hotspots", "num_hotspots": 1, "hotspot_radius_m": 45}
    networks = [
        random_network(200, 1, wrap_around=True, side_m=100, layout=n, **options) for n in range(5)
    ]
    assert max(np.abs(network.user_positions).max() for network in networks) <= 50
    assert max(pdist(network.user_positions).max() for network in networks) > 90


def test_fixed_sites_get_fresh_users_uniform_over_their_hull():
    first, second = (random_network(20_000, ap_positions=TRAPEZIUM, layout=n) for n in (0, 1))
    np.testing.assert_array_equal(first.ap_positions, TRAPEZIUM)
    np.testing.assert_array_equal(second.ap_positions, TRAPEZIUM)
    assert not np.allclose(first.user_positions, second.user_positions)
    x, y = (first.user_positions - 5000).T
    assert is_uniform((300 * y - y**2) / 20_000)  # The share of the area below y.
    assert is_uniform(x / (300 - 2 * y))


def test_an_area_lies_about_the_fixed_sites():
    users = random_network(500, ap_positions=TRAPEZIUM, radius_m=20).user_positions
    assert 19 < np.linalg.norm(users - [5150, 5050], axis=1).max() <= 20


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"propagation": "three-slope", "wrap_around": True, "ap_placement": "grid"},
        {"propagation": "urban-microcell", "user_placement": "hotspots", "ap_positions": TRAPEZIUM},
    ],
)
def test_a_scenario_survives_its_settings_and_pickling(options):
    scenario = check_scenario(**options)
    rebuilt = check_scenario(**scenario.settings(), ap_positions=options.get("ap_positions"))
    unpickled = pickle.loads(pickle.dumps(scenario))
    assert len({scenario, rebuilt, unpickled}) == 1
    expected = random_network(3, 5, seed=1, layout=2, **options).gains_db
    np.testing.assert_array_equal(unpickled.network(3, 5, 1, 2).gains_db, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_users": 0}, "num_users is 0"),
        ({"num_users": 10**6, "num_aps": 10**6}, "needs about 8,000.1 GB"),
        ({"num_users": 10**6, "num_aps": 1, "propagation": "urban-microcell"}, "'independent'"),
        ({"radius": 500}, "Did you mean 'radius_m'"),
        ({"area": "square", "radius_m": 500}, "set area to 'disc'"),
        ({"area": "disc", "wrap_around": True}, "Only a square"),
        ({"area": "hull"}, "ap_positions"),
        ({"num_hotspots": 3}, "set user_placement to 'hotspots'"),
        ({"ap_positions": TRAPEZIUM, "num_aps": 200}, "5 sites"),
        ({"ap_positions": TRAPEZIUM, "ap_placement": "grid"}, "leave one"),
        ({"ap_positions": TRAPEZIUM, "wrap_around": True, "side_m": 100}, "span 300 m"),
        ({"ap_positions": [[0, 0], [1, 1], [2, 2]]}, "one line"),
        ({"ap_positions": [[0, 0]]}, "one line"),
    ],
)
def test_bad_layout_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        random_network(**options)
