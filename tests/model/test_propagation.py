import tracemalloc

import numpy as np
import pytest

import ccf_fast as ccf
from ccf_fast import InputError, Network, random_network


def gains_at(distances_m, **options):
    aps = [[distance, 0] for distance in distances_m]
    return Network.from_positions([[0, 0]], aps, shadowing_db=0, **options).gains_db[0]


def shadowing_samples(users, aps, layouts, **options):
    mean = Network.from_positions(users, aps, **options | {"shadowing_db": 0}).gains_db
    draws = [Network.from_positions(users, aps, layout=n, **options) for n in range(layouts)]
    return np.array([network.gains_db - mean for network in draws])


def test_the_papers_model_stops_at_one_metre():
    np.testing.assert_allclose(gains_at([0, 0.5, 10, 1000]), [0, 0, -40, -120], atol=1e-12)


def test_log_distance_passes_through_its_reference():
    gains = gains_at(
        [100, 1000],
        propagation="log-distance",
        path_loss_exponent=3.76,
        reference_gain_db=-128.1,
        reference_distance_m=1000,
    )
    np.testing.assert_allclose(gains, [-90.5, -128.1])


def test_urban_microcell_has_its_aps_ten_metres_up():
    distances = np.array([0, 30, 400])
    expected = -30.5 - 36.7 * np.log10(np.hypot(distances, 10))
    np.testing.assert_allclose(gains_at(distances, propagation="urban-microcell"), expected)


def test_three_slope_follows_each_slope():
    near = -140.7151 - 15 * np.log10(0.05)
    expected = [near + 40, near + 40, near - 20 * np.log10(0.03), -140.7151 - 35 * np.log10(0.3)]
    gains = gains_at([0, 10, 30, 300], propagation="three-slope")
    np.testing.assert_allclose(gains, expected, atol=1e-4)


@pytest.mark.parametrize("propagation", ["paper", "urban-microcell", "three-slope"])
def test_a_column_of_heights_acts_as_the_keywords_do(propagation):
    model = {"propagation": propagation, "shadowing_db": 0}
    gains = Network.from_positions([[0, 0, 1], [0, 0, 3]], [[60, 0, 20], [60, 0, 35]], **model)
    for (user, ap), gain in np.ndenumerate(gains.gains_db):
        heights = {"user_height_m": (1, 3)[user], "ap_height_m": (20, 35)[ap]}
        assert gain == pytest.approx(gains_at([60], propagation=propagation, **heights)[0])
    assert len(np.unique(gains.gains_db)) == 4


def test_wrap_around_takes_the_nearest_image():
    network = random_network(20, 30, wrap_around=True, side_m=400)
    shifts = 400 * np.array([[x, y] for x in (-1, 0, 1) for y in (-1, 0, 1)])
    offsets = network.user_positions[:, None, None] - network.ap_positions[:, None] + shifts
    nearest = np.linalg.norm(offsets, axis=-1).min(axis=-1)
    np.testing.assert_allclose(network.gains_db, -40 * np.log10(np.maximum(nearest, 1)))


def test_a_network_of_many_blocks_follows_the_formula():
    network = random_network(300, 400, shadowing_db=8, ap_height_m=5)
    offsets = network.user_positions[:, None] - network.ap_positions
    shadowing = network.gains_db + 20 * np.log10((offsets**2).sum(axis=-1) + 25)
    assert shadowing.mean() == pytest.approx(0, abs=0.1)
    assert shadowing.std() == pytest.approx(8, abs=0.1)
    assert abs(np.corrcoef(shadowing[:-1].ravel(), shadowing[1:].ravel())[0, 1]) < 0.02


