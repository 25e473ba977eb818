"""The compiled routines of the standard model, which pass a block of draws from stage to stage.

The rules of `routines.py` hold. A `RealArray` has the block's precision, and holds complex numbers
as pairs. Each user's channels are scaled by the root of its power, which makes every power 1.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._arrays import FloatArray, IntArray, RealArray


class Signals(NamedTuple):
    """A block of draws. An entry is a vector of real parts and a vector of imaginary parts."""

    channels: RealArray
    """`[vectors, panels, APs, N, tile * entry]`: rows of users, and then panels of pilots."""
    estimates: RealArray
    """Of the same shape. Without pilots, it is the same array."""
    combiners: RealArray
    """`[vectors, pairs, N, entry]`, for the pairs of a user and its AP, user by user."""
    workspace: RealArray
    num_users: int
    side: int
    """n, the side of all matrices: N, or 1 where they are multiples of the identity."""


class Estimation(NamedTuple):
    """The statistics of the links. Without pilots, all arrays about them are empty."""

    roots: RealArray
    """`[users * APs * n * n * 2]`."""
    pilot_amplitudes: RealArray
    """`[users]`."""
    estimators: RealArray
    """`[users * APs * n * n * 2]`."""
    antenna_words: IntArray
    """`[APs * N]`: the generator's word for each antenna."""
    pilot_rows: IntArray
    """`[users]`: the row of each user's pilot."""
    links: NDArray[np.int8]
    """`[users * APs]`: 1 for each estimate that is to be stored. It is empty if none is."""
    roots_are_lower: bool
    """Whether they are all lower triangular."""
    draws_fading: bool = True
    """If not, the caller has put the fading into the users' rows."""
    draws_noise: bool = True
    """If not, the caller has put the noise into the pilots' rows."""
    keeps_channels: bool = True
    """If not, all users' channels pass through the first panel, which stays in the cache."""
    first_draw: int = 0
    """The block's, counted from that of the key, which starts a batch."""


class Clusters(NamedTuple):
    """Sets of APs that form combiners together, for the users that own them."""

    table: IntArray
    """`[clusters, 5]`: how many APs, users and owners, and the first member and factor."""
    members: IntArray
    """Each cluster's APs, its users with the owners last, and the pairs `[owners, APs]`."""
    factors: RealArray
    """Two n × n matrices for each AP of each cluster, from Cholesky's S of its Z.

    They are S and one that is not read for `combine_by_antenna`, and otherwise S⁻¹ and S⁻ᴴ.
    """
    doubts: RealArray
    """`[vectors, clusters, lanes]`: receives the square of how much rounding is magnified.

    For zero-forcing that is the condition number. A regularised combiner is a sum `Σ c_i x_i` of
    whitened estimates, and there it is the owners' largest `Σ ‖c_i x_i‖² / ‖Σ c_i x_i‖²`.
    """
    lanes_each: int = 0
    """For `combine_by_gram`: the draws of a block that fills only part of one vector.

    Neighbouring clusters then share a vector, and it reads up to a vector before the estimates.
    """


class Receiver(NamedTuple):
    """How the combiners are used."""

    starts: IntArray
    """`[users + 1]`: each user's first pair."""
    aps: IntArray
    """`[pairs]`."""
    columns: IntArray
    """`[pairs * N]`: the antennas of each pair."""
    weights: RealArray
    """`[pairs * 2]`."""
    power: RealArray
    """`[users]`. If it is empty, only the energies are found."""
    noise_roots: RealArray
    """`[APs * n * n * 2]`: Sᴴ for each AP's noise, to receive on the estimates. Otherwise empty."""
    uplink: bool


class Received(NamedTuple):
    """The results of `receive`, each of them flat."""

    per_draw: RealArray
    """`[vectors, users, 3, lanes]`: the gain's parts, and all disturbance but a user's noise."""
    coupling: RealArray
    """`[users, users, lanes]`, which is added to."""
    energies: RealArray
    """`[pairs, lanes]`, which is added to."""


class MomentSums(NamedTuple):
    """Sums about the first draw's gain, so that the variance of a hardened gain is not lost."""

    order: IntArray
    """`[pairs, 3]`: each pair with its AP and its user, AP by AP."""
    labels: IntArray
    """`[users]`. A gain's mean counts as 0 unless the two users have the same label."""
    live: RealArray
    """`[vectors * lanes]`: 1 for a draw that counts, and otherwise 0."""
    sums: FloatArray
    """`[pairs, users, 5]`: the first gain, the sum of changes from it, and of their squares."""
    pair_scales: FloatArray
    user_scales: FloatArray
    """With those of the pairs, the factors on the gains."""
    means: FloatArray
    variances: FloatArray
    first_lane: int
    """The first that is live."""
    is_first: bool
    share: float
    """0, or in the last block one over all draws. That block writes the moments, and no sums."""


class CombiningRoutines(Protocol):
    """In the order in which a block meets them. Each is compiled only if a scheme needs it."""

    def estimate_channels(self, signals: Signals, job: Estimation, key: IntArray) -> int:
        """Draw the channels, and estimate them."""

    def add_sight(
        self, signals: Signals, job: Estimation, key: IntArray, sight: RealArray, is_known: bool
    ) -> int:
        """Add the lines of sight `[users * APs * N * 2]` to the channels, each with a new phase.

        With pilots, they are added to all estimates if the phase `is_known`. If not, they are added
        to what the pilots hear, and the estimates are stored now.
        """

    def combine_by_antenna(self, signals: Signals, clusters: Clusters, job: Estimation) -> int:
        """Regularised combiners, by Gram-Schmidt on a row for each antenna.

        It makes its own estimates from the pilots' rows, if there are any, and sets no doubts.
        """

    def combine_by_user(self, signals: Signals, clusters: Clusters, zero_forcing: bool) -> int:
        """Regularised or zero-forcing combiners, by Gram-Schmidt on a row for each user."""

    def combine_by_gram(self, signals: Signals, clusters: Clusters) -> int:
        """Regularised combiners from the users' Gram matrix, in float32 only."""

    def receive(self, signals: Signals, job: Receiver, out: Received) -> int:
        """Weight the combiners in place, and find what they receive."""

    def add_ap_moments(self, signals: Signals, job: MomentSums) -> int:
        """Add the block's gains at each AP to the sums."""
