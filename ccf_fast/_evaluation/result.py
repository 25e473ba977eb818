"""`Evaluation`, and the scores that follow from the users' rates on any link."""

from dataclasses import dataclass

import numpy as np

from .._arrays import BoolArray, FloatArray, read_only
from .._model import Link, Partition, System
from .._model.link import PAPER_LINK, in_outage
from . import measures
from .averages import Averages
from .standard import LocalMoments, Moments


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation:
    """What `evaluate` returns. Rates are in bit/s/Hz, and are means over the fading draws.

    Each `_stderr` is the Monte Carlo standard error of its mean; it is NaN for a single draw. For a
    rate that rests on moments it comes from batches of draws, and is NaN for 16 draws or fewer.
    The subnetworks of an `Association` are the parts of it that share no AP.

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


def scored(
    means: Averages,
    subnetworks: Partition,
    user_power_w: FloatArray,
    radiated_w: float,
    *,
    link: Link,
    system: System,
    draws: int,
    backend: str,
    moments: Moments | LocalMoments | None = None,
) -> Evaluation:
    """The evaluation that has these mean rates."""
    sum_rate = float(means.rates.sum())
    antennas, num_aps = subnetworks.active_aps * link.antennas, len(subnetworks.ap_labels)
    consumed_w = float(measures.total_power_w(system, radiated_w, antennas, num_aps, sum_rate))
    efficiency = float(measures.energy_efficiency(sum_rate, consumed_w))
    # The delta method: the sum rate is in the denominator too.
    slope = (1 - system.backhaul_w_per_bps_hz * efficiency) / consumed_w if consumed_w else 0.0
    (users,), (mean_rates,), (rate_variance,) = measures.subnetwork_rates(
        means.rates[None], subnetworks.user_labels[None]
    )
    subnetwork_rates = np.full(subnetworks.num_subnetworks, np.nan)
    subnetwork_rates[users.nonzero()] = mean_rates[users > 0]
    sizes = measures.subnetwork_sizes(subnetworks.user_labels, subnetworks.ap_labels)
    return Evaluation(
        rates=read_only(means.rates),
        rates_stderr=read_only(means.errors[:-1]),
        sum_rate=sum_rate,
        sum_rate_stderr=float(means.errors[-1]),
        min_rate=float(means.rates.min()),
        subnetwork_rates=read_only(subnetwork_rates),
        rate_variance=float(rate_variance),
        user_power_w=read_only(user_power_w),
        total_power_w=consumed_w,
        energy_efficiency=efficiency,
        energy_efficiency_stderr=slope * float(means.errors[-1]),
        in_outage=read_only(in_outage(link, *sizes)),
        rank_deficient_draws=int(means.rank_deficient_draws),
        ap_power_w=None if means.ap_power_w is None else read_only(means.ap_power_w),
        draws=draws,
        backend=backend,
        system=system,
        link=link,
        moments=moments,
    )
