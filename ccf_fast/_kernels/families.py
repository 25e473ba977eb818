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
        size = int(max(user_labels.max(), ap_labels.max())) + 1
        users, aps = count_aps(user_labels, size), count_aps(ap_labels, size)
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
        return self.by_user((self.aps >= self.users) * self.aps / np.maximum(self.users, 1))

    def by_user(self, values: FloatArray) -> FloatArray:
        """Each user's entry of `[families, rows, subnetworks]`."""
        return values.take(self.places())

    def places(self) -> IntArray:
        """`[families, rows, users]`: where each user's subnetwork lies in a flattened `aps`."""
        families, rows, size = self.aps.shape
        firsts = np.arange(0, self.aps.size, size).reshape(families, rows, 1)
        return firsts + self.user_labels[:, None]


def count_aps(labels: IntArray, size: int) -> IntArray:
    """How often each label from 0 to `size - 1` stands on the last axis."""
    bins = max(int(labels.max()) + 1, size) + 1
    lists = labels.size // labels.shape[-1]
    firsts = np.arange(1, lists * bins, bins).reshape(*labels.shape[:-1], 1)
    counts = np.bincount((labels + firsts).ravel(), minlength=lists * bins)
    return counts.reshape(*labels.shape[:-1], bins)[..., 1 : size + 1]
