"""The ways in which a sweep's partitions are scored: links, systems and power rules."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..._errors import InputError, warn
from ..._evaluation import Scheme, check_scheme
from ..._evaluation.scheme import CONDITIONS, changed_fields, given_inputs, unread_warnings
from ..._schemes.link import LINK_FIELDS, PAPER_LINK, Link, check_link, vary_link
from ..._schemes.system import System, check_system
from ..design import Value, as_list

SYSTEM_FIELDS = tuple(field.name for field in dataclasses.fields(System))

# A keyword of these that no point reads is refused. The others get a warning.
_REFUSED_UNREAD = ("angular_spread_deg", "coherence", "fusion", "ap_power_w", "uplink_power_w")


class Listed(NamedTuple):
    """A scheme and its columns, with None for what is not read."""

    scheme: Scheme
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
) -> tuple[list[Listed], set[str]]:
    """Each distinct scheme, and the fields that a given `Link` or `System` sets."""
    listed = [name for name in LINK_FIELDS if given.get(name) is not None]
    links = _links(as_list("link", given.get("link")), {name: lists[name] for name in listed})
    systems = _systems(as_list("system", given.get("system")), combinations(lists, SYSTEM_FIELDS))
    # The paper's link adds no columns of its own accord.
    shown = listed if all(link.is_paper for link in links) else LINK_FIELDS
    schemes: dict[tuple[Value, ...], Listed] = {}
    rules = combinations(lists, ("power", "rate_floor"))
    for link, system, rule in itertools.product(links, systems, rules):
        scheme = check_scheme(link, system, **rule)
        columns = {name: value for name, value in link.settings().items() if name in shown}
        columns |= {name: getattr(system, name) for name in SYSTEM_FIELDS}
        columns |= {"power": scheme.power.name, "rate_floor": scheme.rate_floor}
        columns = {name: value if scheme.reads(name) else None for name, value in columns.items()}
        schemes.setdefault(tuple(columns.values()), Listed(scheme, columns))
    distinct = [each.scheme for each in schemes.values()]
    for name in _REFUSED_UNREAD:
        if lists[name] != [None] and not any(scheme.reads(name) for scheme in distinct):
            raise InputError(
                f"No point reads {name}, which needs {CONDITIONS[name].needs}; leave it out."
            )
    named = [name for name in CONDITIONS if lists.get(name, [None]) != [None]]
    for link, system in itertools.product(links, as_list("system", given.get("system"))):
        named += given_inputs(link, check_system(system))
    for text in unread_warnings(named, distinct):
        warn(text)
    values: list[Link | System] = [*links, *systems]
    changed = {name for each in values for name in changed_fields(each)}
    read = {n for each in schemes.values() for n, v in each.columns.items() if v is not None}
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
        links.append(vary_link(base, changes) if changes else base)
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
