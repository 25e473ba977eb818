"""What every backend provides. Arrays arrive checked, C-ordered, and as float64 or int64."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple, Protocol, TypeAlias

from .._arrays import BoolArray, ComplexArray, FloatArray, IntArray
from .families import Families
from .standard_interface import ApMoments, Combining, Reception, View
from .statistics_interface import StatisticsKernels

BATCH_DRAWS = 16
"""Runs of draws start at a multiple of this, which is the widest vector of any backend.

Stratified draws are stratified within such a batch, and independent from one batch to the next.
"""

STRONGEST_DB = 100.0
"""Where `amplitudes` puts a network's strongest link, so that float32 has room on both sides."""

RATE_SCORE_NAMES = (
    *("sum_rate", "min_rate", "active_aps"),
    *("largest_subnetwork", "rate_variance", "outage_share"),
)

Updates: TypeAlias = Literal["previous", "first"] | None

CORRELATION_JITTER = 1e-12
"""On the diagonal, it keeps the correlation of points at the same place positive definite."""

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
    stratified: bool = False

    def parts(self, cuts: Sequence[int]) -> Iterator["Draws"]:
        """The runs into which it falls if it is cut before these of its draws."""
        for start, end in pairwise([0, *cuts, self.size]):
            given = self.supplied, self.pilot_noise
            fading, noise = (None if each is None else each[start:end] for each in given)
            part = self._replace(first=self.first + start, size=end - start)
            yield part._replace(supplied=fading, pilot_noise=noise)


class PathLoss(NamedTuple):
    """gain_db = slope_db ln s + offset_db + shadowing_db z, with s = max(d², least_square_m2).

    Up to a knee, if there is one, near_slope_db ln(s / knee_square_m2) replaces the shadowing.
    """

    slope_db: float
    offsets_db: FloatArray
    """`[APs]`."""
    shadowing_db: float
    squared_rises_m2: FloatArray
    """`[APs]`: what the heights add to d²."""
    period_m: float
    """The side of the square that wraps around, or 0."""
    least_square_m2: float = 1.0
    """At least 1."""
    knee_square_m2: float = 0.0
    near_slope_db: float = 0.0


class Channels(NamedTuple):
    """The networks on which a block's families lie."""

    amplitudes: FloatArray
    """`[networks, users, APs]`."""
    origins: IntArray
    """`[families, 2]`: the network, and the number of its layout, counted from `Draws.layout`."""
    single: BoolArray
    """`[families]`: whether float32 may serve where it is accurate enough."""


class Links(NamedTuple):
    """What each user receives under zero-forcing. All have the leading axes `[families, rows]`.

    A subnetwork in outage, for all draws or for one, has no gain and causes no interference.
    """

    gain: FloatArray
    """`[users, draws]`: |g_k w_k|²."""
    interference: FloatArray
    """`[users, draws]`: Σ P_j |g_k w_j|² over the users j of other subnetworks."""
    rank_deficient: IntArray
    """How many pairs of a subnetwork and a draw were rank-deficient."""
    user_power: FloatArray
    """`[users]`: P_k, as it was given."""
    coupling: FloatArray | None = None
    """`[users, users, draws]`: |g_k w_j|², and 0 where k and j share a subnetwork."""
    ap_power: FloatArray | None = None
    """`[APs, draws]`: Σ P_j |w_lj|²."""


class Scores(NamedTuple):
    """The model's measures, with the leading axes `[families, rows]`."""

    table: FloatArray
    """A column for each of `RATE_SCORE_NAMES`."""
    subnetwork_rates: FloatArray
    """`[subnetworks]`: the mean user rate, or NaN where there are no users."""
    in_outage: BoolArray
    """`[users]`."""


