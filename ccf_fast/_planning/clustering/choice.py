"""The three ways to cluster users, or APs, on their gains."""

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..._schemes.streams import Stream, layout_sampler
from ..options import Options
from ..planner import Planner
from .kmeans import kmeans_labels
from .spectral import distance_embedding


def cluster(planner: Planner, side: str, count: int, options: Options) -> IntArray:
    """Labels below `count` for the "users" or the "APs", by `options.clustering`."""
    metric = options.metric
    if options.clustering == "hierarchical" or count == 1:
        return planner.hierarchical(side, count, metric)
    points = planner.once(("unit rows", side, metric), lambda: _unit_rows(planner, side, metric))
    if options.clustering == "spectral":
        embedding = planner.once(("spectrum", side, metric), lambda: distance_embedding(points))
        return seeded_kmeans(embedding[:, :count], count, options)
    return seeded_kmeans(points, count, options)


def seeded_kmeans(points: FloatArray, count: int, options: Options) -> IntArray:
    """K-means labels that depend on nothing but the points, the seed and the layout."""
    rng = layout_sampler(options.seed, options.layout, Stream.CLUSTERING)
    return kmeans_labels(points, count, rng)


def _unit_rows(planner: Planner, side: str, metric: str) -> FloatArray:
    rows = planner.features(side, metric)
    largest = np.abs(rows).max(axis=1, keepdims=True)
    if not largest.all():
        raise planner.zero_row_error(side, metric)
    scaled: FloatArray = rows / largest
    scaled /= np.linalg.norm(scaled, axis=1, keepdims=True)
    return scaled
