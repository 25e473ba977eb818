"""The rates of a block of partitions on the paper's link: the route of `evaluate` and `sweep`."""

import numpy as np

from ..._arrays import FloatArray
from ..._kernels import Families
from ..._schemes.system import System
from ..power import allocate
from ..scores import Rated
from .averages import average_over_draws
from .channel import Channel


def rate_families(
    channel: Channel,
    families: Families,
    system: System,
    power: str | FloatArray = "equal",
    rate_floor: float = 0.9,
    *,
    ap_power: bool = False,
) -> Rated:
    """A family on each of the channel's networks, under a power rule or at the users' watts."""
    shares = families.equal_shares()
    watts = shares * system.ap_power_w
    if isinstance(power, str) and power == "equal":
        means = average_over_draws(channel, families, system, shares, ap_power=ap_power, equal=True)
        # The paper charges P for every active AP, even in outage.
        return Rated(families, means, watts, system.ap_power_w * families.aps.sum(axis=2))
    if isinstance(power, str):
        for family, row in np.ndindex(watts.shape[:2]):
            labels = families.user_labels[family], families.ap_labels[family, row]
            own = channel.chosen(slice(family, family + 1))
            watts[family, row] = allocate(
                power, own, *labels, watts[family, row], system, rate_floor
            )
    else:
        watts = np.where(shares > 0, power, 0.0)
    means = average_over_draws(channel, families, system, watts, ap_power=ap_power)
    return Rated(families, means, watts, watts.sum(axis=2))
