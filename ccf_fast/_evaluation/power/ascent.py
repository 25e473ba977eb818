"""The peaks of `sum rate / (idle_w + radiated watts)`, for one power to each user.

With an infinite `idle_w` that is the sum rate. An augmented Lagrangian carries the floors and the
limits, and Newton's method climbs it. That is safe, and slow to find the multipliers, so a few
leaps of sequential quadratic programming come first. In levels the problem is concave at high SINR;
elsewhere the peak is local.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..._arrays import FloatArray
from ..._stopping import check_stop
from .limits import warn_unconverged
from .rate_model import Point, RateModel, mean_nats, solved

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
_MAX_LEAPS = 12
_MAX_GUESSES = 8
# A leap's constraints are this much stiffer than the climb's.
_LEAP_STIFFNESS = 1e3
_ROUGH_RISE = 3e-5


def best_scale(
    signal: FloatArray, interference: FloatArray, noise: FloatArray | float, idle_share: float
) -> float:
    """The s ≤ 1 that maximises Σ ln(1 + s signal / (noise + s interference)) / (idle_share + s).

    `idle_share` is `idle_w` over the radiated power at s = 1. The sum is concave in s, so the ratio
    has one peak.
    """
    from scipy.optimize import brentq

    @functools.cache
    def rise(log_scale: float) -> float:
        """Has the sign of the ratio's slope, and is nearly straight."""
        scale = math.exp(log_scale)
        disturbance = interference + noise / scale
        total = signal + disturbance
        total *= disturbance
        slope = np.vdot(weighted, np.reciprocal(total, out=total)) / signal.shape[1]
        cost = mean_nats(signal / disturbance).sum() * scale**2 / (idle_share + scale)
        return math.log(max(slope, 1e-300)) - math.log(max(cost, 1e-300))

    lowest, weighted = math.log(LOWEST_SCALE), signal * noise
    if math.isinf(idle_share) or rise(0.0) >= 0:
        return 1.0
    if not idle_share or rise(lowest) <= 0:
        return LOWEST_SCALE
    return math.exp(brentq(rise, lowest, 0, xtol=1e-6))


class _Standing(NamedTuple):
    """A point under the current multipliers. Constraints are the floors, and then the limits."""

    point: Point
    used: FloatArray
    """The share of each limit."""
    excess: FloatArray
    """The logarithm of the factor by which each constraint is broken."""
    merit: float
    pressure: FloatArray
    """What the multipliers would become here."""


