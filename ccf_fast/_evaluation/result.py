"""`Evaluation`, and the scores that follow from the users' rates on any link."""

import operator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import BoolArray, FloatArray, read_only
from .._kernels import Scores
from .._model import Association, Link, Partition, System
from .._model.association import Overlaps, plans_of
from .._schemes.link import PAPER_LINK
from .consumption import Consumption
from .counts import count_work
from .scores import SCORE_NAMES, Rated, Wanted, efficiency_errors
from .standard.moments import LocalMoments, Moments
from .standard.one_antenna import has_lasting_bias

# In standard errors. The limit is a half, and a bias is only known to about half its size.
_MOST_BIAS = 0.75
# The rare fades behind such a bias also scatter a rate by twice as much, which no error shows.
_MOST_LASTING_BIAS = 0.25


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation:
    """What `evaluate` returns. Rates are in bit/s/Hz, and are means over the fading draws.

    Each `_stderr` is the Monte Carlo standard error of its mean; it is NaN for a single draw. For
    stratified draws, and for a rate that rests on moments, it comes from batches of draws, and is
    NaN for 16 draws or fewer. From few batches it is widened, by 12% for the usual eight, so that
    ±1.96 errors still hold the truth about 93% of the time.

    The subnetworks of an `Association` are its parts that share no AP.

    Attributes:
        rates, rates_stderr: `[users]`.
        sum_rate, sum_rate_stderr, min_rate: Over the users.
        subnetwork_rates: The mean user rate of each subnetwork; NaN where it has no users.
        rate_variance: The variance of those over the subnetworks that have users.
        user_power_w: The power radiated for each user, `[users]`.
        link_power_w: On a local precoder's downlink, what each AP spends on each user,
            `[users, APs]`.
        total_power_w: All the power that the network consumes.
        energy_efficiency, energy_efficiency_stderr: `sum_rate / total_power_w`, in bit/s/Hz/W.
        in_outage: `[users]`; true where the user's subnetwork has no AP, or under "zf" fewer
            antennas than users.
        target_met: Whether every user gets its target rate; None without a target. "least" and
            "efficient" judge that on their training draws, with a margin for other draws.
        rank_deficient_draws: How often a subnetwork's channel could not be inverted in a draw.
        ap_power_w: The mean power that each AP radiates, `[APs]`, if it was asked for.
        moments: If they were asked for. `moments.rates(power)` gives the users' rates at other
            watts, with the same precoders or combiners and no new draws.
        draws, backend, system, link: What was used. A rate in closed form takes 0 draws.

    Example:
        >>> import ccf_fast as ccf
        >>> network = ccf.random_network(20, 40)
        >>> result = ccf.evaluate(network, ccf.partition(network, 2))
        >>> result.rates.shape, result.subnetwork_rates.shape
        ((20,), (2,))
    """

    rates: FloatArray
    rates_stderr: FloatArray
    sum_rate: float
    sum_rate_stderr: float
    min_rate: float
    subnetwork_rates: FloatArray
    rate_variance: float
    user_power_w: FloatArray
    total_power_w: float
    energy_efficiency: float
    energy_efficiency_stderr: float
    in_outage: BoolArray
    rank_deficient_draws: int
    ap_power_w: FloatArray | None
    draws: int
    backend: str
    system: System
    # The defaults serve the first release's pickles.
    link: Link = PAPER_LINK
    moments: Moments | LocalMoments | None = None
    link_power_w: FloatArray | None = None
    target_met: bool | None = None
    # The arguments of its `Partition` or `Association`, as a pickle should name no private class.
    _clusters: tuple[Any, ...] | None = None

    @property
    def multiplications(self) -> float | None:
        """Complex ones in a coherence block, for the estimates and the combiners of all users.

        It is NaN for your own precoder.
        """
        return self._count("multiplications")

    @property
    def fronthaul_scalars(self) -> float | None:
        """The complex numbers that pass between the APs and the processors in a coherence block."""
        return self._count("fronthaul_scalars")

    @property
    def rates_mbps(self) -> FloatArray | None:
        """`rates` in Mbit/s, if the system has a bandwidth."""
        bandwidth_hz = self.system.bandwidth_hz
        return None if bandwidth_hz is None else self.rates * (bandwidth_hz / 1e6)

    @property
    def sum_rate_mbps(self) -> float | None:
        """`sum_rate` in Mbit/s, if the system has a bandwidth."""
        return self._times_megahertz(self.sum_rate)

    @property
    def energy_efficiency_mbit_per_j(self) -> float | None:
        """`energy_efficiency` in Mbit/J, if the system has a bandwidth."""
        return self._times_megahertz(self.energy_efficiency)

    def __repr__(self) -> str:
        return (
            f"<Evaluation: energy_efficiency {self.energy_efficiency:.4g} ± "
            f"{self.energy_efficiency_stderr:.1g} bit/s/Hz/W, sum_rate {self.sum_rate:.5g} and "
            f"min_rate {self.min_rate:.3g} bit/s/Hz, over {self.draws} draws>"
        )

    def _count(self, name: str) -> float | None:
        """None for the pickle of an earlier release."""
        if self._clusters is None:
            return None
        kind = Association if len(self._clusters) == 1 else Partition
        counts = count_work(plans_of([kind(*self._clusters)]), self.link)
        return float(getattr(counts, name).item())

    def _times_megahertz(self, per_hz: float) -> float | None:
        bandwidth_hz = self.system.bandwidth_hz
        return None if bandwidth_hz is None else per_hz * (bandwidth_hz / 1e6)


