"""The rates of a block of partitions on the paper's link."""

import numpy as np

from ..._arrays import FloatArray
from ..._kernels import Families
from ..._schemes.system import System
from ..scores import Rated
from .averages import average_over_draws
from .channel import Channel


def rate_families(
    channel: Channel,
    families: Families,
    system: System,
    watts: FloatArray | None = None,
    *,
    ap_power: bool = False,
) -> Rated:
    """A family on each of the channel's networks, at the users' watts or else at equal power."""
    shares = families.equal_shares()
    if watts is None:
        means = average_over_draws(channel, families, system, shares, ap_power=ap_power, equal=True)
        # The paper charges P for every active AP, even in outage.
        radiated_w = system.ap_power_w * families.aps.sum(axis=2)
        return Rated(families, means, shares * system.ap_power_w, radiated_w)
    watts = np.where(shares > 0, watts, 0.0)
    means = average_over_draws(channel, families, system, watts, ap_power=ap_power)
    return Rated(families, means, watts, watts.sum(axis=2))
