"""Random networks whose users walk."""

import numpy as np
import pytest

import ccf_fast as ccf

SITES = np.array([[5000, 100], [5300, 100], [5000, 400], [5100, 200]])


def paths(**keywords):
    return np.array([network.user_positions for network in ccf.moving_network(**keywords)])


def test_the_walk_starts_from_the_random_network_and_repeats():
    keywords = {"seed": 3, "layout": 2, "propagation": "urban-microcell", "ap_placement": "grid"}
    walk, again = (list(ccf.moving_network(8, 16, steps=n, step_m=5, **keywords)) for n in (3, 5))
    assert (len(walk), len(again)) == (3, 5)
    np.testing.assert_array_equal(walk[0].gains_db, ccf.random_network(8, 16, **keywords).gains_db)
    np.testing.assert_array_equal(walk[2].gains_db, again[2].gains_db)
    np.testing.assert_array_equal(walk[2].ap_positions, walk[0].ap_positions)


def test_the_gains_are_those_of_the_positions():
    *_, last = ccf.moving_network(8, 16, steps=4, step_m=50, path_loss_exponent=3)
    users, aps = last.user_positions, last.ap_positions
    expected = ccf.Network.from_positions(users, aps, path_loss_exponent=3)
    np.testing.assert_allclose(last.gains_db, expected.gains_db)


def test_steps_have_their_length_and_headings_drift():
    strides = np.diff(paths(num_aps=1, steps=50, step_m=2, turn_deg=10, radius_m=1e6), axis=0) @ [
        1,
        1j,
    ]
    np.testing.assert_allclose(np.abs(strides), 2)
    assert np.angle(strides[1:] / strides[:-1], deg=True).std() == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("step_m", [40, 5000])
def test_users_stay_inside_and_evenly_spread(step_m):
    radii = np.linalg.norm(paths(num_aps=1, steps=200, step_m=step_m, radius_m=200), axis=2)
    assert radii.max() <= 200
    assert (radii[100:] ** 2).mean() == pytest.approx(200**2 / 2, rel=0.12)
    x, y = (paths(steps=60, step_m=step_m, ap_positions=SITES) - SITES[0]).T
    assert min(x.min(), y.min(), (300 - x - y).min()) >= -1e-9


def test_users_cross_an_edge_that_wraps_around():
    walk = paths(num_aps=1, steps=30, step_m=10, wrap_around=True, side_m=100)
    assert np.abs(walk).max() <= 50
    strides = np.diff(walk, axis=0)
    assert np.abs(strides).max() > 80
    np.testing.assert_allclose(np.linalg.norm((strides + 50) % 100 - 50, axis=2), 10)


@pytest.mark.parametrize(
    ("correlation", "decorrelation_m", "expected"),
    [
        ("independent", None, 2**-0.4),
        ("independent", 10, 0.25),
        ("users", 20, 0.5),
        ("users-and-aps", 20, 0.75),  # The APs' half of the variance stands still.
    ],
)
def test_shadowing_changes_smoothly(correlation, decorrelation_m, expected):
    keywords = {"shadowing_correlation": correlation, "decorrelation_m": decorrelation_m}
    shadowing_db = [
        network.gains_db
        - ccf.Network.from_positions(network.user_positions, network.ap_positions).gains_db
        for network in ccf.moving_network(300, 300, steps=5, step_m=10, shadowing_db=6, **keywords)
    ]
    assert shadowing_db[4].std() == pytest.approx(6, rel=0.1)
    for first in (0, 2):
        pair = shadowing_db[first].ravel(), shadowing_db[first + 2].ravel()
        assert np.corrcoef(*pair)[0, 1] == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize(
    "bad", [{"steps": 0}, {"step_m": -1}, {"turn_deg": "x"}, {"decorrelation_m": 0}, {"radius": 5}]
)
def test_bad_input_is_refused_at_the_call(bad):
    with pytest.raises(ccf.InputError, match=next(iter(bad))):
        ccf.moving_network(**{"steps": 2, "step_m": 1} | bad)


def test_a_sweep_takes_the_networks_as_they_come():
    steps = ccf.moving_network(6, 12, steps=3, step_m=5)
    expected = ccf.sweep(gains_db=list(ccf.moving_network(6, 12, steps=3, step_m=5))).trials
    assert ccf.sweep(gains_db=steps).trials.equals(expected)
    with pytest.raises(ccf.InputError, match="it has been used"):
        ccf.sweep(gains_db=steps)


def test_later_steps_keep_the_wrap_around_and_the_heights():
    model = {"propagation": "urban-microcell", "wrap_around": True}
    link = ccf.Link(antennas=2, pilots=3, precoder="l-mr", angular_spread_deg=10)
    first, same = (
        ccf.evaluate(network, ccf.associate(network, link=link), link=link).rates
        for network in ccf.moving_network(6, 12, steps=2, step_m=0, **model)
    )
    np.testing.assert_allclose(same, first, rtol=1e-9)
