"""Scores for partitions that share their user clusters: the inner loop of a sweep."""

from typing import NamedTuple

import numpy as np

from .._arrays import FloatArray, IntArray
from .._kernels import Draws
from .._partitioning.labels import Family
from .._system import System
from . import measures
from .averages import average_over_draws
from .channel import Channel
from .power import allocate

# Bounds the links held at once, and how long Ctrl-C waits for a kernel.
_ROWS_PER_CALL = 128


class Scores(NamedTuple):
    """The fields of `Evaluation` that a sweep keeps, with an entry for each row of a family."""

    rates: FloatArray
    sum_rate: FloatArray
    min_rate: FloatArray
    total_power_w: FloatArray
    energy_efficiency: FloatArray
    rate_variance: FloatArray
    outage_share: FloatArray
    active_aps: IntArray
    largest_subnetwork: IntArray
    rank_deficient_draws: IntArray


def evaluate_family(
    channel: Channel, family: Family, system: System, power: str = "equal", rate_floor: float = 0.9
) -> Scores:
    """Each row's scores, which equal those of `evaluate` within the stated accuracy."""
    user_labels, ap_labels = family
    own_users, own_aps = measures.subnetwork_sizes(user_labels, ap_labels)
    user_power_w = measures.equal_power_w(own_users, own_aps, system)
    active_aps = (ap_labels >= 0).sum(axis=1)
    rates = np.zeros(user_power_w.shape)
    rank_deficient = np.zeros(len(ap_labels), dtype=np.int64)

    if power == "equal":
        radiated_w = system.ap_power_w * active_aps
        for first in range(0, len(ap_labels), _ROWS_PER_CALL):
            rows = slice(first, first + _ROWS_PER_CALL)
            rates[rows], rank_deficient[rows] = _equal_power_rates(
                channel, user_labels, ap_labels[rows], user_power_w[rows], system
            )
    else:
        for row, labels in enumerate(ap_labels):
            user_power_w[row] = allocate(
                power, channel, user_labels, labels, user_power_w[row], system, rate_floor
            )
            means = average_over_draws(channel, user_labels, labels, user_power_w[row], system)
            rates[row], rank_deficient[row] = means.rates, means.rank_deficient_draws
        radiated_w = user_power_w.sum(axis=1)

    sum_rate = rates.sum(axis=1)
    consumed_w = measures.total_power_w(system, radiated_w, active_aps, channel.num_aps, sum_rate)
    return Scores(
        rates=rates,
        sum_rate=sum_rate,
        min_rate=rates.min(axis=1),
        total_power_w=consumed_w,
        energy_efficiency=measures.energy_efficiency(sum_rate, consumed_w),
        rate_variance=measures.subnetwork_rates(rates, user_labels)[1],
        outage_share=(own_aps < own_users).sum(axis=1) / channel.num_users,
        active_aps=active_aps,
        largest_subnetwork=np.full(len(ap_labels), own_users.max()),
        rank_deficient_draws=rank_deficient,
    )


def _equal_power_rates(
    channel: Channel,
    user_labels: IntArray,
    ap_labels: IntArray,
    user_power_w: FloatArray,
    system: System,
) -> tuple[FloatArray, IntArray]:
    # The family's links are for 1 W per AP.
    shares = user_power_w / system.ap_power_w
    noise = channel.noise(system) / system.ap_power_w

    def job(draws: Draws) -> tuple[FloatArray, IntArray]:
        links = channel.family_links(user_labels, ap_labels, draws)
        rates = measures.draw_rates(shares, links.gain, links.interference, noise)
        return rates.sum(axis=2), links.rank_deficient

    totals = np.zeros(shares.shape)
    rank_deficient = np.zeros(len(ap_labels), dtype=np.int64)
    for sums, deficient in channel.over_draws(job, len(ap_labels)):
        totals += sums
        rank_deficient += deficient
    return totals / channel.draws, rank_deficient
