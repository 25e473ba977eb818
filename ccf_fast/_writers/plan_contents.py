"""What a plan's files hold: its summary, and its tables of users and APs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import FloatArray, IntArray
from .._evaluation import Evaluation
from .._model import Association, Partition
from .._model.association import Clusters, assign_pilots
from .._model.changes import Changes
from .._model.pilots import ruled_pilots
from .._readers.deployments import Deployment
from .._readers.formats import OVERLAPPING_VERSION, PLAN_FORMAT, SUBNETWORKS_VERSION
from .._readers.formats.labels import Labels
from .._readers.points.coordinates import Points
from .._readers.points.projection import normalised
from .._version import __version__

_TOTALS = (
    "sum_rate",
    "sum_rate_stderr",
    "min_rate",
    "rate_variance",
    "total_power_w",
    "energy_efficiency",
    "energy_efficiency_stderr",
    "sum_rate_mbps",
    "energy_efficiency_mbit_per_j",
    "rank_deficient_draws",
)
_OF_CHANGES = ("handovers", "ap_changes", "joined", "left", "moved_users", "changed_aps")

Columns = dict[str, Any]


@dataclass(frozen=True)
class Service:
    """Whom a plan fails, and what it saves."""

    target_rate: float | None
    starved_users: IntArray
    """Those under the target, or without one under a tenth of the median rate."""
    aps_over_limit: int | None
    """None on the uplink."""
    all_awake: Evaluation | None
    """With a target, the result of the same clusters with no AP asleep."""


@dataclass(frozen=True)
class Plan:
    """A finished plan. `parameters` holds every setting that was used, by its Python name.

    `changes` are those from the previous plan, if there was one.
    """

    deployment: Deployment
    clusters: Clusters
    result: Evaluation
    parameters: Mapping[str, Any]
    service: Service
    changes: Changes | None = None
    layout: int = 0


def heading(plan: Plan) -> dict[str, Any]:
    """What tells a reader which kind of file it has."""
    version = SUBNETWORKS_VERSION
    convention = "Subnetworks, users and APs count from 0. An AP labelled -1 is asleep."
    if isinstance(plan.clusters, Association):
        version = OVERLAPPING_VERSION
        convention = "Users, APs and pilots count from 0. An AP that serves no user is asleep."
    return {
        "format": PLAN_FORMAT,
        "format_version": version,
        "version": __version__,
        "label_convention": convention,
    }


def summary(plan: Plan) -> dict[str, Any]:
    """What `--json` prints and `summary.json` holds."""
    deployment, clusters, result = plan.deployment, plan.clusters, plan.result
    network, changes, service = deployment.network, plan.changes, plan.service
    return {
        **heading(plan),
        "num_users": network.num_users,
        "num_aps": network.num_aps,
        "method": clusters.method,
        "seed": plan.parameters["seed"],
        "draws": result.draws,
        "backend": result.backend,
        "active_aps": clusters.active_aps,
        "users_in_outage": int(result.in_outage.sum()),
        **{name: getattr(result, name) for name in _TOTALS},
        "target_met": result.target_met,
        "starved_users": service.starved_users,
        "aps_over_limit": service.aps_over_limit,
        "saved_w": service.all_awake and service.all_awake.total_power_w - result.total_power_w,
        "changes": changes and {name: getattr(changes, name) for name in _OF_CHANGES},
        "parameters": plan.parameters,
        **_describe(clusters, result),
        "pilot_labels": _pilot_labels(plan),
        "rates": result.rates,
        "rates_stderr": result.rates_stderr,
        "rates_mbps": result.rates_mbps,
        "user_power_w": result.user_power_w,
        "ap_power_w": result.ap_power_w,
        "user_indices": deployment.user_indices,
        "user_names": network.user_names,
        "ap_names": network.ap_names,
    }


def user_columns(plan: Plan) -> Columns:
    deployment, clusters, result = plan.deployment, plan.clusters, plan.result
    network, indices = deployment.network, deployment.user_indices
    if isinstance(clusters, Partition):
        served: Columns = {"subnetwork": clusters.user_labels}
    else:
        served = {"num_aps": clusters.aps_per_user, "aps": _serving_aps(clusters)}
    return _present(
        user=np.arange(network.num_users) if indices is None else indices,
        **_identity(deployment.users, network.user_names),
        **served,
        rate=result.rates,
        rate_stderr=result.rates_stderr,
        rate_mbps=result.rates_mbps,
        power_w=result.user_power_w,
        **_whereabouts(deployment.users, network.user_positions),
        pilot=_pilot_labels(plan),
        under_target=(
            None
            if plan.service.target_rate is None
            else _ones_at(plan.service.starved_users, network.num_users)
        ),
        handover=plan.changes and _ones_at(plan.changes.moved_users, network.num_users),
    )


def ap_columns(plan: Plan) -> Columns:
    deployment, clusters, network = plan.deployment, plan.clusters, plan.deployment.network
    if isinstance(clusters, Partition):
        serves, awake = {"subnetwork": clusters.ap_labels}, clusters.ap_labels >= 0
    else:
        serves, awake = {"num_users": clusters.users_per_ap}, clusters.users_per_ap > 0
    return _present(
        ap=np.arange(network.num_aps),
        **_identity(deployment.aps, network.ap_names),
        **serves,
        state=["active" if each else "asleep" for each in awake],
        power_w=plan.result.ap_power_w,
        **_whereabouts(deployment.aps, network.ap_positions),
        changed=plan.changes and _ones_at(plan.changes.changed_aps, network.num_aps),
    )


def _describe(clusters: Clusters, result: Evaluation) -> dict[str, Any]:
    if isinstance(clusters, Association):
        return {
            "aps_per_user": clusters.aps_per_user,
            "users_per_ap": clusters.users_per_ap,
            "serving_aps": _serving_aps(clusters),
        }
    return {
        "num_subnetworks": clusters.num_subnetworks,
        "ratio": clusters.ratio,
        "largest_subnetwork": clusters.largest_subnetwork,
        "users_per_subnetwork": clusters.users_per_subnetwork,
        "aps_per_subnetwork": clusters.aps_per_subnetwork,
        "subnetwork_rates": result.subnetwork_rates,
        "user_labels": clusters.user_labels,
        "ap_labels": clusters.ap_labels,
    }


def _serving_aps(association: Association) -> list[IntArray]:
    return [np.flatnonzero(row) for row in association.serving]


def _pilot_labels(plan: Plan) -> IntArray | None:
    """Every method meets the same pilots, which follow from the link's rule."""
    link, network = plan.result.link, plan.deployment.network
    if link.pilots is None:
        return None
    ruled = ruled_pilots(network, link, plan.parameters["seed"], plan.layout)
    return assign_pilots(network.gains_db, link.pilots) if ruled is None else ruled


def _ones_at(indices: IntArray, count: int) -> IntArray:
    return np.bincount(indices, minlength=count)


def _present(**columns: Any) -> Columns:
    return {name: column for name, column in columns.items() if column is not None}


def _identity(points: Points | None, names: Labels) -> Columns:
    if points is None or points.labels is None:
        return {"id": names}
    return {"id": points.ids, "name": points.names}


def _whereabouts(points: Points | None, positions: FloatArray | None) -> Columns:
    columns = {}
    if points is not None and points.is_geographic:
        columns["longitude"], columns["latitude"] = normalised(points).values.T
    if positions is not None:
        columns |= dict(zip(("x_m", "y_m", "height_m"), positions.T, strict=False))
    return columns
