"""The files that `ccf-fast plan` writes."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import FloatArray
from .._disk import check_writable, write_files
from .._errors import InputError
from .._evaluation import Evaluation
from .._model import Partition
from .._readers.deployments import Deployment
from .._readers.geojson import PLAN_FORMAT
from .._readers.labels import Labels
from .._readers.points import Points
from .._readers.projection import normalised
from .._version import __version__
from .geojson import geojson_text
from .tables import csv_text, json_text, mat_bytes

FILE_NAMES = ("users.csv", "aps.csv", "summary.json", "plan.mat", "plan.geojson", "map.png")

_HEADING = {
    "format": PLAN_FORMAT,
    "format_version": 1,
    "version": __version__,
    "label_convention": "Subnetworks, users and APs count from 0. An AP labelled -1 is asleep.",
}
_UNITS = (
    "Rates are in bit/s/Hz, energy efficiency in bit/s/Hz/W and positions in metres, unless a name "
    "gives another unit. gains_db is users by APs."
)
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

Columns = dict[str, Any]


@dataclass(frozen=True)
class Plan:
    """A finished plan. `parameters` holds every setting that was used, by its Python name."""

    deployment: Deployment
    partition: Partition
    result: Evaluation
    parameters: Mapping[str, Any]


def check_folder(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse a folder that cannot be written, or where writing would destroy the user's files."""
    check_writable(folder, FILE_NAMES)
    present = [folder / name for name in FILE_NAMES if (folder / name).exists()]
    sources = [path for path in inputs if path.exists()]
    for path in present:
        if any(os.path.samefile(path, source) for source in sources):
            raise InputError(f"The output would replace the input {path}; give another --out.")
    if present and not _holds_plan(folder):
        raise InputError(
            f"The output would replace {present[0]}, which is not part of an earlier plan; "
            "move it, or give another --out."
        )


def write_plan(folder: Path, plan: Plan, map_png: bytes, *, bom: bool = False) -> list[str]:
    """Write all of the files or none, and return their names."""
    users, aps = _user_columns(plan), _ap_columns(plan)
    contents: dict[str, bytes | str] = {
        "users.csv": csv_text(users, bom),
        "aps.csv": csv_text(aps, bom),
        "summary.json": json_text(summary(plan)),
        "plan.mat": _mat(plan),
        "map.png": map_png,
    }
    if plan.deployment.network.user_positions is not None:
        contents["plan.geojson"] = geojson_text(plan.deployment, _HEADING, users, aps)
    write_files(folder, contents, remove=FILE_NAMES)
    return list(contents)


def summary(plan: Plan) -> dict[str, Any]:
    """What `--json` prints and `summary.json` holds."""
    deployment, partition, result = plan.deployment, plan.partition, plan.result
    network = deployment.network
    return {
        **_HEADING,
        "num_users": network.num_users,
        "num_aps": network.num_aps,
        "num_subnetworks": partition.num_subnetworks,
        "method": partition.method,
        "ratio": partition.ratio,
        "seed": plan.parameters["seed"],
        "draws": result.draws,
        "backend": result.backend,
        "active_aps": partition.active_aps,
        "largest_subnetwork": partition.largest_subnetwork,
        "users_in_outage": int(result.in_outage.sum()),
        **{name: getattr(result, name) for name in _TOTALS},
        "parameters": plan.parameters,
        "users_per_subnetwork": partition.users_per_subnetwork,
        "aps_per_subnetwork": partition.aps_per_subnetwork,
        "subnetwork_rates": result.subnetwork_rates,
        "user_labels": partition.user_labels,
        "ap_labels": partition.ap_labels,
        "rates": result.rates,
        "rates_stderr": result.rates_stderr,
        "rates_mbps": result.rates_mbps,
        "user_power_w": result.user_power_w,
        "ap_power_w": result.ap_power_w,
        "user_indices": deployment.user_indices,
        "user_names": network.user_names,
        "ap_names": network.ap_names or (deployment.aps and deployment.aps.labels),
    }


def _holds_plan(folder: Path) -> bool:
    try:
        earlier = json.loads((folder / "summary.json").read_bytes())
    except (OSError, ValueError):
        return False
    return isinstance(earlier, dict) and earlier.get("format") == _HEADING["format"]


def _user_columns(plan: Plan) -> Columns:
    deployment, result = plan.deployment, plan.result
    network, indices = deployment.network, deployment.user_indices
    return _present(
        user=np.arange(network.num_users) if indices is None else indices,
        **_identity(deployment.users, network.user_names),
        subnetwork=plan.partition.user_labels,
        rate=result.rates,
        rate_stderr=result.rates_stderr,
        rate_mbps=result.rates_mbps,
        power_w=result.user_power_w,
        **_whereabouts(deployment.users, network.user_positions),
    )


def _ap_columns(plan: Plan) -> Columns:
    deployment, labels = plan.deployment, plan.partition.ap_labels
    return _present(
        ap=np.arange(len(labels)),
        **_identity(deployment.aps, deployment.network.ap_names),
        subnetwork=labels,
        state=["asleep" if label < 0 else "active" for label in labels],
        power_w=plan.result.ap_power_w,
        **_whereabouts(deployment.aps, deployment.network.ap_positions),
    )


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


def _mat(plan: Plan) -> bytes:
    network = plan.deployment.network
    arrays = ("gains_db", "user_positions", "ap_positions")
    variables = summary(plan) | {name: getattr(network, name) for name in arrays}
    # Loading a variable under the name of one of MATLAB's functions would hide that function.
    for name in ("format", "version"):
        variables[f"ccf_fast_{name}"] = variables.pop(name)
    return mat_bytes(variables | {"units": _UNITS})
