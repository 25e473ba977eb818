"""The power rules of the standard model.

A centralised downlink's rule maps the precoders' `shares` to watts `[..., users]`. The shares are
`[..., users, APs]`: how much of a user's power each AP radiates.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._arrays import BoolArray, FloatArray
from ..._stopping import check_stop
from .moments import Moments, ratio, sharing_an_ap

_RELATIVE_GAP = 1e-10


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


def max_min_watts(model: Moments, limit_w: float) -> FloatArray:
    """The powers of the highest common SINR, within each AP's limit, or on the uplink each user's.

    The least powers that give all users the SINR γ solve a linear system. They are positive and
    within the limits exactly up to the highest γ, which bisection finds.
    """
    served = np.flatnonzero(model.signal > 0)
    watts = np.zeros(len(model.signal))
    if not len(served):
        return watts
    # The unknowns are the users' SNRs, which keeps the system in scale.
    per_snr_w = model.noise[served] / model.signal[served]
    harm = model.interference[np.ix_(served, served)] * per_snr_w / model.noise[served, None]
    shares = None if model.ap_shares is None else model.ap_shares[served]

    def load(snrs: FloatArray) -> float:
        sent_w = snrs * per_snr_w
        return float((sent_w if shares is None else sent_w @ shares).max() / limit_w)

    best = np.ones(len(served)) / load(np.ones(len(served)))
    sinrs = best / (harm @ best + 1)
    low, high = float(sinrs.min()), float(sinrs.max())
    while high > low * (1 + _RELATIVE_GAP):
        check_stop()
        target = math.sqrt(low) * math.sqrt(high)
        snrs = _least_snrs(harm, target)
        if snrs is not None and load(snrs) <= 1:
            low, best = target, snrs
        else:
            high = target
    watts[served] = best * per_snr_w / load(best)
    return watts


def _least_snrs(harm: FloatArray, target: float) -> FloatArray | None:
    """Those at which every user has the target SINR, if any powers reach it."""
    try:
        snrs = np.linalg.solve(np.eye(len(harm)) / target - harm, np.ones(len(harm)))
    except np.linalg.LinAlgError:
        return None
    return np.asarray(snrs) if snrs.min() > 0 else None
