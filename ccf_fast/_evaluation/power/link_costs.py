"""The core of the local downlink's solvers: what a user's amplitudes cost the others.

Give the interference at each user a weight, and the power of each AP a price. The cost of user k's
amplitudes is then a quadratic form `x_kᵀ M_k x_k`, where M_k is a diagonal plus the few rows of its
leaks. Newton's method for all amplitudes so comes down to one unknown for each weight and price.
"""

import numpy as np

from ..._arrays import BoolArray, FloatArray, IntArray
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
        last = signal, np.zeros(self._roots.shape)
        for turn in range(_MAX_TURNS):
            self.confine(used)
            leaked = self._leaked(signal)
            left = np.maximum(self._less_leaks(signal, leaked), 0)
            if not ((left > 0) ^ used).any():
                break
            for _ in range(_MAX_TURNS if turn >= _PLAIN_TURNS else 0):
                if not (
                    worse := self._reach(left, leaked) > self._reach(*last) * (1 + 1e-12)
                ).any():
                    break
                leaked[worse] = (leaked[worse] + last[1][worse]) / 2
                left = np.maximum(self._less_leaks(signal, leaked), 0)
            used, last = left > 0, (left, leaked)
        beams = left / self.diagonal
        return beams / np.vecdot(beams, signal)[:, None], 1 / self._reach(left, leaked)

    def curvature(self, x: FloatArray, aps: IntArray, less: FloatArray | None = None) -> FloatArray:
        """`Σ_k J_kᵀ M_k⁻¹ J_k - lessᵀ less`.

        J_k is how `M_k x_k` moves with the weights, and with the prices of these APs.
        """
        gains, count, size = self.gains, len(x), len(x) + len(aps)
        spread, shares = gains.spread, self._ease * x * x
        # By Woodbury's identity: what the diagonal alone would give, less the part of the leaks.
        by_price = self._eased * x[:, None]
        direct = (gains.leaks @ x[:, :, None]) * gains.victims
        echo = self._overlaps @ direct / 2
        through = np.concatenate([by_price @ spread + echo, by_price[:, :, aps]], axis=2)
        crossed = direct.reshape(-1, count).T @ through.reshape(-1, size)
        through[:, :, :count] += echo
        roots = self._roots.swapaxes(1, 2)
        if roots.shape[2] == 1:
            whitened = through * (roots / np.sqrt(self._inner))
        else:
            whitened = np.linalg.inv(np.linalg.cholesky(self._inner)) * roots @ through
        rows = whitened.reshape(-1, size)
        rows = rows if less is None else np.concatenate([rows, less])
        matrix: FloatArray = -rows.T @ rows
        totals = shares.sum(axis=0)
        scaled = spread * (totals[:, None] if len(spread) == 1 else shares[:, :, None])
        crossed[:, count:] += scaled.sum(axis=0)[aps].T
        crossed[:, :count] += scaled.reshape(-1, count).T @ spread.reshape(-1, count) / 2
        matrix[:count] += crossed
        matrix[:, :count] += crossed.T
        matrix.reshape(-1)[count * (size + 1) :: size + 1] += totals[aps]
        return matrix

    def _leaked(self, right: FloatArray) -> FloatArray:
        heard = (self._eased @ right[:, :, None]) * self._roots
        if heard.shape[1] == 1:
            return heard / self._inner
        return np.asarray(np.linalg.solve(self._inner, heard), np.float64)

    def _less_leaks(self, right: FloatArray, leaked: FloatArray) -> FloatArray:
        leaks = np.einsum("kr,krl->kl", (leaked * self._roots)[:, :, 0], self.gains.leaks)
        return np.asarray(right - leaks)

    def _reach(self, left: FloatArray, leaked: FloatArray) -> FloatArray:
        """Whatever `leaked` is, no amplitudes give more signal for their cost than this."""
        return np.asarray(np.vecdot(left, left / self.diagonal) + (leaked**2).sum(axis=(1, 2)))


class Newton:
    """Steps for the curvature `M + J N Jᵀ` at the amplitudes x.

    J has the slopes of half of each user's disturbance, of half of each AP's power, and of each
    user's signal. N has `on_loads` for the APs, and `on_users[2, 2, users]` for the others.
    """

    def __init__(
        self,
        costs: Costs,
        x: FloatArray,
        gradient: FloatArray,
        on_users: FloatArray,
        on_loads: FloatArray,
    ) -> None:
        gains, count = costs.gains, len(x)
        costs.confine(gains.signal > 0)
        self._costs, self._x, self.gradient = costs, x, gradient
        self._aps = aps = np.flatnonzero(on_loads)
        self._plain, beams = costs.solve(gradient), costs.solve(gains.signal)
        size = 2 * count + len(aps)
        gram = np.zeros((size, size))  # Its lower half is enough.
        gram[:-count, :-count] = costs.curvature(x, aps)
        gram[-count:, :count], gram[-count:, count:-count] = (
            gains.coupling(x, beams),
            (x * beams)[:, aps],
        )
        diagonal = gram.reshape(-1)[:: size + 1]
        diagonal[-count:] = np.vecdot(beams, gains.signal)
        diagonal[:] = np.maximum(diagonal * (1 + 1e-9), 1e-200)
        self._root = root = np.linalg.cholesky(gram)
        mixed = np.einsum("abk,bkx->akx", on_users, [root[:count], root[-count:]])
        self._pushed = np.concatenate(
            [mixed[0], on_loads[aps, None] * root[count:-count], mixed[1]]
        )
        self._reduced = root.T @ self._pushed

    def step(self, damping: float) -> FloatArray | None:
        """With `1 + damping` times M. None if that is too little to make the curvature definite."""
        from scipy.linalg.lapack import dposv, dtrtrs

        scale, gains, x, count = 1 + damping, self._costs.gains, self._x, len(self._x)
        harms, loads = gains.coupling(x, self._plain).sum(axis=0), (x * self._plain).sum(axis=0)
        moved = np.concatenate([harms, loads[self._aps], np.vecdot(self._plain, gains.signal)])
        matrix = self._reduced.copy()
        matrix.reshape(-1)[:: len(matrix) + 1] += scale
        right = dtrtrs(self._root.T, moved, trans=1)[0]
        _, solved, failed = dposv(matrix.T, right, overwrite_a=True)
        if failed:
            return None
        y, prices = self._pushed @ solved, np.zeros(len(loads))
        prices[self._aps] = y[count:-count]
        back = gains.push(x, y[:count], prices) + y[-count:, None] * gains.signal
        return (self._plain - self._costs.solve(back)) / scale
