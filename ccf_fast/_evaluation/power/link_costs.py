"""The core of the local downlink's solvers: what a user's amplitudes cost the others.

Give the interference at each user a weight, and the power of each AP a price. The cost of user k's
amplitudes is then a quadratic form `x_kᵀ M_k x_k`, where M_k is a diagonal plus the few rows of its
leaks. Newton's method for all amplitudes so comes down to one unknown for each weight and price.
"""

import numpy as np

from ..._arrays import BoolArray, FloatArray
from .link_model import Gains

_MAX_TURNS = 30
# Plain Newton steps on the set of links in use nearly always end by now, but they can cycle.
_PLAIN_TURNS = 4


class Costs:
    """The forms M_k. `prices` is `[APs]`, or `[users, APs]` to charge each link its own."""

    def __init__(self, gains: Gains, weights: FloatArray, prices: FloatArray) -> None:
        self.gains = gains
        self.diagonal: FloatArray = gains.spread @ weights + prices
        self._roots = np.sqrt(gains.victims @ weights)[:, :, None]
        self._identity = np.eye(gains.leaks.shape[1])

    def confine(self, used: BoolArray) -> None:
        """From now on, M is taken on these links alone."""
        self._ease = used / self.diagonal
        self._eased = self.gains.leaks * self._ease[:, None]
        self._overlaps = self._eased @ self.gains.leaks.swapaxes(1, 2)
        self._inner = self._overlaps * self._roots * self._roots.swapaxes(1, 2) + self._identity

    def solve(self, right: FloatArray) -> FloatArray:
        """`M_k⁻¹ right[k]` for each user."""
        return self._ease * self._less_leaks(right, self._leaked(right))

    def cheapest(self, used: BoolArray) -> tuple[FloatArray, FloatArray]:
        """Each user's cheapest amplitudes for a signal of 1, and a proved floor under their cost.

        `used` is a guess of the links that they take, to which M is then confined.
        """
        signal = self.gains.signal
        last, last_reach = np.zeros(self._roots.shape), np.full(len(signal), np.inf)
        for turn in range(_MAX_TURNS):
            self.confine(used)
            leaked = self._leaked(signal)
            left, reach = self._reach(leaked)
            settled = np.array_equal(left > 0, used)
            if turn >= _PLAIN_TURNS and not settled:
                for _ in range(_MAX_TURNS):
                    worse = reach > last_reach * (1 + 1e-12)
                    if not worse.any():
                        break
                    leaked[worse] = (leaked[worse] + last[worse]) / 2
                    left, reach = self._reach(leaked)
            if settled:
                break
            used, last, last_reach = left > 0, leaked, reach
        beams = left / self.diagonal
        return beams / np.vecdot(beams, signal)[:, None], 1 / reach

    def curvature(self, x: FloatArray) -> FloatArray:
        """`Σ_k J_kᵀ M_k⁻¹ J_k`, where J_k is how `M_k x_k` moves with the weights and prices."""
        gains, count = self.gains, len(x)
        spread, shares = gains.spread, self._ease * x * x
        size = count + x.shape[1]
        # By Woodbury's identity: what the diagonal alone would give, less the part of the leaks.
        by_price = self._eased * x[:, None]
        through = np.concatenate([by_price @ spread, by_price], axis=2)
        direct = (gains.leaks @ x[:, :, None]) * gains.victims
        echo = self._overlaps @ direct
        through[:, :, :count] += echo / 2
        crossed = direct.reshape(-1, count).T @ through.reshape(-1, size)
        through[:, :, :count] += echo / 2
        whiteners = np.linalg.inv(np.linalg.cholesky(self._inner)) * self._roots.swapaxes(1, 2)
        whitened = (whiteners @ through).reshape(-1, size)
        matrix: FloatArray = -(whitened.T @ whitened)
        totals = shares.sum(axis=0)
        scaled = spread * (totals[:, None] if len(spread) == 1 else shares[:, :, None])
        crossed[:, count:] += scaled.sum(axis=0).T
        crossed[:, :count] += scaled.reshape(-1, count).T @ spread.reshape(-1, count) / 2
        matrix[:count] += crossed
        matrix[:, :count] += crossed.T
        matrix.flat[count * (size + 1) :: size + 1] += totals
        return matrix

    def _leaked(self, right: FloatArray) -> FloatArray:
        heard = (self._eased @ right[:, :, None]) * self._roots
        return np.asarray(np.linalg.solve(self._inner, heard))

    def _less_leaks(self, right: FloatArray, leaked: FloatArray) -> FloatArray:
        return right - ((leaked * self._roots).swapaxes(1, 2) @ self.gains.leaks)[:, 0]

    def _reach(self, leaked: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Whatever `leaked` is, no amplitudes give more signal for their cost than this."""
        left = np.maximum(self._less_leaks(self.gains.signal, leaked), 0)
        return left, np.vecdot(left, left / self.diagonal) + np.square(leaked).sum(axis=(1, 2))


class Newton:
    """Steps for the curvature `M + J outer Jᵀ` at the amplitudes x.

    J has the slopes of half of each user's disturbance, of half of each AP's power, and of each
    user's signal.
    """

    def __init__(
        self, costs: Costs, x: FloatArray, outer: FloatArray, gradient: FloatArray
    ) -> None:
        gains = costs.gains
        costs.confine(gains.signal > 0)
        self._costs, self._x, self.gradient = costs, x, gradient
        self._plain = plain = costs.solve(gradient)
        beams = costs.solve(gains.signal)
        cross = np.hstack([gains.coupling(x, beams), x * beams])
        own = np.diag(np.vecdot(beams, gains.signal))
        gram = np.block([[costs.curvature(x), cross.T], [cross, own]])
        self._units = units = np.sqrt(np.maximum(gram.diagonal(), 1e-200))
        gram /= units * units[:, None]
        gram.flat[:: len(gram) + 1] = 1 + 1e-9
        self._root = np.linalg.cholesky(gram)
        self._reduced = self._root.T @ (outer * units * units[:, None]) @ self._root
        harms, loads = gains.coupling(x, plain).sum(axis=0), (x * plain).sum(axis=0)
        self._moved = np.concatenate([harms, loads, np.vecdot(plain, gains.signal)]) / units

    def step(self, damping: float) -> FloatArray | None:
        """With `1 + damping` times M. None if that is too little to make the curvature definite."""
        from scipy.linalg import cho_solve, solve_triangular

        scale, gains, count = 1 + damping, self._costs.gains, len(self._x)
        try:
            factor = np.linalg.cholesky(self._reduced + scale * np.eye(len(self._root)))
        except np.linalg.LinAlgError:
            return None
        right = solve_triangular(self._root.T, self._moved, trans=1, check_finite=False)
        right -= scale * cho_solve((factor.T, False), right, check_finite=False)
        y = solve_triangular(self._root.T, right, check_finite=False) / self._units
        back = gains.push(self._x, y[:count], y[count:-count]) + y[-count:, None] * gains.signal
        return (self._plain - self._costs.solve(back)) / scale
