"""Hierarchical clusters: a dendrogram from the kernels, and its cut."""

import math

import numpy as np

from .._arrays import FloatArray, IntArray
from .._kernels import Kernels
from .._machine import require_memory

# Adding this and taking it away rounds a distance to a multiple of 2^-40.
_GRID_SHIFT = 2.0**12
# So many stay in the cache between the kernels, and need no fresh pages.
_DISTANCES_AT_ONCE = 2**16


def dendrogram(features: FloatArray, kernels: Kernels) -> FloatArray:
    """Average linkage on the cosine distances between rows, for any leading axes."""
    count = features.shape[-2]
    step = max(2 * _DISTANCES_AT_ONCE // count**2, 1)
    if features.ndim > 2 and len(features) > step:
        parts = (features[first : first + step] for first in range(0, len(features), step))
        return np.concatenate([dendrogram(part, kernels) for part in parts])
    require_memory(12 * count**2, f"Clustering {count:,} points", "use a smaller network")
    distances = kernels.cosine_distances(features)
    # Backends round differently in the last bits. On a common grid, distances that tie in truth
    # tie in all of them, unless halfway between grid points, and their sums are exact in any order.
    distances += _GRID_SHIFT
    distances -= _GRID_SHIFT
    return kernels.average_linkage(distances, count)


def cut(merges: FloatArray, num_clusters: int) -> IntArray:
    """Labels after all but the last `num_clusters - 1` merges, in the order of first members."""
    *leading, steps, _ = merges.shape
    trees, count, done = math.prod(leading), steps + 1, steps + 1 - num_clusters
    # The nodes of all trees are numbered through.
    nodes = np.arange(trees * (count + done)).reshape(trees, -1)
    children = merges[..., :done, :2].reshape(trees, done, 2).astype(np.int64) + nodes[:, :1, None]
    roots = nodes.flatten()
    roots[children] = nodes[:, count:, None]
    # Each pass doubles how far up the tree every node looks.
    for _ in range(done.bit_length()):
        roots = roots.take(roots)
    own_roots, members = roots.reshape(trees, -1)[:, :count].ravel(), np.arange(trees * count)
    firsts = np.full(len(roots), len(members))
    np.minimum.at(firsts, own_roots, members)
    leaders = firsts.take(own_roots)
    labels: IntArray = ((leaders == members).cumsum().take(leaders) - 1) % num_clusters
    return labels.reshape(*leading, count)
