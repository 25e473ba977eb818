import numpy as np
import pytest
from cases import rngs
from hypothesis import given
from hypothesis import strategies as st

from ccf_fast._kernels import PathLoss, UnusableValuesError, load_kernels

shapes = st.tuples(st.integers(1, 3), st.integers(1, 40), st.integers(1, 70))


bends = st.sampled_from([(), (100.0, 2500.0, 3.3)])
sides_m = st.sampled_from([0.5, 100, 1e3, 1e9])


@given(shapes, rngs, sides_m, st.booleans(), st.sampled_from([0.0, 8.0]), bends)
def test_path_gains_equal_the_reference(backend, shape, rng, side_m, wraps, shadowing_db, bend):
    users, aps = (side_m * rng.uniform(-0.5, 0.5, (shape[0], count, 2)) for count in shape[1:])
    users[:, 0] = aps[:, 0]
    rises_m2 = rng.choice([0.0, 100.0], shape[2])
    model = PathLoss(
        -8.7, rng.normal(-30, 5, shape[2]), shadowing_db, rises_m2, float(side_m * wraps), *bend
    )
    # Without shadowing, nothing may be read from the array.
    found = rng.normal(size=shape) if shadowing_db else np.full(shape, np.nan)
    expected = found.copy()
    load_kernels(backend).path_gains(users, aps, model, found)
    load_kernels("reference").path_gains(users, aps, model, expected)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("ap", [0, 17, 36])
def test_one_gain_out_of_range_is_refused(backend, ap):
    users, aps = np.zeros((2, 3, 2)), np.ones((2, 37, 2))
    aps[1, ap] = 1e9
    model = PathLoss(-25.0, np.zeros(37), 0.0, np.zeros(37), 0.0)
    with pytest.raises(UnusableValuesError):
        load_kernels(backend).path_gains(users, aps, model, np.empty((2, 3, 37)))


@given(shapes, rngs, st.sampled_from([1, 100, 1000]))
def test_amplitudes_equal_the_reference(backend, shape, rng, reach_db):
    gains_db, (found, expected) = rng.uniform(-reach_db, reach_db, shape), np.empty((2, *shape))
    extremes_db = load_kernels(backend).amplitudes(gains_db, found)
    assert np.array_equal(extremes_db, load_kernels("reference").amplitudes(gains_db, expected))
    np.testing.assert_allclose(found, expected, rtol=2e-13)
