"""The three partitioning kernels, for use on their own."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import FloatArray, IntArray
from .._checks import label_array, real_array, require_finite
from .._errors import InputError
from .._kernels import UnusableValuesError, load_kernels
from .._machine import require_memory
from .._model.gains import checked_gains
from .._model.partition import require_small_labels
from .ratios import check_ratio, quotas

# They always fit, and writing the message alone would show in their time.
_FEW_POINTS = 1000


def cosine_distances(features: ArrayLike, *, backend: str | None = None) -> FloatArray:
    r"""The cosine distance between each pair of rows.

    .. math:: s(x, y) = 1 - \frac{x \cdot y}{\lVert x \rVert \lVert y \rVert}

    Args:
        features: `[points, features]`, finite, with no row of zeros.
        backend: As for `partition`.

    Returns:
        The n (n - 1) / 2 distances of n points, condensed as by SciPy's `pdist`.

    Example:
        >>> cosine_distances([[1, 0], [0, 2], [-3, 0]])
        array([1., 2., 1.])
    """
    rows = real_array("features", features, ("points", "features"))
    require_memory(4 * len(rows) ** 2, f"Comparing {len(rows):,} rows", "use fewer rows")
    kernels = load_kernels(backend)
    try:
        return kernels.cosine_distances(rows)
    except UnusableValuesError:
        pass
    require_finite("features", rows)
    largest = np.abs(rows).max(axis=1, keepdims=True)
    if not largest.all():
        raise InputError(
            f"Row {largest.argmin()} of features is all zeros, so it has no direction; remove it."
        )
    # What is left is a row whose squares leave the range of a float64.
    return kernels.cosine_distances(rows / largest)


def average_linkage(distances: ArrayLike, *, backend: str | None = None) -> FloatArray:
    """Average linkage (UPGMA) in O(K²). Of equally close pairs, the lowest merges first.

    Args:
        distances: Condensed, K (K - 1) / 2 of them, finite and not negative.
        backend: As for `partition`.

    Returns:
        SciPy's linkage matrix `[K - 1, 4]`, of two clusters, their distance and joint size.

    Example:
        >>> average_linkage([1, 4, 2])
        array([[0., 1., 1., 2.],
               [2., 3., 3., 3.]])
    """
    kernels = load_kernels(backend)
    if isinstance(distances, np.ndarray) and distances.shape == (0,):
        return np.empty((0, 4))  # The distances of a single point.
    condensed = real_array("distances", distances, ("pairs",))
    count = (1 + math.isqrt(1 + 8 * len(condensed))) // 2
    if count * (count - 1) // 2 != len(condensed):
        raise InputError(
            f"distances has {len(condensed)} entries, which is not K (K - 1) / 2 for any K; "
            "give the condensed form that cosine_distances returns."
        )
    if count > _FEW_POINTS:
        require_memory(8 * count**2, f"Clustering {count:,} points", "use fewer points")
    try:
        return kernels.average_linkage(condensed, count)
    except UnusableValuesError:
        index = int(((condensed >= 0) & (condensed <= 1e280)).argmin())
        raise InputError(
            f"distances[{index}] is {condensed[index]:g}; give distances from 0 to 1e280."
        ) from None


def select_aps(
    gains_db: ArrayLike, user_labels: ArrayLike, ratio: float, *, backend: str | None = None
) -> IntArray:
    """Give each subnetwork floor(K_m λ) APs, taking pairs of a user and an AP by falling gain.

    Args:
        gains_db: `[users, APs]`; `-inf` is a link that was not heard.
        user_labels: `[users]`, counting from 0.
        ratio: λ, from 1 to L/K.
        backend: As for `partition`.

    Returns:
        The label of each AP; -1 is asleep.

    Example:
        >>> select_aps([[-60, -90, -70], [-65, -80, -99]], [0, 1], ratio=1)
        array([ 0,  1, -1])
    """
    gains = real_array("gains_db", gains_db, ("users", "APs"))
    labels = label_array("user_labels", user_labels, "users", 0)
    if len(labels) != len(gains):
        raise InputError(
            f"user_labels has {len(labels)} entries, and gains_db has {len(gains)} rows; "
            "give one label for each user, and gains as [users, APs]."
        )
    require_small_labels("user_labels", labels, sum(gains.shape))
    limits = quotas(np.bincount(labels), [check_ratio(ratio, *gains.shape)])
    kernels = load_kernels(backend)
    try:
        rows = kernels.select_aps(gains, labels, limits)
    except UnusableValuesError:
        rows = None
    if rows is None:
        rows = kernels.select_aps(checked_gains(gains), labels, limits)
    ap_labels: IntArray = rows[0]
    return ap_labels
