"""An earlier plan folder, as the `previous` of a new plan."""

import csv
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import FloatArray
from .._errors import InputError
from .._model import Association, Network, Partition
from .._model.partition import Purpose, made_for
from .deployments import Deployment, renamed
from .formats import OVERLAPPING_VERSION, PLAN_FORMAT, SUBNETWORKS_VERSION
from .formats.input_file import InputFile, option
from .formats.text import read_text
from .points.projection import normalised

# A new survey may move a site by some metres, but not by this much.
_SAME_SITE_M = 100
_METRES_PER_DEGREE = 111_000


def read_previous(path: Path, deployment: Deployment) -> tuple[Partition, Network]:
    """The plan in a folder, or in its summary.json, and today's network under names to match it."""
    source = _summary_file(path)
    network = deployment.network
    with source.parsing("the summary of a plan"):
        summary = _summary(source, overlapping=False)
        names, places = summary["user_names"], summary["user_indices"]
        if not (names and network.user_names) and _needs_places(places, deployment):
            names = range(len(summary["user_labels"])) if places is None else places
            now = _comparable_places(source, names, places is None, deployment)
            network = renamed(network, tuple(map(str, now)), network.ap_names)
        sites = _sites(path, len(summary["ap_labels"]))
        try:
            previous = Partition(
                summary["user_labels"],
                summary["ap_labels"],
                ratio=summary["ratio"],
                user_names=names,
                ap_names=summary["ap_names"],
                ap_positions=sites.get("x_m"),
            )
        except InputError as error:
            raise ValueError(error) from error
        cap = summary["parameters"].get("max_users")
        made_for(previous, Purpose(max_users=None if cap is None else int(cap)))
    _require_same_sites(source, previous, sites, deployment)
    return previous, network


def read_previous_overlaps(path: Path, network: Network) -> Association:
    """The same for overlapping clusters, of which a later plan keeps only the awake APs."""
    source = _summary_file(path)
    with source.parsing("the summary of a plan"):
        summary = _summary(source, overlapping=True)
        awake, names = np.array(summary["users_per_ap"]) > 0, summary["ap_names"]
        if names and network.ap_names and tuple(names) != network.ap_names:
            awake = np.isin(network.ap_names, np.array(names)[awake])
        if len(awake) != network.num_aps or not awake.any():
            raise source.error(
                f"is a plan of other APs; give a plan of this network, or leave "
                f"{option('previous')} out"
            )
    return Association(np.tile(awake, (network.num_users, 1)))


def _summary_file(path: Path) -> InputFile:
    if path.is_dir() and not (path / "summary.json").exists():
        raise InputError(
            f"{path} holds no summary.json; give {option('previous')} a folder that --out wrote."
        )
    return InputFile(path / "summary.json" if path.is_dir() else path)


def _needs_places(places: list[int] | None, deployment: Deployment) -> bool:
    """Whether users without names can be recognised only by their places in a longer file.

    A whole file with as many users as the earlier sample is that sample, such as its users.csv.
    """
    if deployment.user_indices is not None:
        return True
    return places is not None and len(places) != deployment.network.num_users


def _comparable_places(
    source: InputFile, before: Sequence[int], was_whole: bool, deployment: Deployment
) -> list[int]:
    """The places of today's users in their file, unless that is plainly another file."""
    sample, count = deployment.user_indices, deployment.network.num_users
    now: list[int] = list(range(count)) if sample is None else sample.tolist()
    remedy = "give the users IDs in both files, or keep every user in its row"
    if (was_whole and max(now) >= len(before)) or (sample is None and max(before) >= count):
        raise source.error(
            "is a plan of a file with another number of users, and without names they cannot be "
            f"matched; {remedy}"
        )
    shared = len({*before} & {*now})
    if 0 < 2 * shared < min(len(before), count):
        source.warn(
            f"shares only {shared} of these {count} users, as matched by their rows in the file; "
            f"if they are the same users, {remedy} and repeat {option('sample_users')} and "
            f"{option('seed')}"
        )
    return now


def _summary(source: InputFile, overlapping: bool) -> dict[str, Any]:
    summary = json.loads(read_text(source))
    if not isinstance(summary, dict) or summary.get("format") != PLAN_FORMAT or "type" in summary:
        raise source.error("is not the summary of a plan; give a folder that --out wrote")
    if (version := summary["format_version"]) not in (SUBNETWORKS_VERSION, OVERLAPPING_VERSION):
        raise source.error(
            f"has format version {version!r}, and this release reads up to {OVERLAPPING_VERSION}; "
            "upgrade ccf-fast"
        )
    if ("serving_aps" in summary) != overlapping:
        found = "overlapping clusters, and no subnetworks to keep"
        found = "subnetworks, and this method makes none" if overlapping else found
        raise source.error(f"has {found}; give another plan, or leave {option('previous')} out")
    return summary


def _sites(folder: Path, num_aps: int) -> dict[str, FloatArray]:
    """The APs' positions, under the name of their first column, as far as aps.csv has them.

    They serve only to recognise the network, so a table that a spreadsheet changed is passed over.
    """
    try:
        with (folder / "aps.csv").open(encoding="utf-8-sig", newline="") as file:
            rows = {int(row["ap"]): row for row in csv.DictReader(file)}
        return {
            pair[0]: np.array([[float(rows[ap][name]) for name in pair] for ap in range(num_aps)])
            for pair in (("x_m", "y_m"), ("longitude", "latitude"))
            if pair[0] in rows[0]
        }
    except (OSError, ValueError, LookupError, TypeError, csv.Error):
        return {}


def _require_same_sites(
    source: InputFile, previous: Partition, sites: dict[str, FloatArray], deployment: Deployment
) -> None:
    """Two networks may well both call their APs 1, 2 and 3."""
    network, aps = deployment.network, deployment.aps
    if not (sites and previous.ap_names and network.ap_names) or network.ap_positions is None:
        return
    before, now, unit_m = sites["x_m"], network.ap_positions[:, :2], 1
    if "longitude" in sites and aps is not None and aps.is_geographic:
        # The plane's origin moves when sites are added.
        before, now, unit_m = sites["longitude"], normalised(aps).values, _METRES_PER_DEGREE
    if previous.ap_names != network.ap_names:
        places = {name: place for place, name in enumerate(previous.ap_names)}
        shared = [place for place, name in enumerate(network.ap_names) if name in places]
        before, now = before[[places[network.ap_names[place]] for place in shared]], now[shared]
    elsewhere = int((unit_m * np.hypot(*(before - now).T) > _SAME_SITE_M).sum())
    if 2 * elsewhere > len(now):
        raise source.error(
            f"is a plan of another network: {elsewhere} APs of the same names stood elsewhere; "
            f"give a plan of this network, or leave {option('previous')} out"
        )
