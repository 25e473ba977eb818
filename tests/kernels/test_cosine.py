import numpy as np
import pytest
from cases import networks, rngs
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import ccf_fast as ccf


@given(networks())
@example(network=ccf.Network.from_positions([[0, 0]], [[0, 0]]))
def test_equals_the_reference_on_gains(backend, network):
    # A user on top of every AP has 0 dB to each, and such a row has no direction.
    if not network.gains_db.any(axis=1).all():
        for name in (backend, "reference"):
            with pytest.raises(ccf.InputError, match="all zeros"):
                ccf.cosine_distances(network.gains_db, backend=name)
        return
    found = ccf.cosine_distances(network.gains_db, backend=backend)
    expected = ccf.cosine_distances(network.gains_db, backend="reference")
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-14)


@given(rngs, st.integers(1, 60), st.integers(1, 70) | st.integers(250, 600))
def test_equals_scipy_on_any_features(backend, rng, count, length):
    features = rng.normal(size=(count, length))
    found = ccf.cosine_distances(features, backend=backend)
    np.testing.assert_allclose(found, pdist(features, "cosine"), rtol=0, atol=1e-14)
    assert ((found >= 0) & (found <= 2)).all()


@pytest.mark.parametrize("count", [191, 193, 409])
def test_equals_scipy_across_cache_blocks(backend, count):
    features = np.random.default_rng(count).normal(size=(count, 259))
    found = ccf.cosine_distances(features, backend=backend)
    np.testing.assert_allclose(found, pdist(features, "cosine"), rtol=0, atol=1e-14)


def test_keeps_the_digits_of_nearly_parallel_rows(backend):
    angle = 1e-7
    (found,) = ccf.cosine_distances([[1, 0], [np.cos(angle), np.sin(angle)]], backend=backend)
    assert found == pytest.approx(angle**2 / 2, rel=1e-9, abs=0)


@pytest.mark.parametrize("scale", [1e-300, 1e-160, 1e160, 1e300])
def test_ignores_the_scale_of_a_row(backend, scale):
    found = ccf.cosine_distances([[scale, 0], [1, 1]], backend=backend)
    assert found == pytest.approx([1 - np.sqrt(0.5)])


def test_takes_any_dtype_order_and_stride(backend):
    whole = np.random.default_rng(0).integers(1, 99, (20, 30))
    expected = pdist(whole[::2, ::-3], "cosine")
    for array in (whole, np.asfortranarray(whole, np.float32), whole.astype(">f8")):
        before = array.copy()
        found = ccf.cosine_distances(array[::2, ::-3], backend=backend)
        np.testing.assert_allclose(found, expected, atol=1e-14)
        assert np.array_equal(array, before)


@pytest.mark.parametrize(
    ("features", "message"),
    [
        ([[1, 2], [0, 0]], "Row 1 of features is all zeros"),
        ([[1, 2], [3, np.nan]], r"features\[1, 1\] is nan"),
        ([[1, np.inf], [3, 4]], r"features\[0, 1\] is inf"),
        ([1, 2], r"shape \(2,\)"),
        (np.empty((0, 3)), "is empty"),
        ([[1j, 2]], "give real numbers"),
    ],
)
def test_refuses_bad_features(backend, features, message):
    with pytest.raises(ccf.InputError, match=message):
        ccf.cosine_distances(features, backend=backend)
