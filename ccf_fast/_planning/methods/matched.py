"""AP selection that first gives every user an AP of its own."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..._model.partition import Family
from ..._stopping import check_stop
from ..interruptible import interruptibly
from ..options import Options
from ..planner import Planner
from ..ratios import subnetwork_quotas


def matched(
    planner: Planner, num_subnetworks: int, ratios: Sequence[float], options: Options
) -> list[Family]:
    """The clusters and quotas of "ucr-apsel"; only what `own_aps` leaves is filled greedily."""
    user_labels = planner.hierarchical("users", num_subnetworks, options.metric)
    return [matched_labels(planner, user_labels, ratios, options.link.antennas)]


def matched_labels(
    planner: Planner, user_labels: IntArray, ratios: Sequence[float], antennas: int = 1
) -> Family:
    """The matched APs of any user clusters, with a row for each ratio."""
    gains_db, users = planner.selection_gains_db, np.bincount(user_labels)
    limits = subnetwork_quotas(user_labels, ratios, gains_db.shape[1], antennas)
    ap_labels = np.empty((len(ratios), gains_db.shape[1]), np.int64)
    shared = (limits < users).any(axis=1)
    for row in np.flatnonzero(shared):
        ap_labels[row] = _covering(gains_db, user_labels, limits[row])
    if not shared.all():
        ap_labels[~shared] = _own_and_spare(planner, user_labels, limits[~shared] - users)
    return Family(user_labels, ap_labels)


def _own_and_spare(planner: Planner, user_labels: IntArray, spare: IntArray) -> IntArray:
    gains_db = planner.selection_gains_db
    ap_labels = np.full((len(spare), gains_db.shape[1]), -1)
    ap_labels[:, own_aps(planner)] = user_labels
    if spare.any():
        free = np.flatnonzero(ap_labels[0] < 0)
        ap_labels[:, free] = planner.kernels.select_aps(
            gains_db.take(free, axis=1), user_labels, spare
        )
    return ap_labels


def _covering(gains_db: FloatArray, user_labels: IntArray, limits: IntArray) -> IntArray:
    """For users who must share APs: in turn, the AP that most raises their best gains in dB."""
    groups = [gains_db[user_labels == label] for label in range(len(limits))]
    best_db = [np.full((len(group), 1), gains_db.min() - 1) for group in groups]
    rises = np.array(
        [(group - low).sum(axis=0) for group, low in zip(groups, best_db, strict=True)]
    )
    ap_labels, left = np.full(gains_db.shape[1], -1), limits.copy()
    for _ in range(limits.sum()):
        check_stop()
        label, ap = divmod(int(rises.argmax()), len(ap_labels))
        ap_labels[ap] = label
        left[label] -= 1
        np.maximum(best_db[label], groups[label][:, ap, None], out=best_db[label])
        rises[label] = (
            np.maximum(groups[label] - best_db[label], 0).sum(axis=0) if left[label] else -1
        )
        rises[label, ap_labels >= 0] = rises[:, ap] = -1
    return ap_labels


def own_aps(planner: Planner) -> IntArray:
    """A different AP for each user, such that the sum of their gains in dB is the highest."""

    def assign() -> IntArray:
        from scipy.optimize import linear_sum_assignment

        gains_db = planner.selection_gains_db
        pairs = interruptibly(len(gains_db), lambda: linear_sum_assignment(gains_db, maximize=True))
        return np.asarray(pairs[1], np.int64)

    return planner.once("own APs", assign)


def matched_ratio(num_users: int, num_aps: int, num_subnetworks: int) -> float:
    """The default ratio, fitted to sweeps: spare APs pay only where users compete for them.

    With one subnetwork there is no boundary at which they help, and half as many do.
    """
    spare = min(max(0.4 * (num_users / num_aps - 0.25), 0), 0.13)
    return min(round(1 + spare / (2 if num_subnetworks == 1 else 1), 2), num_aps / num_users)