class Combiners(Protocol):
    """One scheme, ready for any runs of draws. Threads may share it.

    A run starts at a multiple of `BATCH_DRAWS`, and may have any size. Every method meets the
    same combiners in the same draw. Only `Reception.gain` and `disturbance` grow with the run.
    """

    def energies(self, draws: Draws) -> FloatArray:
        """`[users, APs]`: the mean of ‖v_lk‖². It is the first pass of a downlink.

        A `receive` of the same run may then reuse its combiners.
        """

    def receive(
        self, draws: Draws, view: View, power: FloatArray, weights: ComplexArray | None = None
    ) -> Reception:
        """Send with `power` `[users]`, where u_k stacks `weights[k, l] * v_lk`.

        The weights are `[users, APs]`, real or complex, and all ones if left out.
        """

    def receive_parts(
        self,
        draws: Draws,
        cuts: Sequence[int],
        view: View,
        power: FloatArray,
        weights: ComplexArray | None = None,
    ) -> list[Reception]:
        """The same for each part of a run that is cut before these draws. Parts share vectors."""

    def ap_moments(
        self, draws: Draws, cuts: Sequence[int] = (), labels: IntArray | None = None
    ) -> list[ApMoments]:
        """What the fusion of a local precoder's estimates needs, for each part of the run.

        With `labels` `[users]`, a gain's mean is known to be 0 unless the users' labels are equal.
        """


class Kernels(Protocol):
    """The hot kernels, and the steps from a seed to them and on to rates.

    The first three take any leading axes, and solve a problem for each entry of them. No bit of a
    result depends on what else a call holds.
    """

    @property
    def name(self) -> str:
        """The name that `backend=` takes."""

    @property
    def statistics(self) -> StatisticsKernels:
        """Those of the standard model's statistics."""

    def cosine_distances(self, features: FloatArray) -> FloatArray:
        """Condensed distances between rows, whose squared norms lie within 1e±280."""

    def average_linkage(self, distances: FloatArray, num_points: int) -> FloatArray:
        """SciPy's linkage matrix, from condensed distances between 0 and 1e280."""

    def select_aps(self, gains_db: FloatArray, user_labels: IntArray, quotas: IntArray) -> IntArray:
        """AP labels `[rows, APs]` for quotas `[rows, subnetworks]`. Gains lie within ±1000 dB."""

    def draw_streams(
        self, seed: int, stream: int, layouts: IntArray, out: FloatArray, *, normal: bool = False
    ) -> None:
        """Fill `out[layouts, ...]` with the first uniform or normal numbers of each's stream."""

    def path_gains(
        self, users: FloatArray, aps: FloatArray, model: PathLoss, gains_db: FloatArray
    ) -> None:
        """Fill `gains_db[networks, users, APs]`, from positions `[networks, points, 2]`.

        With shadowing it holds z beforehand. The gains must come out within ±1000 dB.
        """

    def correlate(
        self, points: FloatArray, decorrelation_m: float, period_m: float, values: FloatArray
    ) -> BoolArray:
        """Multiply `values[networks, points, any]` by the Cholesky factor of 2^(-Δ / distance).

        Returns for which networks it did. The others' values are spoilt: their correlation is not
        positive definite, or so nearly singular that rounding would show.
        """

    def amplitudes(self, gains_db: FloatArray, out: FloatArray) -> FloatArray:
        """Fill `out` for `[networks, users, APs]`, and return each's lowest and highest gain."""

    def draw_fading(self, num_users: int, num_aps: int, draws: Draws) -> ComplexArray:
        """The generator's fading, `[draws, users, APs]`."""

    def zero_forcing(
        self,
        channels: Channels,
        families: Families,
        user_power: FloatArray,
        draws: Draws,
        *,
        updates: Updates = None,
        coupling: bool = False,
        ap_power: bool = False,
    ) -> Links:
        """The links of every row, for powers `[families, rows, users]`.

        `updates` says that the users of a subnetwork have equal powers, and that each row is
        likely to differ in few APs from the previous row, or from the first. It changes the speed.
        """

    def mean_rates(self, links: Links, noise: FloatArray, batch: int) -> FloatArray:
        """`[2, families, rows, users + 1]`, for a noise `[families]`.

        The first is the mean of each user's log2(1 + SINR), and of their sum. The second is
        Σ n (m - mean)² over the batches of draws, for a batch's size n and its mean m.
        """

    def score(
        self, families: Families, rates: FloatArray, antennas: int, antenna_each: bool
    ) -> Scores:
        """The measures of every row, from its rates `[users]`.

        A subnetwork is in outage without an `antenna_each` for its users, or else without any.
        """

    def combiners(self, scheme: Combining, *, single: bool) -> Combiners:
        """Prepare a scheme of the standard model. `single` allows float32 where it is accurate."""
