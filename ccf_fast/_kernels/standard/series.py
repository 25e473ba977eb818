"""The Fourier series of the local scattering model, whose terms a normal deviation only damps."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ..._arrays import FloatArray

_NEGLIGIBLE = 1e-15
# So many terms stay in the second-level cache.
_TERMS_AT_ONCE = 2**15


def series_by_lag(antennas: int, spread: float) -> Iterator[tuple[int, list[FloatArray]]]:
    """The series of all lags between the antennas, some at a time, each time with the first lag."""
    step = max(_TERMS_AT_ONCE // _orders(antennas - 1, spread) ** 2, 1)
    for first in range(0, antennas, step):
        yield first, [_series(lag, spread) for lag in range(first, min(first + step, antennas))]


def _orders(lag: int, spread: float) -> int:
    """How many orders matter: first the Bessel functions die away, or else the damping."""
    bessel = math.pi * lag + 11 * (math.pi * lag) ** (1 / 3) + 4
    damping = math.sqrt(-2 * math.log(_NEGLIGIBLE)) / spread if spread else math.inf
    return int(min(bessel, damping)) + 2


@lru_cache(maxsize=32)
def _series(lag: int, spread: float) -> FloatArray:
    """At `[m, n]`, the weight of cos(mφ) cos(nθ) if both are even, or j sin(mφ) cos(nθ) if odd."""
    if not lag:
        return np.ones((1, 1))
    # J_a(x) is the a-th Fourier coefficient of exp(jx sin t).
    points = 4 * _orders(lag, 0.0)
    circle = np.exp(0.5j * np.pi * lag * np.sin(2 * np.pi * np.arange(points) / points))
    bessel = np.fft.fft(circle).real / points
    m = np.arange(_orders(lag, spread))
    # Each order but 0 stands for its negative too.
    weights = np.where(m > 0, 2, 1) * np.exp(-0.5 * (m * spread) ** 2)
    products = bessel[(m[:, None] + m) // 2] * bessel[(m[:, None] - m) // 2]
    series: FloatArray = products * np.outer(weights, weights)
    return series
