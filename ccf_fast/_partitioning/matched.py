"""AP selection that first gives every user an AP of its own."""

from collections.abc import Sequence

import numpy as np

from .._arrays import IntArray
from .._model.partition import Family
from .options import Options
from .planner import Planner
from .ratios import quotas


def matched(
    planner: Planner, num_subnetworks: int, ratios: Sequence[float], options: Options
) -> list[Family]:
    """The clusters and quotas of "ucr-apsel"; only what `own_aps` leaves is filled greedily."""
    user_labels = planner.hierarchical("users", num_subnetworks, options.metric)
    return [matched_labels(planner, user_labels, ratios)]


def matched_labels(planner: Planner, user_labels: IntArray, ratios: Sequence[float]) -> Family:
    """The matched APs of any user clusters, with a row for each ratio."""
    gains_db, users = planner.network.gains_db, np.bincount(user_labels)
    open_quotas = quotas(users, ratios) - users
    ap_labels = np.full((len(ratios), gains_db.shape[1]), -1)
    ap_labels[:, own_aps(planner)] = user_labels
    if open_quotas.any():
        free = np.flatnonzero(ap_labels[0] < 0)
        ap_labels[:, free] = planner.kernels.select_aps(
            gains_db.take(free, axis=1), user_labels, open_quotas
        )
    return Family(user_labels, ap_labels)


def own_aps(planner: Planner) -> IntArray:
    """A different AP for each user, such that the sum of their gains in dB is the highest."""

    def assign() -> IntArray:
        from scipy.optimize import linear_sum_assignment

        return np.asarray(
            linear_sum_assignment(planner.network.gains_db, maximize=True)[1], np.int64
        )

    return planner.once("own APs", assign)


def matched_ratio(num_users: int, num_aps: int, num_subnetworks: int) -> float:
    """The default ratio, fitted to sweeps: spare APs pay only where users compete for them.

    With one subnetwork there is no boundary at which they help, and half as many do.
    """
    spare = min(max(0.4 * (num_users / num_aps - 0.25), 0), 0.13)
    return min(round(1 + spare / (2 if num_subnetworks == 1 else 1), 2), num_aps / num_users)
