"""K-means: Lloyd's iteration from k-means++ starts."""

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..._schemes.streams import Sampler
from ..._stopping import check_stop

_STARTS = 3
# Rounding can make points that nearly coincide change sides for ever. Others settle far sooner.
_MAX_STEPS = 1000


def kmeans_labels(points: FloatArray, count: int, rng: Sampler) -> IntArray:
    """The best of a few starts. Each of the `count` labels is used, even if points coincide."""
    # scikit-learn's KMeans costs ten times as much on a hundred points, and its sums depend on
    # the number of threads.
    from scipy.cluster.vq import vq

    # SciPy expands |x - c|², which has few digits left for points that are far from the origin.
    centred = points - points.mean(axis=0)
    results = []
    for _ in range(_STARTS):
        centroids = _settled(centred, spread_start(centred, count, rng))
        results.append(vq(centred, centroids, check_finite=False))
    labels, distances = min(results, key=lambda result: float(result[1] @ result[1]))
    return _fill_empty_clusters(labels.astype(np.int64), distances, count)


def _settled(points: FloatArray, centroids: FloatArray) -> FloatArray:
    """Lloyd's iteration, until the mean distance stops changing or the centroids come round again.

    It takes the steps of SciPy's `kmeans` with `thresh=0`, whose loop has no other end.
    """
    from scipy.cluster.vq import vq

    width, seen, last = points.shape[1], set(), np.inf
    places = np.arange(centroids.size).reshape(-1, width)
    for _ in range(_MAX_STEPS):
        check_stop()
        labels, distances = vq(points, centroids, check_finite=False)
        # Each mean is summed in the order of the points; an empty cluster is dropped.
        sizes = np.bincount(labels)
        sums = np.bincount(places.take(labels, axis=0).ravel(), points.ravel()).reshape(-1, width)
        centroids = sums[sizes > 0] / sizes[sizes > 0, None]
        mean, assignment = distances.sum() / len(points), labels.tobytes()
        if mean == last or assignment in seen:
            break
        seen.add(assignment)
        last = mean
    return centroids


def spread_start(points: FloatArray, count: int, rng: Sampler) -> FloatArray:
    """k-means++ (Arthur and Vassilvitskii, 2007); fewer than `count` if no distinct point is left.

    SciPy's own divides by zero in that case.
    """
    chosen = [int(rng.integers(len(points), size=1)[0])]
    squared_gaps = np.full(len(points), np.inf)
    for draw in rng.random(count - 1):
        offsets = points - points[chosen[-1]]
        np.minimum(squared_gaps, np.einsum("ij,ij->i", offsets, offsets), out=squared_gaps)
        cumulative = squared_gaps.cumsum()
        if cumulative[-1] == 0:
            break
        chosen.append(int(cumulative.searchsorted((1 - draw) * cumulative[-1])))
    return points[chosen]


def _fill_empty_clusters(labels: IntArray, distances: FloatArray, count: int) -> IntArray:
    """Give each unused label the point that is farthest from a centroid which it shares."""
    sizes = np.bincount(labels, minlength=count)
    for empty in np.flatnonzero(sizes == 0):
        point = np.where(sizes[labels] > 1, distances, -1).argmax()
        sizes[labels[point]] -= 1
        labels[point] = empty
    return labels
