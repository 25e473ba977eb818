"""`Evaluation`, and the scores that follow from the users' rates on any link."""

import operator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._arrays import BoolArray, FloatArray, read_only
from .._kernels import SCORE_NAMES, Kernels, Scores
from .._model import Link, System
from .._schemes.link import PAPER_LINK
from .scores import Rated, score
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

    def __init__(self, rated: Rated, link: Link, system: System, kernels: Kernels) -> None:
        self._rated, self._scores = rated, score(rated, system, link, kernels)
        self.draws, self.backend = rated.means.draws, kernels.name
        self.system, self.link = system, link
        named = dict(zip(SCORE_NAMES, _only_rows(self._scores.table).T, strict=True))
        self.energy_efficiency, self.total_power_w = (
            named["energy_efficiency"],
            named["total_power_w"],
        )
        self.sum_rate, self.min_rate = named["sum_rate"], named["min_rate"]
        self.rate_variance, errors = named["rate_variance"], _only_rows(rated.means.errors)
        self.rates, self.rates_stderr = _only_rows(rated.means.rates), errors[:, :-1]
        self.user_power_w, self.sum_rate_stderr = _only_rows(rated.user_power_w), errors[:, -1]
        self.in_outage = _only_rows(self._scores.in_outage)
        self.rank_deficient_draws = _only_rows(rated.means.rank_deficient_draws)
        self.energy_efficiency_stderr: FloatArray = read_only(
            _efficiency_stderr(system, self.energy_efficiency, self.total_power_w, errors[:, -1])
        )

    def __len__(self) -> int:
        return len(self.rates)

    def __getitem__(self, row: int) -> Evaluation:
        used = self.link, self.system, self.backend
        return evaluation_of(self._rated, self._scores, operator.index(row), *used)

    def __repr__(self) -> str:
        efficiency = self.energy_efficiency
        return (
            f"<Evaluations of {len(self):,} partitions: energy_efficiency from "
            f"{efficiency.min():.4g} to {efficiency.max():.4g} bit/s/Hz/W, over {self.draws} draws>"
        )


def evaluation_of(
    rated: Rated, scores: Scores, family: int, link: Link, system: System, backend: str
) -> Evaluation:
    """That of a family with one row."""
    families, means, row = rated.families, rated.means, (family, 0)
    named = dict(zip(SCORE_NAMES, scores.table[row].tolist(), strict=True))
    efficiency, total_w = named["energy_efficiency"], named["total_power_w"]
    errors = read_only(means.errors[row])
    subnetworks = (families.users[row] + families.aps[row]).nonzero()[0].item(-1) + 1
    return Evaluation(
        rates=read_only(means.rates[row]),
        rates_stderr=errors[:-1],
        sum_rate=named["sum_rate"],
        sum_rate_stderr=errors.item(-1),
        min_rate=named["min_rate"],
        subnetwork_rates=read_only(scores.subnetwork_rates[family, 0, :subnetworks]),
        rate_variance=named["rate_variance"],
        user_power_w=read_only(rated.user_power_w[row]),
        total_power_w=total_w,
        energy_efficiency=efficiency,
        energy_efficiency_stderr=_efficiency_stderr(system, efficiency, total_w, errors.item(-1)),
        in_outage=read_only(scores.in_outage[row]),
        rank_deficient_draws=means.rank_deficient_draws.item(row),
        ap_power_w=None if means.ap_power_w is None else read_only(means.ap_power_w[row]),
        draws=means.draws,
        backend=backend,
        system=system,
        link=link,
    )


def _efficiency_stderr(system: System, efficiency: Any, total_w: Any, sum_rate_stderr: Any) -> Any:
    """By the delta method, as the sum rate is in the denominator too. For numbers or arrays."""
    return (1 - system.backhaul_w_per_bps_hz * efficiency) * sum_rate_stderr / (total_w + 1e-300)


def _only_rows(by_family: NDArray[_Scalar]) -> NDArray[_Scalar]:
    return read_only(by_family[:, 0])


def rank_warning(rank_deficient_draws: int) -> str | None:
    """The text of a warning, if there were any."""
    if not rank_deficient_draws:
        return None
    return (
        f"{rank_deficient_draws} times, a subnetwork's channel was rank-deficient and the draw "
        "counted as its outage; look for users with the same channel, or for gains that differ "
        "by hundreds of dB."
    )
