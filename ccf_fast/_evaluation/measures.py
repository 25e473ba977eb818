"""The model's formulas between the kernels' links and the results.

They broadcast over leading axes, so one partition and a family of them share them.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import FloatArray, IntArray
from .._kernels import count_labels
from .._schemes.system import System


def subnetwork_sizes(user_labels: IntArray, ap_labels: IntArray) -> tuple[IntArray, IntArray]:
    """For each user, the users `[users]` and the APs `[..., users]` of its subnetwork."""
    users = np.bincount(user_labels)
    return users[user_labels], count_labels(ap_labels, len(users)).take(user_labels, axis=-1)


def draw_rates(
    user_power_w: FloatArray, gain: FloatArray, interference: FloatArray, noise: float
) -> FloatArray:
    """log2(1 + SINR) as `[..., users, draws]`, for powers `[..., users]`."""
    rates = interference + noise
    np.divide(gain, rates, out=rates)
    rates *= user_power_w[..., None]
    np.log1p(rates, out=rates)  # Keeps the digits of a very weak user's rate.
    rates *= 1 / math.log(2)
    return rates


def total_power_w(
    system: System, radiated_w: ArrayLike, active_aps: ArrayLike, num_aps: int, sum_rate: ArrayLike
) -> FloatArray:
    """All the power that the network consumes."""
    consumed_w: FloatArray = (
        np.divide(radiated_w, system.amplifier_efficiency)
        + np.multiply(active_aps, system.circuit_power_w)
        + np.multiply(sum_rate, system.backhaul_w_per_bps_hz)
        + num_aps * system.backhaul_fixed_w
    )
    return consumed_w


def energy_efficiency(sum_rate: ArrayLike, consumed_w: ArrayLike) -> FloatArray:
    """Rate over power. A network that consumes nothing also delivers nothing, and scores 0."""
    efficiency: FloatArray = np.divide(sum_rate, np.maximum(consumed_w, 1e-300))
    return efficiency
