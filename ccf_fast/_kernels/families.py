"""A block of partitions, as the kernels take it."""

from typing import NamedTuple

import numpy as np

from .._arrays import BoolArray, FloatArray, IntArray


class Families(NamedTuple):
    """Families of partitions. The rows of one family share their user clusters."""

    user_labels: IntArray
    """`[families, users]`."""
    ap_labels: IntArray
    """`[families, rows, APs]`."""
    users: IntArray
    """`[families, 1, subnetworks]`: K_m. Families with fewer subnetworks end in empty ones."""
    aps: IntArray
    """`[families, rows, subnetworks]`: L_m."""

    @classmethod
    def of(cls, user_labels: IntArray, ap_labels: IntArray) -> "Families":
        """Count the members of each subnetwork."""
        users, aps = count_labels(user_labels), count_labels(ap_labels)
        if users.shape[-1] < aps.shape[-1]:
            users = count_labels(user_labels, aps.shape[-1])
        elif users.shape[-1] > aps.shape[-1]:
            aps = count_labels(ap_labels, users.shape[-1])
        return cls(user_labels, ap_labels, users[:, None], aps)

    def part(self, families: slice, rows: slice = slice(None)) -> "Families":
        """Some rows of some families."""
        ap_labels = np.ascontiguousarray(self.ap_labels[families, rows])
        return Families(
            self.user_labels[families], ap_labels, self.users[families], self.aps[families, rows]
        )

    def served(self) -> BoolArray:
        """Whether each subnetwork has users, and at least as many APs."""
        served: BoolArray = (self.aps >= self.users) & (self.users > 0)
        return served

    def equal_shares(self) -> FloatArray:
        """`[families, rows, users]`: L_m / K_m, or nothing in outage."""
        shares: FloatArray = (self.aps >= self.users) * self.aps / np.maximum(self.users, 1)
        return shares.take(self.places())

    def places(self) -> IntArray:
        """`[families, rows, users]`: where each user's subnetwork lies in a flattened `aps`."""
        families, rows, size = self.aps.shape
        if families == rows == 1:
            return self.user_labels[None]
        firsts = np.arange(0, self.aps.size, size).reshape(families, rows, 1)
        return firsts + self.user_labels[:, None]


def count_labels(labels: IntArray, size: int | None = None) -> IntArray:
    """How often each label below `size`, or up to the highest, stands on the last axis."""
    lists, least = labels.size // labels.shape[-1], 1 + (size or 0)
    if lists == 1:  # The common case, and much quicker.
        counts = np.bincount(labels.ravel() + 1, minlength=least)
    else:
        bins = max(int(labels.max()) + 2, least)
        shifted = labels.reshape(lists, -1) + np.arange(1, lists * bins, bins)[:, None]
        counts = np.bincount(shifted.ravel(), minlength=lists * bins)
    # The first bin is for the sleeping APs.
    return counts.reshape(*labels.shape[:-1], -1)[..., 1 : None if size is None else least]
