"""The network that the flags of `ccf-fast plan` describe: from files, or random."""

import dataclasses
from typing import Any

from .._errors import InputError
from .._model import random_network
from .._model.placement import PLACEMENT_KEYWORDS
from .._model.propagation import PROPAGATION_KEYWORDS, check_propagation
from .._model.scenario import SCENARIO_KEYWORDS, check_scenario
from .._readers import deployments
from .._readers.deployments import Deployment
from .._readers.gains import read_gain_file
from .._readers.points import Points
from .._readers.positions import read_points
from .plan_flags import FILES, Flags, flag_name, given

_TEXT = ("encoding", "decimal")
_PER_LIST = ("columns", "variable", "sheet")
_OF_POINTS = (*_PER_LIST, "layer")
_BOTH_LISTS = ("coordinates", "crs", "layout_axis", *_TEXT)
_AP_FILE = (*(f"ap_{name}" for name in _OF_POINTS), *_BOTH_LISTS)
_USER_FILE = tuple(f"user_{name}" for name in _OF_POINTS)
_GAIN_FILE = (
    *("rows", "units", *_PER_LIST, "links", "flatten"),
    *("missing", "offset_db", "layout_axis", "header", *_TEXT),
)
_GAIN_CHOICES = ("floor_db", "drop_unheard", "sample_users")
_FROM_GAINS = (*_GAIN_FILE, *_GAIN_CHOICES)
_MODEL = (*PROPAGATION_KEYWORDS, "wrap_around", "side_m")
# For each set of files that may be given: its description, and the flags that it reads.
_INPUTS = {
    (): ("a random network", (*SCENARIO_KEYWORDS, "num_users", "num_aps")),
    ("aps",): ("--aps and random users", (*_AP_FILE, *SCENARIO_KEYWORDS, "num_users")),
    ("aps", "users"): ("--aps and --users", (*_AP_FILE, *_USER_FILE, *_MODEL, "sample_users")),
    ("gains",): ("--gains", _FROM_GAINS),
    FILES: ("--gains", (*_FROM_GAINS, *_AP_FILE, *_USER_FILE)),
}


def check_network_flags(flags: Flags) -> None:
    """Refuse a set of files that describes no network, and any flag that it would ignore."""
    files = tuple(given(flags, FILES))
    if files not in _INPUTS:
        absent = "--users" if "aps" in files else "--aps"
        raise InputError(f"{absent} is missing; give --aps and --users together.")
    description, read = _INPUTS[files]
    others = [name for _, names in _INPUTS.values() for name in names if name not in read]
    for name in given(flags, others):
        remedy = "leave it out"
        if name in _PER_LIST and files:
            remedy = f"use --ap-{name} or --user-{name}"
        raise InputError(f"{flag_name(name)} has no meaning for {description}; {remedy}.")
    if files == ("aps",) and flags["num_users"] is None:
        raise InputError("--aps needs users; give --users FILE, or --num-users K to draw them.")


def deploy(flags: Flags) -> tuple[Deployment, dict[str, Any]]:
    """The network, and the settings of its models with their defaults filled in."""
    aps, users = _read_points(flags, "ap"), _read_points(flags, "user")
    if flags["gains"] is not None:
        file = read_gain_file(flags["gains"], **given(flags, _GAIN_FILE))
        choices = given(flags, ("layout", "seed", *_GAIN_CHOICES))
        return deployments.from_gains(file, users, aps, **choices), {}
    if flags["layout_axis"] and all(each is None or each.layouts == 1 for each in (aps, users)):
        raise InputError("--layout-axis has no meaning without a stack of layouts; leave it out.")
    keys = given(flags, ("seed", "layout"))
    if aps is not None and users is not None:
        model = given(flags, _MODEL)
        sample = flags["sample_users"]
        deployment = deployments.from_points(users, aps, sample_users=sample, **keys, **model)
        return deployment, dataclasses.asdict(check_propagation(model))
    model = given(flags, (*PROPAGATION_KEYWORDS, *PLACEMENT_KEYWORDS))
    if aps is None:
        sizes = given(flags, ("num_users", "num_aps"))
        deployment = Deployment(random_network(**sizes, **keys, **model))
    else:
        deployment = deployments.around_sites(aps, flags["num_users"], **keys, **model)
        model["ap_positions"] = deployment.network.ap_positions
    return deployment, check_scenario(**model).settings()


def _read_points(flags: Flags, role: str) -> Points | None:
    if flags[f"{role}s"] is None:
        return None
    own = {name: flags[f"{role}_{name}"] for name in _OF_POINTS}
    return read_points(flags[f"{role}s"], role, **own, **given(flags, _BOTH_LISTS))
