"""The rates of a block of plans on any link."""

import copy
import math
from collections.abc import Hashable
from functools import partial

import numpy as np

from ..._arrays import BoolArray, FloatArray, IntArray
from ..._kernels import Families, load_kernels
from ..._kernels.statistics_interface import MatchedFilters
from ..._machine import require_memory
from ..._model import Association, Link, Partition, System
from ..._model.association import Clusters, Plans, clusters_at, serving_matrix
from ..._model.blocks import NetworkBlock
from ..._model.pilots import ruled_pilots
from ..._schemes.link import has_exact_moments, has_exact_rates, in_outage
from .. import measures
from ..scores import Averages, Rated, Wanted
from ..settings import Settings, Supplied
from .batches import BATCHES, TotalErrors
from .channel import LinkChannel, require_usable_snr
from .downlink import rate_centralised, rate_local
from .moments import rates_of
from .powers import EQUAL, FRACTIONAL, Formula, filling_an_ap, filling_each_subnetwork
from .transmission import Outcome, Transmission
from .uplink import rate_uplink, sample_moments


class StandardEngine:
    """The networks of a `Rater`, each with the statistics that its schemes share."""

    def __init__(
        self, block: NetworkBlock, layouts: IntArray, settings: Settings, supplied: Supplied
    ) -> None:
        self._block, self._layouts, self.settings = block, layouts, settings
        self._supplied, self._places = supplied, np.arange(len(layouts))
        self._training_draws: int | None = None
        self._channels: dict[tuple[int, int], LinkChannel] = {}
        self._pilots: dict[Hashable, IntArray | None] = {}

    def chosen(self, places: IntArray) -> "StandardEngine":
        """Some of the layouts, in this order and with any repeats."""
        other = copy.copy(self)
        other._places = self._places[places]
        return other

    def for_training(self, draws: int) -> "StandardEngine":
        """The same on so many draws that no score uses."""
        other = copy.copy(self)
        other._training_draws = draws
        return other

    def rate(
        self,
        plans: Plans,
        link: Link,
        system: System,
        power: Formula | FloatArray,
        wanted: Wanted,
        *,
        fills_an_ap: bool = False,
    ) -> Rated:
        """Under a formula, or at the watts `[layouts, rows, ...]`. See `PowerRule.fills_an_ap`."""
        families = plans if isinstance(plans, Families) else plans.subnetworks
        if isinstance(power, Formula) and self._suits_block(link, power, wanted):
            rated = self._in_closed_form(plans, families, link, system, power)
        else:
            rated = self._one_by_one(plans, families, link, system, power, wanted, fills_an_ap)
        charged = not link.is_uplink and (link.is_local or system.power_limit is None)
        if power is EQUAL and isinstance(plans, Families) and charged:
            # The paper charges P for every active AP, even in outage.
            return rated._replace(radiated_w=system.ap_power_w * plans.aps.sum(axis=2))
        return rated

    def _suits_block(self, link: Link, power: Formula, wanted: Wanted) -> bool:
        plain = power in (EQUAL, FRACTIONAL) and not (wanted.moments or wanted.link_power)
        drawn = self._supplied.fading is not None or self._supplied.pilot_noise is not None
        special = drawn or link.is_rician or self._is_correlated(link)
        return plain and has_exact_rates(link) and not special

    def _is_correlated(self, link: Link) -> bool:
        spread = link.angular_spread_deg is not None or self._supplied.correlation is not None
        return spread and link.antennas > 1

    def _in_closed_form(
        self, plans: Plans, families: Families, link: Link, system: System, power: Formula
    ) -> Rated:
        """Matched filters on uncorrelated antennas, with one call for each row of the block."""
        gains_db, kernels = self._block.gains_db, load_kernels(self.settings.backend).statistics
        if not np.array_equal(self._places, np.arange(len(gains_db))):
            gains_db = gains_db[self._places % len(gains_db)]
        require_usable_snr(gains_db, system)
        labels = None if isinstance(plans, Families) or not link.pilots else plans.pilot_labels
        if labels is None and link.pilots and link.pilot_rule is None:
            labels = kernels.cooperate(gains_db, link.pilots)[1]
        elif labels is None and link.pilots:
            labels = np.array([self._ruled_pilots(place, link) for place in range(len(gains_db))])
        fusion = link.settings()["fusion"]
        filters = MatchedFilters(
            uplink=link.is_uplink,
            noise_db=10 * math.log10(system.noise_w),
            pilot_energy=float(system.uplink_power_w * (link.pilots or 0)),
            limit_w=float(system.uplink_power_w if link.is_uplink else system.ap_power_w),
            antennas=link.antennas,
            fractional=power is FRACTIONAL,
            weighs=fusion != "sum",
            heeds_all=fusion != "near-optimal",
        )
        servings = (
            (
                plans.user_labels[:, :, None] == row[:, None]
                for row in plans.ap_labels.swapaxes(0, 1)
            )
            if isinstance(plans, Families)
            else iter([plans.serving])
        )
        rows = [kernels.matched_sinrs(gains_db, each, labels, filters) for each in servings]
        sinrs, watts, ap_power_w = (np.stack(each, axis=1) for each in zip(*rows, strict=True))
        count, num_rows, num_users = sinrs.shape
        errors, deficient = (
            np.zeros((count, num_rows, num_users + 1)),
            np.zeros((count, num_rows), np.int64),
        )
        means = Averages(rates_of(sinrs, link), errors, deficient, ap_power_w, 0)
        totals = np.zeros((count, num_rows, len(TotalErrors._fields)))
        return Rated(families, means, watts, watts.sum(axis=2), totals=totals)

    def _one_by_one(
        self,
        plans: Plans,
        families: Families,
        link: Link,
        system: System,
        power: Formula | FloatArray,
        wanted: Wanted,
        fills_an_ap: bool,
    ) -> Rated:
        shape = families.aps.shape[:2]
        outcomes: list[Outcome] = []
        for place, row in np.ndindex(shape):
            clusters = clusters_at(plans, place, row)
            sent = self.transmission(place, clusters, link, system, wanted)
            own = power if isinstance(power, Formula) else power[place, row]
            outcomes.append(_transmit(sent, clusters, own, fills_an_ap, wanted.moments))

        def stacked(field: str) -> FloatArray:
            values = np.array([getattr(each, field) for each in outcomes])
            return values.reshape(*shape, *values.shape[1:])

        watts, ap_power_w = stacked("user_power_w"), stacked("ap_power_w")
        deficient = stacked("rank_deficient_draws").astype(np.int64)
        means = Averages(
            stacked("rates"), stacked("errors"), deficient, ap_power_w, outcomes[0].draws
        )
        by_link = wanted.link_power and outcomes[0].link_power_w is not None
        return Rated(
            families,
            means,
            watts,
            watts.sum(axis=2),
            stacked("link_power_w") if by_link else None,
            outcomes[0].moments if wanted.moments else None,
            stacked("totals") if wanted.errors else None,
        )

    def transmission(
        self, place: int, clusters: Clusters, link: Link, system: System, wanted: Wanted
    ) -> Transmission:
        """One plan on one of the layouts."""
        serving = serving_of(clusters, link)
        pilot_labels = clusters.pilot_labels if isinstance(clusters, Association) else None
        _require_room(link, serving, self._is_correlated(link), wanted)
        channel = self._channel(place)
        if pilot_labels is None:
            pilot_labels = self._ruled_pilots(place, link)
        statistics = channel.statistics(link, system, pilot_labels)
        return Transmission(channel, link, system, statistics, serving, wanted.errors)

    def _ruled_pilots(self, place: int, link: Link) -> IntArray | None:
        """Those of the link's own rule, if it has one. It runs once for each layout."""
        if link.pilot_rule is None:
            return None
        network, layout = self._at(place)
        key = network, layout, link.pilots, link.pilot_rule
        if key not in self._pilots:
            own = self._block.lasting(network)
            self._pilots[key] = ruled_pilots(own, link, self.settings.seed, layout)
        return self._pilots[key]

    def _at(self, place: int) -> tuple[int, int]:
        """The network's index in the block, and the layout's number."""
        index = int(self._places[place])
        return index % len(self._block.gains_db), int(self._layouts[index])

    def _channel(self, place: int) -> LinkChannel:
        key = network, layout = self._at(place)
        if key not in self._channels:
            if len(self._block.gains_db) == 1:
                self._channels.clear()  # Under many numbers, one network would fill the memory.
            own = self._block.borrowed(network)
            self._channels[key] = LinkChannel(own, layout, self.settings, self._supplied)
        channel = self._channels[key]
        return channel.for_training(self._training_draws) if self._training_draws else channel


