"""The two global optima for one power to each user: the highest minimum rate, and the least power.

Each rate rises with its own power and falls with the others, and all rise with a common scale. So
the least powers for some targets meet each exactly. At the highest common share of the targets, one
limit is used up; and wherever one is just used up, that share lies between the users' lowest and
highest. Newton's method closes the gap.
"""

import numpy as np

from ..._arrays import FloatArray
from ..._stopping import check_stop
from .limits import warn_unconverged
from .rate_model import Point, RateModel, solved

_RELATIVE_GAP = 1e-9
# Rounding can keep a search from that gap, but not from this one.
_WORST_GAP = 1e-6
_MAX_STEPS = 300
_LONGEST_STEP = 8.0
_STEP_SHARES = (1, 1 / 2, 1 / 4, 1 / 16)


def closest_point(
    model: RateModel,
    limits: FloatArray,
    targets: FloatArray,
    start: FloatArray,
    enough: float = np.inf,
) -> Point:
    """Where the rates are the highest common share of the targets, or at least `enough` of them."""

    def at_full_limit(levels: FloatArray) -> Point:
        return model.at(levels - np.log((limits @ np.exp(levels)).max()))

    def gap_of(point: Point) -> float:
        return float(np.ptp(np.log(point.rates / targets)))

    point, count = at_full_limit(start), len(targets)
    # The last unknown is the common share, and the last equation holds the fullest limit.
    matrix = np.zeros((count + 1, count + 1))
    matrix[:count, count] = -1
    for _ in range(_MAX_STEPS):
        check_stop()
        gap, misses = gap_of(point), np.log(targets / point.rates)
        if gap <= _RELATIVE_GAP or misses.max() <= -np.log(enough):
            return point
        matrix[:count, :count] = _log_slopes(model, point)
        matrix[count, :count] = limits[(limits @ point.watts).argmax()] * point.watts
        step = _shortened(solved(matrix, np.append(misses, 0))[:count])
        trials = (at_full_limit(point.levels + share * step) for share in _STEP_SHARES)
        closer = next((trial for trial in trials if gap_of(trial) < gap), None)
        if closer is None and gap <= _WORST_GAP:
            return point
        # Scaling each power by the root of its miss is slower, but converges from anywhere.
        point = closer or at_full_limit(point.levels + (misses - misses.mean()) / 2)
    warn_unconverged("the highest rates", f"the lowest may be {np.expm1(gap_of(point)):.2%} higher")
    return point


def least_point(model: RateModel, limits: FloatArray, targets: FloatArray) -> Point | None:
    """Where the rates are the targets. None if the search, from below, passes a limit."""
    alone_w = np.expm1(targets) / (model.signal / model.noise).mean(axis=1)
    point = model.at(np.log(alone_w))
    for _ in range(_MAX_STEPS):
        check_stop()
        misses, used = np.log(targets / point.rates), (limits @ point.watts).max()
        if np.abs(misses).max() <= _RELATIVE_GAP:
            return point if used <= 1 else None
        if used > 1 and misses.min() >= -_RELATIVE_GAP:
            return None
        step = _shortened(solved(_log_slopes(model, point), misses))
        if used > np.exp(2 * _LONGEST_STEP):
            return None
        point = model.at(point.levels + step)
    return None


def _log_slopes(model: RateModel, point: Point) -> FloatArray:
    """Of the rates' logarithms. The factor keeps the matrix regular without noise."""
    own, harm = model.slopes(point)
    slopes: FloatArray = (np.diag(own * (1 + 1e-12)) - harm) / point.rates[:, None]
    return slopes


def _shortened(step: FloatArray) -> FloatArray:
    return step / max(float(np.abs(step).max()) / _LONGEST_STEP, 1)
