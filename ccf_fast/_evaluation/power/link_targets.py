"""The local downlink's two global optima: the highest minimum rate, and the least power.

Both are cone programs, and are solved through their dual: a virtual uplink in which the users send
`weights`, and each AP's noise is the price of its power. The best combiners of that uplink are the
downlink's amplitudes, and its SINRs bound what the downlink can reach. Newton's method moves the
prices until the bound meets a solution that keeps every limit.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import BoolArray, FloatArray
from ..._stopping import check_stop
from .limits import warn_unconverged
from .link_costs import Costs
from .link_model import Gains, LinkModel

_GAP = 1e-3
# Targets that the optimum misses or meets by less than this count as missed.
_UNDECIDED = 1e-6
# Targets are raised by this share, so that rounding leaves no rate below its own.
SAFETY = 1e-9
_MAX_STEPS = 200
# As an amplitude: 500 dB under the noise, which only a link that does not exist reaches.
_FAINTEST_SIGNAL = 1e-25
# While the logarithm of a weight is this far from its balance, the prices wait.
_FAR = 3.0
_GROWTH = 4.0
# Of the mean price.
_LOWEST_PRICE = 1e-10


def link_max_min(model: LinkModel, limit_w: float) -> FloatArray:
    """The watts of the highest minimum rate, within 0.1%. Users without a signal get none."""
    users = heard_users(model, limit_w)
    if not users.any():
        return np.zeros(model.serving.shape)
    search = Search(model.gains.among(users, limit_w), np.ones(users.sum()))
    search.raise_rates()
    return as_watts(search.amplitudes, users, limit_w)


def link_least(
    model: LinkModel, limit_w: float, targets: FloatArray, *, closest: bool = True
) -> tuple[FloatArray, bool]:
    """The least watts, within 0.1%, that give each user its target, and whether they do.

    If none do, they give the highest common share of the targets. Without `closest`, the search
    ends as soon as it has proved that.
    """
    users = heard_users(model, limit_w) & (targets > 0)
    all_heard = not targets[~users].any()
    if not users.any() or not (all_heard or closest):
        return np.zeros(model.serving.shape), all_heard
    nats = targets[users] * (model.nats_per_bit * (1 + SAFETY))
    search = Search(model.gains.among(users, limit_w), nats)
    met = search.raise_rates(enough=1, closest=closest) >= 1
    if met:
        search.lower_power()
    return as_watts(search.amplitudes, users, limit_w), met and all_heard


def heard_users(model: LinkModel, limit_w: float) -> BoolArray:
    """Those to whom power can give a rate."""
    heard: BoolArray = model.gains.signal.max(axis=1) * math.sqrt(limit_w) > _FAINTEST_SIGNAL
    return heard


def as_watts(amplitudes: FloatArray, users: BoolArray, limit_w: float) -> FloatArray:
    """`[all users, APs]`."""
    watts = np.zeros((len(users), amplitudes.shape[1]))
    watts[users] = np.square(amplitudes) * limit_w
    return watts


class _Beams(NamedTuple):
    """The cheapest amplitudes for a signal of 1, at some weights and prices."""

    weights: FloatArray
    prices: FloatArray
    costs: Costs
    amplitudes: FloatArray
    floors: FloatArray
    """Under the cost of each user's."""
    coupling: FloatArray
    powers: FloatArray


class _Balance(NamedTuple):
    """The powers at which some beams give the downlink and the virtual uplink these SINRs."""

    sinrs: FloatArray
    signals: FloatArray
    weights: FloatArray
    merit: float
    """The dual's value, which the prices should raise."""


