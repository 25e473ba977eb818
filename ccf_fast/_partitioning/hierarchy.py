"""Hierarchical clusters: a dendrogram from the kernels, and its cut."""

import numpy as np

from .._arrays import FloatArray, IntArray
from .._kernels import Kernels
from .._machine import require_memory

# Adding this and taking it away rounds a distance to a multiple of 2^-40.
_GRID_SHIFT = 2.0**12


def dendrogram(features: FloatArray, kernels: Kernels) -> FloatArray:
    """Average linkage on the cosine distances between rows."""
    count = len(features)
    require_memory(12 * count**2, f"Clustering {count:,} points", "use a smaller network")
    distances = kernels.cosine_distances(features)
    # Backends round differently in the last bits. On a common grid, distances that tie in truth
    # tie in all of them, unless halfway between grid points, and their sums are exact in any order.
    distances += _GRID_SHIFT
    distances -= _GRID_SHIFT
    return kernels.average_linkage(distances, count)


def cut(merges: FloatArray, num_clusters: int) -> IntArray:
    """Labels after all but the last `num_clusters - 1` merges, in the order of first members."""
    count = len(merges) + 1
    done = count - num_clusters
    roots = np.arange(count + done)
    roots[merges[:done, :2].astype(np.int64)] = roots[count:, None].copy()
    # Each pass doubles how far up the tree every node looks.
    for _ in range(done.bit_length()):
        roots = roots[roots]
    numbers: dict[int, int] = {}
    labels = [numbers.setdefault(root, len(numbers)) for root in roots[:count].tolist()]
    return np.array(labels, dtype=np.int64)
