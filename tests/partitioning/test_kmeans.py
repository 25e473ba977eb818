"""K-means ends, and takes SciPy's steps."""

import numpy as np
import pytest
from scipy.cluster import vq

import ccf_fast as ccf
from ccf_fast._planning.clustering.kmeans import _settled, spread_start


@pytest.mark.parametrize(("width", "count"), [(1, 3), (2, 7), (4, 2), (60, 5)])
def test_the_centroids_are_scipys_to_the_last_bit(width, count):
    rng = np.random.default_rng(width)
    for _ in range(10):
        points = rng.standard_normal((80, width))
        start = spread_start(points, count, rng)
        np.testing.assert_array_equal(
            _settled(points, start), vq.kmeans(points, start, thresh=0)[0]
        )


def test_points_that_nearly_coincide_do_not_change_sides_for_ever(monkeypatch):
    steps, assign = [], vq.vq

    def counted(*arguments, **keywords):
        steps.append(1)
        assert len(steps) < 500
        return assign(*arguments, **keywords)

    monkeypatch.setattr(vq, "vq", counted)
    rows = ccf.random_network(4, 40).gains_db.repeat(8, axis=0)
    for seed in range(30):
        steps.clear()
        network = ccf.Network(rows + np.random.default_rng(seed).normal(0, 1e-9, rows.shape))
        plan = ccf.partition(network, 6, method="user-centric", clustering="kmeans", seed=seed)
        assert plan.num_subnetworks == 6
        places = np.arange(32) // 8
        assert len(set(zip(plan.user_labels, places, strict=True))) == 6