class Ascent:
    """Keeps its multipliers from one solution to the next."""

    def __init__(
        self, model: RateModel, limits: FloatArray, equal_w: FloatArray, idle_w: float, leaps: bool
    ) -> None:
        self._model, self._limits, self._leaps = model, limits, _MAX_LEAPS * leaps
        self._lowest = np.log(LOWEST_SCALE * equal_w)
        self._idle_w, self._cost = (1.0, 0.0) if math.isinf(idle_w) else (idle_w, 1.0)
        self._multipliers = np.zeros(sum(limits.shape))
        self._stiffness = 10 / len(equal_w)
        self._floors = np.zeros(len(equal_w))
        self._expanded: tuple[Point, FloatArray, FloatArray, FloatArray] | None = None

    def solve(self, start: Point, floors: FloatArray, rough_slack: float = 0.0) -> Point:
        """The peak near `start` at which the rates reach `floors`, within `SETTLED_SLACK`.

        With a `rough_slack` it may stop at a point that is only near the peak, and that slack.
        """
        self._floors = np.maximum(floors, 1e-150 * start.rates)
        least_rise = _ROUGH_RISE if rough_slack else _SETTLED_RISE
        point, arrived = self._leap(start, least_rise, max(rough_slack, SETTLED_SLACK))
        if rough_slack and arrived:
            return point
        standing, last_error = self._standing(point), np.inf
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
        rate, radiated_w = sum(point.rates.tolist()), sum(point.watts.tolist())
        return math.log(rate / (self._idle_w + self._cost * radiated_w))

    def _leap(self, start: Point, least_rise: float, slack: float) -> tuple[Point, bool]:
        """Move the levels and the multipliers together. It also says whether they have settled."""
        standing, stiffness = self._standing(start), _LEAP_STIFFNESS * self._stiffness
        for _ in range(self._leaps):
            check_stop()
            slopes = self._expansion(standing)[2]
            gradient, curvature = self._quadratic(standing, self._multipliers)
            gradient += self._multipliers.dot(slopes)
            here, pressed = self._multipliers + stiffness * standing.excess, standing.pressure > 0
            for _ in range(_MAX_GUESSES):
                rows = slopes[pressed]
                step = solved(
                    curvature + stiffness * rows.T.dot(rows), gradient - here[pressed].dot(rows)
                )
                there = here + stiffness * slopes.dot(step)
                guess, pressed = pressed, there > 0
                if guess.tobytes() == pressed.tobytes():
                    break
            else:
                break
            last, self._multipliers = self._multipliers, np.maximum(there, 0)
            error = np.abs(np.where(pressed, standing.excess, np.maximum(standing.excess, 0))).max()
            if step.dot(curvature).dot(step) <= least_rise and error <= slack:
                return standing.point, True
            higher = self._climb(self._standing(standing.point), _shortened(step))
            if higher is None:
                self._multipliers = last
                break
            standing = higher
        return standing.point, False

    def _standing(self, point: Point) -> _Standing:
        used = self._limits.dot(point.watts)
        excess = np.log(np.concatenate([self._floors / point.rates, used]))
        pressure = np.maximum(self._multipliers + self._stiffness * excess, 0)
        merit = self.log_objective(point) - float(pressure.dot(pressure)) / (2 * self._stiffness)
        return _Standing(point, used, excess, merit, pressure)

    def _climb(self, standing: _Standing, step: FloatArray) -> _Standing | None:
        for share in _STEP_SHARES:
            levels = np.maximum(standing.point.levels + share * step, self._lowest)
            trial = self._standing(self._model.at(levels))
            if trial.merit > standing.merit:
                return trial
        return None

    def _expansion(self, standing: _Standing) -> tuple[FloatArray, FloatArray, FloatArray]:
        """What a step needs of a point, whatever the multipliers are.

        That is each rate's slope in its own level; the users' shares in each disturbance, in each
        limit and in the consumption; and the slopes of the constraints.
        """
        point, count = standing.point, len(self._lowest)
        if self._expanded is None or self._expanded[0] is not point:
            own, harm = self._model.slopes(point)
            cost = self._cost / (self._idle_w + self._cost * point.watts.sum())
            use_slopes = self._limits * point.watts / standing.used[:, None]
            shares = np.concatenate([harm / own[:, None], use_slopes, [cost * point.watts]])
            harm.flat[:: count + 1] -= own
            slopes = np.concatenate([harm / point.rates[:, None], use_slopes])
            self._expanded = point, own, shares, slopes
        return self._expanded[1:]

    def _quadratic(self, standing: _Standing, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The gradient and the negative curvature of the Lagrangian with these multipliers."""
        rates, count = standing.point.rates, len(self._lowest)
        own, shares, _ = self._expansion(standing)
        worth = (weights[:count] / rates + 1 / rates.sum()) * own
        factors = np.concatenate([worth, weights[count:], [1.0]])
        prices = factors.dot(shares)
        # Interference, limits and consumption are each the logarithm of a sum of powers, with the
        # curvature diag(q) - q qᵀ for the shares q. Mean shares stand in for those of each draw,
        # and the convex part of ln(1 + SINR) is left out, so the matrix is never indefinite.
        curvature = (shares.T * -factors).dot(shares)
        # Without the last term, a level that costs nothing would have no curvature at all.
        curvature.flat[:: count + 1] += prices * (1 + 1e-6) + 1e-9 * worth
        return worth - prices, curvature

    def _newton_step(self, standing: _Standing) -> tuple[FloatArray, float]:
        """The step, and the rise in merit that its slope promises."""
        gradient, curvature = self._quadratic(standing, standing.pressure)
        pressed = self._expansion(standing)[2][standing.pressure > 0]
        step = _shortened(solved(curvature + self._stiffness * pressed.T.dot(pressed), gradient))
        return step, float(gradient.dot(step))


def _shortened(step: FloatArray) -> FloatArray:
    return step / max(float(np.abs(step).max()) / _LONGEST_STEP, 1)
