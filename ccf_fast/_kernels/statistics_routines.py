"""The compiled routines for all that the standard model knows of a layout before any draw.

The rules of `routines.py` hold. Each routine takes one job, whose arrays are flat. Complex numbers
are pairs of float64, masks are int8, and `size` is the side of a link's matrix.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._arrays import FloatArray, IntArray

Mask = NDArray[np.int8]

WIDEST = 32
"""The most float64 numbers that go through a step together, on any CPU."""


class Cooperation(NamedTuple):
    """The pilots and clusters of a block of layouts."""

    gains_db: FloatArray
    labels: IntArray
    serving: Mask
    scratch: FloatArray
    """`[2 users + APs]`."""
    lists: IntArray
    """`[2 users + 1]`."""
    num_layouts: int
    num_users: int
    num_aps: int
    pilots: int
    """How many to assign, or 0 if the labels are given."""


class Parts(NamedTuple):
    """The subnetworks of a block of layouts. The labels arrive as -1."""

    serving: Mask
    user_labels: IntArray
    ap_labels: IntArray
    reached: Mask
    """`[APs]`."""
    num_layouts: int
    num_users: int
    num_aps: int


class Scattering(NamedTuple):
    """Some diagonals of the links' covariances."""

    offsets_m: FloatArray
    """`[3, links]`."""
    gains: FloatArray
    series: FloatArray
    """`[orders, orders]` for each lag."""
    orders: IntArray
    """`[lags]`, which never fall."""
    matrices: FloatArray
    scratch: FloatArray
    """`[2 orders + 2, WIDEST]`."""
    num_links: int
    size: int
    first_lag: int
    num_lags: int


class Roots(NamedTuple):
    """Cholesky's factors, which are of use only where they are `regular`."""

    matrices: FloatArray
    roots: FloatArray
    regular: Mask
    scratch: FloatArray
    """A matrix for each lane."""
    num_matrices: int
    size: int


class Estimators(NamedTuple):
    """The MMSE estimators at some APs. The matrices are `[users, APs]`."""

    covariances: FloatArray
    labels: IntArray
    estimators: FloatArray
    estimates: FloatArray
    errors: FloatArray
    scratch: FloatArray
    """Five matrices for each lane."""
    members: IntArray
    """`[users + 1]`."""
    num_users: int
    num_aps: int
    size: int
    first_ap: int
    end_ap: int
    energy: float


class Listing(NamedTuple):
    """From the masks of some clusters to the `members` and `factors` of `Clusters`."""

    aps: Mask
    users: Mask
    owners: Mask
    pairs: IntArray
    """`[users, APs]`: the number of each pair that is served."""
    errors: FloatArray
    """C, or empty if the errors do not count."""
    power: FloatArray
    members: IntArray
    """With one spare entry."""
    factors: FloatArray
    """As zeros. They receive S and Sᴴ for `S Sᴴ = I + Σ p_i C_i`, or else their inverses."""
    scratch: FloatArray
    """Two matrices for each lane."""
    num_clusters: int
    num_users: int
    num_aps: int
    size: int
    inverts: bool


class Fusion(NamedTuple):
    """The weights of some users, from `ApMoments`."""

    means: FloatArray
    variances: FloatArray
    energies: FloatArray
    starts: IntArray
    """`[users + 1]`: each user's first pair."""
    heeded: FloatArray
    weights: FloatArray
    scratch: FloatArray
    num_users: int
    first_user: int
    end_user: int


class Matched(NamedTuple):
    """The SINRs and watts of a block of layouts. It ends in the fields of `MatchedFilters`."""

    gains_db: FloatArray
    serving: Mask
    labels: IntArray
    sinrs: FloatArray
    user_watts: FloatArray
    ap_watts: FloatArray
    scratch: FloatArray
    """`[2 users + 5, width]`, and on the uplink the room to solve in."""
    lists: IntArray
    """`[users + APs + 2]`."""
    num_layouts: int
    num_users: int
    num_aps: int
    width: int
    """The APs, rounded up to `WIDEST`."""
    weakest_db: float
    noise_db: float
    pilot_energy: float
    limit_w: float
    antennas: int
    fractional: bool
    weighs: bool
    heeds_all: bool


class MatchedMoments(NamedTuple):
    """The exact `ApMoments` of some pairs. The means arrive as zeros, and need pilots."""

    covariances: FloatArray
    estimates: FloatArray
    estimators: FloatArray
    labels: IntArray
    links: IntArray
    """Each pair's flat place in `[users, APs]`."""
    means: FloatArray
    variances: FloatArray
    num_pairs: int
    num_users: int
    num_aps: int
    size: int
    amplitude: float
    repeats: float
    """How often a matrix stands on the diagonal of the link's own."""


class StatisticsRoutines(Protocol):
    """Each is compiled only if a scheme needs it."""

    def cooperate(self, job: Cooperation) -> int: ...
    def label_parts(self, job: Parts) -> int: ...
    def scatter_locally(self, job: Scattering) -> int: ...
    def square_roots(self, job: Roots) -> int: ...
    def form_estimators(self, job: Estimators) -> int: ...
    def list_clusters(self, job: Listing) -> int: ...
    def fusion_weights(self, job: Fusion) -> int: ...
    def matched_downlink(self, job: Matched) -> int: ...
    def matched_uplink(self, job: Matched) -> int: ...
    def matched_moments(self, job: MatchedMoments) -> int: ...