class Evaluations:
    """What `evaluate_many` returns: the results of `Evaluation`, each with a first axis of n rows.

    `len` gives n, and `[i]` the `Evaluation` of row i.

    Attributes:
        rates, rates_stderr, user_power_w, in_outage: `[n, users]`.
        sum_rate, sum_rate_stderr, min_rate, rate_variance: `[n]`.
        energy_efficiency, energy_efficiency_stderr, total_power_w, rank_deficient_draws: `[n]`.
        target_met: `[n]`, or None without a target.
        draws, backend, system, link: What was used.
    """

    target_met: BoolArray | None = None

    def __init__(self, blocks: list["Scored"]) -> None:
        self._blocks = blocks
        self._starts = np.cumsum([0, *(len(each.scores.table) for each in blocks)])
        first = blocks[0]
        self.draws, self.backend = first.rated.means.draws, first.backend
        self.system, self.link = first.consumption.system, first.consumption.link

        def joined(path: str) -> NDArray[Any]:
            arrays = [operator.attrgetter(path)(each)[:, 0] for each in blocks]
            return read_only(arrays[0] if len(arrays) == 1 else np.concatenate(arrays))

        named = dict(zip(SCORE_NAMES, joined("scores.table").T, strict=True))
        self.energy_efficiency: FloatArray = named["energy_efficiency"]
        self.energy_efficiency_stderr: FloatArray = joined("efficiency_errors")
        self.total_power_w, self.rate_variance = named["total_power_w"], named["rate_variance"]
        self.sum_rate, self.min_rate = named["sum_rate"], named["min_rate"]
        self.rates, errors = joined("rated.means.rates"), joined("rated.means.errors")
        self.rates_stderr, self.sum_rate_stderr = errors[:, :-1], errors[:, -1]
        self.user_power_w, self.in_outage = joined("rated.user_power_w"), joined("scores.in_outage")
        self.rank_deficient_draws = joined("rated.means.rank_deficient_draws")
        if first.rated.target_met is not None:
            self.target_met = joined("rated.target_met")

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_rated" in state:  # The second release kept one block, in these two parts.
            rated, layouts = state["_rated"], np.zeros(len(self), np.int64)
            consumption = Consumption(rated.families, self.link, self.system, 0, layouts)
            Evaluations.__init__(self, [Scored(rated, state["_scores"], consumption, self.backend)])

    def __len__(self) -> int:
        return len(self.rates)

    def __getitem__(self, row: int) -> Evaluation:
        row = range(len(self))[operator.index(row)]
        block = int(np.searchsorted(self._starts, row, side="right")) - 1
        return self._blocks[block].evaluation(row - self._starts[block])

    def __repr__(self) -> str:
        efficiency = self.energy_efficiency
        return (
            f"<Evaluations of {len(self):,} partitions: energy_efficiency from "
            f"{efficiency.min():.4g} to {efficiency.max():.4g} bit/s/Hz/W, over {self.draws} draws>"
        )