class Search:
    """For rates in proportion to `nats`, the values of ln(1 + SINR). Each AP's limit is 1."""

    def __init__(self, gains: Gains, nats: FloatArray) -> None:
        self._gains, self._nats = gains, nats
        self._used = gains.signal > 0
        self.amplitudes = np.zeros(gains.signal.shape)
        """The best so far, within the limits."""
        self._last: tuple[_Beams, _Balance] | None = None

    def raise_rates(self, enough: float = math.inf, *, closest: bool = True) -> float:
        """Raise the common share of `nats` to its highest, or until it is `enough`. Return it."""
        nats, low, high = self._nats, 0.0, math.inf
        prices = np.ones(self._used.shape[1])
        weights = 1 / np.linalg.norm(self._gains.signal, axis=1)
        weights *= prices.sum() / weights.sum()
        for _ in range(_MAX_STEPS):
            beams = self._beams(weights, prices)
            high = min(high, (np.log1p(weights / beams.floors) / nats).max())
            if high < 1 and not closest:
                break
            balance = self._highest_balance(beams)
            signals = balance.signals / (balance.signals @ beams.powers).max()
            share = (np.log1p(signals / (signals @ beams.coupling + 1)) / nats).min()
            if share > low:
                low, self._best = share, beams
                self.amplitudes = beams.amplitudes * np.sqrt(signals)[:, None]
            gap = _UNDECIDED if low < 1 <= high and enough < math.inf else _GAP
            if low >= enough or high <= low * (1 + gap):
                break
            weights, prices = self._next(beams, balance, -math.log(high), 0)
            prices /= prices.mean()
            weights *= prices.sum() / weights.sum()
        else:
            warn_unconverged("the highest rates", f"they may be {high / low - 1:.2%} higher")
        return float(low)

    def lower_power(self) -> None:
        """From amplitudes that reach `nats` to those of the least power."""
        sinrs, low, high = np.expm1(self._nats), 0.0, math.inf
        beams = self._best._replace(prices=np.ones(self._used.shape[1]))
        balance = self._balance_at(beams, sinrs)
        if balance is None:
            return
        safe = beams.amplitudes * np.sqrt(balance.signals)[:, None]
        safe_norms = np.sqrt(balance.signals @ beams.powers)
        weights, prices, self._last = balance.weights, beams.prices, None
        for _ in range(_MAX_STEPS):
            beams = self._beams(weights, prices)
            # A cost is concave in the weights, so this share of them is feasible in the dual.
            alone = 1 / (np.square(np.maximum(self._gains.signal, 0)) @ (1 / prices))
            share = (alone / (alone + np.maximum(weights / sinrs - beams.floors, 0))).min()
            low = max(low, share * weights.sum() - (prices - 1).sum())
            balance = self._balance_at(beams, sinrs)
            if balance is not None:
                # The solutions form a convex set, so a step towards a safe one mends an overload.
                norms = np.sqrt(balance.signals @ beams.powers)
                over = norms > np.maximum(safe_norms, 1)
                back = min(((norms[over] - 1) / (norms - safe_norms)[over]).max(initial=0), 1)
                mixed = beams.amplitudes * np.sqrt(balance.signals)[:, None]
                mixed += back * (safe - mixed)
                if (power := float(np.vdot(mixed, mixed))) < high:
                    high, self.amplitudes = power, mixed
            if high <= low * (1 + _GAP):
                break
            weights, prices = self._next(beams, balance, low, 1)
        else:
            warn_unconverged("the least power", f"it may be {1 - low / high:.2%} lower")

    def _beams(self, weights: FloatArray, prices: FloatArray) -> _Beams:
        check_stop()
        costs = Costs(self._gains, weights, prices)
        beams, floors = costs.cheapest(self._used)
        self._used = beams > 0
        coupling = self._gains.coupling(beams, beams)
        return _Beams(weights, prices, costs, beams, floors, coupling, np.square(beams))

    def _highest_balance(self, beams: _Beams) -> _Balance:
        """At the highest share for which the APs keep their limits in the mean over the prices."""
        nats, weights = self._nats, beams.weights
        noise = beams.powers @ (beams.prices / beams.prices.sum())
        matrix = beams.coupling + noise[:, None]
        # Scaled so that the eigenvectors are near 1.
        matrix *= weights / weights[:, None]
        shares = np.log1p(1 / matrix.sum(axis=1)) / nats
        share = math.exp(np.log(shares).mean())
        for _ in range(30):
            sinrs = np.expm1(share * nats)
            left, right, root = _perron(sinrs[:, None] * matrix)
            sinrs /= root
            shares = np.log1p(sinrs) / nats
            if shares.max() <= shares.min() * (1 + 1e-7):
                break
            pull = left * right * np.log1p(sinrs) * (1 + 1 / sinrs)
            share = math.exp(pull @ np.log(shares) / pull.sum())
        signals, weights = left * sinrs / weights, right * weights
        weights *= beams.prices.sum() / weights.sum()
        return _Balance(sinrs, signals / (signals @ noise), weights, -math.log(shares.min()))

    def _balance_at(self, beams: _Beams, sinrs: FloatArray) -> _Balance | None:
        """None if these beams cannot give the SINRs at any power."""
        scales = beams.weights
        matrix = np.eye(len(sinrs)) - beams.coupling * scales * (sinrs / scales)[:, None]
        try:
            inverse = np.linalg.inv(matrix) * scales[:, None] * (sinrs / scales)
        except np.linalg.LinAlgError:
            return None
        signals, weights = inverse.sum(axis=0), inverse @ (beams.powers @ beams.prices)
        if not (signals.min() > 0 and weights.min() > 0):
            return None
        return _Balance(sinrs, signals, weights, weights.sum() - (beams.prices - 1).sum())

    def _next(
        self, beams: _Beams, balance: _Balance | None, bound: float, base_price: float
    ) -> tuple[FloatArray, FloatArray]:
        """The next weights and prices. A step that ends below the proved `bound` is cut short."""
        if self._last is None:
            self._reach = 1.0
        elif balance is None or balance.merit < bound - 1e-9 * max(abs(bound), 1 - base_price):
            self._reach /= 4
            if self._reach > 1e-3:
                return _newton_step(*self._last, base_price, self._reach)
            (beams, balance), self._last = self._last, None
            return balance.weights, beams.prices
        if balance is None:
            return 2 * beams.weights, beams.prices
        if np.abs(np.log(balance.weights / beams.weights)).max() > _FAR:
            self._last = None
            return balance.weights, beams.prices
        self._last, self._reach = (beams, balance), min(2 * self._reach, 1)
        return _newton_step(beams, balance, base_price, self._reach)


