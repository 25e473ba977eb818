"""Whose power is limited, and the warnings of power control."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import BoolArray, FloatArray
from ..._errors import warn
from ..._model import Link, Partition, System
from ..._model.association import Clusters

# Powers that were found on other draws, or rounded, may pass an AP's limit by this share.
AP_POWER_SLACK = 0.05


def limited(link: Link, system: System, clusters: Clusters) -> Literal["user", "subnetwork", "AP"]:
    """Whose limit equal power keeps. A subnetwork's is the sum of its APs' limits."""
    if link.is_uplink:
        return "user"
    pooled = isinstance(clusters, Partition) and not link.is_local and system.power_limit is None
    return "subnetwork" if pooled else "AP"


def power_warning(
    watts: FloatArray,
    ap_watts: FloatArray | None,
    clusters: Clusters,
    link: Link,
    system: System,
    giver: str = "power",
) -> str | None:
    """The text of a warning, if the users' watts pass a limit. An AP's needs `ap_watts`."""
    limit_w: ArrayLike
    kind, slack = limited(link, system, clusters), 1e-9
    if kind == "user":
        spent_w, limit_w, source = watts, system.uplink_power_w, "uplink_power_w"
    elif kind == "subnetwork":
        assert isinstance(clusters, Partition)
        spent_w = np.bincount(clusters.user_labels, watts, clusters.num_subnetworks).astype(float)
        limit_w, source = system.ap_power_w * clusters.aps_per_subnetwork, "its APs"
    else:
        assert ap_watts is not None
        spent_w, limit_w, source = ap_watts, system.ap_power_w, "ap_power_w"
        slack = slack if link.is_local else AP_POWER_SLACK
    limits_w = np.broadcast_to(limit_w, spent_w.shape)
    over = spent_w > limits_w * (1 + slack)
    if not over.any():
        return None
    index = int(over.argmax())
    return (
        f"{giver} gives {kind} {index} {spent_w[index]:.4g} W, above the {limits_w[index]:.4g} W "
        f"of {source}; it is evaluated as given."
    )


def target_warning(met: BoolArray | None, what: str = "rows") -> str | None:
    """The text of a warning, if a target is not met."""
    if met is None or met.all():
        return None
    where = f" in {np.count_nonzero(~met):,} of {met.size:,} {what}" if met.size > 1 else ""
    return (
        f"The target rate is not met{where}; see target_met. Under power='least' or 'efficient', "
        "all users then get the same share of their targets. Lower the target, or add APs or power."
    )


def warn_unconverged(goal: str, doubt: str) -> None:
    """Every solver says so, if it runs out of steps."""
    warn(
        f"The search for {goal} stopped before it converged: {doubt}. The powers keep their "
        "limits, and the rates are right for them.",
        ("unconverged", goal),
    )
