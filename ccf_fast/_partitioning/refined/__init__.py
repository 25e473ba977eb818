"""A search from "matched" for a partition of higher energy efficiency, at equal power.

Its budget is counted in steps and never in time, so the result does not depend on the load.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._model.partition import Family
from ..centric import numbered_family
from ..matched import matched, matched_labels, matched_ratio, own_aps
from ..options import Options
from ..planner import Planner
from .ap_moves import improve_aps
from .judge import Judge
from .regroup import regroup

# Where users crowd together, the best ratio is far above the default of "matched".
_FURTHER_RATIOS = np.array([0, 0.06, 0.12, 0.2])
# At an effort of 1.
_REGROUP_STEPS_PER_USER = 2
_ROUNDS = 5


def refined(
    planner: Planner, num_subnetworks: int, ratios: Sequence[float], options: Options
) -> list[Family]:
    """Regroup the users, then wake, sleep, move and swap APs. No effort gives "matched"."""
    gains_db = planner.network.gains_db
    num_users, num_aps = gains_db.shape
    ratio = matched_ratio(num_users, num_aps, num_subnetworks)
    (start,) = matched(planner, num_subnetworks, [ratio], options)
    if not options.effort:
        return [start]

    judge = Judge(planner, options)
    steps = math.ceil(options.effort * _REGROUP_STEPS_PER_USER * num_users)
    groupings = [start.user_labels]
    if planner.user_labels is None:
        groupings.append(regroup(gains_db[:, own_aps(planner)], start.user_labels, steps, options))
    tried = np.unique(np.minimum(ratio + _FURTHER_RATIOS, num_aps / num_users)).tolist()
    user_labels, ap_labels = judge.best(
        [matched_labels(planner, labels, tried) for labels in groupings]
    )
    rounds = math.ceil(options.effort * _ROUNDS)
    ap_labels = improve_aps(judge, gains_db, user_labels, ap_labels, rounds)
    user_labels, ap_labels = judge.best([start, Family(user_labels, ap_labels[None])])
    if planner.user_labels is not None:
        return [Family(user_labels, ap_labels[None])]
    return numbered_family(user_labels, ap_labels)