def _newton_step(
    beams: _Beams, balance: _Balance, base_price: float, reach: float
) -> tuple[FloatArray, FloatArray]:
    """Towards prices at which each AP is at its limit, or else at the base price."""
    sinrs, signals, weights, _ = balance
    count, loads, lowest = len(weights), signals @ beams.powers, base_price or _LOWEST_PRICE
    aps = np.flatnonzero((loads > 1) | (beams.prices > lowest))
    if not len(aps):
        return weights, beams.prices
    prices, loads, powers = beams.prices[aps], loads[aps], beams.powers[:, aps]

    # How the weights follow the prices, relative to their size. Without a base price, the common
    # share is one more unknown, and the weights add up to the prices.
    system, pull = np.eye(count + 1), np.zeros((count + 1, len(aps)))
    scales = (sinrs / weights)[:, None]
    system[:count, :count] -= beams.coupling * weights * scales
    pull[:count] = powers * scales
    if not base_price:
        pull[count] = 1 / weights.sum()
        system[:, count], system[count] = -1, np.append(weights * pull[count, 0], 0)
    follow = np.linalg.inv(system)[:count] @ pull
    moves = follow * weights[:, None]

    # Half the dual's curvature: that of the costs, less the part that would change a signal.
    slopes = np.hstack([beams.coupling, powers]) * np.sqrt(signals / beams.floors)[:, None]
    curvature = beams.costs.curvature(beams.amplitudes * np.sqrt(signals)[:, None], aps, slopes)
    top = curvature[:count, :count] @ moves + curvature[:count, count:]
    matrix = moves.T @ top + curvature[count:, :count] @ moves + curvature[count:, count:]
    gradient = (loads - 1) / 2 - (np.log(weights / beams.weights) * weights) @ top

    # After Coleman and Li, a price alone falls at most to the base. It rises at most to a multiple
    # of all that its AP's power costs.
    room = prices - base_price
    cost = (signals @ (beams.powers * beams.costs.diagonal))[aps] / np.maximum(loads, 1e-300)
    span = np.where(gradient > 0, _GROWTH * np.maximum(cost, prices), room + 1e-12 * prices)
    damping = np.abs(gradient) / (span * reach) + 1e-9 / beams.prices.mean()
    matrix.reshape(-1)[:: len(aps) + 1] += damping
    units = 1 / np.sqrt(np.abs(matrix.diagonal()))
    matrix *= units * units[:, None]
    step, shift = np.linalg.solve(matrix.T, (np.array([gradient, loads]) * units).T).T * units
    if not base_price:
        # A common factor on all prices changes nothing, so the step leaves it out.
        step -= shift * (loads @ step / (loads @ shift))
    new_prices = beams.prices.copy()
    new_prices[aps] = np.maximum(prices + np.maximum(step, -0.95 * room), lowest)
    change = follow @ (new_prices[aps] - prices)
    return weights * (1 + np.maximum(change, 0)) / (1 - np.minimum(change, 0)), new_prices


def _perron(matrix: FloatArray) -> tuple[FloatArray, FloatArray, float]:
    """A positive matrix's left and right eigenvectors of its largest eigenvalue, and that.

    Repeated squaring subtracts nothing, so even the smallest entries are accurate.
    """
    power = matrix / matrix.sum(axis=1).max()
    power.flat[:: len(power) + 1] += 0.1 * np.trace(power) / len(power)
    for _ in range(20):
        for _ in range(4):
            power = power @ power
        power /= power.max()
        left, right = power.sum(axis=0), power.sum(axis=1)
        roots = np.concatenate([left @ matrix / left, matrix @ right / right])
        if roots.max() <= roots.min() * (1 + 1e-9):
            break
    return left, right, float(roots.max())
