"""The kernels for all that the standard model knows of a layout before any draw.

Gains are divided by the noise. A link's statistics are `[users, APs, n, n]`, where n is N, or 1 for
a multiple of the identity.
"""

from typing import NamedTuple, Protocol

from .._arrays import BoolArray, ComplexArray, FloatArray, IntArray
from .standard_interface import ApMoments, Pilots

WEAKEST_DB = -600.0
"""A gain over the noise counts as no less than this, so that products of three stay in range."""


class MatchedFilters(NamedTuple):
    """Local matched filters on uncorrelated antennas, at equal or fractional power."""

    uplink: bool
    noise_db: float
    """In dBW."""
    pilot_energy: float
    """p τp. It is not read without pilots."""
    limit_w: float
    """Of each AP, or on the uplink of each user."""
    antennas: int
    fractional: bool
    weighs: bool
    """Whether the uplink weighs a user's APs. Otherwise it adds them."""
    heeds_all: bool
    """Whether the weights heed all users, or only those that share an AP with theirs."""


class StatisticsKernels(Protocol):
    """No bit of a layout's results depends on what else a call holds."""

    def cooperate(self, gains_db: FloatArray, pilots: int | IntArray) -> tuple[BoolArray, IntArray]:
        """Who serves whom under "dcc", and the pilots, for gains `[layouts, users, APs]`.

        `pilots` is how many there are to assign, or else the labels `[layouts, users]`.
        """

    def subnetworks(self, serving: BoolArray) -> tuple[IntArray, IntArray]:
        """User and AP labels of each layout's parts that share no AP, in the order of its users."""

    def local_scattering(
        self, offsets_m: FloatArray, gains: FloatArray, antennas: int, spread_deg: float
    ) -> ComplexArray:
        """`R[m, n] = gain E exp(jπ(n - m) sin(φ + δ) cos(θ + ε))`, for normal δ and ε.

        φ and θ are the azimuth and elevation of `offsets_m`, which is `[3, users, APs]`.
        """

    def square_roots(self, matrices: ComplexArray) -> ComplexArray:
        """F with F Fᴴ = R, for a stack of positive semidefinite R.

        It is the Cholesky factor, or the Hermitian root if a pivot is under 1e-8 of its diagonal
        entry. Both are unique, so a seed gives the same channels on any backend.
        """

    def estimators(
        self, covariances: ComplexArray, labels: IntArray, energy: float
    ) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """`√e R Ψ⁻¹`, and the covariances of the estimate and its error, for the energy e = pτp."""

    def matched_moments(
        self,
        covariances: ComplexArray,
        estimates: ComplexArray,
        pilots: Pilots | None,
        serving: BoolArray,
        antennas: int,
    ) -> ApMoments:
        """The exact moments of `ĥ_lkᴴ h_li`, from the covariances of the channels and estimates."""

    def fusion_weights(
        self, moments: ApMoments, serving: BoolArray, heeded: FloatArray
    ) -> ComplexArray:
        """Each pair's weight, for user k's highest SINR if the users sent the watts `heeded[k]`."""

    def matched_sinrs(
        self,
        gains_db: FloatArray,
        serving: BoolArray,
        labels: IntArray | None,
        filters: MatchedFilters,
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The achievable SINRs and the watts `[layouts, users]`, and the APs' watts.

        The gains are not yet divided by the noise. Without pilots' labels, the channels are known.
        """
