"""The files that `ccf-fast plan` writes."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

from .._disk import check_writable, write_files
from .._errors import InputError
from .._model import Association
from .._readers.formats import PLAN_FORMAT
from .geojson import geojson_text
from .plan_contents import Plan, ap_columns, heading, summary, user_columns
from .tables import csv_text, json_text, mat_bytes

FILE_NAMES = ("users.csv", "aps.csv", "summary.json", "plan.mat", "plan.geojson", "map.png")

_UNITS = (
    "Rates are in bit/s/Hz, energy efficiency in bit/s/Hz/W and positions in metres, unless a name "
    "gives another unit. gains_db is users by APs."
)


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
    users, aps = user_columns(plan), ap_columns(plan)
    as_text = {"aps": [" ".join(map(str, each)) for each in users["aps"]]} if "aps" in users else {}
    contents: dict[str, bytes | str] = {
        "users.csv": csv_text(users | as_text, bom),
        "aps.csv": csv_text(aps, bom),
        "summary.json": json_text(summary(plan)),
        "plan.mat": _mat(plan),
        "map.png": map_png,
    }
    if plan.deployment.network.user_positions is not None:
        contents["plan.geojson"] = geojson_text(plan.deployment, heading(plan), users, aps)
    write_files(folder, contents, remove=FILE_NAMES)
    return list(contents)


def _holds_plan(folder: Path) -> bool:
    try:
        earlier = json.loads((folder / "summary.json").read_bytes())
    except (OSError, ValueError):
        return False
    return isinstance(earlier, dict) and earlier.get("format") == PLAN_FORMAT


def _mat(plan: Plan) -> bytes:
    network = plan.deployment.network
    arrays = ("gains_db", "user_positions", "ap_positions")
    variables = summary(plan) | {name: getattr(network, name) for name in arrays}
    if isinstance(plan.clusters, Association):
        del variables["serving_aps"]
        variables["serving"] = plan.clusters.serving
    # Loading a variable under the name of one of MATLAB's functions would hide that function.
    for name in ("format", "version"):
        variables[f"ccf_fast_{name}"] = variables.pop(name)
    return mat_bytes(variables | {"units": _UNITS})
