"""`evaluate`: one partition's rates and energy efficiency."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import BoolArray, FloatArray, read_only
from .._checks import check_choice, check_layout, check_number, check_seed, real_array
from .._errors import CcfWarning, InputError
from .._machine import check_workers
from .._model import Network
from .._model.partition import Partition, require_fit, require_network
from .._model.system import System, check_system
from . import measures
from .averages import average_over_draws
from .channel import PRECISION_NAMES, Channel
from .fading import check_draws, check_fading
from .power import POWER_NAMES, allocate

_DEFAULT_DRAWS = 256
_MAX_USER_POWER_W = 1e18


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation:
    """What `evaluate` returns. Rates are in bit/s/Hz, and are means over the fading draws.

    Each `_stderr` is the Monte Carlo standard error of its mean; it is NaN for a single draw.

    Attributes:
        rates, rates_stderr: `[users]`.
        sum_rate, sum_rate_stderr, min_rate: Over the users.
        subnetwork_rates: The mean user rate of each subnetwork; NaN where it has no users.
        rate_variance: The variance of those over the subnetworks that have users.
        user_power_w: The power radiated for each user, `[users]`.
        total_power_w: All the power that the network consumes.
        energy_efficiency, energy_efficiency_stderr: `sum_rate / total_power_w`, in bit/s/Hz/W.
        in_outage: `[users]`; true where the user's subnetwork has fewer APs than users.
        rank_deficient_draws: How often a subnetwork's channel could not be inverted in a draw.
        ap_power_w: The mean power that each AP radiates, `[APs]`, if it was asked for.
        draws, backend, system: What was used.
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


