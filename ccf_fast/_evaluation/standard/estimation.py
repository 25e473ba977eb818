"""The channels' statistics, and those of their MMSE estimates. Noise has variance 1."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._arrays import BoolArray, ComplexArray, FloatArray, IntArray
from ..._kernels import ApMoments, Pilots
from ..._stopping import check_stop
from .matrices import adjoint, square_roots, times_identity, traces

# Where an AP hears a pilot this far above the noise, R - B has lost seven digits.
_LOUD_PILOT = 1e7


class Covariances:
    """`R = β · correlation` for each link, with β the gain over the noise."""

    def __init__(self, gains: FloatArray, antennas: int, correlation: ComplexArray | None) -> None:
        self.gains, self.antennas, self._correlation = gains, antennas, correlation
        self.uncorrelated = correlation is None

    @cached_property
    def matrices(self) -> ComplexArray:
        """R, `[users, APs, N, N]`."""
        if self._correlation is None:
            return times_identity(self.gains, self.antennas)
        return self._correlation * self.gains[:, :, None, None]

    @cached_property
    def roots(self) -> ComplexArray:
        """They turn uncorrelated fading into channels."""
        return self.amplitudes if self.uncorrelated else square_roots(self.matrices)

    @cached_property
    def amplitudes(self) -> ComplexArray:
        """√β I, for fading that has its correlation in it."""
        return times_identity(np.sqrt(self.gains), self.antennas)


class Statistics(NamedTuple):
    """All that is known of a layout's channels before any draw."""

    channels: Covariances
    pilots: Pilots | None
    estimates: ComplexArray
    """B, the covariance of each link's estimate."""

    @property
    def energies(self) -> FloatArray:
        """`[users, APs]`: the mean of ‖ĥ‖²."""
        return traces(self.estimates)


def estimate(channels: Covariances, labels: IntArray, energy: float) -> Statistics:
    """`ĥ = √(pτp) R Ψ⁻¹ y` with its covariance and its error's, for the pilots' `energy` pτp."""
    form = _uncorrelated if channels.uncorrelated else _correlated
    used, groups = np.unique(labels, return_inverse=True)
    estimators, estimates, errors = form(channels, groups == np.arange(len(used))[:, None], energy)
    return Statistics(channels, Pilots(labels, math.sqrt(energy), estimators, errors), estimates)


def matched_filter_moments(statistics: Statistics, serving: BoolArray) -> ApMoments:
    """The exact moments of `ĥ_lkᴴ h_li`, for each pair (k, l) that is served."""
    channels, pilots, estimates = statistics
    num_users, num_aps = serving.shape
    energies = traces(estimates)[serving]
    means = np.zeros((len(energies), num_users), np.complex128)
    variances = np.empty(means.shape)
    # For Hermitian R, tr(R Xᴴ) is the inner product of the entries.
    covariances = channels.matrices.reshape(num_users, num_aps, -1)
    by_ap = np.ascontiguousarray(covariances.swapaxes(0, 1)).view(np.float64)
    end = 0
    for user in range(num_users):
        check_stop()
        aps = np.flatnonzero(serving[user])
        rows = slice(end, end := end + len(aps))
        shape = len(aps), covariances.shape[2]
        own = estimates[user, aps].reshape(shape).view(np.float64)
        variances[rows] = np.einsum("lix,lx->li", by_ap[aps], own)
        if pilots is None:
            means[rows, user] = energies[rows]
        else:
            sharing = np.flatnonzero(pilots.labels == pilots.labels[user])
            estimators = pilots.amplitude * pilots.estimators[user, aps].reshape(shape).conj()
            heard = covariances[sharing[:, None], aps]
            means[rows, sharing] = np.einsum("ilx,lx->li", heard, estimators)
    return ApMoments(means, np.maximum(variances, 0), energies)


def _uncorrelated(
    channels: Covariances, members: BoolArray, energy: float
) -> tuple[ComplexArray, ...]:
    gains = channels.gains
    # The others on a user's pilot are summed without it, since a difference would cancel.
    others = members[members.argmax(axis=0)] & ~np.eye(len(gains), dtype=bool)
    disturbance = 1 + energy * (others.astype(np.float64) @ gains)
    share = gains / (disturbance + energy * gains)
    scalars = math.sqrt(energy) * share, energy * gains * share, disturbance * share
    return tuple(times_identity(each, channels.antennas) for each in scalars)


def _correlated(
    channels: Covariances, members: BoolArray, energy: float
) -> tuple[ComplexArray, ...]:
    covariances = channels.matrices
    parts = covariances.reshape(len(covariances), -1).view(np.float64)
    heard = ((energy * members) @ parts).view(np.complex128).reshape(-1, *covariances.shape[1:])
    loud = traces(heard) > _LOUD_PILOT
    heard[loud] = 0
    heard += np.eye(channels.antennas)
    # Ψ⁻¹ itself would spread its rounding over all directions; its triangular factors do not.
    whiteners = np.asarray(np.linalg.inv(np.linalg.cholesky(heard)), np.complex128)
    groups = members.argmax(axis=0)
    factors = covariances @ (math.sqrt(energy) * adjoint(whiteners))[groups]
    estimators = factors @ whiteners[groups]
    estimates = factors @ adjoint(factors)
    results = estimators, estimates, covariances - estimates
    for pilot in np.flatnonzero(loud.any(axis=1)):
        check_stop()
        links = np.ix_(members[pilot], loud[pilot])
        redone = _from_roots(channels.roots[links], energy)
        for result, values in zip(results, redone, strict=True):
            result[links] = values
    return results


def _from_roots(roots: ComplexArray, energy: float) -> tuple[ComplexArray, ...]:
    """The same for the users of one pilot, without forming Ψ, in which the noise would be lost.

    The pilot is `y = G z`, where z stacks the users' white fading and the noise. With Gᴴ = Q T,
    the estimate of z is `Q Qᴴ z`, and the last rows of Q are T⁻¹.
    """
    num_users, num_aps, size, _ = roots.shape
    rows = math.sqrt(energy) * adjoint(roots).swapaxes(0, 1).reshape(num_aps, -1, size)
    noise = np.broadcast_to(np.eye(size), (num_aps, size, size))
    q = np.linalg.qr(np.concatenate([rows, noise], axis=1)).Q
    factors = roots @ q[:, :-size].reshape(num_aps, num_users, size, size).swapaxes(0, 1)
    errors = np.empty_like(roots)
    for user in range(num_users):
        error_root = factors[user] @ adjoint(q)
        error_root[:, :, user * size : (user + 1) * size] -= roots[user]
        errors[user] = error_root @ adjoint(error_root)
    return factors @ adjoint(q[:, -size:]), factors @ adjoint(factors), errors
