import itertools

import numpy as np
import pytest
from cases import rngs
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

import ccf_fast as ccf
from ccf_fast._kernels import load_kernels
from ccf_fast._planning.hierarchy import dendrogram


@given(rngs, st.integers(2, 70))
def test_equals_scipy_without_ties(backend, rng, count):
    distances = rng.random(count * (count - 1) // 2)
    before = distances.copy()
    found = ccf.average_linkage(distances, backend=backend)
    np.testing.assert_allclose(found, hierarchy.linkage(before, "average"), rtol=1e-13)
    assert np.array_equal(distances, before)


@given(rngs, st.integers(1, 45), st.integers(1, 4))
def test_breaks_ties_as_the_reference_does(backend, rng, count, levels):
    distances = rng.integers(levels, size=count * (count - 1) // 2)
    found = ccf.average_linkage(distances, backend=backend)
    assert np.array_equal(found, ccf.average_linkage(distances, backend="reference"))


@given(rngs, st.integers(2, 20), st.integers(1, 3))
def test_each_merge_is_a_minimum_when_sums_of_ties_round(backend, rng, count, levels):
    distances = 0.1 + 0.3 * rng.integers(levels, size=count * (count - 1) // 2)
    merges = ccf.average_linkage(distances, backend=backend)
    assert hierarchy.is_valid_linkage(merges)
    assert (np.diff(merges[:, 2]) >= 0).all()

    square, clusters = squareform(distances), {i: [i] for i in range(count)}
    for step, (left, right, height, size) in enumerate(merges):
        pairs = itertools.combinations(clusters.values(), 2)
        least = min(square[np.ix_(a, b)].mean() for a, b in pairs)
        a, b = clusters.pop(left), clusters.pop(right)
        assert square[np.ix_(a, b)].mean() == pytest.approx(least, rel=1e-12)
        assert (height, size) == pytest.approx((least, len(a + b)), rel=1e-12)
        clusters[count + step] = a + b


def test_equal_distances_merge_in_index_order(backend):
    merges = ccf.average_linkage(np.ones(6), backend=backend)
    assert merges.tolist() == [[0, 1, 1, 2], [2, 4, 1, 3], [3, 5, 1, 4]]


@pytest.mark.parametrize(
    ("distances", "message"),
    [
        ([1, 2], "not K"),
        ([1, np.nan, 2], r"distances\[1\] is nan"),
        ([1, 2, -1], r"distances\[2\] is -1"),
        ([np.inf], r"distances\[0\] is inf"),
        (np.ones((3, 3)), r"shape \(3, 3\)"),
    ],
)
def test_refuses_bad_distances(backend, distances, message):
    with pytest.raises(ccf.InputError, match=message):
        ccf.average_linkage(distances, backend=backend)


def test_the_dendrograms_of_a_large_block_are_those_of_each_network(backend):
    kernels, features = load_kernels(backend), np.random.default_rng(0).random((30, 100, 5))
    expected = [dendrogram(each, kernels) for each in features]
    assert np.array_equal(dendrogram(features, kernels), expected)
