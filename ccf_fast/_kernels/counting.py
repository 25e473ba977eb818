"""Counting the APs of each subnetwork."""

import numpy as np

from .._arrays import IntArray


def count_aps(ap_labels: IntArray, num_subnetworks: int) -> IntArray:
    """L_m of the first `num_subnetworks`, as `[..., subnetworks]` for labels `[..., APs]`."""
    bins = max(int(ap_labels.max()) + 1, num_subnetworks) + 1
    rows = ap_labels.reshape(-1, ap_labels.shape[-1])
    shifted = rows + np.arange(1, len(rows) * bins, bins)[:, None]
    counts = np.bincount(shifted.ravel(), minlength=len(rows) * bins)
    return counts.reshape(*ap_labels.shape[:-1], bins)[..., 1 : num_subnetworks + 1]
