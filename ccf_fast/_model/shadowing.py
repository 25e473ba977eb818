"""Log-normal shadowing of unit variance, independent or correlated in space."""

import math

import numpy as np

from .._arrays import FloatArray
from .positions import squared_distances

_BLOCK_LINKS = 2**20
# Keeps the correlation of points at the same place positive definite.
_JITTER = 1e-12


def unit_shadowing(
    rng: np.random.Generator,
    users: FloatArray,
    aps: FloatArray,
    correlation: str,
    decorrelation_m: float | None,
    period_m: float | None,
) -> FloatArray:
    """`[users, APs]` standard normals; points Δ apart correlate as 2^(-Δ / decorrelation_m)."""
    if decorrelation_m is None:
        return rng.standard_normal((len(users), len(aps)))

    user_factor = _correlation_factor(users, decorrelation_m, period_m)
    if correlation == "users":
        shadowing = rng.standard_normal((len(users), len(aps)))
        step = max(_BLOCK_LINKS // len(users), 1)
        for start in range(0, len(aps), step):
            block = shadowing[:, start : start + step]
            block[...] = user_factor @ block
        return shadowing

    user_term = user_factor @ rng.standard_normal(len(users))
    del user_factor  # At large sizes each factor rivals the gains.
    ap_term = _correlation_factor(aps, decorrelation_m, period_m) @ rng.standard_normal(len(aps))
    both: FloatArray = np.add.outer(math.sqrt(0.5) * user_term, math.sqrt(0.5) * ap_term)
    return both


def shadowing_bytes(num_users: int, num_aps: int, correlation: str) -> int:
    """The working memory of `unit_shadowing`: a correlation matrix and LAPACK's copies of it."""
    points = {"independent": 0, "users": num_users, "users-and-aps": max(num_users, num_aps)}
    return 4 * 8 * points[correlation] ** 2


def _correlation_factor(
    points: FloatArray, decorrelation_m: float, period_m: float | None
) -> FloatArray:
    """F such that F Fᵀ is the points' correlation matrix."""
    correlation = squared_distances(points, points, period_m)
    np.sqrt(correlation, out=correlation)
    correlation /= -decorrelation_m
    np.exp2(correlation, out=correlation)
    np.fill_diagonal(correlation, 1 + _JITTER)
    try:
        return np.asarray(np.linalg.cholesky(correlation), dtype=np.float64)
    except np.linalg.LinAlgError:
        # On a torus that is small beside the decorrelation distance, no field has exactly this
        # correlation. Drop the negative modes and restore unit variance.
        values, factor = np.linalg.eigh(correlation)
        factor *= np.sqrt(np.maximum(values, 0))
        factor /= np.linalg.norm(factor, axis=1, keepdims=True)
        return np.asarray(factor, dtype=np.float64)
