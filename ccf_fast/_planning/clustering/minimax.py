"""Hierarchical clustering with minimax linkage (Bien and Tibshirani, 2011).

The linkage of two clusters is the radius of their union about the best of its points. A merge
never brings a third cluster closer, which allows two short cuts that leave the result unchanged:
below any limit on the radius only near pairs matter, and all pairs that are each other's only
nearest neighbour can merge at once.
"""

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..._machine import require_memory
from ..._model.positions import squared_distances

_BLOCK_ROWS = 16


def minimax_linkage(points: FloatArray) -> FloatArray:
    """The merges, as the first three columns of SciPy's linkage matrix.

    Each joins the pair of smallest linkage; ties go to the pair with the lowest first points.
    """
    count = len(points)
    require_memory(
        16 * count**2, f"Minimax linkage of {count:,} APs", "use fewer APs or another method"
    )
    clusters = _Clusters(points)
    limit = 0.0
    while clusters.labels.any():
        limit, first, second = clusters.near_pairs(at_least=4 * limit)
        clusters.merge_within(limit, first, second)

    kept, absorbed, heights = map(np.concatenate, zip(*clusters.history, strict=True))
    nodes = list(range(count))
    merges = np.empty((count - 1, 3))
    for step, merge in enumerate(np.lexsort((kept, heights))):
        merges[step] = nodes[kept[merge]], nodes[absorbed[merge]], heights[merge] ** 0.5
        nodes[kept[merge]] = count + step
    return merges


class _Clusters:
    """The clusters so far, each named by its first point. Every length is squared."""

    def __init__(self, points: FloatArray) -> None:
        self.indices = np.arange(len(points))
        # reach[c, x] is from point x to the farthest member of cluster c.
        self.reach = np.empty((len(points), len(points)))
        for start in range(0, len(points), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            self.reach[rows] = squared_distances(points[rows], points)
        # Points at one place all tie, and would otherwise take a round each.
        self.labels: IntArray = self.reach.argmin(axis=1)
        repeats = np.flatnonzero(self.labels != self.indices)
        self.history = [(self.labels[repeats], repeats, np.zeros(len(repeats)))]

    def near_pairs(self, at_least: float) -> tuple[float, IntArray, IntArray]:
        """A limit that leaves each cluster a few neighbours, and all pairs that may be in it."""
        alive = np.flatnonzero(self.labels == self.indices)
        spans = self.reach if len(alive) == len(self.reach) else self.reach[alive[:, None], alive]
        sample = np.sort(spans[:: max(len(alive) // 16, 1)], axis=1)
        limit = max(at_least, float(np.median(sample[:, min(2, len(alive) - 1)])))
        # No two points of a union are more than two radii apart; the rest is for rounding.
        first, second = np.divmod(np.flatnonzero(spans <= 4.001 * limit), len(alive))
        return limit, alive[first[first < second]], alive[second[first < second]]

    def merge_within(self, limit: float, first: IntArray, second: IntArray) -> None:
        """Make every merge up to `limit`, given all pairs within it, in order."""
        count = len(self.indices)
        while first.size:
            linkages = self._linkages(first, second)
            within = linkages <= limit
            if not within.any():
                return
            first, second, linkages = first[within], second[within], linkages[within]
            chosen = _safe_merges(first, second, linkages, count)
            kept, absorbed = first[chosen], second[chosen]
            self.history.append((kept, absorbed, linkages[chosen]))
            self.reach[kept] = np.maximum(self.reach[kept], self.reach[absorbed])
            renamed = self.indices.copy()
            renamed[absorbed] = kept
            self.labels, first, second = renamed[self.labels], renamed[first], renamed[second]
            pairs = np.minimum(first, second) * count + np.maximum(first, second)
            first, second = np.divmod(np.unique(pairs[first != second]), count)

    def _linkages(self, first: IntArray, second: IntArray) -> FloatArray:
        """For each pair, the least reach over both clusters from a point of either."""
        own, other = np.concatenate([first, second]), np.concatenate([second, first])
        all_sizes = np.bincount(self.labels)
        sizes = all_sizes[own]
        ends = sizes.cumsum()
        places = np.arange(ends[-1]) + (all_sizes.cumsum()[own] - ends).repeat(sizes)
        centres = self.labels.argsort()[places]
        own_reach = self.reach[self.labels, self.indices]
        radii = np.maximum(own_reach[centres], self.reach[other.repeat(sizes), centres])
        least = np.minimum.reduceat(radii, ends - sizes)
        return np.asarray(np.minimum(least[: len(first)], least[len(first) :]))


def _safe_merges(first: IntArray, second: IntArray, linkages: FloatArray, count: int) -> IntArray:
    """The closest pair, and the pairs that are each other's nearest neighbour without a tie."""
    ends, doubled = np.concatenate([first, second]), np.concatenate([linkages, linkages])
    nearest = np.full(count, np.inf)
    np.minimum.at(nearest, ends, doubled)
    is_nearest = doubled == nearest[ends]
    is_nearest &= np.bincount(ends[is_nearest], minlength=count)[ends] == 1
    safe = is_nearest[: len(first)] & is_nearest[len(first) :]
    safe[linkages.argmin()] = True
    return np.flatnonzero(safe)
