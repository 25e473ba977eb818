"""The same four problems, for one power to each user and for one to each link.

Rates and targets are in bit/s/Hz here. Users to whom power can give no rate get none.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import BoolArray, FloatArray
from .ascent import SETTLED_SLACK, Ascent, best_scale
from .link_ascent import link_ascent
from .link_model import LinkModel
from .link_targets import link_least, link_max_min
from .rate_model import Point, RateModel
from .targets import closest_point, least_point

# Floors under the rates of equal power are raised by this many standard errors.
_FLOOR_STDERRS = 3.0
# Targets are raised by this share, so that rounding leaves no rate below its own.
_SAFETY = 1e-8
# So many draws show where to start a climb.
_START_DRAWS = 32
# Of the distance between the floors and the rates of equal power.
_ROUGH_SHARE = 0.01
# Below this SNR, products of a user's numbers underflow.
_FAINTEST_SNR = 1e-140


class UserFit(NamedTuple):
    """A `RateModel` with the limits of its powers."""

    model: RateModel
    limits: FloatArray
    """`[limits, users]`: the share of each limit that a watt of each user takes."""
    equal_w: FloatArray
    margins: FloatArray | float = 0.0
    """How far the rates may fall short of the model's, on other draws."""
    hurries: bool = True
    """Whether `peak` may take short cuts, which move its rates by about 1e-4 of their size."""

    def max_min(self) -> FloatArray:
        """The watts of the highest minimum rate."""
        users, model, limits = self._among(self.equal_w > 0)
        if not users.any():
            return np.zeros(len(users))
        start = np.log(self.equal_w[users])
        return _watts(closest_point(model, limits, np.ones(len(start)), start), users)

    def least(self, targets: FloatArray) -> FloatArray:
        """The least watts that meet the targets, or else those of their highest common share."""
        users, model, limits = self._among(targets > 0)
        if not users.any():
            return np.zeros(len(users))
        nats = targets[users] * (model.nats_per_bit * (1 + _SAFETY))
        point = least_point(model, limits, nats)
        return _watts(
            point or closest_point(model, limits, nats, np.log(self.equal_w[users])), users
        )

    def backoff(self, idle_w: float) -> FloatArray:
        """The multiple of equal power with the highest `sum rate / (idle_w + radiated watts)`."""
        model, equal_w = self.model, self.equal_w
        received = equal_w[:, None] * model.signal, equal_w @ model.coupling, model.noise
        return equal_w * best_scale(*received, idle_w / equal_w.sum())

    def peak(
        self, floors: FloatArray, idle_w: float, start_w: FloatArray | None, *, kept: bool
    ) -> FloatArray:
        """A peak of the same within the floors, or else the watts of their highest common share.

        `kept` says that the floors are a share of the rates at equal power.
        """
        users, model, limits = self._among(self.equal_w > 0)
        if not users.any():
            return np.zeros(len(users))
        equal, nats = model.at(np.log(self.equal_w[users])), floors[users] * model.nats_per_bit
        safe, aims = equal, nats if kept else nats * (1 + 2 * SETTLED_SLACK)
        if (equal.rates < nats).any():
            safe_w = self.least(floors * (1 + 4 * SETTLED_SLACK))
            if (model.rates(safe_w[users]) < floors[users]).any():
                return safe_w
            safe = model.at(np.log(np.maximum(safe_w[users], 1e-20 * safe_w[safe_w > 0].min())))
        if start_w is None and math.isinf(idle_w):
            start_w = self.equal_w
        elif start_w is None:
            few = self.model.first(_START_DRAWS) if self.hurries else self.model
            start_w = self._replace(model=few).backoff(idle_w)
        ascent = Ascent(model, limits, self.equal_w[users], idle_w, self.hurries)
        start = model.at(np.log(np.maximum(start_w[users], 1e-20 * equal.watts)))
        if not (kept and nats.any() and (draws := model.signal.shape[1]) > 1):
            point = ascent.solve(start, aims)
        else:
            # A first solution only shows how large the margins must be.
            point = ascent.solve(start, aims, _ROUGH_SHARE * (1 - (nats / equal.rates).max()))
            surplus = np.log1p(point.sinr) - (nats / equal.rates)[:, None] * np.log1p(equal.sinr)
            margins = _FLOOR_STDERRS * surplus.std(axis=1, ddof=1) / math.sqrt(draws)
            # Floors below the rates of equal power can always be met.
            point = ascent.solve(point, nats + np.clip((equal.rates - nats) / 2, 0, margins))
        # The search may end a few parts in a million outside a limit or a floor. Rates are about
        # concave in the levels, so a step towards a safe point mends the latter.
        levels = point.levels - max(math.log((limits @ point.watts).max()), 0)
        lowest = nats * (1 - 2 * SETTLED_SLACK * kept)
        shares = (0, *0.5 ** np.arange(16, 0, -1))
        mended = (model.at(levels + share * (safe.levels - levels)) for share in shares)
        point = next((each for each in mended if (each.rates >= lowest).all()), safe)
        # Where the safe point is the best, the search only comes near it.
        return _watts(max(safe, point, key=ascent.log_objective), users)

    def _among(self, wanted: BoolArray) -> tuple[BoolArray, RateModel, FloatArray]:
        """Those of these users whom power can help, their model, and the limits that they use."""
        snrs = self.equal_w * (self.model.signal / self.model.noise).max(axis=1)
        users = wanted & (snrs > _FAINTEST_SNR)
        limits = self.limits[:, users]
        return users, self.model.among(users), limits[limits.any(axis=1)]


class LinkFit(NamedTuple):
    """The same for a local downlink."""

    model: LinkModel
    limit_w: float
    equal_w: FloatArray
    margins: FloatArray | float = 0.0

    def max_min(self) -> FloatArray:
        return link_max_min(self.model, self.limit_w)

    def least(self, targets: FloatArray) -> FloatArray:
        return link_least(self.model, self.limit_w, targets)[0]

    def backoff(self, idle_w: float) -> FloatArray:
        amplitudes = np.sqrt(self.equal_w)
        disturbances = self.model.gains.coupling(amplitudes, amplitudes).sum(axis=0) + 1
        signals = np.expm1(self.model.rates(self.equal_w) * self.model.nats_per_bit) * disturbances
        return self.equal_w * best_scale(
            signals[:, None], disturbances[:, None] - 1, 1, idle_w / self.equal_w.sum()
        )

    def peak(
        self, floors: FloatArray, idle_w: float, start_w: FloatArray | None, *, kept: bool
    ) -> FloatArray:
        return link_ascent(self.model, self.limit_w, floors, idle_w)[0]


Fit = UserFit | LinkFit


def _watts(point: Point, users: BoolArray) -> FloatArray:
    watts = np.zeros(len(users))
    watts[users] = point.watts
    return watts
