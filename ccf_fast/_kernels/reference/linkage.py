"""Average linkage by the O(K³) merge loop of Algorithm 1."""

import numpy as np

from ..._arrays import FloatArray
from ..interface import UnusableValuesError


def average_linkage(distances: FloatArray, num_points: int) -> FloatArray:
    """Merge the two closest clusters until one is left."""
    if not np.all((distances >= 0) & (distances <= 1e280)):
        raise UnusableValuesError
    # Clusters stay in the order of their first member, so the first minimum is the lowest pair.
    names = list(range(num_points))
    sizes = np.ones(num_points)
    totals = np.zeros((num_points, num_points))
    totals[np.triu_indices(num_points, 1)] = distances
    totals += totals.T.copy()

    merges = np.empty((num_points - 1, 4))
    for step in range(num_points - 1):
        means = totals / np.outer(sizes, sizes)
        means[np.tril_indices(len(names))] = np.inf
        i, j = divmod(int(means.argmin()), len(names))
        merges[step] = (*sorted((names[i], names[j])), means[i, j], sizes[i] + sizes[j])

        names[i] = num_points + step
        sizes[i] += sizes[j]
        totals[i, :] += totals[j, :]
        totals[:, i] += totals[:, j]
        del names[j]
        sizes = np.delete(sizes, j)
        totals = np.delete(np.delete(totals, j, axis=0), j, axis=1)
    return merges
