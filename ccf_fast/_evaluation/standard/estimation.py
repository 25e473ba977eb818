"""The channels' statistics, and those of their MMSE estimates. Noise has variance 1.

Each is `[users, APs, n, n]`. On uncorrelated antennas n is 1, and stands for a multiple of I.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import BoolArray, ComplexArray, FloatArray, IntArray
from ..._kernels import ApMoments, Pilots
from ..._kernels.statistics_interface import StatisticsKernels


class Covariances:
    """Each link's R, its gain β over the noise, and any line of sight μ `[users, APs, N]`.

    Without `matrices`, R is a multiple of I: the `scattered` part of β, or all of it.
    """

    def __init__(
        self,
        kernels: StatisticsKernels,
        gains: FloatArray,
        antennas: int,
        matrices: ComplexArray | None,
        scattered: FloatArray | None = None,
        sight: ComplexArray | None = None,
    ) -> None:
        self.kernels, self.gains, self.antennas = kernels, gains, antennas
        self.uncorrelated = matrices is None
        self.scattered, self.sight = gains if scattered is None else scattered, sight
        self.matrices = _as_matrices(self.scattered) if matrices is None else matrices
        self._roots: ComplexArray | None = None

    @property
    def roots(self) -> ComplexArray:
        """They turn uncorrelated fading into channels."""
        # Not `cached_property`, whose one lock would make the workers take turns.
        if self._roots is None:
            plain = self.uncorrelated
            self._roots = self.amplitudes if plain else self.kernels.square_roots(self.matrices)
        return self._roots

    @property
    def amplitudes(self) -> ComplexArray:
        """√β I, for fading that has its correlation in it."""
        return _as_matrices(np.sqrt(self.scattered), self.matrices.shape[-1])


class Statistics(NamedTuple):
    """All that is known of a layout's channels before any draw."""

    channels: Covariances
    pilots: Pilots | None
    estimates: ComplexArray
    """B, the covariance of each link's estimate, without a line of sight that is known."""
    knows_phases: bool = True

    @property
    def energies(self) -> FloatArray:
        """`[users, APs]`: the mean of ‖ĥ‖²."""
        repeats = self.channels.antennas // self.estimates.shape[-1]
        energies: FloatArray = repeats * np.einsum("klnn->kl", self.estimates.real)
        if self.channels.sight is not None and self.knows_phases:
            energies += (abs(self.channels.sight) ** 2).sum(axis=2)
        return energies


def estimate(channels: Covariances, labels: IntArray, energy: float) -> Statistics:
    """`ĥ = √(pτp) R Ψ⁻¹ y` with its covariance and its error's, for the pilots' `energy` pτp."""
    estimators, estimates, errors = (
        _uncorrelated(channels.scattered, labels, energy)
        if channels.uncorrelated
        else channels.kernels.estimators(channels.matrices, labels, energy)
    )
    return Statistics(channels, Pilots(labels, math.sqrt(energy), estimators, errors), estimates)


def matched_filter_moments(statistics: Statistics, serving: BoolArray) -> ApMoments:
    """The exact moments of `ĥ_lkᴴ h_li`, for each pair (k, l) that is served."""
    channels, pilots, estimates, _ = statistics
    given = channels.matrices, estimates, pilots, serving, channels.antennas
    return channels.kernels.matched_moments(*given)


def _uncorrelated(gains: FloatArray, labels: IntArray, energy: float) -> tuple[ComplexArray, ...]:
    # The others on a user's pilot are summed without it, since a difference would cancel.
    others = (labels[:, None] == labels) & ~np.eye(len(gains), dtype=bool)
    disturbance = 1 + (energy * others) @ gains
    share = gains / (disturbance + energy * gains)
    scalars = math.sqrt(energy) * share, energy * gains * share, disturbance * share
    return tuple(map(_as_matrices, scalars))


def whole_matrices(matrices: ComplexArray, side: int) -> ComplexArray:
    """The same with this side, if they stand for multiples of the identity."""
    return matrices if matrices.shape[-1] == side else _as_matrices(matrices[..., 0, 0].real, side)


def _as_matrices(values: FloatArray, side: int = 1) -> ComplexArray:
    """A multiple of the identity for each value."""
    matrices = np.zeros((*values.shape, side * side), np.complex128)
    matrices.real[..., :: side + 1] = values[..., None]
    return matrices.reshape(*values.shape, side, side)
