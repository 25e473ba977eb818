"""Moving users and APs so that the strain falls, and changing the number of awake APs.

A plan is one row of labels: the users', the APs', and a last entry that nothing reads. A move is
`[2, 4]`: up to four places in that row, and their new labels.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._arrays import BoolArray, FloatArray, IntArray
from ..._schemes.link import in_outage
from ..._schemes.streams import Stream, layout_sampler
from ..options import Options
from ..planner import Planner
from .progress import tick
from .strain import Setting, Strain

_MOVES_PER_USER = 6
# Of the APs or users that a move could involve, each is this much less likely than the one before.
_FALLING_ODDS = 0.25
_ROWS_AT_A_TIME = 512
_LEAST_GAIN = 0.02
# At most one in so many awake APs is woken or put to sleep before the model is solved again.
_APS_PER_STEP = 8


class Relief:
    """A local search on `Strain`. Clusters that the planner was given stay as they are.

    Args:
        earlier: The users' and the APs' labels in an earlier plan.
        change_cost: Of each label that differs from those, in levels times the number of users.
    """

    def __init__(
        self,
        planner: Planner,
        options: Options,
        setting: Setting,
        max_users: int,
        earlier: IntArray | None = None,
        change_cost: float = 0.0,
    ) -> None:
        self._gains, self._num_users = setting.gains, len(setting.gains)
        self._users_move = planner.user_labels is None
        self._max_users = max_users if self._users_move else self._num_users
        self._link, self._earlier, self._change_cost = options.link, earlier, change_cost
        self._rng = layout_sampler(options.seed, options.layout, Stream.CLUSTERING)
        self._strongest = np.argsort(-self._gains, axis=1, kind="stable")

    def eased(self, strain: Strain, rounds: int) -> Strain:
        """With as many APs. Each round tries many moves, and makes those that gain together."""
        for _ in range(rounds):
            moves, rises = self._ranked(strain, self._random_moves(strain))
            rows = self._chain(strain, moves[rises < -_LEAST_GAIN], 4 + self._num_users // 4)[1]
            if not len(rows):
                break
            best = self._rises(strain, rows).argmin() if len(rows) > 1 else 0
            strain = self._made(strain, rows[best])
        return strain

    def rivals(self, strain: Strain) -> Iterator[Strain]:
        """Plans one move away, from the one that the model likes best. It may well be wrong."""
        for move in self._ranked(strain, self._random_moves(strain))[0]:
            yield self._made(strain, self._chain(strain, move[None], 1)[1][0])

    def resized(self, strain: Strain, count: int) -> Strain:
        """With so many awake APs, or as near to that as the link allows."""
        while change := count - strain.awake:
            moves = self._wakings(strain) if change > 0 else self._sleeps(strain)
            step = min(abs(change), -(-strain.awake // _APS_PER_STEP))
            moves, rows = self._chain(strain, self._ranked(strain, moves)[0], 3 * step - 2)
            if not len(rows):
                break
            if step > 1:
                # Two APs may each be spare, or each be a help, and yet not both.
                rises = np.diff(self._rises(strain, rows), prepend=0)
                rows = self._chain(strain, moves[np.argsort(rises, kind="stable")], step)[1]
            strain = self._made(strain, rows[-1])
        return strain

    def _made(self, strain: Strain, row: IntArray) -> Strain:
        return Strain(strain.setting, *self._split(row), strain.signals)

    def _split(self, rows: IntArray) -> tuple[IntArray, IntArray]:
        return rows[..., : self._num_users], rows[..., self._num_users : -1]

    def _rises(self, strain: Strain, rows: IntArray) -> FloatArray:
        """What each plan adds to the level, times the users, with the cost of its changes."""
        tick()
        rises = (strain.levels(*self._split(rows)) - strain.level) * self._num_users
        if self._earlier is not None:
            changes = (np.vstack([_row(strain), rows])[:, :-1] != self._earlier).sum(axis=1)
            rises += self._change_cost * (changes[1:] - changes[0])
        return rises

    def _ranked(self, strain: Strain, moves: IntArray) -> tuple[IntArray, FloatArray]:
        """The moves that are allowed, from the best, and their rises."""
        now = _row(strain)
        rises = np.full(len(moves), np.inf)
        for first in range(0, len(moves), _ROWS_AT_A_TIME):
            some = moves[first : first + _ROWS_AT_A_TIME]
            allowed = np.flatnonzero(self._fits(self._sizes(strain) + self._shifts(strain, some)))
            rows = np.tile(now, (len(allowed), 1))
            np.put_along_axis(rows, some[allowed, 0], some[allowed, 1], axis=1)
            rises[first + allowed] = self._rises(strain, rows)
        order = np.argsort(rises, kind="stable")[: np.isfinite(rises).sum()]
        return moves[order], rises[order]

    def _chain(self, strain: Strain, moves: IntArray, most: int) -> tuple[IntArray, IntArray]:
        """Up to so many moves that can be made in turn, and the plan after each."""
        moves, sizes, rows = moves[: 8 * most], self._sizes(strain), [_row(strain)]
        taken: list[int] = []
        used: set[int] = set()
        for index, shift in enumerate(self._shifts(strain, moves)):
            places = set(moves[index, 0].tolist()) - {-1}
            if len(taken) < most and used.isdisjoint(places) and self._fits(sizes + shift):
                sizes, used = sizes + shift, used | places
                taken.append(index)
                rows.append(rows[-1].copy())
                rows[-1][moves[index, 0]] = moves[index, 1]
        return moves[taken], np.array(rows)[1:]

    def _sizes(self, strain: Strain) -> IntArray:
        """`[2, subnetworks]`: the users and the APs of each."""
        return np.array([np.bincount(strain.users), np.bincount(strain.aps + 1)[1:]])

    def _shifts(self, strain: Strain, moves: IntArray) -> IntArray:
        """`[moves, 2, subnetworks]`: what each move adds to the `_sizes`."""
        places, labels = moves[:, 0], moves[:, 1]
        # The last column takes what goes to the label -1.
        shifts = np.zeros((len(moves), 2, strain.users.max() + 2), np.int64)
        where = np.arange(len(moves))[:, None], (places >= self._num_users).astype(np.int64)
        np.add.at(shifts, (*where, labels), 1)
        np.add.at(shifts, (*where, _row(strain)[places]), -1)
        return shifts[:, :, :-1]

    def _fits(self, sizes: IntArray) -> BoolArray:
        users, aps = sizes[..., 0, :], sizes[..., 1, :]
        fitting = (users > 0) & (users <= self._max_users) & ~in_outage(self._link, users, aps)
        return np.asarray(fitting.all(axis=-1))

    def _sleeps(self, strain: Strain) -> IntArray:
        awake = np.flatnonzero(strain.aps >= 0)
        return _moves((self._num_users + awake[np.argsort(strain.aps[awake], kind="stable")], -1))

    def _wakings(self, strain: Strain) -> IntArray:
        """Each sleeping AP joins the subnetwork of the user whom it would relieve most."""
        asleep = np.flatnonzero(strain.aps < 0)
        served = (self._gains * (strain.users[:, None] == strain.aps)).sum(axis=1)
        added = np.log1p(self._gains[:, asleep] / served[:, None]) * strain.pressures[:, None]
        labels = strain.users[added.argmax(axis=0)]
        return _moves((self._num_users + asleep, labels))[np.argsort(labels, kind="stable")]

    def _random_moves(self, strain: Strain) -> IntArray:
        """Moves around the users under most pressure. None changes the number of awake APs."""
        rng, users, aps, first_ap = self._rng, strain.users, strain.aps, self._num_users
        count = _MOVES_PER_USER * len(users)

        def early(size: int | IntArray) -> IntArray:
            ranks = np.log1p(-rng.random(count)) / np.log1p(-_FALLING_ODDS)
            return np.asarray(ranks.astype(np.int64) % size)

        odds = np.sqrt(strain.pressures).cumsum()
        user = np.searchsorted(odds, rng.random(count) * odds[-1])
        home, ap = users[user], self._strongest[user, early(len(aps))]
        awake = np.flatnonzero(aps >= 0)
        served = self._gains[:, awake] * (users[:, None] == aps[awake])
        own = awake[np.argsort(-served, axis=1, kind="stable")[:, :3]]
        # A sleeping AP takes the place of one of the user's own, or of one that is little used.
        idlest = self._ranked(strain, self._sleeps(strain))[0][:, 0, 0] - first_ap
        relieved = own[user, early(2 * own.shape[1]) // 2]
        if len(idlest):
            relieved = np.where(rng.random(count) < 0.5, idlest[early(len(idlest))], relieved)
        found = [
            _moves((first_ap + ap, home), (first_ap + relieved, -1))[aps[ap] < 0],
            _moves((first_ap + ap, home))[(aps[ap] >= 0) & (aps[ap] != home)],
        ]
        if self._users_move and users.any():
            found += self._handovers(users, own[:, 0], user[: count // 2], early)
        moves = np.concatenate(found)
        moves = moves[np.lexsort(moves.reshape(-1, 8).T)]
        repeated = np.append(False, (moves[1:] == moves[:-1]).all(axis=(1, 2)))
        return np.asarray(moves[~repeated[: len(moves)]])

    def _handovers(
        self, users: IntArray, own: IntArray, user: IntArray, early: Callable[[int], IntArray]
    ) -> list[IntArray]:
        """A user joins a neighbour: alone, with its AP, or in exchange for a user and its AP."""
        members = users[:, None] == np.arange(users.max() + 1)
        leaks = self._gains[:, own] / self._gains[np.arange(len(users)), own][:, None]
        np.fill_diagonal(leaks, 0)
        ties = (leaks + leaks.T) @ members
        pulls = np.where(members[user], -1, ties[user] * self._rng.random(ties[user].shape) ** 2)
        home, away = users[user], pulls.argmax(axis=1)
        leanings = (ties / ties.sum(axis=1, keepdims=True)).T[home]
        order = np.argsort(np.where(users == away[:, None], -leanings, 1), axis=1, kind="stable")
        ranks = early(len(users))[: len(user)] % np.bincount(users)[away]
        other = order[np.arange(len(user)), ranks]
        going = (user, away), (len(users) + own[user], away)
        coming = (other, home), (len(users) + own[other], home)
        return [_moves(going[0]), _moves(*going), _moves(*going, *coming)]


def _row(strain: Strain) -> IntArray:
    return np.concatenate([strain.users, strain.aps, [-1]])


def _moves(*changes: tuple[IntArray, IntArray | int]) -> IntArray:
    """From pairs of places and labels, with an entry for each move."""
    moves = np.full((len(changes[0][0]), 2, 4), -1)
    for index, (places, labels) in enumerate(changes):
        moves[:, 0, index], moves[:, 1, index] = places, labels
    return moves
