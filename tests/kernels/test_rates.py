import numpy as np
from cases import rngs
from hypothesis import given
from hypothesis import strategies as st

from ccf_fast._kernels import Links, load_kernels

shapes = st.tuples(st.integers(1, 3), st.integers(1, 3), st.integers(1, 9), st.integers(1, 40))


@given(shapes, rngs, st.sampled_from([1, 16]), st.sampled_from([1e-60, 1e-9, 1, 1e9, 1e60]))
def test_mean_rates_equal_the_reference_also_for_the_weakest_user(
    backend, shape, rng, batch, scale
):
    gain, interference = rng.exponential(size=(2, *shape))
    power = scale * rng.choice([0, 0.5, 2], shape[:3])
    job = Links(gain, interference, np.zeros(shape[:2]), power), rng.random(shape[0]), batch
    means, squares = load_kernels(backend).mean_rates(*job)
    expected = load_kernels("reference").mean_rates(*job)
    np.testing.assert_allclose(means, expected[0], rtol=1e-13)
    np.testing.assert_allclose(squares, expected[1], rtol=1e-9, atol=1e-24 * means.max() ** 2)
