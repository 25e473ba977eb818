"""Rates for partitions that share their user clusters: the inner loop of a sweep."""

import numpy as np

from .._arrays import FloatArray, IntArray
from .._kernels import Draws
from .._model.partition import Family
from .._model.system import System
from . import measures
from .averages import average_over_draws
from .channel import Channel
from .power import allocate
from .scores import Rated

# Bounds the links held at once, and how long Ctrl-C waits for a kernel.
_ROWS_PER_CALL = 128


def evaluate_family(
    channel: Channel, family: Family, system: System, power: str = "equal", rate_floor: float = 0.9
) -> list[Rated]:
    """The rows' rates, in pieces. They equal those of `evaluate` within the stated accuracy."""
    user_labels, ap_labels = family
    if power == "equal":
        return [
            _at_equal_power(channel, user_labels, ap_labels[first : first + _ROWS_PER_CALL], system)
            for first in range(0, len(ap_labels), _ROWS_PER_CALL)
        ]
    pieces = []
    equal_power_w = measures.equal_power_w(*measures.subnetwork_sizes(*family), system)
    for labels, start_w in zip(ap_labels, equal_power_w, strict=True):
        user_power_w = allocate(power, channel, user_labels, labels, start_w, system, rate_floor)
        means = average_over_draws(channel, user_labels, labels, user_power_w, system)
        deficient = np.array([means.rank_deficient_draws])
        radiated_w = user_power_w.sum(keepdims=True)
        pieces.append(Rated(user_labels, labels[None], means.rates[None], deficient, radiated_w))
    return pieces


def _at_equal_power(
    channel: Channel, user_labels: IntArray, ap_labels: IntArray, system: System
) -> Rated:
    # The family's links are for 1 W per AP.
    noise = channel.noise(system) / system.ap_power_w

    def job(draws: Draws) -> tuple[FloatArray, IntArray]:
        links = channel.family_links(user_labels, ap_labels, draws)
        rates = measures.draw_rates(links.user_power, links.gain, links.interference, noise)
        return np.einsum("rkd->rk", rates), links.rank_deficient

    runs = channel.over_draws(job, len(ap_labels))
    totals, rank_deficient = next(runs)
    for sums, deficient in runs:
        totals += sums
        rank_deficient += deficient
    return Rated(user_labels, ap_labels, totals / channel.draws, rank_deficient)
