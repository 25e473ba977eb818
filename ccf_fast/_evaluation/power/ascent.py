"""The peaks of `sum rate / (idle_w + radiated watts)`, for one power to each user.

With an infinite `idle_w` that is the sum rate. An augmented Lagrangian carries the floors and the
limits, and Newton's method climbs it. In levels the problem is concave at high SINR; elsewhere the
peak is local.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import FloatArray
from ..._stopping import check_stop
from .limits import warn_unconverged
from .rate_model import Point, RateModel, limit_use

# Where nothing but the amplifiers consumes power, the efficiency rises all the way down to zero.
LOWEST_SCALE = 1e-20
# In the logarithms of the rates and limits, and of the objective.
SETTLED_SLACK = 1e-5
_SETTLED_RISE = 1e-8
_MAX_STEPS = 1000
_LONGEST_STEP = 3.0
_STEP_SHARES = 0.5 ** np.arange(16)
# A search that this cannot move has stalled, and more would only overflow.
_MAX_STIFFNESS = 1e12


def best_scale(
    signal: FloatArray, interference: FloatArray, noise: FloatArray | float, idle_share: float
) -> float:
    """The s ≤ 1 that maximises Σ ln(1 + s signal / (noise + s interference)) / (idle_share + s).

    `idle_share` is `idle_w` over the radiated power at s = 1. The sum is concave in s, so the ratio
    has one peak.
    """
    from scipy.optimize import brentq

    def rise(log_scale: float) -> float:
        """Has the sign of the ratio's slope."""
        scale = math.exp(log_scale)
        disturbance = noise + scale * interference
        sinr = scale * signal / disturbance
        slope = np.sum(sinr / (1 + sinr) * (noise / disturbance))
        return float(slope - np.log1p(sinr).sum() * scale / (idle_share + scale))

    lowest = math.log(LOWEST_SCALE)
    if rise(0) >= 0:
        return 1.0
    if not idle_share or rise(lowest) <= 0:
        return LOWEST_SCALE
    return math.exp(brentq(rise, lowest, 0, xtol=1e-6))


class _Standing(NamedTuple):
    """A point under the current multipliers. Constraints are the floors, and then the limits."""

    point: Point
    merit: float
    pressure: FloatArray
    """What the multipliers would become here."""


class Ascent:
    """Keeps its multipliers from one solution to the next."""

    def __init__(
        self, model: RateModel, limits: FloatArray, equal_w: FloatArray, idle_w: float
    ) -> None:
        self._model, self._limits = model, limits
        self._lowest = np.log(LOWEST_SCALE * equal_w)
        self._idle_w, self._cost = (1.0, 0.0) if math.isinf(idle_w) else (idle_w, 1.0)
        self._multipliers = np.zeros(sum(limits.shape))
        self._stiffness = 10 / len(equal_w)
        self._log_floors = np.zeros(len(equal_w))

    def solve(self, start: Point, floors: FloatArray) -> Point:
        """The peak near `start` at which the rates reach `floors`, within `SETTLED_SLACK`."""
        self._log_floors = np.log(np.maximum(floors, 1e-300))
        standing, last_error = self._standing(start), np.inf
        for _ in range(_MAX_STEPS):
            check_stop()
            step, rise = self._newton_step(standing)
            error = np.abs(standing.pressure - self._multipliers).max() / self._stiffness
            # There is no use in climbing to the very top while the multipliers are far off.
            enough = max(_SETTLED_RISE, 0.1 * self._stiffness * min(error, 0.01) ** 2)
            higher = self._climb(standing, step) if rise > enough else None
            if higher is None and (error <= SETTLED_SLACK or self._stiffness > _MAX_STIFFNESS):
                break
            if higher is None:
                self._multipliers = standing.pressure
                self._stiffness *= 4 if error > last_error / 4 else 1
                last_error = error
            standing = higher or self._standing(standing.point)
        else:
            error = np.inf
        if error > 100 * SETTLED_SLACK:
            warn_unconverged("the best powers", "Newton's method had not settled")
        return standing.point

    def log_objective(self, point: Point) -> float:
        """Up to a constant."""
        return math.log(point.rates.sum() / (self._idle_w + self._cost * point.watts.sum()))

    def _standing(self, point: Point) -> _Standing:
        above = np.log(point.rates) - self._log_floors
        slack = np.append(above, -np.log(self._limits @ point.watts))
        pressure = np.maximum(self._multipliers - self._stiffness * slack, 0)
        merit = self.log_objective(point) - float(pressure @ pressure) / (2 * self._stiffness)
        return _Standing(point, merit, pressure)

    def _climb(self, standing: _Standing, step: FloatArray) -> _Standing | None:
        for share in _STEP_SHARES:
            levels = np.maximum(standing.point.levels + share * step, self._lowest)
            trial = self._standing(self._model.at(levels))
            if trial.merit > standing.merit:
                return trial
        return None

    def _newton_step(self, standing: _Standing) -> tuple[FloatArray, float]:
        """The step, and the rise in merit that its slope promises."""
        point, count = standing.point, len(self._lowest)
        on_floors, on_limits = np.split(standing.pressure, [count])
        own, harm = self._model.slopes(point)
        rate_slopes = np.diag(own) - harm
        weights = 1 / point.rates.sum() + on_floors / point.rates
        spent_w = self._cost * point.watts
        cost_slopes = spent_w / (self._idle_w + spent_w.sum())
        use_slopes = limit_use(self._limits, point.watts)[1]
        prices = weights @ harm + cost_slopes + on_limits @ use_slopes
        gradient = weights * own - prices

        # Interference, consumption and limits are each the logarithm of a sum of powers, with the
        # curvature diag(q) - q qᵀ for the shares q. Mean shares stand in for those of each draw,
        # and the convex part of ln(1 + SINR) is left out, so the matrix is never indefinite.
        shares = np.vstack([harm / own[:, None], cost_slopes, use_slopes])
        factors = np.concatenate([weights * own, [1], on_limits])
        # A level that costs nothing would have no curvature at all.
        diagonal = prices * (1 + 1e-6) + 1e-9 * weights * own
        curvature = np.diag(diagonal) - (shares.T * factors) @ shares
        pressed = np.vstack([rate_slopes / point.rates[:, None], use_slopes])[standing.pressure > 0]
        curvature += self._stiffness * pressed.T @ pressed
        step = np.linalg.solve(curvature, gradient)
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
        return step, float(gradient @ step)
