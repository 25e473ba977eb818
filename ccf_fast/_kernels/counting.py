"""Counting the APs of each subnetwork."""

import numpy as np

from .._arrays import IntArray


def count_aps(ap_labels: IntArray, num_subnetworks: int) -> IntArray:
    """L_m of the first `num_subnetworks`, for labels `[APs]` or for each of `[rows, APs]`."""
    if ap_labels.size == ap_labels.shape[-1]:  # One row is the common case, and much quicker.
        counts = np.bincount(ap_labels.ravel() + 1, minlength=num_subnetworks + 1)
    else:
        bins = max(int(ap_labels.max()) + 1, num_subnetworks) + 1
        shifted = ap_labels + np.arange(1, len(ap_labels) * bins, bins)[:, None]
        counts = np.bincount(shifted.ravel(), minlength=len(ap_labels) * bins)
    return counts.reshape(*ap_labels.shape[:-1], -1)[..., 1 : num_subnetworks + 1]
