"""The one common scale on equal power that maximises the energy efficiency."""

import math

import numpy as np

from ..._arrays import FloatArray

# Where nothing but the amplifiers consumes power, the efficiency rises all the way down to zero.
LOWEST_SCALE = 1e-20


def best_scale(
    signal: FloatArray, interference: FloatArray, noise: float, idle_share: float
) -> float:
    """The s ≤ 1 that maximises Σ ln(1 + s signal / (noise + s interference)) / (idle_share + s).

    `idle_share` is the power that is consumed anyway, over what the amplifiers consume at s = 1.
    The sum is concave in s, so the ratio has one peak.
    """
    from scipy.optimize import brentq

    def rise(log_scale: float) -> float:
        """Has the sign of the ratio's slope."""
        scale = math.exp(log_scale)
        disturbance = noise + scale * interference
        sinr = scale * signal / disturbance
        slope = np.sum(sinr / (1 + sinr) * (noise / disturbance))
        return float(slope - np.log1p(sinr).sum() * scale / (idle_share + scale))

    lowest = math.log(LOWEST_SCALE)
    if rise(0) >= 0:
        return 1.0
    if not idle_share or rise(lowest) <= 0:
        return LOWEST_SCALE
    return math.exp(brentq(rise, lowest, 0, xtol=1e-6))