FOR_AN_EVALUATION = Wanted(errors=True, link_power=True)


class Scored(NamedTuple):
    """A block of plans with all that is known of them."""

    rated: Rated
    scores: Scores
    consumption: Consumption
    backend: str

    @property
    def efficiency_errors(self) -> FloatArray:
        """`[layouts, rows]`."""
        return efficiency_errors(self.rated, self.scores, self.consumption)[0]

    def bias_warning(self) -> str | None:
        """The text of a warning, if a bias of the draws is no longer small beside its error."""
        rated = self.rated
        if rated.totals is None:
            return None
        found = {
            "sum_rate": (rated.means.errors[..., -1], rated.totals[..., 2]),
            "energy_efficiency": efficiency_errors(rated, self.scores, self.consumption),
        }
        lasting = has_lasting_bias(self.consumption.link)
        for name, (errors, biases) in found.items():
            doubtful = np.abs(biases) > (_MOST_LASTING_BIAS if lasting else _MOST_BIAS) * errors
            if doubtful.any():
                return (
                    f"With draws={rated.means.draws}, {name} has a bias of about "
                    f"{biases[doubtful][0]:+.2g} that its standard error of "
                    f"{errors[doubtful][0]:.2g} does not show; give "
                    + ("many times the draws." if lasting else "debias=True, or more draws.")
                )
        return None

    def evaluation(self, layout: int = 0, row: int = 0, *, ap_power: bool = False) -> Evaluation:
        """That of one plan."""
        rated, scores, place = self.rated, self.scores, (layout, row)
        families, means = rated.families, rated.means
        named = dict(zip(SCORE_NAMES, scores.table[place].tolist(), strict=True))
        errors = read_only(means.errors[place])
        subnetworks = (families.users[layout, 0] + families.aps[place]).nonzero()[0].item(-1) + 1

        def own(array: FloatArray | None) -> FloatArray | None:
            return None if array is None else read_only(array[place])

        return Evaluation(
            rates=read_only(means.rates[place]),
            rates_stderr=errors[:-1],
            sum_rate=named["sum_rate"],
            sum_rate_stderr=errors.item(-1),
            min_rate=named["min_rate"],
            subnetwork_rates=read_only(scores.subnetwork_rates[layout, row, :subnetworks]),
            rate_variance=named["rate_variance"],
            user_power_w=read_only(rated.user_power_w[place]),
            link_power_w=own(rated.link_power_w),
            _clusters=(
                (plans.serving[layout],)
                if isinstance(plans := self.consumption.plans, Overlaps)
                else (plans.user_labels[layout], plans.ap_labels[place])
            ),
            total_power_w=named["total_power_w"],
            energy_efficiency=named["energy_efficiency"],
            energy_efficiency_stderr=self.efficiency_errors.item(place),
            in_outage=read_only(scores.in_outage[place]),
            rank_deficient_draws=means.rank_deficient_draws.item(place),
            ap_power_w=own(means.ap_power_w) if ap_power else None,
            target_met=None if rated.target_met is None else rated.target_met.item(place),
            moments=rated.moments,
            draws=means.draws,
            backend=self.backend,
            system=self.consumption.system,
            link=self.consumption.link,
        )


def rank_warning(rank_deficient_draws: int) -> str | None:
    """The text of a warning, if there were any."""
    if not rank_deficient_draws:
        return None
    return (
        f"{rank_deficient_draws} times, a subnetwork's channel was rank-deficient and the draw "
        "counted as its outage; look for users with the same channel, or for gains that differ "
        "by hundreds of dB."
    )
