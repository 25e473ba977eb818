"""What is rated: a link, a system and a power rule, and which of their inputs count."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._arrays import FloatArray
from .._schemes.link import PAPER_LINK, Link, traits_of
from .._schemes.own import OwnFunction
from .._schemes.system import PAPER_SYSTEM, System
from .standard.powers import Formula

DEFAULT_RATE_FLOOR = 0.9


class Choice(NamedTuple):
    """What a power rule gives."""

    watts: FloatArray
    """In the shape of the problem's `equal_w`."""
    share: float | None = None
    """The lowest share of its target that a user is sure of, if the rule has planned for one."""
    unchecked: bool = False
    """Whether these watts may pass an AP's limit, and nobody has looked."""


@dataclass(frozen=True)
class PowerRule:
    """A row of `POWER_RULES`, or a user's function in that form."""

    name: str
    choose: Callable[[Any], Choice]
    """It takes a `PowerProblem`."""
    formula: Formula | None = None
    """The same rule, if it needs no rates. An engine then applies it to a whole block."""
    reads: tuple[str, ...] = ()
    """Which of "rate_floor" and "target_rate" it reads."""
    fills_an_ap: bool = False
    """Whether a centralised downlink scales its watts until the busiest AP is at its limit."""
    own: OwnFunction | None = None
    """The user's function, if it is one."""


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """Made by `check_scheme`."""

    link: Link = PAPER_LINK
    system: System = PAPER_SYSTEM
    power: PowerRule
    rate_floor: float = DEFAULT_RATE_FLOOR
    target_rate: float | tuple[float, ...] | None = None
    """In bit/s/Hz, for all users or for each."""

    def reads(self, name: str) -> bool:
        """Whether its rates or its consumed power can depend on this keyword or field."""
        return name not in CONDITIONS or CONDITIONS[name].holds(self)


class Condition(NamedTuple):
    """When an input is read."""

    holds: Callable[[Scheme], bool]
    needs: str
    """The same in words."""


def _reads_uplink_power(scheme: Scheme) -> bool:
    link = scheme.link
    if isinstance(link.precoder, OwnFunction) and "system" in link.precoder.supplied:
        return True
    return link.is_uplink or link.pilots is not None or traits_of(link).form == "regularised"


_WITH_PILOTS = Condition(lambda s: s.link.pilots is not None, "pilots")
_WITH_ANTENNAS = Condition(lambda s: s.link.antennas > 1, "more than one antenna")
_WITH_A_TARGET = Condition(
    lambda s: "target_rate" in s.power.reads,
    "power='least', 'efficient' or a function, or a method that plans for it",
)
CONDITIONS = {
    "angular_spread_deg": _WITH_ANTENNAS,
    "correlation": _WITH_ANTENNAS,
    "coherence": _WITH_PILOTS,
    "pilot_rule": _WITH_PILOTS,
    "estimator": Condition(
        lambda s: s.link.settings()["estimator"] is not None, "pilots and a rician_factor above 0"
    ),
    "fusion": Condition(
        lambda s: s.link.is_uplink and s.link.is_local, "the uplink with a local precoder"
    ),
    "power_limit": Condition(lambda s: not s.link.is_uplink, "the downlink"),
    "ap_power_w": Condition(lambda s: not s.link.is_uplink, "the downlink"),
    "uplink_power_w": Condition(
        _reads_uplink_power, "the uplink, pilots, or a precoder of the MMSE family"
    ),
    "rate_floor": Condition(
        lambda s: "rate_floor" in s.power.reads and s.target_rate is None,
        "power='efficient' without a target_rate",
    ),
    "target_rate": _WITH_A_TARGET,
    "target_rate_mbps": _WITH_A_TARGET,
}
"""The inputs that only some schemes read. `evaluate`, `sweep` and the commands all ask here."""


def changed_fields(value: Link | System) -> list[str]:
    """Those that are not the paper's. A noise power that follows from a noise figure is not one."""
    paper = PAPER_LINK if isinstance(value, Link) else PAPER_SYSTEM
    if value is paper:
        return []
    derived = "noise_dbm" if getattr(value, "noise_figure_db", None) is not None else None
    return [
        name
        for name in value.__dataclass_fields__
        if name != derived and getattr(value, name) != getattr(paper, name)
    ]


def given_inputs(link: Link, system: System) -> list[str]:
    """The fields that a user has set in order to be read.

    One system serves both directions, so its powers count only if it sets nothing else.
    """
    of_system = changed_fields(system)
    return changed_fields(link) + (of_system if len(of_system) == 1 else [])


def unread_warnings(given: Iterable[str], schemes: Iterable[Scheme]) -> Iterator[str]:
    """The text of a warning for each given input that none of the schemes reads."""
    schemes = list(schemes)
    for name in dict.fromkeys(given):
        if not any(scheme.reads(name) for scheme in schemes):
            yield f"{name} is ignored, since it needs {CONDITIONS[name].needs}; leave it out."
