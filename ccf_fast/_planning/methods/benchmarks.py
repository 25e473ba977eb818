"""The three earlier methods that the paper compares its own with, in Section IV-D."""

from collections.abc import Sequence

import numpy as np

from ..._model.partition import Family
from ..._model.positions import squared_distances
from ..clustering.choice import seeded_kmeans
from ..clustering.minimax import minimax_linkage
from ..clustering.spectral import ap_graph_embedding
from ..hierarchy import cut
from ..options import Options
from ..planner import Planner
from .paper import best_aps, numbered_family, users_follow_aps


def graph_partitioning(
    planner: Planner, num_subnetworks: int, ratios: Sequence[float], options: Options
) -> list[Family]:
    """After Wang and Dai: a spectral cut of the APs, each with the users it is best for."""
    if num_subnetworks == 1:
        return users_follow_aps(planner, np.zeros(planner.network.num_aps, dtype=np.int64))
    # Where eigenvalues tie, or points of the embedding do, the last bit of a gain decides the cut.
    embedding = planner.once(
        ("AP graph", options.normalized),
        lambda: ap_graph_embedding(planner.exact_gains_db(), best_aps(planner), options.normalized),
    )
    ap_labels = seeded_kmeans(embedding[:, :num_subnetworks], num_subnetworks, options)
    return users_follow_aps(planner, ap_labels)


def ap_minimax(
    planner: Planner, num_subnetworks: int, ratios: Sequence[float], options: Options
) -> list[Family]:
    """After Yemini and Goldsmith: minimax linkage of the APs' positions."""
    aps = planner.network.ap_positions
    assert aps is not None
    merges = planner.once("minimax", lambda: minimax_linkage(aps))
    return users_follow_aps(planner, cut(merges, num_subnetworks))


def user_kmeans(
    planner: Planner, num_subnetworks: int, ratios: Sequence[float], options: Options
) -> list[Family]:
    """K-means on the users' positions; every AP joins the nearest centroid."""
    users, aps = planner.network.user_positions, planner.network.ap_positions
    assert users is not None
    assert aps is not None
    # Numbered first, so that an AP between two centroids goes to the lower subnetwork.
    labels = seeded_kmeans(users[:, :2], num_subnetworks, options)
    user_labels = numbered_family(labels, labels)[0].user_labels
    sums = np.column_stack([np.bincount(user_labels, users[:, axis]) for axis in (0, 1)])
    centroids = sums / np.bincount(user_labels)[:, None]
    return [Family(user_labels, squared_distances(aps, centroids).argmin(axis=1)[None])]