def evaluate(
    network: Network,
    partition: Partition,
    *,
    system: System | None = None,
    draws: int | None = None,
    seed: int = 0,
    layout: int = 0,
    fading: ArrayLike | None = None,
    power: str | ArrayLike = "equal",
    rate_floor: float = 0.9,
    ap_power: bool = False,
    precision: str = "single",
    backend: str | None = None,
    workers: int | None = None,
) -> Evaluation:
    """Each user's zero-forcing rate under Rayleigh fading, and the network's energy efficiency.

    Each subnetwork precodes with the columns w_j of its channel's pseudo-inverse, scaled to norm
    1. User k has the rate E[log2(1 + P_k |g_k w_k|² / (N0 + Σ P_j |g_k w_j|²))], where the sum
    is over all users of all other subnetworks. A subnetwork with fewer APs than users is in
    outage: its rates are 0, and it radiates nothing.

    Args:
        network, partition: What to evaluate.
        system: The powers and the noise. Left out, they are the paper's.
        draws: How many fading draws to average: 256, or all of `fading`.
        seed, layout: They fix the fading, as in `draw_fading`.
        fading: Your own complex `[draws, users, APs]`, which is evaluated in float64.
        power: "equal" (P L_m / K_m each), "backoff", "efficient", "max-min", or watts `[users]`.
        rate_floor: The share of its equal-power rate that each user keeps under "efficient".
        ap_power: Also find the mean power that each AP radiates.
        precision: "single" keeps each rate within 1e-3 bit/s/Hz of the reference, by turning to
            float64 where it must; "double" within 1e-7.
        backend: "auto", "numba", "c" or "reference". Left out, it is `CCF_FAST_BACKEND`, or "auto".
        workers: Threads; left out, one per CPU. The result does not depend on it.

    Example:
        >>> import ccf_fast as ccf
        >>> network = ccf.random_network(100, 200, seed=1)
        >>> ccf.evaluate(network, ccf.partition(network, 3)).rates.shape
        (100,)
    """
    network = require_network(network)
    partition = require_fit("partition", partition, network)
    system = check_system(system)
    supplied = None if fading is None else check_fading(fading, *network.gains_db.shape)
    rate_floor = check_number("rate_floor", rate_floor, 0, 1)
    chosen_power = _check_power(power, partition, system)
    channel = Channel(
        network,
        draws=_count_draws(draws, None if supplied is None else len(supplied)),
        seed=check_seed(seed),
        layout=check_layout(layout),
        precision=check_choice("precision", precision, PRECISION_NAMES),
        backend=backend,
        workers=check_workers(workers),
        fading=supplied,
    )

    labels = partition.user_labels, partition.ap_labels
    own_users, own_aps = measures.subnetwork_sizes(*labels)
    in_outage = own_aps < own_users
    user_power_w = measures.equal_power_w(own_users, own_aps, system)
    # At equal power the paper charges P for every active AP, even in outage.
    radiated_w = system.ap_power_w * partition.active_aps
    if not isinstance(chosen_power, str):
        user_power_w = np.where(in_outage, 0.0, chosen_power)
        radiated_w = float(user_power_w.sum())
    elif chosen_power != "equal":
        user_power_w = allocate(chosen_power, channel, *labels, user_power_w, system, rate_floor)
        radiated_w = float(user_power_w.sum())

    means = average_over_draws(channel, *labels, user_power_w, system, ap_power=bool(ap_power))
    if means.rank_deficient_draws:
        warnings.warn(
            f"{means.rank_deficient_draws} times, a subnetwork's channel was rank-deficient and "
            "the draw counted as its outage; look for users with the same channel, or for gains "
            "that differ by hundreds of dB.",
            CcfWarning,
            stacklevel=2,
        )

    sum_rate = float(means.rates.sum())
    consumed_w = float(
        measures.total_power_w(system, radiated_w, partition.active_aps, network.num_aps, sum_rate)
    )
    efficiency = float(measures.energy_efficiency(sum_rate, consumed_w))
    # The delta method: the sum rate is in the denominator too.
    slope = (1 - system.backhaul_w_per_bps_hz * efficiency) / consumed_w if consumed_w else 0.0
    (users,), (mean_rates,), (rate_variance,) = measures.subnetwork_rates(
        means.rates[None], partition.user_labels[None]
    )
    subnetwork_rates = np.full(partition.num_subnetworks, np.nan)
    subnetwork_rates[users.nonzero()] = mean_rates[users > 0]
    return Evaluation(
        rates=read_only(means.rates),
        rates_stderr=read_only(means.rates_stderr),
        sum_rate=sum_rate,
        sum_rate_stderr=means.sum_rate_stderr,
        min_rate=float(means.rates.min()),
        subnetwork_rates=read_only(subnetwork_rates),
        rate_variance=float(rate_variance),
        user_power_w=read_only(user_power_w),
        total_power_w=consumed_w,
        energy_efficiency=efficiency,
        energy_efficiency_stderr=slope * means.sum_rate_stderr,
        in_outage=read_only(in_outage),
        rank_deficient_draws=means.rank_deficient_draws,
        ap_power_w=None if means.ap_power_w is None else read_only(means.ap_power_w),
        draws=channel.draws,
        backend=channel.kernels.name,
        system=system,
    )


def _count_draws(draws: object, supplied: int | None) -> int:
    if draws is None:
        return supplied or _DEFAULT_DRAWS
    count = check_draws(draws)
    if supplied not in (None, count):
        raise InputError(f"draws is {count}, but fading holds {supplied}; leave draws out.")
    return count


def _check_power(power: str | ArrayLike, partition: Partition, system: System) -> str | FloatArray:
    if isinstance(power, str):
        return check_choice("power", power, POWER_NAMES)
    watts = real_array("power", power, ("users",))
    if len(watts) != len(partition.user_labels):
        raise InputError(
            f"power has {len(watts)} entries, and there are {len(partition.user_labels)} users; "
            "give the watts of each, or a name."
        )
    usable = (watts >= 0) & (watts <= _MAX_USER_POWER_W)
    if not usable.all():
        index = int(usable.argmin())
        raise InputError(f"power[{index}] is {watts[index]:g}; give finite watts of at least 0.")
    spent_w = np.bincount(partition.user_labels, watts, partition.num_subnetworks)
    budget_w = system.ap_power_w * partition.aps_per_subnetwork
    radiating = partition.aps_per_subnetwork >= partition.users_per_subnetwork
    over = radiating & (spent_w > budget_w * (1 + 1e-9))
    if over.any():
        index = int(over.argmax())
        warnings.warn(
            f"power gives subnetwork {index} {spent_w[index]:.4g} W, above the "
            f"{budget_w[index]:.4g} W of its APs; it is evaluated as given.",
            CcfWarning,
            stacklevel=3,
        )
    return watts
