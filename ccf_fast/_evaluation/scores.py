"""What an engine gives for a block of plans, and the model's measures that follow from it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arrays import BoolArray, FloatArray, IntArray
from .._kernels import RATE_SCORE_NAMES, Families, Kernels, Scores
from .._schemes.link import is_zero_forcing
from .consumption import Consumption, energy_efficiency

SCORE_NAMES = ("energy_efficiency", *RATE_SCORE_NAMES, "total_power_w")


class Wanted(NamedTuple):
    """What is asked of an engine beside the rates. It may give more."""

    errors: bool = False
    ap_power: bool = False
    link_power: bool = False
    moments: bool = False
    """For a block of one plan."""


class Averages(NamedTuple):
    """Means at given powers, with the leading axes `[families, rows]`."""

    rates: FloatArray
    """`[users]`."""
    errors: FloatArray
    """`[users + 1]`: the standard errors of the rates and of their sum. NaN for one sample."""
    rank_deficient_draws: IntArray
    ap_power_w: FloatArray | None
    """`[APs]`, if it was asked for."""
    draws: int

    @classmethod
    def joined(cls, pieces: Sequence["Averages"], axis: int = 0) -> "Averages":
        """More families, or on axis 1 more rows."""
        if len(pieces) == 1:
            return pieces[0]
        fields = zip(*(piece[:-1] for piece in pieces), strict=True)
        arrays = (None if each[0] is None else np.concatenate(each, axis) for each in fields)
        return cls._make([*arrays, pieces[0].draws])


class Rated(NamedTuple):
    """Plans with their users' mean rates. Arrays have the leading axes `[layouts, rows]`."""

    families: Families
    """The partitions, or the parts of overlapping clusters that share no AP."""
    means: Averages
    user_power_w: FloatArray
    """`[users]`."""
    radiated_w: FloatArray
    link_power_w: FloatArray | None = None
    """`[users, APs]`, of a local downlink, if it was wanted."""
    moments: Any = None
    totals: FloatArray | None = None
    """The fields of `TotalErrors`, if rates or watts may rest on means over the draws."""
    target_met: BoolArray | None = None
    """If the scheme has a target."""


def score(rated: Rated, consumption: Consumption, kernels: Kernels) -> Scores:
    """With a column for each of `SCORE_NAMES`. No bit of a row depends on the other rows."""
    link = consumption.link
    scores = kernels.score(rated.families, rated.means.rates, link.antennas, is_zero_forcing(link))
    table, sum_rate = np.empty((*rated.radiated_w.shape, len(SCORE_NAMES))), scores.table[..., 0]
    table[..., 1:-1] = scores.table
    table[..., -1] = consumed_w = consumption.watts(rated.radiated_w, sum_rate)
    table[..., 0] = energy_efficiency(sum_rate, consumed_w)
    return scores._replace(table=table)


def efficiency_errors(
    rated: Rated, scores: Scores, consumption: Consumption
) -> tuple[FloatArray, FloatArray]:
    """The standard error and the bias, by the delta method on the sum rate and the watts."""
    efficiency, sum_rate, total_w = (scores.table[..., column] for column in (0, 1, -1))
    per_watt, per_rate = consumption.slopes(rated.radiated_w, sum_rate)
    by_rate = (1 - efficiency * per_rate) / (total_w + 1e-300)
    errors = np.abs(by_rate) * rated.means.errors[..., -1]
    if rated.totals is None:
        return errors, np.zeros(errors.shape)
    by_watt = -efficiency * per_watt / (total_w + 1e-300)
    variance, covariance, rate_bias, watt_bias = np.moveaxis(rated.totals, -1, 0)
    variances = errors**2 + by_watt * (2 * by_rate * covariance + by_watt * variance)
    return np.sqrt(np.maximum(variances, 0)), by_rate * rate_bias + by_watt * watt_bias
