"""A row for each parameter of a sweep. The grid, study files and legends all read it."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

from ..._evaluation.power.arguments import POWER_RULE
from ..._model.propagation import PROPAGATION
from ..._schemes.link import LINK_FIELDS, PILOT_RULE
from ..._schemes.own import OwnFunction, Part
from ..._schemes.precoders import own_precoder
from ..._schemes.system import CONSUMPTION, System
from ..design import METHOD_OPTIONS
from .sources import SOURCE_KEYWORDS

SYSTEM_FIELDS = tuple(field.name for field in dataclasses.fields(System))
RULE_KEYWORDS = ("power", "rate_floor", "target_rate", "target_rate_mbps")


class Parameter(NamedTuple):
    """What is special about one. Most need none of it."""

    axis: str | None = None
    """Its label on an axis, where its name and unit do not make a good one."""
    legend: str | None = None
    """The format of a value in a legend."""
    without: str | None = None
    """What a legend says where it is left out."""
    own: Callable[[Any, str | None], OwnFunction] | None = None
    """Wraps a user's function under a label, if it takes one."""


def _takes(part: Part) -> Callable[[Any, str | None], OwnFunction]:
    return lambda function, label: OwnFunction.of(function, part, label)


# Points are numbered as nested loops in this order would meet them.
_ORDER = (
    *SOURCE_KEYWORDS,
    *("num_subnetworks", "max_users", "method"),
    *METHOD_OPTIONS,
    *LINK_FIELDS,
    *SYSTEM_FIELDS,
    *RULE_KEYWORDS,
    "ratio",
)
PARAMETERS = dict.fromkeys(_ORDER, Parameter()) | {
    "num_users": Parameter("Number of users K", "K = {}"),
    "num_aps": Parameter("Number of APs L", "L = {}"),
    "propagation": Parameter(legend="{}", own=_takes(PROPAGATION)),
    "shadowing_db": Parameter("Shadowing σ (dB)", "σ = {} dB"),
    "num_subnetworks": Parameter("Number of subnetworks M", "M = {}", "fewest subnetworks"),
    "max_users": Parameter("Cap on a subnetwork's users", "at most {} users", "no cap"),
    "method": Parameter(legend="{}"),
    "clustering": Parameter(legend="{}"),
    "direction": Parameter(legend="{}"),
    "precoder": Parameter(legend="{}", own=own_precoder),
    "antennas": Parameter("Antennas per AP N", "N = {}"),
    "angular_spread_deg": Parameter("Angular spread (degrees)", without="uncorrelated"),
    "pilots": Parameter("Pilots τp", "{} pilots", "known channels"),
    "pilot_rule": Parameter(None, "{} pilots", "usual pilots", _takes(PILOT_RULE)),
    "coherence": Parameter("Coherence block τc (samples)"),
    "bound": Parameter(legend="{} bound"),
    "fusion": Parameter(legend="{} fusion"),
    "rician_factor": Parameter("Rician factor κ", "κ = {}", "Rayleigh"),
    "estimator": Parameter(legend="{} estimator"),
    "ap_power_w": Parameter("Transmit power per AP (W)"),
    "backhaul_w_per_bps_hz": Parameter("Traffic backhaul power (W per bit/s/Hz)"),
    "power_limit": Parameter(legend="limit per AP", without="usual limit"),
    "flops_per_joule": Parameter("Processing efficiency (flop/J)", without="free processing"),
    "fronthaul_w_per_gbps": Parameter("Fronthaul power (W per Gbit/s)", without="free fronthaul"),
    "consumption": Parameter(None, "{}", "usual consumption", _takes(CONSUMPTION)),
    "power": Parameter(legend="{} power", own=_takes(POWER_RULE)),
    "target_rate": Parameter("Target rate (bit/s/Hz)", "target {} bit/s/Hz"),
    "target_rate_mbps": Parameter("Target rate (Mbit/s)", "target {} Mbit/s"),
    "ratio": Parameter("AP-selection ratio λ", "λ = {}"),
}
