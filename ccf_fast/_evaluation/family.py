"""Rates for partitions that share their user clusters: the inner loop of a sweep."""

import numpy as np

from .._kernels import Families
from .._model.partition import Family
from .._model.system import System
from .averages import average_over_draws
from .channel import Channel
from .power import allocate
from .scores import Rated


def evaluate_family(
    channel: Channel, family: Family, system: System, power: str = "equal", rate_floor: float = 0.9
) -> list[Rated]:
    """The rows' rates. They equal those of `evaluate` within the stated accuracy."""
    families, watts = Families.of(family.user_labels[None], family.ap_labels[None]), None
    if power != "equal":
        rows = zip(family.ap_labels, families.equal_shares()[0] * system.ap_power_w, strict=True)
        watts = np.array(
            [
                [
                    allocate(power, channel, family.user_labels, *row, system, rate_floor)
                    for row in rows
                ]
            ]
        )
    means = average_over_draws(channel, families, system, watts)
    radiated_w = None if watts is None else watts[0].sum(axis=1)
    return [Rated(*family, means.rates[0], means.rank_deficient_draws[0], radiated_w)]
