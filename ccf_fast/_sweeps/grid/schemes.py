"""The ways in which a sweep's partitions are scored: links, systems and power rules."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..._checks import check_number
from ..._errors import InputError
from ..._evaluation import check_power_rule
from ..._schemes.link import LINK_FIELDS, PAPER_LINK, Link, check_link, traits_of, vary_link
from ..._schemes.system import System, check_system
from ..design import Value, as_list

SYSTEM_FIELDS = tuple(field.name for field in dataclasses.fields(System))

_DEFAULT_RATE_FLOOR = 0.9
_READS_RATE_FLOOR = "efficient"
_READ_ONLY_WITH = {
    "angular_spread_deg": "more than one antenna",
    "coherence": "pilots",
    "fusion": "the uplink with 'l-mmse', 'lp-mmse' or 'l-mr'",
    "ap_power_w": "the downlink",
    "uplink_power_w": "the uplink, pilots, or a precoder of the MMSE family",
}


class Scheme(NamedTuple):
    """One link, system and power rule, and their columns, with None for what is not read."""

    link: Link
    system: System
    power: str
    rate_floor: float
    columns: dict[str, Value]


def combinations(lists: Mapping[str, list[Any]], names: Iterable[str]) -> list[dict[str, Any]]:
    """The product of these parameters' lists, each without the values left out."""
    pairs = [[(name, value) for value in lists[name]] for name in names]
    return [
        {name: value for name, value in each if value is not None}
        for each in itertools.product(*pairs)
    ]


def list_schemes(
    given: Mapping[str, Any], lists: Mapping[str, list[Any]]
) -> tuple[list[Scheme], set[str]]:
    """Each distinct scheme, and the fields that a given `Link` or `System` sets."""
    listed = [name for name in LINK_FIELDS if given.get(name) is not None]
    links = _links(as_list("link", given.get("link")), {name: lists[name] for name in listed})
    systems = _systems(as_list("system", given.get("system")), combinations(lists, SYSTEM_FIELDS))
    # The paper's link adds no columns of its own accord.
    shown = listed if all(link.is_paper for link in links) else LINK_FIELDS
    schemes: dict[tuple[Value, ...], Scheme] = {}
    rules = combinations(lists, ("power", "rate_floor"))
    for link, system, rule in itertools.product(links, systems, rules):
        power = check_power_rule(rule.get("power", "equal"), link)
        floor = check_number("rate_floor", rule.get("rate_floor", _DEFAULT_RATE_FLOOR), 0, 1)
        columns = {name: value for name, value in link.settings().items() if name in shown}
        columns |= _system_columns(system, link)
        columns |= {"power": power, "rate_floor": floor if power == _READS_RATE_FLOOR else None}
        schemes.setdefault(tuple(columns.values()), Scheme(link, system, power, floor, columns))

    read = {
        n for each in schemes.values() for n, value in each.columns.items() if value is not None
    }
    for name, condition in _READ_ONLY_WITH.items():
        if name not in read and lists[name] != [None]:
            raise InputError(f"No point reads {name}, which needs {condition}; leave it out.")
    changed = {n for link in links for n, v in vars(link).items() if v != getattr(PAPER_LINK, n)}
    changed.update(name for system in systems for name in _changed_fields(system))
    return list(schemes.values()), changed & read


def _links(bases: list[Any], lists: Mapping[str, list[Any]]) -> list[Link]:
    links = []
    for base, values in itertools.product(
        map(check_link, bases), itertools.product(*lists.values())
    ):
        # In a list, None is the default of `Link`, so that pilots=[None, 10] has known channels.
        changes = {
            name: getattr(PAPER_LINK, name) if value is None else value
            for name, value in zip(lists, values, strict=True)
        }
        link = vary_link(base, changes) if changes else base
        if link.antennas == 1 and link.angular_spread_deg is not None:
            link = dataclasses.replace(link, angular_spread_deg=None)
        links.append(link)
    return list(dict.fromkeys(links))


def _systems(bases: list[Any], changes: list[dict[str, Any]]) -> list[System]:
    systems = []
    for base, change in itertools.product(map(check_system, bases), changes):
        fields = dict(vars(base))
        # The noise is given in one of two ways, and the way of the change wins.
        if "noise_dbm" in change:
            fields["noise_figure_db"] = None
        elif "noise_figure_db" in change or base.noise_figure_db is not None:
            fields["noise_dbm"] = None
        systems.append(System(**fields | change))
    return systems


def _system_columns(system: System, link: Link) -> dict[str, Any]:
    columns = dict(vars(system))
    if link.is_uplink:
        columns["ap_power_w"] = None
    elif link.pilots is None and traits_of(link).form != "regularised":
        columns["uplink_power_w"] = None
    return columns


def _changed_fields(system: System) -> set[str]:
    """Those that are not the paper's. A noise power that follows from a noise figure is not one."""
    paper = vars(check_system(None))
    changed = {name for name, value in vars(system).items() if value != paper[name]}
    return changed if system.noise_figure_db is None else changed - {"noise_dbm"}
