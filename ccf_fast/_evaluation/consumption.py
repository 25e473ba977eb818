"""The power that a network consumes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import FloatArray, IntArray
from .._kernels import Families
from .._model.association import Clusters, Plans, clusters_at
from .._schemes.link import Link
from .._schemes.own import OwnFunction
from .._schemes.system import System, prices_work
from .counts import Counts, count_work

_FLOPS_PER_MULTIPLICATION = 3
_BITS_PER_SCALAR = 24
# Of a user's function, relative to the argument.
_SLOPE_STEP = 1e-5


@dataclass(frozen=True)
class Load:
    """What a function `System(consumption=f)` is given.

    Attributes:
        radiated_w: By the APs, or on the uplink by the users.
        active_aps: How many APs are awake.
        sum_rate: In bit/s/Hz.
        multiplications: Complex ones in a coherence block, for the estimates and the combiners.
        fronthaul_scalars: Complex ones in a coherence block.
        clusters: The `Partition` or `Association`.
    """

    radiated_w: float
    active_aps: int
    sum_rate: float
    multiplications: float
    fronthaul_scalars: float
    clusters: Clusters
    link: Link
    system: System


@dataclass
class Consumption:
    """Of a block of plans. Its arrays end in the axes `[layouts, rows]`."""

    plans: Plans
    link: Link
    system: System
    seed: int
    layouts: IntArray
    _counts: Counts | None = field(default=None, repr=False)

    @property
    def counts(self) -> Counts:
        """The work of processing and fronthaul, which is only counted when it is asked for."""
        if self._counts is None:
            self._counts = count_work(self.plans, self.link)
        return self._counts

    def watts(self, radiated_w: ArrayLike, sum_rate: ArrayLike) -> FloatArray:
        """All that is consumed. The arguments may have further axes in front."""
        plans, system = self.plans, self.system
        families = plans if isinstance(plans, Families) else plans.subnetworks
        active_aps = families.aps.sum(axis=2)
        if isinstance(system.consumption, OwnFunction):
            return self._own_watts(system.consumption, radiated_w, active_aps, sum_rate)
        consumed_w: FloatArray = (
            np.divide(radiated_w, system.amplifier_efficiency)
            + active_aps * self.link.antennas * system.circuit_power_w
            + np.multiply(sum_rate, system.backhaul_w_per_bps_hz)
            + families.ap_labels.shape[2] * system.backhaul_fixed_w
        )
        return consumed_w + self._processing_w() if prices_work(system) else consumed_w

    def slopes(
        self, radiated_w: ArrayLike, sum_rate: ArrayLike
    ) -> tuple[FloatArray | float, FloatArray | float]:
        """How `watts` rises there with the radiated power, and with the sum rate."""
        if self.system.consumption is None:
            return 1 / self.system.amplifier_efficiency, self.system.backhaul_w_per_bps_hz
        here_w = self.watts(radiated_w, sum_rate)
        more_w, more_rate = (_SLOPE_STEP * np.maximum(x, 1e-3) for x in (radiated_w, sum_rate))
        return (
            (self.watts(np.add(radiated_w, more_w), sum_rate) - here_w) / more_w,
            (self.watts(radiated_w, np.add(sum_rate, more_rate)) - here_w) / more_rate,
        )

    def _processing_w(self) -> Any:
        link, system, counts = self.link, self.system, self.counts
        assert system.bandwidth_hz is not None
        blocks_per_s = system.bandwidth_hz / link.coherence
        gbps = _BITS_PER_SCALAR * counts.fronthaul_scalars * blocks_per_s / 1e9
        watts = gbps * (system.fronthaul_w_per_gbps or 0.0)
        if system.flops_per_joule is not None:
            for_data = (link.coherence - (link.pilots or 0)) * link.antennas * counts.pairs
            flops = _FLOPS_PER_MULTIPLICATION * (counts.multiplications + for_data)
            watts = watts + flops * blocks_per_s / system.flops_per_joule
        return watts

    def _own_watts(
        self, own: OwnFunction, radiated_w: ArrayLike, active_aps: IntArray, sum_rate: ArrayLike
    ) -> FloatArray:
        sent_w, awake, rates = np.broadcast_arrays(radiated_w, active_aps, sum_rate)
        clusters = [
            [clusters_at(self.plans, n, row) for row in range(active_aps.shape[1])]
            for n in range(len(active_aps))
        ]
        watts, wanted = np.empty(awake.shape), "the consumed watts, as one number of at least 0"
        for index in np.ndindex(watts.shape):
            # With one plan, the arguments' own last axes may stand for candidates.
            place, row = index[-2] % len(clusters), index[-1] % len(clusters[0])
            load = Load(
                radiated_w=float(sent_w[index]),
                active_aps=int(awake[index]),
                sum_rate=float(rates[index]),
                multiplications=self.counts.multiplications.item(place, row),
                fronthaul_scalars=self.counts.fronthaul_scalars.item(place, row),
                clusters=clusters[place][row],
                link=self.link,
                system=self.system,
            )
            layout = int(self.layouts[place])
            result = own.run(
                load, seed=self.seed, layout=layout, link=self.link, system=self.system
            )
            watts[index] = own.checked_array(result, layout, (), wanted, "iuf")
            if watts[index] < 0:
                raise own.refusal(layout, f"{watts[index]:g}", wanted)
        return watts


def energy_efficiency(sum_rate: ArrayLike, consumed_w: ArrayLike) -> FloatArray:
    """Rate over power. A network that consumes nothing scores 0."""
    efficiency: FloatArray = np.divide(
        sum_rate, np.where(np.greater(consumed_w, 0), consumed_w, np.inf)
    )
    return efficiency
