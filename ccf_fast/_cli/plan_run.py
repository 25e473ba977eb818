"""`ccf-fast plan`, from its flags to its output."""

import dataclasses
import re
import sys
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .._checks import check_choice, check_number, check_seed
from .._errors import InputError
from .._evaluation import POWER_NAMES, evaluate
from .._evaluation.channel import PRECISION_NAMES
from .._evaluation.fading import check_draws
from .._machine import check_workers
from .._model import Network, random_network
from .._model.placement import PLACEMENT_KEYWORDS
from .._model.propagation import PROPAGATION_KEYWORDS, check_propagation
from .._model.scenario import SCENARIO_KEYWORDS, check_scenario
from .._model.system import System
from .._partitioning import find_method, partition
from .._readers import deployments
from .._readers.deployments import Deployment
from .._readers.gains import read_gain_file
from .._readers.points import Points
from .._readers.positions import read_points
from .._writers.geojson import geojson_note
from .._writers.plan import Plan, check_folder, summary, write_plan
from .._writers.tables import json_text

Flags = Mapping[str, Any]

_FILES = ("aps", "users", "gains")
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
    _FILES: ("--gains", (*_FROM_GAINS, *_AP_FILE, *_USER_FILE)),
}
_METHOD = ("method", "ratio", "clustering", "metric", "normalized", "effort")
_EVALUATION = ("power", "rate_floor", "ap_power", "draws", "precision", "workers")


def run(flags: Flags) -> None:
    # `main` puts the handler back.
    show = warnings.showwarning
    warnings.showwarning = lambda text, *where: show(_in_flags(str(text), flags), *where)
    try:
        _check_flags(flags)
        if flags["out"] is not None:
            check_folder(flags["out"], _given(flags, _FILES).values())
        plan = _make_plan(flags)
    except InputError as error:
        raise InputError(_in_flags(str(error), flags)) from error
    written = []
    if flags["out"] is not None:
        written = write_plan(flags["out"], plan, _map_png(plan), bom=flags["bom"])
    if flags["as_json"]:
        sys.stdout.write(json_text(summary(plan)))
    else:
        from .plan_table import print_plan

        print_plan(plan)
    if written:
        print(f"Wrote {', '.join(written)} to {flags['out']}", file=sys.stderr)
        if note := geojson_note(plan.deployment):
            print(f"Note: {note}", file=sys.stderr)


def read_network(flags: Flags) -> Network:
    """The network alone, for another command that takes these flags."""
    try:
        _check_flags(flags)
        return _deploy(flags)[0].network
    except InputError as error:
        raise InputError(_in_flags(str(error), flags)) from error


def _given(flags: Flags, names: Iterable[str]) -> dict[str, Any]:
    return {name: flags[name] for name in names if flags.get(name) is not None}


def _flag(name: str) -> str:
    return "--subnetworks" if name == "num_subnetworks" else "--" + name.replace("_", "-")


def _in_flags(message: str, flags: Flags) -> str:
    """The library's message, with the arguments that it names spelt as flags."""
    message = re.sub(r" \(\w+=(True)? in Python\)", "", message)

    def spell(word: re.Match[str]) -> str:
        leads = word.start() == 0 and message.startswith((" is ", " has "), word.end())
        name = word[1]
        if name not in flags or name in _FILES or not (leads or "_" in name):
            return word[0]
        return _flag(name) + {None: "", "=True": ""}.get(word[2], " ")

    return re.sub(r"(?<![\w/\\.'-])(\w+)(=True|=)?(?![/\\]|\.\w|\w)", spell, message)


