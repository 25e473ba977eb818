"""The paper's own methods: Algorithm 1, and those of Section III that lead up to it."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import BoolArray, FloatArray, IntArray
from ..._model.partition import Family
from ..clustering.choice import cluster
from ..options import Options
from ..planner import Planner
from ..ratios import quotas, subnetwork_quotas


def ucr_apsel(
    planner: Planner, num_subnetworks: int, ratios: Sequence[float], options: Options
) -> list[Family]:
    """Hierarchical user clusters, each of which takes floor(K_m λ) APs by falling gain."""
    user_labels = planner.hierarchical("users", num_subnetworks, options.metric)
    limits = subnetwork_quotas(user_labels, ratios, planner.network.num_aps, options.link.antennas)
    ap_labels = planner.kernels.select_aps(planner.selection_gains_db, user_labels, limits)
    return [Family(user_labels, ap_labels)]


def uc_apsel(
    planner: Planner, num_subnetworks: int, ratios: Sequence[float], options: Options
) -> list[Family]:
    """Hierarchical user clusters; the floor(K λ) APs of highest best gain join their best user."""
    user_labels = planner.hierarchical("users", num_subnetworks, options.metric)
    awake = strongest_aps(planner.selection_gains_db, ratios, options.link.antennas)
    return [Family(user_labels, np.where(awake, user_labels[best_users(planner)], -1))]


def strongest_aps(gains_db: FloatArray, ratios: Sequence[float], antennas: int = 1) -> BoolArray:
    """`[..., ratios, APs]`: whether an AP is among the floor(K λ) of highest best gain."""
    ranks = np.argsort(-gains_db.max(axis=-2), kind="stable").argsort()
    awake: BoolArray = ranks[..., None, :] < quotas([gains_db.shape[-2]], ratios, antennas)
    return awake


def user_centric(
    planner: Planner, num_subnetworks: int, ratios: Sequence[float], options: Options
) -> list[Family]:
    """Cluster the users; every AP joins its best user."""
    user_labels = cluster(planner, "users", num_subnetworks, options)
    if planner.user_labels is not None:
        return [Family(user_labels, user_labels[best_users(planner)][None])]
    return numbered_family(user_labels, user_labels[best_users(planner)])


def ap_centric(
    planner: Planner, num_subnetworks: int, ratios: Sequence[float], options: Options
) -> list[Family]:
    """Cluster the APs; every user joins its best AP."""
    return users_follow_aps(planner, cluster(planner, "APs", num_subnetworks, options))


def best_users(planner: Planner) -> IntArray:
    """Each AP's user of highest gain."""
    return planner.once("best users", lambda: np.asarray(planner.selection_gains_db.argmax(axis=0)))


def best_aps(planner: Planner) -> IntArray:
    """Each user's AP of highest gain."""
    return planner.once("best APs", lambda: np.asarray(planner.network.gains_db.argmax(axis=1)))


def users_follow_aps(planner: Planner, ap_labels: IntArray) -> list[Family]:
    """The partition in which every user joins its best AP."""
    return numbered_family(ap_labels[best_aps(planner)], ap_labels)


def numbered_family(user_labels: IntArray, ap_labels: IntArray) -> list[Family]:
    """One partition, numbered by first user, with the APs of clusters without users asleep."""
    in_order = list(dict.fromkeys(user_labels.tolist()))
    # The last entry is for the label -1, so that a sleeping AP stays asleep.
    numbers = np.full(max(user_labels.max(), ap_labels.max()) + 2, -1)
    numbers[in_order] = np.arange(len(in_order))
    return [Family(numbers[user_labels], numbers[ap_labels][None])]
