"""From rates to the model's measures, for a block of partitions on any link."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import FloatArray
from .._kernels import Costs, Families, Kernels, Scores
from .._schemes.link import Link, is_zero_forcing
from .._schemes.system import System
from .paper.averages import Averages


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


def score(rated: Rated, system: System, link: Link, kernels: Kernels) -> Scores:
    """The measures of every row. No bit of them depends on the other rows."""
    costs = Costs(
        system.amplifier_efficiency,
        system.circuit_power_w,
        system.backhaul_w_per_bps_hz,
        system.backhaul_fixed_w * rated.families.ap_labels.shape[2],
        link.antennas,
        is_zero_forcing(link),
    )
    return kernels.score(rated.families, rated.means.rates, rated.radiated_w, costs)
