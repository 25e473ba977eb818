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


class Scores:
    """The measures, with the leading axes `[families, rows]`. See `Evaluation`.

    No bit of a row's scores depends on the other rows. Those that only some callers read are
    computed when they are asked for.
    """

    def __init__(self, rated: Rated, system: System, link: Link = PAPER_LINK) -> None:
        self._families = families = rated.families
        users, aps, num_aps = families.users, families.aps, families.ap_labels.shape[2]
        self.rates = rates = rated.means.rates
        self.rank_deficient_draws = rated.means.rank_deficient_draws
        self.sum_rate: FloatArray = np.add.reduce(rates, axis=2)
        self.min_rate: FloatArray = np.minimum.reduce(rates, axis=2)
        self.active_aps: IntArray = np.add.reduce(aps, axis=2)
        self.total_power_w = measures.total_power_w(
            system, rated.radiated_w, self.active_aps * link.antennas, num_aps, self.sum_rate
        )
        self.energy_efficiency = measures.energy_efficiency(self.sum_rate, self.total_power_w)
        self._places, self._silent = families.places(), in_outage(link, users, aps)

        totals = np.bincount(self._places.ravel(), rates.ravel(), aps.size).reshape(aps.shape)
        self._means, weights = totals / np.maximum(users, 1), np.minimum(users, 1.0)
        weights /= np.add.reduce(weights, axis=2, keepdims=True)
        # Summed in order, so that the empty subnetworks which pad a row change none of its bits.
        gaps = self._means - (self._means * weights).cumsum(axis=2)[..., -1:]
        self.rate_variance: FloatArray = (gaps * gaps * weights).cumsum(axis=2)[..., -1]

    @property
    def subnetwork_rates(self) -> FloatArray:
        """`[subnetworks]`: NaN where one has no users."""
        return np.where(self._families.users, self._means, np.nan)

    @property
    def in_outage(self) -> BoolArray:
        """`[users]`."""
        return self._silent.take(self._places)

    @property
    def outage_share(self) -> FloatArray:
        """The share of the users that are in outage."""
        share: FloatArray = (self._families.users * self._silent).sum(axis=2) / self.rates.shape[2]
        return share

    @property
    def largest_subnetwork(self) -> IntArray:
        """The most users in one subnetwork."""
        return np.broadcast_to(self._families.users.max(axis=2), self.sum_rate.shape)
