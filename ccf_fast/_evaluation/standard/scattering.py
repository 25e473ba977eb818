"""The local scattering model: how the antennas of a half-wavelength line array are correlated."""

import math
from functools import lru_cache

import numpy as np

from ..._arrays import ComplexArray, FloatArray
from ..._stopping import check_stop

_NEGLIGIBLE = 1e-15


def local_scattering(offsets_m: FloatArray, antennas: int, spread_deg: float) -> ComplexArray:
    """`R[m, n] = E exp(jπ(n - m) sin(φ + δ) cos(θ + ε))`, as `[users, APs, N, N]`.

    φ and θ are the azimuth and elevation of `offsets_m`, which is `[3, users, APs]`. The function
    under the mean is a Fourier series in both angles, and a normal deviation only damps its terms.
    """
    east, north, up = offsets_m.reshape(3, -1)
    spread = math.radians(spread_deg)
    orders = _orders(antennas - 1, spread)
    azimuths = _harmonics(np.arctan2(north, east), orders)
    elevations = _harmonics(np.arctan2(up, np.hypot(east, north)), orders).real
    # The real part has only even orders, and the imaginary part only odd ones.
    even = azimuths.real[::2].copy(), elevations[::2].copy()
    odd = azimuths.imag[1::2].copy(), elevations[1::2].copy()

    by_lag = np.ones((len(east), 2 * antennas - 1), np.complex128)
    for lag in range(1, antennas):
        check_stop()
        series = _series(lag, spread)
        column = by_lag[:, antennas - 1 + lag]
        column.real = _sum_series(series[::2, ::2], *even)
        column.imag = _sum_series(series[1::2, 1::2], *odd)
        by_lag[:, antennas - 1 - lag] = column.conj()
    lags = np.arange(antennas) - np.arange(antennas)[:, None]
    matrices = by_lag.take(antennas - 1 + lags, axis=1)
    return matrices.reshape(*offsets_m.shape[1:], antennas, antennas)


def _orders(lag: int, spread: float) -> int:
    """How many orders matter: first the Bessel functions die away, or else the damping."""
    bessel = math.pi * lag + 11 * (math.pi * lag) ** (1 / 3) + 4
    damping = math.sqrt(-2 * math.log(_NEGLIGIBLE)) / spread if spread else math.inf
    return int(min(bessel, damping)) + 2


@lru_cache(maxsize=32)
def _series(lag: int, spread: float) -> FloatArray:
    """At `[m, n]`, the weight of cos(mφ) cos(nθ) if both are even, or j sin(mφ) cos(nθ) if odd."""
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


def _harmonics(angles: FloatArray, orders: int) -> ComplexArray:
    """exp(j m angle), as `[orders, angles]`."""
    harmonics = np.ones((orders, len(angles)), np.complex128)
    harmonics[1].real, harmonics[1].imag = np.cos(angles), np.sin(angles)
    for order in range(2, orders):
        np.multiply(harmonics[order - 1], harmonics[1], out=harmonics[order])
    return harmonics


def _sum_series(series: FloatArray, azimuths: FloatArray, elevations: FloatArray) -> FloatArray:
    inner = np.ascontiguousarray(series) @ elevations[: len(series)]
    total: FloatArray = np.einsum("ml,ml->l", azimuths[: len(series)], inner)
    return total
