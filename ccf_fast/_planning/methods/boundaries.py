"""Placing the boundaries between subnetworks under a cap on their size, from large-scale gains.

In a rough model of the rates, a user hears its own AP against the own APs of the users of other
subnetworks. A subnetwork's merit then depends on its own members alone, so the boundary between
two of them can be drawn afresh without a look at the rest.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import BoolArray, FloatArray, IntArray
from ..._machine import require_memory
from ..._schemes.streams import Stream, layout_sampler
from ..._stopping import check_stop
from ..options import Options
from ..planner import Planner
from .matched import own_aps

# Stands in for the noise: interference 60 dB under the signal is as good as none.
_FLOOR = 1e-6
# Keeps ratios of powers inside float32, and the digits of small ones in their sums.
_RANGE_DB = -120.0, 30.0
# Without this weight on the logarithms of the rates, small subnetworks lower the minimum rate.
_FAIRNESS = 8.0
_CUTS = 48
# On each side of a boundary, so many users are tried on the other side, alone and in exchange.
_BORDER_USERS = 4
_PAIRS_PER_SUBNETWORK = 2
# More than rounding can give: a boundary that is as good as any stays where it is.
_LEAST_GAIN = 1e-3


class Inertia(NamedTuple):
    """What a change of labels costs, in units of merit."""

    labels: IntArray
    """Each user's subnetwork so far, or -1 if it is free to go anywhere."""
    handover_cost: float
    usual_sizes: tuple[int, int]
    """The fewest and the most users that a subnetwork should have."""
    size_cost: float

    def size_costs(self, sizes: IntArray) -> FloatArray:
        """Without them, one subnetwork would take all users, as it then has no boundary."""
        return np.asarray(self.size_cost * (sizes - sizes.clip(*self.usual_sizes)) ** 2)


