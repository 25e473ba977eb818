"""The rates of a block of plans on any link."""

import copy
from functools import partial

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..._kernels import Families
from ..._machine import require_memory
from ..._model import Association, Link, Partition, System
from ..._model.association import Clusters, Plans, clusters_at, serving_matrix
from ..._model.blocks import NetworkBlock
from ..._schemes.link import has_exact_moments, in_outage
from .. import measures
from ..scores import Averages, Rated, Wanted
from ..settings import Settings, Supplied
from .batches import BATCHES
from .channel import LinkChannel
from .downlink import rate_centralised, rate_local
from .powers import EQUAL, Formula, filling_an_ap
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
        radiated_w = watts.sum(axis=2)
        if power is EQUAL and isinstance(plans, Families) and not link.is_uplink:
            # The paper charges P for every active AP, even in outage.
            radiated_w = system.ap_power_w * plans.aps.sum(axis=2)
        by_link = wanted.link_power and outcomes[0].link_power_w is not None
        return Rated(
            families,
            means,
            watts,
            radiated_w,
            stacked("link_power_w") if by_link else None,
            outcomes[0].moments if wanted.moments else None,
            stacked("totals") if wanted.errors else None,
        )

    def transmission(
        self, place: int, clusters: Clusters, link: Link, system: System, wanted: Wanted
    ) -> Transmission:
        """One plan on one of the layouts."""
        serving, pilot_labels = serving_matrix(clusters), None
        if isinstance(clusters, Association):
            pilot_labels = clusters.pilot_labels
        else:
            sizes = measures.subnetwork_sizes(clusters.user_labels, clusters.ap_labels)
            serving = serving & ~in_outage(link, *sizes)[:, None]
        _require_room(link, serving.shape, int(np.count_nonzero(serving)), wanted)
        channel = self._channel(place)
        statistics = channel.statistics(link, system, pilot_labels)
        return Transmission(channel, link, system, statistics, serving, wanted.errors)

    def _channel(self, place: int) -> LinkChannel:
        index = int(self._places[place])
        key = network, layout = index % len(self._block.gains_db), int(self._layouts[index])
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
    if shares is not None:
        return formula.centralised(gains, shares, system.ap_power_w)
    assert isinstance(clusters, Partition)
    users, aps = measures.subnetwork_sizes(clusters.user_labels, clusters.ap_labels)
    watts: FloatArray = sent.serving.any(axis=1) * aps * system.ap_power_w / users
    return watts


def needs_shares(formula: Formula, link: Link, clusters: Clusters) -> bool:
    """Whether it follows from how much of each user's power each AP radiates."""
    by_subnetwork = formula is EQUAL and isinstance(clusters, Partition)
    return not (link.is_uplink or link.is_local or by_subnetwork)


def _transmit(
    sent: Transmission,
    clusters: Clusters,
    power: Formula | FloatArray,
    fills_an_ap: bool,
    moments: bool,
) -> Outcome:
    link = sent.link
    if isinstance(power, Formula):
        if needs_shares(power, link, clusters):
            return rate_centralised(sent, partial(formula_watts, power, sent, clusters))
        power = formula_watts(power, sent, clusters)
    if link.is_local and not link.is_uplink:
        outcome = rate_local(sent, power)._replace(link_power_w=power)
        if moments and outcome.moments is None:
            return outcome._replace(moments=sample_moments(sent, sent.combiners()))
        return outcome
    watts = power * sent.serving.any(axis=1)
    if link.is_uplink:
        return rate_uplink(sent, watts)
    filled = partial(filling_an_ap, watts, limit_w=sent.system.ap_power_w)
    return rate_centralised(sent, filled if fills_an_ap else watts)


def bytes_per_link(link: Link) -> int:
    """The covariances, their roots, the estimates' three matrices and some temporaries."""
    return 16 * 9 * link.antennas**2


def _require_room(link: Link, shape: tuple[int, ...], pairs: int, wanted: Wanted) -> None:
    """The kernels check their own arrays."""
    num_users, num_aps = shape
    needed_bytes = num_users * num_aps * bytes_per_link(link)
    if link.angular_spread_deg is not None and link.antennas > 1:
        needed_bytes += 40 * num_users * num_aps * (4 * link.antennas + 20)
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
