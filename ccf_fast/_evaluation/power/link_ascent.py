"""The local downlink's two local optima: the highest sum rate, and the highest efficiency.

Newton's method climbs in the amplitudes, from each AP's equal split. Each step is projected onto
the APs' limits, and a penalty with multipliers (Polyak's nonlinear rescaling) carries the floors.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import FloatArray
from ..._stopping import check_stop
from ..standard.moments import ratio
from .limits import warn_unconverged
from .link_costs import Costs, Newton
from .link_model import Gains, LinkModel
from .link_targets import SAFETY, Search, as_watts, heard_users

_MAX_STEPS = 400
# In the logarithms of the objective, and of the rates.
_SETTLED_RISE = 1e-6
_SETTLED_SLACK = 1e-4
# The shares of a step that are tried, and what each success does to the damping.
_STEP_SHARES = ((1, 1 / 4), (1 / 2, 1), (1 / 4, 4), (1 / 16, 4))
_LOWEST_PRICE = 1e-14
# An amplitude keeps this share in a step, as a user who is switched off can never come back.
_KEPT_SHARE = 0.1
# An AP below this share of its limit is left out of Newton's matrix.
_NEAR_LIMIT = 0.25
_MAX_STIFFNESS = 1e8
_MAX_DAMPING = 1e8


def link_ascent(
    model: LinkModel, limit_w: float, floors: FloatArray, idle_w: float = math.inf
) -> tuple[FloatArray, bool]:
    """The watts at a peak of `sum rate / (idle_w + radiated watts)`, and whether floors are met.

    With `idle_w` left out that is the sum rate. If no watts meet the floors, these give the highest
    common share of them.
    """
    users = heard_users(model, limit_w)
    equal_w = model.serving * ratio(limit_w, model.serving.sum(axis=0, dtype=np.float64))
    choices = [equal_w] if (model.rates(equal_w) >= floors).all() else []
    floored = users & (floors > 0)
    nats = floors * (model.nats_per_bit * (1 + SAFETY))
    safe, share = np.zeros(equal_w.shape), math.inf
    if floored.any():
        search = Search(model.gains.among(floored, limit_w), nats[floored])
        share = search.raise_rates(enough=1 + 4 * _SETTLED_SLACK)
        safe[floored] = search.amplitudes
    if share < 1 or not users.any():
        return (choices[0], True) if choices else (np.square(safe) * limit_w, False)

    gains = model.gains.among(users, limit_w)
    ascent = _Ascent(gains, nats[users], idle_w / limit_w, min(_SETTLED_SLACK, (share - 1) / 2))
    start = np.sqrt(equal_w[users] / limit_w) * (gains.signal > 0)
    peak = ascent.within_floors(ascent.climb(start), safe[users])
    choices.append(as_watts(peak, users, limit_w))
    stack = np.array(choices)
    consumed = 1 if math.isinf(idle_w) else idle_w + stack.sum(axis=(1, 2))
    best = int((model.rates(stack).sum(axis=1) / consumed).argmax())
    return choices[best], not floors[~users].any()


class _Point(NamedTuple):
    amplitudes: FloatArray
    signals: FloatArray
    """As amplitudes."""
    disturbances: FloatArray
    nats: FloatArray
    loads: FloatArray


class _Ascent:
    """Each AP's limit is 1. It aims above the floors by the share `margin`."""

    def __init__(self, gains: Gains, floors: FloatArray, idle: float, margin: float) -> None:
        self._gains, self._floors, self._idle = gains, floors, idle
        self._log_aims = np.log(np.maximum(floors, 1e-300)) + margin
        self._multipliers = (floors > 0) * (0.5 / len(floors))
        self._stiffness, self._damping = 10.0, 1.0

    def climb(self, start: FloatArray) -> FloatArray:
        """The amplitudes at a peak near `start`."""
        point, last_error = self._at(start), math.inf
        for _ in range(_MAX_STEPS):
            check_stop()
            point, rise = self._step(point)
            _, pressure, _ = self._penalty(point)
            slack = np.log(point.nats) - self._log_aims
            error = max(-slack.min(), float(pressure @ np.abs(slack)) / max(pressure.sum(), 1))
            # There is no use in climbing to the very top while the multipliers are far off.
            if rise > max(_SETTLED_RISE, 0.05 * min(error, 0.1)):
                continue
            if error <= _SETTLED_SLACK:
                break
            self._multipliers = np.maximum(pressure, self._multipliers / 100)
            if error > last_error / 4:
                self._stiffness = min(4 * self._stiffness, _MAX_STIFFNESS)
            last_error = error
        else:
            warn_unconverged("the best powers", f"it had not settled after {_MAX_STEPS} steps")
        return point.amplitudes

    def within_floors(self, amplitudes: FloatArray, safe: FloatArray) -> FloatArray:
        """Moved towards `safe`, which meets the floors, until they do too."""
        for back in (0, *0.5 ** np.arange(16, 0, -1)):
            point = self._at(amplitudes + back * (safe - amplitudes))
            if (point.nats >= self._floors).all():
                return point.amplitudes
        return safe

    def _at(self, amplitudes: FloatArray) -> _Point:
        loads = np.square(amplitudes).sum(axis=0)
        amplitudes = amplitudes / np.sqrt(np.maximum(loads, 1))
        signals = np.vecdot(amplitudes, self._gains.signal)
        disturbances = self._gains.coupling(amplitudes, amplitudes).sum(axis=0) + 1
        nats = np.maximum(np.log1p(signals**2 / disturbances), 1e-290)
        return _Point(amplitudes, signals, disturbances, nats, np.minimum(loads, 1))

    def _penalty(self, point: _Point) -> tuple[float, FloatArray, FloatArray]:
        """Its value, and the size of its first two derivatives in the rates' logarithms.

        It is a logarithm above a floor and a parabola below, in proportion to the multiplier. So it
        has no corner for a step to stumble on, and suits users of any importance.
        """
        slack = self._stiffness * (np.log(point.nats) - self._log_aims)
        above, below = np.maximum(slack, 0), np.maximum(-slack, 0)
        value = self._multipliers @ (below + below**2 / 2 - np.log1p(above)) / self._stiffness
        pressure = self._multipliers * (1 + below) / (1 + above)
        return float(value), pressure, self._multipliers * self._stiffness / (1 + above) ** 2

    def _merit(self, point: _Point) -> float:
        consumed = 1 if math.isinf(self._idle) else self._idle + point.loads.sum()
        return math.log(point.nats.sum() / consumed) - self._penalty(point)[0]

    def _step(self, point: _Point) -> tuple[_Point, float]:
        """A higher point if one is found, and the rise in merit that the slope promised."""
        newton, merit = self._expand(point), self._merit(point)
        while self._damping < _MAX_DAMPING:
            step = newton.step(self._damping)
            if step is not None:
                rise = 2 * float(np.vdot(step, newton.gradient)) * (1 + self._damping)
                for share, easing in _STEP_SHARES if rise > 0 else ():
                    moved = point.amplitudes + share * step
                    trial = self._at(np.maximum(moved, _KEPT_SHARE * point.amplitudes))
                    if self._merit(trial) > merit:
                        self._damping *= easing
                        return trial, rise
                if abs(rise) <= _SETTLED_RISE:
                    return point, 0
            self._damping = max(4 * self._damping, 0.01)
        self._damping = 1
        return point, math.inf

    def _expand(self, point: _Point) -> Newton:
        """Half the merit, to second order."""
        gains, (x, signals, disturbances, nats, loads) = self._gains, point
        # The merit's first two derivatives in each rate, and the rate's first in its two parts.
        _, pressure, firmness = self._penalty(point)
        worth = 1 / nats.sum() + pressure / nats
        bend = np.sqrt(pressure + firmness) / nats
        totals = disturbances + signals**2
        by_signal, by_harm = 2 * signals / totals, signals**2 / (totals * disturbances)
        weights, cost = worth * by_harm, 1 / (self._idle + loads.sum()) + _LOWEST_PRICE
        gradient = (worth * by_signal / 2)[:, None] * gains.signal - gains.push(x, weights, cost)

        # After Coleman and Li, a limit adds curvature as the gradient leads near to it.
        prices = ratio(np.maximum((gradient * x).sum(axis=0), 0), loads)
        falling = np.maximum(prices * x - gradient, 0) / (x + 1e-100)
        on_harm = 2 * ((bend * by_harm) ** 2 - weights * (1 / disturbances + 1 / totals))
        on_loads = 2 * prices / np.maximum(1 - loads, 1e-8) * (loads > _NEAR_LIMIT)
        on_signals = ((bend * by_signal) ** 2 + worth * (by_signal**2 - 2 / totals)) / 2
        mixed = worth * by_signal / totals - (bend * by_harm) * (bend * by_signal)
        on_users = np.array([[on_harm, mixed], [mixed, on_signals]])
        return Newton(
            Costs(gains, weights, cost + prices + falling), x, gradient, on_users, on_loads
        )
