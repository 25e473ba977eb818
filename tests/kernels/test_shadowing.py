import numpy as np
import pytest
from cases import rngs
from hypothesis import given
from hypothesis import strategies as st

import ccf_fast as ccf
from ccf_fast._kernels import load_kernels
from ccf_fast._model.scenario import check_scenario

shapes = st.tuples(st.integers(1, 3), st.integers(1, 70), st.integers(1, 70))


@given(shapes, rngs, st.sampled_from([0.01, 9.0, 100.0, 2000.0]), st.sampled_from([0.0, 1000.0]))
def test_correlated_values_equal_the_reference(backend, shape, rng, decorrelation_m, period_m):
    points = rng.uniform(-500, 500, (*shape[:2], 2))
    found = rng.normal(size=shape)
    expected, alone = found.copy(), found[-1:].copy()
    done = load_kernels(backend).correlate(points, decorrelation_m, period_m, found)
    sure = load_kernels("reference").correlate(points, decorrelation_m, period_m, expected)
    assert np.array_equal(done, sure)
    np.testing.assert_allclose(found[done], expected[done], rtol=0, atol=1e-11)
    load_kernels(backend).correlate(points[-1:], decorrelation_m, period_m, alone)
    assert np.array_equal(alone[0], found[-1])


def test_points_at_one_place_are_left_to_the_caller(backend):
    points = np.array([[[0.0, 0.0], [1.0, 0.0]], [[5.0, 5.0], [5.0, 5.0]], [[0, 0], [0, 3]]])
    done = load_kernels(backend).correlate(points, 9.0, 0.0, np.ones((3, 2, 4)))
    assert done.tolist() == [True, False, True]


SITES = np.random.default_rng(0).uniform([0, 0, 5], [300, 300, 30], (21, 3))


@pytest.mark.parametrize(
    "options",
    [
        {"propagation": "urban-microcell", "wrap_around": True},
        {"propagation": "urban-microcell", "user_placement": "hotspots", "hotspot_radius_m": 5},
        {"propagation": "three-slope", "side_m": 200},
        {"propagation": "three-slope", "shadowing_db": 0, "ap_positions": SITES},
        {"propagation": "three-slope", "shadowing_correlation": "users-and-aps", "side_m": 500},
        # On so small a torus, only some layouts have a Cholesky factor.
        {"propagation": "urban-microcell", "wrap_around": True, "side_m": 20},
    ],
)
def test_a_block_has_the_gains_of_random_network(backend, options):
    layouts, room = np.arange(3, 15), np.full((12, 19, 21), np.nan)
    block = check_scenario(**options).block(5, layouts, load_kernels(backend), room)
    expected = [ccf.random_network(19, 21, seed=5, layout=n, **options).gains_db for n in layouts]
    np.testing.assert_allclose(block.gains_db, expected, rtol=1e-12)
