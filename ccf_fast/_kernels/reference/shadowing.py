"""Shadowing that is correlated in space."""

import contextlib

import numpy as np

from ..._arrays import BoolArray, FloatArray
from ..interface import CORRELATION_JITTER


def correlate(
    points: FloatArray, decorrelation_m: float, period_m: float, values: FloatArray
) -> BoolArray:
    """LAPACK's Cholesky factor, one network at a time."""
    factored = np.zeros(len(points), np.bool_)
    for n, places in enumerate(points):
        offsets_m = places[:, None] - places
        if period_m:
            offsets_m -= period_m * np.round(offsets_m / period_m)
        correlation = 2 ** (-np.linalg.norm(offsets_m, axis=-1) / decorrelation_m)
        with contextlib.suppress(np.linalg.LinAlgError):
            factor = np.linalg.cholesky(correlation + CORRELATION_JITTER * np.eye(len(places)))
            values[n] = factor @ values[n]
            factored[n] = factor.diagonal().min() ** 2 > 1e-5
    return factored
