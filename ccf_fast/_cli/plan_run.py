"""`ccf-fast plan`, from its flags to its output."""

import contextlib
import dataclasses
import inspect
import re
import sys
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .._checks import check_choice
from .._errors import InputError, each_warning_once, warn
from .._evaluation import Evaluation, Scheme, check_scheme, check_settings, evaluate
from .._evaluation.scheme import CONDITIONS, unread_warnings
from .._model import Link, Network, random_network
from .._model.association import Clusters
from .._model.changes import Changes
from .._model.placement import PLACEMENT_KEYWORDS
from .._model.propagation import PROPAGATION_KEYWORDS, check_propagation
from .._model.scenario import SCENARIO_KEYWORDS, check_scenario
from .._planning import associate, partition
from .._planning.methods.table import METHODS
from .._planning.ratios import BEST, SEARCHED
from .._readers import deployments
from .._readers.deployments import Deployment
from .._readers.gains.read import read_gain_file
from .._readers.plans import read_previous, read_previous_overlaps
from .._readers.points.coordinates import Points
from .._readers.points.read import read_points
from .._schemes.link import LINK_FIELDS, is_zero_forcing
from .._schemes.system import System
from .._sweeps.grid.parameters import SYSTEM_FIELDS
from .._writers.geojson import geojson_note
from .._writers.plan import check_folder, write_plan
from .._writers.plan_contents import Plan, summary
from .._writers.tables import json_text
from .plan_service import judge_service

Flags = Mapping[str, Any]

FILES = ("aps", "users", "gains")

_DEFAULT_SUBNETWORKS = 3
_DEFAULTS = {"method": "ucr-apsel", "power": "equal", "draws": 256}
# Each rate is then just above the target, and the noise of few draws would put some under it.
_FOR_A_TARGET = {"method": "least-power", "power": "least", "draws": 2048}
_METHOD = (
    *("num_subnetworks", "max_users", "ratio", "previous", "stickiness"),
    *("clustering", "metric", "normalized", "effort", "heard_aps"),
)
_TARGETS = ("target_rate", "target_rate_mbps")
_EVALUATION = ("power", "rate_floor", *_TARGETS, "draws", "sampling", "precision", "workers")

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
FILE_FLAGS = {*FILES, "layout", *_FROM_GAINS, *_AP_FILE, *_USER_FILE}
_MODEL = (*PROPAGATION_KEYWORDS, "wrap_around", "side_m")
# For each set of files that may be given: its description, and the flags that it reads.
_INPUTS = {
    (): ("a random network", (*SCENARIO_KEYWORDS, "num_users", "num_aps")),
    ("aps",): ("--aps and random users", (*_AP_FILE, *SCENARIO_KEYWORDS, "num_users")),
    ("aps", "users"): (
        "--aps and --users",
        (*_AP_FILE, *_USER_FILE, *_MODEL, "sample_users", "flatten"),
    ),
    ("gains",): ("--gains", _FROM_GAINS),
    FILES: ("--gains", (*_FROM_GAINS, *_AP_FILE, *_USER_FILE)),
}


def run(flags: Flags) -> None:
    # `main` puts the handler back.
    show = warnings.showwarning
    defaults = _FOR_A_TARGET if given(flags, _TARGETS) else _DEFAULTS
    flags = {**flags, **defaults, **given(flags, defaults)}
    warnings.showwarning = lambda text, *where: show(in_flags(str(text), flags), *where)
    try:
        with each_warning_once():
            scheme = _check_flags(flags)
            if flags["out"] is not None:
                check_folder(flags["out"], given(flags, FILES).values())
            plan = _make_plan(flags, scheme)
    except InputError as error:
        raise InputError(in_flags(str(error), flags)) from error
    written = []
    if flags["out"] is not None:
        written = write_plan(flags["out"], plan, _map_png(plan), bom=flags["bom"])
    if flags["as_json"]:
        sys.stdout.write(json_text(summary(plan)))
    else:
        from .plan_table import print_plan

        print_plan(plan, suggest_best_ratio=_ratio_is_an_estimate(flags, plan.result.link))
    if written:
        print(f"Wrote {', '.join(written)} to {flags['out']}", file=sys.stderr)
        if note := geojson_note(plan.deployment):
            print(f"Note: {note}", file=sys.stderr)


