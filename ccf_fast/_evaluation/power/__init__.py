"""Power control: how many watts each user gets.

Every control is chosen on the channel's training draws, which no score uses, and keeps each
subnetwork within the P L_m that it radiates at equal power.
"""

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..._schemes.system import System
from .. import measures
from ..paper.channel import Channel
from .backoff import best_scale
from .efficient import efficient_levels
from .max_min import max_min_levels
from .rate_model import train

POWER_NAMES = ("equal", "backoff", "efficient", "max-min", "fractional")
"""All rules. `allocate` has those of the paper's link; "fractional" is the standard model's."""

# One scale for all users needs about this many samples of a rate, however many users there are.
_BACKOFF_SAMPLES = 3200
_MIN_BACKOFF_DRAWS = 16
# Draws times pairs of users. Max-min takes more, as the unluckiest estimate sets its result.
_COUPLING_ENTRIES = {"efficient": 128 * 100**2, "max-min": 256 * 100**2}


def allocate(
    name: str,
    channel: Channel,
    user_labels: IntArray,
    ap_labels: IntArray,
    equal_power_w: FloatArray,
    system: System,
    rate_floor: float,
) -> FloatArray:
    """Watts for each user, under the named control. Users in outage get none."""
    if name == "equal" or not equal_power_w.any():
        return equal_power_w
    noise = channel.noise(system)
    # EE is 1 / (P_b + the rest of the power / sum rate), so P_b does not move the optimum.
    active_aps = np.count_nonzero(ap_labels >= 0)
    idle_w = float(measures.total_power_w(system, 0, active_aps, channel.num_aps, 0))
    amplifiers_w = equal_power_w / system.amplifier_efficiency

    if name == "backoff":
        draws = channel.training_draws(
            max(_BACKOFF_SAMPLES // channel.num_users, _MIN_BACKOFF_DRAWS)
        )
        links = channel.links(user_labels, ap_labels, equal_power_w, draws)
        signal = links.gain * equal_power_w[:, None]
        idle_share = idle_w / amplifiers_w.sum()
        return equal_power_w * best_scale(signal, links.interference, noise, idle_share)

    model, served = train(
        channel, user_labels, ap_labels, equal_power_w, noise, _COUPLING_ENTRIES[name]
    )
    user_power_w = np.zeros_like(equal_power_w)
    if len(served):
        levels = (
            max_min_levels(model)
            if name == "max-min"
            else efficient_levels(model, amplifiers_w[served], idle_w, rate_floor)
        )
        user_power_w[served] = equal_power_w[served] * np.exp(levels)
    return user_power_w
