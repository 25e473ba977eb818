"""From rates to the model's measures, for a block of partitions on any link."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import BoolArray, FloatArray, IntArray
from .._kernels import Families
from .._model.link import PAPER_LINK, Link, in_outage
from .._model.system import System
from . import measures
from .averages import Averages


class Rated(NamedTuple):
    """Partitions with their users' mean rates. Arrays have the leading axes `[families, rows]`."""

    families: Families
    means: Averages
    user_power_w: FloatArray
    """`[users]`."""
    radiated_w: FloatArray

    @classmethod
    def joined(cls, families: Families, pieces: Sequence["Rated"]) -> "Rated":
        """The pieces that make up these families."""
        _, means, watts, radiated_w = zip(*pieces, strict=True)
        return cls(
            families, Averages.joined(means), np.concatenate(watts), np.concatenate(radiated_w)
        )


class Scores(NamedTuple):
    """The measures, with the leading axes `[families, rows]`. See `Evaluation`."""

    rates: FloatArray
    sum_rate: FloatArray
    min_rate: FloatArray
    total_power_w: FloatArray
    energy_efficiency: FloatArray
    subnetwork_rates: FloatArray
    """`[subnetworks]`: 0 where one has no users."""
    rate_variance: FloatArray
    in_outage: BoolArray
    """`[subnetworks]`."""
    outage_share: FloatArray
    active_aps: IntArray
    largest_subnetwork: IntArray
    rank_deficient_draws: IntArray


def score(rated: Rated, system: System, link: Link = PAPER_LINK) -> Scores:
    """No bit of a row's scores depends on the other rows."""
    families, rates = rated.families, rated.means.rates
    users, aps = families.users, families.aps
    sum_rate, active_aps, num_aps = rates.sum(axis=2), aps.sum(axis=2), families.ap_labels.shape[2]
    antennas = active_aps * link.antennas
    consumed_w = measures.total_power_w(system, rated.radiated_w, antennas, num_aps, sum_rate)

    totals = np.bincount(families.places().ravel(), rates.ravel(), aps.size).reshape(aps.shape)
    means, weights = totals / np.maximum(users, 1), (users > 0) / (users > 0).sum(2, keepdims=True)
    # Summed in order, so that the empty subnetworks which pad a row change none of its bits.
    mean = (means * weights).cumsum(axis=2)[..., -1:]
    silent = in_outage(link, users, aps)
    return Scores(
        rates=rates,
        sum_rate=sum_rate,
        min_rate=rates.min(axis=2),
        total_power_w=consumed_w,
        energy_efficiency=measures.energy_efficiency(sum_rate, consumed_w),
        subnetwork_rates=means,
        rate_variance=((means - mean) ** 2 * weights).cumsum(axis=2)[..., -1],
        in_outage=silent,
        outage_share=(users * silent).sum(axis=2) / rates.shape[2],
        active_aps=active_aps,
        largest_subnetwork=users.max(axis=2).repeat(aps.shape[1], axis=1),
        rank_deficient_draws=rated.means.rank_deficient_draws,
    )