def read_network(flags: Flags) -> Network:
    """The network alone, for another command that takes these flags."""
    try:
        _check_network_flags(flags)
        return deploy(flags)[0].network
    except InputError as error:
        raise InputError(in_flags(str(error), flags)) from error


def _check_flags(flags: Flags) -> Scheme:
    """Refuse what is wrong whatever the files hold, and any flag that would be ignored."""
    _check_network_flags(flags)
    if flags["bom"] and flags["out"] is None:
        raise InputError("--bom is for the CSV files of --out; add that, or leave it out.")
    fields = given(flags, LINK_FIELDS)
    with contextlib.suppress(KeyError, ValueError):  # It may be left out, or be a word.
        fields["rician_factor"] = float(fields["rician_factor"])
    link = Link(**fields)
    _check_method(flags, link)
    system = System(**given(flags, SYSTEM_FIELDS))
    scheme = check_scheme(link, system, **given(flags, ("power", "rate_floor", *_TARGETS)))
    if flags["uplink_power_w"] is not None and link.is_paper:
        raise InputError(
            "--uplink-power-w has no meaning on the paper's link; leave it out, "
            "or give --direction uplink or --pilots."
        )
    check_settings(**given(flags, ("draws", "seed", "sampling", "precision", "backend", "workers")))
    if flags["rate_floor"] is not None and flags["power"] != "efficient":
        raise InputError("--rate-floor is only for --power efficient; add that, or drop it.")
    if scheme.target_rate is not None and not scheme.reads("target_rate"):
        raise InputError(
            f"--power {flags['power']} does not read a target; leave it out, or use least or "
            "efficient."
        )
    for text in unread_warnings(given(flags, CONDITIONS), [scheme]):
        warn(text)
    return scheme


def _check_method(flags: Flags, link: Link) -> None:
    method = check_choice("method", flags["method"], METHODS)
    if flags["stickiness"] is not None and flags["previous"] is None:
        raise InputError("--stickiness is only for --previous; add that, or drop it.")
    if not METHODS[method].overlaps:
        return
    defaults = inspect.signature(partition).parameters
    kept = ("previous", "stickiness") if METHODS[method].follows_alone else ()
    for name in _METHOD:
        if name not in kept and flags[name] != defaults[name].default:
            raise InputError(
                f"{flag_name(name)} has no meaning for --method {method}, which makes no "
                "subnetworks; leave it out."
            )
    if is_zero_forcing(link):
        raise InputError(
            f"--method {method} makes overlapping clusters, which zero forcing cannot serve; "
            "add, for example, --precoder p-mmse --pilots 10."
        )


def _method_settings(flags: Flags) -> dict[str, Any]:
    """The keywords of `partition`, with the path in place of the previous plan."""
    settings = given(flags, _METHOD)
    if settings.get("ratio", BEST) not in SEARCHED:
        try:
            settings["ratio"] = float(settings["ratio"])
        except ValueError:
            raise InputError(
                f"--ratio is {flags['ratio']!r}; give a number, or best or least."
            ) from None
    counted = settings.keys() & {"num_subnetworks", "max_users", "previous"}
    method = METHODS[flags["method"]]
    if not (counted or method.overlaps or method.needs_cap):
        settings["num_subnetworks"] = _DEFAULT_SUBNETWORKS
    return settings


def _make_plan(flags: Flags, scheme: Scheme) -> Plan:
    link, system, method = scheme.link, scheme.system, _method_settings(flags)
    deployment, settings = deploy(flags)
    # A matrix gives one result, whether it is alone in its file or a page of a stack.
    layout = 0 if flags["gains"] else flags["layout"] or 0
    shared = given(flags, ("seed", "backend"))
    shared.update(system=system, link=link, layout=layout)
    searched = given(flags, ("power", *_TARGETS)) if _searches(flags, link) else {}
    clusters, changes = _cluster(deployment, flags["method"], method | shared | searched)
    network = deployment.network
    scoring = given(flags, _EVALUATION) | shared

    def rate(plan: Clusters) -> Evaluation:
        return evaluate(network, plan, ap_power=True, **scoring)

    result = rate(clusters)
    assert not isinstance(scheme.target_rate, tuple)
    service = judge_service(network, clusters, result, scheme.target_rate, rate)
    if not flags["ap_power"]:
        result = dataclasses.replace(result, ap_power_w=None)
    used = given(flags, flags.keys() - {"out", "as_json", "bom", "workers"}) | method
    parameters = {
        name: str(used[name]) if isinstance(used[name], Path) else used[name]
        for name in flags
        if name in used
    }
    parameters |= settings | link.settings() | dataclasses.asdict(system)
    return Plan(deployment, clusters, result, parameters, service, changes, layout)


