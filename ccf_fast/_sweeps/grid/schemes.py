"""The ways in which a sweep's plans are scored: links, systems and power rules."""

import hashlib
import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ..._errors import InputError, warn
from ..._evaluation import Scheme, check_scheme
from ..._evaluation.scheme import CONDITIONS, changed_fields, given_inputs, unread_warnings
from ..._schemes.link import LINK_FIELDS, PAPER_LINK, Link, check_link, vary_link
from ..._schemes.system import System, check_system
from ..design import Value, as_list
from .parameters import RULE_KEYWORDS, SYSTEM_FIELDS
from .parts import Choice, Parts, combined

TARGETS = ("target_rate", "target_rate_mbps")

# A keyword of these that no point reads is refused. The others get a warning.
_REFUSED_UNREAD = ("angular_spread_deg", "coherence", "fusion", "ap_power_w", "uplink_power_w")

Lists = Mapping[str, list[Choice]]


class Listed(NamedTuple):
    """A scheme and its columns, with None for what it does not read, but for a target."""

    scheme: Scheme
    columns: dict[str, Value]


def list_schemes(
    given: Mapping[str, Any], lists: Lists, parts: Parts
) -> tuple[list[Listed], set[str]]:
    """Each distinct scheme, and the fields that a given `Link` or `System` sets."""
    given_links = [check_link(each) for each in as_list("link", given.get("link"))]
    given_systems = [check_system(each) for each in as_list("system", given.get("system"))]
    listed = [name for name in LINK_FIELDS if given.get(name) is not None]
    links = [
        Choice({"link": _varied_link(base, changes)}, columns)
        for base in given_links
        for changes, columns in _changes(base, LINK_FIELDS, given, lists, parts)
    ]
    systems = [
        Choice({"system": _varied_system(base, changes)}, columns)
        for base in given_systems
        for changes, columns in _changes(base, SYSTEM_FIELDS, given, lists, parts)
    ]
    # The paper's link adds no columns of its own accord.
    shown = listed if all(each.values["link"].is_paper for each in links) else LINK_FIELDS
    schemes: dict[frozenset[tuple[str, Value]], Listed] = {}
    changed: set[str] = set()
    for values, labels in combined([links, systems, *(lists[name] for name in RULE_KEYWORDS)]):
        scheme = check_scheme(**without_none(values))
        columns = {name: value for name, value in scheme.link.settings().items() if name in shown}
        columns |= {name: getattr(scheme.system, name) for name in SYSTEM_FIELDS}
        columns |= {"power": scheme.power.name, "rate_floor": scheme.rate_floor} | labels
        columns = {name: value if scheme.reads(name) else None for name, value in columns.items()}
        columns |= {name: _target_column(values[name]) for name in TARGETS}
        schemes.setdefault(frozenset(columns.items()), Listed(scheme, columns))
        fields = changed_fields(scheme.link) + changed_fields(scheme.system)
        changed.update(name for name in fields if columns.get(name) is not None)

    distinct = [each.scheme for each in schemes.values()]
    named = [name for name in CONDITIONS if name not in TARGETS and is_given(lists.get(name, []))]
    for name in named:
        if name in _REFUSED_UNREAD and not any(scheme.reads(name) for scheme in distinct):
            raise InputError(
                f"No point reads {name}, which needs {CONDITIONS[name].needs}; leave it out."
            )
    for link, system in itertools.product(given_links, given_systems):
        named += given_inputs(link, system)
    for text in unread_warnings(named, distinct):
        warn(text)
    return list(schemes.values()), changed


def is_given(choices: list[Choice]) -> bool:
    """Whether a parameter has any value but None."""
    return any(without_none(each.values) for each in choices)


def without_none(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _changes(
    base: Link | System,
    fields: tuple[str, ...],
    given: Mapping[str, Any],
    lists: Lists,
    parts: Parts,
) -> Iterator[Choice]:
    """The keywords that override its fields, and the options of the functions that it holds."""
    yield from combined(
        parts.held(name, getattr(base, name)) if given.get(name) is None else lists[name]
        for name in fields
    )


def _varied_link(base: Link, changes: Mapping[str, Any]) -> Link:
    # In a list, None is the default of `Link`, so that pilots=[None, 10] has known channels.
    defaults = {name: getattr(PAPER_LINK, name) for name in changes}
    return vary_link(base, defaults | without_none(changes)) if changes else base


def _varied_system(base: System, changes: Mapping[str, Any]) -> System:
    fields, changes = {name: getattr(base, name) for name in SYSTEM_FIELDS}, without_none(changes)
    # The noise is given in one of two ways, and the way of the change wins.
    if "noise_dbm" in changes:
        fields["noise_figure_db"] = None
    elif "noise_figure_db" in changes or base.noise_figure_db is not None:
        fields["noise_dbm"] = None
    return System(**fields | changes)


def _target_column(target: Any) -> Value:
    """A number, or a name for the targets of each user that tells them from any others."""
    if target is None or isinstance(target, int | float):
        return None if target is None else float(target)
    rates = [float(each) for each in target]
    digest = hashlib.sha256(repr(rates).encode()).hexdigest()[:6]
    return f"{min(rates):g} to {max(rates):g} ({digest})"
