"""Means over the fading draws, with their standard errors."""

from typing import NamedTuple

import numpy as np

from .._arrays import FloatArray, IntArray
from .._kernels import Draws
from .._model.system import System
from .channel import Channel
from .measures import draw_rates


class Averages(NamedTuple):
    """One partition's means at given powers. The errors are NaN for a single draw."""

    rates: FloatArray
    rates_stderr: FloatArray
    sum_rate_stderr: float
    rank_deficient_draws: int
    ap_power_w: FloatArray | None


def average_over_draws(
    channel: Channel,
    user_labels: IntArray,
    ap_labels: IntArray,
    user_power_w: FloatArray,
    system: System,
    *,
    ap_power: bool = False,
) -> Averages:
    """Run the kernel over all draws, keeping only running sums."""
    noise = channel.noise(system)

    def job(draws: Draws) -> tuple[FloatArray, int, FloatArray | None]:
        links = channel.links(user_labels, ap_labels, user_power_w, draws, ap_power=ap_power)
        rates = draw_rates(user_power_w, links.gain, links.interference, noise)
        # The last row is the sum rate, whose error is not that of independent users.
        return np.vstack([rates, rates.sum(axis=0)]), links.rank_deficient, links.ap_power

    count = rank_deficient = 0
    means, squares = np.zeros((2, channel.num_users + 1))
    ap_power_w = np.zeros(channel.num_aps)
    for samples, deficient, radiated_w in channel.over_draws(job):
        # Chan's update of the mean and of the summed squares about it.
        size = samples.shape[1]
        run_means = samples.sum(axis=1) / size
        samples -= run_means[:, None]
        shift = run_means - means
        squares += np.einsum("kd,kd->k", samples, samples)
        squares += shift**2 * (count * size / (count + size))
        count += size
        means += shift * (size / count)
        rank_deficient += deficient
        if radiated_w is not None:
            ap_power_w += radiated_w.sum(axis=1) / channel.draws

    errors = np.sqrt(squares / (count * (count - 1))) if count > 1 else np.full_like(means, np.nan)
    return Averages(
        means[:-1], errors[:-1], float(errors[-1]), rank_deficient, ap_power_w if ap_power else None
    )
