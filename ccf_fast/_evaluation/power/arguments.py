"""From the keywords of a public function to a `Scheme`."""

from typing import Any

import numpy as np

from ..._checks import check_choice, check_number, real_array
from ..._errors import InputError
from ..._schemes.link import check_link
from ..._schemes.own import OwnFunction
from ..._schemes.system import System, check_system
from ..scheme import (
    CONDITIONS,
    DEFAULT_RATE_FLOOR,
    PowerRule,
    Scheme,
    given_inputs,
    unread_warnings,
)
from .own_rule import POWER_RULE, own_rule
from .rules import NO_TARGET, POWER_RULES

__all__ = [
    "POWER_RULE",
    "check_power_rule",
    "check_scheme",
    "require_target_fit",
    "scheme_warnings",
]

# An SINR of 300 dB. Anything above is in another unit.
_MAX_TARGET_RATE = 100


def check_scheme(
    link: object = None,
    system: object = None,
    power: object = "equal",
    rate_floor: object = DEFAULT_RATE_FLOOR,
    target_rate: Any = None,
    target_rate_mbps: Any = None,
) -> Scheme:
    """Each keyword checked. Whether all are read is for the caller, who knows the method too."""
    checked_link, checked_system = check_link(link), check_system(system)
    if checked_system.flops_per_joule is not None and callable(checked_link.precoder):
        raise InputError(
            f"flops_per_joule needs the multiplications of the precoder {checked_link.precoder}, "
            "which only you know; count them in System(consumption=f)."
        )
    return Scheme(
        link=checked_link,
        system=checked_system,
        power=check_power_rule(power),
        rate_floor=check_number("rate_floor", rate_floor, 0, 1),
        target_rate=_checked_target(target_rate, target_rate_mbps, checked_system),
    )


def check_power_rule(power: object) -> PowerRule:
    """The row of a name or of a function."""
    if isinstance(power, PowerRule):
        return power
    if callable(power):
        return own_rule(OwnFunction.of(power, POWER_RULE))
    return POWER_RULES[check_choice("power", power, POWER_RULES)]


def scheme_warnings(scheme: Scheme, num_users: int, planned_for_target: bool = False) -> list[str]:
    """Name the inputs of one call that are not read. A target that is not read is refused."""
    require_target_fit(scheme, num_users)
    if scheme.target_rate is not None and not (planned_for_target or scheme.reads("target_rate")):
        raise unread_target_error()
    if scheme.target_rate is None and scheme.power is POWER_RULES["least"]:
        raise InputError(NO_TARGET)
    given = given_inputs(scheme.link, scheme.system)
    if scheme.rate_floor != DEFAULT_RATE_FLOOR:
        given.append("rate_floor")
    return list(unread_warnings(given, [scheme]))


def unread_target_error() -> InputError:
    """The refusal of a target that no rule or method reads."""
    return InputError(
        f"Nothing reads the target, which needs {CONDITIONS['target_rate'].needs}; "
        "choose one of those, or leave the target out."
    )


def require_target_fit(scheme: Scheme, num_users: int) -> None:
    """Refuse targets that are for another number of users."""
    if isinstance(scheme.target_rate, tuple) and len(scheme.target_rate) != num_users:
        raise InputError(
            f"The target has {len(scheme.target_rate)} entries, and there are {num_users} users; "
            "give one number, or one for each."
        )


def _checked_target(rate: Any, rate_mbps: Any, system: System) -> float | tuple[float, ...] | None:
    name, given, unit = "target_rate", rate, 1.0
    if rate_mbps is not None:
        if rate is not None:
            raise InputError("target_rate and target_rate_mbps are both given; leave one out.")
        if system.bandwidth_hz is None:
            raise InputError(
                "target_rate_mbps needs a bandwidth; give the system a bandwidth_hz, "
                "or give target_rate in bit/s/Hz."
            )
        name, given, unit = "target_rate_mbps", rate_mbps, system.bandwidth_hz / 1e6
    if given is None:
        return None
    for_each = isinstance(given, list | tuple) or np.ndim(given) > 0
    values = real_array(name, given, ("users",)).tolist() if for_each else [given]
    targets = tuple(check_number(name, each, 0, _MAX_TARGET_RATE * unit) / unit for each in values)
    return targets if for_each else targets[0]
