"""From clusters, a link and a power rule to rates."""

import dataclasses
import math
from functools import partial

import numpy as np

from ..._arrays import FloatArray
from ..._kernels import Families
from ..._machine import require_memory
from ..._model import Association, Link, Partition, System
from ..._model.association import Clusters, serving_matrix, subnetworks_of
from ..._schemes.link import has_exact_moments, in_outage
from .. import measures
from ..paper.averages import Averages
from ..scores import Rated
from . import powers
from .batches import BATCHES
from .channel import LinkChannel
from .downlink import Rule, rate_centralised, rate_local
from .moments import ratio
from .transmission import Outcome, Transmission
from .uplink import rate_uplink, sample_moments

_MAX_MIN_ROUNDS = 12
# Rates this close, relative to their size, are equal within the noise of the training draws.
_EQUAL_RATES = 2e-3


def rate_clusters(
    channel: LinkChannel,
    clusters: Clusters,
    link: Link,
    system: System,
    power: str = "equal",
    *,
    errors: bool = False,
) -> Rated:
    """One row for `score`. It has the rates of `evaluate`, and their standard `errors` if asked."""
    outcome = transmit(channel, clusters, link, system, power, errors=errors)
    return as_rated(
        outcome, clusters, radiated_w(clusters, link, system, power, outcome.user_power_w)
    )


def as_rated(outcome: Outcome, clusters: Clusters, sent_w: float, ap_power: bool = False) -> Rated:
    """A block of one row."""
    parts = subnetworks_of(clusters)
    means = Averages(
        outcome.rates[None, None],
        outcome.errors[None, None],
        np.array([[outcome.rank_deficient_draws]]),
        outcome.ap_power_w[None, None] if ap_power else None,
        outcome.draws,
    )
    families = Families.of(parts.user_labels[None], parts.ap_labels[None, None])
    return Rated(families, means, outcome.user_power_w[None, None], np.array([[sent_w]]))


def link_efficiency(channel: LinkChannel, clusters: Clusters, link: Link, system: System) -> float:
    """The energy efficiency at equal power."""
    outcome = transmit(channel, clusters, link, system, "equal")
    sum_rate = outcome.rates.sum()
    sent_w = radiated_w(clusters, link, system, "equal", outcome.user_power_w)
    antennas, num_aps = clusters.active_aps * link.antennas, channel.network.num_aps
    consumed_w = measures.total_power_w(system, sent_w, antennas, num_aps, sum_rate)
    return float(measures.energy_efficiency(sum_rate, consumed_w))


def radiated_w(
    clusters: Clusters, link: Link, system: System, power: str | FloatArray, watts: FloatArray
) -> float:
    """The users' watts. At equal power the paper charges P for every active AP, even in outage."""
    equal = isinstance(power, str) and power == "equal"
    if equal and isinstance(clusters, Partition) and not link.is_uplink:
        return system.ap_power_w * clusters.active_aps
    return float(watts.sum())


def transmit(
    channel: LinkChannel,
    clusters: Clusters,
    link: Link,
    system: System,
    power: str | FloatArray,
    *,
    errors: bool = False,
    moments: bool = False,
) -> Outcome:
    """The rates under a named rule or at given watts, with `errors` and `moments` if asked."""
    serving, pilot_labels = serving_matrix(clusters), None
    if isinstance(clusters, Association):
        pilot_labels = clusters.pilot_labels
    else:
        sizes = measures.subnetwork_sizes(clusters.user_labels, clusters.ap_labels)
        serving = serving & ~in_outage(link, *sizes)[:, None]
    _require_room(link, serving.shape, int(np.count_nonzero(serving)), errors, moments)
    statistics = channel.statistics(link, system, pilot_labels)
    sent = Transmission(channel, link, system, statistics, serving, errors)

    if link.is_uplink:
        return rate_uplink(sent, _uplink_watts(sent, power))
    if not link.is_local:
        return rate_centralised(sent, _centralised_power(sent, clusters, power))
    outcome = rate_local(sent, _local_watts(sent, power))
    if moments and outcome.moments is None:
        return outcome._replace(moments=sample_moments(sent, sent.combiners(), 1)[0])
    return outcome


