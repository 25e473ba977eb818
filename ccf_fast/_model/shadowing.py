"""Log-normal shadowing of unit variance, independent or correlated in space."""

import math

import numpy as np

from .._arrays import BoolArray, FloatArray, IntArray
from .._kernels import CORRELATION_JITTER, Kernels
from .._schemes.streams import Sampler, Stream
from .positions import squared_distances

_BLOCK_LINKS = 2**20
# Beyond this, LAPACK's blocked factorisation wins, and a layout outweighs the Python around it.
_KERNEL_POINTS = 512


def unit_shadowing(
    rng: Sampler,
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


def block_shadowing(
    kernels: Kernels,
    seed: int,
    layouts: IntArray,
    points: tuple[FloatArray, FloatArray],
    field: tuple[str, float | None, float | None],
    out: FloatArray,
) -> BoolArray:
    """Fill `out` with each layout's `unit_shadowing`, and return for which of them it could.

    `points` are the users and the APs of all, and `field` the last arguments of that function.
    """
    correlation, decorrelation_m, period_m = field
    num_users, num_aps = out.shape[1:]

    def correlate(places: FloatArray, values: FloatArray) -> BoolArray:
        if decorrelation_m is None or places.shape[1] > _KERNEL_POINTS:
            return np.full(len(layouts), decorrelation_m is None)
        return kernels.correlate(places[..., :2], decorrelation_m, period_m or 0.0, values)

    if correlation != "users-and-aps":
        kernels.draw_streams(seed, Stream.SHADOWING, layouts, out, normal=True)
        return correlate(points[0], out)
    normals = np.empty((len(layouts), num_users + num_aps, 1))
    kernels.draw_streams(seed, Stream.SHADOWING, layouts, normals, normal=True)
    user_term, ap_term = (math.sqrt(0.5) * part for part in np.split(normals, [num_users], axis=1))
    done = correlate(points[0], user_term) & correlate(points[1], ap_term)
    np.add(user_term, ap_term.transpose(0, 2, 1), out=out)
    return done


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
    np.fill_diagonal(correlation, 1 + CORRELATION_JITTER)
    try:
        return np.asarray(np.linalg.cholesky(correlation), dtype=np.float64)
    except np.linalg.LinAlgError:
        # On a torus that is small beside the decorrelation distance, no field has exactly this
        # correlation. Drop the negative modes and restore unit variance.
        values, factor = np.linalg.eigh(correlation)
        factor *= np.sqrt(np.maximum(values, 0))
        factor /= np.linalg.norm(factor, axis=1, keepdims=True)
        return np.asarray(factor, dtype=np.float64)
