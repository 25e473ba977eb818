"""Whom a plan starves, which APs it overloads, and what its sleeping APs save."""

import warnings
from collections.abc import Callable

import numpy as np

from .._errors import CcfWarning
from .._evaluation import Evaluation
from .._model import Association, Network, Partition
from .._model.association import Clusters
from .._writers.plan_contents import Service

# Rates and watts are means over other draws than those on which the powers were chosen.
_ENOUGH_OF_THE_TARGET = 0.98
_OVER_THE_LIMIT = 1.05
_STARVED_SHARE_OF_MEDIAN = 0.1


def judge_service(
    network: Network,
    clusters: Clusters,
    result: Evaluation,
    target_rate: float | None,
    evaluate: Callable[[Clusters], Evaluation],
) -> Service:
    """`result` has the APs' watts, and `evaluate` rates other clusters in the same way."""
    assert result.ap_power_w is not None
    over = int(np.count_nonzero(result.ap_power_w > _OVER_THE_LIMIT * result.system.ap_power_w))
    least, all_awake = _STARVED_SHARE_OF_MEDIAN * float(np.median(result.rates)), None
    if target_rate is not None:
        with warnings.catch_warnings(action="ignore", category=CcfWarning):
            all_awake = evaluate(_with_every_ap_awake(network, clusters))
        least = _ENOUGH_OF_THE_TARGET * target_rate
    starved = np.flatnonzero((result.rates < least) | (result.in_outage & (target_rate != 0)))
    return Service(target_rate, starved, None if result.link.is_uplink else over, all_awake)


def _with_every_ap_awake(network: Network, clusters: Clusters) -> Clusters:
    """A sleeping AP joins its strongest user."""
    strongest = network.gains_db.argmax(axis=0)
    if isinstance(clusters, Partition):
        users, aps = clusters.user_labels, clusters.ap_labels
        return Partition(users, np.where(aps < 0, users[strongest], aps))
    woken = (np.arange(network.num_users)[:, None] == strongest) & (clusters.users_per_ap == 0)
    return Association(clusters.serving | woken, clusters.pilot_labels)
