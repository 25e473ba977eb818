"""What every backend provides. Arrays arrive checked, C-ordered, and as float64 or int64."""

from typing import NamedTuple, Protocol

from .._arrays import ComplexArray, FloatArray, IntArray

BATCH_DRAWS = 16
"""Runs of draws start at a multiple of this, which is the widest vector of any backend."""

RANK_DEFICIENT = 1e26
"""A channel is rank-deficient if, with its rows scaled to norm 1, Σ 1/σ² reaches this."""


class UnusableValuesError(ValueError):
    """A kernel met NaN or a value out of its range. The caller finds which, and says so.

    Kernels check as they read, because a separate pass would cost as much as some of them do.
    """


class Draws(NamedTuple):
    """A run of fading draws: the generator's, or `supplied` as `[count, users, APs]`."""

    seed: int
    layout: int
    first: int
    size: int
    supplied: ComplexArray | None = None
    total: int = 0
    """The draws of the mean that this run is part of, if it is part of a longer one."""


class Links(NamedTuple):
    """What each user receives under zero-forcing, for each draw.

    A subnetwork in outage, for all draws or for one, has no gain and causes no interference.
    """

    gain: FloatArray
    """`[users, draws]`: |g_k w_k|²."""
    interference: FloatArray
    """`[users, draws]`: Σ P_j |g_k w_j|² over the users j of other subnetworks."""
    rank_deficient: int
    """How many pairs of a subnetwork and a draw were rank-deficient."""
    coupling: FloatArray | None = None
    """`[users, users, draws]`: |g_k w_j|², and 0 where k and j share a subnetwork."""
    ap_power: FloatArray | None = None
    """`[APs, draws]`: Σ P_j |w_lj|²."""


class FamilyLinks(NamedTuple):
    """`Links` for several rows of AP labels, each at equal power with 1 W per active AP."""

    gain: FloatArray
    """`[rows, users, draws]`."""
    interference: FloatArray
    """`[rows, users, draws]`."""
    rank_deficient: IntArray
    """`[rows]`."""
    user_power: FloatArray
    """`[rows, users]`: L_m / K_m."""


class Kernels(Protocol):
    """The four hot kernels and the fading generator."""

    @property
    def name(self) -> str:
        """The name that `backend=` takes."""

    def cosine_distances(self, features: FloatArray) -> FloatArray:
        """Condensed distances between rows, whose squared norms lie within 1e±280."""

    def average_linkage(self, distances: FloatArray, num_points: int) -> FloatArray:
        """SciPy's linkage matrix, from condensed distances between 0 and 1e280."""

    def select_aps(self, gains_db: FloatArray, user_labels: IntArray, quotas: IntArray) -> IntArray:
        """AP labels `[rows, APs]` for quotas `[rows, subnetworks]`. Gains lie within ±1000 dB."""

    def draw_fading(self, num_users: int, num_aps: int, draws: Draws) -> ComplexArray:
        """The generator's fading, `[draws, users, APs]`."""

    def zero_forcing(
        self,
        amplitudes: FloatArray,
        user_labels: IntArray,
        ap_labels: IntArray,
        user_power: FloatArray,
        draws: Draws,
        *,
        single: bool,
        coupling: bool = False,
        ap_power: bool = False,
    ) -> Links:
        """One partition's links. With `single`, float32 is used where it is accurate enough."""

    def zero_forcing_family(
        self,
        amplitudes: FloatArray,
        user_labels: IntArray,
        ap_labels: IntArray,
        draws: Draws,
        *,
        single: bool,
        from_first: bool = False,
    ) -> FamilyLinks:
        """The links for each row of `ap_labels`, on the generator's fading.

        It is quickest where each row differs in few APs from the row before, or, with
        `from_first`, from the first row.
        """
