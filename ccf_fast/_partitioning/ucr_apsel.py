"""User-centric ratio-fixed AP selection: the paper's Algorithm 1."""

from collections.abc import Sequence

import numpy as np

from .._model.partition import Family
from .options import Options
from .planner import Planner
from .ratios import quotas


def ucr_apsel(
    planner: Planner, num_subnetworks: int, ratios: Sequence[float], options: Options
) -> list[Family]:
    """Hierarchical user clusters, each of which takes floor(K_m λ) APs by falling gain."""
    user_labels = planner.hierarchical("users", num_subnetworks, options.metric)
    ap_labels = planner.kernels.select_aps(
        planner.network.gains_db, user_labels, quotas(np.bincount(user_labels), ratios)
    )
    return [Family(user_labels, ap_labels)]
