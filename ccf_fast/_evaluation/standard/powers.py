"""The power rules of the standard model.

A centralised downlink's rule maps the precoders' `shares` to watts `[..., users]`. The shares are
`[..., users, APs]`: how much of a user's power each AP radiates.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._arrays import BoolArray, FloatArray, IntArray
from .moments import ratio, sharing_an_ap


@dataclass(frozen=True)
class Formula:
    """A rule that needs no rates. Its functions take β, 0 outside the clusters, and a limit."""

    name: str
    uplink: Callable[[FloatArray, float], FloatArray]
    centralised: Callable[[FloatArray, FloatArray, float], FloatArray]
    """It takes the shares too."""
    local: Callable[[FloatArray, float], FloatArray]

    def __reduce__(self) -> str:
        return self.name  # Engines know a formula by its identity, in another process too.


def filling_an_ap(watts: FloatArray, shares: FloatArray, limit_w: float) -> FloatArray:
    """The multiple of these watts at which the busiest AP radiates its limit."""
    busiest_w = (watts @ shares).max(axis=-1, keepdims=True)
    return watts * ratio(limit_w, busiest_w)


def filling_each_subnetwork(labels: IntArray, shares: FloatArray, limit_w: float) -> FloatArray:
    """The users of a subnetwork get the same watts, at which its busiest AP radiates its limit."""
    members = np.arange(labels.max() + 1)[:, None] == labels
    return ratio(limit_w, (members @ shares).max(axis=-1))[..., labels]


def fractional_centralised(gains: FloatArray, shares: FloatArray, limit_w: float) -> FloatArray:
    """(7.43) of the monograph. `gains` is β, and 0 outside the clusters."""
    largest_share = shares.max(axis=-1)
    weights = ratio(1.0, np.sqrt(gains.sum(axis=1) * largest_share))
    serving = (gains > 0).astype(np.float64)
    loads = (weights * largest_share) @ serving
    return limit_w * ratio(weights, (loads[..., None, :] * serving).max(axis=-1))


def split_by_ap(weights: FloatArray | BoolArray, limit_w: float) -> FloatArray:
    """`[users, APs]`: each AP splits its power in proportion to the weights."""
    return weights * ratio(limit_w, weights.sum(axis=0, dtype=np.float64))


def fractional_uplink(gains: FloatArray, limit_w: float) -> FloatArray:
    """A user sends less the stronger it is than the weakest with which it shares an AP."""
    weights = ratio(1.0, np.sqrt(gains.sum(axis=1)))
    return limit_w * ratio(weights, (sharing_an_ap(gains > 0) * weights).max(axis=1))


EQUAL = Formula(
    "EQUAL",
    lambda gains, limit_w: np.where(gains.any(axis=1), limit_w, 0.0),
    lambda gains, shares, limit_w: filling_an_ap(
        np.where(gains.any(axis=1), limit_w, 0.0), shares, limit_w
    ),
    lambda gains, limit_w: split_by_ap(gains > 0, limit_w),
)
FRACTIONAL = Formula(
    "FRACTIONAL",
    fractional_uplink,
    fractional_centralised,
    lambda gains, limit_w: split_by_ap(np.sqrt(gains), limit_w),
)
