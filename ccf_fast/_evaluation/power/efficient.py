"""The powers that maximise the energy efficiency while every user keeps a share of its rate.

An augmented Lagrangian carries the floors and the budgets, and Newton's method climbs it from the
best common back-off. In levels the problem is concave at high SINR; elsewhere the peak is local.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import FloatArray
from .backoff import LOWEST_SCALE, best_scale
from .rate_model import Point, RateModel

# Floors are raised by this many standard errors, so that they hold on other draws too.
_MARGIN_STDERRS = 3.0
_MAX_STEPS = 400
_LONGEST_STEP = 3.0
_STEP_SHARES = 0.5 ** np.arange(16)
# In the logarithms of the efficiency, and of the rates and budgets.
_SETTLED_RISE = 1e-8
_SETTLED_SLACK = 1e-5
# A search that this cannot move has stalled, and more would only overflow.
_MAX_STIFFNESS = 1e12


def efficient_levels(
    model: RateModel, amplifiers_w: FloatArray, idle_w: float, rate_floor: float
) -> FloatArray:
    """The best levels. `amplifiers_w` is what each user's equal power consumes."""
    equal = model.at(np.zeros(len(amplifiers_w)))
    if rate_floor == 1:
        # No user can do with less power unless another does with less rate.
        return equal.levels
    interference = model.coupling.sum(axis=1)
    scale = best_scale(model.signal, interference, model.noise, idle_w / amplifiers_w.sum())
    search = _Search(model, amplifiers_w, idle_w)
    point = search.solve(model.at(equal.levels + np.log(scale)), rate_floor * equal.rates)
    if rate_floor:
        surplus = np.log1p(point.sinr) - rate_floor * np.log1p(equal.sinr)
        margins = _MARGIN_STDERRS * surplus.std(axis=1, ddof=1) / np.sqrt(surplus.shape[1])
        # Floors below the equal-power rates can always be met.
        margins = np.minimum(margins, (1 - rate_floor) / 2 * equal.rates)
        point = search.solve(point, rate_floor * equal.rates + margins)
    # The search may end a few parts in a million outside a budget.
    point = model.at(point.levels - max(model.budget_use(point.levels)[0].max(), 0))
    # Equal power is always allowed, and where it is the best the search only comes near it.
    return max(equal, point, key=search.log_efficiency).levels


class _Standing(NamedTuple):
    """A point under the current multipliers. Constraints are the floors, and then the budgets."""

    point: Point
    merit: float
    pressure: FloatArray
    """What the multipliers would become here."""


class _Search:
    """Keeps its multipliers from one solution to the next."""

    def __init__(self, model: RateModel, amplifiers_w: FloatArray, idle_w: float) -> None:
        self._model, self._amplifiers_w, self._idle_w = model, amplifiers_w, idle_w
        self._multipliers = np.zeros(sum(model.budget_shares.shape))
        self._stiffness = 10 / len(amplifiers_w)
        self._floors = np.zeros(len(amplifiers_w))

    def solve(self, start: Point, floors: FloatArray) -> Point:
        """The peak near `start` at which the rates reach `floors`."""
        self._floors = floors
        standing, last_error = self._standing(start), np.inf
        for _ in range(_MAX_STEPS):
            step, rise = self._newton_step(standing)
            error = np.abs(standing.pressure - self._multipliers).max() / self._stiffness
            # There is no use in climbing to the very top while the multipliers are far off.
            enough = max(_SETTLED_RISE, 0.1 * self._stiffness * min(error, 0.01) ** 2)
            higher = self._climb(standing, step) if rise > enough else None
            if higher is None and (error <= _SETTLED_SLACK or self._stiffness > _MAX_STIFFNESS):
                break
            if higher is None:
                self._multipliers = standing.pressure
                self._stiffness *= 4 if error > last_error / 4 else 1
                last_error = error
            standing = higher or self._standing(standing.point)
        return standing.point

    def log_efficiency(self, point: Point) -> float:
        """Up to a constant, and without the power for traffic, which does not move the peak."""
        consumed_w = self._idle_w + self._amplifiers_w @ np.exp(point.levels)
        return float(np.log(point.rates.sum() / consumed_w))

    def _standing(self, point: Point) -> _Standing:
        above = np.log(point.rates) - np.log(np.maximum(self._floors, 1e-300))
        slack = np.append(above, -self._model.budget_use(point.levels)[0])
        pressure = np.maximum(self._multipliers - self._stiffness * slack, 0)
        merit = self.log_efficiency(point) - float(pressure @ pressure) / (2 * self._stiffness)
        return _Standing(point, merit, pressure)

    def _climb(self, standing: _Standing, step: FloatArray) -> _Standing | None:
        for share in _STEP_SHARES:
            levels = np.maximum(standing.point.levels + share * step, np.log(LOWEST_SCALE))
            trial = self._standing(self._model.at(levels))
            if trial.merit > standing.merit:
                return trial
        return None

    def _newton_step(self, standing: _Standing) -> tuple[FloatArray, float]:
        """The step, and the rise in merit that its slope promises."""
        point, count = standing.point, len(self._floors)
        on_floors, on_budgets = np.split(standing.pressure, [count])
        own, harm = self._model.slopes(point)
        rate_slopes = np.diag(own) - harm
        weights = 1 / point.rates.sum() + on_floors / point.rates
        spent_w = self._amplifiers_w * np.exp(point.levels)
        cost_slopes = spent_w / (self._idle_w + spent_w.sum())
        use_slopes = self._model.budget_use(point.levels)[1]
        prices = weights @ harm + cost_slopes + on_budgets @ use_slopes
        gradient = weights * own - prices

        # Interference, consumption and budgets are each the logarithm of a sum of powers, with the
        # curvature diag(q) - q qᵀ for the shares q. Mean shares stand in for those of each draw,
        # and the convex part of ln(1 + SINR) is left out, so the matrix is never indefinite.
        shares = np.vstack([harm / own[:, None], cost_slopes, use_slopes])
        factors = np.concatenate([weights * own, [1], on_budgets])
        curvature = np.diag(prices * (1 + 1e-6)) - (shares.T * factors) @ shares
        pressed = np.vstack([rate_slopes / point.rates[:, None], use_slopes])[standing.pressure > 0]
        curvature += self._stiffness * pressed.T @ pressed
        step = np.linalg.solve(curvature, gradient)
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
        return step, float(gradient @ step)