def test_microcell_shadowing_is_shared_by_near_users_and_not_by_aps():
    users = [[0, 0], [9, 0], [18, 0], [0, 0]]
    samples = shadowing_samples(users, np.full((20_000, 2), 100), 1, propagation="urban-microcell")
    shadowing = samples[0]
    np.testing.assert_allclose(shadowing.std(axis=1), 4, atol=0.1)
    np.testing.assert_allclose(np.corrcoef(shadowing)[0], [1, 0.5, 0.25, 1], atol=0.03)
    assert abs(np.corrcoef(shadowing[0, :-1], shadowing[0, 1:])[0, 1]) < 0.03


def test_three_slope_shadowing_is_half_the_users_and_half_the_aps():
    users, aps = [[0, 0], [100, 0]], [[0, 300], [0, 500], [0, 40]]
    samples = shadowing_samples(
        users, aps, 3000, propagation="three-slope", shadowing_correlation="users-and-aps"
    )
    assert not samples[:, 0, 2].any()  # Within 50 m.
    far = samples[:, :, :2].reshape(-1, 4)
    np.testing.assert_allclose(far.std(axis=0), 8, atol=0.35)
    expected = [1, (1 + 0.25) / 2, (0.5 + 1) / 2, (0.5 + 0.25) / 2]
    np.testing.assert_allclose(np.corrcoef(far.T)[0], expected, atol=0.05)


def test_shadowing_keeps_its_variance_on_a_torus_too_small_for_its_correlation():
    users = random_network(60, 1, side_m=100).user_positions
    options = {"shadowing_correlation": "users", "decorrelation_m": 300, "shadowing_db": 6}
    samples = shadowing_samples(
        users, np.zeros((10_000, 2)), 1, wrap_around=True, side_m=100, **options
    )
    np.testing.assert_allclose(samples[0].std(axis=1), 6, atol=0.2)


@pytest.mark.parametrize("options", [{}, {"propagation": "three-slope", "wrap_around": True}])
def test_a_large_network_needs_little_more_than_its_gains(options):
    random_network(1000, 2000, **options)  # Loads what is imported on first use.
    tracemalloc.start()
    try:
        network = random_network(1000, 2000, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.2 * network.gains_db.nbytes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"propagation": "three-slop"}, "Did you mean 'three-slope'"),
        ({"shadowing": 8}, "Did you mean 'shadowing_db'"),
        ({"shadowing_db": -1}, "shadowing_db is -1"),
        ({"frequency_mhz": 900}, "set propagation to 'three-slope'"),
        ({"decorrelation_m": 9}, "set shadowing_correlation"),
        ({"propagation": "three-slope", "ap_height_m": 0}, "heights above 0"),
        ({"user_height_m": 2}, "column of heights"),
        ({"side_m": 500}, "wrap_around=True"),
        ({"wrap_around": "no"}, "True or False"),
        ({"wrap_around": True, "side_m": 50}, "span 100 m"),
        ({"propagation": "log-distance", "reference_gain_db": -990}, "beyond"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        Network.from_positions([[0, 0, 1.5]], [[100, 0]], **options)


@pytest.mark.parametrize(
    ("height_m", "frequency_mhz", "message"),
    [(45, 1900, "height is 45 m.* 1 to 10 m"), (0, 1900, "is 0 m"), (1.5, 28_000, "28,000 MHz")],
)
def test_three_slope_warns_outside_its_range(height_m, frequency_mhz, message):
    model = {"propagation": "three-slope", "frequency_mhz": frequency_mhz}
    users, aps = [[0, 0, 2], [200, 0, height_m]], [[0, 0], [0, 90], [50, 9]]
    for call in (
        lambda: ccf.Network.from_positions(users, aps, **model),
        lambda: ccf.random_network(2, 3, user_height_m=height_m, **model),
        lambda: list(ccf.moving_network(2, 3, steps=3, step_m=1, user_height_m=height_m, **model)),
        lambda: ccf.sweep(user_positions=users, ap_positions=aps, num_subnetworks=1, **model),
    ):
        with pytest.warns(ccf.CcfWarning, match=message) as caught:
            call()
        assert len(caught) == 1
