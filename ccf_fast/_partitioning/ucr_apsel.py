"""User-centric ratio-fixed AP selection: the paper's Algorithm 1."""

from collections.abc import Sequence

from .._model.partition import Family
from .options import Options
from .planner import Planner
from .ratios import subnetwork_quotas


def ucr_apsel(
    planner: Planner, num_subnetworks: int, ratios: Sequence[float], options: Options
) -> list[Family]:
    """Hierarchical user clusters, each of which takes floor(K_m λ) APs by falling gain."""
    user_labels = planner.hierarchical("users", num_subnetworks, options.metric)
    limits = subnetwork_quotas(user_labels, ratios, planner.network.num_aps, options.link.antennas)
    ap_labels = planner.kernels.select_aps(planner.selection_gains_db, user_labels, limits)
    return [Family(user_labels, ap_labels)]
