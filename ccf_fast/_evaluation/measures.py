"""The model's formulas between the kernels' links and the results.

They broadcast over leading axes, so one partition and a family of them share them.
"""

import math

import numpy as np

from .._arrays import FloatArray, IntArray
from .._kernels import count_labels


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