def _cluster(
    deployment: Deployment, method: str, settings: dict[str, Any]
) -> tuple[Clusters, Changes | None]:
    if METHODS[method].overlaps:
        own = {name: value for name, value in settings.items() if name not in _METHOD}
        own |= given(settings, ["stickiness"])
        if "previous" in settings:
            own["previous"] = read_previous_overlaps(settings["previous"], deployment.network)
        return associate(deployment.network, method=method, **own), None
    if "previous" not in settings:
        return partition(deployment.network, method=method, **settings), None
    previous, network = read_previous(settings.pop("previous"), deployment)
    chosen = partition(network, method=method, previous=previous, **settings)
    return chosen, chosen.changes_from(previous)


def _searches(flags: Flags, link: Link) -> bool:
    """Whether the method compares candidates, and so needs the power rule and the target."""
    method, ratio = METHODS[flags["method"]], flags["ratio"]
    if ratio is None and method.takes_ratio and not (link.is_paper and method.default_ratio):
        ratio = BEST
    return bool({"power", "target_rate"} & {*method.reads([ratio])})


def _ratio_is_an_estimate(flags: Flags, link: Link) -> bool:
    """Whether the user's own network got a ratio that was derived for even layouts."""
    method = METHODS.get(flags["method"])
    by_formula = method is not None and method.takes_ratio and method.default_ratio is not None
    return by_formula and link.is_paper and flags["ratio"] is None and bool(given(flags, FILES))


def _map_png(plan: Plan) -> bytes:
    from .._plots.maps import draw_map
    from .._plots.style import figure_bytes

    missing = plan.service.starved_users
    ringed = {"Under the target": missing} if plan.service.target_rate and len(missing) else None
    figure = draw_map(plan.deployment.network, plan.clusters, ringed=ringed).get_figure(root=True)
    assert figure is not None
    return figure_bytes(figure)


def _check_network_flags(flags: Flags) -> None:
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
    if flags["layout_axis"] and not any(each and each.is_stack for each in (aps, users)):
        raise InputError("--layout-axis has no meaning without a stack of layouts; leave it out.")
    keys = given(flags, ("seed", "layout"))
    if aps is not None and users is not None:
        if flags["flatten"]:
            users.require_map()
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
    own["flatten"] = role == "user" and flags.get("flatten")
    return read_points(flags[f"{role}s"], role, **own, **given(flags, _BOTH_LISTS))


def given(flags: Flags, names: Iterable[str]) -> dict[str, Any]:
    return {name: flags[name] for name in names if flags.get(name) is not None}


def flag_name(name: str) -> str:
    return "--subnetworks" if name == "num_subnetworks" else "--" + name.replace("_", "-")


def in_flags(message: str, flags: Flags) -> str:
    """The library's message, with the arguments that it names spelt as flags."""
    message = message.replace("leave previous out", "leave --previous out")
    message = re.sub(r" \(\w+=(True)? in Python\)", "", message)

    def spell(word: re.Match[str]) -> str:
        leads = word.start() == 0 and message.startswith((" is ", " has "), word.end())
        name = word[1]
        is_keyword = word[2] == "=" and message.startswith("'", word.end())
        if name not in flags or name in FILES or not (leads or "_" in name or is_keyword):
            return word[0]
        return flag_name(name) + {None: "", "=True": ""}.get(word[2], " ")

    return re.sub(r"(?<![\w/\\.'-])(\w+)(=True|=)?(?![/\\]|\.\w|\w)", spell, message)
