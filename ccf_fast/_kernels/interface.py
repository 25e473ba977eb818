"""What every backend provides. Arrays arrive checked, C-ordered, and as float64 or int64."""

from typing import NamedTuple, Protocol

from .._arrays import ComplexArray, FloatArray, IntArray
from .combining import ApMoments, Reception, Scheme, View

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
    pilot_noise: ComplexArray | None = None
    """For `Combiners`: the user's own, `[count, pilots, APs, N]`, in place of the generator's."""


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


class Combiners(Protocol):
    """One scheme, ready for any runs of draws. Threads may share it.

    A run starts at a multiple of `BATCH_DRAWS`, and may have any size. Every method meets the
    same combiners in the same draw. Only `Reception.gain` and `disturbance` grow with the run.
    """

    def energies(self, draws: Draws) -> FloatArray:
        """`[users, APs]`: the mean of ‖v_lk‖². It is the cheap first pass of a downlink."""

    def receive(
        self, draws: Draws, view: View, power: FloatArray, weights: ComplexArray | None = None
    ) -> Reception:
        """Send with `power` `[users]`, where u_k stacks `weights[k, l] * v_lk`.

        The weights are `[users, APs]`, real or complex, and all ones if left out.
        """

    def ap_moments(self, draws: Draws) -> ApMoments:
        """What the fusion of a local precoder's estimates needs."""


class Kernels(Protocol):
    """The hot kernels and the fading generator."""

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

    def combiners(self, scheme: Scheme, *, single: bool) -> Combiners:
        """Prepare a scheme of the standard model. `single` allows float32 where it is accurate."""