def formula_watts(
    formula: Formula, sent: Transmission, clusters: Clusters, shares: FloatArray | None = None
) -> FloatArray:
    """What a formula gives. It is given the APs' `shares` if it `needs_shares`."""
    gains, system = sent.served_gains, sent.system
    if sent.link.is_uplink:
        return formula.uplink(gains, system.uplink_power_w)
    if sent.link.is_local:
        return formula.local(gains, system.ap_power_w)
    if shares is None:
        return subnetwork_watts(clusters, sent.serving, system)
    if formula is EQUAL and isinstance(clusters, Partition):
        return filling_each_subnetwork(clusters.user_labels, shares, system.ap_power_w)
    return formula.centralised(gains, shares, system.ap_power_w)


def subnetwork_watts(plan: Clusters, serving: BoolArray, system: System) -> FloatArray:
    """P L_m / K_m for each user who is served."""
    assert isinstance(plan, Partition)
    users, aps = measures.subnetwork_sizes(plan.user_labels, plan.ap_labels)
    watts: FloatArray = serving.any(axis=1) * aps * system.ap_power_w / users
    return watts


def serving_of(clusters: Clusters, link: Link) -> BoolArray:
    """`[users, APs]`. No AP serves a user in outage."""
    if isinstance(clusters, Association):
        return serving_matrix(clusters)
    sizes = measures.subnetwork_sizes(clusters.user_labels, clusters.ap_labels)
    return serving_matrix(clusters) & ~in_outage(link, *sizes)[:, None]


