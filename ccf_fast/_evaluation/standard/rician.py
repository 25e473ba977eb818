"""Rician fading, after Özdogan, Björnson and Zhang (2019). Noise has variance 1.

A channel is `e^{jφ} μ + R^½ w`, where φ is uniform, and new for each link and draw. With the factor
κ, the line of sight μ has κ / (1 + κ) of the gain, and R the rest.
"""

import numpy as np

from ..._arrays import BoolArray, ComplexArray, FloatArray, IntArray
from ..._kernels import ApMoments
from .batches import squared
from .estimation import Covariances, Statistics, estimate, whole_matrices


def factors_by_distance(offsets_m: FloatArray) -> FloatArray:
    """κ from the vectors `[3, users, APs]`: 13 dB, less 0.03 dB for each metre."""
    factors: FloatArray = 10 ** (1.3 - 0.003 * np.linalg.norm(offsets_m, axis=0))
    return factors


def steering_vectors(offsets_m: FloatArray, antennas: int) -> ComplexArray:
    """`[users, APs, N]`. Their outer products are local scattering without a spread."""
    east, north, up = offsets_m
    sines = np.sin(np.arctan2(north, np.hypot(east, up)))
    return np.asarray(np.exp(-1j * np.pi * sines[..., None] * np.arange(antennas)))


def estimate_without_phases(channels: Covariances, labels: IntArray, energy: float) -> Statistics:
    """The linear MMSE estimates, which have R + μμᴴ in the place of R."""
    sight, antennas, matrices = channels.sight, channels.antennas, None
    if sight is not None and antennas > 1:
        matrices = whole_matrices(channels.matrices, antennas) + _outer(sight)
    whole = Covariances(channels.kernels, channels.gains, antennas, matrices)
    return estimate(whole, labels, energy)._replace(channels=channels, knows_phases=False)


def rician_moments(statistics: Statistics, serving: BoolArray) -> ApMoments:
    """The exact moments of `ĥ_lkᴴ h_li`, for each pair (k, l) that is served."""
    channels, pilots, antennas = (
        statistics.channels,
        statistics.pilots,
        statistics.channels.antennas,
    )
    sight, moments = channels.sight, channels.kernels.matched_moments
    assert sight is not None
    direct = _outer(sight)
    scattered, estimates = (
        whole_matrices(each, antennas) for each in (channels.matrices, statistics.estimates)
    )
    if pilots is not None:
        pilots = pilots._replace(estimators=whole_matrices(pilots.estimators, antennas))
    if not statistics.knows_phases:
        found = moments(scattered + direct, estimates, pilots, serving, antennas)
        # A line of sight has a fixed strength, which a Gaussian channel would not have.
        steady = squared(moments(direct, estimates, pilots, serving, antennas).means)
        return found._replace(variances=np.maximum(found.variances - steady, 0))

    known, own_sight = estimates + direct, sight[serving]
    means, variances, energies = moments(scattered, known, pilots, serving, antennas)
    own = np.arange(len(means)), serving.nonzero()[0]
    means[own] = energies
    added = moments(direct, known, None, serving, antennas).variances
    # A user's own line of sight is in its mean. Taking ‖μ‖⁴ off the variance would cancel.
    added[own] = np.einsum("jm,jmn,jn->j", own_sight.conj(), estimates[serving], own_sight).real
    return ApMoments(means, variances + np.maximum(added, 0), energies)


def _outer(vectors: ComplexArray) -> ComplexArray:
    return vectors[..., None] * vectors[..., None, :].conj()