def _check_flags(flags: Flags) -> None:
    """Refuse what is wrong whatever the files hold, and any flag that would be ignored."""
    files = tuple(_given(flags, _FILES))
    if files not in _INPUTS:
        absent = "--users" if "aps" in files else "--aps"
        raise InputError(f"{absent} is missing; give --aps and --users together.")
    description, read = _INPUTS[files]
    others = [name for _, names in _INPUTS.values() for name in names if name not in read]
    for name in _given(flags, others):
        remedy = "leave it out"
        if name in _PER_LIST and files:
            remedy = f"use --ap-{name} or --user-{name}"
        raise InputError(f"{_flag(name)} has no meaning for {description}; {remedy}.")
    if flags["bom"] and flags["out"] is None:
        raise InputError("--bom is for the CSV files of --out; add that, or leave it out.")
    if files == ("aps",) and flags["num_users"] is None:
        raise InputError("--aps needs users; give --users FILE, or --num-users K to draw them.")
    find_method(flags["method"])
    check_choice("power", flags["power"], POWER_NAMES)
    check_choice("precision", flags["precision"], PRECISION_NAMES)
    check_draws(flags["draws"])
    check_seed(flags["seed"])
    check_workers(flags["workers"])
    if flags["rate_floor"] is not None:
        check_number("rate_floor", flags["rate_floor"], 0, 1)
        if flags["power"] != "efficient":
            raise InputError("--rate-floor is only for --power efficient; add that, or drop it.")


def _make_plan(flags: Flags) -> Plan:
    system = System(**_given(flags, (field.name for field in dataclasses.fields(System))))
    deployment, settings = _deploy(flags)
    # A matrix gives one result, whether it is alone in its file or a page of a stack.
    layout = 0 if flags["gains"] else flags["layout"] or 0
    shared = {
        "system": system,
        "seed": flags["seed"],
        "layout": layout,
        "backend": flags["backend"],
    }
    network = deployment.network
    chosen = partition(network, flags["num_subnetworks"], **_given(flags, _METHOD), **shared)
    result = evaluate(network, chosen, **_given(flags, _EVALUATION), **shared)
    parameters = {
        name: str(value) if isinstance(value, Path) else value
        for name, value in flags.items()
        if value is not None and name not in ("out", "as_json", "bom", "workers")
    }
    parameters |= settings | dataclasses.asdict(system)
    return Plan(deployment, chosen, result, parameters)


def _deploy(flags: Flags) -> tuple[Deployment, dict[str, Any]]:
    """The network, and the settings of its models with their defaults filled in."""
    aps, users = _read_points(flags, "ap"), _read_points(flags, "user")
    if flags["gains"] is not None:
        file = read_gain_file(flags["gains"], **_given(flags, _GAIN_FILE))
        choices = _given(flags, ("layout", "seed", *_GAIN_CHOICES))
        return deployments.from_gains(file, users, aps, **choices), {}
    if flags["layout_axis"] and all(each is None or each.layouts == 1 for each in (aps, users)):
        raise InputError("--layout-axis has no meaning without a stack of layouts; leave it out.")
    keys = _given(flags, ("seed", "layout"))
    if aps is not None and users is not None:
        model = _given(flags, _MODEL)
        sample = flags["sample_users"]
        deployment = deployments.from_points(users, aps, sample_users=sample, **keys, **model)
        return deployment, dataclasses.asdict(check_propagation(model))
    model = _given(flags, (*PROPAGATION_KEYWORDS, *PLACEMENT_KEYWORDS))
    if aps is None:
        sizes = _given(flags, ("num_users", "num_aps"))
        deployment = Deployment(random_network(**sizes, **keys, **model))
    else:
        deployment = deployments.around_sites(aps, flags["num_users"], **keys, **model)
        model["ap_positions"] = deployment.network.ap_positions
    return deployment, check_scenario(**model).settings()


def _read_points(flags: Flags, role: str) -> Points | None:
    if flags[f"{role}s"] is None:
        return None
    own = {name: flags[f"{role}_{name}"] for name in _OF_POINTS}
    return read_points(flags[f"{role}s"], role, **own, **_given(flags, _BOTH_LISTS))


def _map_png(plan: Plan) -> bytes:
    from .._plots.maps import plot_map
    from .._plots.style import figure_bytes

    figure = plot_map(plan.deployment.network, plan.partition).get_figure(root=True)
    assert figure is not None
    return figure_bytes(figure)