class Boundaries:
    """A search for user labels with at most `max_users` of each. float32 will do for its model.

    With `power_control`, it seeks a high common rate in the place of a high sum.
    """

    def __init__(
        self, planner: Planner, max_users: int, options: Options, *, power_control: bool = False
    ) -> None:
        from scipy.spatial.distance import squareform

        gains_db = planner.network.gains_db
        count = len(gains_db)
        require_memory(24 * count**2, f"Grouping {count:,} users", "use a smaller network")
        self._max_users = max_users
        self._rng = layout_sampler(options.seed, options.layout, Stream.CLUSTERING)
        self._distances = squareform(planner.distances("users", options.metric).astype(np.float32))
        aps = own_aps(planner) if count <= gains_db.shape[1] else gains_db.argmax(axis=1)
        heard_db = np.ascontiguousarray(gains_db[:, aps].T, np.float32)
        below_db = np.clip(heard_db - heard_db.diagonal(), *_RANGE_DB)
        # leaks[j, k] is what user k hears of user j, over its own signal.
        self._leaks = np.exp(below_db * np.float32(np.log(10) / 10))
        np.fill_diagonal(self._leaks, 0)
        self._worth = _worth_at_a_common_rate if power_control else _worth
        if power_control:
            # Powers trade what two users hear of each other, and leave the product as it is.
            self._leaks = np.sqrt(self._leaks * self._leaks.T)

    def merit(self, labels: IntArray, inertia: Inertia | None = None) -> float:
        """The sum of the users' worths, less the cost of getting there."""
        total = float(self._worth(self._interference(labels)).sum())
        if inertia is not None:
            moved = (inertia.labels >= 0) & (inertia.labels != labels)
            total -= inertia.handover_cost * moved.sum()
            total -= inertia.size_costs(np.bincount(labels)).sum()
        return total

    def halved(self, count: int) -> IntArray:
        """Labels for `count` subnetworks, by cutting the users in two again and again."""
        labels = np.zeros(len(self._leaks), np.int64)
        pending = [(0, count)]
        while pending:
            first, parts = pending.pop()
            if parts == 1:
                continue
            check_stop()
            left, right = parts // 2, parts - parts // 2
            users = np.flatnonzero(labels == first)
            sides = self._cuts(users, left, right)
            best = sides[self._merits(users, self._leaks[users][:, users], sides).argmax()]
            labels[users[~best]] = first + left
            pending += [(first, left), (first + left, right)]
        return labels

    def improved(self, labels: IntArray, rounds: int, inertia: Inertia | None = None) -> IntArray:
        """The labels after each round has redrawn the boundaries that most interference crosses."""
        labels = labels.copy()
        for _ in range(rounds):
            before = labels.copy()
            for first, second in self._neighbours(labels):
                check_stop()
                self._redraw(labels, first, second, inertia)
            if np.array_equal(before, labels):
                break
        return labels

    def housed(self, earlier: IntArray, count: int) -> IntArray:
        """Earlier labels, with every user placed, and no subnetwork empty or over the cap."""
        earlier, max_users = np.where(earlier < count, earlier, -1), self._max_users
        labels = earlier.copy()
        ties = self._ties(labels, count)
        loosest_first = np.argsort(ties[np.arange(len(labels)), labels], kind="stable")
        sizes = np.bincount(labels + 1, minlength=count + 1)[1:]
        for label in np.flatnonzero(sizes > max_users):
            labels[loosest_first[labels[loosest_first] == label][: sizes[label] - max_users]] = -1
            sizes[label] = max_users
        waiting = np.flatnonzero(labels < 0)
        for user in waiting[np.argsort(-ties[waiting].max(axis=1), kind="stable")]:
            labels[user] = np.where(sizes < max_users, ties[user], -1).argmax()
            sizes[labels[user]] += 1
        for label in np.flatnonzero(sizes == 0):
            # A user who is new costs no handover.
            spare = loosest_first[sizes[labels[loosest_first]] > 1]
            user = spare[(earlier[spare] < 0).argmax()]
            sizes[labels[user]] -= 1
            labels[user], sizes[label] = label, 1
        return labels

    def _ties(self, labels: IntArray, count: int) -> FloatArray:
        """`[users, count]`: the interference that each user exchanges with each subnetwork."""
        members = (labels[:, None] == np.arange(count)).astype(np.float32)
        return np.asarray(self._leaks @ members + self._leaks.T @ members, np.float64)

    def _interference(self, labels: IntArray) -> NDArray[np.float32]:
        return np.asarray(np.einsum("jk,jk->k", self._leaks, labels[:, None] != labels))

    def _neighbours(self, labels: IntArray) -> list[tuple[int, int]]:
        """The pairs of subnetworks that cause the largest shares of each other's interference."""
        count = int(labels.max()) + 1
        members = (labels[:, None] == np.arange(count)).astype(np.float32)
        heard = (members.T @ self._leaks) * (1 - members.T)
        shares = heard / (heard.sum(axis=0) + _FLOOR) @ members
        first, second = np.triu_indices(count, 1)
        order = np.argsort(-(shares + shares.T)[first, second], kind="stable")
        order = order[: _PAIRS_PER_SUBNETWORK * count]
        return list(zip(first[order].tolist(), second[order].tolist(), strict=True))

    def _redraw(self, labels: IntArray, first: int, second: int, inertia: Inertia | None) -> None:
        """Share the users of two subnetworks between them in the best of many ways."""
        users = np.flatnonzero((labels == first) | (labels == second))
        now, leaks = labels[users] == first, self._leaks[users][:, users]
        sides = np.vstack([_border_moves(leaks, now), self._cuts(users, 1, 1)])
        sizes = sides.sum(axis=1)
        larger = np.maximum(sizes, len(users) - sizes)
        merits = self._merits(users, leaks, sides)
        if inertia is not None:
            was = inertia.labels[users]
            moved = (np.where(sides, first, second) != was) & (was >= 0)
            merits -= inertia.handover_cost * moved.sum(axis=1)
            merits -= inertia.size_costs(sizes) + inertia.size_costs(len(users) - sizes)
        merits[(larger > self._max_users) | (larger == len(users))] = -np.inf
        merits[0] += _LEAST_GAIN
        labels[users] = np.where(sides[merits.argmax()], first, second)

    def _cuts(self, users: IntArray, left: int, right: int) -> BoolArray:
        """`[cuts, users]`: random ways to give so many subnetworks on each side their users.

        Each sorts the users by how much closer their gains are to one user's than to another's.
        """
        count = len(users)
        fewest = max(left, count - right * self._max_users)
        most = min(left * self._max_users, count - right)
        one, other, size = self._rng.random((3, _CUTS))
        ends = users[(one * count).astype(np.int64)], users[(other * count).astype(np.int64)]
        leanings = (self._distances[ends[0]] - self._distances[ends[1]])[:, users]
        sizes = fewest + (size[:, None] * (most - fewest + 1)).astype(np.int64)
        sides = np.empty((_CUTS, count), bool)
        order = leanings.argsort(axis=1, kind="stable")
        sides[np.arange(_CUTS)[:, None], order] = np.arange(count) < sizes
        return sides

    def _merits(self, users: IntArray, leaks: NDArray[np.float32], sides: BoolArray) -> FloatArray:
        """The users' summed worth for each way to split them."""
        others = np.ones(len(self._leaks), np.float32)
        others[users] = 0
        outside = others @ self._leaks[:, users]
        across = np.where(sides, ~sides @ leaks, sides @ leaks)
        return np.asarray(self._worth(across + outside).sum(axis=1, dtype=np.float64))


def _border_moves(leaks: NDArray[np.float32], now: BoolArray) -> BoolArray:
    """`now`, and `now` after one user near the boundary has crossed it, or two have swapped."""
    ties = leaks + leaks.T
    pull = np.where(now, ~now @ ties, now @ ties) / ties.sum(axis=0)
    order = np.argsort(-pull, kind="stable")
    crossings = []
    for side in (now, ~now):
        border = np.append(-1, order[side[order]][:_BORDER_USERS])
        crossings.append(border[:, None] == np.arange(len(now)))
    return np.asarray((now ^ crossings[0][:, None] ^ crossings[1]).reshape(-1, len(now)))


def _worth(interference: NDArray[np.float32]) -> NDArray[np.float32]:
    """A user's rate in nats, plus a multiple of its logarithm, so that none is given up lightly."""
    rates = np.log1p(1 / (interference + _FLOOR))
    return np.asarray(rates + _FAIRNESS * np.log(rates))


def _worth_at_a_common_rate(interference: NDArray[np.float32]) -> NDArray[np.float32]:
    """The users who hear most set the rate of all."""
    return np.asarray(-100 * interference**3)