def needs_shares(formula: Formula, link: Link, system: System, clusters: Clusters) -> bool:
    """Whether it follows from how much of each user's power each AP radiates."""
    pooled = formula is EQUAL and isinstance(clusters, Partition) and system.power_limit is None
    return not (link.is_uplink or link.is_local or pooled)


def _transmit(
    sent: Transmission,
    clusters: Clusters,
    power: Formula | FloatArray,
    fills_an_ap: bool,
    moments: bool,
) -> Outcome:
    link = sent.link
    if isinstance(power, Formula):
        if needs_shares(power, link, sent.system, clusters):
            return rate_centralised(sent, partial(formula_watts, power, sent, clusters))
        power = formula_watts(power, sent, clusters)
    if link.is_local and not link.is_uplink:
        outcome = rate_local(sent, power)._replace(link_power_w=power)
        if moments and outcome.moments is None:
            found = (
                sent.exact_moments() if sent.is_exact else sample_moments(sent, sent.combiners())
            )
            return outcome._replace(moments=found)
        return outcome
    watts = power * sent.serving.any(axis=1)
    if link.is_uplink:
        return rate_uplink(sent, watts)
    filled = partial(filling_an_ap, watts, limit_w=sent.system.ap_power_w)
    return rate_centralised(sent, filled if fills_an_ap else watts)


def bytes_per_link(link: Link, correlated: bool = False) -> int:
    """The covariances, their roots, the estimates' three matrices and some temporaries."""
    whole = correlated or link.is_rician or link.angular_spread_deg is not None
    return 16 * 9 * (link.antennas if whole else 1) ** 2


def _require_room(link: Link, serving: BoolArray, correlated: bool, wanted: Wanted) -> None:
    """The kernels check their own arrays."""
    (num_users, num_aps), pairs = serving.shape, int(np.count_nonzero(serving))
    needed_bytes = num_users * num_aps * bytes_per_link(link, correlated)
    batches = BATCHES if wanted.errors else 1
    needed_bytes += 32 * batches * num_users * (num_users + num_aps)
    if link.is_local and (link.is_uplink or wanted.moments or has_exact_moments(link)):
        needed_bytes += 32 * (batches + 3) * pairs * num_users
    require_memory(
        needed_bytes,
        f"precoder={link.precoder!r} with {num_users:,} users, {num_aps:,} APs and "
        f"antennas={link.antennas}",
        "use fewer antennas, users or APs",
    )
