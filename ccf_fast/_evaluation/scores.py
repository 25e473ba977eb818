"""From rates to the measures that a sweep keeps, for many partitions and layouts at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import FloatArray, IntArray
from .._kernels import count_aps
from .._model.link import PAPER_LINK, Link, in_outage
from .._model.system import System
from . import measures


class Rated(NamedTuple):
    """Some rows of a family, with their users' mean rates."""

    user_labels: IntArray
    """`[users]`."""
    ap_labels: IntArray
    """`[rows, APs]`."""
    rates: FloatArray
    """`[rows, users]`."""
    rank_deficient_draws: IntArray
    """`[rows]`."""
    radiated_w: FloatArray | None = None
    """`[rows]`, or `None` at equal power."""


class Scores(NamedTuple):
    """The fields of `Evaluation` that a sweep keeps, with an entry for each row."""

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


def score(pieces: Sequence[Rated], system: System, link: Link = PAPER_LINK) -> Scores:
    """The scores of all rows, for one size of network and one power rule.

    No bit of a row's scores depends on the other rows.
    """
    heights = [len(piece.rates) for piece in pieces]
    user_labels = np.repeat([piece.user_labels for piece in pieces], heights, axis=0)
    ap_labels = np.concatenate([piece.ap_labels for piece in pieces])
    rates = np.concatenate([piece.rates for piece in pieces])
    users, _, rate_variance = measures.subnetwork_rates(rates, user_labels)
    silent = in_outage(link, users, count_aps(ap_labels, users.shape[1]))
    active_aps = (ap_labels >= 0).sum(axis=1)

    controlled_w = [piece.radiated_w for piece in pieces if piece.radiated_w is not None]
    radiated_w = np.concatenate(controlled_w) if controlled_w else system.ap_power_w * active_aps
    sum_rate, num_aps = rates.sum(axis=1), ap_labels.shape[1]
    consumed_w = measures.total_power_w(
        system, radiated_w, active_aps * link.antennas, num_aps, sum_rate
    )
    return Scores(
        rates=rates,
        sum_rate=sum_rate,
        min_rate=rates.min(axis=1),
        total_power_w=consumed_w,
        energy_efficiency=measures.energy_efficiency(sum_rate, consumed_w),
        rate_variance=rate_variance,
        outage_share=(users * silent).sum(axis=1) / rates.shape[1],
        active_aps=active_aps,
        largest_subnetwork=users.max(axis=1),
        rank_deficient_draws=np.concatenate([piece.rank_deficient_draws for piece in pieces]),
    )