def _uplink_watts(sent: Transmission, power: str | FloatArray) -> FloatArray:
    limit_w, served = sent.system.uplink_power_w, sent.serving.any(axis=1)
    if not isinstance(power, str):
        return power * served
    if power == "fractional":
        return powers.fractional_uplink(sent.served_gains, limit_w)
    watts = np.where(served, limit_w, 0.0)
    return watts if power == "equal" else _max_min(sent, watts, limit_w)


def _centralised_power(
    sent: Transmission, clusters: Clusters, power: str | FloatArray
) -> FloatArray | Rule:
    limit_w, served = sent.system.ap_power_w, sent.serving.any(axis=1)
    if not isinstance(power, str):
        return power * served
    if power == "fractional":
        return partial(powers.fractional_centralised, sent.served_gains, limit_w=limit_w)
    if power == "equal" and isinstance(clusters, Partition):
        users, aps = measures.subnetwork_sizes(clusters.user_labels, clusters.ap_labels)
        return served * aps * limit_w / users
    watts = np.where(served, limit_w, 0.0)
    if power == "max-min":
        watts = _max_min(sent, watts, limit_w)
    return partial(powers.filling_an_ap, watts, limit_w=limit_w)


def _local_watts(sent: Transmission, power: str | FloatArray) -> FloatArray:
    if not isinstance(power, str):
        return power
    weights = sent.serving if power == "equal" else np.sqrt(sent.served_gains)
    return powers.split_by_ap(weights, sent.system.ap_power_w)


def _max_min(sent: Transmission, watts: FloatArray, limit_w: float) -> FloatArray:
    """The watts of the highest minimum rate on the training draws.

    On the downlink's moments, one solution is exact. Elsewhere the combiners follow the powers, or
    the rate is a mean over draws. The model is then fitted to the rates, and solved again.
    """
    link = sent.link
    training = sent._replace(channel=sent.channel.for_training(), errors=False)
    rate = rate_uplink if link.is_uplink else rate_centralised
    served = watts > 0
    for _ in range(_MAX_MIN_ROUNDS if served.any() else 0):
        outcome = rate(training, watts)
        model, rates = outcome.model, outcome.rates[served]
        assert model is not None
        if np.ptp(rates) <= _EQUAL_RATES * rates.min():
            break
        sinrs = np.expm1(outcome.rates * (math.log(2) / link.data_share))
        signal = ratio(sinrs * (model.interference @ watts + model.noise), watts)
        watts = powers.max_min_watts(dataclasses.replace(model, signal=signal), limit_w)
        if not link.is_uplink and not link.is_genie:
            break
    return watts


def _require_room(
    link: Link, shape: tuple[int, ...], pairs: int, errors: bool, moments: bool
) -> None:
    """The kernels check their own arrays."""
    num_users, num_aps = shape
    # The covariances, their roots, the estimates' three matrices and some temporaries.
    needed_bytes = 16 * 9 * num_users * num_aps * link.antennas**2
    if link.angular_spread_deg is not None and link.antennas > 1:
        needed_bytes += 40 * num_users * num_aps * (4 * link.antennas + 20)
    batches = BATCHES if errors else 1
    needed_bytes += 32 * batches * num_users * (num_users + num_aps)
    if link.is_local and (link.is_uplink or moments or has_exact_moments(link)):
        needed_bytes += 32 * (batches + 3) * pairs * num_users
    require_memory(
        needed_bytes,
        f"precoder={link.precoder!r} with {num_users:,} users, {num_aps:,} APs and "
        f"antennas={link.antennas}",
        "use fewer antennas, users or APs",
    )
