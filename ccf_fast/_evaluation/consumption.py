"""The power that a network consumes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import FloatArray, IntArray
from .._model.association import Overlaps, Plans
from .._schemes.link import Link
from .._schemes.system import System


class Consumption(NamedTuple):
    """Of a block of plans. Its arrays end in the axes `[layouts, rows]`."""

    plans: Plans
    link: Link
    system: System
    seed: int
    layouts: IntArray

    def watts(self, radiated_w: ArrayLike, sum_rate: ArrayLike) -> FloatArray:
        """All that is consumed. The arguments may have further axes in front."""
        plans, system = self.plans, self.system
        if isinstance(plans, Overlaps):
            num_aps, active_aps = plans.serving.shape[2], plans.subnetworks.aps.sum(axis=2)
        else:
            num_aps, active_aps = plans.ap_labels.shape[2], plans.aps.sum(axis=2)
        consumed_w: FloatArray = (
            np.divide(radiated_w, system.amplifier_efficiency)
            + active_aps * self.link.antennas * system.circuit_power_w
            + np.multiply(sum_rate, system.backhaul_w_per_bps_hz)
            + num_aps * system.backhaul_fixed_w
        )
        return consumed_w

    def slopes(
        self, radiated_w: ArrayLike, sum_rate: ArrayLike
    ) -> tuple[FloatArray | float, FloatArray | float]:
        """How `watts` rises there with the radiated power, and with the sum rate."""
        return 1 / self.system.amplifier_efficiency, self.system.backhaul_w_per_bps_hz


def energy_efficiency(sum_rate: ArrayLike, consumed_w: ArrayLike) -> FloatArray:
    """Rate over power. A network that consumes nothing scores 0."""
    efficiency: FloatArray = np.divide(
        sum_rate, np.where(np.greater(consumed_w, 0), consumed_w, np.inf)
    )
    return efficiency
