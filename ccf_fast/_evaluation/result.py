"""`Evaluation`, and the scores that follow from the users' rates on any link."""

import operator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from .._arrays import BoolArray, FloatArray, read_only
from .._model import Link, System
from .._model.link import PAPER_LINK
from .measures import energy_efficiency
from .scores import Rated, Scores
from .standard import LocalMoments, Moments

_Scalar = TypeVar("_Scalar", bound=np.generic)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation:
    """What `evaluate` returns. Rates are in bit/s/Hz, and are means over the fading draws.

    Each `_stderr` is the Monte Carlo standard error of its mean; it is NaN for a single draw. For
    stratified draws, and for a rate that rests on moments, it comes from batches of draws, and is
    NaN for 16 draws or fewer. The subnetworks of an `Association` are its parts that share no AP.

    Attributes:
        rates, rates_stderr: `[users]`.
        sum_rate, sum_rate_stderr, min_rate: Over the users.
        subnetwork_rates: The mean user rate of each subnetwork; NaN where it has no users.
        rate_variance: The variance of those over the subnetworks that have users.
        user_power_w: The power radiated for each user, `[users]`.
        total_power_w: All the power that the network consumes.
        energy_efficiency, energy_efficiency_stderr: `sum_rate / total_power_w`, in bit/s/Hz/W.
        in_outage: `[users]`; true where the user's subnetwork has no AP, or under "zf" fewer
            antennas than users.
        rank_deficient_draws: How often a subnetwork's channel could not be inverted in a draw.
        ap_power_w: The mean power that each AP radiates, `[APs]`, if it was asked for.
        moments: If they were asked for. `moments.rates(power)` gives the users' rates at other
            watts, with the same precoders or combiners and no new draws.
        draws, backend, system, link: What was used. A rate in closed form takes 0 draws.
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
        draws, backend, system, link: What was used.
    """

    def __init__(self, rated: Rated, link: Link, system: System, backend: str) -> None:
        scores = Scores(rated, system, link)
        self._rated, self._subnetwork_rates = rated, scores.subnetwork_rates
        self.draws, self.backend, self.system, self.link = rated.means.draws, backend, system, link
        errors, efficiency = _column(rated.means.errors), _column(scores.energy_efficiency)
        self.rates, self.rates_stderr = _column(scores.rates), errors[:, :-1]
        self.user_power_w, self.in_outage = _column(rated.user_power_w), _column(scores.in_outage)
        self.sum_rate, self.sum_rate_stderr = _column(scores.sum_rate), errors[:, -1]
        self.min_rate, self.rate_variance = _column(scores.min_rate), _column(scores.rate_variance)
        self.total_power_w, self.energy_efficiency = _column(scores.total_power_w), efficiency
        self.rank_deficient_draws = _column(scores.rank_deficient_draws)
        # The delta method: the sum rate is in the denominator too.
        kept = (1.0 - system.backhaul_w_per_bps_hz * efficiency) * self.sum_rate_stderr
        self.energy_efficiency_stderr = read_only(energy_efficiency(kept, self.total_power_w))

    def __len__(self) -> int:
        return len(self.rates)

    def __getitem__(self, row: int) -> Evaluation:
        row, (families, means, _, _) = operator.index(row), self._rated
        subnetworks = (families.users[row, 0] + families.aps[row, 0]).nonzero()[0].item(-1) + 1
        return Evaluation(
            rates=self.rates[row],
            rates_stderr=self.rates_stderr[row],
            sum_rate=self.sum_rate.item(row),
            sum_rate_stderr=self.sum_rate_stderr.item(row),
            min_rate=self.min_rate.item(row),
            subnetwork_rates=_column(self._subnetwork_rates)[row, :subnetworks],
            rate_variance=self.rate_variance.item(row),
            user_power_w=self.user_power_w[row],
            total_power_w=self.total_power_w.item(row),
            energy_efficiency=self.energy_efficiency.item(row),
            energy_efficiency_stderr=self.energy_efficiency_stderr.item(row),
            in_outage=self.in_outage[row],
            rank_deficient_draws=self.rank_deficient_draws.item(row),
            ap_power_w=None if means.ap_power_w is None else _column(means.ap_power_w)[row],
            draws=self.draws,
            backend=self.backend,
            system=self.system,
            link=self.link,
        )

    def __repr__(self) -> str:
        efficiency = self.energy_efficiency
        return (
            f"<Evaluations of {len(self):,} partitions: energy_efficiency from "
            f"{efficiency.min():.4g} to {efficiency.max():.4g} bit/s/Hz/W, over {self.draws} draws>"
        )


def _column(by_family: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """The only row of each family, read-only."""
    view: NDArray[_Scalar] = by_family[:, 0]
    view.setflags(write=False)
    return view


def rank_doubt(rank_deficient_draws: int) -> str | None:
    """The text of a warning, if there were any."""
    if not rank_deficient_draws:
        return None
    return (
        f"{rank_deficient_draws} times, a subnetwork's channel was rank-deficient and the draw "
        "counted as its outage; look for users with the same channel, or for gains that differ "
        "by hundreds of dB."
    )
